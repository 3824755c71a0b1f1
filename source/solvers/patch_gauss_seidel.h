#ifndef dealflux_solvers_patch_gauss_seidel_h
#define dealflux_solvers_patch_gauss_seidel_h

#include "solvers/gauss_seidel.h"
#include "solvers/preconditioners.h"

namespace dealflux::internal
{
  /**
   * Gauss-Seidel that solves for a patch at a time: the polynomial
   * of a cell or a face. The rows of a patch share their columns, so they are
   * kept as dense panels, in single precision.
   */
  class PatchGaussSeidel : public Smoother
  {
  public:
    /** The patches are the aggregates, which must be runs of rows. */
    PatchGaussSeidel(const RowMatrix &matrix, const Coarsening &coarsening);

    /**
     * The constants on the patches, after a damped Jacobi step by patches.
     * @p coarse_columns has the aggregate of each column, ghosts too.
     */
    LightRows
    smoothed_prolongation(const RowMatrix                 &matrix,
                          const std::vector<unsigned int> &coarse_columns,
                          const double                     damping) const;

    void
    start(DistributedVector &x, const DistributedVector &b) const override;

    void
    multiply_start(DistributedVector       &product,
                   const DistributedVector &x,
                   const DistributedVector &b) const override;

    void
    finish(DistributedVector &x, const DistributedVector &b) const override;

  private:
    /** For each patch, some columns and its rows' entries there. */
    struct Panels
    {
      /** Adds the product with @p x to @p sums, which has whole SIMD vectors.
       */
      void
      add_product(const unsigned int patch,
                  const unsigned int n_rows,
                  const double      *x,
                  double            *sums) const;

      CompressedLists          columns;
      std::vector<std::size_t> starts = {0};
      /** In strips of simd_width rows, each column by column. */
      std::vector<float> values;
    };

    void
    add_patch(const RowMatrix           &matrix,
              const unsigned int         patch,
              std::vector<unsigned int> &place_of_column);

    void
    relax(const unsigned int patch,
          const bool         with_upper,
          double            *x,
          const double      *b) const;

    unsigned int
    size_of(const unsigned int patch) const
    {
      return first_rows[patch + 1] - first_rows[patch];
    }

    unsigned int              n_sweeps;
    std::vector<unsigned int> first_rows;
    /** The upper one has the ghost columns, and the rest of the diagonal block.
     */
    Panels                      lower, upper;
    std::vector<std::size_t>    inverse_starts = {0};
    std::vector<double>         inverses;
    mutable std::vector<double> sums;
    mutable DistributedVector   last_change;
  };
} // namespace dealflux::internal

#endif
