#include "methods/hierarchy.h"

#include "base/large_arrays.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** A cell of the triangulation, as (level, index). */
    using TreeNode = std::pair<int, int>;

    /** Replace each node by @p target(node), and merge those that become equal.
     */
    template <int dim, typename Target>
    Coarsening
    merge_nodes(const Triangulation<dim> &triangulation,
                std::vector<TreeNode>    &nodes,
                const Target             &target)
    {
      std::vector<std::vector<unsigned int>> numbers(triangulation.n_levels());
      std::vector<TreeNode>                  merged;
      Coarsening                             coarsening;
      reserve_large(coarsening.aggregates, nodes.size());
      for (const TreeNode &node : nodes)
        {
          const TreeNode next = target(node);
          if (numbers[next.first].empty())
            numbers[next.first].assign(triangulation.n_raw_cells(next.first),
                                       none);
          unsigned int &number = numbers[next.first][next.second];
          if (number == none)
            {
              number = merged.size();
              merged.push_back(next);
            }
          coarsening.aggregates.push_back(number);
        }
      nodes             = std::move(merged);
      coarsening.n_rows = nodes.size();
      return coarsening;
    }
  } // namespace

  template <int dim>
  bool
  is_uniformly_refined(const FlatMesh<dim> &mesh)
  {
    // The cells are sorted by level.
    const int lowest = mesh.n_owned > 0 ? mesh.level_and_index.front().first :
                                          std::numeric_limits<int>::max();
    const int deepest =
      mesh.n_owned > 0 ? mesh.level_and_index[mesh.n_owned - 1].first : 0;
    return Utilities::MPI::min(lowest, mesh.communicator) >=
           std::max(2, Utilities::MPI::max(deepest, mesh.communicator));
  }

  template <int dim>
  std::vector<Coarsening>
  refinement_hierarchy(const FlatMesh<dim> &mesh,
                       const Unknowns<dim> &unknowns,
                       const unsigned int   degree)
  {
    std::vector<Coarsening> levels;
    if (degree > 1)
      levels.push_back(to_patch_means(
        unknowns.patches(),
        unknowns.placement == UnknownPlacement::cells ? degree : 0));
    if (degree > 1 && !is_uniformly_refined(mesh))
      return levels;


    const Triangulation<dim> &triangulation = mesh.triangulation();
    const unsigned int        n_rows = unknowns.layout->locally_owned_size();

    // A face's further nodes, and the wells, go with the unknown before them.
    std::vector<TreeNode> nodes = large_array(n_rows, TreeNode(-1, 0));
    for (unsigned int c = 0; c < unknowns.of_cell.size(); ++c)
      if (unknowns.of_cell[c] < n_rows)
        nodes[unknowns.of_cell[c]] = mesh.level_and_index[c];
    for (unsigned int face = 0; face < mesh.faces.size(); ++face)
      if (unknowns.of_face[face] < n_rows)
        nodes[unknowns.of_face[face]] =
          mesh.level_and_index[mesh.faces[face].cells[0]];
    for (unsigned int row = 0; row < n_rows; ++row)
      if (nodes[row].first < 0)
        nodes[row] = row > 0 ? nodes[row - 1] : TreeNode(0, 0);

    if (degree > 1)
      {
        for (unsigned int row = 0; row < n_rows; ++row)
          nodes[levels[0].aggregates[row]] = nodes[row];
        nodes.resize(levels[0].n_rows);
      }
    if (unknowns.placement == UnknownPlacement::faces)
      {
        Coarsening &level = levels.emplace_back(merge_nodes(
          triangulation, nodes, [](const TreeNode &node) { return node; }));
        // From faces to cells. These two gave the fewest iterations.
        level.energy_factor = 0.8;
        level.damping       = 0.5;
      }

    constexpr unsigned int small = 500;
    for (auto size =
           Utilities::MPI::sum<std::size_t>(nodes.size(), mesh.communicator);
         size > small;)
      {
        Coarsening level =
          merge_nodes(triangulation, nodes, [&](const TreeNode &node) {
            return node.first == 0 ?
                     node :
                     TreeNode(node.first - 1,
                              CellAccessor<dim>(
                                &triangulation, node.first, node.second)
                                .parent_index());
          });
        const std::size_t before = std::exchange(
          size,
          Utilities::MPI::sum<std::size_t>(nodes.size(), mesh.communicator));
        if (2 * size > before)
          break;
        // A smooth function, made of steps twice as wide, has twice the energy.
        level.energy_factor = 0.5;

        levels.push_back(std::move(level));
      }
    return levels;
  }

  template bool
  is_uniformly_refined(const FlatMesh<2> &);
  template bool
  is_uniformly_refined(const FlatMesh<3> &);
  template std::vector<Coarsening>
  refinement_hierarchy(const FlatMesh<2> &,
                       const Unknowns<2> &,
                       const unsigned int);
  template std::vector<Coarsening>
  refinement_hierarchy(const FlatMesh<3> &,
                       const Unknowns<3> &,
                       const unsigned int);
} // namespace dealflux::internal
