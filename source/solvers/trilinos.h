#ifndef dealflux_solvers_trilinos_h
#define dealflux_solvers_trilinos_h

// What epetra.cc or tpetra.cc provides. All is collective.

#include "solvers/packages.h"
#include "solvers/preconditioners.h"

namespace dealflux::internal
{
  /** At deal.II's 1e-4, aggregates cross jumps in K: four times the iterations
   * on SPE10. */
  constexpr double aggregation_threshold = 0.02;

  std::unique_ptr<ApproximateInverse>
  make_klu(const RowMatrix &matrix);

  /** With Epetra only. Null if MUMPS is missing, or fails on this matrix. */
  std::unique_ptr<ApproximateInverse>
  try_mumps(const RowMatrix &matrix);

  std::unique_ptr<ApproximateInverse>
  make_smoothed_aggregation(const RowMatrix     &matrix,
                            const NearNullSpace &near_null_space);
} // namespace dealflux::internal

#endif
