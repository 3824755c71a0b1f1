#ifndef dealflux_base_dense_solve_h
#define dealflux_base_dense_solve_h

#include <algorithm>
#include <cmath>
#include <cstddef>

namespace dealflux::internal
{
  enum class Pivoting
  {
    /** For positive definite matrices. */
    none,
    rows
  };

  /**
   * Gaussian elimination in place, with no allocation: @p matrix (n x n) is
   * destroyed and @p rhs (n x m) becomes the solution, both stored by rows.
   * At the size of one vertex or cell a call into LAPACK costs more than the
   * arithmetic.
   */
  inline void
  dense_solve(double *const     matrix,
              double *const     rhs,
              const std::size_t n,
              const std::size_t m,
              const Pivoting    pivoting)
  {
    for (std::size_t k = 0; k < n; ++k)
      {
        double *const row     = matrix + k * n;
        double *const rhs_row = rhs + k * m;
        if (pivoting == Pivoting::rows)
          {
            std::size_t pivot = k;
            for (std::size_t i = k + 1; i < n; ++i)
              if (std::abs(matrix[i * n + k]) > std::abs(matrix[pivot * n + k]))
                pivot = i;
            if (pivot != k)
              {
                std::swap_ranges(row, row + n, matrix + pivot * n);
                std::swap_ranges(rhs_row, rhs_row + m, rhs + pivot * m);
              }
          }

        row[k] = 1 / row[k];
        for (std::size_t i = k + 1; i < n; ++i)
          if (matrix[i * n + k] != 0)
            {
              const double factor = matrix[i * n + k] * row[k];
              for (std::size_t j = k + 1; j < n; ++j)
                matrix[i * n + j] -= factor * row[j];
              for (std::size_t j = 0; j < m; ++j)
                rhs[i * m + j] -= factor * rhs_row[j];
            }
      }

    for (std::size_t k = n; k-- > 0;)
      {
        for (std::size_t i = k + 1; i < n; ++i)
          if (const double entry = matrix[k * n + i]; entry != 0)
            for (std::size_t j = 0; j < m; ++j)
              rhs[k * m + j] -= entry * rhs[i * m + j];
        for (std::size_t j = 0; j < m; ++j)
          rhs[k * m + j] *= matrix[k * n + k];
      }
  }
} // namespace dealflux::internal

#endif
