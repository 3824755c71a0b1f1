#ifndef dealflux_solvers_solver_options_h
#define dealflux_solvers_solver_options_h

#include <functional>

namespace dealflux
{
  /**
   * The preconditioner of the linear solver. AMG stands for algebraic
   * multigrid. A solve throws ExcBadInput if this build lacks the chosen one.
   */
  enum class Preconditioner
  {
    /**
     * Let the library choose. Up to 1000 unknowns it takes `direct`, and above
     * that a multigrid method that suits the mesh and the discretisation. If
     * that converges too slowly the next best takes over, and finally `direct`
     * if the factors fit in memory. An explicit choice is never replaced in
     * this way.
     */
    automatic,
    /**
     * Smoothed-aggregation AMG from Trilinos: ML with Epetra, else MueLu. MPI
     * must have been started.
     */
    ml,
    /**
     * Classical AMG from hypre. It needs a deal.II with PETSc and hypre,
     * started by MPI_InitFinalize, and the build option `DEALFLUX_WITH_PETSC`.
     */
    boomeramg,
    /**
     * This library's geometric multigrid. It coarsens from a higher degree to
     * the lowest, and then by undoing the mesh's refinement or by merging
     * neighboring cells of a box-shaped grid. LocalElimination takes only the
     * first of these steps. The coarsest level is left to AMG or LU.
     */
    multigrid,
    /** A sparse LU factorisation, by MUMPS, UMFPACK or KLU, whichever is the
       fastest in this installation. */
    direct,
    /**
     * This library's AMG, which coarsens by merging pairs of strongly coupled
     * unknowns. It needs no other package.
     */
    aggregation,
    /**
     * For the coupled fields of a LocalElimination: a block triangular
     * preconditioner with one multigrid cycle for each FieldGroup. For a single
     * scalar field it stands for the first choice of `automatic`.
     */
    blocks
  };

  /**
   * The settings of the linear solver. It is preconditioned CG if the matrix is
   * symmetric, and GMRES otherwise.
   */
  struct SolverOptions
  {
    /** Which preconditioner to use. */
    Preconditioner preconditioner = Preconditioner::automatic;

    /**
     * The relative residual at which the iteration for @f$Ax=b@f$ stops:
     * @f$\|b-Ax\|_2 \le \mathrm{tolerance}\,\|b\|_2@f$. It must lie strictly
     * between 0 and 1.
     */
    double tolerance = 1e-10;

    /**
     * The limit for Statistics::mass_balance_error and
     * Statistics::total_balance_error. While one exceeds it, the system is
     * solved again with the remaining imbalance as its right-hand side, and the
     * result is added as a correction. If that does not reach the limit, the
     * solve throws ExcNotSolved. It must be positive.
     */
    double mass_balance_tolerance = 1e-9;

    /**
     * The most iterations for one linear system with one preconditioner. When
     * they are used up and no other preconditioner can take over, the solve
     * throws ExcNotSolved. Below 10, Preconditioner::automatic does not fall
     * back to a factorisation.
     */
    unsigned int max_iterations = 2000;

    /**
     * An optional function that is called on all ranks in each iteration, with
     * its number and the relative residual. Both start afresh with each linear
     * system, such as a correction of the mass balance. It must not
     * communicate. If it throws on one rank, the solve throws on all.
     */
    std::function<void(const unsigned int, const double)> progress;

    /**
     * How much the matrix may change before its preconditioner is rebuilt. Let
     * @f$r_i@f$ be diagonal entry @f$i@f$ of the new matrix, divided by that of
     * the matrix for which the preconditioner was built. It is kept if
     * @f$\max_i r_i / \min_i r_i@f$ is less than one plus this value, so zero
     * rebuilds it after any change. A kept one is also rebuilt once a solve
     * takes about 1.5 times the iterations that its first rate of convergence
     * predicts. The value must not be negative.
     */
    double keep_preconditioner_within = 0.5;
  };
} // namespace dealflux

#endif
