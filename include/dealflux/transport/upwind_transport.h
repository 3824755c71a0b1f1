#ifndef dealflux_transport_upwind_transport_h
#define dealflux_transport_upwind_transport_h

#include <dealflux/problem/solution.h>

namespace dealflux
{
  /**
   * Transports a saturation or concentration @f$s@f$ with a computed flow. It
   * takes explicit first-order upwind steps for
   * @f[
   *   \phi\,\partial_t s + \nabla\cdot(F(s)\,u) = q^+ F(s_{in}) + q^- F(s)
   * @f]
   * with the porosity @f$\phi@f$, the fractional flow function @f$F@f$, and the
   * face fluxes of a Solution as @f$u@f$. Its net sources are split into
   * injection @f$q^+ \ge 0@f$ and production @f$q^- \le 0@f$. Whatever enters
   * through a boundary or a source has the value @f$s_{in}@f$.
   *
   * Each face, or each part of a hanging face, has one flux, so the steps
   * conserve mass. For an increasing @f$F@f$ and steps within max_time_step(),
   * @f$s@f$ stays between its initial and inflow values. What leaves through a
   * periodic boundary enters through its partner.
   *
   * These lines flush a clean domain with a tracer of concentration one:
   *
   * @code
   * const auto flow = dealflux::DarcySolver<dim>(triangulation).solve(problem);
   *
   * const double porosity = 0.2, inflow_value = 1;
   * const dealflux::UpwindTransport<dim> transport(flow, porosity);
   * const double        time_step = transport.max_time_step();
   * std::vector<double> tracer(triangulation.n_active_cells(), 0.);
   * for (unsigned int n = 0; n < 100; ++n)
   *   transport.step(tracer, time_step, inflow_value);
   * @endcode
   */
  template <int dim>
  class UpwindTransport
  {
  public:
    /** The volumes of the transported phase that entered and left the domain.
     */
    struct Exchange
    {
      /** What entered through boundaries and sources. */
      double in = 0;
      /** What left through boundaries and sinks. */
      double out = 0;
    };

    /**
     * Copy the fluxes and compute the pore volumes.
     *
     * @collective
     *
     * @param flow The flow that carries @f$s@f$. It need not outlive this
     *   object, but its triangulation must.
     * @param porosity The coefficient @f$\phi@f$. It is evaluated here, once.
     * @throws ExcBadInput if, in a cell with a nonzero permeability, the
     *   porosity is negative, not finite or zero throughout; or if the mesh has
     *   changed since the solve.
     */
    explicit UpwindTransport(const Solution<dim>    &flow,
                             const ScalarField<dim> &porosity = 1.);

    /**
     * Compute the CFL limit.
     *
     * @collective
     *
     * @param max_slope An upper bound on the slope of @f$F@f$.
     * @return The longest stable step, or the largest double if nothing flows
     *   or @p max_slope is zero.
     * @throws ExcBadInput if @p max_slope is negative or not a number.
     */
    double
    max_time_step(const double max_slope = 1) const;

    /**
     * Take one step.
     *
     * @collective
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
     * Compute the volume of the transported phase in the domain.
     *
     * @collective
     *
     * @param values @f$s@f$ by active_cell_index(), as for step().
     * @return The integral of the porosity times @f$s@f$ over the cells with a
     *   nonzero permeability, the same on all ranks.
     * @throws ExcBadInput if the size of @p values is not n_active_cells(), or
     *   if the mesh has changed.
     */
    double
    content(const std::vector<double> &values) const;

  private:
    /**
     * A flow out of an owned cell. The target is another cell, a side of a
     * periodic pair (numbered after the cells), or `none` for the outside.
     */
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
