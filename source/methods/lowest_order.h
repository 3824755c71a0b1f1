#ifndef dealflux_methods_lowest_order_h
#define dealflux_methods_lowest_order_h

#include "methods/cell_sources.h"

namespace dealflux::internal
{
  /** Degree one on straight cells. Derived classes define the blocks. */
  template <int dim>
  class LowestOrder : public Discretization<dim>
  {
  public:
    using Discretization<dim>::Discretization;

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

    std::unique_ptr<SystemAssembly> system;

  private:
    RowMatrix
    assemble_system(const bool unknowns_fit) override
    {
      if (!system || !unknowns_fit ||
          dealii::Utilities::MPI::logical_or(!pattern_fits(),
                                             this->mesh.communicator))
        {
          system.reset();
          this->unknowns.emplace(make_unknowns());
          system = make_system();
          // Most solvers assemble once.
          system->keeps_pattern = false;
        }
      else if (!system->has_pattern())
        system = make_system();

      system->start();
      assemble_terms(true);
      return system->finish();
    }

    void
    assemble_rhs() override
    {
      system->rhs = 0.;
      assemble_terms(false);
      system->rhs.compress(dealii::VectorOperation::add);
    }

    void
    assemble_terms(const bool with_matrix)
    {
      collectively(this->mesh.communicator,
                   [&] { assemble_blocks(with_matrix); });
      for (const auto &[row, column, conductance, given, outflow] :
           this->outer_terms())
        {
          if (with_matrix)
            system->entry(row, column) += conductance;
          system->rhs.local_element(row) += conductance * given - outflow;
        }
    }
  };
} // namespace dealflux::internal

#endif
