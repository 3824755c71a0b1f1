#ifndef dealflux_fe_mg_transfer_h
#define dealflux_fe_mg_transfer_h

#include <deal.II/dofs/dof_handler.h>
#include <deal.II/lac/la_parallel_vector.h>
#include <deal.II/multigrid/mg_constrained_dofs.h>
#include <deal.II/multigrid/mg_transfer.h>

namespace dealflux
{
  namespace internal
  {
    /** The matrix from one level to the next, with vectors to work in. */
    class LevelProlongation
    {
    public:
      template <int dim>
      LevelProlongation(const dealii::DoFHandler<dim>   &dof_handler,
                        const unsigned int               coarse_level,
                        const dealii::MGConstrainedDoFs *constrained_dofs);

      /** fine = P coarse */
      void
      prolongate();

      /** coarse = P^T fine */
      void
      restrict_to_coarse();

      dealii::LinearAlgebra::distributed::Vector<double> coarse, fine;

    private:
      /** By local indices. Entries at the same place add up. */
      struct Entry
      {
        dealii::types::global_dof_index row, column;
        double                          value;
      };
      std::vector<Entry> entries;
    };
  } // namespace internal

  /**
   * Takes the place of dealii::MGTransferPrebuilt, which knows nothing of
   * signs, and adds up what the two sides of a face give to a nonconforming
   * function.
   *
   * A fine DoF is the mean, over the fine cells that have it, of its node
   * functional applied to the function on the parent. So flux fields and
   * linear functions are reproduced. Restriction is the transpose. The element
   * may be an FESystem that also has stock elements. On adapted meshes use
   * dealflux::make_hanging_node_constraints(). Of the level constraints, zero
   * boundary values are supported; periodic and user constraints are refused.
   */
  template <typename VectorType>
  class SignedMGTransfer : public dealii::MGLevelGlobalTransfer<VectorType>
  {
  public:
    SignedMGTransfer() = default;

    explicit SignedMGTransfer(const dealii::MGConstrainedDoFs &constrained_dofs)
    {
      initialize_constraints(constrained_dofs);
    }

    void
    initialize_constraints(const dealii::MGConstrainedDoFs &constrained_dofs)
    {
      this->mg_constrained_dofs = &constrained_dofs;
    }

    /** Collective. Call after DoFHandler::distribute_mg_dofs(). */
    template <int dim>
    void
    build(const dealii::DoFHandler<dim> &dof_handler)
    {
      const unsigned int n_levels =
        dof_handler.get_triangulation().n_global_levels();
      levels.clear();
      levels.reserve(n_levels);
      for (unsigned int level = 0; level + 1 < n_levels; ++level)
        levels.emplace_back(dof_handler, level, this->mg_constrained_dofs);
      this->sizes.clear();
      for (unsigned int level = 0; level < n_levels; ++level)
        this->sizes.push_back(dof_handler.n_dofs(level));
      this->fill_and_communicate_copy_indices(dof_handler);
    }

    void
    prolongate(const unsigned int to_level,
               VectorType        &dst,
               const VectorType  &src) const override
    {
      internal::LevelProlongation &level = levels.at(to_level - 1);
      for (const auto i : level.coarse.locally_owned_elements())
        level.coarse(i) = src(i);
      level.prolongate();
      for (const auto i : level.fine.locally_owned_elements())
        dst(i) = level.fine(i);
      dst.compress(dealii::VectorOperation::insert);
    }

    void
    restrict_and_add(const unsigned int from_level,
                     VectorType        &dst,
                     const VectorType  &src) const override
    {
      internal::LevelProlongation &level = levels.at(from_level - 1);
      for (const auto i : level.fine.locally_owned_elements())
        level.fine(i) = src(i);
      level.restrict_to_coarse();
      for (const auto i : level.coarse.locally_owned_elements())
        dst(i) += level.coarse(i);
      dst.compress(dealii::VectorOperation::add);
    }

  private:
    mutable std::vector<internal::LevelProlongation> levels;
  };
} // namespace dealflux

#endif
