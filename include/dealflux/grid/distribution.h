#ifndef dealflux_grid_distribution_h
#define dealflux_grid_distribution_h

#include <dealflux/grid/cell_handle.h>
#include <dealflux/grid/coarse_cells.h>
#include <dealflux/grid/coarse_mesh.h>

#include <deal.II/base/mpi.h>

#include <memory>

namespace dealflux
{
  /** What a triangulation is needed for, which decides its class. */
  enum class MeshUse
  {
    /**
     * It may be refined. A mesh of hypercubes gets a p4est triangulation. One
     * with simplices gets a shared triangulation, or a serial one on one rank.
     * On several ranks, hexahedra get a shared triangulation too if two of them
     * meet only along an edge, since the ghost layer of p4est is incomplete
     * there.
     */
    refinable,
    /**
     * It will not be refined. Each rank gets only its own cells and their
     * neighbors, in a fully distributed triangulation, or a serial one on one
     * rank.
     */
    fixed,
    /**
     * It may be refined deeper than p4est allows. Every rank has the whole
     * mesh, in a shared triangulation, or a serial one on one rank. The levels
     * of hypercubes are kept balanced as p4est would keep them.
     */
    replicated
  };

  /**
   * Make the kind of triangulation that suits a mesh and its use. Its cells are
   * straight-sided; see add_curvature().
   *
   * The triangulation of a polyhedral mesh (see CoarseMesh::is_polyhedral)
   * carries the contacts, and its cells share no vertices. It can be neither
   * refined nor copied. Call refine_uniformly() on the mesh instead.
   *
   * @code
   * const std::unique_ptr<Triangulation<2>> triangulation =
   *   dealflux::make_triangulation(
   *     dealflux::make_unit_box<2>(16, dealflux::CellType::simplex),
   *     MPI_COMM_WORLD);
   * @endcode
   *
   * @collective
   *
   * @param mesh The cells to make it from. They are read on the first rank
   *   only, unless each rank has its CoarseMesh::part.
   * @param communicator The ranks that share the triangulation.
   * @param use Whether it may be refined. A polyhedral mesh is always treated
   *   as MeshUse::fixed.
   * @return The triangulation, in which cell i of the mesh has the
   *   coarse_cell_number() i.
   * @throws ExcBadInput on all ranks if
   * - the mesh has no cells, or a cell is flat or inverted;
   * - the mesh is not polyhedral, and has contacts or a cell that is not
   *   convex;
   * - the mesh is polyhedral, and is in 2D or has a cell with `is_simplex` set;
   * - a contact does not name two different cells and valid faces, or its
   *   factor is negative or not finite;
   * - a face that is joined as a whole has a second contact;
   * - the mesh is a part, and @p use is not MeshUse::fixed, or the parts were
   *   made for other ranks.
   */
  template <int dim>
  std::unique_ptr<dealii::Triangulation<dim>>
  make_triangulation(const CoarseMesh<dim> &mesh,
                     const MPI_Comm         communicator,
                     const MeshUse          use = MeshUse::refinable);

  /**
   * Distributes values that are given for each coarse cell on the first rank,
   * so that every rank can look them up for its cells. A refined cell has the
   * values of its coarse ancestor.
   */
  template <int dim>
  class CoarseCellValues
  {
  public:
    /**
     * Send each rank the values of the coarse cells that it has.
     *
     * @collective
     *
     * @param triangulation The mesh, which may be refined before or afterwards.
     * @param values The values, cell by cell in the order of
     *   coarse_cell_number(). They are read on the first rank only.
     * @param stride The number of values per cell, the same on all ranks.
     * @throws ExcBadInput on all ranks if @p values does not have @p stride
     *   entries for each coarse cell.
     */
    CoarseCellValues(const dealii::Triangulation<dim> &triangulation,
                     const std::vector<double>        &values,
                     const unsigned int                stride);

    /**
     * Look up the values of a cell.
     *
     * @param cell A cell of the triangulation, on any level.
     * @return A pointer to the `stride` values of its coarse ancestor, valid as
     *   long as this object.
     */
    const double *
    operator()(typename dealii::Triangulation<dim>::cell_iterator cell) const
    {
      return &local[internal::local_coarse_index<dim>(cell) * stride];
    }

    /** @cond */
    /** Of @p values that are this rank's already, for the coarse cells that it
     * has. */
    CoarseCellValues(std::vector<double> values, const unsigned int stride)
      : local(std::move(values))
      , stride(stride)
    {}

    const double *
    operator()(const internal::CellHandle<dim> &cell) const
    {
      return &local[cell.local_coarse_index() * stride];
    }
    /** @endcond */

  private:
    std::vector<double> local;
    std::size_t         stride;
  };

  namespace internal
  {
    /** Collective. Refuses the lists that make_triangulation() refuses for any
     * use. */
    template <int dim>
    void
    check_lists(const CoarseMesh<dim> &mesh, const MPI_Comm communicator);
  } // namespace internal
} // namespace dealflux

#endif
