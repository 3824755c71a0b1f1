#ifndef dealflux_base_simd_h
#define dealflux_base_simd_h

#include <array>
#include <cstring>

namespace dealflux::internal
{
  constexpr unsigned int simd_width = 4;

  constexpr std::size_t
  round_up_to_simd(const std::size_t n)
  {
    return (n + simd_width - 1) / simd_width * simd_width;
  }

  /**
   * Not dealii::VectorizedArray, whose width is fixed when deal.II is built.
   * How it is passed and aligned depends on the instruction set, so pass it by
   * reference, and keep it inside with_best_instructions().
   */
  using Simd = double __attribute__((vector_size(simd_width * sizeof(double))));

  inline void
  widen(const float *values, Simd &result)
  {
    using Narrow =
      float __attribute__((vector_size(simd_width * sizeof(float))));
    Narrow narrow;
    std::memcpy(&narrow, values, sizeof(narrow));
    result = __builtin_convertvector(narrow, Simd);
  }

  template <int dim>
  using SimdMatrix = std::array<std::array<Simd, dim>, dim>;

  /** The cofactors; the first row's product with the matrix's is the
   * determinant. */
  template <int dim>
  SimdMatrix<dim>
  cofactors(const SimdMatrix<dim> &a, Simd &determinant)
  {
    SimdMatrix<dim> c{};
    if constexpr (dim == 2)
      c = {{{a[1][1], -a[1][0]}, {-a[0][1], a[0][0]}}};
    else
#pragma GCC unroll 9
      for (unsigned int k = 0; k < 9; ++k)
        {
          const unsigned int i = k / 3, j = k % 3;
          c[i][j] = a[(i + 1) % 3][(j + 1) % 3] * a[(i + 2) % 3][(j + 2) % 3] -
                    a[(i + 1) % 3][(j + 2) % 3] * a[(i + 2) % 3][(j + 1) % 3];
        }
    determinant = a[0][0] * c[0][0];
    for (unsigned int j = 1; j < dim; ++j)
      determinant += a[0][j] * c[0][j];
    return c;
  }

#ifdef __x86_64__
  /** A copy of @p kernel, with all that it calls, for wider registers. */
  template <typename Kernel>
  __attribute__((target("avx2,fma"), flatten)) void
  with_avx2(const Kernel &kernel)
  {
    kernel();
  }
#endif

  /** Run @p kernel with AVX2 if the processor has it. */
  template <typename Kernel>
  void
  with_best_instructions(const Kernel &kernel)
  {
#ifdef __x86_64__
    static const bool has_avx2 =
      __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (has_avx2)
      return with_avx2(kernel);
#endif
    kernel();
  }
} // namespace dealflux::internal

#endif
