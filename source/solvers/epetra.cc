// Trilinos with Epetra: ML, and KLU and MUMPS through Amesos.

#include "solvers/trilinos.h"

#ifdef DEALFLUX_WITH_EPETRA
#  include <deal.II/lac/trilinos_precondition.h>

DEAL_II_DISABLE_EXTRA_DIAGNOSTICS
#  include <Amesos.h>
#  include <Epetra_CrsMatrix.h>
#  include <Epetra_LinearProblem.h>
#  include <Epetra_Map.h>
#  include <Epetra_MpiComm.h>
#  include <Epetra_Vector.h>
DEAL_II_ENABLE_EXTRA_DIAGNOSTICS

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    std::shared_ptr<Epetra_CrsMatrix>
    to_epetra(const RowMatrix &rows)
    {
      using Index = TrilinosWrappers::types::int_type;
      const auto &[layout, pattern, values, scale] = rows;
      const int          n_rows                    = int(pattern.size());
      std::vector<Index> global(n_rows + layout->n_ghost_indices());
      std::vector<int>   columns, lengths(n_rows);
      for (unsigned int i = 0; i < global.size(); ++i)
        global[i] = Index(layout->local_to_global(i));
      for (int row = 0; row < n_rows; ++row)
        lengths[row] = int(pattern.starts[row + 1] - pattern.starts[row]);

      const Epetra_MpiComm communicator(layout->get_mpi_communicator());
      const Epetra_Map     row_map(
        Index(layout->size()), n_rows, Index(0), communicator);
      const Epetra_Map column_map(
        Index(-1), int(global.size()), global.data(), Index(0), communicator);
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

    constexpr const char *mumps = "Amesos_Mumps";

    class DirectSolver : public ApproximateInverse
    {
    public:
      DirectSolver(const RowMatrix &rows, const std::string &package)
        : matrix(to_epetra(rows))
        , x(matrix->RowMap())
        , b(matrix->RowMap())
        , problem(matrix.get(), &x, &b)
        , solver(Amesos().Create(package, problem))
      {
        // For MUMPS: all ranks, and room for the fill that pivoting adds.
        Teuchos::ParameterList settings;
        settings.set("MaxProcs", -3);
        settings.sublist("mumps").set("ICNTL(14)", 60);
        if (package == mumps)
          solver->SetParameters(settings);
        const bool failed = solver->SymbolicFactorization() != 0 ||
                            solver->NumericFactorization() != 0;
        if (dealii::Utilities::MPI::logical_or(
              failed, rows.layout->get_mpi_communicator()))
          throw singular_matrix();
      }

      void
      vmult(DistributedVector &dst, const DistributedVector &src) const override
      {
        std::copy(src.begin(), src.end(), b.Values());
        solver->Solve();
        std::copy_n(x.Values(), x.MyLength(), dst.begin());
      }

    private:
      std::shared_ptr<Epetra_CrsMatrix>  matrix;
      mutable Epetra_Vector              x, b;
      Epetra_LinearProblem               problem;
      std::unique_ptr<Amesos_BaseSolver> solver;
    };

    class SmoothedAggregation : public ApproximateInverse
    {
    public:
      SmoothedAggregation(const RowMatrix     &rows,
                          const NearNullSpace &near_null_space)
        : matrix(to_epetra(rows))
      {
        TrilinosWrappers::PreconditionAMG::AdditionalData settings;
        settings.aggregation_threshold = aggregation_threshold;
        Teuchos::ParameterList              list;
        std::unique_ptr<Epetra_MultiVector> unused;
        settings.set_parameters(list, unused, *matrix);
        std::vector<double> modes;
        if (!near_null_space.modes.empty())
          {
            for (const std::vector<double> &mode : near_null_space.modes)
              modes.insert(modes.end(), mode.begin(), mode.end());
            // ML refuses a null pointer, also on a rank without rows.
            modes.push_back(0);
            list.set("PDE equations", int(near_null_space.node_size));
            list.set("null space: type", "pre-computed");
            list.set("null space: dimension",
                     int(near_null_space.modes.size()));
            list.set("null space: vectors", modes.data());
            // With less, the iterations grow with the mesh for a stiff
            // material.
            list.set("smoother: sweeps", 3);
            list.set("prec type", "MGW");
            // Coarse matrices of several modes are nearly dense.
            list.set("coarse: max size", 500);
          }
        amg.initialize(*matrix, list);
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
  make_klu(const RowMatrix &matrix)
  {
    return std::make_unique<DirectSolver>(matrix, "Amesos_Klu");
  }

  std::unique_ptr<ApproximateInverse>
  try_mumps(const RowMatrix &matrix)
  {
    // Amesos may hand MUMPS the world in place of the matrix's communicator.
    int likeness = MPI_UNEQUAL;
    MPI_Comm_compare(
      matrix.layout->get_mpi_communicator(), MPI_COMM_WORLD, &likeness);
    if ((likeness != MPI_IDENT && likeness != MPI_CONGRUENT) ||
        !Amesos().Query(mumps))
      return nullptr;
    try
      {
        return std::make_unique<DirectSolver>(matrix, mumps);
      }
    catch (const ExcNotSolved &)
      {
        return nullptr;
      }
  }

  std::unique_ptr<ApproximateInverse>
  make_smoothed_aggregation(const RowMatrix     &matrix,
                            const NearNullSpace &near_null_space)
  {
    return std::make_unique<SmoothedAggregation>(matrix, near_null_space);
  }
} // namespace dealflux::internal
#endif
