#include <dealflux/methods/transient_solver.h>

#include "expressions.h"
#include "run.h"

namespace dealflux::app
{
  using namespace dealii;

  template <int dim>
  void
  Run<dim>::run_transient()
  {
    const auto          &settings = p.transient;
    TransientSolver<dim> solver(
      *model.triangulation,
      model.problem,
      parse_scalar<dim>("Transient/Storage", settings.storage),
      parse_scalar<dim>(
        "Transient/Initial pressure", settings.initial_pressure, 0.),
      method,
      options);

    Json       steps       = Json::array();
    const auto write_steps = [&](const bool is_finished) {
      write(steps.back(),
            {{"stop_reason", is_finished ? "end_time" : "unfinished"},
             {"steps", steps}});
    };
    const auto advance = [&](const unsigned int n) {
      describe_flow(p, n, model);
      const Solution<dim> solution = solver.advance(
        settings.end_time / settings.steps, model.problem, Changed::loads);
      Json record = {{"time", time_after(p, n)}};
      record.update(flow_record(solution, solver.mesh_quality()));
      add_volumes(record, solver.balance());
      if (has_exact_solution())
        add_errors(record,
                   compute_errors(solution, model.problem, model.exact));
      steps.push_back(std::move(record));
      mesh_seconds = 0;

      console.out << boost::format("  %6d/%-6d %12.6g %11d %14.1e\n") % n %
                       settings.steps % time_after(p, n) %
                       solution.statistics().iterations %
                       solver.balance().error();
      if (n % settings.output_interval == 0 || n == settings.steps)
        write_cycle(n, time_after(p, n), solution, {});
    };

    console.out << "           step         time  iterations  volume balance\n";
    for (unsigned int n = 1, next_summary = 1; n <= settings.steps; ++n)
      {
        const auto stopped = [&](const std::exception &error) {
          if (!steps.empty())
            write_steps(false);
          return internal::message(
            "In step ", n, ", to t = ", time_after(p, n), ": ", error.what());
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
    print_record(console.out, steps.back());
  }

  template void
  Run<2>::run_transient();
  template void
  Run<3>::run_transient();
} // namespace dealflux::app
