#ifndef dealflux_grid_coarse_cells_h
#define dealflux_grid_coarse_cells_h

#include <deal.II/grid/tria.h>

namespace dealflux
{
  /**
   * The place of a cell's unrefined ancestor in the list that the triangulation
   * was made from. Unlike the coarse cell id, which p4est permutes, it is the
   * same for every kind of triangulation.
   */
  template <int dim>
  dealii::types::coarse_cell_id
  coarse_cell_number(typename dealii::Triangulation<dim>::cell_iterator cell);
} // namespace dealflux

#endif
