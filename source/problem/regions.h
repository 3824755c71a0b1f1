#ifndef dealflux_problem_regions_h
#define dealflux_problem_regions_h

#include "grid/flat_mesh.h"

namespace dealflux::internal
{
  /** The connected regions of a set of cells, numbered alike on all ranks. */
  struct Regions
  {
    /** For each owned cell; none if it is not in the set. */
    std::vector<unsigned int> of_cell;

    /** For each region, one of its cells; none on all ranks but one. */
    std::vector<unsigned int> root;
  };

  /**
   * Collective. Active cells are connected across faces, unless @p is_closed
   * has them, and to all cells on any rank that are listed in @p links, as
   * (key, owned cell), with their key.
   */
  template <int dim>
  Regions
  find_regions(const FlatMesh<dim>             &mesh,
               const std::vector<std::uint8_t> &is_active,
               const std::vector<bool>         &is_closed,
               const std::vector<std::pair<unsigned int, unsigned int>> &links);
} // namespace dealflux::internal

#endif
