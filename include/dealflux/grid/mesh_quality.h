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
   * quadrilaterals (itself in 2D, its faces in 3D), with the Jacobian at the
   * centre. It is zero on simplices and parallelepipeds, does not change under
   * affine maps, and halves with each refinement. A family of meshes is one of
   * @f$h^2@f$-parallelograms if the defect is @f$O(h)@f$.
   */
  struct MeshQuality
  {
    /** The root mean square over the cells, and the maximum. */
    double defect     = 0;
    double max_defect = 0;

    /**
     * Whether the defect is too large to be @f$O(h)@f$: above
     * @f$4N^{-1/d}@f$ for @f$N@f$ cells, with that limit held within
     * [0.01, 0.1]. A defect that comes from a refined cell's manifold, as in an
     * annulus, does not count.
     */
    bool is_rough = false;

    /** Whether there are both simplices and hypercubes. */
    bool is_mixed = false;

    /** See CoarseMesh::is_polyhedral. Prisms and pyramids have no defect. */
    bool is_polyhedral = false;
  };

  /** Collective. */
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
