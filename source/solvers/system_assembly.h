#ifndef dealflux_solvers_system_assembly_h
#define dealflux_solvers_system_assembly_h

#include <functional>

#include "solvers/row_matrix.h"
#include "solvers/terms.h"

namespace dealflux::internal
{
  /** Sums dense blocks into a matrix and a right-hand side. */
  class SystemAssembly
  {
  public:
    /** @p blocks lists the local unknowns, ghosts too, that each block couples.
     * Each row, in turn, begins with the columns that @p append_fixed adds, if
     * any; those are @p n_fixed in all. */
    SystemAssembly(
      Layout                 layout,
      const CompressedLists &blocks,
      const std::function<void(const unsigned int, std::vector<unsigned int> &)>
                       &append_fixed = {},
      const std::size_t n_fixed      = 0);

    /** False once finish() has given the pattern away. Then only the right-hand
     * side may be assembled. */
    bool
    has_pattern() const
    {
      return !pattern.starts.empty();
    }

    void
    start();

    double &
    entry(const unsigned int row, const unsigned int column)
    {
      unsigned int i = pattern.starts[row];
      while (pattern.entries[i] != column)
        {
          ++i;
          Assert(i < pattern.starts[row + 1], dealii::ExcInternalError());
        }
      return values[i];
    }

    void
    add_to_row(const unsigned int  row,
               const unsigned int *columns,
               const double       *entries,
               const std::size_t   n)
    {
      place_of_column.resize(pattern.size());
      for (unsigned int i = pattern.starts[row]; i < pattern.starts[row + 1];
           ++i)
        place_of_column[pattern.entries[i]] = i;
      for (std::size_t j = 0; j < n; ++j)
        values[place_of_column[columns[j]]] += entries[j];
    }

    /** Calls @p action(column, value). */
    template <typename Action>
    void
    for_each_entry(const unsigned int row, const Action &action) const
    {
      for (unsigned int i = pattern.starts[row]; i < pattern.starts[row + 1];
           ++i)
        action(pattern.entries[i], values[i]);
    }

    double *
    row_values(const unsigned int row)
    {
      return &values[pattern.starts[row]];
    }

    /** Add a dense block on @p ports. Overwrites @p block_rhs. */
    void
    add(const Ports  &ports,
        const double *matrix,
        double       *block_rhs,
        const bool    with_matrix = true);

    /**
     * Collective. Sends ghost rows to their owners. A row that nothing was
     * added to gets a diagonal entry.
     */
    RowMatrix
    finish();

    DistributedVector rhs;

    /** Unless this is set, finish() drops exact zeros and the ghosts that no
     * owned row needs. */
    bool keeps_zeros = false;

    /** Unless this is set, finish() gives the pattern away, which saves copying
     * it. */
    bool keeps_pattern = true;

  private:
    using Triplet = std::pair<std::pair<dealii::types::global_dof_index,
                                        dealii::types::global_dof_index>,
                              double>;

    /** Collective. What the other ranks have added to the owned rows, sorted.
     */
    void
    fetch_ghost_rows(std::vector<Triplet> &incoming) const;

    Layout              layout;
    CompressedLists     pattern;
    std::vector<double> values;
    /** For the row that add_to_row() works on. */
    std::vector<unsigned int> place_of_column;
  };
} // namespace dealflux::internal

#endif
