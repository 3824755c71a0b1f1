#ifndef dealflux_grid_coarse_cells_h
#define dealflux_grid_coarse_cells_h

#include <deal.II/grid/tria.h>

namespace dealflux
{
  /**
   * Identify the coarse cell that a cell descends from. Unlike deal.II's coarse
   * cell id, which p4est permutes, this number is the same for every kind of
   * triangulation.
   *
   * @param cell A cell on any level. Call as `coarse_cell_number<dim>(cell)`.
   * @return The index of its ancestor on level zero in the list of cells that
   *   the triangulation was made from.
   */
  template <int dim>
  dealii::types::coarse_cell_id
  coarse_cell_number(typename dealii::Triangulation<dim>::cell_iterator cell);
} // namespace dealflux

#endif
