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
    // KLU starts quickest, but has no dense kernels for large factors.
    [[maybe_unused]] const bool is_small = matrix.layout->size() <= 2000;
#ifdef DEALFLUX_WITH_EPETRA
    if (has_trilinos() && !is_small)
      if (auto inverse = try_mumps(matrix))
        return inverse;
#endif
#ifdef DEALFLUX_WITH_TRILINOS
#  ifdef DEAL_II_WITH_UMFPACK
    if (!is_small)
      return make_gathered_solver(matrix);
#  endif
    if (has_trilinos())
      return make_klu(matrix);
#endif
    return make_gathered_solver(matrix);
  }

  const char *
  name_of_ml()
  {
#ifdef DEALFLUX_WITH_TPETRA
    return "MueLu";
#else
    return "ML";
#endif
  }

  std::unique_ptr<ApproximateInverse>
  make_ml([[maybe_unused]] const RowMatrix     &matrix,
          [[maybe_unused]] const NearNullSpace &near_null_space)
  {
#ifdef DEALFLUX_WITH_TRILINOS
    if (has_trilinos())
      return make_smoothed_aggregation(matrix, near_null_space);
#endif
    refuse("ML needs a deal.II with Trilinos, started by MPI_InitFinalize.");
  }
} // namespace dealflux::internal
