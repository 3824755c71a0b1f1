#ifndef dealflux_grid_cell_handle_h
#define dealflux_grid_cell_handle_h

#include <deal.II/grid/tria.h>

namespace dealflux
{
  template <int dim>
  class FixedMesh;

  namespace internal
  {
    /**
     * An active cell: of a triangulation, or of a FixedMesh on one rank. Only
     * iterator() has the FixedMesh make its triangulation.
     */
    template <int dim>
    class CellHandle
    {
    public:
      using Cell = typename dealii::Triangulation<dim>::active_cell_iterator;

      explicit CellHandle(Cell cell)
        : cell(std::move(cell))
      {}

      /** Refers to @p mesh. */
      CellHandle(const FixedMesh<dim> &mesh, const unsigned int index)
        : mesh(&mesh)
        , index(index)
      {}

      Cell
      iterator() const;

      bool
      is_valid() const;

      dealii::types::material_id
      material_id() const;

      /** The mean of the vertices. */
      dealii::Point<dim>
      center() const;

      unsigned int
      active_cell_index() const;

      /** These two are as in coarse_cells.h. */
      unsigned int
      local_coarse_index() const;

      dealii::types::coarse_cell_id
      coarse_cell_number() const;

      /** These two are of the cell's mesh. */
      unsigned int
      n_active_cells() const;

      dealii::types::coarse_cell_id
      n_coarse_cells() const;

      /** Whether this is a cell of @p other, without its triangulation. */
      bool
      is_listed_in(const FixedMesh<dim> &other) const;

    private:
      Cell                  cell;
      const FixedMesh<dim> *mesh  = nullptr;
      unsigned int          index = 0;
    };
  } // namespace internal
} // namespace dealflux

#endif
