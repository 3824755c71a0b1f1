#ifndef dealflux_adaptivity_solver_error_h
#define dealflux_adaptivity_solver_error_h

#include "adaptivity/equilibrator.h"
#include "analysis/conforming_potential.h"

namespace dealflux::internal
{
  /**
   * Collective. Estimates the energy of a continuous pressure's distance from
   * the Galerkin solution. That is the most by which a correction in the
   * pressure's own space can lower the energy. Two corrections are tried in
   * turn: the multilinear function that follows the shifts of the cells, for
   * the smooth part of the distance, and a few steps of CG for the rough part.
   */
  template <int dim>
  double
  estimate_solver_error(const GivenField<dim>          &given,
                        const ConformingPotential<dim> &potential,
                        const ErrorClues<dim>          &clues,
                        const double                    bound);
} // namespace dealflux::internal

#endif
