#ifndef dealflux_elimination_reduced_rows_h
#define dealflux_elimination_reduced_rows_h

#include <dealflux/elimination/local_elimination.h>

#include "elimination/cell_scatter.h"
#include "elimination/reduced_system.h"

namespace dealflux::internal
{
  // What the rows of the reduced system mean: to its solver, and to the user.

  /** Collective. Refers to both. @p named are the user's groups. */
  template <int dim>
  ReducedSystem::Structure
  structure_of(const EliminationPlan<dim>         &plan,
               const std::vector<FieldGroup<dim>> &named);

  /** Collective. After a round with matrices. */
  template <int dim>
  RowFields
  fields_of(const EliminationPlan<dim> &plan, const CellScatter<dim> &scatter);

  /** For each owned unknown. @p mapping may be null. */
  template <int dim>
  std::vector<ReducedUnknown<dim>>
  describe_unknowns(const EliminationPlan<dim>               &plan,
                    const dealii::hp::MappingCollection<dim> *mapping);
} // namespace dealflux::internal

#endif
