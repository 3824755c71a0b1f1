#include "analysis/potential_element.h"

#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_simplex_p.h>

#include "base/lagrange.h"
#include "base/simd.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  PotentialElement<dim>::PotentialElement(const bool             is_simplex,
                                          const unsigned int     degree,
                                          Quadrature<dim>        points,
                                          const CellSpaces<dim> &spaces)
    : fe(is_simplex ? FE_SimplexP<dim>(degree).clone() :
                      FE_Q<dim>(degree).clone())
    , rule(std::move(points))
    , velocities(tabulate_velocities(spaces, is_simplex, rule.get_points()))
    , n(fe->n_dofs_per_cell())
    , padded(round_up_to_simd(n))

    , by_part(rule.size() * (dim + 1) * padded)
  {
    FullMatrix<double> table(rule.size() * (dim + 1), n), transposed;
    for (unsigned int q = 0; q < rule.size(); ++q)
      for (unsigned int i = 0; i < n; ++i)
        {
          const Tensor<1, dim> gradient = fe->shape_grad(i, rule.point(q));
          for (unsigned int d = 0; d <= dim; ++d)
            by_part[(q * (dim + 1) + d) * padded + i] =
              table(q * (dim + 1) + d, i) =
                d < dim ? gradient[d] : fe->shape_value(i, rule.point(q));
        }
    transposed.copy_transposed(table);
    to_jets   = StripMatrix(table);
    from_jets = StripMatrix(transposed);
    if (!is_simplex)
      for (const Point<dim> &p : fe->get_unit_support_points())
        {
          auto &numbers = factors.emplace_back();
          for (unsigned int d = 0; d < dim; ++d)
            {
              numbers[d] =
                std::find(nodes.begin(), nodes.end(), p[d]) - nodes.begin();
              if (numbers[d] == nodes.size())
                nodes.push_back(p[d]);
            }
        }
  }

  template <int dim>
  void
  PotentialElement<dim>::evaluate(double *const     coefficients,
                                  std::vector<Jet> &jets) const
  {
    // Differences keep the digits that make the gradient.
    const double level = coefficients[0];
    for (std::size_t i = 0; i < n; ++i)
      coefficients[i] -= level;
    jets.resize(rule.size());
    to_jets.vmult(jets[0].data(), coefficients);
    for (Jet &jet : jets)
      jet[dim] += level;
  }

  template <int dim>
  double
  PotentialElement<dim>::value(const double *const       values,
                               const unsigned int *const indices,
                               const Point<dim>         &p) const
  {
    // deal.II would evaluate the factors anew for each shape function.
    thread_local std::vector<Tensor<1, dim>> along;
    along.resize(nodes.size());
    for (std::size_t i = 0; i < nodes.size(); ++i)
      for (unsigned int d = 0; d < dim; ++d)
        along[i][d] = lagrange_weight(nodes, i, p[d]);

    const double level = values[indices[0]];
    double       sum   = 0;
    for (unsigned int i = 1; i < n; ++i)
      {
        double term = values[indices[i]] - level;
        if (factors.empty())
          term *= fe->shape_value(i, p);
        else
          for (unsigned int d = 0; d < dim; ++d)
            term *= along[factors[i][d]][d];
        sum += term;
      }
    return level + sum;
  }

  template <int dim>
  void
  PotentialElement<dim>::integrate(const std::vector<Jet> &jets,
                                   double *const           sums) const
  {
    from_jets.vmult(sums, jets[0].data());
  }

  template <int dim>
  void
  PotentialElement<dim>::make_matrix(
    const std::vector<SymmetricTensor<2, dim>> &G,
    const std::vector<double>                  &a,
    std::vector<double>                        &matrix) const
  {
    thread_local std::vector<double> weighted;
    weighted.resize(by_part.size());
    matrix.resize(n * n);
    with_best_instructions([&] {
      const unsigned int n_parts = a.empty() ? dim : dim + 1;
      for (std::size_t q = 0; q < rule.size(); ++q)
        for (std::size_t j = 0, first = q * (dim + 1) * padded; j < padded;
             j += simd_width)
          {
            std::array<Simd, dim + 1> parts{};
            for (unsigned int d = 0; d <= dim; ++d)
              std::memcpy(
                &parts[d], &by_part[first + d * padded + j], sizeof(Simd));
#pragma GCC unroll 4
            for (unsigned int d = 0; d <= dim; ++d)
              {
                Simd sum = d == dim && !a.empty() ? a[q] * parts[dim] : Simd{};
                for (unsigned int e = 0; d < dim && e < dim; ++e)
                  sum += G[q][d][e] * parts[e];
                std::memcpy(
                  &weighted[first + d * padded + j], &sum, sizeof(sum));
              }
          }

      // In squares of the lower triangle.
      for (std::size_t i = 0; i < n; i += simd_width)
        for (std::size_t j = 0; j <= i; j += simd_width)
          {
            std::array<Simd, simd_width> sums{};
            for (std::size_t q = 0; q < rule.size(); ++q)
              for (std::size_t d = 0, row = q * (dim + 1) * padded; d < n_parts;
                   ++d, row += padded)
                {
                  Simd trial;
                  std::memcpy(&trial, &weighted[row + j], sizeof(trial));
                  for (std::size_t k = 0; k < simd_width; ++k)
                    sums[k] += by_part[row + i + k] * trial;
                }
            for (std::size_t k = i; k < std::min(n, i + simd_width); ++k)
              for (std::size_t l = j; l < std::min(k + 1, j + simd_width); ++l)
                matrix[k * n + l] = matrix[l * n + k] = sums[k - i][l - j];
          }
    });
  }

  template <int dim>
  StripMatrix
  PotentialElement<dim>::inverse_stiffness() const
  {
    std::vector<SymmetricTensor<2, dim>> G;
    std::vector<Jet>                     jets(rule.size());
    for (unsigned int q = 0; q < rule.size(); ++q)
      G.push_back((jets[q][dim] = rule.weight(q)) *
                  unit_symmetric_tensor<dim>());
    std::vector<double> entries, means(n);
    make_matrix(G, {}, entries);
    integrate(jets, means.data());
    FullMatrix<double> matrix(n, n, entries.data());
    for (std::size_t i = 0; i < n; ++i)
      for (std::size_t j = 0; j < n; ++j)
        matrix(i, j) += means[i] * means[j];
    matrix.gauss_jordan();
    return StripMatrix(matrix);
  }

  template class PotentialElement<2>;
  template class PotentialElement<3>;
} // namespace dealflux::internal
