#include <dealflux/base/dense_solve.h>
#include <dealflux/fe/fe_rotated_q1.h>

#include <deal.II/fe/fe_values.h>

namespace dealflux
{
  using namespace dealii;

  template <int dim>
  FE_RotatedQ1<dim>::FE_RotatedQ1(const DoFPlacement placement)
    : Base("FE_RotatedQ1",
           internal::CellShape<dim>::get(false),
           1,
           internal::FaceSpace::constant,
           placement,
           internal::nonconforming_space<dim>(false))
  {}

  template <int dim>
  std::unique_ptr<FiniteElement<dim>>
  FE_RotatedQ1<dim>::clone() const
  {
    return std::make_unique<FE_RotatedQ1>(*this);
  }

  template <int dim>
  UpdateFlags
  FE_RotatedQ1<dim>::requires_update_flags(const UpdateFlags flags) const
  {
    return Base::requires_update_flags(flags) | update_quadrature_points;
  }

  template <int dim>
  void
  FE_RotatedQ1<dim>::fill(const typename Base::Cell       &cell,
                          const typename Base::Tabulation &table,
                          const unsigned int,
                          const unsigned int                n_points,
                          const typename Base::MappingData &mapping_data,
                          typename Base::OutputData        &output) const
  {
    const internal::RotatedQ1Basis<dim> basis(
      internal::CellGeometry<dim>::of(cell));
    for (unsigned int q = 0; q < n_points; ++q)
      {
        const auto values = basis.values(mapping_data.quadrature_points[q]);
        const auto gradients =
          basis.gradients(mapping_data.quadrature_points[q]);
        for (unsigned int i = 0; i < values.size(); ++i)
          {
            if (table.update_each & update_values)
              output.shape_values(i, q) = values[i];
            if (table.update_each & update_gradients)
              output.shape_gradients(i, q) = gradients[i];
          }
      }
  }

  template class FE_RotatedQ1<2>;
  template class FE_RotatedQ1<3>;

  namespace internal
  {
    template <int dim>
    RotatedQ1Basis<dim>::RotatedQ1Basis(const CellGeometry<dim> &cell)
      : center(cell.center())
      , to_frame(invert(cell.jacobian(cell.shape->center)))
    {
      static const Quadrature<dim - 1> rule =
        CellShape<dim>::get(false).face_rule(2);

      // Row f holds the integrals over face f of the monomials, and of one.
      std::array<double, size * size> integrals{};
      for (unsigned int f = 0; f < size; ++f)
        for (unsigned int q = 0; q < rule.size(); ++q)
          {
            const Point<dim> p = cell.shape->point_on_face(
              cell.shape->face_vertices[f], rule.point(q));
            const double dS = rule.weight(q) * cell.area_vector(f, p).norm();
            const auto   values = monomials(cell.point(p));
            for (unsigned int k = 0; k < size; ++k)
              integrals[f * size + k] += dS * values[k];
            coefficients[f * size + f] += dS;
          }
      dense_solve(
        integrals.data(), coefficients.data(), size, size, Pivoting::rows);
    }

    template <int dim>
    std::array<double, RotatedQ1Basis<dim>::size>
    RotatedQ1Basis<dim>::monomials(const Point<dim> &x) const
    {
      const Tensor<1, dim>     xi = to_frame * (x - center);
      std::array<double, size> result{{1.}};
      for (unsigned int d = 0; d < dim; ++d)
        result[1 + d] = xi[d];
      for (unsigned int d = 0; d + 1 < dim; ++d)
        result[1 + dim + d] = xi[d] * xi[d] - xi[d + 1] * xi[d + 1];
      return result;
    }

    template <int dim>
    std::array<double, RotatedQ1Basis<dim>::size>
    RotatedQ1Basis<dim>::values(const Point<dim> &x) const
    {
      const auto               terms = monomials(x);
      std::array<double, size> result{};
      for (unsigned int k = 0; k < size; ++k)
        for (unsigned int i = 0; i < size; ++i)
          result[i] += coefficients[k * size + i] * terms[k];
      return result;
    }

    template <int dim>
    std::array<Tensor<1, dim>, RotatedQ1Basis<dim>::size>
    RotatedQ1Basis<dim>::gradients(const Point<dim> &x) const
    {
      const Tensor<1, dim>             xi = to_frame * (x - center);
      std::array<Tensor<1, dim>, size> terms, result;
      for (unsigned int d = 0; d < dim; ++d)
        terms[1 + d] = to_frame[d];
      for (unsigned int d = 0; d + 1 < dim; ++d)
        terms[1 + dim + d] =
          2. * (xi[d] * to_frame[d] - xi[d + 1] * to_frame[d + 1]);
      for (unsigned int k = 1; k < size; ++k)
        for (unsigned int i = 0; i < size; ++i)
          result[i] += coefficients[k * size + i] * terms[k];
      return result;
    }

    template class RotatedQ1Basis<2>;
    template class RotatedQ1Basis<3>;
  } // namespace internal
} // namespace dealflux
