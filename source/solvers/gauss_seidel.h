#ifndef dealflux_solvers_gauss_seidel_h
#define dealflux_solvers_gauss_seidel_h

#include "solvers/row_matrix.h"

namespace dealflux::internal
{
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
    GaussSeidel(const RowMatrix &matrix, const unsigned int n_sweeps);

    void
    start(DistributedVector &x, const DistributedVector &b) const override;

    void
    multiply_start(DistributedVector       &product,
                   const DistributedVector &x,
                   const DistributedVector &b) const override;

    void
    finish(DistributedVector &x, const DistributedVector &b) const override;

  private:
    double
    off_diagonal_times(const unsigned int row, const double *x) const
    {
      return lower.row_times(row, x) + upper.row_times(row, x);
    }

    unsigned int n_sweeps;
    /** The upper one has the ghost columns, and the rest of the diagonal. */
    LightRows           lower, upper;
    std::vector<double> inverse_diagonal;
  };
} // namespace dealflux::internal

#endif
