#ifndef dealflux_fe_polynomial_spaces_h
#define dealflux_fe_polynomial_spaces_h

#include <deal.II/base/point.h>
#include <deal.II/lac/full_matrix.h>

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

  /** The basis that is dual to some functionals. @p values (k, i) is functional
   * i of function k. */
  template <int dim>
  std::vector<Polynomial<dim>>
  dual_basis(const std::vector<Polynomial<dim>> &space,
             dealii::FullMatrix<double>          values);

  /** Evaluate the functions [first, last). Any of the results may be null. */
  template <int dim>
  void
  evaluate_all(const std::vector<Polynomial<dim>> &functions,
               const dealii::Point<dim>           &p,
               const unsigned int                  first,
               const unsigned int                  last,
               dealii::Tensor<1, dim>             *values,
               dealii::Tensor<2, dim>             *gradients,
               dealii::Tensor<3, dim>             *hessians)
  {
    for (unsigned int i = 0; i < last - first; ++i)
      {
        if (values != nullptr)
          values[i] = functions[first + i].value(p);
        if (gradients != nullptr)
          gradients[i] = functions[first + i].gradient(p);
        if (hessians != nullptr)
          hessians[i] = functions[first + i].hessian(p);
      }
  }

  /** The powers of the monomials whose total degree is at most @p degree. */
  template <int dim>
  std::vector<std::array<unsigned int, 3>>
  complete_powers(const unsigned int degree)
  {
    std::vector<std::array<unsigned int, 3>> powers;
    for (unsigned int k = 0; k <= (dim == 3 ? degree : 0); ++k)
      for (unsigned int j = 0; j + k <= degree; ++j)
        for (unsigned int i = 0; i + j + k <= degree; ++i)
          powers.push_back({{i, j, k}});
    return powers;
  }

  // Spanning sets. The spaces are defined in the headers of their elements.

  template <int dim>
  std::vector<Polynomial<dim>>
  linear_space(const unsigned int n_components);

  template <int dim>
  std::vector<Polynomial<dim>>
  simplex_raviart_thomas_space();

  /** Linear functions, and on hypercubes the differences of squares. */
  template <int dim>
  std::vector<Polynomial<dim>>
  nonconforming_space(const bool is_simplex);
} // namespace dealflux::internal

#endif
