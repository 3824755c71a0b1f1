#include "solvers/row_matrix.h"

#include <dealflux/base/exceptions.h>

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
      for (const unsigned int i : entries_of(row))
        if (pattern.entries[i] == row)
          {
            result[row] = values[i];
            break;
          }
    return result;
  }

  double
  power_of_two_near(const double value)
  {
    return value > 0 && std::isfinite(value) ?
             std::ldexp(1., std::ilogb(value)) :
             1.;
  }
} // namespace dealflux::internal
