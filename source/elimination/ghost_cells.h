#ifndef dealflux_elimination_ghost_cells_h
#define dealflux_elimination_ghost_cells_h

#include <dealflux/base/compatibility.h>

#include <deal.II/base/mpi.h>
#include <deal.II/dofs/dof_accessor.h>
#include <deal.II/dofs/dof_handler.h>

namespace dealflux::internal
{
  /**
   * Collective. For each ghost cell that is wanted, @p unpack gets what @p pack
   * gives on its owner. Unlike GridTools::exchange_cell_data_to_ghosts(), this
   * takes a shared triangulation without artificial cells.
   */
  template <int dim, typename Filter, typename Pack, typename Unpack>
  void
  fetch_ghost_data(const dealii::DoFHandler<dim> &dof_handler,
                   const Filter                  &is_wanted,
                   const Pack                    &pack,
                   const Unpack                  &unpack)
  {
    using Cell = typename dealii::DoFHandler<dim>::active_cell_iterator;
    using dealii::Utilities::MPI::some_to_some;
    const dealii::Triangulation<dim> &mesh = dof_handler.get_triangulation();

    std::map<unsigned int, std::vector<Cell>>           ghosts;
    std::map<unsigned int, std::vector<dealii::CellId>> questions;
    for (const Cell &cell : dof_handler.active_cell_iterators())
      if (cell->is_ghost() && is_wanted(cell))
        {
          ghosts[cell->subdomain_id()].push_back(cell);
          questions[cell->subdomain_id()].push_back(cell->id());
        }

    std::map<unsigned int, std::vector<std::invoke_result_t<Pack, Cell>>>
      answers;
    for (const auto &[rank, ids] :
         some_to_some(communicator_of(mesh), questions))
      for (const dealii::CellId &id : ids)
        {
          const auto cell = mesh.create_cell_iterator(id);
          answers[rank].push_back(
            pack(Cell(&mesh, cell->level(), cell->index(), &dof_handler)));
        }

    for (const auto &[rank, data] :
         some_to_some(communicator_of(mesh), answers))
      for (std::size_t i = 0; i < data.size(); ++i)
        unpack(ghosts[rank][i], data[i]);
  }
} // namespace dealflux::internal

#endif
