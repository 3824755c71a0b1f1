#ifndef dealflux_grid_fixed_mesh_h
#define dealflux_grid_fixed_mesh_h

#include <dealflux/grid/coarse_mesh.h>

#include <deal.II/base/mpi.h>
#include <deal.II/grid/tria.h>

#include <memory>

namespace dealflux
{
  /**
   * A mesh that will not change, and whose dealii::Triangulation is made only
   * when something asks for it. For a large mesh, making the triangulation
   * takes about as long as solving for the flow, and a third of the memory.
   *
   * @code
   * const dealflux::FixedMesh<2> box(dealflux::make_unit_box<2>(1000),
   *                                  MPI_COMM_WORLD);
   * const auto flow = dealflux::DarcySolver<2>(box).solve(problem);
   * dealflux::write_fields("flow", flow);
   * @endcode
   *
   * Solving at degree 1 and write_fields() need no triangulation, unless a
   * Field of the Problem is a function of a cell iterator. Whatever does need
   * one makes it, so the results are always those of make_triangulation() with
   * MeshUse::fixed. On several ranks, and for a polyhedral mesh, the
   * constructor makes the triangulation at once.
   *
   * Copies share one mesh, which lasts as long as any copy, solver or solution.
   */
  template <int dim>
  class FixedMesh
  {
  public:
    /**
     * Check the cells and keep them.
     *
     * @collective
     *
     * @param mesh The whole mesh on the first rank, or each rank's
     *   CoarseMesh::part. Pass it with std::move() to save a copy.
     * @param communicator The ranks that share the mesh.
     * @throws ExcBadInput as make_triangulation() does.
     */
    FixedMesh(CoarseMesh<dim> mesh, const MPI_Comm communicator);

    /**
     * Get the triangulation, and make it at the first call. That call must not
     * come from two threads at once.
     *
     * @return The triangulation, in which cell i of the whole mesh has the
     *   coarse_cell_number() i.
     */
    const dealii::Triangulation<dim> &
    triangulation() const;

    /**
     * Tell whether the triangulation has been made.
     *
     * @return True once triangulation() costs nothing.
     */
    bool
    has_triangulation() const
    {
      return state->triangulation != nullptr;
    }

    /**
     * Get the lists of vertices and cells.
     *
     * @return What this rank gave to the constructor.
     */
    const CoarseMesh<dim> &
    coarse_mesh() const
    {
      return state->mesh;
    }

  private:
    /** @cond */
    struct State
    {
      CoarseMesh<dim>                             mesh;
      std::unique_ptr<dealii::Triangulation<dim>> triangulation;
    };

    std::shared_ptr<State> state;
    /** @endcond */
  };
} // namespace dealflux

#endif
