#include <deal.II/multigrid/multigrid.h>

#include "base/large_arrays.h"
#include "base/mpi.h"
#include "solvers/patch_gauss_seidel.h"
#include "solvers/preconditioners.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /**
     * The piecewise constant prolongation after a damped Jacobi step. For the
     * Laplacian that is close to linear interpolation, and it follows jumps of
     * the permeability. Cells of other ranks count as in the row's aggregate.
     */
    LightRows
    smoothed_prolongation(const RowMatrix &fine, const Coarsening &coarsening)
    {
      const unsigned int n = fine.pattern.size();
      LightRows          result;
      result.reserve(n, fine.values.size());

      std::vector<std::pair<unsigned int, double>> sums;
      for (unsigned int row = 0; row < n; ++row)
        {
          sums.assign(1, {coarsening.aggregates[row], 0.});
          double diagonal = 0;
          for (unsigned int i = fine.pattern.starts[row];
               i < fine.pattern.starts[row + 1];
               ++i)
            {
              const unsigned int column = fine.pattern.entries[i],
                                 target =
                                   coarsening
                                     .aggregates[column < n ? column : row];
              if (column == row)
                diagonal += fine.values[i];
              auto sum = sums.begin();
              while (sum != sums.end() && sum->first != target)
                ++sum;
              if (sum == sums.end())
                sums.emplace_back(target, fine.values[i]);
              else
                sum->second += fine.values[i];
            }
          const double factor = coarsening.damping / diagonal;
          result.add(sums[0].first, 1 - factor * sums[0].second);
          for (std::size_t i = 1; i < sums.size(); ++i)
            result.add(sums[i].first, -factor * sums[i].second);
          result.close_row();
        }
      return result;
    }

    struct Level
    {
      Layout                    layout;
      std::unique_ptr<Smoother> smoother;
      /** From the next coarser level. */
      LightRows prolongation;
      /** Whether that reaches the aggregates of other ranks. */
      bool has_ghost_columns;
      /** Of the latest sweep from zero, whose product the cycle asks for next.
       */
      mutable const DistributedVector *rhs = nullptr;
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
      Hierarchy(const RowMatrix               &finest,
                const std::vector<Coarsening> &coarsenings,
                const InverseMaker            &make_coarse_inverse)
      {
        const RowMatrix *matrix = &finest;
        for (const Coarsening &coarsening : coarsenings)
          {
            Level level{
              matrix->layout, nullptr, {}, coarsening.patch_sweeps > 0};
            std::vector<unsigned int> columns;
            RowMatrix                 next = coarsening.interpolation ?
                                               galerkin_product(*matrix,
                                                *coarsening.interpolation,
                                                level.prolongation) :
                                               galerkin_product(*matrix, coarsening, &columns);
            if (coarsening.patch_sweeps > 0)
              {
                auto smoother =
                  std::make_unique<PatchGaussSeidel>(*matrix, coarsening);
                if (!coarsening.interpolation)
                  level.prolongation = smoother->smoothed_prolongation(
                    *matrix, columns, coarsening.damping);
                level.smoother = std::move(smoother);
              }
            else
              {
                level.smoother = std::make_unique<GaussSeidel>(
                  *matrix, n_sweeps_on(*matrix, finest));
                level.prolongation = smoothed_prolongation(*matrix, coarsening);
              }
            levels.insert(levels.begin(), std::move(level));
            coarsest = std::move(next);
            matrix   = &coarsest;
          }
        coarse_layout  = matrix->layout;
        coarse_inverse = make_coarse_inverse(*matrix);
      }

      bool
      is_linear() const
      {
        return coarse_inverse->is_linear();
      }

      const Layout &
      layout(const unsigned int level) const
      {
        return level == 0 ? coarse_layout : levels[level - 1].layout;
      }

      unsigned int
      get_minlevel() const override
      {
        return 0;
      }

      unsigned int
      get_maxlevel() const override
      {
        return levels.size();
      }

      void
      vmult(const unsigned int       level,
            DistributedVector       &dst,
            const DistributedVector &src) const override
      {
        const Level &fine = levels[level - 1];
        AssertThrow(fine.rhs != nullptr, ExcInternalError());
        fine.smoother->multiply_start(
          dst, src, *std::exchange(fine.rhs, nullptr));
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
        const LightRows &rows = levels[level - 1].prolongation;
        double *const    fine = dst.begin();
        if (levels[level - 1].has_ghost_columns)
          src.update_ghost_values();
        for (unsigned int row = 0; row + 1 < rows.starts.size(); ++row)
          fine[row] += rows.row_times(row, src.begin());
        src.zero_out_ghost_values();
      }

      void
      restrict_and_add(const unsigned int       level,
                       DistributedVector       &dst,
                       const DistributedVector &src) const override
      {
        const LightRows &rows   = levels[level - 1].prolongation;
        double *const    coarse = dst.begin();
        for (unsigned int row = 0; row + 1 < rows.starts.size(); ++row)
          {
            const double value = src.local_element(row);
            for (unsigned int i = rows.starts[row]; i < rows.starts[row + 1];
                 ++i)
              coarse[rows.entries[i].column] += rows.entries[i].value * value;
          }
        if (levels[level - 1].has_ghost_columns)
          dst.compress(VectorOperation::add);
      }

      void
      clear() override
      {}

      void
      apply(const unsigned int       level,
            DistributedVector       &x,
            const DistributedVector &b) const override
      {
        levels[level - 1].smoother->start(x, b);
        levels[level - 1].rhs = &b;
      }

      void
      smooth(const unsigned int       level,
             DistributedVector       &x,
             const DistributedVector &b) const override
      {
        levels[level - 1].smoother->finish(x, b);
      }

      void
      operator()(const unsigned int,
                 DistributedVector       &dst,
                 const DistributedVector &src) const override
      {
        coarse_inverse->vmult(dst, src);
      }

    private:
      /** From level one on. */
      std::vector<Level>                  levels;
      RowMatrix                           coarsest;
      Layout                              coarse_layout;
      std::unique_ptr<ApproximateInverse> coarse_inverse;
    };

    class VCycle : public ApproximateInverse
    {
    public:
      VCycle(const RowMatrix               &matrix,
             const std::vector<Coarsening> &coarsenings,
             const InverseMaker            &make_coarse_inverse)
        : hierarchy(matrix, coarsenings, make_coarse_inverse)
        , cycle(hierarchy, hierarchy, hierarchy, hierarchy, hierarchy)
      {
        for (unsigned int level = 0; level <= cycle.get_maxlevel(); ++level)
          cycle.defect[level].reinit(hierarchy.layout(level));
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

      bool
      is_linear() const override
      {
        return hierarchy.is_linear();
      }

    private:
      const Hierarchy                      hierarchy;
      mutable Multigrid<DistributedVector> cycle;
    };
  } // namespace

  std::unique_ptr<ApproximateInverse>
  make_multigrid(const RowMatrix               &matrix,
                 const std::vector<Coarsening> &coarsenings,
                 const InverseMaker            &make_coarse_inverse)
  {
    return std::make_unique<VCycle>(matrix, coarsenings, make_coarse_inverse);
  }
} // namespace dealflux::internal
