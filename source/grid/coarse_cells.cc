#include <dealflux/grid/coarse_cells.h>

#include <deal.II/distributed/fully_distributed_tria.h>

#include "grid/bisection_tree.h"

namespace dealflux
{
  using namespace dealii;

  template <int dim>
  unsigned int
  internal::local_coarse_index(typename Triangulation<dim>::cell_iterator cell)
  {
    while (cell->level() > 0)
      cell = cell->parent();
    if (cell->reference_cell().is_simplex())
      if (const auto tree = BisectionTree<dim>::of(cell->get_triangulation()))
        return tree->coarse_numbers[cell->index()];
    return cell->index();
  }

  template <int dim>
  types::coarse_cell_id
  coarse_cell_number(typename Triangulation<dim>::cell_iterator cell)
  {
    if (dynamic_cast<const parallel::fullydistributed::Triangulation<dim> *>(
          &cell->get_triangulation()))
      return cell->id().get_coarse_cell_id();
    return internal::local_coarse_index<dim>(cell);
  }

  template <int dim>
  types::coarse_cell_id
  n_coarse_cells(const Triangulation<dim> &triangulation)
  {
    const auto tree = internal::BisectionTree<dim>::of(triangulation);
    return tree ? tree->n_coarse_cells : triangulation.n_global_coarse_cells();
  }

#define INSTANTIATE(dim)                                                       \
  template unsigned int internal::local_coarse_index<dim>(                     \
    Triangulation<dim>::cell_iterator);                                        \
  template types::coarse_cell_id coarse_cell_number<dim>(                      \
    Triangulation<dim>::cell_iterator);                                        \
  template types::coarse_cell_id n_coarse_cells(const Triangulation<dim> &)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux
