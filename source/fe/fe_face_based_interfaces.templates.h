#ifndef dealflux_fe_fe_face_based_interfaces_templates_h
#define dealflux_fe_fe_face_based_interfaces_templates_h

// What deal.II asks of an element to join two cells: hanging nodes and hp.

#include <dealflux/base/exceptions.h>
#include <dealflux/fe/fe_face_based.h>

#include <deal.II/fe/fe_nothing.h>

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  void
  FE_FaceBased<dim>::initialize_interface_constraints()
  {
    // For an FESystem with a stock element that lacks the hp interface.
    const unsigned int m = this->n_dofs_per_face();
    if (m == 0 || (dim == 3 && shape.is_simplex))
      return;

    this->interface_constraints.reinit(max_face_vertices<dim> * m, m);
    FullMatrix<double>          matrix(m, m);
    const StockConstraintsScope scope;
    for (unsigned int c = 0; c < max_face_vertices<dim>; ++c)
      {
        FE_FaceBased::get_subface_interpolation_matrix(*this, c, matrix);
        this->interface_constraints.fill(matrix, c * m);
      }
  }

  template <int dim>
  unsigned int
  FE_FaceBased<dim>::face_to_cell_index(const unsigned int face_dof,
                                        const unsigned int face,
                                        DEALFLUX_ORIENTATION_ARGUMENTS) const
  {
    if (is_flux() && !DEALFLUX_ORIENTATION_IS_STANDARD)
      refuse("deal.II cannot match the DoFs of ",
             get_name(),
             " on faces that differ in orientation. Use "
             "dealflux::make_periodicity_constraints.");
    return face * face_basis.size() + face_dof;
  }

  template <int dim>
  bool
  FE_FaceBased<dim>::hp_constraints_are_implemented() const
  {
    return true;
  }

  template <int dim>
  bool
  FE_FaceBased<dim>::has_same_traces(const FiniteElement<dim> &other) const
  {
    const auto *const kin = dynamic_cast<const FE_FaceBased *>(&other);
    return kin != nullptr && kin->is_flux() == is_flux() &&
           kin->n_dofs_per_face() == this->n_dofs_per_face();
  }

  template <int dim>
  const FaceBasis<dim> &
  FE_FaceBased<dim>::face_basis_of(const FiniteElement<dim> &source) const
  {
    const auto *const kin = dynamic_cast<const FE_FaceBased *>(&source);
    AssertThrow(kin != nullptr && kin->is_flux() == is_flux() &&
                  kin->n_dofs_per_face() >= this->n_dofs_per_face(),
                typename FiniteElement<dim>::ExcInterpolationNotImplemented());
    return kin->face_basis;
  }

  template <int dim>
  FiniteElementDomination::Domination
  FE_FaceBased<dim>::compare_for_domination(const FiniteElement<dim> &other,
                                            const unsigned int codim) const
  {
    if (codim > 0 && placement == DoFPlacement::cell)
      return FiniteElementDomination::no_requirements;
    if (has_same_traces(other))
      return FiniteElementDomination::either_element_can_dominate;
    if (const auto *const kin = dynamic_cast<const FE_FaceBased *>(&other);
        kin != nullptr && kin->is_flux() && is_flux() &&
        kin->placement == placement)
      return this->n_dofs_per_face() < kin->n_dofs_per_face() ?
               FiniteElementDomination::this_element_dominates :
               FiniteElementDomination::other_element_dominates;
    if (const auto *const nothing =
          dynamic_cast<const FE_Nothing<dim> *>(&other))
      return nothing->is_dominating() ?
               FiniteElementDomination::other_element_dominates :
               FiniteElementDomination::no_requirements;
    refuse(get_name(), " cannot share a face with ", other.get_name(), '.');
  }

  template <int dim>
  typename FE_FaceBased<dim>::Identities
  FE_FaceBased<dim>::face_identities(const FiniteElement<dim> &other) const
  {
    Identities identities;
    if (has_same_traces(other))
      for (unsigned int j = 0; j < this->n_dofs_per_face(); ++j)
        identities.emplace_back(j, j);
    return identities;
  }

  template <int dim>
  typename FE_FaceBased<dim>::Identities
  FE_FaceBased<dim>::hp_vertex_dof_identities(const FiniteElement<dim> &) const
  {
    return {};
  }

  template <int dim>
  typename FE_FaceBased<dim>::Identities
  FE_FaceBased<dim>::hp_line_dof_identities(
    const FiniteElement<dim> &other) const
  {
    return dim == 2 ? face_identities(other) : Identities();
  }

  template <int dim>
  typename FE_FaceBased<dim>::Identities
  FE_FaceBased<dim>::hp_quad_dof_identities(const FiniteElement<dim> &other,
                                            const unsigned int) const
  {
    return dim == 3 ? face_identities(other) : Identities();
  }

  template <int dim>
  void
  FE_FaceBased<dim>::get_face_interpolation_matrix(
    const FiniteElement<dim> &source,
    FullMatrix<double>       &matrix,
    const unsigned int) const
  {
    if (matrix.empty())
      return;
    const FaceBasis<dim> &target = face_basis_of(source);
    if (has_same_traces(source))
      matrix = IdentityMatrix(this->n_dofs_per_face());
    else
      for (unsigned int k = 0; k < matrix.m(); ++k)
        std::copy_n(face_basis.values(target.nodes[k]).begin(),
                    matrix.n(),
                    &matrix(k, 0));
  }

  template <int dim>
  void
  FE_FaceBased<dim>::get_subface_interpolation_matrix(
    const FiniteElement<dim> &source,
    const unsigned int        subface,
    FullMatrix<double>       &matrix,
    const unsigned int) const
  {
    if (matrix.empty())
      return;
    const FaceBasis<dim> &target = face_basis_of(source);
    if (dim == 3 && shape.is_simplex)
      refuse("Hanging faces between tetrahedra are not supported.");
    if (!is_flux() && !StockConstraintsScope::is_open())
      refuse("deal.II would give all parts of a hanging face the same mean of ",
             get_name(),
             ", with which a solution does not converge. Use "
             "dealflux::make_hanging_node_constraints in its place, and "
             "dealflux::make_periodicity_constraints.");
    for (unsigned int k = 0; k < matrix.m(); ++k)
      {
        const std::vector<double> values =
          face_basis.values(FacePart<dim>::child(subface)(target.nodes[k]));
        for (unsigned int j = 0; j < matrix.n(); ++j)
          matrix(k, j) = values[j] / (is_flux() ? max_face_vertices<dim> : 1);
      }
  }

} // namespace dealflux::internal

#endif
