#ifndef dealflux_analysis_errors_h
#define dealflux_analysis_errors_h

#include <dealflux/problem/solution.h>

namespace dealflux
{
  /**
   * The solution to compare with. Either function may be empty; the norms that
   * need it are then left out.
   */
  template <int dim>
  struct ExactSolution
  {
    std::function<double(const dealii::Point<dim> &)>                 pressure;
    std::function<dealii::Tensor<1, dim>(const dealii::Point<dim> &)> velocity;

    /**
     * Mesh vertices where the velocity is unbounded. The cells around them are
     * integrated by a rule that is graded towards the vertex.
     */
    std::vector<dealii::Point<dim>> singular_points;
  };

  /**
   * The norms of an error e. Sums run over the cells E, and for each over its
   * faces f. Where nothing fixes the pressure, the mean of its error is removed
   * first.
   */
  enum class Norm
  {
    /**
     * @f$(\sum |E|\,e(x_E)^2)^{1/2}@f$ for the pressure, where @f$x_E@f$ is the
     * mean of the vertices. At degree @f$k>1@f$, it is the @f$L^2@f$ norm under
     * the Gauss rule of @f$k@f$ points in each direction; on simplices and for
     * Method::hybrid_bdm, the error is then taken against the projection of the
     * exact pressure.
     */
    pressure,
    /** The largest error at the points that Norm::pressure uses. */
    pressure_max,
    /**
     * The @f$L^2@f$ norm for the method's own pressure, which at degree one is
     * constant on cells.
     */
    pressure_l2,
    /**
     * @f$(\sum \frac{d|E|}{n_E}\,(\frac1{|f|}\int_f e\cdot n)^2)^{1/2}@f$ for
     * the velocity, where E has @f$n_E@f$ faces.
     */
    flux,
    /** The largest mean of @f$e\cdot n@f$ over a face, in magnitude. */
    flux_max,
    /** The @f$K^{-1}\mu@f$-weighted @f$L^2@f$ norm for the RT0 field of the
       face fluxes; above degree one or on curved cells, for the method's own
       field. */
    energy,
    /** The @f$L^2@f$ norm for the method's own velocity. */
    velocity_l2,
    /** The @f$L^2@f$ norm for its divergence. */
    divergence_l2,
    /** The H(div) norm, which combines the last two. */
    velocity_hdiv,

    // The norms of the papers.

    /** @f$(\sum (\int_f e\cdot n)^2)^{1/2}@f$ (Berndt et al.). */
    flux_integrals,
    /** As flux_integrals, by the midpoint rule (Chou, Kwak and Kim). */
    flux_midpoints,
    /** As flux_midpoints, over each interior face once (Chou and Tang). */
    flux_interior_midpoints,
    /**
     * As flux_integrals, by the vertex rule, with the fluxes at vertices
     * (Wheeler and Yotov).
     */
    flux_vertices,
    /** As pressure, for the divergence (Wheeler and Yotov). */
    divergence_centers
  };

  /**
   * Not collective.
   *
   * @param norm Any norm.
   * @return The name of its enumerator, such as "velocity_l2".
   */
  std::string
  to_string(const Norm norm);

  /** The error in one Norm. */
  struct Error
  {
    /**
     * Not collective.
     *
     * @return The error over the norm of the exact solution. It is not finite
     *   if that norm is zero.
     */
    double
    relative() const
    {
      return absolute / of_exact;
    }

    double absolute = 0;
    /** The same norm of the exact solution. */
    double of_exact = 0;
  };

  using Errors = std::map<Norm, Error>;

  /**
   * Collective. Compare a solution with the exact one on all active cells.
   *
   * The three norms with a divergence need the exact velocity, and with
   * absorption the exact pressure too. They are left out for a time step.
   * Norm::flux_vertices is left out on a polyhedral mesh.
   *
   * @param solution The computed flow.
   * @param exact The exact pressure, velocity, or both.
   * @return The error in each Norm that can be computed, the same on all ranks.
   * @throws ExcBadInput if an exact value is not finite, or if the
   *   triangulation, or a field of the problem that varies within cells, has
   *   changed since the solve.
   */
  template <int dim>
  Errors
  compute_errors(const Solution<dim>      &solution,
                 const ExactSolution<dim> &exact);

  /**
   * Collective. The same, for a solution whose own fields may no longer be
   * usable.
   *
   * @param solution The computed flow.
   * @param problem Supplies the fields that vary within cells, as for
   *   estimate_error().
   * @param exact The exact pressure, velocity, or both.
   * @return The error in each Norm that can be computed, the same on all ranks.
   * @throws ExcBadInput as the other overload does, but for a changed field
   *   only if @p problem cannot replace it.
   */
  template <int dim>
  Errors
  compute_errors(const Solution<dim>      &solution,
                 const Problem<dim>       &problem,
                 const ExactSolution<dim> &exact);
} // namespace dealflux

#endif
