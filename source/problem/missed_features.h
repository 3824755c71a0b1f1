#ifndef dealflux_problem_missed_features_h
#define dealflux_problem_missed_features_h

#include "problem/data_rules.h"
#include "problem/mobility.h"

// A mesh *misses* a feature if a datum has values in a cell that lie far
// outside all that the solver uses there and in the cells around. A jump
// through cells is not missed, since the cells on its two sides have both
// values. Both functions are collective, and return a warning or nothing.

namespace dealflux::internal
{
  /** Only an Expression can show what the solver's samples miss. */
  template <int dim>
  std::string
  missed_permeability(const FlatMesh<dim> &mesh,
                      const Problem<dim>  &problem,
                      const Mobility<dim> &mobility);

  /** @p rules are those of the source, and @p totals its integrals over the
   * owned cells. */
  template <int dim>
  std::string
  missed_source(const FlatMesh<dim>       &mesh,
                const DataRules<dim>      &rules,
                const std::vector<double> &totals);
} // namespace dealflux::internal

#endif
