// ### Include files
//
// Beside the solver we take the mesh generators, a class that keeps errors and
// computes rates, and a small plotter that writes SVG.
#include <dealflux/analysis/convergence.h>
#include <dealflux/grid/distribution.h>
#include <dealflux/grid/generators.h>
#include <dealflux/io/field_output.h>
#include <dealflux/io/plot.h>
#include <dealflux/methods/darcy_solver.h>

#include <deal.II/base/utilities.h>

#include <iomanip>
#include <iostream>

namespace Step3
{
  using namespace dealii;
  using namespace dealflux;

  // ### The meshes
  //
  // A CoarseMesh is a plain list of vertices and cells, which is easy to
  // change. make_triangulation() turns it into one of deal.II's meshes. Each
  // mesh of a sequence is distorted anew: refining one rough mesh would give
  // cells that are ever closer to parallelograms, and hide what we want to see.
  std::unique_ptr<Triangulation<2>>
  make_mesh(const unsigned int n, const Distortion distortion)
  {
    CoarseMesh<2> box = make_unit_box<2>(n);
    distort(box, distortion);
    return make_triangulation(box, MPI_COMM_SELF);
  }

  // ### Convergence
  //
  // We choose the pressure $\sin x\sin y$ and a full tensor $K$. Darcy's law
  // then gives the velocity, and its divergence the source. All four sides get
  // the exact pressure.
  void
  compare_convergence(const std::string &name,
                      const Distortion   distortion,
                      const unsigned int n_meshes)
  {

    const Tensor<2, 2> K({{5, 1}, {1, 2}});
    ExactSolution<2>   exact;
    exact.pressure = [](const Point<2> &x) {
      return std::sin(x[0]) * std::sin(x[1]);
    };
    exact.velocity = [K](const Point<2> &x) {
      return -K * Point<2>(std::cos(x[0]) * std::sin(x[1]),
                           std::sin(x[0]) * std::cos(x[1]));
    };

    Problem<2> problem;
    problem.permeability = K;
    problem.source       = [](const Point<2> &x) {
      return 7 * std::sin(x[0]) * std::sin(x[1]) -
             2 * std::cos(x[0]) * std::cos(x[1]);
    };
    for (types::boundary_id id = 0; id < 4; ++id)
      problem.boundary[id] = BoundaryCondition<2>::pressure(exact.pressure);

    // The method is one argument, and nothing else depends on it. A
    // ConvergenceStudy solves on each mesh that we add, and keeps the errors in
    // every Norm. We ask for two: that of the pressures at the centres of the
    // cells, and that of the fluxes through the faces.
    std::cout
      << "On " << name
      << " meshes: unknowns, flux error, and rates of pressure and flux\n";
    std::vector<Curve> curves;
    for (const Method method : all_methods)
      {
        ConvergenceStudy<2> study(problem, exact, method);
        MeshQuality         quality;
        for (unsigned int level = 0; level < n_meshes; ++level)
          {
            const auto mesh = make_mesh(8U << level, distortion);
            study.add(*mesh);
            quality = measure_quality(*mesh);
          }

        // A rate takes two meshes and an exact solution, which a real model
        // does not have. But convergence_warning() can tell from the shapes of
        // the cells of one mesh that a method will fail on it. The solver
        // prints that warning too, on `std::cerr`.
        const auto &finest = study.levels().back();
        std::cout << "  " << std::left << std::setw(24) << to_string(method)
                  << std::right << std::setw(7) << finest.statistics.unknowns
                  << std::scientific << std::setprecision(1) << std::setw(9)
                  << finest.errors.at(Norm::flux).absolute << std::fixed
                  << std::setw(5) << study.rate(Norm::pressure) << std::setw(5)
                  << study.rate(Norm::flux)
                  << (convergence_warning<2>(quality, method) ?
                        "  (with a warning)\n" :
                        "\n");

        Curve &curve = curves.emplace_back(Curve{to_string(method), {}});
        for (const auto &level : study.levels())
          curve.points.emplace_back(level.statistics.unknowns,
                                    level.errors.at(Norm::flux).absolute);
      }
    write_log_plot(name + ".svg", "unknowns", "flux error", curves);
  }

  // ### Undershoot
  //
  // With the unit vector $t$ at 30 degrees, $K = tt^T + 10^{-3}I$ conducts a
  // thousand times better along $t$ than across it. The source is a unit rate
  // at the centre. An odd number of cells puts it inside one cell, and not on a
  // vertex.
  void
  compare_undershoot()
  {
    const Tensor<1, 2> along(
      {std::cos(numbers::PI / 6), std::sin(numbers::PI / 6)});
    Problem<2> problem;
    problem.permeability = outer_product(along, along) +
                           1e-3 * Tensor<2, 2>(unit_symmetric_tensor<2>());
    problem.point_sources.push_back({Point<2>(0.5, 0.5), 1});
    for (types::boundary_id id = 0; id < 4; ++id)
      problem.boundary[id] = BoundaryCondition<2>::pressure(0.);

    std::cout << "Lowest pressure, in percent of the highest\n";
    const auto mesh = make_mesh(33, Distortion::none);
    for (const Method method : all_methods)
      {
        const Solution<2> solution =
          DarcySolver<2>(*mesh, method).solve(problem);
        double lowest = 0, highest = 0;
        for (const auto &cell : mesh->active_cell_iterators())
          {
            lowest  = std::min(lowest, solution.pressure(cell));
            highest = std::max(highest, solution.pressure(cell));
          }
        std::cout << "  " << std::left << std::setw(25) << to_string(method)
                  << std::right << std::setw(6) << 100 * lowest / highest
                  << '\n';
        write_fields(to_string(method), solution, problem);
      }
  }
} // namespace Step3

// The one optional argument is the number of meshes, two at least.
int
main(int argc, char **argv)
{
  using namespace dealii;
  const Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  try
    {
      const int n_meshes = argc > 1 ? Utilities::string_to_int(argv[1]) : 6;
      AssertThrow(n_meshes >= 2, ExcMessage("A rate needs two meshes."));
      Step3::compare_convergence(
        "smooth", dealflux::Distortion::sine, n_meshes);
      Step3::compare_convergence(
        "rough", dealflux::Distortion::rough, n_meshes);
      Step3::compare_undershoot();
    }
  catch (const std::exception &error)
    {
      std::cerr << error.what() << "\nUsage: step-3 [meshes]\n";
      MPI_Abort(MPI_COMM_WORLD, 2);
    }
  catch (...)
    {
      std::cerr << "Unknown exception.\n";
      MPI_Abort(MPI_COMM_WORLD, 1);
    }
}
