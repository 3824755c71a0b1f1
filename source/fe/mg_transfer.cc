#include <dealflux/base/exceptions.h>
#include <dealflux/fe/mg_transfer.h>

#include <deal.II/dofs/dof_accessor.h>

#include "leaf_elements.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** For each reference DoF of a cell, its index on the level and its sign.
     */
    template <int dim>
    std::vector<std::pair<types::global_dof_index, double>>
    signed_level_dofs(const LeafElements<dim> &leaves,
                      const typename DoFHandler<dim>::level_cell_iterator &cell)
    {
      std::vector<types::global_dof_index> indices(
        cell->get_dof_handler().get_fe().n_dofs_per_cell());
      cell->get_mg_dof_indices(indices);
      std::vector<std::pair<types::global_dof_index, double>> result(
        indices.size());
      for_each_oriented_dof<dim>(
        leaves,
        cell,
        [&](const unsigned int i, const unsigned int r, const double sign) {
          result[r] = {indices[i], sign};
        });
      return result;
    }

    IndexSet
    to_index_set(std::vector<types::global_dof_index> indices,
                 const types::global_dof_index        size)
    {
      std::sort(indices.begin(), indices.end());
      IndexSet set(size);
      set.add_indices(indices.begin(),
                      std::unique(indices.begin(), indices.end()));
      return set;
    }
  } // namespace

  template <int dim>
  LevelProlongation::LevelProlongation(
    const DoFHandler<dim>   &dof_handler,
    const unsigned int       level,
    const MGConstrainedDoFs *constrained_dofs)
  {
    const MPI_Comm communicator =
      communicator_of(dof_handler.get_triangulation());
    collectively(communicator, [&] {
      if (!dof_handler.has_level_dofs())
        refuse("SignedMGTransfer needs DoFHandler::distribute_mg_dofs().");
      for (const unsigned int l : {level, level + 1})
        if (constrained_dofs != nullptr &&
            constrained_dofs->get_level_constraints(l).n_constraints() +
                constrained_dofs->get_user_constraint_matrix(l)
                  .n_constraints() >
              0)
          refuse("Level ",
                 l,
                 " has periodic or user constraints, which SignedMGTransfer "
                 "does not support.");
    });
    const auto is_free = [&](const unsigned int            l,
                             const types::global_dof_index i) {
      return constrained_dofs == nullptr ||
             !constrained_dofs->have_boundary_indices() ||
             !constrained_dofs->is_boundary_index(l, i);
    };

    const LeafElements<dim> leaves = leaf_elements(dof_handler.get_fe());
    std::vector<types::global_dof_index> rows, columns;
    for (const auto &parent : dof_handler.mg_cell_iterators_on_level(level))
      if (parent->has_children() && parent->is_locally_owned_on_level())
        {
          const auto from = signed_level_dofs<dim>(leaves, parent);
          for (const auto &dof : from)
            columns.push_back(dof.first);
          for (unsigned int c = 0; c < parent->n_children(); ++c)
            {
              const auto to = signed_level_dofs<dim>(leaves, parent->child(c));
              for (const auto &[leaf, dofs] : leaves)
                {
                  const FullMatrix<double> &P =
                    reference_matrix(*leaf, c, parent->refinement_case(), true);
                  for (unsigned int i = 0; i < dofs.size(); ++i)
                    {
                      const auto [row, row_sign] = to[dofs[i]];
                      rows.push_back(row);
                      for (unsigned int j = 0; j < dofs.size(); ++j)
                        if (const auto [column, sign] = from[dofs[j]];
                            P(i, j) != 0 && is_free(level, column) &&
                            is_free(level + 1, row))
                          entries.push_back(
                            {row, column, row_sign * sign * P(i, j)});
                    }
                }
            }
        }

    coarse.reinit(dof_handler.locally_owned_mg_dofs(level),
                  to_index_set(columns, dof_handler.n_dofs(level)),
                  communicator);
    fine.reinit(dof_handler.locally_owned_mg_dofs(level + 1),
                to_index_set(rows, dof_handler.n_dofs(level + 1)),
                communicator);

    // Count the cells that give to each fine DoF.
    for (const types::global_dof_index row : rows)
      fine(row) += 1;
    fine.compress(VectorOperation::add);
    fine.update_ghost_values();
    for (Entry &entry : entries)
      entry = {fine.get_partitioner()->global_to_local(entry.row),
               coarse.get_partitioner()->global_to_local(entry.column),
               entry.value / std::as_const(fine)(entry.row)};
    fine.zero_out_ghost_values();
  }

  void
  LevelProlongation::prolongate()
  {
    coarse.update_ghost_values();
    fine = 0;
    for (const Entry &entry : entries)
      fine.local_element(entry.row) +=
        entry.value * std::as_const(coarse).local_element(entry.column);
    fine.compress(VectorOperation::add);
    coarse.zero_out_ghost_values();
  }

  void
  LevelProlongation::restrict_to_coarse()
  {
    fine.update_ghost_values();
    coarse = 0;
    for (const Entry &entry : entries)
      coarse.local_element(entry.column) +=
        entry.value * std::as_const(fine).local_element(entry.row);
    coarse.compress(VectorOperation::add);
    fine.zero_out_ghost_values();
  }

  template LevelProlongation::LevelProlongation(const DoFHandler<2> &,
                                                const unsigned int,
                                                const MGConstrainedDoFs *);
  template LevelProlongation::LevelProlongation(const DoFHandler<3> &,
                                                const unsigned int,
                                                const MGConstrainedDoFs *);
} // namespace dealflux::internal
