#ifndef dealflux_tests_support_assembly_h
#define dealflux_tests_support_assembly_h

#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/sparse_direct.h>
#include <deal.II/lac/sparse_matrix.h>

#include "support/element_support.h"

/** Assemble by @p on_cell(cell, matrix, rhs), and solve directly. */
template <int dim, typename CellWorker>
Vector<double>
solve_directly(const DoFHandler<dim>           &dof_handler,
               const AffineConstraints<double> &constraints,
               const CellWorker                &on_cell)
{
  DynamicSparsityPattern dynamic(dof_handler.n_dofs());
  DoFTools::make_sparsity_pattern(dof_handler, dynamic, constraints, false);
  SparsityPattern pattern;
  pattern.copy_from(dynamic);
  SparseMatrix<double> matrix(pattern);
  Vector<double>       x(dof_handler.n_dofs());

  for (const auto &cell : dof_handler.active_cell_iterators())
    {
      std::vector<types::global_dof_index> dofs(
        cell->get_fe().n_dofs_per_cell());
      FullMatrix<double> cell_matrix(dofs.size());
      Vector<double>     cell_rhs(dofs.size());
      on_cell(cell, cell_matrix, cell_rhs);
      cell->get_dof_indices(dofs);
      constraints.distribute_local_to_global(
        cell_matrix, cell_rhs, dofs, matrix, x);
    }
  SparseDirectUMFPACK().solve(matrix, x);
  constraints.distribute(x);
  return x;
}

#endif
