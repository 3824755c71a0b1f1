#ifndef dealflux_adaptivity_estimator_h
#define dealflux_adaptivity_estimator_h

#include <dealflux/problem/solution.h>

namespace dealflux
{
  /** How estimate_error() has made sure that its quadrature resolves the data.
   */
  enum class DataCheck
  {
    /**
     * Every field is constant on cells, or is an Expression, which was
     * evaluated on intervals. No feature is missed, however narrow.
     */
    enclosed,
    /**
     * A field is a callable or a dealii::Function, on which two quadrature
     * rules were compared. That finds a jump or a kink across a cell, but not a
     * peak or a layer between the samples. It also stands for a boundary
     * pressure with a slanted kink in 3D, whose slope is only sampled.
     */
    sampled
  };

  /**
   * Get the name of a check of the data.
   *
   * @param check Either check.
   * @return "enclosed" or "sampled".
   */
  std::string
  to_string(const DataCheck check);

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
     * - at degree one on hexahedra whose faces are not planar;
     * - if a datum has no finite bound, such as a source that is not square
     *   integrable, or a permeability that falls to zero.
     *
     * The indicators then still serve for marking, and #reason says which case
     * it is. If it is true, #data_check says what the bound still rests on.
     */
    bool is_guaranteed = true;

    /**
     * Each cell's contribution to the bound, by active_cell_index(). Up to an
     * allowance for the solver's error, #bound is the root of the sum of their
     * squares over all ranks. They are zero on the cells of other ranks.
     */
    dealii::Vector<double> indicators;

    /** Why #is_guaranteed is false, in a sentence that names the datum and the
     * place where it can. Else empty. */
    std::string reason = {};

    /** Whether the data were enclosed or only sampled. */
    DataCheck data_check = DataCheck::enclosed;

    /** A #bound below this size is round-off, which refinement does not lower.
     */
    double round_off = 0;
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
   * terms for absorption, for boundary data and for the solver's error. Where a
   * Gauss rule does not resolve the data, cells and faces are cut into boxes,
   * and what is left unresolved is counted in the bound.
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
   *   or where the permeability is zero along only some axes; if @p
   * potential_degree is not 1 or 2; if the data are not finite; or if the
   * triangulation, or a field of the problem that varies within cells, has
   * changed since the solve.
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
