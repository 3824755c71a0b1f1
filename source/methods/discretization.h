#ifndef dealflux_methods_discretization_h
#define dealflux_methods_discretization_h

#include <dealflux/methods/method.h>
#include <dealflux/problem/solution.h>

#include <optional>

#include "methods/cell_sources.h"

namespace dealflux::internal
{
  /**
   * The steps that all methods share: eliminate local blocks into a sparse
   * system, and recover the flow from its solution. Each row of the system says
   * that the flows out of the blocks into one unknown sum to what is given.
   * Derived classes define the blocks.
   */
  template <int dim>
  class Discretization
  {
  public:
    virtual ~Discretization() = default;

    virtual MobilitySampling
    sampling() const = 0;

    /** How far a unit source lifts an owned cell above its faces' unknowns. */
    virtual double
    cell_resistance(const Mobility<dim> &, const unsigned int) const
    {
      return 0;
    }

    /** Collective. Keeps the numbering and the sparsity if they still fit. */
    RowMatrix
    assemble(std::shared_ptr<const DiscreteProblem<dim>> problem);

    /** Collective. The right-hand side alone, for the same coefficients. */
    void
    assemble_loads(std::shared_ptr<const DiscreteProblem<dim>> problem);

    /** Stands for the present numbering of the unknowns. */
    std::shared_ptr<const void>
    numbering() const
    {
      return unknowns->layout;
    }

    const Unknowns<dim> &
    get_unknowns() const
    {
      return *unknowns;
    }

    const DistributedVector &
    rhs() const
    {
      return system->rhs;
    }

    /**
     * Collective. The flow for the unknowns @p x, with one flux per face, and
     * the system's @p residual as the imbalance of that flow. Without data, all
     * sources and boundary values are taken as zero, as a correction needs.
     */
    DiscreteFlow
    recover(const DistributedVector &x,
            const bool               with_data,
            DistributedVector       &residual) const;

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

    /** An absorption that makes the matrix of a floating region regular. */
    double
    pin(const unsigned int cell) const;

    /** Add to the flux of a face, given as outflows at the nodes of @p basis.
     */
    void
    add_flux(DiscreteFlow         &flow,
             const unsigned int    face,
             const FaceBasis<dim> &basis,
             const double          factor,
             const double         *outflows) const;

    std::shared_ptr<const DiscreteProblem<dim>> problem;
    const Mobility<dim>                        *mobility = nullptr;
    std::optional<Unknowns<dim>>                unknowns;
    std::unique_ptr<SystemAssembly>             system;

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
