#ifndef dealflux_base_strip_matrix_h
#define dealflux_base_strip_matrix_h

#include <deal.II/lac/full_matrix.h>

#include "base/simd.h"

namespace dealflux::internal
{
  /** A dense matrix that is applied to one cell after another. It is stored in
   * strips of rows, so that a product keeps its sums in registers. */
  class StripMatrix
  {
  public:
    StripMatrix() = default;

    explicit StripMatrix(const dealii::FullMatrix<double> &matrix)
      : n_rows(matrix.m())
      , n_columns(matrix.n())
    {
      entries.reserve(round_up_to_simd(n_rows) * n_columns);
      for (std::size_t first = 0; first < n_rows; first += height)
        for (std::size_t j = 0; j < n_columns; ++j)
          for (std::size_t i = first;
               i < std::min(first + height, round_up_to_simd(n_rows));
               ++i)
            entries.push_back(i < n_rows ? matrix(i, j) : 0);
    }

    /** Sets @p product to the matrix times @p x. */
    void
    vmult(double *const product, const double *const x) const
    {
      with_best_instructions([&] {
        for (std::size_t first = 0; first < n_rows; first += height)
          if (const std::size_t rest = n_rows - first;
              rest > height - simd_width)
            multiply<4>(first, x, product);
          else if (rest > height / 2)
            multiply<3>(first, x, product);
          else if (rest > simd_width)
            multiply<2>(first, x, product);
          else
            multiply<1>(first, x, product);
      });
    }

    std::size_t n_rows = 0, n_columns = 0;

  private:
    static constexpr std::size_t height = std::size_t(4) * simd_width;

    template <std::size_t n_vectors>
    void
    multiply(const std::size_t   first,
             const double *const x,
             double *const       product) const
    {
      std::array<Simd, n_vectors> sums{};
      const double               *entry = &entries[first * n_columns];
      for (std::size_t j = 0; j < n_columns; ++j)
#pragma GCC unroll 4
        for (std::size_t k = 0; k < n_vectors; ++k, entry += simd_width)
          {
            Simd column;
            std::memcpy(&column, entry, sizeof(column));
            sums[k] += x[j] * column;
          }
      const std::array<Simd, n_vectors> result = sums;
      if (first + n_vectors * simd_width <= n_rows)
        std::memcpy(product + first, result.data(), sizeof(result));
      else
        std::memcpy(
          product + first, result.data(), (n_rows - first) * sizeof(double));
    }

    std::vector<double> entries;
  };
} // namespace dealflux::internal

#endif
