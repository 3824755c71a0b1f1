#include <dealflux/base/bend_basis.h>

#include <deal.II/base/quadrature_lib.h>

#include "base/kept.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  const BendBasis<dim> &
  BendBasis<dim>::get(const bool is_simplex, const unsigned int degree)
  {
    return kept<BendBasis>(is_simplex,
                           is_simplex ? 2 : std::min(degree, max_degree));
  }

  template <int dim>
  BendBasis<dim>::BendBasis(const bool is_simplex, const unsigned int degree)
    : is_simplex(is_simplex)
    , degree(degree)
    , rule(gauss_rule<dim>(is_simplex, (dim * degree + 1) / 2))
    , face_rule(gauss_rule<dim - 1>(is_simplex, degree / 2 + 1))
    , lagrange(Polynomials::generate_complete_Lagrange_basis(
        QGaussLobatto<1>(degree + 1).get_points()))
  {
    const auto &vertices = CellShape<dim>::get(is_simplex).vertices;
    if (!is_simplex)
      nodes = QGaussLobatto<dim>(degree + 1).get_points();
    for (unsigned int v = 0; is_simplex && v <= dim; ++v)
      for (unsigned int w = 0; w <= v; ++w)
        nodes.push_back((vertices[v] + vertices[w]) / 2.);
  }

  template <int dim>
  template <typename Action>
  void
  BendBasis<dim>::for_each_function(const Point<dim> &p,
                                    const Action     &action) const
  {
    if (is_simplex)
      {
        const auto                          hats = vertex_weights(true, p);
        std::array<Tensor<1, dim>, dim + 1> slopes;
        for (unsigned int d = 0; d < dim; ++d)
          slopes[0] -= slopes[d + 1] = Point<dim>::unit_vector(d);
        for (unsigned int v = 0, node = 0; v <= dim; ++v)
          {
            for (unsigned int w = 0; w < v; ++w)
              action(node++,
                     4 * hats[v] * hats[w],
                     4. * (hats[v] * slopes[w] + hats[w] * slopes[v]));
            action(node++,
                   hats[v] * (2 * hats[v] - 1),
                   (4 * hats[v] - 1) * slopes[v]);
          }
        return;
      }

    std::array<std::array<std::array<double, 2>, max_degree + 1>, 3> along{};
    along[2][0][0] = 1;
    for (unsigned int d = 0; d < dim; ++d)
      for (unsigned int n = 0; n <= degree; ++n)
        lagrange[n].value(p[d], 1, along[d][n].data());
    for (unsigned int k = 0, node = 0; k <= (dim == 3 ? degree : 0); ++k)
      for (unsigned int j = 0; j <= degree; ++j)
        for (unsigned int i = 0; i <= degree; ++i)
          {
            const auto    &x = along[0][i], &y = along[1][j], &z = along[2][k];
            Tensor<1, dim> slope;
            slope[dim - 1] = x[0] * y[0] * z[1];
            slope[0]       = x[1] * y[0] * z[0];
            slope[1]       = x[0] * y[1] * z[0];
            action(node++, x[0] * y[0] * z[0], slope);
          }
  }

  template <int dim>
  Tensor<1, dim>
  BendBasis<dim>::value(const Tensor<1, dim> *bend, const Point<dim> &p) const
  {
    Tensor<1, dim> sum;
    for_each_function(
      p,
      [&](const unsigned int node, const double value, const Tensor<1, dim> &) {
        sum += value * bend[node];
      });
    return sum;
  }

  template <int dim>
  Tensor<2, dim>
  BendBasis<dim>::gradient(const Tensor<1, dim> *bend,
                           const Point<dim>     &p) const
  {
    Tensor<2, dim> sum;
    for_each_function(
      p,
      [&](const unsigned int node, const double, const Tensor<1, dim> &slope) {
        for (unsigned int d = 0; d < dim; ++d)
          sum[d] += bend[node][d] * slope;
      });
    return sum;
  }

  template class BendBasis<2>;
  template class BendBasis<3>;
} // namespace dealflux::internal
