#ifndef dealflux_fe_fe_face_based_values_templates_h
#define dealflux_fe_fe_face_based_values_templates_h

// Shape functions on real cells: orientation and the Piola transformation.

#include <dealflux/base/exceptions.h>
#include <dealflux/fe/fe_face_based.h>

#include <deal.II/fe/fe_values.h>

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

  template <int dim>
  typename FE_FaceBased<dim>::Orientation
  FE_FaceBased<dim>::face_orientation(const Cell &cell) const
  {
    const unsigned int m = face_basis.size();
    Orientation        orientation{};
    for (unsigned int f = 0; f < shape.n_faces; ++f)
      if (!is_flux())
        orientation[f] = {f, 1.};
      else
        {
          const auto   stored = stored_face_vertices<dim>(cell, f);
          const double sign   = shape.handedness(f, stored) * outward_sign(f);
          for (unsigned int j = 0; j < m; ++j)
            for (unsigned int k = 0; k < m; ++k)
              if (m == 1 || stored[j] == shape.face_vertices[f][k])
                orientation[f * m + j] = {f * m + k, sign};
        }
    return orientation;
  }

  template <int dim>
  typename FE_FaceBased<dim>::Orientation
  FE_FaceBased<dim>::dof_orientation(const Cell &cell) const
  {
    if (placement == DoFPlacement::faces)
      return face_orientation(cell);
    Orientation identity{};
    for (unsigned int i = 0; i < identity.size(); ++i)
      identity[i] = {i, 1.};
    return identity;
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
    return basis[i].value(p)[component];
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
    return basis[i].gradient(p)[component];
  }

  template <int dim>
  UpdateFlags
  FE_FaceBased<dim>::requires_update_flags(const UpdateFlags flags) const
  {
    if (flags & (update_hessians | update_3rd_derivatives))
      refuse(get_name(),
             " has values and gradients only, no higher derivatives.");

    UpdateFlags needed = flags & (update_values | update_gradients);
    if (is_flux() && needed != update_default)
      needed |= update_jacobians;
    if (flags & update_gradients)
      needed |= update_inverse_jacobians;
    if (is_flux() && (flags & update_gradients))
      needed |= update_jacobian_pushed_forward_grads;
    return needed;
  }

  template <int dim>
  std::unique_ptr<typename FE_FaceBased<dim>::InternalDataBase>
  FE_FaceBased<dim>::get_data(const UpdateFlags flags,
                              const Mapping<dim> &,
                              const Quadrature<dim> &quadrature,
                              OutputData &) const
  {
    auto table         = std::make_unique<Tabulation>();
    table->update_each = requires_update_flags(flags);
    table->values.reinit(quadrature.size(), basis.size());
    table->gradients.reinit(quadrature.size(), basis.size());
    for (unsigned int q = 0; q < quadrature.size(); ++q)
      for (unsigned int i = 0; i < basis.size(); ++i)
        {
          table->values(q, i) = basis[i].value(quadrature.point(q));
          if (flags & update_gradients)
            table->gradients(q, i) = basis[i].gradient(quadrature.point(q));
        }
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
    const bool with_values    = table.update_each & update_values;
    const bool with_gradients = table.update_each & update_gradients;
    if (!with_values && !with_gradients)
      return;

    const Orientation  orientation  = dof_orientation(cell);
    const unsigned int n_components = this->n_components();
    for (unsigned int q = 0; q < n_points; ++q)
      {
        Tensor<2, dim> push_forward = unit_symmetric_tensor<dim>();
        Tensor<2, dim> inverse_jacobian;
        // Its product with a value is the derivative of the push-forward.
        Tensor<3, dim> curvature;
        if (is_flux())
          {
            const Tensor<2, dim> J = mapping_data.jacobians[q];
            push_forward           = J / determinant(J);
          }
        if (with_gradients)
          inverse_jacobian = mapping_data.inverse_jacobians[q];
        if (is_flux() && with_gradients)
          {
            const Tensor<3, dim> &H =
              mapping_data.jacobian_pushed_forward_grads[q];
            curvature = H;
            for (unsigned int i = 0; i < dim; ++i)
              for (unsigned int j = 0; j < dim; ++j)
                for (unsigned int k = 0; k < dim; ++k)
                  curvature[i][k][i] -= H[j][j][k];
          }

        for (unsigned int i = 0; i < basis.size(); ++i)
          {
            const auto [index, sign] = orientation[i];
            const Tensor<1, dim> value =
              sign * (push_forward * table.values(offset + q, index));
            if (with_values)
              for (unsigned int c = 0; c < n_components; ++c)
                output.shape_values(i * n_components + c, q) = value[c];
            if (with_gradients)
              {
                const Tensor<2, dim> gradient =
                  sign * (push_forward * table.gradients(offset + q, index) *
                          inverse_jacobian) +
                  curvature * value;
                for (unsigned int c = 0; c < n_components; ++c)
                  output.shape_gradients(i * n_components + c, q) = gradient[c];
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
