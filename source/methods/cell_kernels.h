#ifndef dealflux_methods_cell_kernels_h
#define dealflux_methods_cell_kernels_h

#include <dealflux/base/face_basis.h>
#include <dealflux/methods/method.h>

#include <memory>

#include "methods/cell_batch.h"
#include "skeleton/skeleton.h"

namespace dealflux::internal
{
  /** All that tells one hybrid method from another. */
  template <int dim>
  class CellKernel
  {
  public:
    virtual ~CellKernel() = default;

    /** Fill the results, which are zero; of S, the upper half. Nodes are
     * ordered face by face. */
    virtual void
    condense(const FlatMesh<dim> &mesh,
             const Mobility<dim> &mobility,
             const Skeleton<dim> &skeleton,
             const CellBatch     &batch) const = 0;

    const FaceBasis<dim> &
    face_basis(const bool is_simplex) const
    {
      return FaceBasis<dim>::get(is_simplex, face_degree, FaceSpace::complete);
    }

    unsigned int     face_degree     = 0;
    MobilitySampling sampling        = MobilitySampling::pointwise;
    bool             takes_polyhedra = false;
  };

  template <int dim>
  std::unique_ptr<CellKernel<dim>>
  make_cell_kernel(const Method method, const RotatedQ1 rotated_q1);

  /** For cells with any number of faces: mimetic, or else two-point. */
  template <int dim>
  std::unique_ptr<CellKernel<dim>>
  make_polyhedral_kernel(const Method method);
} // namespace dealflux::internal

#endif
