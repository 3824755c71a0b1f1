#ifndef dealflux_solvers_row_matrix_h
#define dealflux_solvers_row_matrix_h

#include <deal.II/base/partitioner.h>
#include <deal.II/base/std_cxx20/iota_view.h>
#include <deal.II/lac/la_parallel_vector.h>

#include <memory>

#include "base/compressed_lists.h"

namespace dealflux::internal
{
  using DistributedVector = dealii::LinearAlgebra::distributed::Vector<double>;
  using Layout = std::shared_ptr<const dealii::Utilities::MPI::Partitioner>;

  /** A layout of @p n_owned consecutive indices, and the given ghosts. */
  Layout
  make_layout(const unsigned int                           n_owned,
              std::vector<dealii::types::global_dof_index> ghosts,
              const MPI_Comm                               communicator);

  /** For scaling without round-off. One if @p value is zero or not finite. */
  double
  power_of_two_near(const double value);

  /**
   * The locally owned rows of a square matrix, with columns in the local
   * numbering of the layout. Each solver library gets its copy from this.
   */
  struct RowMatrix
  {
    /** Where a row stands in `values` and in the pattern's entries. */
    auto
    entries_of(const unsigned int row) const
    {
      return dealii::std_cxx20::ranges::iota_view<unsigned int, unsigned int>(
        pattern.starts[row], pattern.starts[row + 1]);
    }

    double
    row_times(const unsigned int row, const double *x) const
    {
      double sum = 0;
      for (unsigned int i = pattern.starts[row]; i < pattern.starts[row + 1];
           ++i)
        sum += values[i] * x[pattern.entries[i]];
      return sum;
    }

    /** @p src must have this matrix's layout. */
    void
    vmult(DistributedVector &dst, const DistributedVector &src) const;

    std::vector<double>
    diagonal() const;

    /** Removes the entries off the diagonal for which @p is_kept(row, column,
     * value) is false. */
    template <typename Predicate>
    void
    filter(const Predicate &is_kept)
    {
      unsigned int end = 0;
      for (unsigned int row = 0, i = 0; row < pattern.size();
           pattern.starts[++row] = end)
        for (; i < pattern.starts[row + 1]; ++i)
          if (pattern.entries[i] == row ||
              is_kept(row, pattern.entries[i], values[i]))
            {
              pattern.entries[end] = pattern.entries[i];
              values[end++]        = values[i];
            }
      pattern.entries.resize(end);
      values.resize(end);
    }

    Layout              layout;
    CompressedLists     pattern;
    std::vector<double> values;
    /** The power of two that the values have been multiplied by. */
    double scale = 1;
  };
} // namespace dealflux::internal

#endif
