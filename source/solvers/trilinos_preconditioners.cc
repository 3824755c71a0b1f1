#include <dealflux/base/exceptions.h>
#include <dealflux/solvers/preconditioners.h>

#include <deal.II/lac/trilinos_precondition.h>

#include <Amesos_Klu.h>
#include <Epetra_CrsMatrix.h>
#include <Epetra_LinearProblem.h>
#include <Epetra_Vector.h>
#include <Teuchos_ParameterList.hpp>

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    class DirectSolver : public ApproximateInverse
    {
    public:
      explicit DirectSolver(const RowMatrix &rows)
        : matrix(rows.to_epetra())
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
        : matrix(rows.to_epetra())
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

  std::unique_ptr<ApproximateInverse>
  make_direct_solver(const RowMatrix &matrix)
  {
    return std::make_unique<DirectSolver>(matrix);
  }

  std::unique_ptr<ApproximateInverse>
  make_ml(const RowMatrix &matrix)
  {
    return std::make_unique<SmoothedAggregation>(matrix);
  }
} // namespace dealflux::internal
