#ifndef dealflux_analysis_cellwise_system_h
#define dealflux_analysis_cellwise_system_h

#include "base/none.h"
#include "solvers/row_matrix.h"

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

    /** Without the constants. */
    void
    list_ports(const unsigned int cell, Ports &ports) const;

    Layout          layout;
    CompressedLists of_cell;
    /** None for a free DoF. */
    std::vector<unsigned int>                    line_of;
    std::vector<Line>                            lines;
    std::vector<std::pair<unsigned int, double>> terms;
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
