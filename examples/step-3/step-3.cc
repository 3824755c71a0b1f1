// Six methods, one problem: their convergence on smooth and on rough meshes,
// and their undershoot under strong anisotropy.
//
//   step-3 [number of meshes]

#include <dealflux/analysis/convergence.h>
#include <dealflux/grid/distribution.h>
#include <dealflux/grid/generators.h>
#include <dealflux/io/field_output.h>
#include <dealflux/io/plot.h>
#include <dealflux/methods/darcy_solver.h>

#include <iomanip>
#include <iostream>

namespace Step3
{
  using namespace dealii;
  using namespace dealflux;

  // Each mesh is distorted anew. So a rough mesh stays rough however fine it
  // is, which refining it would not do.
  std::unique_ptr<Triangulation<2>>
  make_mesh(const unsigned int n, const Distortion distortion)
  {
    CoarseMesh<2> box = make_unit_box<2>(n);
    distort(box, distortion);
    return make_triangulation(box, MPI_COMM_SELF);
  }

  void
  compare_convergence(const std::string &name,
                      const Distortion   distortion,
                      const unsigned int n_meshes)
  {
    // The pressure sin(x) sin(y), under a full tensor.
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

    // The method is one argument. Nothing else knows which it is.
    std::cout << "Rates of pressure and flux on " << name << " meshes\n";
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

        // The library can tell from one mesh that a method will fail on it.
        std::cout << "  " << std::left << std::setw(25) << to_string(method)
                  << std::fixed << std::setprecision(1) << std::right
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

  // With a source that is nowhere negative and a zero boundary pressure, the
  // exact pressure is nowhere negative. No linear method here keeps that.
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

int
main(int argc, char **argv)
{
  const unsigned int n_meshes = argc > 1 ? std::stoi(argv[1]) : 6;
  const dealii::Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  Step3::compare_convergence("smooth", dealflux::Distortion::sine, n_meshes);
  Step3::compare_convergence("rough", dealflux::Distortion::rough, n_meshes);
  Step3::compare_undershoot();
}
