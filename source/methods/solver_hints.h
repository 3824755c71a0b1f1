#ifndef dealflux_methods_solver_hints_h
#define dealflux_methods_solver_hints_h

#include "methods/discretization.h"
#include "solvers/linear_solver.h"

namespace dealflux::internal
{
  /** Collective. Which preconditioner suits the assembled system, and the
   * levels of its multigrid. The result refers to @p discretization. */
  template <int dim>
  LinearSolver::Hints
  solver_hints(const Discretization<dim> &discretization,
               const Coefficients<dim>   &coefficients,
               const Method               method);
} // namespace dealflux::internal

#endif
