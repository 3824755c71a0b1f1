#ifndef dealflux_grid_bisection_tree_h
#define dealflux_grid_bisection_tree_h

#include <deal.II/grid/tria.h>

#include <memory>

#include "grid/marked_simplex.h"

namespace dealflux::internal
{
  /**
   * How the cells of a bisected triangulation descend from the first mesh. To
   * deal.II they are all coarse cells, so the tree is kept beside the
   * triangulation, until that is cleared or destroyed.
   */
  template <int dim>
  struct BisectionTree
  {
    struct Node
    {
      MarkedSimplex<dim> simplex;
      /** The number of bisections since the first mesh. */
      unsigned int generation = 0;
      /** The first of two nodes in a row, which come after this one. */
      unsigned int children = none;
      /** The active_cell_index() of a leaf. */
      unsigned int cell = none;
    };

    /** Null unless @p triangulation has been bisected, or is a copy of one that
     * has. */
    static std::shared_ptr<const BisectionTree>
    of(const dealii::Triangulation<dim> &triangulation);

    /** Let of() find @p tree. */
    static void
    keep(std::shared_ptr<const BisectionTree> tree,
         const dealii::Triangulation<dim>    &triangulation);

    /** The roots come first. Vertices have the triangulation's numbers. */
    std::vector<Node> nodes;
    unsigned int      n_roots = 0;
    /** The coarse_cell_number() of each leaf, and how many such numbers there
     * are. */
    std::vector<unsigned int> coarse_numbers;
    std::size_t               n_coarse_cells = 0;
  };
} // namespace dealflux::internal

#endif
