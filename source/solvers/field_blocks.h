#ifndef dealflux_solvers_field_blocks_h
#define dealflux_solvers_field_blocks_h

#include <string>

#include "solvers/preconditioners.h"

namespace dealflux::internal
{
  /** The owned rows of one field, or of several that an AMG takes together. */
  struct RowGroup
  {
    /** Node by node. All other members are in this order. */
    std::vector<unsigned int> rows;
    /** Whether the row has a diagonal entry alone, and no right-hand side. */
    std::vector<bool> is_given;
    NearNullSpace     near_null_space;
    /** What the groups before this one add to the size of its diagonal. If not
     * set, the matrix tells. */
    std::optional<std::vector<double>> schur_diagonal;
    /** Collective. The step to the lowest degree; empty if there is none. */
    std::function<Coarsening()> coarsen;
  };

  /** Collective. About how many products with the matrix take as long as its
   * factorisation. */
  double
  factorization_cost(const RowMatrix   &matrix,
                     const unsigned int dimension,
                     const bool         has_higher_degree = false);

  /** Collective. A factorisation that does not depend on the fields' units. @p
   * sizes has about the pivot of each owned row. */
  std::unique_ptr<ApproximateInverse>
  make_scaled_direct_solver(const RowMatrix           &matrix,
                            const std::vector<double> &sizes);

  /**
   * A block triangular preconditioner. For two groups and the matrix
   * [A, Bt; B, C] it inverts [A, Bt; 0, S], with one multigrid cycle for A, and
   * one for S = C - 1.5 diag(B diag(A)^-1 Bt). All is collective.
   */
  class FieldBlocks : public ApproximateInverse
  {
  public:
    FieldBlocks(const RowMatrix &matrix, const std::vector<RowGroup> &groups);

    void
    vmult(DistributedVector &dst, const DistributedVector &src) const override;

    bool
    is_linear() const override;

    /** Each field gets the size of what drives it. */
    DistributedVector
    row_weights(const RowMatrix         &matrix,
                const DistributedVector &rhs) const override;

    /**
     * Factorise the blocks whose cycles do little for this @p residual, unless
     * the whole matrix would cost not much more. Returns whether it did.
     */
    bool
    factorize_slow_blocks(const RowMatrix         &matrix,
                          const DistributedVector &residual,
                          const unsigned int       dimension);

    /** Of each block's solver. */
    std::string
    names() const;

  private:
    struct Block
    {
      std::vector<unsigned int> rows;
      /** Those rows times these factors are the matrix, whose diagonal is
       * positive. */
      std::vector<double> factors;
      RowMatrix           matrix;
      /** The entries in the columns of later blocks, in the whole layout. */
      RowMatrix                           couplings;
      std::unique_ptr<ApproximateInverse> inverse;
      std::string                         name;
      mutable DistributedVector           x, b;
    };

    /** By row and ghost: the diagonal entry of the block, before its factor. */
    DistributedVector  pivots;
    std::vector<Block> blocks;
  };
} // namespace dealflux::internal

#endif
