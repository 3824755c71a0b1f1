#ifndef dealflux_grid_bisection_h
#define dealflux_grid_bisection_h

#include <dealflux/base/cell_shape.h>

#include <set>
#include <unordered_map>

#include "grid/bisection_tree.h"

namespace dealflux::internal
{
  /** The vertices of a cell, on the reference cell of a larger one that
   * contains it. */
  template <int dim>
  using Placement = std::array<dealii::Point<dim>, max_vertices<dim>>;

  /** A cell of the old mesh and one of the new, of which one contains the
   * other. */
  template <int dim>
  struct Overlap
  {
    /** By active_cell_index(). */
    unsigned int old_cell, new_cell;
    /** Whether the new cell is the larger. */
    bool           is_merged;
    Placement<dim> placement;
  };

  /**
   * One change of a conforming mesh of simplices that every rank has whole. A
   * refine flag asks for dim bisections, which halve all edges of the cell. A
   * coarsen flag allows as many to be undone. The new mesh is the coarsest
   * conforming one that does what the flags ask. Nothing here communicates,
   * and all ranks must have the same flags.
   */
  template <int dim>
  class Bisection
  {
  public:
    using PeriodicIds = std::vector<std::array<dealii::types::boundary_id, 2>>;

    /** Plans the change. The two sides of each @p periodic pair stay alike. The
     * nodes whose @p paths are listed, as in a RefinementHistory, are cut too.
     */
    Bisection(dealii::Triangulation<dim>  &triangulation,
              const PeriodicIds           &periodic,
              const std::set<std::string> &paths = {});

    std::size_t
    n_new_cells() const
    {
      return leaves.size();
    }

    bool
    changes_mesh() const;

    /** Makes the triangulation anew, and returns the map from its old cells to
     * the new. */
    std::vector<Overlap<dim>>
    execute();

  private:
    using Node = typename BisectionTree<dim>::Node;

    /** The material or boundary id, and the manifold id. */
    using Label = std::pair<unsigned int, dealii::types::manifold_id>;
    /** Of a cell, its faces and its edges, each at the set of its slots as
     * bits. */
    using Labels = std::array<Label, 2U << dim>;

    /** What the plan adds to a node. */
    struct State
    {
      Labels labels{};
      /** The generation down to which the flags want the node cut. */
      unsigned int wanted = 0;
      bool         is_cut = false;
    };

    struct Vertex
    {
      /** When an edge at the vertex was last cut, as a count of cuts. */
      std::size_t touched = 0;
      /** Whether the edge that the vertex halves is cut, and whether it has its
       * point. */
      bool is_cut = false, is_placed = true;
    };

    /** Takes the active cells for the roots. */
    void
    plant();

    void
    read_cells();

    void
    find_partners(const std::array<dealii::types::boundary_id, 2> &ids);

    /** Records that an edge is cut, as are its periodic images, and returns the
     * vertex that halves it. */
    unsigned int
    cut_edge(const unsigned int a, const unsigned int b);

    void
    cut(const unsigned int node);

    /** Whether an edge of the node has been cut, after the count @p since. */
    bool
    has_hanging_vertex(const unsigned int node, const std::size_t since) const;

    /** Cuts until the leaves conform. */
    void
    close();

    void
    require_no_fold(const unsigned int node) const;

    /** For all leaves of the deeper of the old and the new tree below a node.
     */
    void
    list_overlaps(const unsigned int         node,
                  Overlap<dim>               overlap,
                  std::vector<Overlap<dim>> &overlaps) const;

    /** Returns the number that each vertex has afterwards. */
    std::vector<unsigned int>
    rebuild_triangulation();

    dealii::Triangulation<dim> &triangulation;
    /** The old tree, with the nodes that the new one adds. */
    BisectionTree<dim>              tree;
    std::vector<State>              states;
    std::vector<dealii::Point<dim>> points;
    std::vector<Vertex>             vertices;
    /** The vertex that halves an edge, by the edge's two vertices. */
    std::unordered_map<std::uint64_t, unsigned int> middles;
    /** For each periodic side, the image of each of its vertices. */
    std::vector<std::unordered_map<unsigned int, unsigned int>> partners;
    std::size_t                                                 n_cuts = 0;
    /** The nodes of the new cells, in their order. */
    std::vector<unsigned int> leaves;
  };
} // namespace dealflux::internal

#endif
