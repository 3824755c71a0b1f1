#ifndef dealflux_adaptivity_equilibration_h
#define dealflux_adaptivity_equilibration_h

#include <dealflux/adaptivity/given_vector.h>
#include <dealflux/problem/solution.h>

namespace dealflux
{
  namespace internal
  {
    template <int dim>
    Solution<dim>
    equilibrate(const GivenVector<dim> &vector, const Problem<dim> &problem);
  }

  /**
   * Make a locally conservative flux from a finite element solution of your
   * own, whether its solver has converged or not.
   *
   * For a pressure @f$p_h@f$ of degree @f$k@f$, the result @f$\sigma@f$ lies in
   * the Raviart-Thomas space of degree @f$k@f$, so its normal component is
   * continuous. It has the given boundary fluxes, and each cell @f$E@f$
   * balances:
   * @f[ \int_{\partial E}\sigma\cdot n = \int_E f - a\,p_h . @f]
   * Among such fields @f$\sigma@f$ is nearly the closest to @f$-K\nabla p_h@f$
   * in the energy norm, so it converges at least as fast as that gradient. For
   * a mixed solution, @f$\sigma@f$ is nearly the closest to the given flux. The
   * work is one sparse solve with an unknown on each face, and some passes over
   * the cells.
   *
   * Solution::pressure() is @f$p_h@f$. In a cell with absorption it is shifted
   * by a constant, so that the absorption takes its share of the correction.
   * The solution's Statistics::degree is @f$k+1@f$, for the highest @f$k@f$ of
   * any cell.
   *
   * @code
   * const dealflux::Solution<dim> flow =
   *   dealflux::equilibrate_flux(mapping, dof_handler, solution, problem);
   * std::cout << "Outflow: " << flow.boundary_fluxes().at(0) << std::endl;
   * @endcode
   *
   * @collective
   *
   * @param mapping A dealii::Mapping or a dealii::hp::MappingCollection.
   * @param dof_handler Has a scalar element, continuous or not, or a flux
   *   element followed by a pressure, or a system that holds one of these.
   * @param vector Any of deal.II's real vectors, with the constraints
   *   distributed. Under MPI it must have its ghost entries.
   * @param problem The equation that the vector is meant to solve. A boundary
   *   that the problem does not name is closed.
   * @param mask Selects one scalar component, or the components of a flux
   *   element, with or without those of its pressure. The default selects all.
   * @return The flow, which does not refer to the vector or the DoFHandler.
   * @throws ExcBadInput for a vector of the wrong size, without ghosts or with
   *   entries that are not finite; for any other selection of components; for
   *   an element that is no polynomial on the reference cell, or whose degree
   *   is above 7 on quadrilaterals, 4 on hexahedra or 3 on simplices; for wells
   *   and resistances of faces; and for data that DarcySolver refuses.
   * @throws ExcNotSolved if the cells cannot be balanced to 1e-10 of the
   *   throughput.
   */
  template <int dim, typename MappingType, typename VectorType>
  Solution<dim>
  equilibrate_flux(const MappingType             &mapping,
                   const dealii::DoFHandler<dim> &dof_handler,
                   const VectorType              &vector,
                   const Problem<dim>            &problem,
                   const dealii::ComponentMask   &mask = {})
  {
    return internal::equilibrate<dim>({mapping, dof_handler, vector, mask},
                                      problem);
  }
} // namespace dealflux

#endif
