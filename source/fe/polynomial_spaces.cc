#include <dealflux/fe/polynomial_spaces.h>

#include <cmath>

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    using Powers = std::array<unsigned int, 3>;

    template <int dim>
    double
    term_value(const typename Polynomial<dim>::Term &term, const Point<dim> &p)
    {
      double product = 1;
      for (unsigned int d = 0; d < dim; ++d)
        for (unsigned int k = 0; k < term.powers[d]; ++k)
          product *= p[d];
      return term.coefficient * product;
    }

    template <typename Term>
    Term
    term_derivative(Term term, const unsigned int direction)
    {
      term.coefficient *= term.powers[direction];
      if (term.powers[direction] > 0)
        --term.powers[direction];
      return term;
    }

    Powers
    single_power(const unsigned int direction, const unsigned int power)
    {
      Powers powers{};
      powers[direction] = power;
      return powers;
    }
  } // namespace

  template <int dim>
  Tensor<1, dim>
  Polynomial<dim>::value(const Point<dim> &p) const
  {
    Tensor<1, dim> result;
    for (const Term &term : terms)
      result[term.component] += term_value(term, p);
    return result;
  }

  template <int dim>
  Tensor<2, dim>
  Polynomial<dim>::gradient(const Point<dim> &p) const
  {
    Tensor<2, dim> result;
    for (const Term &term : terms)
      for (unsigned int d = 0; d < dim; ++d)
        result[term.component][d] += term_value(term_derivative(term, d), p);
    return result;
  }

  template <int dim>
  Tensor<3, dim>
  Polynomial<dim>::hessian(const Point<dim> &p) const
  {
    Tensor<3, dim> result;
    for (const Term &term : terms)
      for (unsigned int d = 0; d < dim; ++d)
        for (unsigned int e = 0; e < dim; ++e)
          result[term.component][d][e] +=
            term_value(term_derivative(term_derivative(term, d), e), p);
    return result;
  }

  template <int dim>
  std::vector<Polynomial<dim>>
  dual_basis(const std::vector<Polynomial<dim>> &space,
             FullMatrix<double>                  values)
  {
    values.gauss_jordan();
    std::vector<Polynomial<dim>> basis(space.size());
    for (unsigned int i = 0; i < space.size(); ++i)
      for (unsigned int k = 0; k < space.size(); ++k)
        if (std::abs(values(i, k)) > 1e-12)
          for (const auto &[component, coefficient, powers] : space[k].terms)
            basis[i].terms.push_back(
              {component, values(i, k) * coefficient, powers});
    return basis;
  }

  template <int dim>
  std::vector<Polynomial<dim>>
  linear_space(const unsigned int n_components)
  {
    std::vector<Polynomial<dim>> space;
    for (unsigned int c = 0; c < n_components; ++c)
      {
        space.push_back({{{c, 1., {}}}});
        for (unsigned int d = 0; d < dim; ++d)
          space.push_back({{{c, 1., single_power(d, 1)}}});
      }
    return space;
  }

  template <int dim>
  std::vector<Polynomial<dim>>
  simplex_raviart_thomas_space()
  {
    std::vector<Polynomial<dim>> space(dim + 1);
    for (unsigned int d = 0; d < dim; ++d)
      {
        space[d].terms.push_back({d, 1., {}});
        space[dim].terms.push_back({d, 1., single_power(d, 1)});
      }
    return space;
  }

  template <int dim>
  std::vector<Polynomial<dim>>
  nonconforming_space(const bool is_simplex)
  {
    std::vector<Polynomial<dim>> space = linear_space<dim>(1);
    if (!is_simplex)
      for (unsigned int d = 0; d + 1 < dim; ++d)
        space.push_back(
          {{{0, 1., single_power(d, 2)}, {0, -1., single_power(d + 1, 2)}}});
    return space;
  }

#define INSTANTIATE(dim)                                                       \
  template struct Polynomial<dim>;                                             \
  template std::vector<Polynomial<dim>> dual_basis(                            \
    const std::vector<Polynomial<dim>> &, FullMatrix<double>);                 \
  template std::vector<Polynomial<dim>> linear_space<dim>(const unsigned int); \
  template std::vector<Polynomial<dim>> simplex_raviart_thomas_space<dim>();   \
  template std::vector<Polynomial<dim>> nonconforming_space<dim>(const bool)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::internal
