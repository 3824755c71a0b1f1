#ifndef dealflux_adaptivity_estimator_h
#define dealflux_adaptivity_estimator_h

#include <dealflux/adaptivity/given_vector.h>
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
     * cells of Solution::velocity(). For a vector of your own, the bound is on
     * the energy norm of that vector's error. */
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

    /**
     * For a vector of your own with a continuous element: an estimate of the
     * energy norm of its distance from the exact solution of its own linear
     * system. Once that is a tenth of #bound, further iterations would lower
     * the error by about half a percent. Else empty.
     */
    std::optional<double> solver_error = std::nullopt;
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
   * replaced by one derived on the reference cell. `doc/theory-bound.md` has
   * the terms for absorption, for boundary data and for the solver's error.
   * Where a Gauss rule does not resolve the data, cells and faces are cut into
   * boxes, and what is left unresolved is counted in the bound.
   *
   * Finding @f$s@f$ takes one more sparse solve, or on large meshes
   * usually only some cheap iterations. For a solution of degree @f$k@f$,
   * @f$s@f$ has the degree @f$k-1+@f$ @p potential_degree, on simplices 2 at
   * most.
   *
   * @code
   * const auto flow = dealflux::DarcySolver<dim>(triangulation).solve(problem);
   * const dealflux::ErrorEstimate estimate = dealflux::estimate_error(flow);
   * if (estimate.is_guaranteed)
   *   std::cout << "The error is at most " << estimate.bound << std::endl;
   * else
   *   std::cout << estimate.reason << std::endl;
   * @endcode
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

  namespace internal
  {
    template <int dim>
    ErrorEstimate
    estimate_error_of(const GivenVector<dim> &vector,
                      const Problem<dim>     &problem);
  }

  /**
   * Compute an upper bound on the error of a finite element solution of your
   * own, and an indicator for each cell, in place of
   * dealii::KellyErrorEstimator. The bound holds for any vector, converged or
   * not, and includes the error of its boundary values.
   *
   * For a pressure @f$p_h@f$ with the error @f$e=p-p_h@f$, the bound is on the
   * energy norm
   * @f[
   *   \Big(\sum_E\|K^{1/2}\nabla e\|_E^2 + \|a^{1/2}e\|^2
   *     + \|\alpha^{1/2}e\|_{\rm Robin}^2\Big)^{1/2} ,
   * @f]
   * in which the jumps of a discontinuous @f$p_h@f$ have no term. Its main part
   * is @f$\|K^{-1/2}(\sigma+K\nabla p_h)\|@f$, with the flux @f$\sigma@f$ of
   * equilibrate_flux(). For a mixed solution with the flux @f$u_h@f$, the bound
   * is on @f$\|K^{-1/2}(u-u_h)\|@f$. `doc/theory-bound.md` has all terms.
   *
   * @code
   * dealflux::Problem<dim> problem;
   * problem.source      = 1.;
   * problem.boundary[0] = dealflux::BoundaryCondition<dim>::pressure(0.);
   *
   * const dealflux::ErrorEstimate estimate =
   *   dealflux::estimate_error(mapping, dof_handler, solution, problem);
   * GridRefinement::refine_and_coarsen_fixed_number(
   *   triangulation, estimate.indicators, 0.3, 0.03);
   * @endcode
   *
   * @collective
   *
   * @param mapping A dealii::Mapping or a dealii::hp::MappingCollection.
   * @param dof_handler As for equilibrate_flux().
   * @param vector As for equilibrate_flux().
   * @param problem The equation that the vector is meant to solve. A boundary
   *   that the problem does not name is closed.
   * @param mask As for equilibrate_flux().
   * @return The bound, which is the same on all ranks, and the indicators.
   * @throws ExcBadInput as equilibrate_flux() does, and for a pressure of a
   *   higher degree than dealii::FE_SimplexP has.
   * @throws ExcNotSolved if a sparse solve fails.
   */
  template <int dim, typename MappingType, typename VectorType>
  ErrorEstimate
  estimate_error(const MappingType             &mapping,
                 const dealii::DoFHandler<dim> &dof_handler,
                 const VectorType              &vector,
                 const Problem<dim>            &problem,
                 const dealii::ComponentMask   &mask = {})
  {
    return internal::estimate_error_of<dim>(
      {mapping, dof_handler, vector, mask}, problem);
  }
} // namespace dealflux

#endif
