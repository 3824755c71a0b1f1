#include <dealflux/base/cell_geometry.h>
#include <dealflux/base/exceptions.h>
#include <dealflux/fe/vertex_fe_values.h>

#include "fe/corner_kernel.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    Quadrature<dim>
    vertex_rule(const internal::CellShape<dim> &shape)
    {
      return {
        std::vector<Point<dim>>(shape.vertices.begin(),
                                shape.vertices.begin() + shape.n_vertices),
        std::vector<double>(shape.n_vertices, shape.volume / shape.n_vertices)};
    }
  } // namespace

  template <int dim>
  QVertex<dim>::QVertex(const internal::ReferenceCell<dim> &reference_cell)
    : Quadrature<dim>(vertex_rule(internal::CellShape<dim>::of(reference_cell)))
  {}

  template <int dim>
  VertexFEValues<dim>::VertexFEValues(const Mapping<dim>       &mapping,
                                      const FiniteElement<dim> &fe,
                                      const unsigned int        first_component,
                                      const UpdateFlags         extra_flags)
    : velocity(fe, first_component)
    , first_component(first_component)
    , fe_values(mapping,
                fe,
                QVertex<dim>(fe.reference_cell()),
                update_values | update_quadrature_points | update_JxW_values |
                  extra_flags)
    , corner_dofs(fe.reference_cell().n_vertices())
  {
    if (velocity.element->face_basis.size() == 1)
      internal::refuse("VertexFEValues needs FE_BDMVertex, not ",
                       velocity.element->get_name(),
                       '.');
  }

  template <int dim>
  void
  VertexFEValues<dim>::find_corner_dofs(
    const typename Triangulation<dim>::cell_iterator &cell)
  {
    const internal::CellShape<dim> &shape = velocity.element->shape;
    const auto orientation = velocity.element->dof_orientation(cell);

    std::array<unsigned int, internal::max_vertices<dim>> n_found{};
    for (unsigned int i = 0; i < velocity.system_dofs.size(); ++i)
      {
        const unsigned int reference = orientation[i].index;
        const unsigned int v =
          shape.face_vertices[reference / shape.n_face_vertices]
                             [reference % shape.n_face_vertices];
        corner_dofs[v][n_found[v]++] = velocity.system_dofs[i];
      }
  }

  template <int dim>
  std_cxx20::ranges::iota_view<unsigned int, unsigned int>
  VertexFEValues<dim>::corner_indices() const
  {
    return fe_values.quadrature_point_indices();
  }

  template <int dim>
  const std::array<unsigned int, dim> &
  VertexFEValues<dim>::dofs(const unsigned int corner) const
  {
    AssertIndexRange(corner, corner_dofs.size());
    return corner_dofs[corner];
  }

  template <int dim>
  double
  VertexFEValues<dim>::weight(const unsigned int corner) const
  {
    return fe_values.JxW(corner);
  }

  template <int dim>
  const Point<dim> &
  VertexFEValues<dim>::point(const unsigned int corner) const
  {
    return fe_values.quadrature_point(corner);
  }

  template <int dim>
  Point<dim>
  VertexFEValues<dim>::inner_point(const unsigned int corner) const
  {
    internal::CellGeometry<dim> cell{&velocity.element->shape, {}};
    for (const unsigned int v : corner_indices())
      cell.vertices[v] = point(v);
    return cell.just_inside(point(corner));
  }

  template <int dim>
  Tensor<2, dim>
  VertexFEValues<dim>::mass_block(
    const unsigned int             corner,
    const SymmetricTensor<2, dim> &inverse_permeability) const
  {
    const FEValuesExtractors::Vector u(first_component);
    Tensor<2, dim>                   values;
    for (unsigned int i = 0; i < dim; ++i)
      values[i] = fe_values[u].value(dofs(corner)[i], corner);
    return internal::corner_block<dim>(
      values, Tensor<2, dim>(inverse_permeability), values, weight(corner));
  }

  template <int dim>
  const FEValues<dim> &
  VertexFEValues<dim>::get_fe_values() const
  {
    return fe_values;
  }

  template class QVertex<2>;
  template class QVertex<3>;
  template class VertexFEValues<2>;
  template class VertexFEValues<3>;
} // namespace dealflux
