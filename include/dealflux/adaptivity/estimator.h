#ifndef dealflux_adaptivity_estimator_h
#define dealflux_adaptivity_estimator_h

#include <dealflux/problem/solution.h>

namespace dealflux
{
  /** The result of estimate_error(). */
  struct ErrorEstimate
  {
    /** An upper bound on Norm::energy of the error of
     * Solution::lowest_order_velocity(), or above degree one and on curved
     * cells of Solution::velocity(). */
    double bound = 0;

    /** The energy norm of the computed flux itself. */
    double flux_norm = 0;

    /**
     * Whether #bound is a proven bound. It is false
     * - with wells, point sources or a given pressure that jumps, since the
     *   exact flux then has no finite energy;
     * - with a SourceRule other than gauss, if the source or the absorption
     *   varies within cells;
     * - at degree one on hexahedra whose faces are not planar.
     *
     * The indicators then still serve for marking. Even if it is true, the
     * bound rests on assumptions that cannot be checked or proved: see
     * `doc/adaptivity.md`.
     */
    bool is_guaranteed = true;

    /**
     * Each cell's contribution to the bound, by active_cell_index(). Up to an
     * allowance for the solver's error, #bound is the root of the sum of their
     * squares over all ranks. They are zero on the cells of other ranks.
     */
    dealii::Vector<double> indicators;
  };

  /**
   * Compute an upper bound on the error of the velocity, and an indicator for
   * each cell. The estimator is of Prager and Synge's kind, and works for any
   * Method.
   *
   * Let @f$u_h@f$ be Solution::lowest_order_velocity(), not
   * Solution::velocity(). Let the *potential* @f$s@f$ be a continuous,
   * piecewise polynomial approximation of the pressure that takes the given
   * boundary pressures. With @f$K@f$ standing for the permeability over the
   * viscosity,
   * @f[
   *   \|K^{-1/2}(u-u_h)\|^2 \le \sum_E \|K^{-1/2}(u_h+K\nabla s)\|_E^2
   *   + \left(\frac{h_E}{\pi}\|f-\nabla\cdot u_h-as\|_E\right)^2 + \dots
   * @f]
   * where @f$h_E@f$ is the diameter of the cell @f$E@f$ in the metric of
   * @f$K^{-1}@f$. There is no unknown constant. Above degree one and on curved
   * cells, @f$u_h@f$ is Solution::velocity(), and the factor @f$h_E/\pi@f$ is
   * replaced by one derived on the reference cell. `doc/adaptivity.md` has the
   * terms for absorption and for boundary data, and the assumptions.
   *
   * Finding @f$s@f$ takes one more sparse solve, or on large meshes of degree
   * one usually only some cheap iterations. For a solution of degree @f$k@f$,
   * @f$s@f$ has the degree @f$k-1+@f$ @p potential_degree, on simplices 2 at
   * most.
   *
   * @collective
   *
   * @param solution A steady flow.
   * @param potential_degree The degree of the potential for a solution of
   *   degree one: 1 or 2. With 1 the estimate is cheaper and the bound is less
   *   sharp.
   * @return The bound, which is the same on all ranks, and the indicators.
   * @throws ExcBadInput for the solution of a time step, on a polyhedral mesh
   *   or with face resistances; if @p potential_degree is not 1 or 2; if the
   *   data are not finite; or if the triangulation, or a field of the problem
   *   that varies within cells, has changed since the solve.
   * @throws ExcNotSolved if the solve for the potential fails.
   */
  template <int dim>
  ErrorEstimate
  estimate_error(const Solution<dim> &solution,
                 const unsigned int   potential_degree = 2);

  /**
   * Compute the error bound, taking the coefficients from a given problem.
   *
   * A solution stores the values of fields that are constant on cells. Of one
   * that varies within cells it has only a copy of the Field, which may refer
   * to objects that are gone. This overload takes each such field from
   * @p problem if it gives the values that were solved with, and otherwise from
   * the solution. So the estimate is always for the data of the solve.
   *
   * @collective
   *
   * @param solution A steady flow.
   * @param problem Supplies the fields that vary within cells.
   * @param potential_degree 1 or 2, as for the other overload.
   * @return The bound, which is the same on all ranks, and the indicators.
   * @throws ExcBadInput as the other overload does, except that a changed field
   *   is no error if the one in @p problem gives the values that were solved
   *   with.
   * @throws ExcNotSolved if the solve for the potential fails.
   */
  template <int dim>
  ErrorEstimate
  estimate_error(const Solution<dim> &solution,
                 const Problem<dim>  &problem,
                 const unsigned int   potential_degree = 2);
} // namespace dealflux

#endif
