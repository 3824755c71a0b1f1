#ifndef dealflux_methods_hybrid_h
#define dealflux_methods_hybrid_h

#include "methods/cell_kernels.h"
#include "methods/lowest_order.h"

namespace dealflux::internal
{
  /** The hybrid methods: a block for each cell, unknowns on the faces. */
  template <int dim>
  class Hybrid : public LowestOrder<dim>
  {
  public:
    Hybrid(const FlatMesh<dim>                   &mesh,
           std::unique_ptr<const CellKernel<dim>> kernel);

    double
    cell_resistance(const Mobility<dim> &sampled,
                    const Skeleton<dim> &skeleton,
                    const unsigned int   cell) const override;

  private:
    std::size_t
    n_nodes(const unsigned int cell) const
    {
      return mesh.faces_of(cell).size() * per_face;
    }

    /** Where an owned cell begins in cells. */
    std::size_t
    start_of(const unsigned int cell) const
    {
      return starts.empty() ? cell * stride : starts[cell];
    }

    /** The nodes of a cell's faces. */
    void
    find_ports(const unsigned int cell, Ports &ports) const;

    void
    condense_all();

    /** The active cells from @p begin to before @p end. */
    void
    condense(const unsigned int begin, const unsigned int end);

    /**
     * Add the wells to @p ports, and fill the block that gives the outflows as
     * rhs - matrix * potentials.
     */
    void
    eliminate(const unsigned int   cell,
              Ports               &ports,
              std::vector<double> &matrix,
              std::vector<double> &rhs) const;

    Unknowns<dim>
    make_unknowns() const override;

    std::unique_ptr<SystemAssembly>
    make_system() override;

    void
    assemble_blocks(const bool with_matrix) override;

    void
    recover_blocks(Recovery &recovery) const override;

    using Discretization<dim>::mesh;
    const std::unique_ptr<const CellKernel<dim>> kernel;
    const std::size_t                            per_face;

    /** A CondensedCell for each owned cell, kept for the recovery. */
    std::vector<double> cells;
    std::size_t         stride = 0;
    /** In place of the stride, for polyhedra. */
    std::vector<std::size_t> starts;
  };
} // namespace dealflux::internal

#endif
