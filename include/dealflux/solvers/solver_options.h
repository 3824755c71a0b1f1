#ifndef dealflux_solvers_solver_options_h
#define dealflux_solvers_solver_options_h

#include <functional>

namespace dealflux
{
  enum class Preconditioner
  {
    /** Chosen by the size and the mesh, with the next best in reserve. */
    automatic,
    /** Smoothed aggregation from Trilinos: ML with Epetra, else MueLu. */
    ml,
    /** Classical AMG from hypre, if deal.II has PETSc with hypre. */
    boomeramg,
    /** On the refinement hierarchy, or on the rows and columns of a box. */
    multigrid,
    /** A sparse LU factorisation. */
    direct,
    /** Our own AMG, on pairs of strongly coupled rows. It needs no other
       package. */
    aggregation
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

    /**
     * A preconditioner serves the next matrix too if, but for a common factor,
     * no diagonal entry has changed by more than this part since it was made.
     * It is made anew as soon as the iteration turns out half as slow again.
     */
    double keep_preconditioner_within = 0.5;
  };
} // namespace dealflux

#endif
