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
    /**
     * By a Gauss rule. The constraints then make the normal flux continuous at
     * every point.
     */
    exact,
    /**
     * By QVertex or QNodal. Between quadrilaterals or hexahedra of degree k,
     * the normal fluxes on both sides of a hanging face agree in their
     * projections to degree k - 1, and are otherwise free. At degree one this
     * means that each sub-face carries its share of the coarse face's total
     * flux. This quadrature reproduces pressures of degree k only with these
     * weaker constraints.
     */
    vertex
  };

  /**
   * Add the constraints that make a space continuous across all interior faces.
   * For the *flux elements*, FE_BDMVertex and FE_SimplexRaviartThomas, the
   * normal flux becomes continuous. For the *scalar elements*,
   * FE_CrouzeixRaviart and FE_RotatedQ1, the mean over each face does. Faces
   * may be refined anisotropically. Only the ranks that meet an error throw.
   *
   * At a hanging face, a flux element's DoFs on the sub-faces are constrained
   * to those on the coarse face. For a scalar element the coarse DoF is
   * constrained to the mean of the fine ones, which keeps linear functions in
   * the space. With DoFPlacement::cell, the two copies of each DoF are joined
   * too.
   *
   * @param dof_handler The space to constrain.
   * @param[in,out] constraints Receives the new lines, and is not closed here.
   *   DoFs that are already constrained, or that it cannot store, are skipped.
   * @param first_component Treat only the element of this library that begins
   *   at this component. By default all elements of an FESystem are treated,
   *   deal.II's own too.
   * @param mass_rule The rule for the mass matrix, which decides how fluxes are
   *   joined at a hanging face.
   * @throws ExcBadInput if
   * - there is no element of this library, or none begins at
   *   @p first_component;
   * - tetrahedra have a hanging face;
   * - the flux elements on the two sides of a face that is to be joined differ
   *   in their numbers of DoFs there;
   * - a mesh in 3D has hanging faces and anisotropic refinement, and one of
   *   deal.II's elements with DoFs on faces is to be treated.
   */
  template <int dim>
  void
  make_continuity_constraints(
    const dealii::DoFHandler<dim>     &dof_handler,
    dealii::AffineConstraints<double> &constraints,
    const unsigned int                 first_component = all_components,
    const MassRule                     mass_rule       = MassRule::exact);

  /**
   * Add the constraints at hanging faces, in place of
   * DoFTools::make_hanging_node_constraints(). Only the ranks that meet an
   * error throw.
   *
   * It differs from make_continuity_constraints() with its default arguments
   * for scalar elements only. For those it constrains the fine DoFs, as
   * deal.II's multigrid expects:
   * @f[ u_{f'} = u_f + g\cdot(x_{f'} - x_f), @f]
   * with the centroids @f$x@f$ of the sub-face @f$f'@f$ and the face @f$f@f$,
   * and the gradient @f$g@f$ that best fits the DoFs of the coarse cell's
   * adjoining faces. That keeps linear functions and the mean over @f$f@f$.
   *
   * @param dof_handler The space to constrain.
   * @param[in,out] constraints As for make_continuity_constraints().
   * @throws ExcBadInput as make_continuity_constraints() does, or if there is a
   *   scalar element of this library and a cell is refined anisotropically.
   */
  template <int dim>
  void
  make_hanging_node_constraints(const dealii::DoFHandler<dim>     &dof_handler,
                                dealii::AffineConstraints<double> &constraints);

  /**
   * Check that the constraints of the flux elements at hanging faces are those
   * of make_continuity_constraints(). Call this in a program that assembles its
   * own global matrix: neither FEValues nor AffineConstraints can tell that the
   * constraints do not fit the rule or the mesh. The reductions need no such
   * call, since they treat hanging faces themselves.
   *
   * @collective
   *
   * @param dof_handler The constrained space.
   * @param constraints The closed constraints.
   * @param mass_rule The rule with which the mass matrix is integrated.
   * @throws ExcBadInput if the constraints differ, as those of
   *   DoFTools::make_hanging_node_constraints() do under QVertex on
   *   quadrilaterals and hexahedra, and on anisotropically refined faces.
   */
  template <int dim>
  void
  check_hanging_constraints(
    const dealii::DoFHandler<dim>           &dof_handler,
    const dealii::AffineConstraints<double> &constraints,
    const MassRule                           mass_rule);

  /**
   * Join two boundaries periodically, by the rules of
   * make_continuity_constraints(). Their coarse faces must match, but their
   * refinement need not. On a distributed mesh, call
   * Triangulation::add_periodicity() first. Only the ranks that meet an error
   * throw.
   *
   * deal.II's own elements in an FESystem are not treated. For them, call
   * DoFTools::make_periodicity_constraints() with a component mask. For stock
   * flux elements that function fails across ranks and levels; Hybridization
   * with PeriodicFaces::joined needs no constraints.
   *
   * @param dof_handler The space to constrain.
   * @param first,second The ids of the two boundaries.
   * @param offset The translation that takes @p first to @p second.
   * @param[in,out] constraints As for make_continuity_constraints().
   * @param first_component Treat only the element that begins at this
   *   component. By default all elements of this library are treated.
   * @param mass_rule As for make_continuity_constraints().
   * @throws ExcBadInput if
   * - the coarse mesh lacks one of the ids, or the faces do not match;
   * - a cell on these boundaries is refined anisotropically;
   * - there is no element of this library, or none begins at
   *   @p first_component;
   * - the flux elements on two partner faces differ in their numbers of DoFs
   *   there.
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
