#ifndef dealflux_fe_polynomial_spaces_h
#define dealflux_fe_polynomial_spaces_h

#include <deal.II/base/point.h>

#include <array>
#include <vector>

namespace dealflux::internal
{
  /** A vector-valued polynomial. A scalar one uses component zero only. */
  template <int dim>
  struct Polynomial
  {
    struct Term
    {
      unsigned int                component;
      double                      coefficient;
      std::array<unsigned int, 3> powers;
    };

    void
    add(const double factor, const Polynomial &other);

    dealii::Tensor<1, dim>
    value(const dealii::Point<dim> &p) const;

    /** [i][j]: the derivative of component i in direction j. */
    dealii::Tensor<2, dim>
    gradient(const dealii::Point<dim> &p) const;

    /** [i][j][k]: the derivative of gradient()[i][j] in direction k. */
    dealii::Tensor<3, dim>
    hessian(const dealii::Point<dim> &p) const;

    std::vector<Term> terms;
  };

  // Spanning sets. The spaces are defined in the headers of their elements.

  template <int dim>
  std::vector<Polynomial<dim>>
  bdm_space(const bool is_simplex);

  template <int dim>
  std::vector<Polynomial<dim>>
  simplex_raviart_thomas_space();

  /** Linear functions, and on hypercubes the differences of squares. */
  template <int dim>
  std::vector<Polynomial<dim>>
  nonconforming_space(const bool is_simplex);
} // namespace dealflux::internal

#endif
