#ifndef dealflux_analysis_given_field_h
#define dealflux_analysis_given_field_h

#include <memory>

#include "problem/discrete_problem.h"

namespace dealflux::internal
{
  /**
   * A user's finite element function, cell by cell, in the polynomials of the
   * problem's CellSpaces. Nothing ties the cells together.
   */
  template <int dim>
  struct GivenField
  {
    const double *
    pressures_of(const unsigned int cell) const
    {
      return &pressures[cell * discrete->coefficients.spaces.n_pressures];
    }

    const double *
    velocities_of(const unsigned int cell) const
    {
      return &velocities[cell * discrete->coefficients.spaces.n_velocities];
    }

    std::shared_ptr<const DiscreteProblem<dim>> discrete;
    /** Whether the function is the flux of a mixed method, and not a pressure.
     */
    bool is_flux = false;
    /** Whether all its elements are meant to be continuous pressures. */
    bool is_continuous = true;
    /** Whether it has a Lagrange element of degree three on simplices. */
    bool has_cubic_simplices = false;
    /** Of any cell, counted as for Raviart-Thomas elements. */
    unsigned int lowest_degree = 0;
    /** For the owned cells. The pressures include the datum. Only a flux has
     * velocities. */
    std::vector<double> pressures, velocities;
  };
} // namespace dealflux::internal

#endif
