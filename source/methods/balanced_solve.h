#ifndef dealflux_methods_balanced_solve_h
#define dealflux_methods_balanced_solve_h

#include "methods/discretization.h"
#include "solvers/linear_solver.h"

namespace dealflux::internal
{
  /** A start for the iteration: earlier unknowns, with weights that sum to one.
   */
  using Guess = std::vector<std::pair<double, std::shared_ptr<const Iterate>>>;

  /** Collective. Solves the assembled system, and corrects the fluxes until
   * they balance. A guess for other unknowns is passed over. */
  template <int dim>
  DiscreteFlow
  solve_until_balanced(const DiscreteProblem<dim> &problem,
                       const Discretization<dim>  &discretization,
                       LinearSolver               &linear_solver,
                       const SolverOptions        &options,
                       const Guess                &guess,
                       Statistics                 &statistics);
} // namespace dealflux::internal

#endif
