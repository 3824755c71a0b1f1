#include <dealflux/base/exceptions.h>

#include "solvers/preconditioners.h"

#ifdef DEAL_II_WITH_TRILINOS
#  include <deal.II/lac/trilinos_precondition.h>

#  include <Amesos_Klu.h>
#  include <Epetra_CrsMatrix.h>
#  include <Epetra_LinearProblem.h>
#  include <Epetra_Map.h>
#  include <Epetra_MpiComm.h>
#  include <Epetra_Vector.h>
#  include <Teuchos_ParameterList.hpp>
#endif

namespace dealflux::internal
{
  using namespace dealii;

#ifdef DEAL_II_WITH_TRILINOS
  namespace
  {
    std::shared_ptr<Epetra_CrsMatrix>
    to_epetra(const RowMatrix &rows)
    {
      const auto &[layout, pattern, values, scale] = rows;
      const int        n_rows                      = int(pattern.size());
      std::vector<int> columns(n_rows + layout->n_ghost_indices()),
        lengths(n_rows);
      for (unsigned int i = 0; i < columns.size(); ++i)
        columns[i] = int(layout->local_to_global(i));
      for (int row = 0; row < n_rows; ++row)
        lengths[row] = int(pattern.starts[row + 1] - pattern.starts[row]);

      const Epetra_MpiComm communicator(layout->get_mpi_communicator());
      const Epetra_Map row_map(int(layout->size()), n_rows, 0, communicator);
      const Epetra_Map column_map(
        -1, int(columns.size()), columns.data(), 0, communicator);
      auto matrix = std::make_shared<Epetra_CrsMatrix>(
        Copy, row_map, column_map, lengths.data(), true);
      for (int row = 0; row < n_rows; ++row)
        {
          columns.assign(pattern.entries.begin() + pattern.starts[row],
                         pattern.entries.begin() + pattern.starts[row + 1]);
          matrix->InsertMyValues(
            row, lengths[row], &values[pattern.starts[row]], columns.data());
        }
      const int status = matrix->FillComplete();
      AssertThrow(status == 0,
                  ExcMessage("Epetra could not complete the matrix."));
      return matrix;
    }

    class DirectSolver : public ApproximateInverse
    {
    public:
      explicit DirectSolver(const RowMatrix &rows)
        : matrix(to_epetra(rows))
        , x(matrix->RowMap())
        , b(matrix->RowMap())
        , problem(matrix.get(), &x, &b)
        , solver(problem)
      {
        const bool failed = solver.SymbolicFactorization() != 0 ||
                            solver.NumericFactorization() != 0;
        if (dealii::Utilities::MPI::logical_or(
              failed, rows.layout->get_mpi_communicator()))
          throw ExcNotSolved("The direct solver found the matrix singular.");
      }

      void
      vmult(DistributedVector &dst, const DistributedVector &src) const override
      {
        std::copy(src.begin(), src.end(), b.Values());
        solver.Solve();
        std::copy_n(x.Values(), x.MyLength(), dst.begin());
      }

    private:
      std::shared_ptr<Epetra_CrsMatrix> matrix;
      mutable Epetra_Vector             x, b;
      Epetra_LinearProblem              problem;
      mutable Amesos_Klu                solver;
    };

    class SmoothedAggregation : public ApproximateInverse
    {
    public:
      explicit SmoothedAggregation(const RowMatrix &rows)
        : matrix(to_epetra(rows))
      {
        TrilinosWrappers::PreconditionAMG::AdditionalData settings;
        // At deal.II's 1e-4, aggregates cross jumps in K: four times the
        // iterations on SPE10.
        settings.aggregation_threshold = 0.02;
        amg.initialize(*matrix, settings);
      }

      void
      vmult(DistributedVector &dst, const DistributedVector &src) const override
      {
        amg.vmult(dst, src);
      }

    private:
      std::shared_ptr<Epetra_CrsMatrix> matrix;
      TrilinosWrappers::PreconditionAMG amg;
    };
  } // namespace
#endif

  bool
  has_trilinos()
  {
#ifdef DEAL_II_WITH_TRILINOS
    return dealii::Utilities::MPI::job_supports_mpi();
#else
    return false;
#endif
  }

  std::unique_ptr<ApproximateInverse>
  make_direct_solver(const RowMatrix &matrix)
  {
#ifdef DEAL_II_WITH_TRILINOS
    if (has_trilinos())
      return std::make_unique<DirectSolver>(matrix);
#endif
    return make_gathered_solver(matrix);
  }

  std::unique_ptr<ApproximateInverse>
  make_ml([[maybe_unused]] const RowMatrix &matrix)
  {
#ifdef DEAL_II_WITH_TRILINOS
    if (has_trilinos())
      return std::make_unique<SmoothedAggregation>(matrix);
#endif
    refuse("ML needs a deal.II with Trilinos, started by MPI_InitFinalize.");
  }
} // namespace dealflux::internal
