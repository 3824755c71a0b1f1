#include <dealflux/base/cell_geometry.h>
#include <dealflux/base/exceptions.h>
#include <dealflux/fe/fe_bdm_vertex.h>
#include <dealflux/fe/nodal_fe_values.h>

#include "fe/corner_kernel.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    const internal::NodalSpace<dim> &
    nodal_space_of(const internal::FE_FaceBased<dim> &element)
    {
      if (dynamic_cast<const FE_BDMVertex<dim> *>(&element) == nullptr)
        internal::refuse(
          "A nodal rule needs FE_BDMVertex, not ", element.get_name(), '.');
      return *element.nodal;
    }
  } // namespace

  template <int dim>
  NodalFEValues<dim>::NodalFEValues(const Mapping<dim>       &mapping,
                                    const FiniteElement<dim> &fe,
                                    const unsigned int        first_component,
                                    const UpdateFlags         extra_flags)
    : velocity(fe, first_component)
    , space(nodal_space_of(*velocity.element))
    , first_component(first_component)
    , fe_values(mapping,
                fe,
                space.rule,
                update_values | update_quadrature_points | update_JxW_values |
                  extra_flags)
    , node_dofs(space.rule.size())
  {}

  template <int dim>
  void
  NodalFEValues<dim>::find_dofs(
    const typename Triangulation<dim>::cell_iterator &cell)
  {
    const auto orientation = velocity.element->dof_orientation(cell);
    std::vector<unsigned int> n_found(node_dofs.size());
    for (unsigned int i = 0; i < velocity.system_dofs.size(); ++i)
      {
        const unsigned int node = space.dofs[orientation[i].index].node;
        node_dofs[node][n_found[node]++] = velocity.system_dofs[i];
      }
  }

  template <int dim>
  std_cxx20::ranges::iota_view<unsigned int, unsigned int>
  NodalFEValues<dim>::node_indices() const
  {
    return fe_values.quadrature_point_indices();
  }

  template <int dim>
  const std::array<unsigned int, dim> &
  NodalFEValues<dim>::dofs(const unsigned int node) const
  {
    AssertIndexRange(node, node_dofs.size());
    return node_dofs[node];
  }

  template <int dim>
  double
  NodalFEValues<dim>::weight(const unsigned int node) const
  {
    return fe_values.JxW(node);
  }

  template <int dim>
  const Point<dim> &
  NodalFEValues<dim>::point(const unsigned int node) const
  {
    return fe_values.quadrature_point(node);
  }

  template <int dim>
  Point<dim>
  NodalFEValues<dim>::inner_point(const unsigned int node) const
  {
    internal::CellGeometry<dim> cell{&velocity.element->shape, {}};
    for (const unsigned int n : node_indices())
      if (const unsigned int part = space.part_of_node[n];
          part < space.first_face)
        cell.vertices[part] = point(n);
    // A curved cell need not hold the mean of its vertices.
    if (space.degree > 1 && !space.shape.is_simplex)
      {
        Point<dim>   center;
        unsigned int n_inside = 0;
        for (const unsigned int n : node_indices())
          if (space.part_of_node[n] == space.inside)
            center += (point(n) - center) / ++n_inside;
        return point(node) + cell.inner_fraction() * (center - point(node));
      }
    return cell.just_inside(point(node));
  }

  template <int dim>
  Tensor<2, dim>
  NodalFEValues<dim>::mass_block(
    const unsigned int             node,
    const SymmetricTensor<2, dim> &inverse_permeability) const
  {
    const FEValuesExtractors::Vector u(first_component);
    Tensor<2, dim>                   values;
    for (unsigned int i = 0; i < dim; ++i)
      values[i] = fe_values[u].value(dofs(node)[i], node);
    return internal::corner_block<dim>(
      values, Tensor<2, dim>(inverse_permeability), values, weight(node));
  }

  template <int dim>
  const FEValues<dim> &
  NodalFEValues<dim>::get_fe_values() const
  {
    return fe_values;
  }

  template class NodalFEValues<2>;
  template class NodalFEValues<3>;
} // namespace dealflux
