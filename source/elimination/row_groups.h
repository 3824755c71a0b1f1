#ifndef dealflux_elimination_row_groups_h
#define dealflux_elimination_row_groups_h

#include <dealflux/elimination/local_elimination.h>

#include "elimination/free_modes.h"
#include "solvers/field_blocks.h"

namespace dealflux::internal
{
  /**
   * Collective. Sorts the rows into the user's @p named groups, and the others
   * into vectors and scalars. @p unknowns is needed for the first only. Sets
   * all of a RowGroup that needs no plan.
   */
  template <int dim>
  std::vector<RowGroup>
  group_rows(const RowFields                        &fields,
             const std::vector<FieldGroup<dim>>     &named,
             const std::vector<ReducedUnknown<dim>> &unknowns,
             const MPI_Comm                          communicator);
} // namespace dealflux::internal

#endif
