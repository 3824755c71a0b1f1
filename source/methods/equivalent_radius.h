#ifndef dealflux_methods_equivalent_radius_h
#define dealflux_methods_equivalent_radius_h

#include <dealflux/methods/method.h>

#include "problem/well_connections.h"

namespace dealflux::internal
{
  /**
   * Peaceman's experiment, run with the method at hand: put a unit source in a
   * lattice of cells like the well's, give the line source and its images in
   * the walls on the rim, and see at which radius that has the cell's pressure.
   * His 0.2 h holds for two-point fluxes only. Results are remembered.
   */
  template <int dim>
  WellCalibration
  measured_calibration(const Method method, const bool on_polyhedra);
} // namespace dealflux::internal

#endif
