#include "base/large_arrays.h"
#include "base/mpi.h"
#include "base/none.h"
#include "solvers/preconditioners.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** A row joins its strongest free neighbor, or else a pair that is made. */
    Coarsening
    join_in_pairs(const RowMatrix &matrix)
    {
      const unsigned int n = matrix.pattern.size();
      Coarsening         pairs;
      pairs.aggregates.assign(n, none);
      for (unsigned int row = 0; row < n; ++row)
        if (pairs.aggregates[row] == none)
          {
            // The strength and the row: of the free ones, and of the others.
            std::array<std::pair<double, unsigned int>, 2> best{
              {{0., none}, {0., none}}};
            for (unsigned int i = matrix.pattern.starts[row];
                 i < matrix.pattern.starts[row + 1];
                 ++i)
              if (const unsigned int column = matrix.pattern.entries[i];
                  column < n && column != row)
                if (auto &entry = best[pairs.aggregates[column] != none];
                    - matrix.values[i] > 1.01 * entry.first)
                  entry = {-matrix.values[i], column};

            if (best[0].first > best[1].first / 4)
              pairs.aggregates[row] = pairs.aggregates[best[0].second] =
                pairs.n_rows++;
            else if (best[1].second != none)
              pairs.aggregates[row] = pairs.aggregates[best[1].second];
            else
              // The smoother alone solves for a row that couples to none.
              pairs.aggregates[row] =
                pairs.n_rows == 0 ? pairs.n_rows++ : pairs.n_rows - 1;
          }
      return pairs;
    }
  } // namespace

  RowMatrix
  galerkin_product(const RowMatrix           &fine,
                   const Coarsening          &coarsening,
                   std::vector<unsigned int> *coarse_columns)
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
    if (coarse_columns != nullptr)
      *coarse_columns = std::move(column_of);
    return coarse;
  }


  std::vector<Coarsening>
  aggregation_hierarchy(const RowMatrix &matrix, const unsigned int dimension)
  {
    const std::size_t small = std::max(
      500U, 8 * Utilities::MPI::sum(1U, matrix.layout->get_mpi_communicator()));
    std::vector<Coarsening> levels;
    RowMatrix               coarse;
    for (const RowMatrix *rows = &matrix; rows->layout->size() > small;)
      {
        Coarsening &level = levels.emplace_back();
        level.aggregates.resize(rows->pattern.size());
        std::iota(level.aggregates.begin(), level.aggregates.end(), 0U);
        // Once for each direction, which makes steps twice as wide.
        level.energy_factor = 0.5;
        level.damping       = 2. / 3;
        for (unsigned int d = 0; d < dimension; ++d)
          {
            const Coarsening pairs = join_in_pairs(*rows);
            for (unsigned int &aggregate : level.aggregates)
              aggregate = pairs.aggregates[aggregate];
            level.n_rows = pairs.n_rows;
            coarse       = galerkin_product(*rows, pairs);
            rows         = &coarse;
          }
      }
    return levels;
  }
} // namespace dealflux::internal
