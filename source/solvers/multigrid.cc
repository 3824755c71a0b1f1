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
          for (const unsigned int i : fine.entries_of(row))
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

    /**
     * Forward Gauss-Seidel sweeps on the way down, and backward ones on the way
     * up. Level zero is the finest.
     */
    class VCycle : public ApproximateInverse
    {
    public:
      VCycle(const RowMatrix               &finest,
             const std::vector<Coarsening> &coarsenings,
             const InverseMaker            &make_coarse_inverse)
        : levels(coarsenings.size())
      {
        RowMatrix        coarse;
        const RowMatrix *matrix = &finest;
        for (std::size_t l = 0; l < levels.size(); ++l)
          {
            const Coarsening         &coarsening = coarsenings[l];
            Level                    &level      = levels[l];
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
                level.smoother          = std::move(smoother);
                level.has_ghost_columns = true;
              }
            else
              {
                level.smoother = std::make_unique<GaussSeidel>(
                  *matrix, n_sweeps_on(*matrix, finest));
                level.prolongation = smoothed_prolongation(*matrix, coarsening);
              }
            level.product.reinit(matrix->layout);
            level.coarse_x.reinit(next.layout);
            level.coarse_b.reinit(next.layout);
            coarse = std::move(next);
            matrix = &coarse;
          }
        coarse_inverse = make_coarse_inverse(*matrix);
      }

      /** @p dst must have the matrix's layout. */
      void
      vmult(DistributedVector &dst, const DistributedVector &src) const override
      {
        cycle(0, dst, src);
      }

      bool
      is_linear() const override
      {
        return coarse_inverse->is_linear();
      }

    private:
      struct Level
      {
        /** Smooths from zero, and restricts the residual to coarse_b. */
        void
        descend(DistributedVector &x, const DistributedVector &b) const
        {
          smoother->start(x, b);
          smoother->multiply_start(product, x, b);
          coarse_b                = 0.;
          const LightRows &rows   = prolongation;
          double *const    coarse = coarse_b.begin();
          for (unsigned int row = 0; row + 1 < rows.starts.size(); ++row)
            {
              const double residual =
                b.local_element(row) - product.local_element(row);
              for (unsigned int i = rows.starts[row]; i < rows.starts[row + 1];
                   ++i)
                coarse[rows.entries[i].column] +=
                  rows.entries[i].value * residual;
            }
          if (has_ghost_columns)
            coarse_b.compress(VectorOperation::add);
        }

        /** Adds the prolongated coarse_x, and smooths. */
        void
        ascend(DistributedVector &x, const DistributedVector &b) const
        {
          double *const fine = x.begin();
          if (has_ghost_columns)
            coarse_x.update_ghost_values();
          for (unsigned int row = 0; row + 1 < prolongation.starts.size();
               ++row)
            fine[row] += prolongation.row_times(row, coarse_x.begin());
          coarse_x.zero_out_ghost_values();
          smoother->finish(x, b);
        }

        std::unique_ptr<Smoother> smoother;
        /** From the next coarser level. */
        LightRows prolongation;
        /** Whether that reaches the aggregates of other ranks. */
        bool                      has_ghost_columns = false;
        mutable DistributedVector product, coarse_x, coarse_b;
      };

      void
      cycle(const std::size_t        l,
            DistributedVector       &x,
            const DistributedVector &b) const
      {
        if (l == levels.size())
          return coarse_inverse->vmult(x, b);
        const Level &level = levels[l];
        level.descend(x, b);
        cycle(l + 1, level.coarse_x, level.coarse_b);
        level.ascend(x, b);
      }

      std::vector<Level>                  levels;
      std::unique_ptr<ApproximateInverse> coarse_inverse;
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
