#ifndef dealflux_adaptivity_estimator_h
#define dealflux_adaptivity_estimator_h

#include <dealflux/problem/solution.h>

namespace dealflux
{
  struct ErrorEstimate
  {
    /** An upper bound on Norm::energy of the error of
     * Solution::lowest_order_velocity(), or above degree one and on curved
     * cells of Solution::velocity(). */
    double bound = 0;

    /** That norm of the computed flux itself. */
    double flux_norm = 0;

    /**
     * False with wells, point sources or a given pressure that jumps, whose
     * exact flux has no finite energy, with a low-order SourceRule, and at
     * degree one on hexahedra with warped faces. The indicators still serve for
     * marking. True does not vouch for the assumptions that cannot be checked
     * or proved: see `doc/adaptivity.md`.
     */
    bool is_guaranteed = true;

    /** By active_cell_index(); zero on the cells of other ranks. */
    dealii::Vector<double> indicators;
  };

  /**
   * Collective. An estimator of Prager and Synge's kind, for any Method. With
   * the RT0 field @f$u_h@f$ of the face fluxes, which is
   * Solution::lowest_order_velocity() and not Solution::velocity(), and a
   * conforming potential
   * @f$s@f$ of the given degree,
   * @f[
   *   \|K^{-1/2}(u-u_h)\|^2 \le \sum_E \|K^{-1/2}(u_h+K\nabla s)\|_E^2
   *   + \left(\frac{h_E}{\pi}\|f-\nabla\cdot u_h-as\|_E\right)^2 + \dots
   * @f]
   * where @f$h_E@f$ is the diameter in the metric of @f$K^{-1}@f$. There is no
   * unknown constant. Above degree one and on curved cells, @f$u_h@f$ is
   * Solution::velocity(), and the constant is that of the reference cell.
   * `doc/adaptivity.md` has the terms for absorption and for boundary data, and
   * the assumptions.
   *
   * Finding @f$s@f$ takes one more sparse solve. For a solution of degree
   * @f$k@f$ it has the degree @f$k-1+@f$ @p potential_degree, on simplices 2 at
   * most. With 1 it is cheaper and the bound is less sharp.
   */
  template <int dim>
  ErrorEstimate
  estimate_error(const Solution<dim> &solution,
                 const unsigned int   potential_degree = 2);

  /**
   * The same. The data are those that @p solution was computed from, whatever
   * @p problem has become. It only stands in for fields that vary within cells
   * and refer to objects that are gone.
   */
  template <int dim>
  ErrorEstimate
  estimate_error(const Solution<dim> &solution,
                 const Problem<dim>  &problem,
                 const unsigned int   potential_degree = 2);
} // namespace dealflux

#endif
