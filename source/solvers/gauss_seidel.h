#ifndef dealflux_solvers_gauss_seidel_h
#define dealflux_solvers_gauss_seidel_h

#include "solvers/row_matrix.h"

namespace dealflux::internal
{
  /** Runs of consecutive owned rows, all of one size, in rising order. */
  struct RowBlocks
  {
    std::vector<unsigned int> first_rows;
    unsigned int              size = 0;
  };

  /** Rows in single precision, which a preconditioner reads faster. */
  struct LightRows
  {
    void
    reserve(const unsigned int n_rows, const std::size_t n_entries);

    void
    add(const unsigned int column, const double value)
    {
      entries.push_back({column, static_cast<float>(value)});
    }

    void
    close_row()
    {
      starts.push_back(entries.size());
    }

    double
    row_times(const unsigned int row, const double *x) const
    {
      double sum = 0;
      for (unsigned int i = starts[row]; i < starts[row + 1]; ++i)
        sum += entries[i].value * x[entries[i].column];
      return sum;
    }

    struct Entry
    {
      unsigned int column;
      float        value;
    };

    std::vector<unsigned int> starts = {0};
    std::vector<Entry>        entries;
  };

  /** The steps that a V-cycle takes on one level. All are collective. */
  class Smoother
  {
  public:
    virtual ~Smoother() = default;

    /** Forward sweeps from zero. */
    virtual void
    start(DistributedVector &x, const DistributedVector &b) const = 0;

    /** The matrix times the @p x that start() has made of @p b. */
    virtual void
    multiply_start(DistributedVector       &product,
                   const DistributedVector &x,
                   const DistributedVector &b) const = 0;

    /** Backward sweeps. */
    virtual void
    finish(DistributedVector &x, const DistributedVector &b) const = 0;
  };

  /**
   * Gauss-Seidel on each rank, and Jacobi between them. It keeps the matrix as
   * two triangles, so that a sweep from zero and its product with the matrix
   * read one each.
   */
  class GaussSeidel : public Smoother
  {
  public:
    /** It solves for each of the @p blocks at once, which needs @p n_sweeps to
     * be one. */
    GaussSeidel(const RowMatrix   &matrix,
                const unsigned int n_sweeps,
                RowBlocks          blocks = {});

    /** For one sweep and no blocks: finish(), and the matrix times its result,
     * for which one triangle is enough. */
    void
    finish_and_multiply(DistributedVector       &x,
                        const DistributedVector &b,
                        DistributedVector       &product) const;

    /** For one sweep: adds the residual that start() has left to each row's
     * aggregate. */
    void
    restrict_residual(const DistributedVector         &x,
                      const std::vector<unsigned int> &aggregates,
                      DistributedVector               &coarse) const;

    void
    start(DistributedVector &x, const DistributedVector &b) const override;

    void
    multiply_start(DistributedVector       &product,
                   const DistributedVector &x,
                   const DistributedVector &b) const override;

    void
    finish(DistributedVector &x, const DistributedVector &b) const override;

  private:
    /** Adds @p factor times what a sweep takes from other ranks, or from a
     * row's own earlier value. */
    void
    add_outer_part(const double factor, const double *x, double *sums) const;

    enum class Sweep
    {
      from_zero,
      forward,
      backward
    };

    /** Going backward, adds to @p seen each row of b less the lower triangle
     * times x. */
    template <Sweep kind>
    void
    sweep(double *x, const double *b, double *seen = nullptr) const;

    template <Sweep kind>
    void
    sweep_rows(const unsigned int begin,
               const unsigned int end,
               double            *x,
               const double      *b,
               double            *seen) const;

    /** The row's entries after the diagonal times @p x. */
    double
    upper_times(const unsigned int row, const double *x) const
    {
      return upper.row_times(row, x) +
             rows[row].to_next * x[std::min(row + 1, last_row)];
    }

    /**
     * A sweep waits for the row before. With that coupling apart, the value
     * stays in a register.
     */
    struct Row
    {
      double inverse_diagonal;
      float  to_previous, to_next;
    };

    unsigned int     n_sweeps, last_row;
    std::vector<Row> rows;
    /** The upper one has the ghost columns, and the rest of the diagonal. */
    LightRows                 lower, upper;
    std::vector<unsigned int> outer_rows;
    RowBlocks                 blocks;
    /** Of the couplings within each block, which the triangles lack. */
    std::vector<double> block_inverses;
  };
} // namespace dealflux::internal

#endif
