#ifndef dealflux_fe_push_forward_h
#define dealflux_fe_push_forward_h

#include <deal.II/base/symmetric_tensor.h>
#include <deal.II/fe/fe_update_flags.h>

namespace dealflux::internal
{
  /**
   * Maps a reference function to a real cell at one point: v = A v_ref, where A
   * is J / det J for a flux and the identity for a scalar. With H the pushed
   * forward gradient of J, d_k A_iI = C_ikj A_jI and C_ikj = H_ikj - delta_ij
   * H_mmk.
   */
  template <int dim>
  class PushForward
  {
  public:
    template <typename MappingData>
    PushForward(const bool                is_flux,
                const dealii::UpdateFlags flags,
                const MappingData        &data,
                const unsigned int        q)
      : A(dealii::unit_symmetric_tensor<dim>())
    {
      if (is_flux)
        {
          A = data.jacobians[q];
          A /= determinant(A);
        }
      if (flags & dealii::update_inverse_jacobians)
        inverse_jacobian = data.inverse_jacobians[q];
      if (flags & dealii::update_jacobian_pushed_forward_grads)
        H = data.jacobian_pushed_forward_grads[q];
      if (is_flux && (flags & dealii::update_jacobian_pushed_forward_grads))
        C = without_trace(H);
      if (is_flux && (flags & dealii::update_hessians))
        differentiate_C(data.jacobian_pushed_forward_2nd_derivatives[q]);
    }

    dealii::Tensor<1, dim>
    value(const dealii::Tensor<1, dim> &reference_value) const
    {
      return A * reference_value;
    }

    dealii::Tensor<2, dim>
    gradient(const dealii::Tensor<1, dim> &value,
             const dealii::Tensor<2, dim> &reference_gradient) const
    {
      return A * reference_gradient * inverse_jacobian + C * value;
    }

    dealii::Tensor<3, dim>
    hessian(const dealii::Tensor<1, dim> &value,
            const dealii::Tensor<2, dim> &reference_gradient,
            const dealii::Tensor<3, dim> &reference_hessian) const
    {
      const dealii::Tensor<2, dim> affine_part =
        A * reference_gradient * inverse_jacobian;
      const dealii::Tensor<2, dim> whole = affine_part + C * value;
      const dealii::Tensor<3, dim> mixed = A * reference_hessian;

      dealii::Tensor<3, dim> result = C * whole - affine_part * H;
      for (unsigned int i = 0; i < dim; ++i)
        {
          result[i] +=
            transpose(inverse_jacobian) * mixed[i] * inverse_jacobian +
            transpose(C[i] * affine_part);
          for (unsigned int l = 0; l < dim; ++l)
            for (unsigned int k = 0; k < dim; ++k)
              result[i][k][l] += derivatives_of_C[l][i][k] * value;
        }
      return result;
    }

  private:
    static dealii::Tensor<3, dim>
    without_trace(const dealii::Tensor<3, dim> &tensor)
    {
      dealii::Tensor<3, dim> result = tensor;
      for (unsigned int i = 0; i < dim; ++i)
        for (unsigned int j = 0; j < dim; ++j)
          for (unsigned int k = 0; k < dim; ++k)
            result[i][k][i] -= tensor[j][j][k];
      return result;
    }

    void
    differentiate_C(const dealii::Tensor<4, dim> &second_derivatives)
    {
      for (unsigned int l = 0; l < dim; ++l)
        {
          dealii::Tensor<3, dim> derivative_of_H;
          for (unsigned int i = 0; i < dim; ++i)
            for (unsigned int j = 0; j < dim; ++j)
              for (unsigned int k = 0; k < dim; ++k)
                {
                  double &entry = derivative_of_H[i][j][k];
                  entry         = second_derivatives[i][j][k][l];
                  for (unsigned int m = 0; m < dim; ++m)
                    entry -= H[i][m][k] * H[m][j][l] + H[i][j][m] * H[m][k][l];
                }
          derivatives_of_C[l] = without_trace(derivative_of_H);
        }
    }

    dealii::Tensor<2, dim> A;
    dealii::Tensor<2, dim> inverse_jacobian;
    dealii::Tensor<3, dim> H;
    dealii::Tensor<3, dim> C;
    dealii::Tensor<4, dim> derivatives_of_C;
  };
} // namespace dealflux::internal

#endif
