#ifndef dealflux_analysis_cellwise_system_h
#define dealflux_analysis_cellwise_system_h

#include <boost/range/iterator_range.hpp>

#include "base/none.h"
#include "solvers/system_assembly.h"

namespace dealflux::internal
{
  /** The DoFs of the owned cells in a layout's local numbering, and their
   * constraints. */
  struct ConstrainedDoFs
  {
    /** A DoF is a constant plus a combination of free ones. */
    struct Line
    {
      unsigned int dof;
      double       constant;
      unsigned int first_term, end_term;
    };

    /** Collective. Sets the ghosts and the constrained DoFs, with the constants
     * times @p factor. */
    void
    distribute(DistributedVector &x, const double factor) const;

    /** Collective. Hands what the cells have added to the free DoFs and their
     * owners. */
    void
    condense(DistributedVector &sums, const bool squares_weights = false) const;

    /**
     * Collective. For each free DoF, the weighted mean of its cells' values.
     * @p values_of gets a cell that has DoFs, fills its values, and returns
     * their weight.
     */
    DistributedVector
    mean_at_nodes(
      const std::function<double(const unsigned int, std::vector<double> &)>
        &values_of) const;

    /** Empty for a free DoF. */
    boost::iterator_range<const Term *>
    terms_of(const unsigned int dof) const
    {
      if (line_of[dof] == none)
        return {terms.data(), terms.data()};
      return {terms.data() + lines[line_of[dof]].first_term,
              terms.data() + lines[line_of[dof]].end_term};
    }

    /** Calls @p action with each index of a DoF in the cells, the lines and the
     * terms. */
    template <typename Action>
    void
    for_each_index(const Action &action)
    {
      std::for_each(of_cell.entries.begin(), of_cell.entries.end(), action);
      for (Line &line : lines)
        action(line.dof);
      for (Term &term : terms)
        action(term.column);
    }

    /** Takes the indices from global numbers to those of @p new_layout, and
     * sets line_of. */
    void
    make_local(Layout new_layout);

    /** Without the constants. */
    void
    list_ports(const unsigned int cell, Ports &ports) const;

    Layout          layout;
    CompressedLists of_cell;
    /** None for a free DoF. */
    std::vector<unsigned int> line_of;
    std::vector<Line>         lines;
    std::vector<Term>         terms;
  };

  /** A positive definite matrix as the sum of its cells' matrices, in single
   * precision. */
  class CellwiseSystem
  {
  public:
    enum class Outcome
    {
      near,
      unfinished,
      failed
    };

    explicit CellwiseSystem(const ConstrainedDoFs &dofs);

    /** Keeps a dense matrix with @p n rows, whose entries are of order one, and
     * returns its place. */
    std::size_t
    store(const double *matrix, const unsigned int n);

    void
    set_cell(const unsigned int cell,
             const std::size_t  place,
             const double       factor)
    {
      cells[cell] = {place, factor};
    }

    /**
     * Collective. Iterates with the diagonal, from @p x = 0, until the @p
     * energy nearly stops falling; that is a constant plus x . A x - 2 rhs . x,
     * and starts at the constant. Unlike a multigrid, this is the same on any
     * number of ranks. After a failure @p x is of no use.
     */
    Outcome
    relax(DistributedVector       &x,
          const DistributedVector &rhs,
          const double             energy,
          const unsigned int       max_steps) const;

  private:
    void
    vmult(DistributedVector &product, DistributedVector &x) const;

    DistributedVector
    inverse_diagonal() const;

    const ConstrainedDoFs                      &dofs;
    std::vector<std::pair<std::size_t, double>> cells;
    /** Each in strips of simd_width rows, column by column. */
    std::vector<float> matrices;
    unsigned int       largest_size = 0;
  };
} // namespace dealflux::internal

#endif
