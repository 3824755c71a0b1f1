#include "solvers/patch_gauss_seidel.h"

#include <cstring>
#include <numeric>

#include "base/dense.h"
#include "base/large_arrays.h"
#include "base/none.h"
#include "base/simd.h"

namespace dealflux::internal
{
  Coarsening
  to_patch_means(std::vector<unsigned int> patches,
                 const unsigned int        nodal_degree)
  {
    Coarsening level;
    level.n_rows       = patches.empty() ? 0 : patches.back() + 1;
    level.aggregates   = std::move(patches);
    level.patch_sweeps = std::max(1U, (nodal_degree + 1) / 2);
    // A step between two cells has k (k + 1) / 2 times its energy at degree
    // one. The other numbers gave the fewest iterations.
    level.energy_factor =
      nodal_degree == 0 ? 0.8 : 1.2 * 2 / (nodal_degree * (nodal_degree + 1));
    level.damping = nodal_degree == 0 ? 0.5 : 0.7;
    return level;
  }

  PatchGaussSeidel::PatchGaussSeidel(const RowMatrix  &matrix,
                                     const Coarsening &coarsening)
    : n_sweeps(coarsening.patch_sweeps)
    , first_rows(
        CompressedLists::by_value(coarsening.aggregates, coarsening.n_rows)
          .starts)
  {
    reserve_large(lower.values, matrix.values.size());
    reserve_large(upper.values, matrix.values.size());
    std::vector<unsigned int> place_of_column(
      matrix.pattern.size() + matrix.layout->n_ghost_indices(), none);
    for (unsigned int patch = 0; patch < coarsening.n_rows; ++patch)
      add_patch(matrix, patch, place_of_column);
  }

  void
  PatchGaussSeidel::add_patch(const RowMatrix           &matrix,
                              const unsigned int         patch,
                              std::vector<unsigned int> &place_of_column)
  {
    const unsigned int first = first_rows[patch], m = size_of(patch);
    const auto         side = [&](const unsigned int column) -> Panels         &{
      return column < first ? lower : upper;
    };
    const auto list = [&](const unsigned int column) {
      CompressedLists &columns = side(column).columns;
      place_of_column[column]  = columns.entries.size() - columns.starts.back();
      columns.entries.push_back(column);
    };
    bool has_ghosts = false;
    for (unsigned int i = matrix.pattern.starts[first];
         i < matrix.pattern.starts[first + m];
         ++i)
      if (const unsigned int column = matrix.pattern.entries[i];
          column - first >= m && place_of_column[column] == none)
        {
          list(column);
          has_ghosts |= column >= matrix.pattern.size();
        }
    for (unsigned int j = 0; has_ghosts && j < m; ++j)
      list(first + j);
    for (Panels *const panels : {&lower, &upper})
      {
        panels->columns.close();
        panels->values.resize(
          panels->values.size() +
          round_up_to_simd(m) *
            (panels->columns.end(patch) - panels->columns.begin(patch)));
        panels->starts.push_back(panels->values.size());
      }
    const auto entry = [&](const unsigned int row,
                           const unsigned int column) -> float & {
      Panels           &panels = side(column);
      const std::size_t width =
        panels.columns.starts[patch + 1] - panels.columns.starts[patch];
      return panels
        .values[panels.starts[patch] +
                (row / simd_width * width + place_of_column[column]) *
                  simd_width +
                row % simd_width];
    };

    // The diagonal takes up what rounding changes, so that the row sums stay.
    sums.assign(std::max(sums.size(), round_up_to_simd(m) * m), 0.);
    for (unsigned int row = 0; row < m; ++row)
      {
        double lost = 0;
        for (const unsigned int i : matrix.entries_of(first + row))
          if (const unsigned int column = matrix.pattern.entries[i];
              column - first < m)
            sums[row * m + column - first] += matrix.values[i];
          else
            lost +=
              matrix.values[i] - (entry(row, column) = float(matrix.values[i]));
        sums[row * m + row] += lost;
      }
    // Between ranks this is Jacobi's iteration, which needs some damping.
    for (unsigned int i = 0; has_ghosts && i < m * m; ++i)
      sums[i] -= entry(i / m, first + i % m) = float(-sums[i] / 4);

    inverses.resize(inverses.size() + std::size_t(m) * m);
    double *const inverse = &inverses[inverse_starts.back()];
    inverse_starts.push_back(inverses.size());
    for (unsigned int i = 0; i < m; ++i)
      inverse[i * m + i] = 1;
    DenseSystem<double>{sums.data(), inverse, m, m}.solve(Symmetry::general);

    for (const Panels *const panels : {&lower, &upper})
      for (const unsigned int *column = panels->columns.begin(patch);
           column != panels->columns.end(patch);
           ++column)
        place_of_column[*column] = none;
  }

  LightRows
  PatchGaussSeidel::smoothed_prolongation(
    const RowMatrix                 &matrix,
    const std::vector<unsigned int> &coarse_columns,
    const double                     damping) const
  {
    LightRows                 result;
    std::vector<unsigned int> targets;
    std::vector<double>       couplings;
    for (unsigned int patch = 0; patch + 1 < first_rows.size(); ++patch)
      {
        const unsigned int first = first_rows[patch], m = size_of(patch);
        targets.assign(1, patch);
        couplings.assign(m, 0.);
        for (unsigned int row = 0, t = 0; row < m; ++row)
          for (const unsigned int i : matrix.entries_of(first + row))
            {
              if (const unsigned int target =
                    coarse_columns[matrix.pattern.entries[i]];
                  targets[t] != target)
                {
                  t = std::find(targets.begin(), targets.end(), target) -
                      targets.begin();
                  if (t == targets.size())
                    {
                      targets.push_back(target);
                      couplings.resize(couplings.size() + m);
                    }
                }
              couplings[t * m + row] += matrix.values[i];
            }
        for (unsigned int row = 0; row < m; ++row)
          {
            const double *const inverse =
              &inverses[inverse_starts[patch] + row * m];
            for (unsigned int t = 0; t < targets.size(); ++t)
              result.add(targets[t],
                         (t == 0 ? 1 : 0) -
                           damping *
                             std::inner_product(
                               inverse, inverse + m, &couplings[t * m], 0.));
            result.close_row();
          }
      }
    return result;
  }

  // These two are inline, so that with_best_instructions() can take them in.
  inline void
  PatchGaussSeidel::Panels::add_product(const unsigned int patch,
                                        const unsigned int n_rows,
                                        const double      *x,
                                        double            *sums) const
  {
    const float *strip = values.data() + starts[patch];
    for (unsigned int row = 0; row < n_rows; row += simd_width)
      {
        // Two sums, so that neither waits for the other.
        Simd sum{}, other{};
        std::memcpy(&sum, sums + row, sizeof(sum));
        for (const unsigned int *column = columns.begin(patch);
             column != columns.end(patch);
             ++column, strip += simd_width)
          {
            Simd entries;
            widen(strip, entries);
            const Simd next = other + entries * x[*column];
            other           = sum;
            sum             = next;
          }
        sum += other;
        std::memcpy(sums + row, &sum, sizeof(sum));
      }
  }

  inline void
  PatchGaussSeidel::relax(const unsigned int patch,
                          const bool         with_upper,
                          double            *x,
                          const double      *b) const
  {
    const unsigned int first = first_rows[patch], m = size_of(patch);
    std::fill_n(sums.begin(), round_up_to_simd(m), 0.);
    lower.add_product(patch, m, x, sums.data());
    if (with_upper)
      upper.add_product(patch, m, x, sums.data());
    for (unsigned int i = 0; i < m; ++i)
      sums[i] = b[first + i] - sums[i];
    for (unsigned int i = 0; i < m; ++i)
      x[first + i] =
        std::inner_product(sums.begin(),
                           sums.begin() + m,
                           &inverses[inverse_starts[patch] + i * m],
                           0.);
  }

  void
  PatchGaussSeidel::start(DistributedVector       &x,
                          const DistributedVector &b) const
  {
    for (unsigned int sweep = 0; sweep < n_sweeps; ++sweep)
      {
        if (sweep > 0)
          {
            last_change = x;
            x.update_ghost_values();
          }
        with_best_instructions([&] {
          for (unsigned int patch = 0; patch + 1 < first_rows.size(); ++patch)
            relax(patch, sweep > 0, x.begin(), b.begin());
        });
        x.zero_out_ghost_values();
      }
    if (n_sweeps > 1)
      last_change.sadd(-1., 1., x);
  }

  // The last sweep has left only what the upper panels make of its own change.
  void
  PatchGaussSeidel::multiply_start(DistributedVector       &product,
                                   const DistributedVector &x,
                                   const DistributedVector &b) const
  {
    const DistributedVector &change = n_sweeps > 1 ? last_change : x;
    change.update_ghost_values();
    with_best_instructions([&] {
      for (unsigned int patch = 0; patch + 1 < first_rows.size(); ++patch)
        {
          const unsigned int first = first_rows[patch], m = size_of(patch);
          std::fill_n(sums.begin(), round_up_to_simd(m), 0.);
          upper.add_product(patch, m, change.begin(), sums.data());
          for (unsigned int i = 0; i < m; ++i)
            product.local_element(first + i) =
              b.local_element(first + i) + sums[i];
        }
    });
    change.zero_out_ghost_values();
  }

  void
  PatchGaussSeidel::finish(DistributedVector       &x,
                           const DistributedVector &b) const
  {
    for (unsigned int sweep = 0; sweep < n_sweeps; ++sweep)
      {
        x.update_ghost_values();
        with_best_instructions([&] {
          for (unsigned int patch = first_rows.size() - 1; patch-- > 0;)
            relax(patch, true, x.begin(), b.begin());
        });
        x.zero_out_ghost_values();
      }
  }
} // namespace dealflux::internal
