#ifndef dealflux_grid_mesh_quality_h
#define dealflux_grid_mesh_quality_h

#include <dealflux/base/compatibility.h>

#include <deal.II/base/mpi.h>
#include <deal.II/grid/tria.h>

namespace dealflux
{
  /**
   * How far the cells of a mesh are from parallelograms.
   *
   * A cell's defect is the largest @f$|J_c^{-1}(r_0-r_1-r_2+r_3)|@f$ over its
   * quadrilaterals (itself in 2D, its faces in 3D), with their vertices
   * @f$r_i@f$ in deal.II's order and the Jacobian @f$J_c@f$ at the cell's
   * centre. It is zero on simplices and parallelepipeds, does not change under
   * affine maps, and halves with each refinement. A family of meshes is one of
   * @f$h^2@f$-parallelograms if the defect is @f$O(h)@f$.
   */
  struct MeshQuality
  {
    /** The root mean square of the cells' defects. */
    double defect = 0;
    /** The largest defect of any cell. */
    double max_defect = 0;

    /**
     * Whether #defect is too large to be @f$O(h)@f$: above @f$4N^{-1/d}@f$ for
     * @f$N@f$ cells, with that limit clamped to [0.01, 0.1]. A defect that
     * comes from a refined cell's manifold, as in an annulus, does not count
     * here.
     */
    bool is_rough = false;

    /** Whether there are both simplices and hypercubes. */
    bool is_mixed = false;

    /**
     * Whether the mesh is polyhedral, as in CoarseMesh::is_polyhedral. Its
     * prisms and pyramids count with the defect zero.
     */
    bool is_polyhedral = false;
  };

  /**
   * Measure how far the active cells are from parallelograms.
   *
   * @collective
   *
   * @param triangulation A serial or parallel triangulation.
   * @return The measures of the whole mesh, the same on all ranks.
   * @throws ExcBadInput on all ranks if
   * - there are no cells;
   * - a cell is one of deal.II's wedges or pyramids, is flat, or, in a mesh
   *   that is not polyhedral, is not convex or overlaps its neighbor;
   * - in 3D, a hanging face is a triangle or is refined anisotropically;
   * - the triangulation of a polyhedral mesh has been refined or copied.
   */
  template <int dim>
  MeshQuality
  measure_quality(const dealii::Triangulation<dim> &triangulation);

  namespace internal
  {
    template <int dim>
    class FlatMesh;

    template <int dim>
    MeshQuality
    measure_quality(const FlatMesh<dim> &mesh);
  } // namespace internal
} // namespace dealflux

#endif
