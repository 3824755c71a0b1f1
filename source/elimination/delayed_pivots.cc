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
