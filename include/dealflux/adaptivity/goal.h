#ifndef dealflux_adaptivity_goal_h
#define dealflux_adaptivity_goal_h

#include <dealflux/adaptivity/estimator.h>
#include <dealflux/methods/darcy_solver.h>

#include <set>
#include <variant>

namespace dealflux
{
  /**
   * The quantity of interest that a mesh is refined for. Whether it fits the
   * problem is checked only in estimate_goal().
   */
  struct Goal
  {
    /**
     * Make a goal of the flow through parts of the boundary.
     *
     * @param ids Boundaries with a pressure or Robin condition, or one side of
     *   a periodic pair.
     * @return The goal of the total outflow through them.
     */
    static Goal
    boundary(const std::set<dealii::types::boundary_id> &ids)
    {
      return {ids, std::nullopt};
    }

    /**
     * Make a goal of the rate of a well.
     *
     * @param name The name of a well that has a given pressure.
     * @return The goal of that well's rate.
     */
    static Goal
    well(const std::string &name)
    {
      return {{}, name};
    }

    /**
     * Make a goal of the mean pressure in a region, @f$\int w\,p / \int w@f$.
     *
     * @param weight The function @f$w \ge 0@f$: one in the region, and zero
     * elsewhere. As an Expression, it may be narrower than the cells.
     * @return The goal of that mean, over the active cells.
     */
    template <int dim>
    static Goal
    mean_pressure(const ScalarField<dim> &weight)
    {
      return {{}, std::nullopt, weight};
    }

    /** The boundaries whose total outflow is the goal. */
    std::set<dealii::types::boundary_id> boundary_ids;
    /** The well whose rate is the goal. */
    std::optional<std::string> well_name;
    /** The weight of the mean pressure that is the goal. */
    std::variant<std::monostate, ScalarField<2>, ScalarField<3>> weight =
      std::monostate();
  };

  /** The result of estimate_goal(). */
  struct GoalEstimate
  {
    /** The goal's value in the computed solution. */
    double value = 0;

    /** An estimate of the size of its error. It is not a bound. */
    double error = 0;

    /**
     * Indicators for a Marker, laid out as ErrorEstimate::indicators. Their
     * squares sum to #error over all ranks.
     */
    dealii::Vector<double> indicators;

    /** An #error below this size is round-off, which refinement does not lower.
     */
    double round_off = 0;
  };

  /**
   * Estimate the error of a goal @f$Q@f$ by a dual problem.
   *
   * The *dual* flow @f$w@f$ solves the same problem with a pressure of
   * magnitude one on the goal's boundaries or in its well, and with all other
   * sources and boundary values zero. For a mean pressure, the weight is the
   * source instead. The goal's error is the product of the errors of both
   * flows, plus a quadrature error. With @f$(\cdot,\cdot)_h@f$ for the inner
   * product under the method's quadrature,
   * @f[
   *   Q - Q_h \approx -(K^{-1}(u-u_h), w-w_h) + (K^{-1}u_h,w_h) -
   *   (K^{-1}u_h,w_h)_h .
   * @f]
   * The first term is estimated by @f$\sum_E\eta_E\,\eta_E^*@f$, with the
   * indicators of estimate_error() for both flows, and the rest is computed.
   * Cells within about two of their own widths of a well are left out, since
   * the model of a Well already accounts for the singular pressure there. At
   * degree one, a cell has its sources and wells at its centre; the estimate
   * includes what their true places would change.
   *
   * The dual solve reuses the matrix, unless there is gravity or a periodic
   * pressure drop, or the solver has had other coefficients since.
   *
   * @code
   * dealflux::DarcySolver<dim> solver(triangulation);
   * const auto flow    = solver.solve(problem);
   * const auto outflow = dealflux::estimate_goal(
   *   solver, flow, dealflux::estimate_error(flow),
   *   dealflux::Goal::boundary({1}));
   * std::cout << outflow.value << " +- " << outflow.error << std::endl;
   * @endcode
   *
   * @collective
   *
   * @param solver The solver that computed @p solution. Afterwards it holds the
   *   dual problem, as after DarcySolver::solve().
   * @param solution The computed flow.
   * @param estimate The result of estimate_error() for @p solution.
   * @param goal The quantity whose error is estimated.
   * @param potential_degree For estimate_error() on the dual flow: 1 or 2.
   * @return The goal's value and estimated error, which are the same on all
   *   ranks, and the indicators.
   * @throws ExcBadInput if the goal is empty, or names a boundary or well that
   *   does not exist or whose flow is prescribed (as on a closed boundary); if
   * a mean pressure has an empty region, or nothing fixes the pressure; if
   *   @p solver, @p solution and @p estimate are not for the same mesh; and as
   *   estimate_error() does.
   * @throws ExcNotSolved if the solve for the dual flow or its potential fails.
   */
  template <int dim>
  GoalEstimate
  estimate_goal(DarcySolver<dim>    &solver,
                const Solution<dim> &solution,
                const ErrorEstimate &estimate,
                const Goal          &goal,
                const unsigned int   potential_degree = 2);
} // namespace dealflux

#endif
