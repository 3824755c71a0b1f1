#ifndef dealflux_elimination_delayed_pivots_h
#define dealflux_elimination_delayed_pivots_h

#include "elimination/plan.h"

namespace dealflux::internal
{
  /**
   * The DoFs in the block of an owned cell that are better kept, since the
   * block is singular or nearly so with them. @p matrix is that of the cell, by
   * rows.
   *
   * As in a multifrontal solver, a pivot is *delayed* if it is tiny beside the
   * entries of its column in the kept rows. One combination of those rows
   * stands for all of them. Beside a flux, so is a pressure whose elimination
   * would more than double the stiffness of the kept DoFs.
   */
  template <int dim>
  std::vector<unsigned int>
  delayed_dofs(const EliminationPlan<dim> &plan,
               const unsigned int          c,
               const double               *matrix);
} // namespace dealflux::internal

#endif
