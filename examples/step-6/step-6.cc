// Why conservation matters: a water flood, in the manner of deal.II's step-21.
//
//   step-6 [cells along a side]

#include <dealflux/grid/distribution.h>
#include <dealflux/grid/generators.h>
#include <dealflux/io/field_output.h>
#include <dealflux/methods/darcy_solver.h>
#include <dealflux/problem/channels.h>
#include <dealflux/transport/upwind_transport.h>

#include <deal.II/base/conditional_ostream.h>

#include <iomanip>
#include <iostream>

namespace Step6
{
  using namespace dealii;
  using namespace dealflux;

  // Quadratic relative permeabilities. Water is five times as mobile as oil.
  constexpr double water_viscosity = 0.2;

  double
  total_mobility(const double s)
  {
    return s * s / water_viscosity + (1 - s) * (1 - s);
  }

  double
  water_fraction(const double s)
  {
    return s * s / water_viscosity / total_mobility(s);
  }

  // The steepest slope of that function, rounded up. It limits the time step.
  constexpr double max_slope = 2.5;

  void
  run(const unsigned int n)
  {
    const bool is_first = Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) == 0;
    const ConditionalOStream out(std::cout, is_first);

    // Refine the sand channels once, which leaves hanging faces along them.
    const auto mesh = make_triangulation(make_unit_box<2>(n), MPI_COMM_WORLD);
    const TensorField<2> rock =
      channel_permeability(Point<2>(0, 0), Point<2>(1, 1));
    for (const auto &cell : mesh->active_cell_iterators())
      if (cell->is_locally_owned() && rock(cell, cell->center())[0][0] > 100)
        cell->set_refine_flag();
    mesh->execute_coarsening_and_refinement();

    // The permeability looks the saturation up, so each solve sees the newest.
    // Water enters from below at a rate of one pore volume per unit of time.
    constexpr double    porosity = 0.2;
    std::vector<double> saturation(mesh->n_active_cells(), 0.);
    Problem<2>          problem;
    problem.permeability = [&](const TensorField<2>::Cell &cell) {
      return total_mobility(saturation[cell->active_cell_index()]) *
             rock(cell, cell->center());
    };
    problem.boundary[2] = BoundaryCondition<2>::flux(-porosity);
    problem.boundary[3] = BoundaryCondition<2>::pressure(0.);

    // One solver for all times: it keeps the connectivity and the sparsity.
    DarcySolver<2> solver(*mesh);
    double         injected = 0, produced = 0;
    out << " time   water in place   water produced   lost\n";
    constexpr unsigned int n_pressure_steps = 50;
    constexpr double       interval         = 0.01;
    for (unsigned int step = 1; step <= n_pressure_steps; ++step)
      {
        const Solution<2>        flow = solver.solve(problem);
        const UpwindTransport<2> transport(flow, porosity);

        // The pressure changes slowly, so one flow serves many transport steps.
        const unsigned int n_steps =
          std::ceil(interval / transport.max_time_step(max_slope));
        for (unsigned int i = 0; i < n_steps; ++i)
          {
            const auto exchange = transport.step(
              saturation, interval / n_steps, 1., water_fraction);
            injected += exchange.in;
            produced += exchange.out;
          }

        if (step % 10 == 0)
          {
            const double in_place = transport.content(saturation);
            out << std::fixed << std::setprecision(2) << std::setw(5)
                << step * interval << std::setprecision(6) << std::setw(17)
                << in_place / porosity << std::setw(17) << produced / porosity
                << "   " << std::scientific << std::setprecision(0)
                << (injected - produced - in_place) / porosity << '\n';
            write_fields("solution-" + std::to_string(step),
                         flow,
                         {{"saturation", saturation}});
          }
      }

    // A flux that did not balance in every cell would push this above one.
    const double highest =
      *std::max_element(saturation.begin(), saturation.end());
    out << "Highest saturation: " << std::fixed << std::setprecision(6)
        << Utilities::MPI::max(highest, MPI_COMM_WORLD) << '\n';
  }
} // namespace Step6

int
main(int argc, char **argv)
{
  const unsigned int n = argc > 1 ? std::stoi(argv[1]) : 96;
  const dealii::Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  Step6::run(n);
}
