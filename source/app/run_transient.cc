#include <dealflux/methods/transient_solver.h>

#include "exact_flow.h"
#include "run.h"

namespace dealflux::app
{
  using namespace dealii;

  namespace
  {
    /** The times that the steps of a run must land on. */
    class Stops
    {
    public:
      explicit Stops(const Parameters &p)
        : end_time(p.transient.end_time)
        , n_equal_steps(p.transient.tolerance > 0 ? 1 : p.transient.steps)
        , outputs(p.transient.output_times.begin(),
                  p.transient.output_times.end())
      {
        if (!outputs.empty() && *outputs.rbegin() > end_time)
          internal::refuse("Transient/Output times: ",
                           *outputs.rbegin(),
                           " lies after the end time, ",
                           end_time,
                           '.');
      }

      /** The next stop, once @p now is reached. */
      double
      after(const double now)
      {
        // An output time takes the place of a step's end that differs by
        // round-off.
        while (n < n_equal_steps && equal_step(n) <= (1 + 1e-12) * now)
          ++n;
        const auto output = outputs.upper_bound(now);
        return output != outputs.end() &&
                   *output <= (1 + 1e-12) * equal_step(n) ?
                 *output :
                 equal_step(n);
      }

      const double           end_time;
      const unsigned int     n_equal_steps;
      const std::set<double> outputs;

    private:
      double
      equal_step(const unsigned int i) const
      {
        return i == n_equal_steps ? end_time : end_time * i / n_equal_steps;
      }

      unsigned int n = 1;
    };
  } // namespace

  template <int dim>
  TransientSolver<dim> &
  Run<dim>::start_transient(std::optional<TransientSolver<dim>> &solver,
                            MeshAdapter<dim>                    &adapter)
  {
    const auto      &settings  = p.transient;
    const bool       is_steady = settings.initial_pressure == "steady";
    ScalarField<dim> initial   = 0.;
    if (p.experiment != "none")
      initial = model.exact.pressure;
    else if (is_exact(settings.initial_pressure) ||
             (p.exact.derive && settings.initial_pressure == "0"))
      initial = exact_pressure("Transient/Initial pressure", p, model);
    else if (!is_steady)
      initial =
        parse_expression<dim>("Transient/Initial pressure",
                              settings.initial_pressure,
                              {p.definitions, std::make_shared<Clock>()});
    solver.emplace(*model.triangulation,
                   model.problem,
                   make_storage(p, model),
                   initial,
                   method,
                   options);
    model.scope.clock->now = [&solver] { return solver->time(); };
    solver->set_schedule(model.schedule);

    if (settings.tolerance > 0)
      solver->control_steps(settings.tolerance,
                            settings.end_time / settings.steps);
    if (is_adaptive(p))
      {
        MeshFollowing following;
        following.tolerance = p.adaptivity.tolerance;
        following.max_cycles =
          p.adaptivity.cycles > 0 ? p.adaptivity.cycles : most_cycles;
        following.max_cells        = p.adaptivity.max_cells;
        following.potential_degree = p.adaptivity.potential_degree;
        solver->follow(adapter, following);
      }
    try
      {
        if (is_steady)
          begin_record(solver->start_steady().statistics(),
                       solver->mesh_quality());
      }
    catch (const ExcBadInput &error)
      {
        internal::refuse("Transient/Initial pressure = steady: ", error.what());
      }
    return *solver;
  }

  template <int dim>
  void
  Run<dim>::run_transient()
  {
    const auto                         &settings      = p.transient;
    const bool                          is_controlled = settings.tolerance > 0;
    Stops                               stops(p);
    MeshAdapter<dim>                    adapter(*model.triangulation);
    std::optional<TransientSolver<dim>> holder;
    TransientSolver<dim> &solver = start_transient(holder, adapter);

    double     now  = 0;
    const auto step = [&](const double stop) {
      const double horizon =
        is_controlled ? std::min(stop, now + 2 * solver.proposed_step()) : stop;
      model.schedule.switches.clear();
      for (const auto &formulas : model.scope.clock->users)
        for (const double t : formulas->switches(now, horizon))
          model.schedule.switches.push_back(t);
      solver.set_schedule(model.schedule);

      // Steps of exactly one length share their matrix.
      const double  equal = settings.end_time / settings.steps;
      Solution<dim> solution =
        is_controlled ?
          solver.advance_towards(stop) :
          solver.advance(
            std::abs(stop - now - equal) < 1e-11 * stop ? equal : stop - now);
      now = is_controlled ? solver.time() : stop;
      return solution;
    };

    Json       record;
    StepList   steps;
    const auto write_steps = [&](const bool is_finished) {
      write(record,
            {{"stop_reason", is_finished ? "end_time" : "unfinished"}},
            steps);
    };
    const auto report = [&](const unsigned int   n,
                            const Solution<dim> &solution) {
      const StepReport &last = solver.last_step();
      Json              next = {{"time", now},
                                {"time_step", last.length},
                                {"solved_cells", last.solved_cells}};
      next.update(flow_record(solution, solver.mesh_quality()));
      add_volumes(next, solver.balance());
      std::map<std::string, std::vector<double>> extra;
      if (last.estimate)
        {
          add_estimate(next, *last.estimate);
          extra["indicator"] = {last.estimate->indicators.begin(),
                                last.estimate->indicators.end()};
        }
      if (last.stop_reason == StopReason::cell_budget)
        console.warn(
          "In some steps the estimate exceeds Adaptivity/Tolerance, since the "
          "mesh would have more than Adaptivity/Maximum cells.");
      if (p.adaptivity.tolerance > 0)
        next["mesh_stop_reason"] = to_string(last.stop_reason);
      add_errors(next, solution);


      console.out << (is_controlled || !stops.outputs.empty() ?
                        boost::format("  %13d") % n :
                        boost::format("  %6d/%-6d") % n % settings.steps)
                  << boost::format(" %12.6g %11d %14.1e") % now %
                       solution.statistics().iterations %
                       solver.balance().error();
      if (last.estimate)
        console.out << boost::format(" %9d %10.3e") %
                         solution.statistics().cells % last.estimate->bound;
      console.out << '\n';
      if (now == settings.end_time ||
          (stops.outputs.empty() ? n % settings.output_interval == 0 :
                                   stops.outputs.count(now) > 0))
        write_cycle(n, now, solution, extra);
      if (now == settings.end_time)
        write_last_mesh(solution,
                        last.estimate.value_or(ErrorEstimate()).indicators);
      close_record(next);
      steps.add(next);
      record       = std::move(next);
      mesh_seconds = 0;
    };

    console.out << "           step         time  iterations  volume balance"
                << (is_adaptive(p) ? "    cells   estimate\n" : "\n");
    for (unsigned int n = 1, next_summary = 1; now < settings.end_time; ++n)
      {
        const double start = now, stop = stops.after(now);
        const auto   stopped = [&](const std::exception &error) {
          if (!steps.text.empty())
            write_steps(false);
          return internal::message("In step ",
                                   n,
                                   is_controlled ? ", from t = " : ", to t = ",
                                   is_controlled ? start : stop,
                                   ": ",
                                   error.what());
        };
        try
          {
            report(n, step(stop));
          }
        catch (const ExcBadInput &error)
          {
            throw ExcBadInput(stopped(error));
          }
        catch (const ExcNotSolved &error)
          {
            throw ExcNotSolved(stopped(error));
          }

        // The summary grows, so after every step it would come to cost more
        // than the steps.
        if (n == next_summary || now == settings.end_time)
          {
            write_steps(now == settings.end_time);
            next_summary = n + 1 + n / 10;
          }
      }
    print_record(console.out, record);
  }

  template void
  Run<2>::run_transient();
  template void
  Run<3>::run_transient();
} // namespace dealflux::app
