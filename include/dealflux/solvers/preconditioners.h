#ifndef dealflux_solvers_preconditioners_h
#define dealflux_solvers_preconditioners_h

#include <dealflux/solvers/row_matrix.h>

namespace dealflux::internal
{
  class ApproximateInverse
  {
  public:
    virtual ~ApproximateInverse() = default;

    virtual void
    vmult(DistributedVector &dst, const DistributedVector &src) const = 0;
  };

  // All are collective, and keep their own copy of the matrix.

  std::unique_ptr<ApproximateInverse>
  make_direct_solver(const RowMatrix &matrix);

  std::unique_ptr<ApproximateInverse>
  make_ml(const RowMatrix &matrix);

  bool
  has_boomeramg();

  std::unique_ptr<ApproximateInverse>
  make_boomeramg(const RowMatrix &matrix);
} // namespace dealflux::internal

#endif
