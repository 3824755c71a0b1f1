#ifndef dealflux_adaptivity_vector_reader_h
#define dealflux_adaptivity_vector_reader_h

#include <dealflux/adaptivity/given_vector.h>

#include "analysis/given_field.h"

namespace dealflux::internal
{
  /** Collective. Integrates @p problem on the vector's mesh, and reads the
   * vector. Refuses all that equilibrate_flux() does not cover. */
  template <int dim>
  GivenField<dim>
  read_vector(const GivenVector<dim> &vector, const Problem<dim> &problem);
} // namespace dealflux::internal

#endif
