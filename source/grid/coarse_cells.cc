#include <dealflux/grid/coarse_cells.h>

#include <deal.II/distributed/fully_distributed_tria.h>

namespace dealflux
{
  using namespace dealii;

  template <int dim>
  types::coarse_cell_id
  coarse_cell_number(typename Triangulation<dim>::cell_iterator cell)
  {
    while (cell->level() > 0)
      cell = cell->parent();
    if (dynamic_cast<const parallel::fullydistributed::Triangulation<dim> *>(
          &cell->get_triangulation()))
      return cell->id().get_coarse_cell_id();
    return cell->index();
  }

  template types::coarse_cell_id
    coarse_cell_number<2>(Triangulation<2>::cell_iterator);
  template types::coarse_cell_id
    coarse_cell_number<3>(Triangulation<3>::cell_iterator);
} // namespace dealflux
