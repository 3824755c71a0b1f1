#ifndef dealflux_grid_generators_h
#define dealflux_grid_generators_h

#include <dealflux/grid/coarse_mesh.h>

namespace dealflux
{
  enum class CellType
  {
    hypercube,
    /**
     * Each box cell as two triangles, cut from upper left to lower right, or as
     * six tetrahedra around its main diagonal.
     */
    simplex,
    /** In 2D: quadrilaterals in the left half, triangles in the right. */
    mixed
  };

  /** A box from the origin, with the boundaries of box_sides(). */
  template <int dim>
  CoarseMesh<dim>
  make_box(const std::array<unsigned int, dim> &counts,
           const dealii::Point<dim>            &size,
           const CellType                       type = CellType::hypercube);

  /** The unit square or cube with @p n cells along each side. */
  template <int dim>
  CoarseMesh<dim>
  make_unit_box(const unsigned int n,
                const CellType     type = CellType::hypercube);

  /** The mesh families of the literature, as changes to a box of spacing h. */
  enum class Distortion
  {
    none,
    /**
     * Each interior vertex moves at random within a ball of radius amplitude *
     * h. Refining this gives h^2-parallelograms; making it anew on each level
     * does not.
     */
    rough,
    /**
     * Each coordinate gains 0.06 times the product of all sin(2 pi x_i), and
     * then interior vertices move at random by up to amplitude * h^2 (Berndt et
     * al.).
     */
    sine,
    /**
     * Two blocks, each a smooth image of half the box, whose grid lines meet at
     * an angle that grows with the amplitude. The domain is no longer a box.
     */
    kinked
  };

  /** @p box comes from make_box(). A seed gives the same mesh on any platform.
   */
  template <int dim>
  void
  distort(CoarseMesh<dim>   &box,
          const Distortion   distortion,
          const double       amplitude = 0.2,
          const unsigned int seed      = 1);
} // namespace dealflux

#endif
