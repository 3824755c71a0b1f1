#include "solvers/system_assembly.h"

#include <dealflux/base/exceptions.h>

#include <boost/serialization/utility.hpp>

#include "base/large_arrays.h"
#include "base/mpi.h"

namespace dealflux::internal
{
  using namespace dealii;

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
    for (const Term &row : ports.terms)
      {
        rhs.local_element(row.column) += row.weight * block_rhs[row.dof];
        if (with_matrix)
          for (const Term &term : ports.terms)
            entry(row.column, term.column) +=
              row.weight * term.weight * matrix[row.dof * n + term.dof];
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
} // namespace dealflux::internal
