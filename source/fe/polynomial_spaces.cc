#include <dealflux/fe/polynomial_spaces.h>

#include <algorithm>

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    using Powers = std::array<unsigned int, 3>;

    template <int dim>
    double
    monomial_value(const Powers &powers, const Point<dim> &p)
    {
      double product = 1;
      for (unsigned int d = 0; d < dim; ++d)
        for (unsigned int k = 0; k < powers[d]; ++k)
          product *= p[d];
      return product;
    }

    Powers
    single_power(const unsigned int direction, const unsigned int power)
    {
      Powers powers{};
      powers[direction] = power;
      return powers;
    }

    /** The curl of a monomial times the unit vector @p k, after @p turns cyclic
     * permutations of the axes. */
    template <int dim>
    Polynomial<dim>
    curl(const unsigned int k,
         const Powers      &powers,
         const unsigned int turns = 0)
    {
      Polynomial<dim> result;
      for (const unsigned int step : {1, 2})
        {
          const unsigned int direction = (k + 3 - step) % 3;
          if (powers[direction] == 0)
            continue;
          Powers lowered{};
          for (unsigned int d = 0; d < 3; ++d)
            lowered[(d + turns) % 3] = powers[d] - (d == direction ? 1 : 0);
          result.terms.push_back({(k + step + turns) % 3,
                                  (step == 1 ? 1. : -1.) * powers[direction],
                                  lowered});
        }
      return result;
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
  } // namespace

  template <int dim>
  void
  Polynomial<dim>::add(const double factor, const Polynomial &other)
  {
    for (const Term &term : other.terms)
      {
        const auto like =
          std::find_if(terms.begin(), terms.end(), [&](const Term &mine) {
            return mine.component == term.component &&
                   mine.powers == term.powers;
          });
        if (like == terms.end())
          terms.push_back(
            {term.component, factor * term.coefficient, term.powers});
        else
          like->coefficient += factor * term.coefficient;
      }
  }

  template <int dim>
  Tensor<1, dim>
  Polynomial<dim>::value(const Point<dim> &p) const
  {
    Tensor<1, dim> result;
    for (const Term &term : terms)
      result[term.component] +=
        term.coefficient * monomial_value(term.powers, p);
    return result;
  }

  template <int dim>
  Tensor<2, dim>
  Polynomial<dim>::gradient(const Point<dim> &p) const
  {
    Tensor<2, dim> result;
    for (const Term &term : terms)
      for (unsigned int d = 0; d < dim; ++d)
        if (term.powers[d] > 0)
          {
            Powers lowered = term.powers;
            --lowered[d];
            result[term.component][d] +=
              term.coefficient * term.powers[d] * monomial_value(lowered, p);
          }
    return result;
  }

  template <int dim>
  Tensor<3, dim>
  Polynomial<dim>::hessian(const Point<dim> &p) const
  {
    Tensor<3, dim> result;
    for (const Term &term : terms)
      for (unsigned int d = 0; d < dim; ++d)
        if (term.powers[d] > 0)
          {
            Term derivative = term;
            derivative.coefficient *= derivative.powers[d]--;
            result[term.component][d] +=
              Polynomial{{derivative}}.gradient(p)[term.component];
          }
    return result;
  }

  template <int dim>
  std::vector<Polynomial<dim>>
  bdm_space(const bool is_simplex)
  {
    std::vector<Polynomial<dim>> space = linear_space<dim>(dim);
    if (is_simplex)
      return space;

    if (dim == 2)
      {
        space.push_back(curl<dim>(2, {2, 1, 0}));
        space.push_back(curl<dim>(2, {1, 2, 0}));
      }
    else
      for (unsigned int turns = 0; turns < 3; ++turns)
        {
          // Two curls of BDDF1, then the two that enhance it.
          space.push_back(curl<dim>(2, {1, 2, 0}, turns));
          space.push_back(curl<dim>(2, {1, 1, 1}, turns));
          space.push_back(curl<dim>(2, {2, 0, 1}, turns));
          space.push_back(curl<dim>(2, {2, 1, 1}, turns));
          space.back().add(-1., curl<dim>(0, {1, 1, 2}, turns));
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

  template struct Polynomial<2>;
  template struct Polynomial<3>;
  template std::vector<Polynomial<2>>
  bdm_space<2>(const bool);
  template std::vector<Polynomial<3>>
  bdm_space<3>(const bool);
  template std::vector<Polynomial<2>>
  simplex_raviart_thomas_space<2>();
  template std::vector<Polynomial<3>>
  simplex_raviart_thomas_space<3>();
  template std::vector<Polynomial<2>>
  nonconforming_space<2>(const bool);
  template std::vector<Polynomial<3>>
  nonconforming_space<3>(const bool);
} // namespace dealflux::internal
