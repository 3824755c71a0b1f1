// Adaptive refinement under MPI, with a guaranteed bound on the error.
//
//   mpirun -n 2 step-4 [tolerance]

#include <dealflux/adaptivity/adaptive_loop.h>
#include <dealflux/adaptivity/experiments.h>
#include <dealflux/grid/distribution.h>
#include <dealflux/io/field_output.h>
#include <dealflux/io/plot.h>

#include <deal.II/base/conditional_ostream.h>

#include <iomanip>
#include <iostream>

namespace Step4
{
  using namespace dealii;
  using namespace dealflux;

  void
  run(const double tolerance)
  {
    // Every rank runs all of this. Only printing is left to the first.
    const bool is_first = Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) == 0;
    const ConditionalOStream out(std::cout, is_first);

    // A mesh, a problem, and the exact solution. The estimator never sees the
    // last: we use it to check the bound.
    const Experiment<2> experiment = checkerboard(5);
    const auto          error_of   = [&](const Cycle<2> &cycle) {
      return compute_errors(
               cycle.solution, experiment.problem, experiment.exact)
        .at(Norm::energy)
        .absolute;
    };

    // For quadrilaterals this is a parallel::distributed::Triangulation. One of
    // your own does as well.
    const auto      mesh = make_triangulation(experiment.mesh, MPI_COMM_WORLD);
    AdaptiveLoop<2> loop(*mesh, Method::multipoint);
    loop.tolerance  = tolerance;
    loop.max_cycles = 50;
    loop.marker     = bulk_marker<2>(0.5);

    Curve bound{"adaptive: bound", {}}, error{"adaptive: error", {}},
      uniform{"uniform: error", {}};
    out << "cycle    cells      bound      error\n"
        << std::scientific << std::setprecision(3);
    loop.on_cycle = [&](const Cycle<2> &cycle) {
      const Statistics &statistics = cycle.solution.statistics();
      bound.points.emplace_back(statistics.unknowns, cycle.estimate.bound);
      error.points.emplace_back(statistics.unknowns, error_of(cycle));
      out << std::setw(5) << cycle.number << std::setw(9) << statistics.cells
          << "  " << bound.points.back().second << "  "
          << error.points.back().second << '\n';
    };
    const Cycle<2> last = loop.run(experiment.problem);
    out << "Stopped by: " << to_string(last.stop_reason.value()) << '\n';
    write_fields("solution", last.solution, experiment.problem);

    // For comparison, a marker of our own that refines everything, until it
    // would need four times the cells.
    const auto uniform_mesh =
      make_triangulation(experiment.mesh, MPI_COMM_WORLD);
    AdaptiveLoop<2> uniform_loop(*uniform_mesh);
    uniform_loop.max_cells = 4 * last.solution.statistics().cells;
    uniform_loop.marker    = [](Triangulation<2> &triangulation,
                             const Vector<double>    &/*indicators*/) {
      for (const auto &cell : triangulation.active_cell_iterators())
        if (cell->is_locally_owned())
          cell->set_refine_flag();
    };
    uniform_loop.on_cycle = [&](const Cycle<2> &cycle) {
      uniform.points.emplace_back(cycle.solution.statistics().unknowns,
                                  error_of(cycle));
    };
    const Cycle<2> finest = uniform_loop.run(experiment.problem);
    out << "Uniform refinement: " << finest.solution.statistics().cells
        << " cells, error " << uniform.points.back().second << '\n';

    if (is_first)
      write_log_plot(
        "convergence.svg", "unknowns", "energy norm", {bound, error, uniform});
  }
} // namespace Step4

int
main(int argc, char **argv)
{
  const double tolerance = argc > 1 ? std::stod(argv[1]) : 0.007;
  const dealii::Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  Step4::run(tolerance);
}
