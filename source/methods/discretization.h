#ifndef dealflux_methods_discretization_h
#define dealflux_methods_discretization_h

#include <dealflux/methods/method.h>

#include <optional>

#include "methods/unknowns.h"
#include "problem/discrete_flow.h"

namespace dealflux::internal
{
  /** The arguments and results of one recover(). */
  struct Recovery
  {
    /** With their ghosts. */
    const DistributedVector &unknowns;
    const double            *x;
    /** One with data, else zero. */
    double       data_factor;
    DiscreteFlow flow;
    double      *residual;
  };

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

    /** Refers to @p mesh. */
    Discretization(const FlatMesh<dim>   &mesh,
                   const MobilitySampling sampling,
                   const bool             has_vertex_fluxes,
                   const bool             takes_closed_axes = false)
      : sampling(sampling)
      , takes_closed_axes(takes_closed_axes)
      , mesh(mesh)
      , has_vertex_fluxes(has_vertex_fluxes)
    {}

    /** How far a unit source lifts an owned cell above its faces' unknowns. */
    virtual double
    cell_resistance(const Mobility<dim> &,
                    const Skeleton<dim> &,
                    const unsigned int) const
    {
      return 0;
    }

    /** Collective. Keeps the numbering and the sparsity if they still fit. */
    RowMatrix
    assemble(std::shared_ptr<const DiscreteProblem<dim>> new_problem)
    {
      problem  = std::move(new_problem);
      mobility = problem->coefficients.mobility.get();
      return assemble_system(unknowns && unknowns->fits(*problem));
    }

    /** Collective. The right-hand side alone, for the same coefficients. */
    void
    assemble_loads(std::shared_ptr<const DiscreteProblem<dim>> new_problem)
    {
      problem = std::move(new_problem);
      assemble_rhs();
    }

    virtual const DistributedVector &
    rhs() const = 0;

    /**
     * Collective. The flow for the unknowns @p x, with one flux per face, and
     * the system's @p residual as the imbalance of that flow. Without data, all
     * sources and boundary values are taken as zero, as a correction needs.
     */
    DiscreteFlow
    recover(const DistributedVector &x,
            const bool               with_data,
            DistributedVector       &residual) const;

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

    const MobilitySampling sampling;
    /** Whether K may be zero along an axis of a cell. */
    const bool takes_closed_axes;

  protected:
    virtual RowMatrix
    assemble_system(const bool unknowns_fit) = 0;

    virtual void
    assemble_rhs() = 0;

    /** Adds each outflow of an owned cell to the residual of its unknown. */
    virtual void
    recover_blocks(Recovery &recovery) const = 0;

    /** Add to the flux of a face, given as @p outflows for the basis of its
     * unknowns. */
    void
    add_flux(DiscreteFlow      &flow,
             const unsigned int face,
             const double       factor,
             const double      *outflows) const;

    /** What a boundary or a well takes out of the unknown of a row: conductance
     * * (x[column] - given) + outflow. */
    struct OuterTerm
    {
      unsigned int row, column;
      double       conductance, given, outflow;
    };

    std::vector<OuterTerm>
    outer_terms() const;

    const FlatMesh<dim>                        &mesh;
    std::shared_ptr<const DiscreteProblem<dim>> problem;
    const Mobility<dim>                        *mobility = nullptr;
    std::optional<Unknowns<dim>>                unknowns;

  private:
    /** What a Robin face has beyond the terms for its mean area element. */
    void
    add_varying_area(const unsigned int      face,
                     std::vector<OuterTerm> &terms) const;

    void
    make_single_valued(DiscreteFlow            &flow,
                       const DistributedVector &residual) const;

    /** Has DiscreteFlow::flux one value for each vertex of a face, and not one
     * for the face? */
    const bool has_vertex_fluxes;
  };
} // namespace dealflux::internal

#endif
