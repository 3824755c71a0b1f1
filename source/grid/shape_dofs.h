#ifndef dealflux_grid_shape_dofs_h
#define dealflux_grid_shape_dofs_h

#include <deal.II/dofs/dof_accessor.h>
#include <deal.II/dofs/dof_handler.h>

#include "grid/flat_mesh.h"

namespace dealflux::internal
{
  /** Collective. Gives each cell the element for its shape. */
  template <int dim>
  void
  distribute_by_shape(const FlatMesh<dim>              &mesh,
                      const dealii::FiniteElement<dim> &on_hypercubes,
                      const dealii::FiniteElement<dim> &on_simplices,
                      dealii::DoFHandler<dim>          &dof_handler)
  {
    if (!mesh.has_simplices || !mesh.has_hypercubes)
      return dof_handler.distribute_dofs(mesh.has_simplices ? on_simplices :
                                                              on_hypercubes);
    for (const auto &cell : dof_handler.active_cell_iterators())
      if (cell->is_locally_owned())
        cell->set_active_fe_index(cell->reference_cell().is_simplex() ? 1 : 0);
    dof_handler.distribute_dofs(
      dealii::hp::FECollection<dim>(on_hypercubes, on_simplices));
  }
} // namespace dealflux::internal

#endif
