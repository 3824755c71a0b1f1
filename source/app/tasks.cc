#include <deal.II/base/multithread_info.h>

#include "experiment_files.h"
#include "run.h"

namespace dealflux::app
{
  using namespace dealii;

  using internal::refuse;

  namespace
  {
    void
    check_tasks(const Parameters &parameters)
    {
      const bool moves        = parameters.experiment == "moving-peak",
                 is_transient = parameters.task == "transient";
      if (parameters.task != "flow" && !is_transient && is_adaptive(parameters))
        refuse("The Adaptivity keys apply to Task = flow and Task = transient "
               "only.");

      const auto      &adaptivity = parameters.adaptivity;
      const std::array goals{
        adaptivity.goal_boundary, adaptivity.goal_well, adaptivity.goal_region};
      if (std::count(goals.begin(), goals.end(), "") < 2)
        refuse("Set only one of Adaptivity/Goal boundary, Adaptivity/Goal well "
               "and Adaptivity/Goal region.");
      if (has_goal(parameters) && !is_adaptive(parameters))
        refuse("A goal needs Adaptivity/Cycles or Adaptivity/Tolerance.");
      if (is_transient && has_goal(parameters))
        refuse(
          "A goal needs a steady flow, and does not go with Task = transient.");
      if (is_transient && adaptivity.cycles > 1 && adaptivity.tolerance == 0)
        refuse("With Task = transient, Adaptivity/Cycles above 1 needs "
               "Adaptivity/Tolerance.");

      const Parameters defaults;
      if (parameters.experiment != "none" && moves != is_transient)
        refuse("The experiment ",
               parameters.experiment,
               " is ",
               moves ? "transient" : "steady",
               ", and does not go with Task = ",
               parameters.task,
               '.');
      if (moves &&
          (parameters.transient.storage != defaults.transient.storage ||
           parameters.transient.initial_pressure !=
             defaults.transient.initial_pressure))
        refuse("Experiment brings its own problem. Leave out Transient/Storage "
               "and Transient/Initial pressure.");
    }

    void
    warn_of_ignored_keys(const Parameters &parameters, Console &console)
    {
      const Parameters defaults;
      const bool       is_transient = parameters.task == "transient";
      const auto       of_time      = [](const auto &keys) {
        return std::tie(keys.storage,
                        keys.initial_pressure,
                        keys.end_time,
                        keys.steps,
                        keys.tolerance,
                        keys.output_times);
      };
      const auto of_marking = [](const auto &keys) {
        return std::tie(keys.marking,
                        keys.indicator,
                        keys.refine_fraction,
                        keys.coarsen_fraction);
      };
      if (!is_transient &&
          of_time(parameters.transient) != of_time(defaults.transient))
        console.warn(
          "The Transient keys are ignored, since Task is not transient.");
      if (is_transient &&
          of_marking(parameters.adaptivity) != of_marking(defaults.adaptivity))
        console.warn("Adaptivity/Marking, its fractions and "
                     "Adaptivity/Indicator are ignored: with Task = "
                     "transient, the tolerance decides which cells change.");
      if (!parameters.mesh.saved.empty() &&
          (parameters.mesh.refinements > 0 ||
           !parameters.mesh.refine_where.empty()))
        console.warn("Mesh/Refinements and Mesh/Refine where are ignored, "
                     "since Mesh/Saved is set.");
    }
  } // namespace

  Json
  run(Parameters parameters, const MPI_Comm communicator, const bool is_quiet)
  {
    const internal::Stopwatch watch;
    Console                   console(communicator, is_quiet);
    MultithreadInfo::set_thread_limit(parameters.solver.threads);
    if (parameters.experiment == "moving-peak" && parameters.task == "flow")
      parameters.task = "transient";
    check_tasks(parameters);
    warn_of_ignored_keys(parameters, console);
    if (!parameters.mesh.saved.empty())
      {
        const auto given = std::exchange(parameters.mesh, Parameters().mesh);
        parameters.mesh.saved = given.saved;
        parameters.mesh.seed  = given.seed;
      }
    check_sources(parameters);
    expand_experiment(parameters);

    FirstMesh first = load_mesh(parameters, communicator);
    for (const std::string &notice : first.file.rock.notices)
      console.warn(notice);
    if (first.file.mesh.index() == 0)
      return Run<2>(parameters, std::move(first), communicator, console, watch)
        .run();
    return Run<3>(parameters, std::move(first), communicator, console, watch)
      .run();
  }
} // namespace dealflux::app
