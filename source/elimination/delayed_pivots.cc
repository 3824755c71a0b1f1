#include "elimination/delayed_pivots.h"

#include "base/dense.h"
#include "base/simd.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** A smaller pivot would cost half of the digits. */
    constexpr double least_pivot = 1e-8;

    /**
     * The first of the DoFs @p inner, from place @p first_candidate on, whose
     * pivot is too small; or their number. @p weights combine the kept rows or
     * columns.
     */
    std::size_t
    first_delayed(const double                    *matrix,
                  const std::vector<double>       &weights,
                  const std::vector<unsigned int> &inner,
                  const std::size_t                first_candidate)
    {
      const std::size_t   n = inner.size(), stride = weights.size();
      std::vector<double> block(n * n), scales(n), border(n);
      for (std::size_t i = 0; i < n; ++i)
        {
          const double *const row = matrix + inner[i] * stride;
          for (std::size_t j = 0; j < n; ++j)
            block[i * n + j] = row[inner[j]];
          scales[i] = std::abs(
            std::inner_product(weights.begin(), weights.end(), row, 0.));
        }
      for (std::size_t j = 0; j < stride; ++j)
        for (std::size_t i = 0; weights[j] != 0 && i < n; ++i)
          border[i] += weights[j] * matrix[j * stride + inner[i]];

      const DenseSystem<double> system{block.data(), nullptr, n, 0};
      std::size_t               delayed = n;
      with_best_instructions([&] {
        system.find_row_scales(scales.data());
        system.eliminate<Symmetry::general>([&](const std::size_t k) {
          std::swap(scales[k],
                    scales[system.choose_pivot(k, [&](const std::size_t i) {
                      return std::abs(system.at(i, k)) * scales[i];
                    })]);
          double &pivot = system.at(k, k);
          if (k >= first_candidate &&
              std::abs(pivot) * scales[k] < least_pivot * std::abs(border[k]))
            delayed = std::min(delayed, k);
          // The rest is of no interest then, but must not divide by zero.
          if (delayed <= k || pivot == 0)
            pivot = HUGE_VAL;
          for (std::size_t j = k + 1; j < n; ++j)
            border[j] -= border[k] / pivot * system.at(k, j);
        });
      });
      return delayed;
    }

    /**
     * Of the DoFs @p inner after the fluxes, those that constrain the kept DoFs
     * of a saddle point problem more than the cell's own terms hold them. A
     * pressure in tight rock is one. Its elimination would make the solid
     * nearly incompressible, which no AMG bears.
     */
    std::vector<unsigned int>
    stiffening_dofs(const double                    *matrix,
                    const std::vector<double>       &weights,
                    const std::vector<unsigned int> &inner,
                    const std::size_t                n_fluxes)
    {
      const std::size_t stride = weights.size();
      const auto        at     = [&](const std::size_t i, const std::size_t j) {
        return matrix[i * stride + j];
      };
      std::vector<unsigned int> suspects, result;
      std::vector<double>       couplings;
      for (std::size_t k = n_fluxes; k < inner.size(); ++k)
        {
          double sum = 0;
          for (std::size_t j = 0; j < stride; ++j)
            sum += weights[j] == 0 ?
                     0 :
                     at(inner[k], j) * (at(j, inner[k]) / at(j, j));
          if (sum == 0)
            continue;
          suspects.push_back(inner[k]);
          couplings.push_back(sum);
        }
      const std::size_t m = suspects.size();
      if (m == 0)
        return result;

      std::vector<double> block, responses;
      for (std::size_t i = 0; i < n_fluxes; ++i)
        {
          for (std::size_t j = 0; j < n_fluxes; ++j)
            block.push_back(at(inner[i], inner[j]));
          for (const unsigned int suspect : suspects)
            responses.push_back(at(inner[i], suspect));
        }
      DenseSystem<double>{block.data(), responses.data(), n_fluxes, m}.solve(
        Symmetry::general);
      for (std::size_t k = 0; k < m; ++k)
        {
          double pivot = at(suspects[k], suspects[k]);
          for (std::size_t i = 0; i < n_fluxes; ++i)
            pivot -= at(suspects[k], inner[i]) * responses[i * m + k];
          if (couplings[k] / pivot < -1)
            result.push_back(suspects[k]);
        }
      return result;
    }
  } // namespace

  template <int dim>
  std::vector<unsigned int>
  delayed_dofs(const EliminationPlan<dim> &plan,
               const unsigned int          c,
               const double               *matrix)
  {
    const ElementRoles<dim>  &element = plan.element(c);
    const Place *const        places  = &plan.places[plan.dof_starts[c]];
    const std::size_t         n       = element.dofs.size();
    std::vector<unsigned int> inner(plan.pattern.starts[c + 1] -
                                    plan.pattern.starts[c]),
      delayed;
    std::vector<double> weights(n);
    std::size_t         n_fluxes = 0;
    for (std::size_t i = 0; i < n; ++i)
      if (places[i].block != none)
        {
          inner[places[i].slot] = i;
          n_fluxes +=
            element.dofs[i].role == ElementRoles<dim>::Role::flux ? 1 : 0;
        }
      else if (const double diagonal = std::abs(matrix[i * n + i]);
               diagonal > 0)
        // No symmetry of a cell makes such irregular factors cancel.
        weights[i] = std::sin(1. + double(i * i)) / std::sqrt(diagonal);

    if (plan.placement == BlockPlacement::cell)
      delayed = stiffening_dofs(matrix, weights, inner, n_fluxes);
    for (const unsigned int dof : delayed)
      inner.erase(std::find(inner.begin(), inner.end(), dof));
    while (inner.size() > n_fluxes)
      {
        const std::size_t k = first_delayed(matrix, weights, inner, n_fluxes);
        if (k == inner.size())
          break;
        delayed.push_back(inner[k]);
        inner.erase(inner.begin() + std::ptrdiff_t(k));
      }
    return delayed;
  }

  template std::vector<unsigned int>
  delayed_dofs(const EliminationPlan<2> &, const unsigned int, const double *);
  template std::vector<unsigned int>
  delayed_dofs(const EliminationPlan<3> &, const unsigned int, const double *);
} // namespace dealflux::internal
