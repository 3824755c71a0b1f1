#ifndef dealflux_methods_lattice_vertices_h
#define dealflux_methods_lattice_vertices_h

#include <dealflux/problem/solution.h>

#include "methods/lattice_kernel.h"
#include "methods/unknowns.h"

namespace dealflux::internal
{
  /**
   * The fast path of the symmetric multipoint method: the interior vertices
   * whose active cells lie around them as in a lattice. That is nearly all
   * vertices of a box, an Eclipse grid or a refined mesh. Their blocks have one
   * fixed form, so they are computed in SIMD batches and on threads, and a cell
   * with only such vertices has its row's entries in fixed places.
   */
  template <int dim>
  class LatticeVertices
  {
  public:
    /** If not @p is_enabled, no vertex is taken. */
    LatticeVertices(const DiscreteProblem<dim> &problem, const bool is_enabled);

    bool
    contains(const unsigned int vertex) const
    {
      return kinds[vertex] != Kind::other;
    }

    /** Whether only cells that share a face will couple. */
    bool
    is_two_point(const Mobility<dim> &mobility) const
    {
      return is_axis_aligned && mobility.is_diagonal();
    }

    /** With the fixed rows, and @p blocks, to which those of the other rows are
     * added. */
    std::unique_ptr<SystemAssembly>
    make_system(const Unknowns<dim> &unknowns,
                const bool           two_point,
                CompressedLists      blocks) const;

    void
    assemble(const Mobility<dim> &mobility,
             const Unknowns<dim> &unknowns,
             const bool           two_point,
             SystemAssembly      &system) const;

    /** As Discretization::recover_blocks(). */
    void
    recover(const Mobility<dim> &mobility,
            const Unknowns<dim> &unknowns,
            const bool           two_point,
            const double        *x,
            DiscreteFlow        &flow,
            double              *residual) const;

  private:
    using Batch = LatticeBatch<dim>;
    using Cells = std::array<unsigned int, Batch::n_cells>;
    static constexpr unsigned int highest = Batch::n_cells - 1;

    enum class Kind : std::uint8_t
    {
      other,
      assembled_here,
      assembled_elsewhere
    };

    bool
    is_lattice(const Cells &cells) const;

    /** The edge that ends (side 0) or begins (side 1) at the vertex of @p
     * cells. */
    dealii::Tensor<1, dim>
    edge(const Cells       &cells,
         const unsigned int d,
         const unsigned int side) const;

    /** Fill the batches, @p load what else a lane needs and @p compute, on
     * threads. Then @p use each lane in order. */
    template <typename Load, typename Compute, typename Use>
    void
    for_each_vertex(const Mobility<dim> &mobility,
                    const bool           two_point,
                    const unsigned int   n_vertices,
                    const Load          &load,
                    const Compute       &compute,
                    const Use           &use) const;

    const FlatMesh<dim> &mesh;

    /** For each vertex of the mesh. */
    std::vector<Cells> cells_at;
    std::vector<Kind>  kinds;

    /** In the order of the cells; first those that this rank assembles. */
    std::vector<unsigned int> vertices;
    unsigned int              n_assembled = 0;

    /** For each cell: whether this rank assembles all its vertices here. */
    std::vector<std::uint8_t> has_fixed_row;
    bool                      is_axis_aligned = true;
  };
} // namespace dealflux::internal

#endif
