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
    /** The pressure at a point. */
    std::function<double(const dealii::Point<dim> &)> pressure;
    /** The velocity at a point. */
    std::function<dealii::Tensor<1, dim>(const dealii::Point<dim> &)> velocity;

    /**
     * Mesh vertices where the velocity is unbounded. The cells around them are
     * integrated by a rule whose points cluster towards the vertex.
     */
    std::vector<dealii::Point<dim>> singular_points;

    /**
     * In place of #velocity: its values at several points of one cell. That is
     * quicker, and the velocity may depend on the cell too: on its material, or
     * on its side of a slit.
     */
    typename Field<dim, dealii::Tensor<1, dim>>::ValueList velocity_list =
      nullptr;
    /** Beside #pressure, for speed: its values at several points of one cell.
     */
    typename ScalarField<dim>::ValueList pressure_list = nullptr;
  };

  /**
   * The norms in which compute_errors() measures an error e. Sums run over the
   * cells E, and for each over its faces f, so that interior faces count twice;
   * d is the dimension. Where nothing fixes the pressure, the mean of its error
   * is removed first.
   */
  enum class Norm
  {
    /**
     * The error of the pressure at the cell centres. It is @f$(\sum
     * |E|\,e(x_E)^2)^{1/2}@f$, where @f$x_E@f$ is the mean of the vertices. At
     * degree @f$k>1@f$, it is the @f$L^2@f$ norm under the Gauss rule of
     * @f$k@f$ points in each direction; on simplices and for
     * Method::hybrid_bdm, the error is then taken against the projection of the
     * exact pressure.
     */
    pressure,
    /** The largest error at the points that Norm::pressure uses. */
    pressure_max,
    /**
     * The @f$L^2@f$ error of the discrete pressure, which at degree one is
     * taken as constant on each cell.
     */
    pressure_l2,
    /**
     * The error of the mean normal velocities on faces. It is @f$(\sum
     * \frac{d|E|}{n_E}\,(\frac1{|f|}\int_f e\cdot n)^2)^{1/2}@f$, where E has
     * @f$n_E@f$ faces.
     */
    flux,
    /** The largest mean of @f$e\cdot n@f$ over a face, in magnitude. */
    flux_max,
    /**
     * The energy norm of the velocity's error. It is @f$(\int \mu\,e\cdot
     * K^{-1}e)^{1/2}@f$ for Solution::lowest_order_velocity(), or above degree
     * one and on curved cells for Solution::velocity().
     */
    energy,
    /** The @f$L^2@f$ error of Solution::velocity(). */
    velocity_l2,
    /** The @f$L^2@f$ error of the divergence of Solution::velocity(). */
    divergence_l2,
    /**
     * The H(div) error: the root of the sum of the squares of velocity_l2 and
     * divergence_l2.
     */
    velocity_hdiv,

    // Norms for reproducing the error tables of published papers.

    /**
     * The unweighted error of the face fluxes. It is @f$(\sum (\int_f e\cdot
     * n)^2)^{1/2}@f$, as in Berndt et al.
     */
    flux_integrals,
    /**
     * As flux_integrals, with the exact flux integrated by the midpoint rule
     * (Chou, Kwak and Kim).
     */
    flux_midpoints,
    /** As flux_midpoints, over each interior face once (Chou and Tang). */
    flux_interior_midpoints,
    /**
     * As flux_integrals, but each face adds the mean over its vertices of the
     * squared error of Solution::vertex_flux() (Wheeler and Yotov).
     */
    flux_vertices,
    /**
     * The error of the divergence, at the points and with the weights of
     * Norm::pressure (Wheeler and Yotov).
     */
    divergence_centers
  };

  /**
   * Get the name of a norm.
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
     * Compute the relative error.
     *
     * @return The error over the norm of the exact solution. It is not finite
     *   if that norm is zero.
     */
    double
    relative() const
    {
      return absolute / of_exact;
    }

    /** The norm of the error. */
    double absolute = 0;
    /** The same norm of the exact solution. */
    double of_exact = 0;
  };

  /** The error in each Norm that could be computed. */
  using Errors = std::map<Norm, Error>;

  /**
   * Compare a solution with the exact one. Cells with a zero permeability are
   * left out.
   *
   * The three norms with a divergence need the exact velocity, and with
   * absorption the exact pressure too. They are left out for a solution of a
   * TransientSolver. Norm::flux_vertices is left out on a polyhedral mesh.
   *
   * @collective
   *
   * @param solution The computed flow.
   * @param exact The exact pressure, velocity, or both.
   * @return The error in each Norm that can be computed, the same on all ranks.
   *   A norm is NaN if it meets an exact value that is not finite.
   * @throws ExcBadInput if the triangulation, or a field of the problem that
   *   varies within cells, has changed since the solve.
   */
  template <int dim>
  Errors
  compute_errors(const Solution<dim>      &solution,
                 const ExactSolution<dim> &exact);

  /**
   * Compare a solution with the exact one, taking the coefficients from a given
   * problem. Use this if a Field that was solved with varies within cells and
   * refers to an object that has since been changed or destroyed.
   *
   * @collective
   *
   * @param solution The computed flow.
   * @param problem Supplies the fields that vary within cells, as for
   *   estimate_error().
   * @param exact The exact pressure, velocity, or both.
   * @return The error in each Norm that can be computed, the same on all ranks.
   * @throws ExcBadInput as the other overload does, except that a changed field
   *   is no error if the one in @p problem gives the values that were solved
   *   with.
   */
  template <int dim>
  Errors
  compute_errors(const Solution<dim>      &solution,
                 const Problem<dim>       &problem,
                 const ExactSolution<dim> &exact);
} // namespace dealflux

#endif
