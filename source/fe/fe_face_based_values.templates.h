#ifndef dealflux_fe_fe_face_based_values_templates_h
#define dealflux_fe_fe_face_based_values_templates_h

// Shape functions on real cells: orientation and the Piola transformation.

#include <dealflux/base/exceptions.h>
#include <dealflux/fe/fe_face_based.h>

#include <deal.II/fe/fe_values.h>

#include "push_forward.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  typename CellShape<dim>::FaceVertices
  stored_face_vertices(const typename Triangulation<dim>::cell_iterator &cell,
                       const unsigned int                                f)
  {
    const CellShape<dim> &shape = CellShape<dim>::of(cell->reference_cell());
    const auto            face  = cell->face(f);
    typename CellShape<dim>::FaceVertices in_cell{}, ordered{};
    for (unsigned int k = 0; k < shape.n_face_vertices; ++k)
      in_cell[k] = cell->vertex_index(shape.face_vertices[f][k]);
    for (unsigned int j = 0; j < shape.n_face_vertices; ++j)
      for (unsigned int k = 0, vertex = face->vertex_index(j);
           k < shape.n_face_vertices;
           ++k)
        if (in_cell[k] == vertex)
          ordered[j] = shape.face_vertices[f][k];
    return ordered;
  }

  template <typename Orientation>
  Orientation
  unchanged_orientation(const unsigned int n)
  {
    Orientation identity(n);
    for (unsigned int i = 0; i < n; ++i)
      identity[i] = {i, 1.};
    return identity;
  }

  template <int dim>
  typename FE_FaceBased<dim>::Orientation
  FE_FaceBased<dim>::face_orientation(const Cell &cell) const
  {
    const unsigned int m = face_basis.size();
    Orientation        orientation =
      unchanged_orientation<Orientation>(this->n_dofs_per_cell());
    for (unsigned int f = 0; is_flux() && f < shape.n_faces; ++f)
      if (const auto stored = stored_face_vertices<dim>(cell, f);
          stored != shape.face_vertices[f])
        {
          typename FaceBasis<dim>::Corners corners{};
          for (unsigned int j = 0; j < shape.n_face_vertices; ++j)
            while (shape.face_vertices[f][corners[j]] != stored[j])
              ++corners[j];
          const double sign = shape.handedness(f, stored) * outward_sign(f);
          for (unsigned int j = 0; j < m; ++j)
            orientation[f * m + j] = {
              f * m + face_basis.matching_nodes(corners)[j], sign};
        }
    return orientation;
  }

  template <int dim>
  typename FE_FaceBased<dim>::Orientation
  FE_FaceBased<dim>::dof_orientation(const Cell &cell) const
  {
    return placement == DoFPlacement::faces ?
             face_orientation(cell) :
             unchanged_orientation<Orientation>(this->n_dofs_per_cell());
  }

  template <int dim>
  double
  FE_FaceBased<dim>::shape_value(const unsigned int i,
                                 const Point<dim>  &p) const
  {
    AssertThrow(!is_flux(), typename FiniteElement<dim>::ExcFENotPrimitive());
    return shape_value_component(i, p, 0);
  }

  template <int dim>
  double
  FE_FaceBased<dim>::shape_value_component(const unsigned int i,
                                           const Point<dim>  &p,
                                           const unsigned int component) const
  {
    AssertIndexRange(i, this->n_dofs_per_cell());
    AssertIndexRange(component, this->n_components());
    Tensor<1, dim> value;
    evaluate(p, i, i + 1, &value, nullptr, nullptr);
    return value[component];
  }

  template <int dim>
  Tensor<1, dim>
  FE_FaceBased<dim>::shape_grad(const unsigned int i, const Point<dim> &p) const
  {
    AssertThrow(!is_flux(), typename FiniteElement<dim>::ExcFENotPrimitive());
    return shape_grad_component(i, p, 0);
  }

  template <int dim>
  Tensor<1, dim>
  FE_FaceBased<dim>::shape_grad_component(const unsigned int i,
                                          const Point<dim>  &p,
                                          const unsigned int component) const
  {
    AssertIndexRange(i, this->n_dofs_per_cell());
    AssertIndexRange(component, this->n_components());
    Tensor<2, dim> gradient;
    evaluate(p, i, i + 1, nullptr, &gradient, nullptr);
    return gradient[component];
  }

  template <int dim>
  Tensor<2, dim>
  FE_FaceBased<dim>::shape_grad_grad(const unsigned int i,
                                     const Point<dim>  &p) const
  {
    AssertThrow(!is_flux(), typename FiniteElement<dim>::ExcFENotPrimitive());
    return shape_grad_grad_component(i, p, 0);
  }

  template <int dim>
  Tensor<2, dim>
  FE_FaceBased<dim>::shape_grad_grad_component(
    const unsigned int i,
    const Point<dim>  &p,
    const unsigned int component) const
  {
    AssertIndexRange(i, this->n_dofs_per_cell());
    AssertIndexRange(component, this->n_components());
    Tensor<3, dim> hessian;
    evaluate(p, i, i + 1, nullptr, nullptr, &hessian);
    return hessian[component];
  }

  template <int dim>
  UpdateFlags
  FE_FaceBased<dim>::requires_update_flags(const UpdateFlags flags) const
  {
    if (flags & update_3rd_derivatives)
      refuse(get_name(), " has no third derivatives.");

    UpdateFlags needed =
      flags & (update_values | update_gradients | update_hessians);
    if (is_flux() && needed != update_default)
      needed |= update_jacobians;
    if (flags & (update_gradients | update_hessians))
      needed |= update_inverse_jacobians;
    if ((is_flux() && (flags & update_gradients)) || (flags & update_hessians))
      needed |= update_jacobian_pushed_forward_grads;
    if (is_flux() && (flags & update_hessians))
      needed |= update_jacobian_pushed_forward_2nd_derivatives;
    return needed;
  }

  /**
   * VectorTools::project_boundary_values_div_conforming() gives itself away by
   * an FEValues for nothing but the Jacobians at points of the first face.
   */
  template <int dim>
  bool
  is_for_stock_flux_projection(const UpdateFlags      flags,
                               const Quadrature<dim> &quadrature)
  {
    const std::vector<Point<dim>> &points         = quadrature.get_points();
    const auto                     is_on_one_face = [&](const unsigned int d) {
      return std::all_of(
        points.begin(), points.end(), [&](const Point<dim> &p) {
          return p[d] == points[0][d] && (p[d] == 0 || p[d] == 1);
        });
    };
    return (flags & update_jacobians) &&
           !(flags & (update_values | update_gradients | update_hessians |
                      update_quadrature_points)) &&
           points.size() > 1 &&
           (is_on_one_face(0) || is_on_one_face(1) || is_on_one_face(dim - 1));
  }

  template <int dim>
  std::unique_ptr<typename FE_FaceBased<dim>::InternalDataBase>
  FE_FaceBased<dim>::get_data(const UpdateFlags flags,
                              const Mapping<dim> &,
                              const Quadrature<dim> &quadrature,
                              OutputData &) const
  {
    if (is_flux() && is_for_stock_flux_projection(flags, quadrature))
      refuse("VectorTools::project_boundary_values_div_conforming assumes the "
             "DoFs of "
             "FE_RaviartThomas, and would set a wrong flux for ",
             get_name(),
             ". Use dealflux::interpolate_boundary_values. (If you asked for "
             "Jacobians on a face yourself, add update_quadrature_points.)");

    auto table         = std::make_unique<Tabulation>();
    table->update_each = requires_update_flags(flags);

    const unsigned int n = this->n_dofs_per_cell();
    table->values.reinit(quadrature.size(), n);
    if (flags & (update_gradients | update_hessians))
      table->gradients.reinit(quadrature.size(), n);
    if (flags & update_hessians)
      table->hessians.reinit(quadrature.size(), n);
    for (unsigned int q = 0; q < quadrature.size(); ++q)
      evaluate(quadrature.point(q),
               0,
               n,
               &table->values(q, 0),
               table->gradients.empty() ? nullptr : &table->gradients(q, 0),
               table->hessians.empty() ? nullptr : &table->hessians(q, 0));
    return table;
  }

  template <int dim>
  void
  FE_FaceBased<dim>::fill(const Cell        &cell,
                          const Tabulation  &table,
                          const unsigned int offset,
                          const unsigned int n_points,
                          const MappingData &mapping_data,
                          OutputData        &output) const
  {
    const UpdateFlags flags = table.update_each;
    if (!(flags & (update_values | update_gradients | update_hessians)))
      return;

    const Orientation  orientation  = dof_orientation(cell);
    const unsigned int n_components = this->n_components();
    for (unsigned int q = 0; q < n_points; ++q)
      {
        const PushForward<dim> map(is_flux(), flags, mapping_data, q);
        for (unsigned int i = 0; i < orientation.size(); ++i)
          {
            const auto [index, sign] = orientation[i];
            const unsigned int   row = i * n_components;
            const Tensor<1, dim> value =
              map.value(table.values(offset + q, index));
            if (flags & update_values)
              for (unsigned int c = 0; c < n_components; ++c)
                output.shape_values(row + c, q) = sign * value[c];
            if (flags & update_gradients)
              {
                const Tensor<2, dim> gradient =
                  map.gradient(value, table.gradients(offset + q, index));
                for (unsigned int c = 0; c < n_components; ++c)
                  output.shape_gradients(row + c, q) = sign * gradient[c];
              }
            if (flags & update_hessians)
              {
                const Tensor<3, dim> hessian =
                  map.hessian(value,
                              table.gradients(offset + q, index),
                              table.hessians(offset + q, index));
                for (unsigned int c = 0; c < n_components; ++c)
                  output.shape_hessians(row + c, q) = sign * hessian[c];
              }
          }
      }
  }

  // Similar cells can differ in their signs, so that hint is ignored.
  template <int dim>
  void
  FE_FaceBased<dim>::fill_fe_values(const Cell &cell,
                                    const CellSimilarity::Similarity,
                                    const Quadrature<dim> &quadrature,
                                    const Mapping<dim> &,
                                    const MappingInternalData &,
                                    const MappingData      &mapping_data,
                                    const InternalDataBase &fe_internal,
                                    OutputData             &output) const
  {
    fill(cell,
         static_cast<const Tabulation &>(fe_internal),
         0,
         quadrature.size(),
         mapping_data,
         output);
  }

  template <int dim>
  void
  FE_FaceBased<dim>::fill_fe_face_values(
    const Cell                     &cell,
    const unsigned int              face,
    const hp::QCollection<dim - 1> &quadrature,
    const Mapping<dim> &,
    const MappingInternalData &,
    const MappingData      &mapping_data,
    const InternalDataBase &fe_internal,
    OutputData             &output) const
  {
    fill(cell,
         static_cast<const Tabulation &>(fe_internal),
         face_point_offset<dim>(cell, face, quadrature),
         quadrature[quadrature.size() == 1 ? 0 : face].size(),
         mapping_data,
         output);
  }

  template <int dim>
  void
  FE_FaceBased<dim>::fill_fe_subface_values(
    const Cell                &cell,
    const unsigned int         face,
    const unsigned int         subface,
    const Quadrature<dim - 1> &quadrature,
    const Mapping<dim> &,
    const MappingInternalData &,
    const MappingData      &mapping_data,
    const InternalDataBase &fe_internal,
    OutputData             &output) const
  {
    if (shape.is_simplex && !(dim == 2 && triangles_have_subface_values))
      refuse(
        "This deal.II has no FESubfaceValues on simplices. Use FEFaceValues "
        "with a rule from QProjector::project_to_child().");
    fill(cell,
         static_cast<const Tabulation &>(fe_internal),
         subface_point_offset<dim>(cell, face, subface, quadrature.size()),
         quadrature.size(),
         mapping_data,
         output);
  }
} // namespace dealflux::internal

#endif
