#include "run.h"

namespace dealflux::app
{
  using namespace dealii;

  using internal::refuse;

  void
  run(const Parameters &given, const MPI_Comm communicator)
  {
    Parameters parameters = given;
    const bool moves      = parameters.experiment == "moving-peak";
    if (moves && parameters.task == "flow")
      parameters.task = "transient";
    const bool is_transient = parameters.task == "transient";
    if (parameters.task != "flow" && !is_transient && is_adaptive(parameters))
      refuse(
        "The Adaptivity keys apply to Task = flow and Task = transient only.");

    const auto &adaptivity = parameters.adaptivity;
    if (!adaptivity.goal_boundary.empty() && !adaptivity.goal_well.empty())
      refuse(
        "Set only one of Adaptivity/Goal boundary and Adaptivity/Goal well.");
    if (!(adaptivity.goal_boundary + adaptivity.goal_well).empty() &&
        !is_adaptive(parameters))
      refuse("A goal needs Adaptivity/Cycles or Adaptivity/Tolerance.");

    if (is_transient &&
        !(adaptivity.goal_boundary + adaptivity.goal_well).empty())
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
    if (moves && (parameters.transient.storage != defaults.transient.storage ||
                  parameters.transient.initial_pressure !=
                    defaults.transient.initial_pressure))
      refuse("Experiment brings its own problem. Leave out Transient/Storage "
             "and Transient/Initial pressure.");

    const internal::Stopwatch watch;
    Console                   console(communicator);
    const auto                of_time = [](const auto &keys) {
      return std::tie(keys.storage,
                      keys.initial_pressure,
                      keys.end_time,
                      keys.steps,
                      keys.tolerance,
                      keys.output_times);
    };
    const auto of_marking = [](const auto &keys) {
      return std::tie(
        keys.marking, keys.refine_fraction, keys.coarsen_fraction);
    };
    if (!is_transient &&
        of_time(parameters.transient) != of_time(defaults.transient))
      console.warn(
        "The Transient keys are ignored, since Task is not transient.");
    if (is_transient &&
        of_marking(adaptivity) != of_marking(defaults.adaptivity))
      console.warn(
        "Adaptivity/Marking and its fractions are ignored: with Task = "
        "transient, the tolerance decides which cells change.");
    MeshFile file = load_mesh(parameters, communicator);
    for (const std::string &notice : file.rock.notices)
      console.warn(notice);

    if (file.mesh.index() == 0)
      Run<2>(parameters, std::move(file), communicator, console, watch).run();
    else
      Run<3>(parameters, std::move(file), communicator, console, watch).run();
  }
} // namespace dealflux::app
