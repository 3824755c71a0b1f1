// Meshes and time steps that adapt.

#include <dealflux/adaptivity/experiments.h>
#include <dealflux/grid/distribution.h>
#include <dealflux/io/mesh_file.h>
#include <dealflux/methods/transient_solver.h>

#include <boost/format.hpp>
#include <boost/math/special_functions/expint.hpp>

#include <iostream>

#include "measurement.h"

namespace benchmark
{
  using namespace dealii;
  using namespace dealflux;

  namespace
  {
    struct PeakRun
    {
      double steps = 0, solved_cells = 0, seconds = 0, error = 0;
    };

    /** With a @p tolerance of zero the mesh is uniform, with @p n cells along a
     * side, and takes @p n_steps equal steps. */
    PeakRun
    run_peak(const double       end_time,
             const double       tolerance,
             const unsigned int n,
             const unsigned int n_steps)
    {
      std::optional<TransientSolver<2>> solver;
      const Experiment<2>               experiment =
        moving_peak([&] { return solver ? solver->time() : 0; });
      CoarseMesh<2> coarse = make_box<2>({n, n}, {2, 2});
      for (Point<2> &x : coarse.vertices)
        x -= Point<2>(1, 1);
      for (auto &cell : coarse.cells)
        cell.boundary_ids.fill(0);
      const auto mesh =
        make_triangulation(coarse, MPI_COMM_SELF, MeshUse::replicated);

      dealflux::internal::Stopwatch watch;
      MeshAdapter<2>                adapter(*mesh);
      Options                       options;
      options.on_warning = nullptr;
      solver.emplace(*mesh,
                     experiment.problem,
                     1.,
                     experiment.exact.pressure,
                     Method::automatic,
                     options);
      if (tolerance > 0)
        {
          solver->follow(adapter, {tolerance});
          solver->control_steps(1e-3, end_time / 10);
        }
      for (PeakRun run;;)
        {
          const Solution<2> solution = tolerance > 0 ?
                                         solver->advance_towards(end_time) :
                                         solver->advance(end_time / n_steps);
          run.steps += 1;
          run.solved_cells += solver->last_step().solved_cells;
          if (solver->time() < (1 - 1e-9) * end_time)
            continue;
          run.seconds = watch.lap(MPI_COMM_SELF);
          run.error =
            compute_errors(solution, experiment.problem, experiment.exact)
              .at(Norm::energy)
              .relative();
          return run;
        }
    }

    void
    moving_peak_part(const bool is_small)
    {
      const double end_time = is_small ? 0.005 : 0.25;
      std::cout << boost::format(
                     "\n### The moving peak, to t = %g\n\n| Mesh | Steps | "
                     "Cells solved | Seconds | "
                     "Error at the end |\n|---|--:|--:|--:|--:|\n") %
                     end_time;
      const auto print = [](const std::string &name, const PeakRun &run) {
        std::cout << boost::format("| %s | %d | %.3g | %.1f | %.4f |\n") %
                       name % run.steps % run.solved_cells % run.seconds %
                       run.error
                  << std::flush;
        return run;
      };
      const PeakRun adaptive =
        print("adaptive", run_peak(end_time, is_small ? 0.4 : 0.1, 4, 0));

      // Uniform runs of about the same error: with as many steps, and with
      // fewer on a finer mesh. The better one counts.
      std::optional<PeakRun> uniform;
      for (const auto &[side, share] :
           {std::pair(208U, 1.), std::pair(224U, 0.6)})
        {
          const unsigned int n   = is_small ? side / 8 : side;
          const PeakRun      run = print(
            dealflux::internal::message(n, "^2"),
            run_peak(
              end_time, 0, n, unsigned(std::ceil(share * adaptive.steps))));
          if (!uniform ||
              run.solved_cells * run.error * run.error <
                uniform->solved_cells * uniform->error * uniform->error)
            uniform = run;
        }
      std::cout << '\n';
      print_ratio("Error, adaptive over uniform",
                  adaptive.error / uniform->error,
                  Bound::at_most,
                  1);
      print_ratio("Cells solved, uniform over adaptive",
                  uniform->solved_cells / adaptive.solved_cells,
                  Bound::at_least,
                  10);
      print_ratio("Time, uniform over adaptive",
                  uniform->seconds / adaptive.seconds,
                  Bound::at_least,
                  3);
    }

    /** Unit transmissivity, storage and rate. The sides are too far to be felt.
     */
    void
    well_test_part(const double decades)
    {
      constexpr double radius = 0.1, first = 10;
      const double     last = first * std::pow(10, decades),
                   side     = 12 * std::sqrt(last);
      const auto mesh       = make_triangulation(
        make_box<2>({9, 9}, {side, side}), MPI_COMM_SELF, MeshUse::replicated);
      Problem<2> problem;
      problem.wells.push_back(
        {"P", {side / 2, side / 2}, {}, radius, 0, Well<2>::Control::rate, -1});
      TransientSolver<2> solver(*mesh, problem, 1., 0.);
      MeshAdapter<2>     adapter(*mesh);
      solver.follow(adapter, {0.05});
      solver.control_steps(1e-3, first);

      double n_steps = 0, worst = 0;
      for (; solver.time() < last; ++n_steps)
        {
          const double drawdown = -solver
                                     .advance_towards(
                                       solver.time() < first ? first : last)
                                     .wells()[0]
                                     .pressure,
                       theis = boost::math::expint(
                                 1, radius * radius / (4 * solver.time())) /
                               (4 * numbers::PI);
          worst = solver.time() < first ?
                    0 :
                    std::max(worst, std::abs(drawdown / theis - 1));
        }
      std::cout << boost::format(
                     "\n### A well test over %g decades of time\n\n") %
                     decades;
      print_ratio("The largest error of the drawdown, in percent",
                  100 * worst,
                  Bound::at_most,
                  1);
      print_ratio("Steps", n_steps, Bound::at_most, 150);
    }

    void
    fichera_part(const double most_cells)
    {
      const auto mesh = make_triangulation(
        std::get<CoarseMesh<3>>(read_mesh(DEALFLUX_FICHERA_MESH).mesh),
        MPI_COMM_SELF);
      Problem<3> problem;
      problem.source = 1.;
      for (const types::boundary_id id : mesh->get_boundary_ids())
        problem.boundary[id] = BoundaryCondition<3>::pressure(0.);

      std::cout << "\n### Fichera's corner, with tetrahedra from Gmsh\n\n| "
                   "Cells | Bound | Bound x cells^(1/3) | "
                   "Making this mesh (s) | Solving on it (s) "
                   "|\n|--:|--:|--:|--:|--:|\n";
      MeshAdapter<3> adapter(*mesh);
      for (double refining = 0;;)
        {
          dealflux::internal::Stopwatch watch;
          const Solution<3> solution   = DarcySolver<3>(*mesh).solve(problem);
          const double      solving    = watch.lap(MPI_COMM_SELF),
                       n               = mesh->n_active_cells();
          const ErrorEstimate estimate = estimate_error(solution);
          std::cout << boost::format("| %d | %.4f | %.2f | %.3f | %.3f |\n") %
                         n % estimate.bound % (estimate.bound * std::cbrt(n)) %
                         refining % solving;
          if (n > most_cells)
            {
              std::cout << '\n';
              return print_ratio("Making the last mesh over solving on it",
                                 refining / solving,
                                 Bound::at_most,
                                 1);
            }
          watch.lap(MPI_COMM_SELF);
          bulk_marker<3>()(*mesh, estimate.indicators);
          adapter.execute();
          refining = watch.lap(MPI_COMM_SELF);
        }
    }
  } // namespace

  void
  measure_adaptivity(const bool is_small)
  {
    if (DEALFLUX_HAS_GMSH)
      fichera_part(is_small ? 500 : 2e5);
    well_test_part(is_small ? 1 : 6);
    moving_peak_part(is_small);
  }
} // namespace benchmark
