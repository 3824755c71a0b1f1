#ifndef dealflux_grid_lattice_h
#define dealflux_grid_lattice_h

#include "grid/flat_mesh.h"

namespace dealflux::internal
{
  /** The places of a rank's own cells in a box of rows, columns and layers. */
  template <int dim>
  struct Lattice
  {
    using Place = std::array<unsigned int, dim>;

    Place              size;
    std::vector<Place> places;
  };

  /**
   * Collective. Empty unless on every rank all cells are hypercubes of one
   * level, turned alike, that fill a fair part of such a box.
   */
  template <int dim>
  std::optional<Lattice<dim>>
  find_lattice(const FlatMesh<dim> &mesh);
} // namespace dealflux::internal

#endif
