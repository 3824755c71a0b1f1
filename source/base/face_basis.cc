#include <dealflux/base/face_basis.h>

#include <deal.II/base/polynomial.h>
#include <deal.II/base/quadrature_lib.h>

#include <numeric>

#include "base/kept.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  const FaceBasis<dim> &
  FaceBasis<dim>::get(const bool         is_simplex,
                      const unsigned int degree,
                      const FaceSpace    space)
  {
    return kept<FaceBasis>(is_simplex && dim == 3, degree, space);
  }

  template <int dim>
  FaceBasis<dim>::FaceBasis(const bool         is_simplex,
                            const unsigned int degree,
                            const FaceSpace    space)
    : degree(degree)
    , shape(CellShape<dim>::get(is_simplex))
  {
    const bool is_complete = is_simplex || space == FaceSpace::complete;
    for (unsigned int j = 0; j <= (dim == 3 ? degree : 0); ++j)
      for (unsigned int i = 0; i + (is_complete ? j : 0) <= degree; ++i)
        powers.push_back({{i, j}});
    coefficients = FullMatrix<double>(IdentityMatrix(size()));
    if (space == FaceSpace::nodal)
      make_nodal();
    else
      make_orthogonal();

    inverse_mass = products(*this, {});
    for (unsigned int k = 0; k < size(); ++k)
      means.push_back(
        std::accumulate(&inverse_mass(k, 0), &inverse_mass(k, 0) + size(), 0.));
    inverse_mass.gauss_jordan();
    for (unsigned int c = 0; !is_simplex && c < max_face_vertices<dim>; ++c)
      to_child.push_back(to_part(*this, FacePart<dim>::child(c)));
  }

  template <int dim>
  void
  FaceBasis<dim>::make_nodal()
  {
    nodes = degree == 0 ? shape.face_rule(1).get_points() :
                          QGaussLobatto<dim - 1>(degree + 1).get_points();
    nodes.resize(size());
    if (shape.is_simplex && degree > 1)
      for (unsigned int k = 0; k < size(); ++k)
        for (unsigned int d = 0; d < dim - 1; ++d)
          nodes[k][d] = 0.2 / 3 + 0.8 * powers[k][d] / degree;
    FullMatrix<double> at_nodes(size());
    for (unsigned int k = 0; k < size(); ++k)
      std::copy_n(values(nodes[k]).begin(), size(), &at_nodes(k, 0));
    at_nodes.gauss_jordan();
    coefficients.copy_transposed(at_nodes);

    Corners corners{};
    std::iota(corners.begin(), corners.end(), 0U);
    do
      for (unsigned int k = 0;
           k < size() && (!shape.is_simplex || corners.back() == dim);
           ++k)
        {
          const auto     hats = vertex_weights(shape.is_simplex, nodes[k]);
          Point<dim - 1> p;
          for (unsigned int j = 0; j < shape.n_face_vertices; ++j)
            for (unsigned int d = 0; d < dim - 1; ++d)
              p[d] += hats[j] * ((corners[j] >> d) & 1U);
          const std::vector<double> at_place = values(p);
          matches[key(corners)].push_back(
            std::max_element(at_place.begin(), at_place.end()) -
            at_place.begin());
        }
    while (std::next_permutation(corners.begin(), corners.end()));
  }

  template <int dim>
  void
  FaceBasis<dim>::make_orthogonal()
  {
    // Legendre's are orthogonal on a square, but not on a triangle.
    const unsigned int m    = size();
    FullMatrix<double> gram = products(*this, {}), orthonormal(m);
    gram.symmetrize();
    orthonormal.cholesky(gram);
    orthonormal.gauss_jordan();

    // Helmert's matrix spreads the first, which is the constant, evenly over
    // all.
    FullMatrix<double> helmert(m);
    for (unsigned int k = 0; k < m; ++k)
      for (unsigned int l = 0; l < std::min(k + 2, m); ++l)
        helmert(k, l) = l == 0 ? 1 / std::sqrt(m) :
                                 (l == k + 1 ? m - l : -1.) /
                                   std::sqrt((m - l) * (m - l + 1.));
    helmert.mmult(coefficients, orthonormal);
    coefficients /= std::sqrt(m);
  }

  template <int dim>
  std::vector<double>
  FaceBasis<dim>::values(const Point<dim - 1> &p,
                         const unsigned int    n_dropped) const
  {
    std::vector<double> result(size());
    for (unsigned int l = 0; l < size(); ++l)
      if (const auto [i, j] = powers[l]; std::max(i, j) + n_dropped <= degree)
        {
          const double legendre =
            Polynomials::jacobi_polynomial_value(i, 0, 0, p[0]) *
            Polynomials::jacobi_polynomial_value(j, 0, 0, p[dim - 2]);
          for (unsigned int k = 0; k < size(); ++k)
            result[k] += coefficients(k, l) * legendre;
        }
    // A nodal basis is exactly zero or one at its nodes.
    for (double &value : result)
      if (std::abs(value - std::round(value)) < 1e-14)
        value = std::round(value);
    return result;
  }

  template <int dim>
  FullMatrix<double>
  FaceBasis<dim>::products(const FaceBasis     &target,
                           const FacePart<dim> &part) const
  {
    const Quadrature<dim - 1> rule =
      shape.face_rule(std::max(degree, target.degree) + 1);
    FullMatrix<double> result(target.size(), size());
    for (unsigned int q = 0; q < rule.size(); ++q)
      {
        const std::vector<double> test  = target.values(rule.point(q)),
                                  trial = values(part(rule.point(q)));
        for (unsigned int k = 0; k < result.m(); ++k)
          for (unsigned int l = 0; l < result.n(); ++l)
            result(k, l) += rule.weight(q) * test[k] * trial[l];
      }
    return result;
  }

  template <int dim>
  FullMatrix<double>
  FaceBasis<dim>::to_part(const FaceBasis     &target,
                          const FacePart<dim> &part) const
  {
    FullMatrix<double> result(target.size(), size());
    target.inverse_mass.mmult(result, products(target, part));
    for (unsigned int k = 0; k < result.m(); ++k)
      for (unsigned int l = 0; l < result.n(); ++l)
        result(k, l) *= part.share * target.means[k] / means[l];
    return result;
  }

  template class FaceBasis<2>;
  template class FaceBasis<3>;
} // namespace dealflux::internal
