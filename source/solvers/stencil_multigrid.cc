#include <deque>

#include "base/large_arrays.h"
#include "solvers/stencil_level.h"

namespace dealflux::internal
{
  namespace
  {
    /** From the numbering of the rows; only their entries of @p x are set. */
    void
    to_positions(const std::vector<unsigned int> &positions,
                 const double *const              by_row,
                 double *const                    x)
    {
      for (std::size_t row = 0; row < positions.size(); ++row)
        x[positions[row]] = by_row[row];
    }

    void
    from_positions(const std::vector<unsigned int> &positions,
                   const double *const              x,
                   double *const                    by_row)
    {
      for (std::size_t row = 0; row < positions.size(); ++row)
        by_row[row] = x[positions[row]];
    }

    /** The V-cycle of make_multigrid(), on StencilLevels. */
    class StencilCycle : public ApproximateInverse, public ReorderedSystem
    {
    public:
      StencilCycle(const RowMatrix               &finest,
                   const std::vector<Coarsening> &coarsenings,
                   const InverseMaker            &make_coarse_inverse)
      {
        RowMatrix        coarse;
        const RowMatrix *matrix = &finest;
        for (const Coarsening &coarsening : coarsenings)
          {
            levels.push_back({StencilLevel(*matrix, coarsening, levels.empty()),
                              n_sweeps_on(*matrix, finest),
                              {},
                              {}});
            coarse = galerkin_product(*matrix, coarsening);
            matrix = &coarse;
            const StencilLevel::Box &below = levels.back().stencils.coarse_box;
            levels.back().coarse_x =
              large_array(below.n_lines * below.width, 0.);
            levels.back().coarse_b = large_copy(levels.back().coarse_x);
          }
        coarse_inverse = make_coarse_inverse(coarse);
        coarsest_x.reinit(coarse.layout);
        coarsest_b.reinit(coarse.layout);

        coarsest_positions =
          levels.back().stencils.aggregate_positions(coarsenings.back());
        box_layout = make_layout(
          levels[0].stencils.size(), {}, finest.layout->get_mpi_communicator());
      }

      void
      vmult(DistributedVector &dst, const DistributedVector &src) const override
      {
        reorder(src, own_b);
        if (own_x.size() == 0)
          own_x.reinit(box_layout);
        cycle(0, own_x.begin(), own_b.begin());
        restore(own_x, dst);
      }

      bool
      is_linear() const override
      {
        return coarse_inverse->is_linear();
      }

      const ReorderedSystem *
      reordered() const override
      {
        return this;
      }

      void
      reorder(const DistributedVector &by_row,
              DistributedVector       &x) const override
      {
        if (x.size() == 0)
          x.reinit(box_layout);
        to_positions(levels[0].stencils.positions, by_row.begin(), x.begin());
      }

      void
      restore(const DistributedVector &x,
              DistributedVector       &by_row) const override
      {
        from_positions(levels[0].stencils.positions, x.begin(), by_row.begin());
      }

      void
      multiply(DistributedVector       &product,
               const DistributedVector &x) const override
      {
        levels[0].stencils.multiply(product.begin(), x.begin());
      }

      void
      precondition(DistributedVector       &x,
                   const DistributedVector &b) const override
      {
        levels[0].stencils.clear_rim(x.begin());
        cycle(0, x.begin(), b.begin());
      }

    private:
      void
      cycle(const std::size_t l, double *const x, const double *const b) const
      {
        if (l == levels.size())
          {
            from_positions(coarsest_positions, b, coarsest_b.begin());
            coarse_inverse->vmult(coarsest_x, coarsest_b);
            to_positions(coarsest_positions, coarsest_x.begin(), x);
            return;
          }
        const Level &level = levels[l];
        std::fill(level.coarse_b.begin(), level.coarse_b.end(), 0.);
        level.stencils.descend(x, b, level.n_sweeps, level.coarse_b.data());
        cycle(l + 1, level.coarse_x.data(), level.coarse_b.data());
        level.stencils.ascend(x, b, level.n_sweeps, level.coarse_x.data());
      }

      struct Level
      {
        StencilLevel                stencils;
        unsigned int                n_sweeps;
        mutable std::vector<double> coarse_x, coarse_b;
      };

      std::deque<Level>                   levels;
      std::unique_ptr<ApproximateInverse> coarse_inverse;
      std::vector<unsigned int>           coarsest_positions;
      Layout                              box_layout;
      mutable DistributedVector           coarsest_x, coarsest_b, own_x, own_b;
    };
  } // namespace

  std::unique_ptr<ApproximateInverse>
  make_stencil_multigrid(const RowMatrix               &matrix,
                         const std::vector<Coarsening> &coarsenings,
                         const InverseMaker            &make_coarse_inverse)
  {
    return std::make_unique<StencilCycle>(
      matrix, coarsenings, make_coarse_inverse);
  }
} // namespace dealflux::internal
