#ifndef dealflux_solvers_solver_options_h
#define dealflux_solvers_solver_options_h

#include <functional>

namespace dealflux
{
  enum class Preconditioner
  {
    /** Chosen by the size and the mesh, with the next best in reserve. */
    automatic,
    /** Smoothed aggregation from Trilinos. */
    ml,
    /** Classical AMG from hypre, if deal.II has PETSc with hypre. */
    boomeramg,
    /** On the refinement hierarchy, with AMG below.
     */
    multigrid,
    /** A sparse LU factorisation. */
    direct
  };

  /** For the Krylov solver: CG, or GMRES for a nonsymmetric method. */
  struct SolverOptions
  {
    Preconditioner preconditioner = Preconditioner::automatic;

    /** The factor by which the residual's norm must fall. */
    double tolerance = 1e-10;

    /**
     * The limit for both balance errors of Statistics. While it is exceeded,
     * the fluxes are corrected by solving for their own imbalance.
     */
    double mass_balance_tolerance = 1e-9;

    unsigned int max_iterations = 2000;

    /** Called on all ranks with the iteration and the relative residual. */
    std::function<void(const unsigned int, const double)> progress;
  };
} // namespace dealflux

#endif
