// An algebraic multigrid of pairwise aggregates with a K-cycle, after Notay.

#include <deque>

#include "base/large_arrays.h"
#include "base/mpi.h"
#include "base/none.h"
#include "solvers/preconditioners.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /**
     * A row joins its strongest free neighbor, or else a pair that is made.
     * @p weights has the sum of the smoother's diagonal in each row. A step
     * between two rows that has little energy for those weights would be left
     * by the smoother and by the coarse level, so such rows stay apart.
     */
    Coarsening
    join_in_pairs(const RowMatrix     &matrix,
                  std::vector<double> &weights,
                  const bool           is_first)
    {
      const unsigned int     n         = matrix.pattern.size();
      constexpr unsigned int undecided = none - 1;
      Coarsening             pairs;
      pairs.aggregates = large_array(n, undecided);
      std::vector<double> sums;
      reserve_large(sums, n);
      for (unsigned int row = 0; row < n; ++row)
        if (pairs.aggregates[row] == undecided)
          {
            // The strength and the row: of the free ones, and of the others.
            std::array<std::pair<double, unsigned int>, 2> best{
              {{0., none}, {0., none}}};
            double couplings = 0;
            for (const unsigned int i : matrix.entries_of(row))
              if (const unsigned int column = matrix.pattern.entries[i];
                  column != row)
                {
                  const double strength = -matrix.values[i];
                  couplings += std::abs(strength);
                  if (column >= n || pairs.aggregates[column] == none)
                    continue;
                  const bool is_taken = pairs.aggregates[column] != undecided;
                  if (!(strength > 1.01 * best[is_taken].first))
                    continue;
                  const double other =
                    is_taken ? sums[pairs.aggregates[column]] : weights[column];
                  if (weights[row] * other <
                      (is_taken ? 4 : 10) * strength * (weights[row] + other))
                    best[is_taken] = {strength, column};
                }

            // The smoother alone solves for a row that couples to little.
            if (is_first && couplings < weights[row] / 5)
              pairs.aggregates[row] = none;
            else if (best[0].first > best[1].first / 2)
              {
                pairs.aggregates[row] = pairs.aggregates[best[0].second] =
                  sums.size();
                sums.push_back(weights[row] + weights[best[0].second]);
              }
            else if (best[1].second != none)
              sums[pairs.aggregates[row] = pairs.aggregates[best[1].second]] +=
                weights[row];
            else
              {
                pairs.aggregates[row] = sums.size();
                sums.push_back(weights[row]);
              }
          }
      pairs.n_rows = sums.size();
      weights      = std::move(sums);
      return pairs;
    }

    Coarsening
    join_blocks(const unsigned int n_rows, const RowBlocks &blocks)
    {
      Coarsening joined;
      auto       first = blocks.first_rows.begin();
      while (joined.aggregates.size() < n_rows)
        {
          const bool is_block = first != blocks.first_rows.end() &&
                                *first == joined.aggregates.size();
          joined.aggregates.insert(joined.aggregates.end(),
                                   is_block ? blocks.size : 1,
                                   joined.n_rows++);
          first += is_block ? 1 : 0;
        }
      return joined;
    }

    /** The next level's matrix. @p aggregates gets its row for each of @p fine,
     * or none. */
    RowMatrix
    coarsen(const RowMatrix           &fine,
            const RowBlocks           &blocks,
            std::vector<unsigned int> &aggregates)
    {
      const MPI_Comm   communicator = fine.layout->get_mpi_communicator();
      RowMatrix        coarse;
      const RowMatrix *rows  = &fine;
      const auto       apply = [&](Coarsening step) {
        coarse = galerkin_product(*rows, step);
        if (std::exchange(rows, &coarse) == &fine)
          aggregates = std::move(step.aggregates);
        else
          for (unsigned int &aggregate : aggregates)
            aggregate = aggregate == none ? none : step.aggregates[aggregate];
      };
      if (Utilities::MPI::logical_or(!blocks.first_rows.empty(), communicator))
        apply(join_blocks(fine.pattern.size(), blocks));

      std::vector<double> weights = rows->diagonal();
      for (unsigned int pass = 0;
           pass < 3 && 3.5 * rows->layout->size() > fine.layout->size();
           ++pass)
        apply(join_in_pairs(*rows, weights, pass == 0));
      return coarse;
    }

    /** Collective. The inner products of @p x with the @p others, in one pass
     * and one reduction. */
    template <std::size_t n>
    std::array<double, n>
    products_with(const DistributedVector             &x,
                  const std::array<const double *, n> &others)
    {
      std::array<double, n> sums{};
      const double *const   values = x.begin();
      for (std::size_t row = 0, end = x.locally_owned_size(); row < end; ++row)
        for (std::size_t k = 0; k < n; ++k)
          sums[k] += values[row] * others[k][row];
      std::vector<double> totals(sums.begin(), sums.end());
      sum_in_place(totals, x.get_mpi_communicator());
      std::copy(totals.begin(), totals.end(), sums.begin());
      return sums;
    }

    class KCycle : public ApproximateInverse
    {
    public:
      KCycle(const RowMatrix    &finest,
             const RowBlocks    &blocks,
             const InverseMaker &make_coarse_inverse)
      {
        const MPI_Comm    communicator = finest.layout->get_mpi_communicator();
        const std::size_t small =
          std::max<std::size_t>(1000, few_rows_for(communicator));
        RowMatrix        coarse;
        const RowMatrix *matrix    = &finest;
        const auto       n_entries = [&] {
          return Utilities::MPI::sum(double(matrix->values.size()),
                                     communicator);
        };
        // Two steps double the visits of all levels below, whose work must
        // still fall.
        double visits = 1, allowed = n_entries();
        while (matrix->layout->size() > small)
          {
            const RowBlocks whole = levels.empty() ? blocks : RowBlocks();
            std::vector<unsigned int> aggregates;
            RowMatrix next = coarsen(*matrix, whole, aggregates);
            if (next.layout->size() > 0.9 * matrix->layout->size())
              break;
            Level &level = levels.emplace_back(
              Level{GaussSeidel(*matrix, 1, whole), std::move(aggregates)});
            coarse = std::move(next);
            matrix = &coarse;
            allowed *= 0.6;
            level.takes_two_steps = matrix->layout->size() > small &&
                                    2 * visits * n_entries() <= 1.5 * allowed;
            visits *= level.takes_two_steps ? 2 : 1;
            for (DistributedVector *const vector : {&level.rhs,
                                                    &level.first,
                                                    &level.product,
                                                    &level.second,
                                                    &level.second_product})
              vector->reinit(coarse.layout);
          }
        if (!levels.empty())
          levels.back().takes_two_steps = false;
        if (matrix->layout->size() == 0)
          return;
        // On fewer ranks the coarsening can go on.
        coarse_inverse =
          make_on_fewer_ranks(*matrix, [&](const RowMatrix &rows) {
            return &rows != matrix ?
                     make_aggregation(rows, {}, make_coarse_inverse) :
                     make_coarse_inverse(rows);
          });
      }

      void
      vmult(DistributedVector &dst, const DistributedVector &src) const override
      {
        cycle(0, dst, src, nullptr);
      }

      bool
      is_linear() const override
      {
        return false;
      }

    private:
      struct Level
      {
        GaussSeidel               smoother;
        std::vector<unsigned int> aggregates;
        /** On the next level. */
        mutable DistributedVector rhs{}, first{}, product{}, second{},
          second_product{};
        bool takes_two_steps = false;
      };

      /** @p product may be null; else it gets the matrix times the result. */
      void
      cycle(const unsigned int       l,
            DistributedVector       &x,
            const DistributedVector &b,
            DistributedVector *const product) const
      {
        if (l == levels.size())
          {
            if (coarse_inverse)
              coarse_inverse->vmult(x, b);
            return;
          }
        const Level &level = levels[l];
        level.smoother.start(x, b);
        level.rhs = 0.;
        level.smoother.restrict_residual(x, level.aggregates, level.rhs);
        cycle(l + 1,
              level.first,
              level.rhs,
              level.takes_two_steps ? &level.product : nullptr);
        if (level.takes_two_steps)
          accelerate(l);
        double *const       fine   = x.begin();
        const double *const coarse = level.first.begin();
        for (std::size_t row = 0; row < level.aggregates.size(); ++row)
          if (level.aggregates[row] != none)
            fine[row] += coarse[level.aggregates[row]];
        if (product != nullptr)
          level.smoother.finish_and_multiply(x, b, *product);
        else
          level.smoother.finish(x, b);
      }

      /** From one cycle below level @p l, make two steps of CG. */
      void
      accelerate(const unsigned int l) const
      {
        const Level &level = levels[l];

        const auto [energy, first_load] = products_with<2>(
          level.first, {{level.product.begin(), level.rhs.begin()}});
        if (!(energy > 0))
          return;
        const double step = first_load / energy;
        level.rhs.add(-step, level.product);
        cycle(l + 1, level.second, level.rhs, &level.second_product);
        const auto [coupling, whole, second_load] =
          products_with<3>(level.second,
                           {{level.product.begin(),
                             level.second_product.begin(),
                             level.rhs.begin()}});
        const double rest = whole - coupling * coupling / energy,
                     next = rest > 1e-12 * whole ? second_load / rest : 0;
        level.first.sadd(step - next * coupling / energy, next, level.second);
      }

      std::deque<Level>                   levels;
      std::unique_ptr<ApproximateInverse> coarse_inverse;
    };
  } // namespace

  std::unique_ptr<ApproximateInverse>
  make_aggregation(const RowMatrix    &matrix,
                   const RowBlocks    &blocks,
                   const InverseMaker &make_coarse_inverse)
  {
    return std::make_unique<KCycle>(matrix, blocks, make_coarse_inverse);
  }
} // namespace dealflux::internal
