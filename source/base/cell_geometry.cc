#include <dealflux/base/cell_geometry.h>

#include "base/cell_map.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  Tensor<2, dim>
  CellGeometry<dim>::jacobian(const Point<dim> &unit_point) const
  {
    const Tensor<2, dim> straight = transpose(
      cell_tangents<Tensor<2, dim>>(shape->is_simplex, vertices, unit_point));
    return bend == nullptr ? straight :
                             straight + bend_basis->gradient(bend, unit_point);
  }

  template <int dim>
  Tensor<1, dim>
  CellGeometry<dim>::area_vector(const unsigned int f,
                                 const Point<dim>  &unit_point) const
  {
    const Tensor<2, dim> J = jacobian(unit_point);
    return std::abs(determinant(J)) * (shape->area_vectors[f] * invert(J));
  }

  template <int dim>
  Point<dim>
  CellGeometry<dim>::unit_face_center(const unsigned int f) const
  {
    Point<dim> sum;
    for (unsigned int j = 0; j < shape->n_face_vertices; ++j)
      sum += shape->vertices[shape->face_vertices[f][j]];
    return sum / shape->n_face_vertices;
  }

  template <int dim>
  Point<dim>
  CellGeometry<dim>::collapsed_center() const
  {
    Point<dim> p = shape->center;
    if (collapsed != Collapsed::pyramid)
      p[1] = 1. / 3;
    if (collapsed != Collapsed::prism)
      p[dim - 1] = 0.25;
    return point(p);
  }

  template <int dim>
  double
  CellGeometry<dim>::volume() const
  {
    if (bend != nullptr)
      {
        double sum = 0;
        for (unsigned int q = 0; q < bend_basis->rule.size(); ++q)
          sum += bend_basis->rule.weight(q) *
                 determinant(jacobian(bend_basis->rule.point(q)));
        return std::abs(sum);
      }
    if (shape->is_simplex)
      return shape->volume * std::abs(determinant(jacobian(shape->center)));

    const auto &x = vertices;
    if constexpr (dim == 2)
      return std::abs((x[3] - x[0]) * cross_product_2d(x[2] - x[1])) / 2;
    else
      {
        // Grandy, Efficient computation of volume of hexahedral cells, 1997.
        const Tensor<1, 3> a = x[7] - x[1], b = x[7] - x[2], c = x[7] - x[4],
                           d = x[6] - x[0], e = x[5] - x[0], f = x[3] - x[0];
        return std::abs((a + d) * cross_product_3d(b, f) +
                        d * cross_product_3d(b + e, c) +
                        a * cross_product_3d(e, c + f)) /
               12;
      }
  }

  template <int dim>
  bool
  CellGeometry<dim>::is_convex() const
  {
    const unsigned int n_corners  = shape->is_simplex ? 1 : max_vertices<dim>;
    unsigned int       n_positive = 0, n_negative = 0;
    for (unsigned int v = 0; v < n_corners; ++v)
      {
        Tensor<2, dim> edges;
        double         bound = 1e-24;
        for (unsigned int d = 0; d < dim; ++d)
          {
            edges[d] = shape->is_simplex ?
                         vertices[d + 1] - vertices[0] :
                         vertices[v | (1U << d)] - vertices[v & ~(1U << d)];
            bound *= edges[d].norm_square();
          }
        if (const double volume = determinant(edges); volume * volume > bound)
          ++(volume > 0 ? n_positive : n_negative);
      }
    return n_positive == n_corners || n_negative == n_corners;
  }

  template <int dim>
  double
  CellGeometry<dim>::unit_round_off(
    const Tensor<2, dim> &jacobian_at_center) const
  {
    const Tensor<2, dim> inverse = invert(jacobian_at_center);
    double               largest = 0;
    for (unsigned int i = 0; i < dim; ++i)
      for (unsigned int d = 0; d < dim; ++d)
        largest = std::max(largest, std::abs(inverse[i][d] * vertices[0][d]));
    return dim * std::numeric_limits<double>::epsilon() * (1 + largest);
  }

  template <int dim>
  bool
  CellGeometry<dim>::has_flat_faces() const
  {
    if (CellMap<dim>(*this).has_constant_jacobian())
      return true;
    if constexpr (dim == 3)
      for (unsigned int f = 0; !shape->is_simplex && f < shape->n_faces; ++f)
        {
          // The twist of the face, as a part of the cell's height above it.
          const auto          &v     = shape->face_vertices[f];
          const Tensor<1, dim> twist = (vertices[v[3]] - vertices[v[2]]) -
                                       (vertices[v[1]] - vertices[v[0]]);
          if (std::abs(invert(jacobian(unit_face_center(f)))[f / 2] * twist) >
              1e-9 + 8 * unit_round_off())
            return false;
        }
    return bend == nullptr;
  }

  template <int dim>
  std::optional<Point<dim>>
  CellGeometry<dim>::unit_point(const Point<dim> &x) const
  {
    // Relative to a vertex, so that far-off coordinates cost no digits.
    CellGeometry local = *this;
    for (Point<dim> &vertex : local.vertices)
      vertex -= vertices[0];
    const Point<dim> target(x - vertices[0]);

    const auto newton = [&](Point<dim> p) -> std::optional<Point<dim>> {
      for (unsigned int step = 0; step < 30; ++step)
        {
          const Tensor<1, dim> update =
            invert(local.jacobian(p)) * (target - local.point(p));
          p += update;
          if (update.norm() < 1e-9)
            return p;
        }
      return std::nullopt;
    };
    const auto is_inside = [this](const std::optional<Point<dim>> &p) {
      return p && shape->reference_cell.contains_point(*p, 1e-6);
    };

    // A bent map may also reach the point from outside the cell.
    const std::optional<Point<dim>> result = newton(shape->center);
    for (unsigned int v = 0;
         bend != nullptr && !is_inside(result) && v < shape->n_vertices;
         ++v)
      if (const auto other = newton(shape->vertices[v]); is_inside(other))
        return other;
    return result;
  }

  template struct CellGeometry<2>;
  template struct CellGeometry<3>;
} // namespace dealflux::internal
