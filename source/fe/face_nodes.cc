#include <dealflux/fe/face_nodes.h>

#include <deal.II/base/quadrature_lib.h>

#include <numeric>

#include "base/kept.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** All products of one factor for each direction of a face. */
    template <int dim, typename Factor>
    std::vector<double>
    face_products(const unsigned int n, const Factor &factor)
    {
      std::vector<double> result;
      for (unsigned int j = 0; j < (dim == 3 ? n : 1); ++j)
        for (unsigned int i = 0; i < n; ++i)
          result.push_back(factor(i, 0) * (dim == 3 ? factor(j, dim - 2) : 1));
      return result;
    }
  } // namespace

  template <int dim>
  const FaceNodes<dim> &
  FaceNodes<dim>::get(const bool is_simplex, const unsigned int degree)
  {
    return kept<FaceNodes>(is_simplex, degree);
  }

  template <int dim>
  FaceNodes<dim>::FaceNodes(const bool is_simplex, const unsigned int degree)
    : degree(degree)
    , is_triangle(is_simplex && dim == 3)
  {
    const CellShape<dim> &shape = CellShape<dim>::get(is_simplex);
    if (degree == 0)
      nodes = shape.face_rule(1).get_points();
    else
      {
        nodes = QGaussLobatto<dim - 1>(degree + 1).get_points();
        if (is_triangle)
          nodes.pop_back();
        const QGauss<1> gauss(degree);
        lagrange = Polynomials::generate_complete_Lagrange_basis(
          QGaussLobatto<1>(degree + 1).get_points());
        at_gauss =
          Polynomials::generate_complete_Lagrange_basis(gauss.get_points());
        for (const Point<1> &p : gauss.get_points())
          gauss_points.push_back(p[0]);
      }

    const Quadrature<dim - 1> rule = shape.face_rule(degree + 1);
    inverse_mass.reinit(size(), size());
    for (unsigned int q = 0; q < rule.size(); ++q)
      {
        const std::vector<double> psi = values(rule.point(q));
        for (unsigned int k = 0; k < size(); ++k)
          for (unsigned int j = 0; j < size(); ++j)
            inverse_mass(k, j) += rule.weight(q) * psi[k] * psi[j];
      }
    for (unsigned int k = 0; k < size(); ++k)
      means.push_back(
        std::accumulate(&inverse_mass(k, 0), &inverse_mass(k, 0) + size(), 0.));
    inverse_mass.gauss_jordan();
    match_nodes(shape.n_face_vertices);
  }

  template <int dim>
  void
  FaceNodes<dim>::match_nodes(const unsigned int n_vertices)
  {
    Corners corners{};
    std::iota(corners.begin(), corners.end(), 0U);
    do
      {
        if (is_triangle && corners.back() != n_vertices)
          continue;
        for (const Point<dim - 1> &node : nodes)
          {
            const auto hats = vertex_weights(is_triangle, node);
            auto       ours = hats;
            for (unsigned int j = 0; j < n_vertices; ++j)
              ours[corners[j]] = hats[j];
            matches[key(corners)].push_back(
              std::min_element(nodes.begin(),
                               nodes.end(),
                               [p = point(ours)](const auto &a, const auto &b) {
                                 return a.distance_square(p) <
                                        b.distance_square(p);
                               }) -
              nodes.begin());
          }
    } while (std::next_permutation(corners.begin(), corners.end()));
  }

  template <int dim>
  Point<dim - 1>
  FaceNodes<dim>::point(
    const std::array<double, max_face_vertices<dim>> &weights)
  {
    Point<dim - 1> result;
    for (unsigned int j = 1; j < weights.size(); ++j)
      for (unsigned int d = 0; d < dim - 1; ++d)
        result[d] += weights[j] * ((j >> d) & 1U);
    return result;
  }

  template <int dim>
  std::vector<double>
  FaceNodes<dim>::values(const Point<dim - 1> &p) const
  {
    if (degree == 0)
      return {1.};
    if (is_triangle)
      return {1 - p[0] - p[dim - 2], p[0], p[dim - 2]};
    return face_products<dim>(degree + 1,
                              [&](const unsigned int i, const unsigned int d) {
                                return lagrange[i].value(p[d]);
                              });
  }

  // The highest Legendre polynomial vanishes at the Gauss points, so the
  // projection interpolates there.
  template <int dim>
  std::vector<double>
  FaceNodes<dim>::projected_values(const Point<dim - 1> &p) const
  {
    return face_products<dim>(
      degree + 1, [&](const unsigned int i, const unsigned int d) {
        double sum = 0;
        for (unsigned int g = 0; g < degree; ++g)
          sum += lagrange[i].value(gauss_points[g]) * at_gauss[g].value(p[d]);
        return sum;
      });
  }

  template class FaceNodes<2>;
  template class FaceNodes<3>;
} // namespace dealflux::internal
