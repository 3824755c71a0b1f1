#ifndef dealflux_fe_constraints_h
#define dealflux_fe_constraints_h

#include <deal.II/dofs/dof_handler.h>
#include <deal.II/lac/affine_constraints.h>

namespace dealflux
{
  /**
   * Make the element of this library that begins at @p first_component
   * continuous across all interior faces.
   *
   * At a hanging face a flux element's sub-faces follow the coarse face, as
   * with DoFTools::make_hanging_node_constraints(). For a scalar element the
   * coarse DoF is the mean of the fine ones, which keeps linear functions in
   * the space. With DoFPlacement::cell, the two copies of each DoF are joined
   * too.
   */
  template <int dim>
  void
  make_continuity_constraints(const dealii::DoFHandler<dim>     &dof_handler,
                              dealii::AffineConstraints<double> &constraints,
                              const unsigned int first_component = 0);

  /**
   * Join the boundary @p second to the boundary @p first, of which it is a
   * translate by @p offset, by the rules of make_continuity_constraints(). The
   * coarse faces must match; their refinement need not. On a distributed mesh,
   * call Triangulation::add_periodicity() first.
   */
  template <int dim>
  void
  make_periodicity_constraints(const dealii::DoFHandler<dim>     &dof_handler,
                               const dealii::types::boundary_id   first,
                               const dealii::types::boundary_id   second,
                               const dealii::Tensor<1, dim>      &offset,
                               dealii::AffineConstraints<double> &constraints,
                               const unsigned int first_component = 0);
} // namespace dealflux

#endif
