#include "run.h"

namespace dealflux::app
{
  using namespace dealii;

  using internal::refuse;

  void
  run(const Parameters &parameters, const MPI_Comm communicator)
  {
    if (parameters.task != "flow" && is_adaptive(parameters))
      refuse("The Adaptivity keys apply to Task = flow only.");

    const auto &adaptivity = parameters.adaptivity;
    if (!adaptivity.goal_boundary.empty() && !adaptivity.goal_well.empty())
      refuse(
        "Set only one of Adaptivity/Goal boundary and Adaptivity/Goal well.");
    if (!(adaptivity.goal_boundary + adaptivity.goal_well).empty() &&
        !is_adaptive(parameters))
      refuse("A goal needs Adaptivity/Cycles or Adaptivity/Tolerance.");

    if (parameters.task == "transient" && parameters.experiment != "none")
      refuse(
        "The experiments are steady, and do not go with Task = transient.");

    const internal::Stopwatch watch;
    Console                   console(communicator);
    const auto                all = [](const auto &keys) {
      return std::tie(
        keys.storage, keys.initial_pressure, keys.end_time, keys.steps);
    };
    if (const Parameters defaults;
        parameters.task != "transient" &&
        all(parameters.transient) != all(defaults.transient))
      console.warn(
        "The Transient keys are ignored, since Task is not transient.");
    MeshFile file = load_mesh(parameters, communicator);
    for (const std::string &notice : file.rock.notices)
      console.warn(notice);

    if (file.mesh.index() == 0)
      Run<2>(parameters, std::move(file), communicator, console, watch).run();
    else
      Run<3>(parameters, std::move(file), communicator, console, watch).run();
  }
} // namespace dealflux::app
