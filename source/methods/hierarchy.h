#ifndef dealflux_methods_hierarchy_h
#define dealflux_methods_hierarchy_h


#include "methods/unknowns.h"
#include "solvers/preconditioners.h"

namespace dealflux::internal
{
  /** Collective. Whether all cells are on one level, two or more below the top.
   */
  template <int dim>
  bool
  is_uniformly_refined(const FlatMesh<dim> &mesh);

  /**
   * Collective. Whether the rock is so even, and the cells so near to cubes
   * where K is one, that merging them in all directions alike suits a point
   * smoother. If it @p allows_coarse_jumps, those between cells of the coarse
   * mesh do not count.
   */
  template <int dim>
  bool
  suits_even_coarsening(const FlatMesh<dim> &mesh,
                        const Mobility<dim> &mobility,
                        const bool           allows_coarse_jumps);

  /**
   * Collective. The levels of the multigrid: each owned unknown joins a cell
   * that it belongs to, and then each cell its parent or, without one, its
   * neighbors in the @p lattice of the cells, as long as that is worth it.
   */
  template <int dim>
  std::vector<Coarsening>
  refinement_hierarchy(const FlatMesh<dim>     &mesh,
                       const Unknowns<dim>     &unknowns,
                       const unsigned int       degree,
                       std::optional<RowPlaces> lattice);
} // namespace dealflux::internal

#endif
