#ifndef dealflux_adaptivity_goal_h
#define dealflux_adaptivity_goal_h

#include <dealflux/adaptivity/estimator.h>
#include <dealflux/methods/darcy_solver.h>

#include <set>

namespace dealflux
{
  /** The one number that a mesh is refined for. */
  struct Goal
  {
    /** The total outflow through boundaries with a pressure or Robin condition,
     * or through one side of a periodic pair. */
    static Goal
    boundary(const std::set<dealii::types::boundary_id> &ids)
    {
      return {ids, std::nullopt};
    }

    /** The rate of a well that has a given pressure. */
    static Goal
    well(const std::string &name)
    {
      return {{}, name};
    }

    std::set<dealii::types::boundary_id> boundary_ids;
    std::optional<std::string>           well_name;
  };

  struct GoalEstimate
  {
    /** As computed. */
    double value = 0;

    /** An estimate of the size of its error. It is not a bound. */
    double error = 0;

    /** For a Marker, as ErrorEstimate::indicators. Their squares sum to @p
     * error. */
    dealii::Vector<double> indicators;
  };

  /**
   * Collective. The *dual* flow @f$w@f$ has a unit pressure at the goal, and no
   * other data. The goal's error is the product of the errors of both flows,
   * plus what the method's quadrature misses of the product of the flows:
   * @f[
   *   Q - Q_h \approx -(K^{-1}(u-u_h), w-w_h) + (K^{-1}u_h,w_h) -
   * (K^{-1}u_h,w_h)_Q .
   * @f]
   * The first term is estimated by @f$\sum_E\eta_E\,\eta_E^*@f$, with the
   * indicators of estimate_error() for both, and the rest is computed. Cells
   * beside a well do not count, since its index allows for their error.
   *
   * @p solution is of @p solver, and @p estimate of that solution. The dual
   * problem is left in the solver, as after solve(), and is estimated with a
   * potential of @p potential_degree. It reuses the matrix, unless there is
   * gravity or a periodic drop. Throws ExcBadInput for a flow that is given.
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
