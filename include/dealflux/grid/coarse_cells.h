#ifndef dealflux_grid_coarse_cells_h
#define dealflux_grid_coarse_cells_h

#include <deal.II/grid/tria.h>

namespace dealflux
{
  /**
   * Identify the coarse cell that a cell descends from. Unlike deal.II's coarse
   * cell id, which p4est permutes, this number is the same for every kind of
   * triangulation. It also outlasts the bisections of a MeshAdapter.
   *
   * @param cell A cell on any level. Call as `coarse_cell_number<dim>(cell)`.
   * @return The index of its ancestor on level zero in the list of cells that
   *   the triangulation was made from.
   */
  template <int dim>
  dealii::types::coarse_cell_id
  coarse_cell_number(typename dealii::Triangulation<dim>::cell_iterator cell);

  /**
   * Count the coarse cells, which after bisection deal.II cannot do.
   *
   * @param triangulation Any mesh.
   * @return The number of values that coarse_cell_number() takes, on all ranks
   * together.
   */
  template <int dim>
  dealii::types::coarse_cell_id
  n_coarse_cells(const dealii::Triangulation<dim> &triangulation);

  namespace internal
  {
    /** The same as coarse_cell_number(), but among the coarse cells that this
     * rank has. */
    template <int dim>
    unsigned int
    local_coarse_index(typename dealii::Triangulation<dim>::cell_iterator cell);
  } // namespace internal
} // namespace dealflux

#endif
