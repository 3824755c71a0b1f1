#ifndef dealflux_base_dense_h
#define dealflux_base_dense_h

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <type_traits>

namespace dealflux::internal
{
  enum class Symmetry
  {
    general,
    /** Only the upper triangle of the matrix is read and written. */
    symmetric
  };

  /**
   * A matrix (n x n) and right-hand sides (n x m), stored by rows, for Gaussian
   * elimination in place. At the size of one vertex or cell a call into LAPACK
   * costs more than the arithmetic. Number is double or Simd.
   */
  template <typename Number>
  struct DenseSystem
  {
    /**
     * Leaves U with its diagonal inverted, below it L unless the matrix is
     * symmetric, and the inverse of L times the right-hand sides.
     * @p before_step(k) may exchange rows. The first @p n_uncoupled unknowns
     * have nothing to do with each other.
     */
    template <Symmetry symmetry, typename Hook>
    void
    eliminate(const Hook &before_step, const std::size_t n_uncoupled = 0) const
    {
      constexpr bool is_symmetric = symmetry == Symmetry::symmetric;
      for (std::size_t k = 0; k < n; ++k)
        {
          before_step(k);
          const Number inverse = 1. / at(k, k);
          at(k, k)             = inverse;
          for (std::size_t i = std::max(k + 1, n_uncoupled); i < n; ++i)
            {
              const Number factor =
                (is_symmetric ? at(k, i) : at(i, k)) * inverse;
              if constexpr (std::is_same_v<Number, double>)
                if (factor == 0)
                  continue;
              if (!is_symmetric)
                at(i, k) = factor;
              for (std::size_t j = is_symmetric ? i : k + 1; j < n; ++j)
                at(i, j) -= factor * at(k, j);
              for (std::size_t j = 0; j < m; ++j)
                rhs[i * m + j] -= factor * rhs[k * m + j];
            }
        }
    }

    /** Without pivoting. */
    void
    eliminate_definite(const std::size_t n_uncoupled = 0) const
    {
      eliminate<Symmetry::symmetric>([](const std::size_t) {}, n_uncoupled);
    }

    /** After eliminate(), turn the right-hand sides into the solutions. */
    void
    substitute() const
    {
      for (std::size_t k = n; k-- > 0;)
        {
          for (std::size_t i = k + 1; i < n; ++i)
            for (std::size_t j = 0; j < m; ++j)
              rhs[k * m + j] -= at(k, i) * rhs[i * m + j];
          for (std::size_t j = 0; j < m; ++j)
            rhs[k * m + j] *= at(k, k);
        }
    }

    /**
     * After eliminate_definite(), add the upper triangle of R^T A^-1 R, with
     * the original matrix A and right-hand sides R, to @p result (m x m).
     */
    void
    add_schur_complement(Number *const result) const
    {
      for (std::size_t k = 0; k < n; ++k)
        for (std::size_t i = 0; i < m; ++i)
          {
            const Number factor = rhs[k * m + i] * at(k, k);
            for (std::size_t j = i; j < m; ++j)
              result[i * m + j] += factor * rhs[k * m + j];
          }
    }

    /**
     * Factors for the rows, with which pivots can be compared whatever the
     * units. This is Bunch's equilibration (J. ACM 18, 1971): scaled by the
     * factors of its row and its column, no entry exceeds one. On entry @p
     * scales has, for each row, a size that is to count as a further entry.
     */
    void
    find_row_scales(Number *const scales) const
    {
      for (std::size_t i = 0; i < n; ++i)
        {
          Number size = std::max(scales[i], std::sqrt(std::abs(at(i, i))));
          for (std::size_t j = 0; j < i; ++j)
            size = std::max(size, std::abs(at(i, j)) * scales[j]);
          scales[i] = size > 0 ? 1 / size : 0;
        }
      // Rows with a zero diagonal that came before all that they couple to.
      for (std::size_t i = 0; i < n; ++i)
        if (scales[i] == 0)
          {
            Number size = 0;
            for (std::size_t j = 0; j < n; ++j)
              size = std::max(size, std::abs(at(i, j)) * scales[j]);
            scales[i] = size > 0 ? 1 / size : 1;
          }
    }

    /** Bring the row with the largest @p size(i) to place @p k. Returns which.
     */
    template <typename Size>
    std::size_t
    choose_pivot(const std::size_t k, const Size &size) const
    {
      std::size_t pivot = k;
      for (std::size_t i = k + 1; i < n; ++i)
        if (size(i) > size(pivot))
          pivot = i;
      if (pivot != k)
        {
          std::swap_ranges(&at(k, 0), &at(k, 0) + n, &at(pivot, 0));
          std::swap_ranges(rhs + k * m, rhs + (k + 1) * m, rhs + pivot * m);
        }
      return pivot;
    }

    /** A symmetric matrix must be definite. Any other is pivoted by rows. */
    void
    solve(const Symmetry symmetry) const
    {
      if (symmetry == Symmetry::symmetric)
        eliminate_definite();
      else
        eliminate<Symmetry::general>([this](const std::size_t k) {
          choose_pivot(k,
                       [&](const std::size_t i) { return std::abs(at(i, k)); });
        });
      substitute();
    }

    Number &
    at(const std::size_t i, const std::size_t j) const
    {
      return matrix[i * n + j];
    }

    Number     *matrix;
    Number     *rhs;
    std::size_t n;
    std::size_t m;
  };
} // namespace dealflux::internal

#endif
