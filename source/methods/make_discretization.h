#ifndef dealflux_methods_make_discretization_h
#define dealflux_methods_make_discretization_h

#include "methods/discretization.h"

namespace dealflux::internal
{
  /** Refuses a method that cannot take the mesh, the degree or the resistances.
   */
  template <int dim>
  void
  check_method(const FlatMesh<dim> &mesh,
               const Method         chosen,
               const unsigned int   degree,
               const bool           has_resistances);

  /** Collective. Refuses options that do not fit the degree. The result refers
   * to @p mesh. */
  template <int dim>
  std::unique_ptr<Discretization<dim>>
  make_discretization(const FlatMesh<dim> &mesh,
                      const Method         method,
                      const Options       &options,
                      const bool           on_polyhedra);
} // namespace dealflux::internal

#endif
