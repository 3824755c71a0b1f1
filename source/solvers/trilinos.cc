#include "solvers/trilinos.h"

namespace dealflux::internal
{
  bool
  has_trilinos()
  {
#ifdef DEALFLUX_WITH_TRILINOS
    return dealii::Utilities::MPI::job_supports_mpi();
#else
    return false;
#endif
  }

  std::unique_ptr<ApproximateInverse>
  make_direct_solver(const RowMatrix &matrix)
  {
#ifdef DEALFLUX_WITH_TRILINOS
    if (has_trilinos())
      return make_klu(matrix);
#endif
    return make_gathered_solver(matrix);
  }

  std::unique_ptr<ApproximateInverse>
  make_ml([[maybe_unused]] const RowMatrix &matrix)
  {
#ifdef DEALFLUX_WITH_TRILINOS
    if (has_trilinos())
      return make_smoothed_aggregation(matrix);
#endif
    refuse("ML needs a deal.II with Trilinos, started by MPI_InitFinalize.");
  }
} // namespace dealflux::internal
