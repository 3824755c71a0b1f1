#ifndef dealflux_adaptivity_goal_h
#define dealflux_adaptivity_goal_h

#include <dealflux/adaptivity/estimator.h>
#include <dealflux/methods/darcy_solver.h>

#include <set>

namespace dealflux
{
  /**
   * The quantity of interest that a mesh is refined for. It is checked by
   * estimate_goal(). No member function is collective.
   */
  struct Goal
  {
    /**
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
     * @param name The name of a well that has a given pressure.
     * @return The goal of that well's rate.
     */
    static Goal
    well(const std::string &name)
    {
      return {{}, name};
    }

    std::set<dealii::types::boundary_id> boundary_ids;
    std::optional<std::string>           well_name;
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
     * squares sum to @p error over all ranks.
     */
    dealii::Vector<double> indicators;
  };

  /**
   * Collective. Estimate the error of a goal @f$Q@f$ by a dual problem.
   *
   * The *dual* flow @f$w@f$ has a unit pressure at the goal, and no other data.
   * The goal's error is the product of the errors of both flows, plus what the
   * method's quadrature misses of the product of the flows:
   * @f[
   *   Q - Q_h \approx -(K^{-1}(u-u_h), w-w_h) + (K^{-1}u_h,w_h) -
   *   (K^{-1}u_h,w_h)_Q .
   * @f]
   * The first term is estimated by @f$\sum_E\eta_E\,\eta_E^*@f$, with the
   * indicators of estimate_error() for both flows, and the rest is computed.
   * Cells beside a well do not count, since the well index allows for their
   * error.
   *
   * The dual solve reuses the matrix, unless there is gravity or a periodic
   * pressure drop.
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
