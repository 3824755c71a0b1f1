#ifndef dealflux_solvers_linear_solver_h
#define dealflux_solvers_linear_solver_h

#include <dealflux/solvers/preconditioners.h>
#include <dealflux/solvers/solver_options.h>

#include <string>

namespace dealflux::internal
{
  /** A preconditioned Krylov solver for one matrix and any right-hand sides. */
  class LinearSolver
  {
  public:
    LinearSolver(RowMatrix     matrix,
                 const bool    is_symmetric,
                 SolverOptions options);

    /**
     * Collective. Reduces the residual of a zero start by @p reduction and
     * returns the number of iterations, or throws ExcNotSolved.
     */
    unsigned int
    solve(DistributedVector       &solution,
          const DistributedVector &rhs,
          const double             reduction);

    /** Collective. Whether this solver is for exactly that matrix. */
    bool
    is_for(const RowMatrix &other) const;

    std::shared_ptr<Epetra_CrsMatrix>
    unscaled_matrix() const;

    std::string
    name() const;

  private:
    std::unique_ptr<ApproximateInverse>
    make_preconditioner() const;

    /** Times a power of two that brings the diagonal near one. */
    RowMatrix           matrix;
    double              scale = 1;
    const bool          is_symmetric;
    const SolverOptions options;

    /** The first is in use, and the others take over if it fails. */
    std::vector<Preconditioner>         candidates;
    std::unique_ptr<ApproximateInverse> preconditioner;
  };
} // namespace dealflux::internal

#endif
