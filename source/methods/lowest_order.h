#ifndef dealflux_methods_lowest_order_h
#define dealflux_methods_lowest_order_h

#include "methods/cell_sources.h"
#include "methods/discretization.h"

namespace dealflux::internal
{
  /** Degree one on straight cells. Derived classes define the blocks. */
  template <int dim>
  class LowestOrder : public Discretization<dim>
  {
  public:
    RowMatrix
    assemble(std::shared_ptr<const DiscreteProblem<dim>> problem) override;

    void
    assemble_loads(
      std::shared_ptr<const DiscreteProblem<dim>> problem) override;

    const DistributedVector &
    rhs() const override
    {
      return system->rhs;
    }

    DiscreteFlow
    recover(const DistributedVector &x,
            const bool               with_data,
            DistributedVector       &residual) const override;

  protected:
    virtual Unknowns<dim>
    make_unknowns() const = 0;

    /** One flux for each face, or one for each vertex of it? */
    virtual bool
    has_vertex_fluxes() const = 0;

    /** Collective. With the sparsity of this rank's blocks. */
    virtual std::unique_ptr<SystemAssembly>
    make_system() = 0;

    /** Whether the sparsity suits the mobility, if the unknowns are the same.
     */
    virtual bool
    pattern_fits() const
    {
      return true;
    }

    virtual void
    assemble_blocks(const bool with_matrix) = 0;

    /** Adds each outflow of an owned cell to the residual of its unknown. */
    virtual void
    recover_blocks(Recovery &recovery) const = 0;

    /** Add to the flux of a face, given as outflows at the nodes of @p basis.
     */
    void
    add_flux(DiscreteFlow         &flow,
             const unsigned int    face,
             const FaceBasis<dim> &basis,
             const double          factor,
             const double         *outflows) const;

    using Discretization<dim>::problem;
    using Discretization<dim>::mobility;
    using Discretization<dim>::unknowns;
    std::unique_ptr<SystemAssembly> system;

  private:
    void
    assemble_terms(const bool with_matrix);

    /**
     * Calls @p action(row, c, g, q) for each term c * (x[row] - g) + q that a
     * boundary or a well takes out of an unknown.
     */
    template <typename Action>
    void
    for_each_outer_term(const Action &action) const;

    void
    make_single_valued(DiscreteFlow            &flow,
                       const DistributedVector &residual) const;
  };
} // namespace dealflux::internal

#endif
