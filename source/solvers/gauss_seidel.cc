#include "solvers/gauss_seidel.h"

#include "base/large_arrays.h"

namespace dealflux::internal
{
  void
  LightRows::reserve(const unsigned int n_rows, const std::size_t n_entries)
  {
    reserve_large(starts, n_rows + 1);
    reserve_large(entries, n_entries);
  }

  GaussSeidel::GaussSeidel(const RowMatrix &matrix, const unsigned int n_sweeps)
    : n_sweeps(n_sweeps)
  {
    const unsigned int n = matrix.pattern.size();
    lower.reserve(n, matrix.values.size() / 2);
    upper.reserve(n, matrix.values.size() / 2 + n);
    reserve_large(inverse_diagonal, n);
    for (unsigned int row = 0; row < n; ++row)
      {
        // The diagonal takes up what rounding changes. So the row sums stay, on
        // which everything depends at a high contrast.
        double diagonal = 0, to_ghosts = 0;
        for (unsigned int i = matrix.pattern.starts[row];
             i < matrix.pattern.starts[row + 1];
             ++i)
          if (const unsigned int column = matrix.pattern.entries[i];
              column == row)
            diagonal += matrix.values[i];
          else
            {
              const double rounded = static_cast<float>(matrix.values[i]);
              (column < row ? lower : upper).add(column, rounded);
              diagonal += matrix.values[i] - rounded;
              if (column >= n)
                to_ghosts += std::abs(rounded);
            }

        // Half the couplings to other ranks on the diagonal keep it convergent.
        const double added = static_cast<float>(to_ghosts / 2);
        if (added > 0)
          upper.add(row, -added);
        inverse_diagonal.push_back(1 / (diagonal + added));
        lower.close_row();
        upper.close_row();
      }
  }

  void
  GaussSeidel::start(DistributedVector &x, const DistributedVector &b) const
  {
    double *const       values = x.begin();
    const double *const rhs    = b.begin();
    for (unsigned int row = 0; row < inverse_diagonal.size(); ++row)
      values[row] =
        (rhs[row] - lower.row_times(row, values)) * inverse_diagonal[row];

    for (unsigned int sweep = 1; sweep < n_sweeps; ++sweep)
      {
        x.update_ghost_values();
        for (unsigned int row = 0; row < inverse_diagonal.size(); ++row)
          values[row] = (rhs[row] - off_diagonal_times(row, values)) *
                        inverse_diagonal[row];
        x.zero_out_ghost_values();
      }
  }

  void
  GaussSeidel::multiply_start(DistributedVector       &product,
                              const DistributedVector &x,
                              const DistributedVector &b) const
  {
    x.update_ghost_values();
    double *const       result = product.begin();
    const double *const values = x.begin(), *const rhs = b.begin();
    for (unsigned int row = 0; row < inverse_diagonal.size(); ++row)
      result[row] = n_sweeps == 1 ? rhs[row] + upper.row_times(row, values) :
                                    values[row] / inverse_diagonal[row] +
                                      off_diagonal_times(row, values);
    x.zero_out_ghost_values();
  }

  void
  GaussSeidel::finish(DistributedVector &x, const DistributedVector &b) const
  {
    double *const       values = x.begin();
    const double *const rhs    = b.begin();
    for (unsigned int sweep = 0; sweep < n_sweeps; ++sweep)
      {
        x.update_ghost_values();
        for (unsigned int row = inverse_diagonal.size(); row-- > 0;)
          values[row] = (rhs[row] - off_diagonal_times(row, values)) *
                        inverse_diagonal[row];
        x.zero_out_ghost_values();
      }
  }
} // namespace dealflux::internal
