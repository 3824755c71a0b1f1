#include "base/large_arrays.h"
#include "base/mpi.h"
#include "base/none.h"
#include "solvers/preconditioners.h"
#include "solvers/system_assembly.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** Sums the entries of one row after the other. */
    class RowSums
    {
    public:
      explicit RowSums(const unsigned int n_columns)
        : end_of_entry(n_columns, 0)
      {}

      void
      add(const unsigned int column, const double value)
      {
        if (end_of_entry[column] <= pattern.starts.back())
          {
            pattern.entries.push_back(column);
            values.push_back(0);
            end_of_entry[column] = values.size();
          }
        values[end_of_entry[column] - 1] += value;
      }

      /** Closing a list ends the row. */
      CompressedLists     pattern;
      std::vector<double> values;

    private:
      std::vector<unsigned int> end_of_entry;
    };

    /** Collective. Appends the rows of the ghosts of @p layout. */
    void
    fetch_ghost_rows(Interpolation                     &P,
                     const Utilities::MPI::Partitioner &layout)
    {
      if (!has_several_ranks(layout.get_mpi_communicator()))
        return;
      std::vector<unsigned int> wanted;
      for (const auto &[first, end] : layout.import_indices())
        for (unsigned int row = first; row < end; ++row)
          wanted.push_back(row);

      // For each row its length, and then its columns and weights in turn.
      std::map<unsigned int, std::vector<double>> outgoing;
      auto                                        row = wanted.begin();
      for (const auto &[rank, count] : layout.import_targets())
        for (const auto end = row + count; row != end; ++row)
          {
            std::vector<double> &data = outgoing[rank];
            data.push_back(P.columns.starts[*row + 1] - P.columns.starts[*row]);
            for (unsigned int i = P.columns.starts[*row];
                 i < P.columns.starts[*row + 1];
                 ++i)
              data.insert(data.end(),
                          {double(P.columns.entries[i]), P.weights[i]});
          }
      for (const auto &[rank, data] : Utilities::MPI::some_to_some(
             layout.get_mpi_communicator(), outgoing))
        for (auto next = data.begin(); next != data.end(); P.columns.close())
          for (auto length = unsigned(*next++); length > 0; --length)
            {
              P.columns.entries.push_back(unsigned(*next++));
              P.weights.push_back(*next++);
            }
    }
  } // namespace

  RowMatrix
  galerkin_product(const RowMatrix &fine,
                   Interpolation    P,
                   LightRows       &prolongation)
  {
    const unsigned int n_fine                     = fine.pattern.size(),
                       n_owned                    = P.own_rows.size();
    const std::vector<unsigned int> owned_entries = P.columns.entries;
    fetch_ghost_rows(P, *fine.layout);
    const MPI_Comm     communicator = fine.layout->get_mpi_communicator();
    const unsigned int first        = sum_on_lower_ranks(n_owned, communicator);
    std::vector<types::global_dof_index> ghosts;
    std::copy_if(
      P.columns.entries.begin(),
      P.columns.entries.end(),
      std::back_inserter(ghosts),
      [&](const unsigned int column) { return column - first >= n_owned; });
    const Layout layout = make_layout(n_owned, std::move(ghosts), communicator);
    const unsigned int n_coarse = n_owned + layout->n_ghost_indices();
    for (unsigned int &column : P.columns.entries)
      column = layout->global_to_local(column);

    RowSums                   AP(n_coarse);
    std::vector<unsigned int> row_of_entry;
    for (unsigned int row = 0; row < n_fine; AP.pattern.close(), ++row)
      {
        row_of_entry.resize(P.columns.starts[row + 1], row);
        for (const unsigned int i : fine.entries_of(row))
          for (unsigned int k   = P.columns.starts[fine.pattern.entries[i]],
                            end = P.columns.starts[fine.pattern.entries[i] + 1];
               k < end;
               ++k)
            AP.add(P.columns.entries[k], fine.values[i] * P.weights[k]);
      }

    P.columns.entries.resize(row_of_entry.size());
    const CompressedLists by_column =
      CompressedLists::by_value(P.columns.entries, n_coarse);
    RowSums product(n_coarse);
    for (unsigned int row = 0; row < n_coarse; product.pattern.close(), ++row)
      {
        product.add(row, 0.);
        for (const unsigned int *k = by_column.begin(row);
             k != by_column.end(row);
             ++k)
          for (unsigned int i = AP.pattern.starts[row_of_entry[*k]];
               i < AP.pattern.starts[row_of_entry[*k] + 1];
               ++i)
            product.add(AP.pattern.entries[i], P.weights[*k] * AP.values[i]);
      }

    // This sends the rows of ghosts to their owners.
    SystemAssembly assembly(
      layout,
      {},
      [&](const unsigned int row, std::vector<unsigned int> &columns) {
        columns.insert(
          columns.end(), product.pattern.begin(row), product.pattern.end(row));
      },
      product.values.size());
    assembly.keeps_zeros = true;
    assembly.start();
    if (n_coarse > 0)
      std::copy(
        product.values.begin(), product.values.end(), assembly.row_values(0));
    RowMatrix coarse = assembly.finish();
    for (double &value : coarse.values)
      value /= coarse.scale;
    coarse.scale = 1;

    for (unsigned int row = 0; row < n_fine; prolongation.close_row(), ++row)
      for (unsigned int k = P.columns.starts[row];
           k < P.columns.starts[row + 1];
           ++k)
        prolongation.add(coarse.layout->global_to_local(owned_entries[k]),
                         P.weights[k]);
    return coarse;
  }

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
    RowSums sums(coarsening.n_rows + coarse.layout->n_ghost_indices());
    const std::size_t guess = 1.5 * double(fine.values.size()) *
                              coarsening.n_rows / std::max(1U, n_fine);
    reserve_large(sums.values, guess);
    reserve_large(sums.pattern.entries, guess);
    for (unsigned int row = 0; row < coarsening.n_rows;
         sums.pattern.close(), ++row)
      for (const unsigned int *member = members.begin(row);
           member != members.end(row);
           ++member)
        for (const unsigned int i : fine.entries_of(*member))
          if (const unsigned int column = column_of[fine.pattern.entries[i]];
              column != none)
            sums.add(column, coarsening.energy_factor * fine.values[i]);
    coarse.pattern = std::move(sums.pattern);
    coarse.values  = std::move(sums.values);
    if (coarse_columns != nullptr)
      *coarse_columns = std::move(column_of);
    return coarse;
  }
} // namespace dealflux::internal
