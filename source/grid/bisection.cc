#include "grid/bisection.h"

#include <dealflux/base/exceptions.h>
#include <dealflux/grid/coarse_cells.h>

#include <deal.II/grid/manifold.h>

#include <numeric>
#include <set>

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    std::uint64_t
    edge_key(const unsigned int a, const unsigned int b)
    {
      return std::uint64_t(std::min(a, b)) << 32U | std::max(a, b);
    }

    /** The set of all slots of a simplex. */
    template <int dim>
    constexpr unsigned int all_slots = (2U << dim) - 1;

    /** Calls @p action(set of slots, iterator) for each face and edge of a
     * simplex. */
    template <int dim, typename Action>
    void
    for_each_face_and_edge(const CellAccessor<dim> &cell, const Action &action)
    {
      std::array<unsigned int, dim + 1> vertices{};
      for (unsigned int v = 0; v <= dim; ++v)
        vertices[v] = cell.vertex_index(v);
      for (unsigned int f = 0; f <= dim; ++f)
        {
          unsigned int slots = 0;
          for (unsigned int j = 0; j < dim; ++j)
            slots |= 1U << CellShape<dim>::get(true).face_vertices[f][j];
          action(slots, cell.face(f));
        }
      for (unsigned int l = 0; dim == 3 && l < 6; ++l)
        {
          const auto   line  = cell.line(l);
          unsigned int slots = 0;
          for (const unsigned int end :
               {line->vertex_index(0), line->vertex_index(1)})
            slots |= 1U << (std::find(vertices.begin(), vertices.end(), end) -
                            vertices.begin());
          action(slots, line);
        }
    }
  } // namespace

  template <int dim>
  Bisection<dim>::Bisection(Triangulation<dim>          &triangulation,
                            const PeriodicIds           &periodic,
                            const std::set<std::string> &paths)
    : triangulation(triangulation)
    , points(triangulation.get_vertices())
    , vertices(points.size())
  {
    if (const auto kept = BisectionTree<dim>::of(triangulation);
        kept && triangulation.n_levels() == 1)
      tree = *kept;
    else
      plant();
    read_cells();
    for (const auto &ids : periodic)
      find_partners(ids);

    const std::function<void(unsigned int, const std::string &)> follow =
      [&](const unsigned int node, const std::string &path) {
        if (paths.count(path) == 0)
          return;
        cut(node);
        states[node].wanted = tree.nodes[node].generation + 1;
        for (unsigned int k = 0; k < 2; ++k)
          follow(tree.nodes[node].children + k, path + char('0' + k));
      };
    for (unsigned int root = 0; !paths.empty() && root < tree.n_roots; ++root)
      follow(root, std::to_string(root) + ':');
    close();
  }

  template <int dim>
  void
  Bisection<dim>::plant()
  {
    for (const auto &cell : triangulation.active_cell_iterators())
      {
        std::array<unsigned int, dim + 1> corners{};
        for (unsigned int v = 0; v <= dim; ++v)
          {
            corners[v] = cell->vertex_index(v);
            if (cell->face(v)->has_children())
              refuse("Bisection needs a conforming mesh, but the cell at (",
                     cell->center(),
                     ") has a hanging face.");
          }
        tree.nodes.push_back(
          {{corners, points}, 0, none, cell->active_cell_index()});
        tree.coarse_numbers.push_back(coarse_cell_number<dim>(cell));
      }
    tree.n_roots        = tree.nodes.size();
    tree.n_coarse_cells = n_coarse_cells(triangulation);
  }

  // Ids and vertices come from the triangulation, where the user may have
  // changed them.
  template <int dim>
  void
  Bisection<dim>::read_cells()
  {
    std::vector<typename Triangulation<dim>::active_cell_iterator> cells;
    for (const auto &cell : triangulation.active_cell_iterators())
      cells.push_back(cell);
    states.resize(tree.nodes.size());
    for (std::size_t n = tree.nodes.size(); n-- > 0;)
      {
        const Node &node  = tree.nodes[n];
        State      &state = states[n];
        if (node.cell != none)
          {
            const auto &cell             = cells[node.cell];
            state.labels[all_slots<dim>] = {cell->material_id(),
                                            cell->manifold_id()};
            for_each_face_and_edge<
              dim>(*cell, [&](const unsigned int slots, const auto &part) {
              state.labels[slots] = {part->boundary_id(), part->manifold_id()};
            });
            state.wanted =
              cell->refine_flag_set() ?
                node.generation + dim :
              cell->coarsen_flag_set() ?
                std::max<unsigned int>(node.generation, dim) - dim :
                node.generation;
            continue;
          }

        const auto [a, b]   = node.simplex.edge;
        const State &first  = states[node.children],
                    &second = states[node.children + 1];
        state.wanted        = std::max(first.wanted, second.wanted);
        for (unsigned int slots = 1; slots <= all_slots<dim>; ++slots)
          {
            const bool has_a = (slots >> a) & 1U, has_b = (slots >> b) & 1U;
            state.labels[slots] = (has_b ? second : first).labels[slots];
            // Halves with different ids stay apart.
            if (has_a && has_b && first.labels[slots] != second.labels[slots])
              state.wanted = std::max(state.wanted, node.generation + 1);
          }
        middles[edge_key(node.simplex.vertices[a], node.simplex.vertices[b])] =
          tree.nodes[node.children].simplex.vertices[b];
      }
  }

  template <int dim>
  void
  Bisection<dim>::find_partners(const std::array<types::boundary_id, 2> &ids)
  {
    // For the vertices of each side, the diameter of a face there.
    std::array<std::map<unsigned int, double>, 2> sides;
    for (const auto &face : triangulation.active_face_iterators())
      for (unsigned int side = 0; side < 2; ++side)
        for (unsigned int v = 0; v < dim && face->boundary_id() == ids[side];
             ++v)
          sides[side][face->vertex_index(v)] = face->diameter();

    std::array<std::vector<Point<dim>>, 2> places;
    std::vector<unsigned int>              numbers;
    for (unsigned int side = 0; side < 2; ++side)
      for (const auto &entry : sides[side])
        places[side].push_back(points[entry.first]);
    for (const auto &entry : sides[1])
      numbers.push_back(entry.first);
    const Tensor<1, dim> offset =
      lowest_corner(places[1]) - lowest_corner(places[0]);
    const PointFinder<dim> finder(places[1]);

    partners.resize(partners.size() + 2);
    for (const auto &[vertex, diameter] : sides[0])
      {
        const unsigned int found =
          finder.find(points[vertex] + offset, 1e-5 * diameter);
        if (found == none)
          refuse("The periodic boundary ",
                 ids[1],
                 " has no image of the vertex at (",
                 points[vertex],
                 ") on the boundary ",
                 ids[0],
                 '.');
        partners.rbegin()[1][vertex]         = numbers[found];
        partners.rbegin()[0][numbers[found]] = vertex;
      }
  }

  template <int dim>
  unsigned int
  Bisection<dim>::cut_edge(const unsigned int a, const unsigned int b)
  {
    const unsigned int middle =
      middles.try_emplace(edge_key(a, b), points.size()).first->second;
    if (middle == points.size())
      {
        points.emplace_back();
        vertices.push_back({0, false, false});
      }
    if (std::exchange(vertices[middle].is_cut, true))
      return middle;
    vertices[a].touched = vertices[b].touched = ++n_cuts;
    for (auto &images : partners)
      if (images.count(a) > 0 && images.count(b) > 0)
        {
          const unsigned int image = cut_edge(images[a], images[b]);
          images[middle]           = image;
        }
    return middle;
  }

  template <int dim>
  void
  Bisection<dim>::cut(const unsigned int n)
  {
    const Node node           = tree.nodes[n];
    const auto [a, b]         = node.simplex.edge;
    const auto        &ends   = node.simplex.vertices;
    const unsigned int middle = cut_edge(ends[a], ends[b]);
    states[n].is_cut          = true;
    if (node.children != none)
      return;

    const State parent = states[n];
    if (!std::exchange(vertices[middle].is_placed, true))
      {
        const types::manifold_id id = parent.labels[1U << a | 1U << b].second;
        const auto [low, high]      = std::minmax(ends[a], ends[b]);
        points[middle] =
          id == numbers::flat_manifold_id ?
            (points[low] + points[high]) / 2 :
            triangulation.get_manifold(id).get_new_point(
              std::vector{points[low], points[high]}, std::vector{0.5, 0.5});
      }
    tree.nodes[n].children = tree.nodes.size();
    for (unsigned int k = 0; k < 2; ++k)
      {
        tree.nodes.push_back(
          {node.simplex.child(k, middle), node.generation + 1});
        State &state = states.emplace_back();
        state.wanted = parent.wanted;
        // What has the new vertex lies in a part that has the whole edge.
        for (unsigned int slots = 1; slots <= all_slots<dim>; ++slots)
          state.labels[slots] =
            parent.labels[(slots >> node.simplex.edge[1 - k]) & 1U ?
                            slots | 1U << a | 1U << b :
                            slots];
      }
    require_no_fold(n);
  }

  template <int dim>
  void
  Bisection<dim>::require_no_fold(const unsigned int node) const
  {
    const auto is_right_handed = [&](const unsigned int n) {
      const auto    &corners = tree.nodes[n].simplex.vertices;
      Tensor<2, dim> edges;
      for (unsigned int d = 0; d < dim; ++d)
        edges[d] = points[corners[d + 1]] - points[corners[0]];
      return determinant(edges) > 0;
    };
    for (unsigned int k = 0; k < 2; ++k)
      if (is_right_handed(tree.nodes[node].children + k) !=
          is_right_handed(node))
        refuse("Bisecting the cell with a vertex at (",
               points[tree.nodes[node].simplex.vertices[0]],
               ") would fold it, since a manifold bends its edge too much. "
               "Start from a finer mesh.");
  }

  template <int dim>
  bool
  Bisection<dim>::has_hanging_vertex(const unsigned int node,
                                     const std::size_t  since) const
  {
    const auto &corners = tree.nodes[node].simplex.vertices;
    for (unsigned int a = 1; a <= dim; ++a)
      for (unsigned int b = 0; b < a && vertices[corners[a]].touched > since;
           ++b)
        if (vertices[corners[b]].touched > since)
          if (const auto entry = middles.find(edge_key(corners[a], corners[b]));
              entry != middles.end() && vertices[entry->second].is_cut)
            return true;
    return false;
  }

  template <int dim>
  void
  Bisection<dim>::close()
  {
    // Each leaf, with the count of cuts at which it was last found to conform.
    std::vector<std::pair<unsigned int, std::size_t>>    current, next;
    const std::function<void(unsigned int, std::size_t)> visit =
      [&](const unsigned int node, const std::size_t since) {
        if (states[node].wanted <= tree.nodes[node].generation &&
            !has_hanging_vertex(node, since))
          return void(next.emplace_back(node, n_cuts));
        cut(node);
        for (unsigned int k = 0; k < 2; ++k)
          visit(tree.nodes[node].children + k, 0);
      };

    for (unsigned int root = 0; root < tree.n_roots; ++root)
      visit(root, 0);
    for (std::size_t seen = 0; std::exchange(seen, n_cuts) != n_cuts;)
      {
        current.swap(next);
        next.clear();
        for (const auto &[node, since] : current)
          visit(node, since);
      }
    for (const auto &entry : next)
      leaves.push_back(entry.first);
  }

  template <int dim>
  bool
  Bisection<dim>::changes_mesh() const
  {
    return std::any_of(
      leaves.begin(), leaves.end(), [&](const unsigned int node) {
        return tree.nodes[node].cell == none;
      });
  }

  template <int dim>
  void
  Bisection<dim>::list_overlaps(const unsigned int         n,
                                Overlap<dim>               overlap,
                                std::vector<Overlap<dim>> &overlaps) const
  {
    const Node &node = tree.nodes[n];
    if (overlap.old_cell == none && overlap.new_cell == none)
      {
        overlap.placement = CellShape<dim>::get(true).vertices;
        overlap.is_merged = node.cell == none;
      }
    if (node.cell != none)
      overlap.old_cell = node.cell;
    if (!states[n].is_cut && overlap.new_cell == none)
      overlap.new_cell = overlaps.empty() ? 0 : overlaps.back().new_cell + 1;
    if (overlap.old_cell != none && overlap.new_cell != none)
      return overlaps.push_back(overlap);

    const auto [a, b]       = node.simplex.edge;
    const Point<dim> middle = (overlap.placement[a] + overlap.placement[b]) / 2;
    for (unsigned int k = 0; k < 2; ++k)
      {
        Overlap<dim> half                        = overlap;
        half.placement[node.simplex.edge[1 - k]] = middle;
        list_overlaps(node.children + k, half, overlaps);
      }
  }

  template <int dim>
  std::vector<unsigned int>
  Bisection<dim>::rebuild_triangulation()
  {
    std::vector<unsigned int>    numbers(points.size(), none);
    std::vector<Point<dim>>      used_points;
    std::vector<CellData<dim>>   cells;
    std::set<types::manifold_id> manifold_ids;
    cells.reserve(leaves.size());
    for (const unsigned int node : leaves)
      {
        CellData<dim> &cell = cells.emplace_back(dim + 1);
        std::tie(cell.material_id, cell.manifold_id) =
          states[node].labels[all_slots<dim>];
        for (unsigned int v = 0; v <= dim; ++v)
          {
            const unsigned int vertex = tree.nodes[node].simplex.vertices[v];
            if (numbers[vertex] == none)
              {
                numbers[vertex] = used_points.size();
                used_points.push_back(points[vertex]);
              }
            cell.vertices[v] = numbers[vertex];
          }
        for (unsigned int slots = 3; slots <= all_slots<dim>; ++slots)
          if (const types::manifold_id id = states[node].labels[slots].second;
              (slots & (slots - 1)) != 0 && id != numbers::flat_manifold_id)
            manifold_ids.insert(id);
      }

    std::map<types::manifold_id, std::unique_ptr<Manifold<dim>>> manifolds;
    for (const types::manifold_id id : manifold_ids)
      manifolds[id] = triangulation.get_manifold(id).clone();
    triangulation.clear();
    for (const auto &[id, manifold] : manifolds)
      triangulation.set_manifold(id, *manifold);
    triangulation.create_triangulation(used_points, cells, SubCellData());

    for (const auto &cell : triangulation.active_cell_iterators())
      if (!manifolds.empty() || cell->at_boundary())
        for_each_face_and_edge<dim>(
          *cell, [&](const unsigned int slots, const auto &part) {
            const Label &label = states[leaves[cell->index()]].labels[slots];
            if (part->at_boundary())
              part->set_boundary_id(label.first);
            part->set_manifold_id(label.second);
          });
    return numbers;
  }

  template <int dim>
  std::vector<Overlap<dim>>
  Bisection<dim>::execute()
  {
    std::vector<Overlap<dim>> overlaps;
    for (unsigned int root = 0; root < tree.n_roots; ++root)
      list_overlaps(root, {none, none, false, {}}, overlaps);
    const std::vector<unsigned int> numbers = rebuild_triangulation();

    const auto result      = std::make_shared<BisectionTree<dim>>();
    result->n_roots        = tree.n_roots;
    result->n_coarse_cells = tree.n_coarse_cells;
    result->coarse_numbers.resize(leaves.size());
    for (const Overlap<dim> &overlap : overlaps)
      result->coarse_numbers[overlap.new_cell] =
        tree.coarse_numbers[overlap.old_cell];

    std::vector<unsigned int> cells(tree.nodes.size(), none),
      kept(tree.n_roots);
    for (unsigned int c = 0; c < leaves.size(); ++c)
      cells[leaves[c]] = c;
    std::iota(kept.begin(), kept.end(), 0U);
    for (std::size_t i = 0; i < kept.size(); ++i)
      {
        Node &node = result->nodes.emplace_back(tree.nodes[kept[i]]);
        for (unsigned int &vertex : node.simplex.vertices)
          vertex = numbers[vertex];
        node.cell = cells[kept[i]];
        if (node.cell == none)
          kept.insert(kept.end(), {node.children, node.children + 1});
        node.children = node.cell == none ? kept.size() - 2 : none;
      }
    BisectionTree<dim>::keep(result, triangulation);
    return overlaps;
  }

  template class Bisection<2>;
  template class Bisection<3>;
} // namespace dealflux::internal
