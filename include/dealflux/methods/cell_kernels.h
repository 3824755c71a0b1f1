#ifndef dealflux_methods_cell_kernels_h
#define dealflux_methods_cell_kernels_h

#include <dealflux/base/face_basis.h>
#include <dealflux/methods/method.h>
#include <dealflux/problem/mobility.h>

#include <memory>

namespace dealflux::internal
{
  /**
   * One cell of a hybrid method, with its interior eliminated. For potentials
   * lambda at the n nodes of its faces and a net source s,
   *
   *   outflows = -S lambda + beta s,   cell potential = beta . lambda + gamma
   * s.
   *
   * S is symmetric with zero row sums, and beta sums to one. This is a view.
   */
  template <typename Number>
  struct CondensedCell
  {
    static std::size_t
    storage(const std::size_t n)
    {
      return n * n + n + 1;
    }

    Number &
    S(const std::size_t i, const std::size_t j) const
    {
      return data[i * n + j];
    }

    Number &
    beta(const std::size_t i) const
    {
      return data[n * n + i];
    }

    Number &
    gamma() const
    {
      return data[n * n + n];
    }

    Number     *data;
    std::size_t n;
  };

  /** All that tells one hybrid method from another. */
  template <int dim>
  class CellKernel
  {
  public:
    virtual ~CellKernel() = default;

    /** Fill @p result, which is zero. Nodes are ordered face by face. */
    virtual void
    condense(const FlatMesh<dim>         &mesh,
             const Mobility<dim>         &mobility,
             const unsigned int           cell,
             const CondensedCell<double> &result) const = 0;

    FaceSpace        face_space = FaceSpace::constant;
    MobilitySampling sampling   = MobilitySampling::pointwise;
  };

  template <int dim>
  std::unique_ptr<CellKernel<dim>>
  make_cell_kernel(const Method method, const RotatedQ1 rotated_q1);
} // namespace dealflux::internal

#endif
