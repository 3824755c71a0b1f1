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
      /**
       * Compute the matrix from @p coarse_level to the next finer one.
       *
       * @collective
       */
      template <int dim>
      LevelProlongation(const dealii::DoFHandler<dim>   &dof_handler,
                        const unsigned int               coarse_level,
                        const dealii::MGConstrainedDoFs *constrained_dofs);

      /**
       * Set `fine` to the prolongation matrix times `coarse`.
       *
       * @collective
       */
      void
      prolongate();

      /**
       * Set `coarse` to the transposed matrix times `fine`.
       *
       * @collective
       */
      void
      restrict_to_coarse();

      dealii::LinearAlgebra::distributed::Vector<double> coarse, fine;

    private:
      /**
       * A matrix entry, with local indices. Entries at the same place add up.
       */
      struct Entry
      {
        dealii::types::global_dof_index row, column;
        double                          value;
      };
      std::vector<Entry> entries;
    };
  } // namespace internal

  /**
   * The transfer between multigrid levels for this library's elements. It takes
   * the place of dealii::MGTransferPrebuilt, which is wrong for them: that
   * class ignores the signs of flux DoFs, and for a nonconforming function it
   * adds up the values from the two sides of a face.
   *
   * Here a fine DoF is the mean, over the fine cells that have it, of the value
   * that this DoF takes for the function on the parent cell. So flux fields and
   * linear functions are reproduced. Restriction is the transpose. The element
   * may be an FESystem that also has deal.II's own elements. On adapted meshes
   * use dealflux::make_hanging_node_constraints().
   */
  template <typename VectorType>
  class SignedMGTransfer : public dealii::MGLevelGlobalTransfer<VectorType>
  {
  public:
    /** Make a transfer without level constraints. */
    SignedMGTransfer() = default;

    /**
     * Make a transfer with level constraints.
     *
     * @param constrained_dofs As for initialize_constraints().
     */
    explicit SignedMGTransfer(const dealii::MGConstrainedDoFs &constrained_dofs)
    {
      initialize_constraints(constrained_dofs);
    }

    /**
     * Set the level constraints. Call this before build().
     *
     * @param constrained_dofs It may hold zero boundary values, but no periodic
     *   or user constraints. This object keeps a pointer to it.
     */
    void
    initialize_constraints(const dealii::MGConstrainedDoFs &constrained_dofs)
    {
      this->mg_constrained_dofs = &constrained_dofs;
    }

    /**
     * Compute the transfer matrices between all levels.
     *
     * @collective
     *
     * @param dof_handler DoFHandler::distribute_mg_dofs() must have been
     *   called.
     * @throws ExcBadInput on all ranks if the mesh has several levels, and the
     *   level DoFs are missing or a level has periodic or user constraints.
     */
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

    /**
     * Prolongate a vector to the next finer level. Only one thread at a time
     * may call this, since the object holds the work vectors.
     *
     * @collective
     *
     * @param to_level The finer level.
     * @param[out] dst The result on that level, already sized.
     * @param src A vector on level `to_level - 1`.
     * @throws std::out_of_range if @p to_level is zero or has not been built.
     */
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

    /**
     * Restrict a vector to the next coarser level, and add the result to
     * another. Only one thread at a time may call this, since the object holds
     * the work vectors.
     *
     * @collective
     *
     * @param from_level The finer level.
     * @param[in,out] dst The vector on level `from_level - 1` to add to.
     * @param src A vector on the finer level.
     * @throws std::out_of_range if @p from_level is zero or has not been built.
     */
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
