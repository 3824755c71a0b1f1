#include "base/face_polynomials.h"

#include <deal.II/base/polynomial.h>
#include <deal.II/lac/vector.h>

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  FacePolynomials<dim>::FacePolynomials(const CellShape<dim> &shape,
                                        const unsigned int    degree,
                                        const bool            is_tensor)
    : shape(shape)
    , degree(degree)
  {
    for (unsigned int j = 0; j <= (dim == 3 ? degree : 0); ++j)
      for (unsigned int i = 0; i + (is_tensor ? 0 : j) <= degree; ++i)
        powers.push_back({{i, j}});
    const unsigned int        m    = size();
    const Quadrature<dim - 1> rule = shape.face_rule(degree + 1);

    // Legendre's are orthonormal on a square, but not on a triangle.
    FullMatrix<double> gram(m), product(m), orthonormal(m);
    for (unsigned int q = 0; q < rule.size(); ++q)
      {
        product.outer_product(legendre_products(rule.point(q)),
                              legendre_products(rule.point(q)));
        gram.add(rule.weight(q), product);
      }
    gram.symmetrize();
    orthonormal.cholesky(gram);
    orthonormal.gauss_jordan();

    // A reflection spreads the first, which is the constant, evenly over all.
    Vector<double> normal(m);
    normal = -1 / std::sqrt(m);
    normal[0] += 1;
    FullMatrix<double> reflection{IdentityMatrix(m)};
    product.outer_product(normal, normal);
    if (m > 1)
      reflection.add(-2 / normal.norm_sqr(), product);
    coefficients.reinit(m, m);
    reflection.mmult(coefficients, orthonormal);
    coefficients /= std::sqrt(m);

    for (unsigned int c = 0;
         c < max_face_vertices<dim> && (dim == 2 || !shape.is_simplex);
         ++c)
      to_child.push_back(to_child_in(*this, c));
  }

  template <int dim>
  FullMatrix<double>
  FacePolynomials<dim>::to_part(const FacePolynomials &target,
                                const double           share,
                                const PartMap         &on_face) const
  {
    const Quadrature<dim - 1> rule =
      shape.face_rule(std::max(degree, target.degree) + 1);
    FullMatrix<double> result(target.size(), size());
    for (unsigned int q = 0; q < rule.size(); ++q)
      {
        const Vector<double> test  = target.values(rule.point(q)),
                             trial = values(on_face(rule.point(q)));
        for (unsigned int k = 0; k < result.m(); ++k)
          for (unsigned int l = 0; l < result.n(); ++l)
            result(k, l) +=
              share * size() * rule.weight(q) * test[k] * trial[l];
      }
    return result;
  }

  template <int dim>
  FullMatrix<double>
  FacePolynomials<dim>::to_child_in(const FacePolynomials &target,
                                    const unsigned int     child) const
  {
    return to_part(
      target, 1. / max_face_vertices<dim>, [child](Point<dim - 1> p) {
        for (unsigned int d = 0; d < dim - 1; ++d)
          p[d] = (p[d] + ((child >> d) & 1U)) / 2;
        return p;
      });
  }

  template <int dim>
  Vector<double>
  FacePolynomials<dim>::legendre_products(const Point<dim - 1> &p) const
  {
    Vector<double> result(size());
    for (unsigned int k = 0; k < size(); ++k)
      result[k] = Polynomials::Legendre(powers[k][0]).value(p[0]) *
                  Polynomials::Legendre(powers[k][1]).value(p[dim - 2]);
    return result;
  }

  template <int dim>
  Vector<double>
  FacePolynomials<dim>::values(const Point<dim - 1> &p) const
  {
    Vector<double> result(size());
    coefficients.vmult(result, legendre_products(p));
    return result;
  }

  template class FacePolynomials<2>;
  template class FacePolynomials<3>;
} // namespace dealflux::internal
