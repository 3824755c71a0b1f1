#ifndef dealflux_elimination_ghost_cells_h
#define dealflux_elimination_ghost_cells_h

#include <dealflux/base/compatibility.h>

#include <deal.II/base/mpi.h>
#include <deal.II/distributed/tria_base.h>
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

    // A CellId cannot name the deepest cells of a shared triangulation.
    using Key = dealii::types::global_cell_index;
    const bool is_distributed =
      dynamic_cast<const dealii::parallel::DistributedTriangulationBase<dim> *>(
        &mesh) != nullptr;
    std::map<Key, Cell>                       owned;
    std::map<unsigned int, std::vector<Cell>> ghosts;
    std::map<unsigned int, std::vector<Key>>  questions;
    const auto key_of = [is_distributed](const Cell &cell) -> Key {
      return is_distributed ? cell->global_active_cell_index() :
                              cell->active_cell_index();
    };
    for (const Cell &cell : dof_handler.active_cell_iterators())
      if (cell->is_locally_owned())
        owned.emplace_hint(owned.end(), key_of(cell), cell);
      else if (cell->is_ghost() && is_wanted(cell))
        {
          ghosts[cell->subdomain_id()].push_back(cell);
          questions[cell->subdomain_id()].push_back(key_of(cell));
        }

    std::map<unsigned int, std::vector<std::invoke_result_t<Pack, Cell>>>
      answers;
    for (const auto &[rank, keys] :
         some_to_some(communicator_of(mesh), questions))
      for (const Key key : keys)
        answers[rank].push_back(pack(owned.at(key)));

    for (const auto &[rank, data] :
         some_to_some(communicator_of(mesh), answers))
      for (std::size_t i = 0; i < data.size(); ++i)
        unpack(ghosts[rank][i], data[i]);
  }
} // namespace dealflux::internal

#endif
