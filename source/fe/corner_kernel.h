#ifndef dealflux_fe_corner_kernel_h
#define dealflux_fe_corner_kernel_h

namespace dealflux::internal
{
  /**
   * The mass block of one corner: entry (i, j) is
   * weight * test[i] . coefficient trial[j], for the values of the corner's
   * dim test and trial functions. The matrices may be tensors or nested arrays,
   * of doubles or of SIMD vectors.
   */
  template <int dim, typename Matrix, typename Number>
  inline Matrix
  corner_block(const Matrix &test,
               const Matrix &coefficient,
               const Matrix &trial,
               const Number &weight)
  {
    Matrix block{};
    for (unsigned int j = 0; j < dim; ++j)
      for (unsigned int k = 0; k < dim; ++k)
        {
          Number image = coefficient[k][0] * trial[j][0];
          for (unsigned int l = 1; l < dim; ++l)
            image += coefficient[k][l] * trial[j][l];
          image *= weight;
          for (unsigned int i = 0; i < dim; ++i)
            block[i][j] += test[i][k] * image;
        }
    return block;
  }
} // namespace dealflux::internal

#endif
