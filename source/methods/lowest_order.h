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

  protected:
    virtual Unknowns<dim>
    make_unknowns() const = 0;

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

    using Discretization<dim>::problem;
    using Discretization<dim>::mobility;
    using Discretization<dim>::unknowns;
    std::unique_ptr<SystemAssembly> system;

  private:
    void
    assemble_terms(const bool with_matrix);
  };
} // namespace dealflux::internal

#endif
