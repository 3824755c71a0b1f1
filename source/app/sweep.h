#ifndef dealflux_app_sweep_h
#define dealflux_app_sweep_h

#include <deal.II/base/mpi.h>

#include "parameters.h"

namespace dealflux::app
{
  /**
   * Collective. Run every combination of the values in @p sweeps, each of which
   * is "KEY = A | B". The @p reader is that of the
   * @p parameters. If a run has failed, this throws once all are done.
   */
  void
  run_sweep(const std::vector<std::string> &sweeps,
            ParameterReader                &reader,
            const Parameters               &parameters,
            const MPI_Comm                  communicator);
} // namespace dealflux::app

#endif
