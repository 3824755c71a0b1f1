#ifndef dealflux_elimination_cell_checks_h
#define dealflux_elimination_cell_checks_h

#include "elimination/plan.h"

namespace dealflux::internal
{
  /** Refuses the terms of an owned cell if the plan cannot take them. @p matrix
   * is stored by rows, or null. */
  template <int dim>
  void
  check_cell(const EliminationPlan<dim> &plan,
             const unsigned int          c,
             const double               *matrix,
             const double               *rhs);
} // namespace dealflux::internal

#endif
