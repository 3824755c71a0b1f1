#ifndef dealflux_app_experiment_files_h
#define dealflux_app_experiment_files_h

#include <map>

#include "parameters.h"

namespace dealflux::app
{
  /** The texts of the files in `examples/experiments`, which are built in, by
   * name. */
  const std::map<std::string, std::string> &
  experiment_files();

  /** Refuses the keys that an experiment replaces. If a file states the
   * experiment, its mesh and problem take the place of its name. */
  void
  expand_experiment(Parameters &parameters);
} // namespace dealflux::app

#endif
