#ifndef dealflux_transport_upwind_transport_h
#define dealflux_transport_upwind_transport_h

#include <dealflux/problem/solution.h>

namespace dealflux
{
  /**
   * Explicit upwind steps for
   * @f[
   *   \phi\,\partial_t s + \nabla\cdot(F(s)\,u) = q^+ F(s_{in}) + q^- F(s)
   * @f]
   * on the face fluxes of a Solution, whose net sources are @f$q@f$. Whatever
   * enters through a boundary or a source has the value @f$s_{in}@f$.
   *
   * Each face, or each part of a hanging face, has one flux, so the steps
   * conserve mass. For an increasing @f$F@f$ and steps within max_time_step(),
   * @f$s@f$ stays between its initial and inflow values. What leaves through a
   * periodic boundary enters through its partner. Only the functions marked so
   * are collective.
   */
  template <int dim>
  class UpwindTransport
  {
  public:
    /** The volumes of the transported phase that entered and left the domain.
     */
    struct Exchange
    {
      double in  = 0;
      double out = 0;
    };

    /**
     * Collective. Copy the fluxes and compute the pore volumes.
     *
     * @param flow The flow that carries @f$s@f$. It need not outlive this
     *   object, but its triangulation must.
     * @param porosity The coefficient @f$\phi@f$. It is evaluated here, once.
     * @throws ExcBadInput if, in a cell that is active in @p flow, the porosity
     *   is negative, not finite or zero throughout; or if the mesh has changed
     *   since the solve.
     */
    explicit UpwindTransport(const Solution<dim>    &flow,
                             const ScalarField<dim> &porosity = 1.);

    /**
     * Collective. Compute the CFL limit.
     *
     * @param max_slope A positive upper bound on the slope of @f$F@f$.
     * @return The longest stable step, or the largest double if nothing flows.
     * @throws ExcBadInput if @p max_slope is negative or not a number.
     */
    double
    max_time_step(const double max_slope = 1) const;

    /**
     * Collective. Take one step.
     *
     * @param[in,out] values @f$s@f$ by active_cell_index(). Only the entries of
     *   locally owned cells are read and updated.
     * @param time_step The length of the step. It is not checked against
     *   max_time_step().
     * @param inflow_value The value @f$s_{in}@f$.
     * @param fractional_flow The function @f$F@f$.
     * @return The volumes that entered and left in this step, summed over all
     *   ranks.
     * @throws ExcBadInput if @p time_step is negative or not finite, if the
     *   size of @p values is not n_active_cells(), or if the mesh has changed.
     */
    Exchange
    step(
      std::vector<double>                       &values,
      const double                               time_step,
      const double                               inflow_value,
      const std::function<double(const double)> &fractional_flow =
        [](const double s) { return s; }) const;

    /**
     * Collective.
     *
     * @param values @f$s@f$ by active_cell_index(), as for step().
     * @return The integral of the porosity times @f$s@f$ over the cells that
     *   are active in the flow, on all ranks.
     * @throws ExcBadInput if the size of @p values is not n_active_cells(), or
     *   if the mesh has changed.
     */
    double
    content(const std::vector<double> &values) const;

  private:
    /** A flow out of an owned cell: to another cell, to a side of a periodic
     * pair (numbered after the cells), or (none) to the outside. */
    struct Link
    {
      unsigned int from;
      unsigned int to;
      double       flux;
    };

    void
    require_size(const std::vector<double> &values) const;

    std::shared_ptr<const internal::FlatMesh<dim>> mesh;
    std::vector<Link>                              links;
    std::vector<double>                            pore_volumes;
    /** For both sides of each periodic pair, the owned cell there, or none. */
    std::vector<unsigned int> periodic_cells;
    std::vector<unsigned int> active_indices;
  };
} // namespace dealflux

#endif
