#include <dealflux/base/large_arrays.h>
#include <dealflux/base/mpi.h>
#include <dealflux/solvers/preconditioners.h>

#include <deal.II/multigrid/multigrid.h>

#include <deque>

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** P^T A P for the piecewise constant P, times the level's factor. */
    RowMatrix
    galerkin_product(const RowMatrix &fine, const Coarsening &coarsening)
    {
      const MPI_Comm     communicator = fine.layout->get_mpi_communicator();
      const unsigned int n_fine       = fine.pattern.size();
      const auto         first =
        double(sum_on_lower_ranks(coarsening.n_rows, communicator));

      DistributedVector global(fine.layout);
      for (unsigned int row = 0; row < n_fine; ++row)
        global.local_element(row) = first + coarsening.aggregates[row];
      global.update_ghost_values();
      const std::vector<types::global_dof_index> ghosts(
        global.begin() + n_fine,
        global.begin() + n_fine + fine.layout->n_ghost_indices());

      RowMatrix coarse;
      coarse.layout = make_layout(coarsening.n_rows, ghosts, communicator);
      std::vector<unsigned int> column_of = large_copy(coarsening.aggregates);
      for (const types::global_dof_index ghost : ghosts)
        column_of.push_back(coarse.layout->global_to_local(ghost));

      const CompressedLists members =
        CompressedLists::by_value(coarsening.aggregates, coarsening.n_rows);
      std::vector<unsigned int> end_of_entry(
        coarsening.n_rows + coarse.layout->n_ghost_indices(), 0);
      const std::size_t guess = 1.5 * double(fine.values.size()) *
                                coarsening.n_rows / std::max(1U, n_fine);
      reserve_large(coarse.values, guess);
      reserve_large(coarse.pattern.entries, guess);
      for (unsigned int row = 0; row < coarsening.n_rows; ++row)
        {
          const unsigned int start = coarse.pattern.starts.back();
          for (const unsigned int *member = members.begin(row);
               member != members.end(row);
               ++member)
            for (unsigned int i = fine.pattern.starts[*member];
                 i < fine.pattern.starts[*member + 1];
                 ++i)
              {
                const unsigned int column = column_of[fine.pattern.entries[i]];
                if (end_of_entry[column] <= start)
                  {
                    coarse.pattern.entries.push_back(column);
                    coarse.values.push_back(0);
                    end_of_entry[column] = coarse.values.size();
                  }
                coarse.values[end_of_entry[column] - 1] +=
                  coarsening.energy_factor * fine.values[i];
              }
          coarse.pattern.close();
        }
      return coarse;
    }

    /** A matrix with what Gauss-Seidel needs. Across ranks that is Jacobi. */
    struct Level
    {
      explicit Level(const RowMatrix &matrix)
        : matrix(matrix)
        , inverse_diagonal(large_array<double>(matrix.pattern.size()))
      {
        // Half the couplings to other ranks on the diagonal keep it convergent.
        for (unsigned int row = 0; row < inverse_diagonal.size(); ++row)
          {
            double diagonal = 0;
            for (unsigned int i = matrix.pattern.starts[row];
                 i < matrix.pattern.starts[row + 1];
                 ++i)
              if (matrix.pattern.entries[i] == row)
                diagonal += matrix.values[i];
              else if (matrix.pattern.entries[i] >= inverse_diagonal.size())
                diagonal += std::abs(matrix.values[i]) / 2;
            inverse_diagonal[row] = 1 / diagonal;
          }
      }

      void
      relax(double *x, const double *b, const unsigned int row) const
      {
        x[row] += (b[row] - matrix.row_times(row, x)) * inverse_diagonal[row];
      }

      const RowMatrix    &matrix;
      std::vector<double> inverse_diagonal;
    };

    /**
     * deal.II's V-cycle, with forward Gauss-Seidel sweeps on the way down and
     * backward ones on the way up. Level zero is the coarsest.
     */
    class Hierarchy : public MGMatrixBase<DistributedVector>,
                      public MGTransferBase<DistributedVector>,
                      public MGSmootherBase<DistributedVector>,
                      public MGCoarseGridBase<DistributedVector>
    {
    public:
      Hierarchy(const RowMatrix        &finest,
                std::vector<Coarsening> steps,
                const InverseMaker     &make_coarse_inverse)
        : coarsenings(std::move(steps))
      {
        levels.emplace_front(finest);
        for (const Coarsening &coarsening : coarsenings)
          levels.emplace_front(matrices.emplace_back(
            galerkin_product(levels.front().matrix, coarsening)));
        coarse_inverse = make_coarse_inverse(levels.front().matrix);
      }

      unsigned int
      get_minlevel() const override
      {
        return 0;
      }

      unsigned int
      get_maxlevel() const override
      {
        return coarsenings.size();
      }

      void
      vmult(const unsigned int       level,
            DistributedVector       &dst,
            const DistributedVector &src) const override
      {
        levels[level].matrix.vmult(dst, src);
      }

      // These three serve the edges of locally refined levels, of which there
      // are none.

      void
      vmult_add(const unsigned int,
                DistributedVector &,
                const DistributedVector &) const override
      {
        AssertThrow(false, ExcNotImplemented());
      }

      void
      Tvmult(const unsigned int,
             DistributedVector &,
             const DistributedVector &) const override
      {
        AssertThrow(false, ExcNotImplemented());
      }

      void
      Tvmult_add(const unsigned int,
                 DistributedVector &,
                 const DistributedVector &) const override
      {
        AssertThrow(false, ExcNotImplemented());
      }

      void
      prolongate(const unsigned int       level,
                 DistributedVector       &dst,
                 const DistributedVector &src) const override
      {
        dst = 0.;
        prolongate_and_add(level, dst, src);
      }

      void
      prolongate_and_add(const unsigned int       level,
                         DistributedVector       &dst,
                         const DistributedVector &src) const override
      {
        const std::vector<unsigned int> &aggregates =
          coarsenings[coarsenings.size() - level].aggregates;
        for (unsigned int row = 0; row < aggregates.size(); ++row)
          dst.local_element(row) += src.local_element(aggregates[row]);
      }

      void
      restrict_and_add(const unsigned int       level,
                       DistributedVector       &dst,
                       const DistributedVector &src) const override
      {
        const std::vector<unsigned int> &aggregates =
          coarsenings[coarsenings.size() - level].aggregates;
        for (unsigned int row = 0; row < aggregates.size(); ++row)
          dst.local_element(aggregates[row]) += src.local_element(row);
      }

      void
      clear() override
      {}

      void
      apply(const unsigned int       level,
            DistributedVector       &x,
            const DistributedVector &b) const override
      {
        x = 0.;
        for (unsigned int sweep = 0; sweep < n_sweeps(level); ++sweep)
          {
            if (sweep > 0)
              x.update_ghost_values();
            for (unsigned int row = 0;
                 row < levels[level].inverse_diagonal.size();
                 ++row)
              levels[level].relax(x.begin(), b.begin(), row);
            x.zero_out_ghost_values();
          }
      }

      void
      smooth(const unsigned int       level,
             DistributedVector       &x,
             const DistributedVector &b) const override
      {
        for (unsigned int sweep = 0; sweep < n_sweeps(level); ++sweep)
          {
            x.update_ghost_values();
            for (unsigned int row = x.locally_owned_size(); row-- > 0;)
              levels[level].relax(x.begin(), b.begin(), row);
            x.zero_out_ghost_values();
          }
      }

      void
      operator()(const unsigned int,
                 DistributedVector       &dst,
                 const DistributedVector &src) const override
      {
        coarse_inverse->vmult(dst, src);
      }

      std::deque<Level> levels;

    private:
      /** More on coarser levels, where they are cheap, make up for the crude
       * transfer. */
      unsigned int
      n_sweeps(const unsigned int level) const
      {
        const double shrinkage = double(levels.back().matrix.layout->size()) /
                                 levels[level].matrix.layout->size();
        return std::min(8U,
                        static_cast<unsigned int>(std::sqrt(shrinkage) + 0.1));
      }

      /** From the finest level on. */
      const std::vector<Coarsening>       coarsenings;
      std::deque<RowMatrix>               matrices;
      std::unique_ptr<ApproximateInverse> coarse_inverse;
    };

    class VCycle : public ApproximateInverse
    {
    public:
      VCycle(const RowMatrix        &matrix,
             std::vector<Coarsening> coarsenings,
             const InverseMaker     &make_coarse_inverse)
        : hierarchy(matrix, std::move(coarsenings), make_coarse_inverse)
        , cycle(hierarchy, hierarchy, hierarchy, hierarchy, hierarchy)
      {
        for (unsigned int level = 0; level <= cycle.get_maxlevel(); ++level)
          cycle.defect[level].reinit(hierarchy.levels[level].matrix.layout);
      }

      void
      vmult(DistributedVector &dst, const DistributedVector &src) const override
      {
        const unsigned int finest = cycle.get_maxlevel();
        for (unsigned int level = 0; level < finest; ++level)
          cycle.defect[level] = 0.;
        cycle.defect[finest].copy_locally_owned_data_from(src);
        cycle.cycle();
        dst.swap(cycle.solution[finest]);
      }

    private:
      const Hierarchy                      hierarchy;
      mutable Multigrid<DistributedVector> cycle;
    };
  } // namespace

  std::unique_ptr<ApproximateInverse>
  make_multigrid(const RowMatrix        &matrix,
                 std::vector<Coarsening> coarsenings,
                 const InverseMaker     &make_coarse_inverse)
  {
    return std::make_unique<VCycle>(
      matrix, std::move(coarsenings), make_coarse_inverse);
  }
} // namespace dealflux::internal
