// The tasks that solve on a sequence of meshes.

#include <dealflux/adaptivity/adaptive_loop.h>
#include <dealflux/adaptivity/kelly.h>
#include <dealflux/analysis/convergence.h>
#include <dealflux/methods/darcy_solver.h>

#include <deal.II/distributed/tria.h>

#include "run.h"

namespace dealflux::app
{
  using namespace dealii;

  using internal::refuse;

  namespace
  {
    template <int dim>
    Marker<dim>
    marker_of(const Parameters &p)
    {
      const auto &a = p.adaptivity;
      if (a.marking == "uniform")
        return uniform_marker<dim>();
      return (a.marking == "bulk" ?
                bulk_marker<dim> :
              a.marking == "maximum" ?
                maximum_marker<dim> :
                fixed_fraction_marker<dim>)(a.refine_fraction,
                                            a.coarsen_fraction);
    }

    void
    plot_cycles(const std::filesystem::path &path,
                const Json                  &rows,
                const double                 best_rate)
    {
      const Json        &last = rows.back();
      std::vector<Curve> curves;
      const auto add = [&](const std::string &column, const std::string &name) {
        if (Curve curve = curve_of(rows, column, name); !curve.points.empty())
          curves.push_back(std::move(curve));
      };
      if (last.contains("goal"))
        add("goal_estimate", "error estimate");
      else if (last.contains("bound"))
        {
          add("bound",
              std::all_of(
                rows.begin(),
                rows.end(),
                [](const Json &row) { return row["guaranteed"] == "yes"; }) ?
                "error bound" :
                "error estimate");
          add("energy_error", "error");
        }
      else
        for (const std::string norm : {"pressure", "flux", "energy"})
          add(norm + "_error", norm);
      write_log_plot(path,
                     "unknowns",
                     last.contains("goal")  ? "error of the goal" :
                     last.contains("bound") ? "energy norm" :
                                              "error",
                     curves,
                     {last.contains("goal") ? 2 * best_rate : best_rate});
    }
  } // namespace

  template <int dim>
  void
  Run<dim>::add_cycle(Json record, Json more)
  {
    close_record(record);
    cycles.push_back(record);
    rows.push_back(table_row(record, rows));
    const Columns columns =
      present_columns(rows,
                      is_adaptive(p) ? Columns{"cycle",
                                               "cells",
                                               "unknowns",
                                               "iterations",
                                               "energy_error",
                                               "energy_rate",
                                               "relative_bound",
                                               "bound_rate",
                                               "ratio",
                                               "goal",
                                               "goal_estimate",
                                               "seconds"} :
                                       Columns{"cycle",
                                               "cells",
                                               "unknowns",
                                               "iterations",
                                               "pressure_error",
                                               "pressure_rate",
                                               "energy_error",
                                               "energy_rate",
                                               "seconds"});
    print_rows(console.out, rows, columns, rows.size() - 1);
    timed(output_seconds, [&] {
      on_first_rank([&] {
        write_table(directory / "convergence",
                    rows,
                    p.output.latex ? columns : Columns());
        plot_cycles(
          directory / "convergence.svg", rows, double(p.degree) / dim);
      });
    });
    more["cycles"] = cycles;
    write(record, more);
  }

  template <int dim>
  std::optional<Goal>
  Run<dim>::goal() const
  {
    const auto &a = p.adaptivity;
    if (!a.goal_well.empty())
      return Goal::well(a.goal_well);
    if (!a.goal_boundary.empty())
      {
        const auto ids = model.boundaries.ids(
          "Adaptivity/Goal boundary", a.goal_boundary, "boundary");
        return Goal::boundary({ids.begin(), ids.end()});
      }
    if (a.goal_region.empty())
      return std::nullopt;

    const std::string key = "Adaptivity/Goal region";
    if (model.regions.has(a.goal_region))
      return Goal::mean_pressure<dim>(
        [ids = model.regions.ids(key, a.goal_region, "region")](
          const typename ScalarField<dim>::Cell &cell) {
          return double(std::find(ids.begin(),
                                  ids.end(),
                                  cell->material_id()) != ids.end());
        });
    // Alone first, so that a message quotes the user's own text.
    parse_expression<dim>(key, a.goal_region, model.scope);
    return Goal::mean_pressure<dim>(parse_expression<dim>(
      key, '(' + a.goal_region + ") ? 1 : 0", model.scope));
  }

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
    loop.marker           = marker_of<dim>(p);
    loop.goal             = goal();
    if (a.indicator == "kelly")
      loop.indicator = kelly_indicators<dim>;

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
      write_cycle(
        cycle.number,
        cycle.number,
        cycle.solution,
        {{"indicator", {cycle.indicators.begin(), cycle.indicators.end()}}});
      if (cycle.stop_reason)
        write_last_mesh(cycle.solution, cycle.indicators);
      add_cycle(
        record,
        {{"stop_reason",
          cycle.stop_reason ? to_string(*cycle.stop_reason) : "unfinished"}});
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

        DarcySolver<dim>    solver   = model.solver(next, options);
        const Solution<dim> solution = solver.solve(model.problem);
        next = internal::method_to_keep(next, solution.statistics().method);
        timed(error_seconds, [&] { study.add(solution, model.problem); });
        Json record = flow_record(solution, solver.mesh_quality());
        add_errors(record, study.levels().back().errors);
        for (const auto &entry : study.levels().back().errors)
          if (level > 0 && std::isfinite(study.rate(entry.first)))
            record["rates"][to_string(entry.first)] = study.rate(entry.first);
        write_cycle(level, level, solution, {});
        if (level + 1 == p.convergence.levels)
          write_last_mesh(solution);
        add_cycle(record);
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
