#ifndef dealflux_transport_upwind_transport_h
#define dealflux_transport_upwind_transport_h

#include <dealflux/problem/solution.h>

namespace dealflux
{
  /**
   * Explicit upwind steps for
   * @f[ \phi\,\partial_t s + \nabla\cdot(F(s)\,u) = q^+ F(s_{in}) + q^- F(s)
   * @f] on the face fluxes of a Solution, whose net sources are @f$q@f$.
   * Whatever enters through a boundary or a source has the value @f$s_{in}@f$.
   *
   * Each face, or each part of a hanging face, has one flux, so the steps
   * conserve mass. For a rising @f$F@f$ and steps within max_time_step(),
   * @f$s@f$ stays between its initial and inflow values. What leaves through a
   * periodic boundary enters through its partner. All functions are collective.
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

    explicit UpwindTransport(const Solution<dim>    &flow,
                             const ScalarField<dim> &porosity = 1.);

    /** For a fractional flow @f$F@f$ whose slope is at most @p max_slope. */
    double
    max_time_step(const double max_slope = 1) const;

    /** @p values is by active_cell_index(), and valid on locally owned cells.
     */
    Exchange
    step(
      std::vector<double>                       &values,
      const double                               time_step,
      const double                               inflow_value,
      const std::function<double(const double)> &fractional_flow =
        [](const double s) { return s; }) const;

    /** The integral of porosity times @p values. */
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
