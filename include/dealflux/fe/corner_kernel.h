#ifndef dealflux_fe_corner_kernel_h
#define dealflux_fe_corner_kernel_h

#include <deal.II/base/symmetric_tensor.h>
#include <deal.II/base/tensor.h>

namespace dealflux::internal
{
  /**
   * The mass block of one corner: entry (i, j) is
   * weight * test[i] . coefficient trial[j], for the values of the corner's
   * dim test and trial functions.
   */
  template <int dim, typename Number>
  inline dealii::Tensor<2, dim, Number>
  corner_block(const dealii::Tensor<2, dim, Number>          &test,
               const dealii::SymmetricTensor<2, dim, Number> &coefficient,
               const dealii::Tensor<2, dim, Number>          &trial,
               const Number                                  &weight)
  {
    dealii::Tensor<2, dim, Number> block;
    for (unsigned int j = 0; j < dim; ++j)
      {
        const dealii::Tensor<1, dim, Number> image =
          weight * (coefficient * trial[j]);
        for (unsigned int i = 0; i < dim; ++i)
          block[i][j] = test[i] * image;
      }
    return block;
  }
} // namespace dealflux::internal

#endif
