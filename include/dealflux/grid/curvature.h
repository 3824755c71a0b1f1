#ifndef dealflux_grid_curvature_h
#define dealflux_grid_curvature_h

#include <dealflux/grid/coarse_mesh.h>

namespace dealflux
{
  /**
   * Collective. Give each curved cell of a mesh of second order its own
   * manifold, so that refinement and every Mapping keep its quadratic shape. It
   * does nothing for a straight mesh.
   *
   * @p mesh is read on the first rank. @p triangulation is the result of
   * make_triangulation() for it with MeshUse::refinable, before any refinement.
   * Cell i gets the manifold id i.
   */
  template <int dim>
  void
  add_curvature(const CoarseMesh<dim>      &mesh,
                dealii::Triangulation<dim> &triangulation);
} // namespace dealflux

#endif
