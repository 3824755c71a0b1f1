#ifndef dealflux_problem_doubts_h
#define dealflux_problem_doubts_h

#include "problem/discrete_flow.h"

namespace dealflux::internal
{
  /** Collective. Warnings of lost inflow, of round-off and of well indices. */
  template <int dim>
  std::vector<std::string>
  doubts_about(const Solution<dim> &solution);
} // namespace dealflux::internal

#endif
