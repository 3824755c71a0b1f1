#ifndef dealflux_methods_discretization_h
#define dealflux_methods_discretization_h

#include <dealflux/methods/method.h>

#include <optional>

#include "methods/unknowns.h"
#include "problem/discrete_flow.h"

namespace dealflux::internal
{
  /**
   * What all methods do: eliminate local blocks into a sparse system, and
   * recover the flow from its solution. Each row of the system says that the
   * flows out of the blocks into one unknown sum to what is given.
   */
  template <int dim>
  class Discretization
  {
  public:
    virtual ~Discretization() = default;

    virtual MobilitySampling
    sampling() const = 0;

    /** Whether K may be zero along an axis of a cell. */
    virtual bool
    takes_closed_axes() const
    {
      return false;
    }

    /** How far a unit source lifts an owned cell above its faces' unknowns. */
    virtual double
    cell_resistance(const Mobility<dim> &,
                    const InterfaceTable<dim> &,
                    const unsigned int) const
    {
      return 0;
    }

    /** Collective. Keeps the numbering and the sparsity if they still fit. */
    virtual RowMatrix
    assemble(std::shared_ptr<const DiscreteProblem<dim>> problem) = 0;

    /** Collective. The right-hand side alone, for the same coefficients. */
    virtual void
    assemble_loads(std::shared_ptr<const DiscreteProblem<dim>> problem) = 0;

    virtual const DistributedVector &
    rhs() const = 0;

    /**
     * Collective. The flow for the unknowns @p x, with one flux per face, and
     * the system's @p residual as the imbalance of that flow. Without data, all
     * sources and boundary values are taken as zero, as a correction needs.
     */
    virtual DiscreteFlow
    recover(const DistributedVector &x,
            const bool               with_data,
            DistributedVector       &residual) const = 0;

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

  protected:
    /** An absorption that makes the matrix of a floating region regular. */
    double
    pin(const unsigned int cell) const
    {
      // Any positive value gives the same solution; this one fits the row's
      // size.
      return problem->coefficients.is_pinned(cell) ?
               trace(mobility->typical(cell)) *
                 std::pow(problem->mesh->geometry(cell).volume(),
                          1 - 2. / dim) :
               0;
    }

    /**
     * The residual of a face's unknowns is what its two sides disagree by. This
     * part of it is taken from the face's flux. That leaves the solver's error
     * in the cells' balance, where it is reported.
     */
    double
    share_of_residual(const unsigned int face) const
    {
      const FaceKind kind = problem->mesh->faces[face].kind;
      if (problem->topology.roles[face] == FaceRole::flux ||
          kind == FaceKind::fine)
        return 1;
      return kind == FaceKind::coarse ||
                 problem->topology.is_interface(face, Interface::Kind::robin) ?
               0 :
               0.5;
    }

    std::shared_ptr<const DiscreteProblem<dim>> problem;
    const Mobility<dim>                        *mobility = nullptr;
    std::optional<Unknowns<dim>>                unknowns;
  };
} // namespace dealflux::internal

#endif
