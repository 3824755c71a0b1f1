#ifndef dealflux_grid_point_location_h
#define dealflux_grid_point_location_h

#include "grid/flat_mesh.h"

namespace dealflux::internal
{
  /** The locally owned cells that contain @p x, with its reference coordinates.
   */
  template <int dim>
  std::vector<std::pair<unsigned int, dealii::Point<dim>>>
  cells_around(const FlatMesh<dim> &mesh, const dealii::Point<dim> &x);

  /** The part of a segment, or a point, that lies in or on one owned cell. */
  template <int dim>
  struct CellPiece
  {
    unsigned int cell;
    /** Of the segment's length; one for a point. */
    double fraction;
    /** The piece's middle on the reference cell. */
    dealii::Point<dim> unit_point;
    /** The faces within which the whole piece lies. */
    std::vector<unsigned int> faces;
  };

  /**
   * Collective. The pieces of the segment from @p start to @p end. Where it
   * runs along a face or an edge, each of the cells there has a piece.
   */
  template <int dim>
  std::vector<CellPiece<dim>>
  cells_along(const FlatMesh<dim>      &mesh,
              const dealii::Point<dim> &start,
              const dealii::Point<dim> &end);

  /** Collective. The lowest and highest coordinates of the mesh. */
  template <int dim>
  std::pair<dealii::Point<dim>, dealii::Point<dim>>
  bounding_box(const FlatMesh<dim> &mesh);
} // namespace dealflux::internal

#endif
