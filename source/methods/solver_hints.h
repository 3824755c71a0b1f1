#ifndef dealflux_methods_solver_hints_h
#define dealflux_methods_solver_hints_h

#include "methods/discretization.h"
#include "solvers/linear_solver.h"

namespace dealflux::internal
{
  /** Collective. Which preconditioner suits the assembled system, and the
   * levels of its multigrid. The result refers to @p unknowns. */
  template <int dim>
  LinearSolver::Hints
  solver_hints(const Unknowns<dim>     &unknowns,
               const Coefficients<dim> &coefficients,
               const Method             method,
               const unsigned int       degree);
} // namespace dealflux::internal

#endif
