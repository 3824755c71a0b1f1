#include <dealflux/methods/transient_solver.h>

#include "run.h"

namespace dealflux::app
{
  using namespace dealii;

  template <int dim>
  void
  Run<dim>::run_transient()
  {
    const auto &settings   = p.transient;
    const auto  time_after = [&](const unsigned int n) {
      return n == settings.steps ? settings.end_time :
                                    settings.end_time * n / settings.steps;
    };
    TransientSolver<dim> solver(
      *model.triangulation,
      model.problem,
      parse_expression<dim>("Transient/Storage", settings.storage),
      parse_expression<dim>("Transient/Initial pressure",
                            settings.initial_pressure,
                            std::make_shared<Clock>()),
      method,
      options);
    model.clock->now = [&solver] { return solver.time(); };

    Json       record;
    StepList   steps;
    const auto write_steps = [&](const bool is_finished) {
      write(record,
            {{"stop_reason", is_finished ? "end_time" : "unfinished"}},
            steps);
    };
    const auto advance = [&](const unsigned int n) {
      std::vector<double> &switches = model.schedule.switches;
      switches.clear();
      for (const auto &formulas : model.clock->users)
        for (const double t :
             formulas->switches(time_after(n - 1), time_after(n)))
          switches.push_back(t);
      solver.set_schedule(model.schedule);

      const Solution<dim> solution =
        solver.advance(settings.end_time / settings.steps);
      Json next = {{"time", time_after(n)}};
      next.update(flow_record(solution, solver.mesh_quality()));
      add_volumes(next, solver.balance());
      add_errors(next, solution);
      steps.add(next);
      record       = std::move(next);
      mesh_seconds = 0;

      console.out << boost::format("  %6d/%-6d %12.6g %11d %14.1e\n") % n %
                       settings.steps % time_after(n) %
                       solution.statistics().iterations %
                       solver.balance().error();
      if (n % settings.output_interval == 0 || n == settings.steps)
        write_cycle(n, time_after(n), solution, {});
    };

    console.out << "           step         time  iterations  volume balance\n";
    for (unsigned int n = 1, next_summary = 1; n <= settings.steps; ++n)
      {
        const auto stopped = [&](const std::exception &error) {
          if (!steps.text.empty())
            write_steps(false);
          return internal::message(
            "In step ", n, ", to t = ", time_after(n), ": ", error.what());
        };
        try
          {
            advance(n);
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
        if (n == next_summary || n == settings.steps)
          {
            write_steps(n == settings.steps);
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
