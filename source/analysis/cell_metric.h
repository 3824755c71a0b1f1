#ifndef dealflux_analysis_cell_metric_h
#define dealflux_analysis_cell_metric_h

#include <deal.II/base/symmetric_tensor.h>

#include <array>
#include <cmath>

namespace dealflux::internal
{
  /**
   * A cell's mean mobility and absorption as the reference cell sees them,
   * rounded by about a tenth in every direction. Cells with the same key then
   * share their local matrices, but for a factor. A correction that is best for
   * the rounded data misses the least energy by about a hundredth.
   */
  template <int dim>
  struct CellMetric
  {
    /** The factors L D L^T of the tensor, with D over its first entry: on the
     * diagonal the logarithms of D, and below it L. Then the absorption. */
    using Key = std::array<double, dim *(dim + 1) / 2 + 1>;

    CellMetric() = default;

    /** @p mobility is the mean of |J| J^-1 K J^-T, and @p absorption that of
     * |J| a. */
    CellMetric(const dealii::SymmetricTensor<2, dim> &mobility,
               const double                           absorption)
      : scale(mobility[0][0])
    {
      dealii::Tensor<2, dim> L(mobility / scale);
      dealii::Tensor<1, dim> D;
      for (unsigned int j = 0; j < dim; ++j)
        {
          // Round-off may leave nothing of a very small pivot.
          const double pivot =
            std::max(L[j][j], 1e-14 * mobility[j][j] / scale);
          D[j] =
            j == 0 ? 1 : from_logarithm(key[place(j, j)] = logarithm(pivot));
          for (unsigned int i = j + 1; i < dim; ++i)
            {
              L[i][j] /= pivot;
              for (unsigned int k = j + 1; k < dim; ++k)
                L[i][k] -= L[i][j] * L[j][k];
            }
        }
      // An entry makes up for the rounding of the one above it.
      double error = 0;
      for (unsigned int i = 1; i < dim; ++i)
        for (unsigned int j = 0; j < i; ++j)
          {
            const double step = std::sqrt(D[i] / D[j]) / 4;
            key[place(i, j)] =
              std::round((L[i][j] + (j == 0 ? L[i][1] * error : 0)) / step);
            if (i == 1)
              error = key[place(i, j)] * step - L[i][j];
          }
      // It does not count beside the weakest direction's conductance.
      key.back() =
        absorption > 0.1 * scale * *std::min_element(&D[0], &D[0] + dim) ?
          logarithm(absorption / scale) :
          -HUGE_VAL;
    }

    /** Rounded, and over the scale. */
    dealii::SymmetricTensor<2, dim>
    mobility() const
    {
      dealii::Tensor<2, dim> root;
      for (unsigned int i = 0; i < dim; ++i)
        for (unsigned int j = 0; j <= i; ++j)
          root[i][j] = std::sqrt(from_logarithm(key[place(i, i)])) *
                       (i == j ? 1 : key[place(i, j)] / 4);
      return symmetrize(root * transpose(root));
    }

    double
    absorption() const
    {
      return from_logarithm(key.back());
    }

    Key    key{};
    double scale = 0;

  private:
    static unsigned int
    place(const unsigned int i, const unsigned int j)
    {
      return i * (i + 1) / 2 + j;
    }

    static double
    logarithm(const double x)
    {
      return std::round(3 * std::log2(x));
    }

    static double
    from_logarithm(const double n)
    {
      return std::exp2(n / 3);
    }
  };
} // namespace dealflux::internal

#endif
