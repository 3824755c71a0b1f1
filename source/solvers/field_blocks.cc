#include "solvers/field_blocks.h"

#include "base/mpi.h"
#include "base/none.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /**
     * Collective. For each owned row i of the group @p g, the sum of
     * M(i, j) M(j, i) / pivots(j) over the rows j of earlier groups. Both
     * vectors have their ghosts.
     */
    std::vector<double>
    eliminated_diagonal(const RowMatrix         &matrix,
                        const DistributedVector &group_of,
                        const DistributedVector &pivots,
                        const unsigned int       g)
    {
      const auto               &layout = *matrix.layout;
      const unsigned int        n      = matrix.pattern.size();
      std::vector<unsigned int> owners, targets, sources;
      for (const auto &[rank, count] : layout.ghost_targets())
        owners.insert(owners.end(), count, rank);
      std::vector<double> values;
      // As global i and j, and M(j, i).
      std::map<unsigned int, std::vector<double>> outgoing;
      for (unsigned int j = 0; j < n; ++j)
        for (unsigned int k = matrix.pattern.starts[j];
             group_of.begin()[j] < g && k < matrix.pattern.starts[j + 1];
             ++k)
          if (const unsigned int i = matrix.pattern.entries[k];
              group_of.begin()[i] != g || matrix.values[k] == 0)
            continue;
          else if (i < n)
            {
              targets.push_back(i);
              sources.push_back(j);
              values.push_back(matrix.values[k]);
            }
          else
            {
              std::vector<double> &data = outgoing[owners[i - n]];
              data.insert(data.end(),
                          {double(layout.local_to_global(i)),
                           double(layout.local_to_global(j)),
                           matrix.values[k]});
            }
      if (has_several_ranks(layout.get_mpi_communicator()))
        for (const auto &[rank, data] : Utilities::MPI::some_to_some(
               layout.get_mpi_communicator(), outgoing))
          for (std::size_t k = 0; k < data.size(); k += 3)
            if (const auto j = types::global_dof_index(data[k + 1]);
                layout.is_ghost_entry(j))
              {
                targets.push_back(
                  layout.global_to_local(types::global_dof_index(data[k])));
                sources.push_back(layout.global_to_local(j));
                values.push_back(data[k + 2]);
              }

      const CompressedLists by_target = CompressedLists::by_value(targets, n);
      std::vector<double>   sums(n), column(n + layout.n_ghost_indices());
      for (unsigned int i = 0; i < n; ++i)
        if (by_target.begin(i) != by_target.end(i))
          {
            for (const unsigned int *k = by_target.begin(i);
                 k != by_target.end(i);
                 ++k)
              column[sources[*k]] = values[*k] / pivots.begin()[sources[*k]];
            sums[i] = matrix.row_times(i, column.data());
            for (const unsigned int *k = by_target.begin(i);
                 k != by_target.end(i);
                 ++k)
              column[sources[*k]] = 0;
          }
      return sums;
    }

    /** The diagonal entry of S, from that of C and what elimination takes. */
    double
    schur_pivot(const double own, const double eliminated)
    {
      // In a definite matrix, smooth vectors lose far less than the diagonal.
      const bool is_definite = (own > 0) == (eliminated > 0) &&
                               std::abs(eliminated) < 10 * std::abs(own);
      // The factor has given the fewest iterations.
      return is_definite ? own : own - 1.5 * eliminated;
    }

    /** Collective. The best AMG that this program has. Sets its @p name. */
    std::unique_ptr<ApproximateInverse>
    make_amg(const RowMatrix &matrix, NearNullSpace space, std::string &name)
    {
      if (matrix.layout->size() <= 1000)
        {
          name = "LU";
          return make_direct_solver(matrix);
        }
      if (space.modes.empty() && has_boomeramg())
        {
          name = "BoomerAMG";
          return make_boomeramg(matrix, false);
        }
      if (has_trilinos())
        {
          // A given row's large diagonal must not enter the coarse levels.
          for (unsigned int row = 0; row < matrix.pattern.size(); ++row)
            if (std::count_if(
                  matrix.values.begin() + matrix.pattern.starts[row],
                  matrix.values.begin() + matrix.pattern.starts[row + 1],
                  [](const double value) { return value != 0; }) == 1)
              for (std::vector<double> &mode : space.modes)
                mode[row] = 0;
          name = name_of_ml();
          return make_ml(matrix, space);
        }

      // By Korn's inequality, each component may be taken for a scalar.
      RowMatrix apart = matrix;
      apart.filter(
        [&](const unsigned int row, const unsigned int column, const double) {
          return matrix.layout->local_to_global(column) % space.node_size ==
                 row % space.node_size;
        });
      name = "aggregation AMG";
      return make_aggregation(apart, {}, make_direct_solver);
    }

    /** Collective. */
    std::unique_ptr<ApproximateInverse>
    make_cycle(const RowMatrix &matrix,
               const RowGroup  &group,
               std::string     &name)
    {
      if (!group.coarsen || matrix.layout->size() <= 1000)
        return make_amg(matrix, group.near_null_space, name);
      std::vector<Coarsening> steps = {group.coarsen()};
      // A second sweep pays once the material is stiff in volume.
      if (!group.near_null_space.modes.empty())
        steps[0].patch_sweeps = 2;
      NearNullSpace coarse_space{group.near_null_space.node_size, {}};
      for (const std::vector<double> &mode : group.near_null_space.modes)
        {
          std::vector<double> &coarse = coarse_space.modes.emplace_back();
          for (const unsigned int row : steps[0].interpolation.value().own_rows)
            coarse.push_back(mode[row]);
        }
      auto cycle = make_multigrid(matrix, steps, [&](const RowMatrix &coarse) {
        return make_amg(coarse, coarse_space, name);
      });
      name       = "multigrid over " + name;
      return cycle;
    }

    class ScaledInverse : public ApproximateInverse
    {
    public:
      ScaledInverse(RowMatrix matrix, const std::vector<double> &sizes)
        : factors(matrix.layout)
        , scaled(matrix.layout)
      {
        for (unsigned int row = 0; row < sizes.size(); ++row)
          factors.local_element(row) =
            power_of_two_near(1 / std::sqrt(sizes[row]));
        factors.update_ghost_values();
        for (unsigned int row = 0; row < sizes.size(); ++row)
          for (const unsigned int i : matrix.entries_of(row))
            matrix.values[i] *=
              factors.begin()[row] * factors.begin()[matrix.pattern.entries[i]];
        factors.zero_out_ghost_values();
        inverse = make_direct_solver(matrix);
      }

      void
      vmult(DistributedVector &dst, const DistributedVector &src) const override
      {
        std::transform(src.begin(),
                       src.end(),
                       factors.begin(),
                       scaled.begin(),
                       std::multiplies<>());
        inverse->vmult(dst, scaled);
        dst.scale(factors);
      }

      DistributedVector
      row_weights(const RowMatrix &, const DistributedVector &) const override
      {
        return factors;
      }

    private:
      DistributedVector                   factors;
      mutable DistributedVector           scaled;
      std::unique_ptr<ApproximateInverse> inverse;
    };
  } // namespace

  std::unique_ptr<ApproximateInverse>
  make_scaled_direct_solver(const RowMatrix           &matrix,
                            const std::vector<double> &sizes)
  {
    return std::make_unique<ScaledInverse>(matrix, sizes);
  }

  double
  factorization_cost(const RowMatrix   &matrix,
                     const unsigned int dimension,
                     const bool         has_higher_degree)
  {
    const MPI_Comm communicator = matrix.layout->get_mpi_communicator();
    const double   n            = matrix.layout->size(),
                 entries = Utilities::MPI::sum(double(matrix.values.size()),
                                               communicator);
    // On a grid with so many unknowns at each node, nested dissection ends with
    // a dense block for one line or plane of nodes. The factors fit MUMPS with
    // the reference BLAS.
    const double per_node = entries / n / std::pow(3., dimension),
                 separator =
                   per_node * std::pow(n / per_node, 1 - 1. / dimension);
    return (200 + (dimension == 3 || has_higher_degree ? 5 : 20) *
                    std::pow(separator, 3) / entries) *
           std::sqrt(Utilities::MPI::sum(1., communicator));
  }

  FieldBlocks::FieldBlocks(const RowMatrix             &matrix,
                           const std::vector<RowGroup> &groups)
    : pivots(matrix.layout)
    , blocks(groups.size())
  {
    const MPI_Comm communicator        = matrix.layout->get_mpi_communicator();
    const std::vector<double> diagonal = matrix.diagonal();
    DistributedVector         group_of(matrix.layout);
    for (unsigned int g = 0; g < groups.size(); ++g)
      for (const unsigned int row : groups[g].rows)
        group_of.local_element(row) = g;
    group_of.update_ghost_values();

    for (unsigned int g = 0; g < groups.size(); ++g)
      {
        const RowGroup &group = groups[g];
        Block          &block = blocks[g];
        block.rows            = group.rows;
        pivots.update_ghost_values();
        const std::vector<double> eliminated =
          eliminated_diagonal(matrix, group_of, pivots, g);
        pivots.zero_out_ghost_values();

        Coarsening selection;
        selection.aggregates.assign(diagonal.size(), none);
        double largest = 0;
        for (const unsigned int row : group.rows)
          {
            const unsigned int i = selection.aggregates[row] =
              selection.n_rows++;
            double &pivot = pivots.local_element(row);
            pivot         = group.is_given[i] ?
                              0 :
                              schur_pivot(diagonal[row], eliminated[row]);
            if (group.schur_diagonal && !group.is_given[i])
              pivot = std::copysign(std::abs(diagonal[row]) +
                                      matrix.scale * (*group.schur_diagonal)[i],
                                    pivot);
            largest = std::max(largest, std::abs(pivot));
          }
        largest = Utilities::MPI::max(largest, communicator);

        block.matrix = galerkin_product(matrix, selection);
        for (unsigned int i = 0; i < group.rows.size(); ++i)
          {
            double &pivot = pivots.local_element(group.rows[i]);
            pivot         = pivot != 0 ? pivot : largest > 0 ? largest : 1;
            // The AMG libraries have absolute thresholds.
            const double factor = block.factors.emplace_back(
              std::copysign(power_of_two_near(1024 / largest), pivot));
            for (const unsigned int k : block.matrix.entries_of(i))
              block.matrix.values[k] =
                factor * (block.matrix.pattern.entries[k] == i ?
                            pivot :
                            block.matrix.values[k]);

            for (const unsigned int k : matrix.entries_of(group.rows[i]))
              if (group_of.begin()[matrix.pattern.entries[k]] > g &&
                  matrix.values[k] != 0)
                {
                  block.couplings.pattern.entries.push_back(
                    matrix.pattern.entries[k]);
                  block.couplings.values.push_back(matrix.values[k]);
                }
            block.couplings.pattern.close();
          }
        block.inverse = make_cycle(block.matrix, group, block.name);
        block.x.reinit(block.matrix.layout);
        block.b.reinit(block.matrix.layout);
      }
  }

  void
  FieldBlocks::vmult(DistributedVector &dst, const DistributedVector &src) const
  {
    for (auto block = blocks.rbegin(); block != blocks.rend(); ++block)
      {
        if (block != blocks.rbegin())
          dst.update_ghost_values();
        for (unsigned int i = 0; i < block->rows.size(); ++i)
          block->b.local_element(i) =
            block->factors[i] * (src.local_element(block->rows[i]) -
                                 block->couplings.row_times(i, dst.begin()));
        dst.zero_out_ghost_values();
        block->inverse->vmult(block->x, block->b);
        for (unsigned int i = 0; i < block->rows.size(); ++i)
          dst.local_element(block->rows[i]) = block->x.local_element(i);
      }
  }

  bool
  FieldBlocks::is_linear() const
  {
    return std::all_of(blocks.begin(), blocks.end(), [](const Block &block) {
      return block.inverse->is_linear();
    });
  }

  DistributedVector
  FieldBlocks::row_weights(const RowMatrix         &matrix,
                           const DistributedVector &rhs) const
  {
    // A field is driven by its own data, and by a first guess of the others.
    DistributedVector weights(matrix.layout), product(matrix.layout);
    vmult(weights, rhs);
    matrix.vmult(product, weights);
    std::vector<double> sizes(blocks.size());
    for (std::size_t g = 0; g < blocks.size(); ++g)
      for (const unsigned int row : blocks[g].rows)
        sizes[g] +=
          (std::pow(rhs.local_element(row), 2) +
           std::pow(product.local_element(row) - rhs.local_element(row), 2)) /
          std::abs(pivots.local_element(row));
    sum_in_place(sizes, matrix.layout->get_mpi_communicator());

    // A field that is zero must not ask for digits of its round-off.
    const double least = 1e-12 * *std::max_element(sizes.begin(), sizes.end());
    for (std::size_t g = 0; g < blocks.size(); ++g)
      for (const unsigned int row : blocks[g].rows)
        weights.local_element(row) =
          1 / std::sqrt(std::abs(pivots.local_element(row)) *
                        std::max(sizes[g], least));
    return weights;
  }

  bool
  FieldBlocks::factorize_slow_blocks(const RowMatrix         &matrix,
                                     const DistributedVector &residual,
                                     const unsigned int       dimension)
  {
    const auto work_for = [&](const RowMatrix &rows) {
      return factorization_cost(rows, dimension) *
             Utilities::MPI::sum(double(rows.values.size()),
                                 rows.layout->get_mpi_communicator());
    };
    // The first block is the usual culprit, and the search costs time too.
    double allowed = 0.6 * work_for(matrix);
    if (work_for(blocks[0].matrix) > allowed)
      return false;
    std::vector<Block *> slow;
    for (Block &block : blocks)
      {
        for (unsigned int i = 0; i < block.rows.size(); ++i)
          block.b.local_element(i) =
            block.factors[i] * residual.local_element(block.rows[i]);
        // Cycles on the block alone soon leave only what they cannot reduce.
        DistributedVector product(block.matrix.layout);
        double            energy = 0, before = 0;
        for (unsigned int step = 0; step < 3 && block.name != "LU"; ++step)
          {
            block.inverse->vmult(block.x, block.b);
            before = std::exchange(energy, std::abs(block.x * block.b));
            block.matrix.vmult(product, block.x);
            block.b -= product;
          }
        if (energy > 0.3 * before)
          {
            slow.push_back(&block);
            allowed -= work_for(block.matrix);
          }
      }
    if (slow.empty() || allowed < 0)
      return false;
    for (Block *const block : slow)
      {
        block->inverse.reset();
        block->inverse = make_direct_solver(block->matrix);
        block->name    = "LU";
      }
    return true;
  }

  std::string
  FieldBlocks::names() const
  {
    std::string list;
    for (const Block &block : blocks)
      list += (list.empty()             ? "" :
               &block == &blocks.back() ? " and " :
                                          ", ") +
              block.name;
    return list;
  }
} // namespace dealflux::internal
