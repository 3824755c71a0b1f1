#ifndef dealflux_grid_generators_h
#define dealflux_grid_generators_h

#include <dealflux/grid/coarse_mesh.h>

#include <deal.II/base/mpi.h>

namespace dealflux
{
  /** The cells with which make_box() fills a box. */
  enum class CellType
  {
    /** Quadrilaterals or hexahedra. */
    hypercube,
    /**
     * Each box cell as two triangles, cut from upper left to lower right, or as
     * six tetrahedra around its main diagonal.
     */
    simplex,
    /** In 2D: quadrilaterals in the left half, triangles in the right. */
    mixed
  };

  /**
   * Generate a uniform mesh of a box that has one corner at the origin.
   *
   * @param counts The number of box cells along each axis.
   * @param size The corner opposite the origin.
   * @param type Whether the box cells are split into simplices.
   * @return The mesh, with the boundaries of box_sides(). Each cell's `origin`
   *   is the number of its box cell, x fastest.
   * @throws ExcBadInput if a count is zero, a size is not positive and finite,
   *   the type is CellType::mixed in 3D, or there would be more than
   *   #max_cells_per_rank cells.
   */
  template <int dim>
  CoarseMesh<dim>
  make_box(const std::array<unsigned int, dim> &counts,
           const dealii::Point<dim>            &size,
           const CellType                       type = CellType::hypercube);

  /**
   * Generate this rank's part of the mesh of make_box(), so that no rank ever
   * holds the whole. Each rank owns a block of box cells. The function does not
   * communicate.
   *
   * @code
   * const auto part = dealflux::make_box_part<2>(
   *   {{2000, 1000}}, {2., 1.}, MPI_COMM_WORLD);
   * const dealflux::FixedMesh<2> box(part, MPI_COMM_WORLD);
   * @endcode
   *
   * The part can be given to distort(), read_permeability(), FixedMesh, and to
   * make_triangulation() with MeshUse::fixed. Its vertices may be moved, if all
   * ranks move a vertex alike.
   *
   * @param counts The number of box cells along each axis of the whole box.
   * @param size The corner opposite the origin.
   * @param communicator The ranks that share the box.
   * @param type Whether the box cells are split into simplices.
   * @return The rank's cells and one layer of box cells around them, with
   *   CoarseMesh::part set. Each cell's `origin` is the number of its box cell
   *   within the part.
   * @throws ExcBadInput as make_box() does, but with #max_cells_per_rank cells
   *   for each rank.
   */
  template <int dim>
  CoarseMesh<dim>
  make_box_part(const std::array<unsigned int, dim> &counts,
                const dealii::Point<dim>            &size,
                const MPI_Comm                       communicator,
                const CellType type = CellType::hypercube);

  /**
   * Generate a uniform mesh of the unit square or cube.
   *
   * @param n The number of box cells along each axis.
   * @param type Whether the box cells are split into simplices.
   * @return The mesh, as from make_box().
   * @throws ExcBadInput as make_box() does.
   */
  template <int dim>
  CoarseMesh<dim>
  make_unit_box(const unsigned int n,
                const CellType     type = CellType::hypercube);

  /**
   * Generate a mesh of a box whose cells have unequal widths.
   *
   * @param lines For each axis, the coordinates of the grid lines, from the
   * lowest side to the highest.
   * @param type Whether the box cells are split into simplices.
   * @return The mesh, numbered and named as from make_box().
   * @throws ExcBadInput unless each axis has two or more finite coordinates
   * that rise, and as make_box() does.
   */
  template <int dim>
  CoarseMesh<dim>
  make_graded_box(const std::array<std::vector<double>, dim> &lines,
                  const CellType type = CellType::hypercube);

  /**
   * Generate a mesh with a corner of any angle: the part of @f$(-1,1)^2@f$
   * whose polar angle lies between 0 and @p angle. The angle
   * @f$3\pi/2@f$ gives the L-shape, and @f$2\pi@f$ the square with a slit along
   * the positive x axis.
   *
   * @param angle Above zero, and at most @f$2\pi@f$.
   * @param type Quadrilaterals, of which a whole quadrant has four, or those
   * cut into triangles.
   * @return The mesh. Its boundaries are `start` (id 0) on the x axis, `end`
   * (1) at the angle, and `outer` (2).
   * @throws ExcBadInput for another angle, or for CellType::mixed.
   */
  CoarseMesh<2>
  make_sector(const double angle, const CellType type = CellType::hypercube);

  /**
   * The ways in which distort() moves the vertices. They are described for a
   * unit box of spacing h, and for another box are scaled with it along each
   * axis.
   */
  enum class Distortion
  {
    /** No vertex moves. */
    none,
    /**
     * Each interior vertex moves at random within a ball of radius amplitude
     * times h. Refining such a mesh gives h^2-parallelograms (see MeshQuality);
     * distorting a finer box on each level does not.
     */
    rough,
    /**
     * Each coordinate gains 0.06 times the product of all sin(2 pi x_i), and
     * then interior vertices move at random by up to amplitude * h^2. This is
     * the mesh of Berndt et al., cited in `doc/bibliography.md`.
     */
    sine,
    /**
     * The grid lines bend along x = 1/2: y gains amplitude * |2x - 1| * (1 + y)
     * / 2. Each half is a smooth image of half the box, and the domain is no
     * longer a box.
     */
    kinked
  };

  /**
   * Move the vertices of a box.
   *
   * @param[in,out] box A mesh as make_box() or make_box_part() returned it, not
   * yet refined or distorted. It may have been shifted.
   * @param distortion The family of meshes.
   * @param amplitude The strength, as defined in Distortion. It is not checked
   *   here, but make_triangulation() refuses cells that are no longer convex.
   * @param seed For the random moves. A seed gives the same mesh on any
   *   platform.
   * @throws ExcBadInput if @p box does not have the vertices of make_box().
   */
  template <int dim>
  void
  distort(CoarseMesh<dim>   &box,
          const Distortion   distortion,
          const double       amplitude = 0.2,
          const unsigned int seed      = 1);
} // namespace dealflux

#endif
