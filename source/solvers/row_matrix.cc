#include "solvers/row_matrix.h"

#include <dealflux/base/exceptions.h>

#include <boost/serialization/utility.hpp>

#include <numeric>

#include "base/large_arrays.h"
#include "base/mpi.h"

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

    // A parallel Partitioner divides by its size, and needs MPI started.
    if (size == 0 || !has_several_ranks(communicator))
      return std::make_shared<const Utilities::MPI::Partitioner>(size);

    IndexSet owned(size), others(size);
    owned.add_range(first, first + n_owned);
    std::sort(ghosts.begin(), ghosts.end());
    others.add_indices(ghosts.begin(),
                       std::unique(ghosts.begin(), ghosts.end()));
    return std::make_shared<const Utilities::MPI::Partitioner>(
      owned, others, communicator);
  }

  CompressedLists
  CompressedLists::by_value(const std::vector<unsigned int> &values,
                            const unsigned int               n)
  {
    CompressedLists result;
    result.starts = large_array(n + 2, 0U);
    for (const unsigned int value : values)
      if (value < n)
        ++result.starts[value + 2];
    std::partial_sum(
      result.starts.begin(), result.starts.end(), result.starts.begin());

    result.entries = large_array(result.starts.back(), 0U);
    for (unsigned int i = 0; i < values.size(); ++i)
      if (values[i] < n)
        result.entries[result.starts[values[i] + 1]++] = i;
    result.starts.pop_back();
    return result;
  }

  CompressedLists
  CompressedLists::transposed(const unsigned int n) const
  {
    std::vector<unsigned int> list_of = large_array(entries.size(), 0U);
    for (unsigned int list = 0; list < size(); ++list)
      std::fill(list_of.begin() + starts[list],
                list_of.begin() + starts[list + 1],
                list);
    CompressedLists result = by_value(entries, n);
    for (unsigned int &entry : result.entries)
      entry = list_of[entry];
    return result;
  }

  void
  RowMatrix::vmult(DistributedVector &dst, const DistributedVector &src) const
  {
    src.update_ghost_values();
    double *const       y    = dst.begin();
    const double *const x    = src.begin();
    const bool has_long_rows = values.size() > 30 * std::size_t(pattern.size());
    for (unsigned int row = 0; !has_long_rows && row < pattern.size(); ++row)
      y[row] = row_times(row, x);
    // In a long row, one sum would have each addition wait for the last.
    for (unsigned int row = 0; has_long_rows && row < pattern.size(); ++row)
      {
        std::array<double, 4> sums{};
        std::size_t           i = pattern.starts[row];
        for (; i + sums.size() <= pattern.starts[row + 1]; i += sums.size())
          for (std::size_t k = 0; k < sums.size(); ++k)
            sums[k] += values[i + k] * x[pattern.entries[i + k]];
        for (; i < pattern.starts[row + 1]; ++i)
          sums[0] += values[i] * x[pattern.entries[i]];
        y[row] = (sums[0] + sums[1]) + (sums[2] + sums[3]);
      }
    src.zero_out_ghost_values();
  }

  std::vector<double>
  RowMatrix::diagonal() const
  {
    std::vector<double> result(pattern.size());
    for (unsigned int row = 0; row < pattern.size(); ++row)
      for (unsigned int i = pattern.starts[row]; i < pattern.starts[row + 1];
           ++i)
        if (pattern.entries[i] == row)
          {
            result[row] = values[i];
            break;
          }
    return result;
  }

  SystemAssembly::SystemAssembly(
    Layout                 unknowns,
    const CompressedLists &blocks,
    const std::function<void(const unsigned int, std::vector<unsigned int> &)>
                     &append_fixed,
    const std::size_t n_fixed)
    : rhs(unknowns)
    , layout(std::move(unknowns))
  {
    const unsigned int n =
      layout->locally_owned_size() + layout->n_ghost_indices();
    const CompressedLists blocks_of = blocks.transposed(n);

    // An upper bound, of which only the part in use is ever touched.
    std::size_t most = n_fixed + n;
    for (unsigned int b = 0; b < blocks.size(); ++b)
      most += std::size_t(blocks.end(b) - blocks.begin(b)) *
              (blocks.end(b) - blocks.begin(b));
    reserve_large(pattern.entries, most);
    reserve_large(pattern.starts, n + 1);

    std::vector<unsigned int> last_row =
      large_array(n, numbers::invalid_unsigned_int);
    for (unsigned int row = 0; row < n; ++row)
      {
        if (append_fixed)
          append_fixed(row, pattern.entries);
        if (pattern.entries.size() == pattern.starts.back())
          pattern.entries.push_back(row);

        if (blocks_of.begin(row) != blocks_of.end(row))
          for (std::size_t i = pattern.starts.back();
               i < pattern.entries.size();
               ++i)
            last_row[pattern.entries[i]] = row;
        for (const unsigned int *b = blocks_of.begin(row);
             b != blocks_of.end(row);
             ++b)
          for (const unsigned int *column = blocks.begin(*b);
               column != blocks.end(*b);
               ++column)
            if (std::exchange(last_row[*column], row) != row)
              pattern.entries.push_back(*column);
        pattern.close();
      }

    if (Utilities::MPI::logical_or(
          pattern.entries.size() > std::size_t(std::numeric_limits<int>::max()),
          layout->get_mpi_communicator()))
      refuse("The matrix has more entries on one rank than 32-bit indices can "
             "number. Use more ranks.");
  }

  void
  SystemAssembly::start()
  {
    values = large_array(pattern.entries.size(), 0.);
    rhs    = 0.;
  }

  void
  SystemAssembly::add(const Ports  &ports,
                      const double *matrix,
                      double       *block_rhs,
                      const bool    with_matrix)
  {
    const std::size_t n = ports.given.size();
    for (std::size_t j = 0; j < n; ++j)
      if (ports.given[j] != 0)
        for (std::size_t i = 0; i < n; ++i)
          block_rhs[i] -= matrix[i * n + j] * ports.given[j];
    for (const Ports::Term &row : ports.terms)
      {
        rhs.local_element(row.column) += row.weight * block_rhs[row.port];
        if (with_matrix)
          for (const Ports::Term &term : ports.terms)
            entry(row.column, term.column) +=
              row.weight * term.weight * matrix[row.port * n + term.port];
      }
  }

  void
  SystemAssembly::fetch_ghost_rows(std::vector<Triplet> &incoming) const
  {
    if (!has_several_ranks(layout->get_mpi_communicator()))
      return;
    std::map<unsigned int, std::vector<Triplet>> outgoing;
    unsigned int row = layout->locally_owned_size();
    for (const auto &[rank, count] : layout->ghost_targets())
      for (const unsigned int end = row + count; row < end; ++row)
        for (unsigned int i = pattern.starts[row]; i < pattern.starts[row + 1];
             ++i)
          if (keeps_zeros || values[i] != 0)
            outgoing[rank].push_back(
              {{layout->local_to_global(row),
                layout->local_to_global(pattern.entries[i])},
               values[i]});

    for (const auto &message :
         Utilities::MPI::some_to_some(layout->get_mpi_communicator(), outgoing))
      incoming.insert(
        incoming.end(), message.second.begin(), message.second.end());
    std::sort(incoming.begin(), incoming.end());
  }

  RowMatrix
  SystemAssembly::finish()
  {
    rhs.compress(VectorOperation::add);
    const MPI_Comm       communicator = layout->get_mpi_communicator();
    const unsigned int   n_owned      = layout->locally_owned_size();
    std::vector<Triplet> incoming;
    fetch_ghost_rows(incoming);

    std::vector<types::global_dof_index> ghosts;
    if (keeps_zeros)
      ghosts.assign(layout->ghost_indices().begin(),
                    layout->ghost_indices().end());
    for (const Triplet &triplet : incoming)
      if (!layout->in_local_range(triplet.first.second))
        ghosts.push_back(triplet.first.second);
    std::size_t n_entries = incoming.size() + n_owned;
    double      largest   = 0;
    for (unsigned int i = 0; i < pattern.starts[n_owned]; ++i)
      if (keeps_zeros || values[i] != 0)
        {
          ++n_entries;
          largest = std::max(largest, std::abs(values[i]));
          if (pattern.entries[i] >= n_owned)
            ghosts.push_back(layout->local_to_global(pattern.entries[i]));
        }

    RowMatrix matrix;
    matrix.layout = make_layout(n_owned, std::move(ghosts), communicator);
    largest       = Utilities::MPI::max(largest, communicator);
    // The AMG libraries have absolute thresholds, and K may be 1e-21.
    matrix.scale = power_of_two_near(1024 / largest);
    // Rows can only shrink if nothing comes in, and then they do so in place.
    const double *const sums = values.data();
    matrix.values =
      incoming.empty() ? std::move(values) : large_array(n_entries, 0.);
    const unsigned int *const listed = pattern.entries.data();
    matrix.pattern.entries           = incoming.empty() && !keeps_pattern ?
                                         std::move(pattern.entries) :
                                         large_array(n_entries, 0U);
    reserve_large(matrix.pattern.starts, n_owned + 1);

    unsigned int *const columns = matrix.pattern.entries.data();
    unsigned int        end     = 0;
    auto                next    = incoming.begin();
    for (unsigned int row = 0, first = layout->local_range().first;
         row < n_owned;
         ++row)
      {
        const unsigned int start = end;
        for (unsigned int i = pattern.starts[row]; i < pattern.starts[row + 1];
             ++i)
          if (const unsigned int column = listed[i];
              keeps_zeros || sums[i] != 0)
            {
              columns[end]         = column < n_owned ?
                                       column :
                                       matrix.layout->global_to_local(
                                 layout->local_to_global(column));
              matrix.values[end++] = matrix.scale * sums[i];
            }

        const auto add = [&](const unsigned int column, const double value) {
          const auto place = static_cast<unsigned int>(
            std::find(columns + start, columns + end, column) - columns);
          if (place == end)
            {
              columns[end]         = column;
              matrix.values[end++] = 0;
            }
          matrix.values[place] += matrix.scale * value;
        };
        for (; next != incoming.end() && next->first.first == first + row;
             ++next)
          add(matrix.layout->global_to_local(next->first.second), next->second);
        if (std::all_of(matrix.values.data() + start,
                        matrix.values.data() + end,
                        [](const double value) { return value == 0; }))
          add(row, largest > 0 ? largest : 1);
        matrix.pattern.starts.push_back(end);
      }
    matrix.values.resize(end);
    matrix.pattern.entries.resize(end);

    values = std::vector<double>();
    if (!keeps_pattern)
      pattern = {{}, {}};
    return matrix;
  }

  double
  power_of_two_near(const double value)
  {
    return value > 0 && std::isfinite(value) ?
             std::ldexp(1., std::ilogb(value)) :
             1.;
  }
} // namespace dealflux::internal
