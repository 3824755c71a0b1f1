#ifndef dealflux_elimination_block_system_h
#define dealflux_elimination_block_system_h

#include <cstdint>

#include "base/none.h"
#include "solvers/system_assembly.h"

namespace dealflux::internal
{
  /** The sizes of the blocks, and the reduced unknowns that each couples to. */
  struct BlockPattern
  {
    unsigned int
    n_blocks() const
    {
      return starts.size() - 1;
    }

    /** Where each block begins among all eliminated unknowns; then their
     * number. */
    std::vector<unsigned int> starts = {0};
    /** After the blocks' lists come those of couplings that D alone has. */
    CompressedLists columns;
    /** Eliminated unknowns whose values are given. Sorted. */
    std::vector<unsigned int> fixed;
    /** By local column: whether its value is given. Empty if none is. */
    std::vector<std::uint8_t> is_given;
    Layout                    layout;
  };

  /** The algebra of LocalElimination, whose header has the symbols. */
  class BlockSystem
  {
  public:
    /** A view of A (n x n), B (n x m) and C (m x n), each stored by rows. */
    struct Block
    {
      /** Columns come in runs, so it looks at @p last and the next first. */
      unsigned int
      place_of(const unsigned int column, const unsigned int last) const
      {
        return last + 1 < m && columns[last + 1] == column ?
                 last + 1 :
               last < m && columns[last] == column ?
                 last :
                 std::find(columns, columns + m, column) - columns;
      }

      double             *A, *B, *C;
      std::size_t         n, m;
      const unsigned int *columns;
    };

    /** Collective. Refers to @p pattern. */
    explicit BlockSystem(const BlockPattern &pattern);

    /**
     * Collective. In a round with matrices, before factorize(): follow the
     * pattern, which was @p before. It has gained owned unknowns at the end,
     * and blocks to which nothing has been added may have shrunk.
     */
    void
    follow_pattern(const BlockPattern &before);

    void
    clear_matrices();

    void
    clear_rhs();

    Block
    block(const unsigned int b);

    /** To @p n columns of one row. */
    void
    add_to_D(const unsigned int  row,
             const unsigned int *columns,
             const double       *entries,
             const std::size_t   n);

    /** Returns a singular block, or none. */
    unsigned int
    factorize();

    /** Collective. After factorize(). */
    RowMatrix
    reduced_matrix()
    {
      return assembly.finish();
    }

    /** Collective. Once for each right-hand side, after factorize(). */
    DistributedVector
    reduced_rhs();

    /** The eliminated unknowns, with or without the part of the right-hand
     * side. @p x has its ghosts, and the given values. */
    std::vector<double>
    recover(const DistributedVector &x, const bool with_data);

    /** Holds the value in the place of a fixed unknown. */
    std::vector<double> f;
    /** In the pattern's layout; @p given is zero but where a value is given. */
    DistributedVector g, given;

  private:
    bool
    factorize(const unsigned int  b,
              const unsigned int *first_fixed,
              const unsigned int *last_fixed);

    /** An entry of the reduced matrix in a given column. */
    struct Lifting
    {
      unsigned int row, column;
      double       value;
    };

    const BlockPattern      *pattern;
    SystemAssembly           assembly;
    std::vector<std::size_t> value_starts;
    /** After factorize(), A holds its factors and B has become A^-1 B. */
    std::vector<double>        values;
    std::vector<std::uint16_t> pivots;
    std::vector<Lifting>       liftings;
    /** Scratch space. */
    std::vector<double>       row_scales, schur_row, free_entries;
    std::vector<unsigned int> free_columns;
  };
} // namespace dealflux::internal

#endif
