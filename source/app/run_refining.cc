// The tasks that solve on a sequence of meshes.

#include <dealflux/adaptivity/adaptive_loop.h>
#include <dealflux/analysis/convergence.h>
#include <dealflux/methods/darcy_solver.h>

#include <deal.II/distributed/tria.h>

#include "run.h"

namespace dealflux::app
{
  using namespace dealii;

  using internal::refuse;

  template <int dim>
  void
  Run<dim>::run_adaptive()
  {
    const auto       &a = p.adaptivity;
    AdaptiveLoop<dim> loop(*model.triangulation, method, options);
    loop.max_cycles       = a.cycles > 0 ? a.cycles : most_cycles;
    loop.tolerance        = a.tolerance;
    loop.max_cells        = a.max_cells;
    loop.triangles        = TriangleRefinement::bisection;
    loop.potential_degree = a.potential_degree;
    loop.marker =
      (a.marking == "bulk" ?
         bulk_marker<dim> :
         fixed_fraction_marker<dim>)(a.refine_fraction, a.coarsen_fraction);

    if (!a.goal_well.empty())
      loop.goal = Goal::well(a.goal_well);
    if (!a.goal_boundary.empty())
      {
        const auto ids = model.boundaries.ids(
          "Adaptivity/Goal boundary", a.goal_boundary, "boundary");
        loop.goal = Goal::boundary({ids.begin(), ids.end()});
      }

    Json cycles;
    console.out << "  cycle     cells  unknowns  iterations      bound     "
                   " error   defect"
                << (loop.goal ? "            goal   estimate\n" : "\n");
    loop.on_cycle = [&](const Cycle<dim> &cycle) {
      if (!cycle.estimate.is_guaranteed)
        console.warn_of_solve("The error estimate is not a bound. " +
                              cycle.estimate.reason);
      if (cycle.stop_reason == StopReason::deepest_level &&
          dynamic_cast<parallel::distributed::Triangulation<dim> *>(
            model.triangulation.get()) != nullptr)
        console.warn("The mesh may have reached the deepest level of p4est. "
                     "Set Adaptivity/Replicate mesh = true to go deeper.");
      const Statistics &statistics = cycle.solution.statistics();
      // Estimating and refining count as the making of the mesh.
      mesh_seconds =
        std::max(0.,
                 (cycle.number == 0 ? mesh_seconds : 0) +
                   watch.lap(communicator) - statistics.assemble_seconds -
                   statistics.solve_seconds - statistics.recover_seconds);

      Json record = flow_record(cycle.solution, cycle.quality);
      add_estimate(record, cycle.estimate);
      record["seconds"]["estimate"] = cycle.estimate_seconds;
      if (cycle.goal)
        record["goal"] = {{"value", cycle.goal->value},
                          {"error_estimate", cycle.goal->error}};
      add_errors(record, cycle.solution);
      const double error = record.value("/errors/energy"_json_pointer, -1.);
      if (cycle.estimate.is_guaranteed &&
          error > 1.001 * cycle.estimate.bound + cycle.estimate.round_off)
        console.warn_of_solve(
          internal::message("THE ERROR EXCEEDS THE GUARANTEED BOUND: ",
                            error,
                            " against ",
                            cycle.estimate.bound,
                            " in cycle ",
                            cycle.number,
                            ". Either the exact solution does not belong to "
                            "these data, or dealflux is at fault."));
      cycles.push_back(record);
      console.out << boost::format("  %5d %9d %9d %11d %10.3e %10s %8.1e%s\n") %
                       cycle.number % statistics.cells % statistics.unknowns %
                       statistics.iterations % cycle.estimate.bound %
                       (error >= 0 ? (boost::format("%.3e") % error).str() :
                                     "-") %
                       cycle.quality.defect %
                       (cycle.goal ? (boost::format(" %15.8g %10.3e") %
                                      cycle.goal->value % cycle.goal->error)
                                       .str() :
                                     "");

      const Vector<double> &indicators =
        cycle.goal ? cycle.goal->indicators : cycle.estimate.indicators;
      write_cycle(cycle.number,
                  cycle.number,
                  cycle.solution,
                  {{"indicator", {indicators.begin(), indicators.end()}}});
      if (cycle.goal)
        plot(cycles,
             {{"/goal/error_estimate", "error estimate"}},
             "error of the goal");
      else
        plot(cycles,
             {{"/error_bound", "error bound"},
              {"/error_estimate", "error estimate"},
              {"/errors/energy", "error"}},
             "energy norm");
      write(record,
            {{"stop_reason",
              cycle.stop_reason ? to_string(*cycle.stop_reason) : "unfinished"},
             {"cycles", cycles}});
      watch.lap(communicator);
    };

    const Cycle<dim> last = loop.run(model.problem);
    console.out << "  Stopped by: " << to_string(last.stop_reason.value())
                << '\n';
    print_record(console.out, cycles.back());
  }

  template <int dim>
  void
  Run<dim>::run_convergence()
  {
    if (!has_exact_solution())
      refuse("Task = convergence needs Exact solution/Pressure or Exact "
             "solution/Velocity.");
    if (p.convergence.meshes == "regenerated" &&
        (p.mesh.cells.empty() || !p.permeability.file.empty()))
      refuse("Convergence/Meshes = regenerated needs a box, and no "
             "Permeability/File.");

    ConvergenceStudy<dim> study(model.problem, model.exact, method, options);
    Json                  cycles;
    Parameters            finer = p;
    Method                next  = method;
    for (unsigned int level = 0; level < p.convergence.levels; ++level)
      {
        if (level > 0)
          {
            if (p.convergence.meshes == "refined")
              ++finer.mesh.refinements;
            else
              for (unsigned int &count : finer.mesh.cells)
                count *= 2;
            finer.task = "flow";
            watch.lap(communicator);
            model = make_model<dim>(
              finer, load_mesh(finer, communicator), communicator);
            mesh_seconds = watch.lap(communicator);
          }

        DarcySolver<dim>    solver(*model.triangulation, next, options);
        const Solution<dim> solution = solver.solve(model.problem);
        next = internal::method_to_keep(next, solution.statistics().method);
        study.add(solution, model.problem);
        Json record = flow_record(solution, solver.mesh_quality());
        add_errors(record, study.levels().back().errors);
        for (const auto &entry : study.levels().back().errors)
          if (level > 0 && std::isfinite(study.rate(entry.first)))
            record["rates"][to_string(entry.first)] = study.rate(entry.first);
        cycles.push_back(record);
        console.out << boost::format("  level %d: %d cells, %d iterations\n") %
                         level % solution.statistics().cells %
                         solution.statistics().iterations;

        write_cycle(level, level, solution, {});
        plot(cycles,
             {{"/errors/pressure", "pressure"},
              {"/errors/flux", "flux"},
              {"/errors/energy", "energy"}},
             "error");
        write(record, {{"cycles", cycles}});
      }
    study.print(
      console.out,
      {Norm::pressure, Norm::flux, Norm::energy, Norm::velocity_hdiv});
  }

  template void
  Run<2>::run_adaptive();
  template void
  Run<3>::run_adaptive();
  template void
  Run<2>::run_convergence();
  template void
  Run<3>::run_convergence();
} // namespace dealflux::app
