#ifndef dealflux_fe_constraints_h
#define dealflux_fe_constraints_h

#include <dealflux/fe/fe_face_based.h>

#include <deal.II/dofs/dof_handler.h>
#include <deal.II/lac/affine_constraints.h>

namespace dealflux
{
  /** How the mass matrix of FE_BDMVertex will be integrated. */
  enum class MassRule
  {
    /** By a Gauss rule. The normal flux is continuous at every point. */
    exact,
    /**
     * By QVertex or QNodal. Between quadrilaterals or hexahedra of degree k,
     * the normal fluxes on both sides of a hanging face agree in their
     * projections to degree k - 1, and are otherwise free. At degree one each
     * sub-face so carries its share of the coarse face's total flux. Only so
     * does the rule reproduce pressures of degree k.
     */
    vertex
  };

  /**
   * Make a space continuous across all interior faces, in the sense of its
   * element. Faces may be refined anisotropically. By default this treats all
   * elements of an FESystem, stock ones too. Given @p first_component, it
   * treats only the element of this library that begins there.
   *
   * At a hanging face a flux element's sub-faces follow the coarse face, by
   * @p mass_rule. For a scalar element the coarse DoF is the mean of the fine
   * ones, which keeps linear functions in the space. With DoFPlacement::cell,
   * the two copies of each DoF are joined too.
   */
  template <int dim>
  void
  make_continuity_constraints(
    const dealii::DoFHandler<dim>     &dof_handler,
    dealii::AffineConstraints<double> &constraints,
    const unsigned int                 first_component = all_components,
    const MassRule                     mass_rule       = MassRule::exact);

  /**
   * Takes the place of DoFTools::make_hanging_node_constraints(). It differs
   * from make_continuity_constraints() for scalar elements only, where it
   * constrains the fine DoFs, as deal.II's multigrid expects:
   * @f[ u_{f'} = u_f + g\cdot(x_{f'} - x_f), @f]
   * with the centroids @f$x@f$ of the sub-face and the face, and the gradient
   * @f$g@f$ that best fits the DoFs of the coarse cell's adjoining faces. That
   * keeps linear functions and the mean over @f$f@f$. It needs isotropic
   * refinement.
   */
  template <int dim>
  void
  make_hanging_node_constraints(const dealii::DoFHandler<dim>     &dof_handler,
                                dealii::AffineConstraints<double> &constraints);

  /**
   * Join the boundary @p second to the boundary @p first, of which it is a
   * translate by @p offset, by the rules of make_continuity_constraints(). The
   * coarse faces must match; their refinement need not, but must be isotropic.
   * On a distributed mesh, call Triangulation::add_periodicity() first.
   *
   * It treats all elements of this library in an FESystem, or the one at
   * @p first_component. Stock elements are left to deal.II's function, which
   * takes a component mask.
   */
  template <int dim>
  void
  make_periodicity_constraints(
    const dealii::DoFHandler<dim>     &dof_handler,
    const dealii::types::boundary_id   first,
    const dealii::types::boundary_id   second,
    const dealii::Tensor<1, dim>      &offset,
    dealii::AffineConstraints<double> &constraints,
    const unsigned int                 first_component = all_components,
    const MassRule                     mass_rule       = MassRule::exact);
} // namespace dealflux

#endif
