#include <dealflux/base/exceptions.h>
#include <dealflux/base/mpi.h>
#include <dealflux/solvers/row_matrix.h>

#include <Epetra_CrsMatrix.h>
#include <Epetra_Map.h>
#include <Epetra_MpiComm.h>
#include <boost/serialization/utility.hpp>

#include <numeric>

namespace dealflux::internal
{
  using namespace dealii;

  Layout
  make_layout(const unsigned int                   n_owned,
              std::vector<types::global_dof_index> ghosts,
              const MPI_Comm                       communicator)
  {
    const std::uint64_t first = sum_on_lower_ranks(n_owned, communicator);
    const std::uint64_t size =
      Utilities::MPI::sum<std::uint64_t>(n_owned, communicator);
    if (size > std::uint64_t(std::numeric_limits<int>::max()))
      refuse("The system has ",
             size,
             " unknowns, more than 32-bit indices can number.");

    IndexSet owned(size), others(size);
    owned.add_range(first, first + n_owned);
    std::sort(ghosts.begin(), ghosts.end());
    others.add_indices(ghosts.begin(),
                       std::unique(ghosts.begin(), ghosts.end()));
    return std::make_shared<const Utilities::MPI::Partitioner>(
      owned, others, communicator);
  }

  CompressedLists
  CompressedLists::transposed(const unsigned int n) const
  {
    CompressedLists result;
    result.starts.assign(n + 2, 0);
    for (const unsigned int entry : entries)
      ++result.starts[entry + 2];
    std::partial_sum(
      result.starts.begin(), result.starts.end(), result.starts.begin());

    result.entries.resize(entries.size());
    for (unsigned int list = 0; list < size(); ++list)
      for (unsigned int i = starts[list]; i < starts[list + 1]; ++i)
        result.entries[result.starts[entries[i] + 1]++] = list;
    result.starts.pop_back();
    return result;
  }

  void
  RowMatrix::vmult(DistributedVector &dst, const DistributedVector &src) const
  {
    src.update_ghost_values();
    const double *const x = src.begin();
    double *const       y = dst.begin();
    for (unsigned int row = 0; row < pattern.size(); ++row)
      {
        double sum = 0;
        for (unsigned int i = pattern.starts[row]; i < pattern.starts[row + 1];
             ++i)
          sum += values[i] * x[pattern.entries[i]];
        y[row] = sum;
      }
    src.zero_out_ghost_values();
  }

  std::shared_ptr<Epetra_CrsMatrix>
  RowMatrix::to_epetra() const
  {
    const int        n_rows = int(pattern.size());
    std::vector<int> columns(n_rows + layout->n_ghost_indices()),
      lengths(n_rows);
    for (unsigned int i = 0; i < columns.size(); ++i)
      columns[i] = int(layout->local_to_global(i));
    for (int row = 0; row < n_rows; ++row)
      lengths[row] = int(pattern.starts[row + 1] - pattern.starts[row]);

    const Epetra_MpiComm communicator(layout->get_mpi_communicator());
    const Epetra_Map     row_map(int(layout->size()), n_rows, 0, communicator);
    const Epetra_Map     column_map(
      -1, int(columns.size()), columns.data(), 0, communicator);
    auto matrix = std::make_shared<Epetra_CrsMatrix>(
      Copy, row_map, column_map, lengths.data(), true);
    for (int row = 0; row < n_rows; ++row)
      {
        columns.assign(pattern.entries.begin() + pattern.starts[row],
                       pattern.entries.begin() + pattern.starts[row + 1]);
        matrix->InsertMyValues(
          row, lengths[row], &values[pattern.starts[row]], columns.data());
      }
    const int status = matrix->FillComplete();
    AssertThrow(status == 0,
                ExcMessage("Epetra could not complete the matrix."));
    return matrix;
  }

  SystemAssembly::SystemAssembly(Layout unknowns, const CompressedLists &blocks)
    : rhs(unknowns)
    , layout(std::move(unknowns))
  {
    const unsigned int n =
      layout->locally_owned_size() + layout->n_ghost_indices();
    const CompressedLists blocks_of = blocks.transposed(n);

    std::vector<unsigned int> last_row(n, numbers::invalid_unsigned_int);
    pattern.starts.reserve(n + 1);
    for (unsigned int row = 0; row < n; ++row)
      {
        pattern.entries.push_back(row);
        last_row[row] = row;
        for (unsigned int i = blocks_of.starts[row];
             i < blocks_of.starts[row + 1];
             ++i)
          for (unsigned int b = blocks_of.entries[i], j = blocks.starts[b];
               j < blocks.starts[b + 1];
               ++j)
            if (const unsigned int column = blocks.entries[j];
                last_row[column] != row)
              {
                last_row[column] = row;
                pattern.entries.push_back(column);
              }
        std::sort(pattern.entries.begin() + pattern.starts.back(),
                  pattern.entries.end());
        pattern.close();
      }
  }

  void
  SystemAssembly::start()
  {
    values.assign(pattern.entries.size(), 0.);
    rhs = 0.;
  }

  void
  SystemAssembly::add(const Ports  &ports,
                      const double *matrix,
                      double       *block_rhs)
  {
    const std::size_t n = ports.given.size();
    for (std::size_t j = 0; j < n; ++j)
      if (ports.given[j] != 0)
        for (std::size_t i = 0; i < n; ++i)
          block_rhs[i] -= matrix[i * n + j] * ports.given[j];
    for (const Ports::Term &row : ports.terms)
      {
        rhs.local_element(row.column) += row.weight * block_rhs[row.port];
        for (const Ports::Term &term : ports.terms)
          entry(row.column, term.column) +=
            row.weight * term.weight * matrix[row.port * n + term.port];
      }
  }

  RowMatrix
  SystemAssembly::finish()
  {
    rhs.compress(VectorOperation::add);

    const MPI_Comm     communicator = layout->get_mpi_communicator();
    const unsigned int n_owned      = layout->locally_owned_size();

    using Triplet =
      std::pair<std::pair<types::global_dof_index, types::global_dof_index>,
                double>;
    std::map<unsigned int, std::vector<Triplet>> outgoing;
    unsigned int                                 ghost_row = n_owned;
    for (const auto &[rank, count] : layout->ghost_targets())
      for (const unsigned int end = ghost_row + count; ghost_row < end;
           ++ghost_row)
        for (unsigned int i = pattern.starts[ghost_row];
             i < pattern.starts[ghost_row + 1];
             ++i)
          if (values[i] != 0)
            outgoing[rank].push_back(
              {{layout->local_to_global(ghost_row),
                layout->local_to_global(pattern.entries[i])},
               values[i]});

    std::vector<Triplet> incoming;
    for (const auto &message :
         Utilities::MPI::some_to_some(communicator, outgoing))
      incoming.insert(
        incoming.end(), message.second.begin(), message.second.end());
    std::sort(incoming.begin(), incoming.end());

    std::vector<types::global_dof_index> ghosts;
    std::size_t                          n_entries = incoming.size();
    double                               largest   = 0;
    for (const Triplet &triplet : incoming)
      if (!layout->in_local_range(triplet.first.second))
        ghosts.push_back(triplet.first.second);
    for (unsigned int i = 0; i < pattern.starts[n_owned]; ++i)
      if (values[i] != 0)
        {
          ++n_entries;
          largest = std::max(largest, values[i]);
          if (pattern.entries[i] >= n_owned)
            ghosts.push_back(layout->local_to_global(pattern.entries[i]));
        }

    largest = Utilities::MPI::max(largest, communicator);

    RowMatrix matrix;
    matrix.layout = make_layout(n_owned, std::move(ghosts), communicator);
    matrix.values.reserve(n_entries);
    matrix.pattern.entries.reserve(n_entries);
    matrix.pattern.starts.reserve(n_owned + 1);

    auto &columns = matrix.pattern.entries;
    auto  next    = incoming.begin();
    for (unsigned int row = 0; row < n_owned; ++row)
      {
        for (unsigned int i = pattern.starts[row]; i < pattern.starts[row + 1];
             ++i)
          if (const unsigned int column = pattern.entries[i]; values[i] != 0)
            {
              columns.push_back(column < n_owned ?
                                  column :
                                  matrix.layout->global_to_local(
                                    layout->local_to_global(column)));
              matrix.values.push_back(values[i]);
            }

        for (; next != incoming.end() &&
               next->first.first == layout->local_range().first + row;
             ++next)
          {
            const unsigned int column =
              matrix.layout->global_to_local(next->first.second);
            const auto place =
              std::lower_bound(columns.begin() + matrix.pattern.starts.back(),
                               columns.end(),
                               column);
            const auto value =
              matrix.values.begin() + (place - columns.begin());
            if (place != columns.end() && *place == column)
              *value += next->second;
            else
              {
                matrix.values.insert(value, next->second);
                columns.insert(place, column);
              }
          }
        if (columns.size() == matrix.pattern.starts.back())
          {
            columns.push_back(row);
            matrix.values.push_back(largest > 0 ? largest : 1);
          }
        matrix.pattern.close();
      }

    values = std::vector<double>();
    return matrix;
  }
} // namespace dealflux::internal
