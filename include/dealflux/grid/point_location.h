#ifndef dealflux_grid_point_location_h
#define dealflux_grid_point_location_h

#include <dealflux/grid/flat_mesh.h>

namespace dealflux::internal
{
  /** The locally owned cells that contain @p x, with its reference coordinates.
   */
  template <int dim>
  std::vector<std::pair<unsigned int, dealii::Point<dim>>>
  cells_around(const FlatMesh<dim> &mesh, const dealii::Point<dim> &x);

  /**
   * Collective. The locally owned cells that the segment from @p start to
   * @p end crosses, with the fraction of it in each. A segment or point between
   * cells goes to one side, the same on any number of ranks.
   */
  template <int dim>
  std::vector<std::pair<unsigned int, double>>
  cells_along(const FlatMesh<dim>      &mesh,
              const dealii::Point<dim> &start,
              const dealii::Point<dim> &end);

  /** Collective. The lowest and highest coordinates of the mesh. */
  template <int dim>
  std::pair<dealii::Point<dim>, dealii::Point<dim>>
  bounding_box(const FlatMesh<dim> &mesh);
} // namespace dealflux::internal

#endif
