#ifndef dealflux_grid_curvature_h
#define dealflux_grid_curvature_h

#include <dealflux/grid/coarse_mesh.h>

namespace dealflux
{
  /**
   * Give each curved cell of a mesh of second order (see CoarseMesh::bends) its
   * own manifold, so that refinement and every Mapping keep its quadratic
   * shape. If cell i is curved, it gets the manifold id i. Does nothing for a
   * straight-sided mesh.
   *
   * @collective
   *
   * @param mesh The mesh with the curvature. It is read on the first rank only.
   * @param[in,out] triangulation The result of make_triangulation() for @p mesh
   *   with MeshUse::refinable, before any refinement.
   * @throws ExcBadInput on all ranks if the mesh is curved and
   * - it has both triangles and quadrilaterals;
   * - the triangulation is refined, is fully distributed, or has another number
   *   of cells; or
   * - a cell is curved so much that it folds.
   */
  template <int dim>
  void
  add_curvature(const CoarseMesh<dim>      &mesh,
                dealii::Triangulation<dim> &triangulation);
} // namespace dealflux

#endif
