#ifndef dealflux_solvers_linear_solver_h
#define dealflux_solvers_linear_solver_h

#include <dealflux/solvers/preconditioners.h>
#include <dealflux/solvers/solver_options.h>

#include <deal.II/lac/solver_control.h>

#include <string>

namespace dealflux::internal
{
  /** A preconditioned Krylov solver for one matrix and any right-hand sides. */
  class LinearSolver
  {
  public:
    /** What the solver cannot tell from the matrix. */
    struct Hints
    {
      bool is_symmetric = true;
      /** Many cells in 3D with one unknown each, where AMG's set-up is dearest.
       */
      bool favors_aggressive_coarsening = false;
      bool favors_multigrid             = false;
      /** Collective. May be empty. */
      std::function<std::vector<Coarsening>()> make_hierarchy = {};
      /** A permeable coarse cell holds only the mean of its sub-faces. */
      RowBlocks hanging_faces = {};
      /** Of the mesh, for the size of a factorisation. */
      unsigned int dimension = 3;
    };

    LinearSolver(RowMatrix matrix, Hints hints, SolverOptions options);

    /**
     * Collective. Reduces the residual of a zero start by @p reduction and
     * returns the number of iterations, or throws ExcNotSolved.
     */
    unsigned int
    solve(DistributedVector       &solution,
          const DistributedVector &rhs,
          const double             reduction);

    /**
     * Collective. Factorise from now on, if the choice is automatic, that is
     * not done already, and the factors fit in memory. Returns whether it does.
     */
    bool
    fall_back_to_direct();

    /** Collective. Whether this solver is for exactly that matrix. */
    bool
    is_for(const RowMatrix &other) const;

    std::shared_ptr<Epetra_CrsMatrix>
    unscaled_matrix() const;

    std::string
    name() const;

  private:
    std::unique_ptr<ApproximateInverse>
    make_preconditioner(const Preconditioner kind, const RowMatrix &rows) const;

    /** Collective. */
    bool
    may_fall_back_to_direct() const;

    /** Returns whether the residual has reached the tolerance of @p control. */
    bool
    iterate(DistributedVector       &x,
            const DistributedVector &b,
            dealii::SolverControl   &control,
            const unsigned int       earlier_iterations) const;

    const RowMatrix     matrix;
    const Hints         hints;
    const SolverOptions options;

    /** The first is in use, and the others take over if it fails. */
    std::vector<Preconditioner>         candidates;
    std::unique_ptr<ApproximateInverse> preconditioner;
  };
} // namespace dealflux::internal

#endif
