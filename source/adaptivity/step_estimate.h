#ifndef dealflux_adaptivity_step_estimate_h
#define dealflux_adaptivity_step_estimate_h

#include <dealflux/adaptivity/estimator.h>

#include "analysis/step_terms.h"

namespace dealflux::internal
{
  /**
   * Collective. The estimate for the @p problem with the @p terms of a time
   * step. For each owned, active cell, @p pressures gets the estimator's
   * continuous pressure in the basis of the terms.
   */
  template <int dim>
  ErrorEstimate
  estimate_step(const Solution<dim>  &solution,
                const Problem<dim>   &problem,
                const StepTerms<dim> &terms,
                const unsigned int    potential_degree,
                std::vector<double>  &pressures);
} // namespace dealflux::internal

#endif
