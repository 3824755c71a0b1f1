#include "elimination/block_system.h"

#include <numeric>

#include "base/dense.h"
#include "base/large_arrays.h"
#include "base/simd.h"

namespace dealflux::internal
{
  using namespace dealii;

  BlockSystem::BlockSystem(const BlockPattern &pattern)
    : f(large_array(pattern.starts.back(), 0.))
    , g(pattern.layout)
    , given(pattern.layout)
    , pattern(&pattern)
    , assembly(pattern.layout, pattern.columns)
    , value_starts(1, 0)
    , pivots(f.size())
  {
    assembly.keeps_zeros = true;
    reserve_large(value_starts, pattern.n_blocks() + 1);
    for (unsigned int b = 0; b < pattern.n_blocks(); ++b)
      {
        const std::size_t n = pattern.starts[b + 1] - pattern.starts[b],
                          m = pattern.columns.end(b) - pattern.columns.begin(b);
        value_starts.push_back(value_starts.back() + n * (n + 2 * m));
      }
    reserve_large(values, value_starts.back());
  }

  void
  BlockSystem::follow_pattern(const BlockPattern &before)
  {
    const BlockSystem earlier = std::exchange(*this, BlockSystem(*pattern));
    clear_matrices();
    for (unsigned int b = 0; b < pattern->n_blocks(); ++b)
      if (const unsigned int n = pattern->starts[b + 1] - pattern->starts[b];
          n == before.starts[b + 1] - before.starts[b])
        {
          std::copy_n(earlier.f.data() + before.starts[b],
                      n,
                      f.data() + pattern->starts[b]);
          std::copy(earlier.values.data() + earlier.value_starts[b],
                    earlier.values.data() + earlier.value_starts[b + 1],
                    values.data() + value_starts[b]);
        }

    const unsigned int n_before = before.layout->locally_owned_size(),
                       n_new = pattern->layout->locally_owned_size() - n_before;
    const auto moved         = [&](const unsigned int column) {
      return column < n_before ? column : column + n_new;
    };
    for (unsigned int row = 0;
         row < n_before + before.layout->n_ghost_indices();
         ++row)
      {
        g.local_element(moved(row)) = earlier.g.begin()[row];
        earlier.assembly.for_each_entry(
          row, [&](const unsigned int column, const double value) {
            if (value != 0)
              assembly.entry(moved(row), moved(column)) = value;
          });
      }
    for (const auto &[row, column, value] : earlier.liftings)
      liftings.push_back({moved(row), moved(column), value});
  }

  void
  BlockSystem::clear_matrices()
  {
    values.assign(value_starts.back(), 0.);
    liftings.clear();
    assembly.start();
  }

  void
  BlockSystem::clear_rhs()
  {
    std::fill(f.begin(), f.end(), 0.);
    g     = 0.;
    given = 0.;
  }

  BlockSystem::Block
  BlockSystem::block(const unsigned int b)
  {
    const std::size_t n = pattern->starts[b + 1] - pattern->starts[b],
                      m = pattern->columns.end(b) - pattern->columns.begin(b);
    double *const A     = values.data() + value_starts[b];
    return {A, A + n * n, A + n * (n + m), n, m, pattern->columns.begin(b)};
  }

  void
  BlockSystem::add_to_D(const unsigned int  row,
                        const unsigned int *columns,
                        const double       *entries,
                        const std::size_t   n)
  {
    const std::vector<std::uint8_t> &is_given = pattern->is_given;
    if (is_given.empty())
      return assembly.add_to_row(row, columns, entries, n);
    if (is_given[row] != 0)
      return;
    if (std::none_of(columns, columns + n, [&](const unsigned int column) {
          return is_given[column] != 0;
        }))
      return assembly.add_to_row(row, columns, entries, n);
    free_columns.clear();
    free_entries.clear();
    for (std::size_t j = 0; j < n; ++j)
      if (is_given[columns[j]] != 0)
        liftings.push_back({row, columns[j], entries[j]});
      else
        {
          free_columns.push_back(columns[j]);
          free_entries.push_back(entries[j]);
        }
    assembly.add_to_row(
      row, free_columns.data(), free_entries.data(), free_columns.size());
  }

  // Inline, so that with_best_instructions() can take it in.
  inline bool
  BlockSystem::factorize(const unsigned int  b,
                         const unsigned int *first_fixed,
                         const unsigned int *last_fixed)
  {
    const Block               parts = block(b);
    const DenseSystem<double> system{parts.A, parts.B, parts.n, parts.m};

    constexpr double preferred = 1e150;
    row_scales.assign(parts.n, 0.);
    system.find_row_scales(row_scales.data());
    for (; first_fixed != last_fixed; ++first_fixed)
      {
        const std::size_t i = *first_fixed - pattern->starts[b];
        std::fill_n(&system.at(i, 0), parts.n, 0.);
        std::fill_n(parts.B + i * parts.m, parts.m, 0.);
        system.at(i, i) = 1;
        row_scales[i]   = preferred;
      }

    bool is_regular = true;
    system.eliminate<Symmetry::general>([&](const std::size_t k) {
      const std::size_t pivot =
        system.choose_pivot(k, [&](const std::size_t i) {
          return std::abs(system.at(i, k)) * row_scales[i];
        });
      std::swap(row_scales[k], row_scales[pivot]);
      pivots[pattern->starts[b] + k] = pivot;

      // A pivot that is the round-off of what was taken from it stands for
      // zero.
      double subtracted = 0;
      for (std::size_t j = 0; j < k; ++j)
        subtracted += std::abs(system.at(k, j) * system.at(j, k));
      is_regular = is_regular && std::abs(system.at(k, k)) > 1e-14 * subtracted;
    });
    system.substitute();

    for (std::size_t i = 0; is_regular && i < parts.m; ++i)
      {
        schur_row.assign(parts.m, 0.);
        for (std::size_t k = 0; k < parts.n; ++k)
          if (const double factor = parts.C[i * parts.n + k]; factor != 0)
            for (std::size_t j = 0; j < parts.m; ++j)
              schur_row[j] -= factor * parts.B[k * parts.m + j];
        add_to_D(parts.columns[i], parts.columns, schur_row.data(), parts.m);
      }
    return is_regular;
  }

  unsigned int
  BlockSystem::factorize()
  {
    const unsigned int *fixed = pattern->fixed.data(), *const end =
                                                         fixed +
                                                         pattern->fixed.size();
    unsigned int singular = none;
    with_best_instructions([&] {
      for (unsigned int b = 0; singular == none && b < pattern->n_blocks(); ++b)
        {
          const unsigned int *const first = fixed;
          while (fixed != end && *fixed < pattern->starts[b + 1])
            ++fixed;
          if (!factorize(b, first, fixed))
            singular = b;
        }
    });
    return singular;
  }

  DistributedVector
  BlockSystem::reduced_rhs()
  {
    for (unsigned int b = 0; b < pattern->n_blocks(); ++b)
      {
        const Block   parts = block(b);
        double *const y     = f.data() + pattern->starts[b];
        for (std::size_t k = 0; k < parts.n; ++k)
          std::swap(y[k], y[pivots[pattern->starts[b] + k]]);
        for (std::size_t i = 1; i < parts.n; ++i)
          for (std::size_t k = 0; k < i; ++k)
            y[i] -= parts.A[i * parts.n + k] * y[k];
        DenseSystem<double>{parts.A, y, parts.n, 1}.substitute();

        for (std::size_t i = 0; i < parts.m; ++i)
          for (std::size_t k = 0; k < parts.n; ++k)
            g.local_element(parts.columns[i]) -=
              parts.C[i * parts.n + k] * y[k];
      }

    given.update_ghost_values();
    for (const auto &[row, column, value] : liftings)
      g.local_element(row) -= value * given.local_element(column);
    given.zero_out_ghost_values();
    for (unsigned int row = 0; row < pattern->is_given.size(); ++row)
      if (pattern->is_given[row] != 0)
        g.local_element(row) = 0;
    g.compress(VectorOperation::add);
    return g;
  }

  std::vector<double>
  BlockSystem::recover(const DistributedVector &x, const bool with_data)
  {
    std::vector<double> y =
      with_data ? large_copy(f) : large_array(f.size(), 0.);
    for (unsigned int b = 0; b < pattern->n_blocks(); ++b)
      {
        const Block parts = block(b);
        schur_row.resize(parts.m);
        for (std::size_t j = 0; j < parts.m; ++j)
          schur_row[j] = x.local_element(parts.columns[j]);
        for (std::size_t k = 0; k < parts.n; ++k)
          y[pattern->starts[b] + k] -= std::inner_product(
            schur_row.begin(), schur_row.end(), parts.B + k * parts.m, 0.);
      }
    return y;
  }
} // namespace dealflux::internal
