#include "methods/make_discretization.h"

#include "methods/any_degree.h"
#include "methods/hybrid.h"
#include "methods/multipoint.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  void
  check_method(const FlatMesh<dim> &mesh,
               const Method         chosen,
               const unsigned int   degree,
               const bool           has_resistances)
  {
    if (mesh.is_polyhedral && chosen != Method::mimetic &&
        chosen != Method::two_point)
      refuse(
        "The method ",
        to_string(chosen),
        " cannot take a mesh with faults, pinch-outs, multipliers, prisms or "
        "pyramids, or a K that is zero along an axis. Use mimetic, which "
        "automatic chooses, or two-point.");
    if (has_resistances && (chosen == Method::multipoint ||
                            chosen == Method::multipoint_nonsymmetric))
      refuse("The method ",
             to_string(chosen),
             " cannot take a resistance of faces. Use ",
             !is_lowest_order(mesh, degree) ? "hybrid-rt" : "mimetic",
             ", which automatic chooses, or another hybrid method.");
    if (chosen == Method::two_point && !is_lowest_order(mesh, degree))
      refuse("The method two-point has only degree 1, on straight cells.");
  }

  template <int dim>
  std::unique_ptr<Discretization<dim>>
  make_discretization(const FlatMesh<dim> &mesh,
                      const Method         method,
                      const Options       &options,
                      const bool           on_polyhedra)
  {
    if (!is_lowest_order(mesh, options.degree) &&
        options.source_rule != SourceRule::gauss)
      refuse("Only the source rule gauss serves above degree 1, or on curved "
             "cells.");
    if (options.degree > 1 &&
        options.permeability_rule != PermeabilityRule::automatic)
      refuse("Only the permeability rule automatic serves above degree 1.");
    if (!is_lowest_order(mesh, options.degree))
      return std::make_unique<AnyDegree<dim>>(mesh, method, options.degree);
    if (method == Method::multipoint ||
        method == Method::multipoint_nonsymmetric)
      return std::make_unique<Multipoint<dim>>(mesh,
                                               method == Method::multipoint);
    return std::make_unique<Hybrid<dim>>(
      mesh,
      on_polyhedra ? make_polyhedral_kernel<dim>(method) :
                     make_cell_kernel<dim>(method, options.rotated_q1));
  }

#define INSTANTIATE(dim)                                                       \
  template void check_method(                                                  \
    const FlatMesh<dim> &, const Method, const unsigned int, const bool);      \
  template std::unique_ptr<Discretization<dim>> make_discretization(           \
    const FlatMesh<dim> &, const Method, const Options &, const bool)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::internal
