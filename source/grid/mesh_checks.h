#ifndef dealflux_grid_mesh_checks_h
#define dealflux_grid_mesh_checks_h

#include <dealflux/grid/coarse_mesh.h>

namespace dealflux::internal
{
  /** Two cells that do not fit together, and where. */
  template <int dim>
  struct Misfit
  {
    std::array<unsigned int, 2> cells;
    dealii::Point<dim>          place;
  };

  /** Two right-handed cells on the same side of their common face. */
  template <int dim>
  std::optional<Misfit<dim>>
  find_fold(const CoarseMesh<dim> &mesh);

  /** A face on the boundary that has a cell right behind it. */
  template <int dim>
  std::optional<Misfit<dim>>
  find_loose_contact(const CoarseMesh<dim> &mesh);

  /** Whether hexahedra meet along an edge with no chain of faces around it, as
   * the black cells of a chessboard do. */
  bool
  has_pinched_edge(const CoarseMesh<3> &mesh);
} // namespace dealflux::internal

#endif
