#include "solvers/gauss_seidel.h"

#include <deal.II/lac/full_matrix.h>
#include <deal.II/lac/vector.h>

#include <map>
#include <numeric>

#include "base/large_arrays.h"
#include "base/none.h"
#include "base/simd.h"

namespace dealflux::internal
{
  namespace
  {
    /**
     * What a block gains for its couplings to other ranks. On the diagonal
     * alone that would also hold back the modes which they do not see.
     */
    void
    fill_block_addition(const RowMatrix            &matrix,
                        const unsigned int          first,
                        dealii::FullMatrix<double> &addition)
    {
      std::map<unsigned int, dealii::Vector<double>> by_ghost;
      for (unsigned int k = 0; k < addition.m(); ++k)
        for (const unsigned int i : matrix.entries_of(first + k))
          if (const unsigned int column = matrix.pattern.entries[i];
              column >= matrix.pattern.size() && matrix.values[i] != 0)
            by_ghost.try_emplace(column, addition.m()).first->second[k] =
              matrix.values[i];
      addition = 0;
      for (const auto &[ghost, couplings] : by_ghost)
        for (unsigned int k = 0; k < addition.m(); ++k)
          for (unsigned int l = 0; l < addition.m(); ++l)
            addition(k, l) +=
              couplings[k] * couplings[l] / (2 * couplings.l1_norm());
    }
  } // namespace

  void
  LightRows::reserve(const unsigned int n_rows, const std::size_t n_entries)
  {
    reserve_large(starts, n_rows + 1);
    reserve_large(entries, n_entries);
  }

  GaussSeidel::GaussSeidel(const RowMatrix   &matrix,
                           const unsigned int n_sweeps,
                           RowBlocks          row_blocks)
    : n_sweeps(n_sweeps)
    , last_row(matrix.pattern.size() - 1)
    , blocks(std::move(row_blocks))
  {
    const unsigned int n = matrix.pattern.size();
    lower.reserve(n, matrix.values.size() / 2);
    upper.reserve(n, matrix.values.size() / 2 + n);
    reserve_large(rows, n);
    dealii::FullMatrix<double> block(blocks.size), addition(blocks.size);
    auto                       first = blocks.first_rows.begin();
    for (unsigned int row = 0; row < n; ++row)
      {
        const bool is_in_block =
          first != blocks.first_rows.end() && *first <= row;
        // The diagonal takes up what rounding changes. So the row sums stay, on
        // which everything depends at a high contrast.
        double diagonal = 0, to_ghosts = 0;
        Row    near{};
        for (const unsigned int i : matrix.entries_of(row))
          if (const unsigned int column = matrix.pattern.entries[i];
              column == row)
            diagonal += matrix.values[i];
          else if (is_in_block && column - *first < blocks.size)
            block(row - *first, column - *first) = matrix.values[i];
          else
            {
              const auto rounded = static_cast<float>(matrix.values[i]);
              if (column + 1 == row)
                near.to_previous = rounded;
              else if (column == row + 1 && column < n)
                near.to_next = rounded;
              else
                (column < row ? lower : upper).add(column, rounded);
              diagonal += matrix.values[i] - rounded;
              if (column >= n)
                to_ghosts += std::abs(rounded);
            }

        // Half the couplings to other ranks on the diagonal keep it convergent.
        const double added =
          is_in_block ? 0 : static_cast<float>(to_ghosts / 2);
        if (is_in_block && row == *first)
          fill_block_addition(matrix, row, addition);
        for (unsigned int k = 0; is_in_block && k < blocks.size; ++k)
          if (const double entry =
                static_cast<float>(addition(row - *first, k));
              entry != 0)
            {
              upper.add(*first + k, -entry);
              block(row - *first, k) += entry;
            }
        if (added > 0)
          {
            upper.add(row, -added);
            outer_rows.push_back(row);
          }
        near.inverse_diagonal = 1 / (diagonal + added);
        rows.push_back(near);
        lower.close_row();
        upper.close_row();
        if (!is_in_block)
          continue;

        // The block may be singular to round-off at a very high contrast.
        block(row - *first, row - *first) += (1 + 1e-13) * diagonal;
        if (row + 1 == *first + blocks.size)
          {
            block.gauss_jordan();
            block_inverses.insert(block_inverses.end(),
                                  &block(0, 0),
                                  &block(0, 0) + block.n_elements());
            block = 0;
            ++first;
          }
      }
  }

  template <GaussSeidel::Sweep kind>
  void
  GaussSeidel::sweep_rows(const unsigned int  begin,
                          const unsigned int  end,
                          double *const       x,
                          const double *const b,
                          double *const       seen) const
  {
    if constexpr (kind == Sweep::backward)
      {
        double latest = end <= last_row && begin < end ? x[end] : 0;
        for (unsigned int row = end; row-- > begin;)
          {
            const Row   &near   = rows[row];
            const double before = b[row] - lower.row_times(row, x) -
                                  near.to_previous * x[std::max(row, 1U) - 1],
                         rest = before - upper.row_times(row, x);
            if (seen != nullptr)
              seen[row] += before;
            x[row] = latest = rest * near.inverse_diagonal -
                              near.to_next * near.inverse_diagonal * latest;
          }
      }
    else
      {
        double latest = begin > 0 ? x[begin - 1] : 0;
        for (unsigned int row = begin; row < end; ++row)
          {
            const Row   &near = rows[row];
            const double rest =
              b[row] - (kind == Sweep::forward ? upper_times(row, x) : 0) -
              lower.row_times(row, x);
            x[row] = latest = rest * near.inverse_diagonal -
                              near.to_previous * near.inverse_diagonal * latest;
          }
      }
  }

  template <GaussSeidel::Sweep kind>
  void
  GaussSeidel::sweep(double *const       x,
                     const double *const b,
                     double *const       seen) const
  {
    const std::size_t   m = blocks.size, n_blocks = blocks.first_rows.size();
    std::vector<double> rest(m);
    const auto          solve_block = [&](const std::size_t k) {
      const unsigned int first = blocks.first_rows[k];
      for (unsigned int row = first; row < first + m; ++row)
        rest[row - first] =
          b[row] - lower.row_times(row, x) -
          (row == first && row > 0 ? rows[row].to_previous * x[row - 1] : 0) -
          (kind == Sweep::from_zero ? 0 : upper_times(row, x));
      for (std::size_t i = 0; i < m; ++i)
        x[first + i] = std::inner_product(
          rest.begin(), rest.end(), &block_inverses[(k * m + i) * m], 0.);
    };
    with_best_instructions([&] {
      // Each run of single rows ends at a block, but the last.
      for (std::size_t i = 0; i <= n_blocks; ++i)
        {
          const std::size_t k = kind == Sweep::backward ? n_blocks - i : i;
          if (kind == Sweep::backward && k < n_blocks)
            solve_block(k);
          sweep_rows<kind>(k == 0 ? 0 : blocks.first_rows[k - 1] + m,
                           k < n_blocks ? blocks.first_rows[k] : rows.size(),
                           x,
                           b,
                           seen);
          if (kind != Sweep::backward && k < n_blocks)
            solve_block(k);
        }
    });
  }

  void
  GaussSeidel::start(DistributedVector &x, const DistributedVector &b) const
  {
    sweep<Sweep::from_zero>(x.begin(), b.begin());
    for (unsigned int i = 1; i < n_sweeps; ++i)
      {
        x.update_ghost_values();
        sweep<Sweep::forward>(x.begin(), b.begin());
        x.zero_out_ghost_values();
      }
  }

  void
  GaussSeidel::multiply_start(DistributedVector       &product,
                              const DistributedVector &x,
                              const DistributedVector &b) const
  {
    x.update_ghost_values();
    with_best_instructions(
      [this, result = product.begin(), values = x.begin(), rhs = b.begin()] {
        if (n_sweeps > 1)
          for (unsigned int row = 0; row < rows.size(); ++row)
            result[row] =
              values[row] / rows[row].inverse_diagonal +
              rows[row].to_previous * values[std::max(row, 1U) - 1] +
              lower.row_times(row, values) + upper_times(row, values);
        else
          for (unsigned int row = 0; row < rows.size(); ++row)
            result[row] = rhs[row] + upper_times(row, values);
      });
    x.zero_out_ghost_values();
  }

  void
  GaussSeidel::restrict_residual(const DistributedVector         &x,
                                 const std::vector<unsigned int> &aggregates,
                                 DistributedVector               &coarse) const
  {
    x.update_ghost_values();
    with_best_instructions([&, sums = coarse.begin(), values = x.begin()] {
      for (unsigned int row = 0; row < rows.size(); ++row)
        if (aggregates[row] != none)
          sums[aggregates[row]] -= upper_times(row, values);
    });
    x.zero_out_ghost_values();
  }

  void
  GaussSeidel::add_outer_part(const double        factor,
                              const double *const x,
                              double *const       sums) const
  {
    for (const unsigned int row : outer_rows)
      for (unsigned int i = upper.starts[row]; i < upper.starts[row + 1]; ++i)
        if (const auto [column, value] = upper.entries[i];
            column == row || column >= rows.size())
          sums[row] += factor * value * x[column];
  }

  void
  GaussSeidel::finish_and_multiply(DistributedVector       &x,
                                   const DistributedVector &b,
                                   DistributedVector       &product) const
  {
    product = 0.;
    x.update_ghost_values();
    add_outer_part(-1, x.begin(), product.begin());
    sweep<Sweep::backward>(x.begin(), b.begin(), product.begin());
    x.zero_out_ghost_values();
    with_best_instructions(
      [this, result = product.begin(), values = x.begin()] {
        for (unsigned int row = 0; row < rows.size(); ++row)
          result[row] += lower.row_times(row, values) +
                         rows[row].to_previous * values[std::max(row, 1U) - 1];
      });
    x.update_ghost_values();
    add_outer_part(1, x.begin(), product.begin());
    x.zero_out_ghost_values();
  }

  void
  GaussSeidel::finish(DistributedVector &x, const DistributedVector &b) const
  {
    for (unsigned int i = 0; i < n_sweeps; ++i)
      {
        x.update_ghost_values();
        sweep<Sweep::backward>(x.begin(), b.begin());
        x.zero_out_ghost_values();
      }
  }
} // namespace dealflux::internal
