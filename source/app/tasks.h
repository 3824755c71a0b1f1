#ifndef dealflux_app_tasks_h
#define dealflux_app_tasks_h

#include <deal.II/base/mpi.h>

#include "parameters.h"

namespace dealflux::app
{
  /** Collective. Do what the parameters ask, and write the report and the
   * files. */
  void
  run(const Parameters &parameters, const MPI_Comm communicator);
} // namespace dealflux::app

#endif
