#include "base/large_arrays.h"
#include "base/mpi.h"
#include "base/none.h"
#include "solvers/preconditioners.h"

namespace dealflux::internal
{
  using namespace dealii;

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
      global.local_element(row) = coarsening.aggregates[row] == none ?
                                    -1 :
                                    first + coarsening.aggregates[row];
    global.update_ghost_values();
    const double *const        of_ghosts = global.begin() + n_fine,
                        *const end = of_ghosts + fine.layout->n_ghost_indices();
    std::vector<types::global_dof_index> ghosts;
    std::copy_if(of_ghosts,
                 end,
                 std::back_inserter(ghosts),
                 [](const double index) { return index >= 0; });

    RowMatrix coarse;
    coarse.layout = make_layout(coarsening.n_rows, ghosts, communicator);
    std::vector<unsigned int> column_of = large_copy(coarsening.aggregates);
    for (const double *index = of_ghosts; index != end; ++index)
      column_of.push_back(*index < 0 ? none :
                                       coarse.layout->global_to_local(
                                         types::global_dof_index(*index)));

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
              if (column == none)
                continue;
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
} // namespace dealflux::internal
