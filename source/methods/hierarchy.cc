#include "methods/hierarchy.h"

#include "base/large_arrays.h"
#include "grid/lattice.h"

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

    /** Halve the lattice, and merge the places that become equal. */
    template <int dim>
    Coarsening
    merge_places(Lattice<dim> &lattice)
    {
      std::size_t volume = 1;
      for (unsigned int &size : lattice.size)
        volume *= size = (size + 1) / 2;
      std::vector<unsigned int> numbers(volume, none);
      Coarsening                coarsening;
      reserve_large(coarsening.aggregates, lattice.places.size());
      for (auto place : lattice.places)
        {
          std::size_t index = 0;
          for (unsigned int d = dim; d-- > 0;)
            index = index * lattice.size[d] + (place[d] /= 2);
          if (numbers[index] == none)
            {
              numbers[index]                      = coarsening.n_rows;
              lattice.places[coarsening.n_rows++] = place;
            }
          coarsening.aggregates.push_back(numbers[index]);
        }
      lattice.places.resize(coarsening.n_rows);
      return coarsening;
    }

    /** The conductances of a hypercube between its opposite faces. */
    template <int dim>
    std::array<double, dim>
    conductances(const FlatMesh<dim> &mesh,
                 const Mobility<dim> &mobility,
                 const unsigned int   c)
    {
      const CellGeometry<dim> cell = mesh.geometry(c);
      const Tensor<2, dim>    J    = cell.jacobian(cell.shape->center),
                           inverse = invert(J);
      std::array<double, dim> result{};
      for (unsigned int d = 0; d < dim; ++d)
        result[d] = std::abs(determinant(J)) *
                    (inverse[d] * mobility.typical(c) * inverse[d]);
      return result;
    }
  } // namespace

  template <int dim>
  bool
  suits_even_coarsening(const FlatMesh<dim> &mesh,
                        const Mobility<dim> &mobility)
  {
    if (mesh.has_simplices || mesh.is_polyhedral)
      return false;
    std::vector<double> counts(2);
    for (unsigned int c = 0; c < mesh.n_owned; c += 1 + mesh.n_owned / 1999)
      {
        const auto own           = conductances(mesh, mobility, c);
        const auto [least, most] = std::minmax_element(own.begin(), own.end());
        bool is_odd              = *most > 8 * *least;
        for (unsigned int f = 0; f < max_faces<dim>; ++f)
          if (const auto &face = mesh.faces[mesh.cell_faces[c][f]];
              face.kind == FaceKind::interior)
            is_odd |=
              own[f / 2] >
              8 * conductances(mesh,
                               mobility,
                               face.cells[face.cells[0] == c ? 1 : 0])[f / 2];
        counts[is_odd ? 1 : 0] += 1;
      }
    Utilities::MPI::sum(counts, mesh.communicator, counts);
    return counts[1] < 0.02 * counts[0];
  }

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
    std::optional<Lattice<dim>> lattice;
    if (!is_uniformly_refined(mesh))
      {
        if (degree > 1)
          return levels;
        lattice = find_lattice(mesh);
      }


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

    if (lattice)
      {
        // All cells are on one level.
        std::vector<typename Lattice<dim>::Place> by_index(
          mesh.n_owned > 0 ?
            triangulation.n_raw_cells(mesh.level_and_index[0].first) :
            1);
        for (unsigned int c = 0; c < mesh.n_owned; ++c)
          by_index[mesh.level_and_index[c].second] = lattice->places[c];
        lattice->places.resize(nodes.size());
        for (std::size_t i = 0; i < nodes.size(); ++i)
          lattice->places[i] = by_index[nodes[i].second];
        for (unsigned int &size : lattice->size)
          size = std::max(size, 1U);
      }

    constexpr unsigned int small = 500;
    for (auto size =
           Utilities::MPI::sum<std::size_t>(nodes.size(), mesh.communicator);
         size > small;)
      {
        Coarsening level =
          lattice ?
            merge_places(*lattice) :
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
          Utilities::MPI::sum<std::size_t>(level.n_rows, mesh.communicator));
        if (2 * size > before)
          break;
        // A smooth function, made of steps twice as wide, has twice the energy.
        level.energy_factor = 0.5;

        levels.push_back(std::move(level));
      }
    return levels;
  }

  template bool
  suits_even_coarsening(const FlatMesh<2> &, const Mobility<2> &);
  template bool
  suits_even_coarsening(const FlatMesh<3> &, const Mobility<3> &);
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
