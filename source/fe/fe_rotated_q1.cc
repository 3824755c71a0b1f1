#include <dealflux/fe/fe_rotated_q1.h>

#include <deal.II/fe/fe_nothing.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/fe/mapping_q.h>

#include "base/cell_map.h"
#include "base/dense.h"

namespace dealflux
{
  using namespace dealii;

  template <int dim>
  FE_RotatedQ1<dim>::FE_RotatedQ1(const DoFPlacement placement)
    : Base("FE_RotatedQ1",
           internal::CellShape<dim>::get(false),
           1,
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
    return (Base::requires_update_flags(flags) &
            (update_values | update_gradients | update_hessians)) |
           update_quadrature_points;
  }

  /** Asks a mapping that curves or moves the cells where they lie. */
  template <int dim>
  struct FE_RotatedQ1<dim>::MappedCell : public Base::Tabulation
  {
    FE_Nothing<dim>                nothing;
    std::unique_ptr<FEValues<dim>> values;
  };

  template <int dim>
  std::unique_ptr<typename FE_RotatedQ1<dim>::Base::InternalDataBase>
  FE_RotatedQ1<dim>::get_data(const UpdateFlags   flags,
                              const Mapping<dim> &mapping,
                              const Quadrature<dim> &,
                              typename Base::OutputData &) const
  {
    auto data         = std::make_unique<MappedCell>();
    data->update_each = requires_update_flags(flags);
    const auto *const polynomial =
      dynamic_cast<const MappingQ<dim> *>(&mapping);
    if (polynomial == nullptr || polynomial->get_degree() > 1 ||
        !mapping.preserves_vertex_locations())
      {
        std::vector<Point<dim>> points = this->generalized_support_points;
        points.push_back(this->shape.center);
        data->values = std::make_unique<FEValues<dim>>(
          mapping,
          data->nothing,
          Quadrature<dim>(points),
          update_quadrature_points | update_jacobians);
      }
    return data;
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
    if (!(table.update_each &
          (update_values | update_gradients | update_hessians)))
      return;
    FEValues<dim> *const mapped =
      static_cast<const MappedCell &>(table).values.get();
    if (mapped != nullptr)
      mapped->reinit(cell);
    using Basis       = internal::RotatedQ1Basis<dim>;
    const Basis basis = mapped == nullptr ?
                          Basis(internal::CellGeometry<dim>::of(cell)) :
                          Basis(this->get_face_rule(),
                                mapped->get_quadrature_points(),
                                mapped->get_jacobians());

    if (table.update_each & update_hessians)
      {
        const auto hessians = basis.hessians();
        for (unsigned int i = 0; i < hessians.size(); ++i)
          for (unsigned int q = 0; q < n_points; ++q)
            output.shape_hessians(i, q) = hessians[i];
      }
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
    namespace
    {
      /** Of face @p f of a hypercube with the Jacobian @p J, up to its sign. */
      template <int dim>
      Tensor<1, dim>
      area_vector_of(const Tensor<2, dim> &J, const unsigned int f)
      {
        const Tensor<2, dim> tangents = transpose(J);
        if constexpr (dim == 2)
          return cross_product_2d(tangents[1 - f / 2]);
        else
          return cross_product_3d(tangents[(f / 2 + 1) % 3],
                                  tangents[(f / 2 + 2) % 3]);
      }
    } // namespace

    template <int dim>
    RotatedQ1Basis<dim>::RotatedQ1Basis(const CellGeometry<dim> &cell)
      : center(cell.center())
      , to_frame(invert(cell.jacobian(cell.shape->center)))
    {
      static const Quadrature<dim - 1> rule =
        CellShape<dim>::get(false).face_rule(2);

      static const std::vector<Point<dim>> on_faces = [&shape = *cell.shape] {
        std::vector<Point<dim>> points;
        for (unsigned int f = 0; f < size; ++f)
          for (const Point<dim - 1> &p : rule.get_points())
            points.push_back(shape.point_on_face(shape.face_vertices[f], p));
        return points;
      }();

      const CellMap<dim> map(cell);
      fit_to_face_means(rule, [&](const unsigned int f, const unsigned int q) {
        const Point<dim> &p = on_faces[f * rule.size() + q];
        return std::make_pair(map.point(p), area_vector_of(map.jacobian(p), f));
      });
    }

    template <int dim>
    RotatedQ1Basis<dim>::RotatedQ1Basis(
      const Quadrature<dim - 1>                      &rule,
      const std::vector<Point<dim>>                  &points,
      const std::vector<DerivativeForm<1, dim, dim>> &jacobians)
      : center(points.back())
      , to_frame(invert(Tensor<2, dim>(jacobians.back())))
    {
      fit_to_face_means(rule, [&](const unsigned int f, const unsigned int q) {
        return std::make_pair(
          points[f * rule.size() + q],
          area_vector_of(Tensor<2, dim>(jacobians[f * rule.size() + q]), f));
      });
    }

    template <int dim>
    template <typename Sample>
    void
    RotatedQ1Basis<dim>::fit_to_face_means(const Quadrature<dim - 1> &rule,
                                           const Sample              &sample)
    {
      // Row f holds the integrals over face f of the monomials, and of one.
      std::array<double, size * size> integrals{};
      for (unsigned int f = 0; f < size; ++f)
        for (unsigned int q = 0; q < rule.size(); ++q)
          {
            const auto [x, area_vector] = sample(f, q);
            const double dS             = rule.weight(q) * area_vector.norm();
            const auto   values         = monomials(x);
            for (unsigned int k = 0; k < size; ++k)
              integrals[f * size + k] += dS * values[k];
            coefficients[f * size + f] += dS;
          }
      DenseSystem<double>{integrals.data(), coefficients.data(), size, size}
        .solve(Symmetry::general);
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

    template <int dim>
    std::array<Tensor<2, dim>, RotatedQ1Basis<dim>::size>
    RotatedQ1Basis<dim>::hessians() const
    {
      std::array<Tensor<2, dim>, size> result;
      for (unsigned int d = 0; d + 1 < dim; ++d)
        for (unsigned int i = 0; i < size; ++i)
          result[i] += 2 * coefficients[(1 + dim + d) * size + i] *
                       (outer_product(to_frame[d], to_frame[d]) -
                        outer_product(to_frame[d + 1], to_frame[d + 1]));
      return result;
    }

    template class RotatedQ1Basis<2>;
    template class RotatedQ1Basis<3>;
  } // namespace internal
} // namespace dealflux
