#ifndef dealflux_methods_lattice_h
#define dealflux_methods_lattice_h

#include "grid/flat_mesh.h"
#include "solvers/preconditioners.h"

namespace dealflux::internal
{
  /**
   * Collective. The places of the owned cells in a box of rows, columns and
   * layers. Empty unless on every rank all cells are hypercubes of one level,
   * turned alike, that fill a fair part of such a box.
   */
  template <int dim>
  std::optional<RowPlaces>
  find_lattice(const FlatMesh<dim> &mesh);
} // namespace dealflux::internal

#endif
