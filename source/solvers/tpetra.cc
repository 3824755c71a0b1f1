// Trilinos without Epetra: MueLu, and KLU through Amesos2.

#include "solvers/packages.h"

#ifdef DEALFLUX_WITH_TPETRA
#  include <deal.II/lac/trilinos_tpetra_precondition.h>
#  include <deal.II/lac/trilinos_tpetra_solver_direct.h>
#  include <deal.II/lac/trilinos_tpetra_vector.h>

#  include "solvers/exported_system.h"
#  include "solvers/trilinos.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    namespace Wrappers = LinearAlgebra::TpetraWrappers;

    /** An inverse that works on Tpetra's copies of the matrix and the vectors.
     */
    class TpetraInverse : public ApproximateInverse
    {
    public:
      void
      vmult(DistributedVector &dst, const DistributedVector &src) const final
      {
        std::copy(src.begin(),
                  src.end(),
                  b.trilinos_vector().getDataNonConst().begin());
        apply();
        const auto result = x.trilinos_vector().getData();
        std::copy(result.begin(), result.end(), dst.begin());
      }

    protected:
      explicit TpetraInverse(const RowMatrix &rows)
        : x(rows.layout->locally_owned_range(),
            rows.layout->get_mpi_communicator())
        , b(rows.layout->locally_owned_range(),
            rows.layout->get_mpi_communicator())
      {
        MatrixExport().copy(rows, matrix, rows.scale);
      }

      /** From b to x. */
      virtual void
      apply() const = 0;

      Wrappers::SparseMatrix<double, MemorySpace::Host>   matrix;
      mutable Wrappers::Vector<double, MemorySpace::Host> x, b;
    };

    class DirectSolver : public TpetraInverse
    {
    public:
      explicit DirectSolver(const RowMatrix &rows)
        : TpetraInverse(rows)
        , solver(control)
      {
        try
          {
            solver.initialize(matrix);
          }
        catch (const std::runtime_error &)
          {
            // Amesos2 throws on all ranks.
            throw singular_matrix();
          }
      }

    private:
      void
      apply() const override
      {
        solver.solve(x, b);
      }

      SolverControl control{1, 1., false, false};
      mutable Wrappers::SolverDirect<double, MemorySpace::Host> solver;
    };

    class SmoothedAggregation : public TpetraInverse
    {
    public:
      SmoothedAggregation(const RowMatrix     &rows,
                          const NearNullSpace &near_null_space)
        : TpetraInverse(rows)
      {
        // deal.II's AdditionalData does not pass on the degree of the smoother.
        Teuchos::ParameterList settings;
        settings.set("verbosity", "none");
        settings.set("multigrid algorithm", "sa");
        settings.set("aggregation: drop tol", aggregation_threshold);
        settings.set("sa: use filtered matrix", true);
        settings.set("smoother: type", "CHEBYSHEV");
        settings.sublist("smoother: params")
          .set("chebyshev: degree", 2)
          .set("chebyshev: ratio eigenvalue", 10.);
        settings.set("coarse: max size", 2000);
        if (const auto &[node_size, modes] = near_null_space; !modes.empty())
          {
            using Modes =
              Wrappers::TpetraTypes::MultiVectorType<double, MemorySpace::Host>;
            const auto vectors = Teuchos::rcp(
              new Modes(matrix.trilinos_matrix().getRowMap(), modes.size()));
            for (std::size_t m = 0; m < modes.size(); ++m)
              std::copy(modes[m].begin(),
                        modes[m].end(),
                        vectors->getDataNonConst(m).begin());
            settings.set("number of equations", int(node_size));
            settings.set("coarse: max size", 500);
            settings.set("cycle type", "W");
            settings.sublist("smoother: params").set("chebyshev: degree", 3);
            settings.sublist("user data").set("Nullspace", vectors);
          }
        amg.initialize(matrix, settings);
      }

    private:
      void
      apply() const override
      {
        amg.vmult(x, b);
      }

      Wrappers::PreconditionAMGMueLu<double, MemorySpace::Host> amg;
    };
  } // namespace

  std::unique_ptr<ApproximateInverse>
  make_klu(const RowMatrix &matrix)
  {
    return std::make_unique<DirectSolver>(matrix);
  }

  std::unique_ptr<ApproximateInverse>
  make_smoothed_aggregation(const RowMatrix     &matrix,
                            const NearNullSpace &near_null_space)
  {
    return std::make_unique<SmoothedAggregation>(matrix, near_null_space);
  }
} // namespace dealflux::internal
#endif
