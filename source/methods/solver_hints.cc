#include "methods/solver_hints.h"

#include <dealflux/grid/coarse_cells.h>

#include "base/large_arrays.h"
#include "methods/lattice.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** A cell of the triangulation, as (level, index). */
    using TreeNode = std::pair<int, int>;

    /** Replace each node by @p target(node), and merge those that become equal.
     */
    template <typename Target>
    Coarsening
    merge_nodes(const unsigned int     n_levels,
                std::vector<TreeNode> &nodes,
                const Target          &target)
    {
      std::vector<std::vector<unsigned int>> numbers(n_levels);
      std::vector<TreeNode>                  merged;
      Coarsening                             coarsening;
      reserve_large(coarsening.aggregates, nodes.size());
      for (const TreeNode &node : nodes)
        {
          const TreeNode next = target(node);
          if (const std::size_t index = next.second;
              numbers[next.first].size() <= index)
            numbers[next.first].resize(2 * index + 1, none);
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
    Coarsening
    merge_places(RowPlaces &lattice, const bool keeps_lattice)
    {
      Coarsening coarsening;
      RowPlaces  fine = std::move(lattice);
      lattice         = {fine.halved_size(), {}};
      const std::size_t volume =
        std::size_t(lattice.size[0]) * lattice.size[1] * lattice.size[2];
      std::vector<unsigned int> numbers(volume, none);
      reserve_large(coarsening.aggregates, fine.places.size());
      reserve_large(lattice.places, std::min(volume, fine.places.size()));
      for (const RowPlaces::Place &of_row : fine.places)
        {
          const RowPlaces::Place place = fine.halved(of_row);
          const std::size_t      index =
            (std::size_t(place[2]) * lattice.size[1] + place[1]) *
              lattice.size[0] +
            place[0];
          if (numbers[index] == none)
            {
              numbers[index] = coarsening.n_rows++;
              lattice.places.push_back(place);
            }
          coarsening.aggregates.push_back(numbers[index]);
        }
      if (keeps_lattice)
        coarsening.lattice = std::move(fine);
      return coarsening;
    }

    /** For each owned unknown, @p of_cell for a cell that it belongs to. */
    template <int dim, typename Value>
    std::vector<Value>
    by_unknown(const FlatMesh<dim>      &mesh,
               const Unknowns<dim>      &unknowns,
               const std::vector<Value> &of_cell)
    {
      const unsigned int        n_rows = unknowns.layout->locally_owned_size();
      std::vector<unsigned int> cells  = large_array(n_rows, none);
      for (unsigned int c = 0; c < unknowns.of_cell.size(); ++c)
        if (unknowns.of_cell[c] < n_rows)
          cells[unknowns.of_cell[c]] = c;
      for (unsigned int face = 0; face < mesh.faces.size(); ++face)
        if (unknowns.of_face[face] < n_rows)
          cells[unknowns.of_face[face]] = mesh.faces[face].cells[0];

      // A face's further nodes, and the wells, go with the unknown before them.
      std::vector<Value> result;
      reserve_large(result, n_rows);
      for (const unsigned int c : cells)
        result.push_back(c < of_cell.size() ? of_cell[c] :
                         result.empty()     ? Value() :
                                              result.back());
      return result;
    }

    /** Collective. Whether the cells that have unknowns fill most of the @p
     * lattice. */
    template <int dim>
    bool
    suits_stencils(const Unknowns<dim> &unknowns,
                   const RowPlaces     &lattice,
                   const MPI_Comm       communicator)
    {
      const unsigned int n_rows = unknowns.layout->locally_owned_size();
      const double       n_cells =
        unknowns.placement == UnknownPlacement::faces ?
                double(n_rows) / (dim * unknowns.per_face) :
                std::count_if(unknowns.of_cell.begin(),
                        unknowns.of_cell.end(),
                        [&](const unsigned int row) { return row < n_rows; });
      const double volume = (lattice.size[0] + 1.) * (lattice.size[1] + 1.) *
                            (lattice.size[2] > 1 ? lattice.size[2] + 2. : 1);
      return !Utilities::MPI::logical_or(
        unknowns.placement == UnknownPlacement::all_faces ||
          lattice.size[0] < 8 || volume > 2.2 * n_cells,
        communicator);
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

    /**
     * Collective. Whether the rock is so even, and the cells so near to cubes
     * where K is one, that merging them in all directions alike suits a point
     * smoother. If it @p allows_coarse_jumps, those between cells of the coarse
     * mesh do not count.
     */
    template <int dim>
    bool
    suits_even_coarsening(const FlatMesh<dim> &mesh,
                          const Mobility<dim> &mobility,
                          const bool           allows_coarse_jumps)
    {
      if (mesh.has_simplices || mesh.is_polyhedral)
        return false;
      std::vector<double> counts(2);
      for (unsigned int c = 0; c < mesh.n_owned; c += 1 + mesh.n_owned / 1999)
        {
          const auto own = conductances(mesh, mobility, c);
          const auto [least, most] =
            std::minmax_element(own.begin(), own.end());
          bool is_odd = *most > 8 * *least;
          for (unsigned int f = 0; f < max_faces<dim>; ++f)
            if (const auto &face = mesh.faces[mesh.cell_faces[c][f]];
                face.kind == FaceKind::interior)
              {
                const unsigned int other =
                  face.cells[face.cells[0] == c ? 1 : 0];
                is_odd |=
                  own[f / 2] > 8 * conductances(mesh, mobility, other)[f / 2] &&
                  !(allows_coarse_jumps &&
                    coarse_cell_number<dim>(mesh.iterator(c)) !=
                      coarse_cell_number<dim>(mesh.iterator(other)));
              }
          counts[is_odd ? 1 : 0] += 1;
        }
      Utilities::MPI::sum(counts, mesh.communicator, counts);
      return counts[1] < 0.02 * counts[0];
    }

    /** Collective. Whether all cells are on one level, two or more below the
     * top.
     */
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

    /**
     * Collective. The levels of the multigrid: each owned unknown joins a cell
     * that it belongs to, and then each cell its parent or, without one, its
     * neighbors in the @p lattice of the cells, as long as that is worth it.
     */
    template <int dim>
    std::vector<Coarsening>
    refinement_hierarchy(const FlatMesh<dim>     &mesh,
                         const Unknowns<dim>     &unknowns,
                         const unsigned int       degree,
                         std::optional<RowPlaces> lattice)
    {
      std::vector<Coarsening> levels;
      if (degree > 1)
        levels.push_back(to_patch_means(
          unknowns.patches(),
          unknowns.placement == UnknownPlacement::cells ? degree : 0));
      const bool is_refined = is_uniformly_refined(mesh);
      if (degree > 1 && !is_refined)
        return levels;
      const bool has_stencils =
        lattice && degree == 1 &&
        suits_stencils(unknowns, *lattice, mesh.communicator);
      if (is_refined && !has_stencils)
        lattice.reset();

      const unsigned int    n_levels = mesh.n_levels();
      std::vector<TreeNode> nodes;
      const bool is_on_faces = unknowns.placement == UnknownPlacement::faces;
      if (!has_stencils || is_on_faces)
        nodes = by_unknown(mesh, unknowns, mesh.level_and_index);
      if (lattice)
        lattice->places = by_unknown(mesh, unknowns, lattice->places);
      if (degree > 1)
        {
          for (unsigned int row = 0; row < nodes.size(); ++row)
            nodes[levels[0].aggregates[row]] = nodes[row];
          nodes.resize(levels[0].n_rows);
        }
      if (is_on_faces)
        {
          Coarsening &level = levels.emplace_back(merge_nodes(
            n_levels, nodes, [](const TreeNode &node) { return node; }));
          // From faces to cells. These two gave the fewest iterations.
          level.energy_factor = 0.7;
          level.damping       = 0.5;
          if (lattice)
            {
              std::vector<RowPlaces::Place> of_cells(level.n_rows);
              for (unsigned int row = 0; row < level.aggregates.size(); ++row)
                of_cells[level.aggregates[row]] = lattice->places[row];
              lattice->places = std::move(of_cells);
            }
        }

      // Jumps of K mostly follow the coarse mesh, below which an AMG does
      // better.
      const std::size_t most_levels =
        is_refined ? levels.size() + n_levels - 1 : none;
      const std::size_t small =
        std::max<std::size_t>(500, few_rows_for(mesh.communicator));
      for (auto size = Utilities::MPI::sum<std::size_t>(
             lattice ? lattice->places.size() : nodes.size(),
             mesh.communicator);
           size > small && levels.size() < most_levels;)
        {
          Coarsening level =
            lattice ?
              merge_places(*lattice, has_stencils) :
              merge_nodes(n_levels, nodes, [&](const TreeNode &node) {
                return node.first == 0 ?
                         node :
                         TreeNode(node.first - 1,
                                  CellAccessor<dim>(&mesh.triangulation(),
                                                    node.first,
                                                    node.second)
                                    .parent_index());
              });
          const std::size_t before = std::exchange(
            size,
            Utilities::MPI::sum<std::size_t>(level.n_rows, mesh.communicator));
          if (2 * size > before)
            break;
          // A smooth function, made of steps twice as wide, has twice the
          // energy.
          level.energy_factor = 0.5;
          level.damping       = 1;
          levels.push_back(std::move(level));
        }

      // Only the cells' unknowns have a place of their own.
      if (has_stencils && !is_on_faces && !levels.empty())
        {
          std::vector<bool> is_cell(levels[0].aggregates.size());
          for (const unsigned int row : unknowns.of_cell)
            if (row < is_cell.size())
              is_cell[row] = true;
          for (unsigned int row = 0; row < is_cell.size(); ++row)
            if (!is_cell[row])
              levels[0].lattice.places[row][0] = none;
        }
      return levels;
    }

  } // namespace

  template <int dim>
  LinearSolver::Hints
  solver_hints(const Unknowns<dim>     &unknowns,
               const Coefficients<dim> &coefficients,
               const Method             method,
               const unsigned int       degree)
  {
    const FlatMesh<dim> &mesh = coefficients.topology.mesh;

    const Topology<dim> &topology = coefficients.topology;

    RowBlocks hanging_faces;
    hanging_faces.size = max_face_vertices<dim> * unknowns.per_face;
    for (const Interface &interface : topology.rows)
      if (const unsigned int face = interface.faces[1];
          interface.child == 0 && topology.roles[face] == FaceRole::interface &&
          unknowns.of_face[face] < unknowns.layout->locally_owned_size())
        hanging_faces.first_rows.push_back(unknowns.of_face[face]);

    const bool has_degree_one = degree == 1,
               is_refined     = is_uniformly_refined(mesh),
               is_even =
                 has_degree_one && !topology.has_faults() &&
                 (is_refined || mesh.n_global_cells >= 10000) &&
                 suits_even_coarsening(mesh,
                                       *coefficients.mobility,
                                       is_refined && unknowns.placement ==
                                                       UnknownPlacement::cells);
    // It is handed over, and found again if a second hierarchy needs it.
    const auto lattice = std::make_shared<std::optional<RowPlaces>>();
    if (is_even && !is_refined)
      *lattice = find_lattice(mesh);

    LinearSolver::Hints hints;
    hints.is_symmetric = method != Method::multipoint_nonsymmetric;
    hints.favors_aggressive_coarsening =
      dim == 3 && unknowns.placement == UnknownPlacement::cells &&
      has_degree_one && mesh.n_global_cells > 50000;
    hints.favors_multigrid =
      !has_degree_one || (is_even && (is_refined || lattice->has_value()));
    hints.favors_aggregation = has_degree_one;
    hints.make_hierarchy     = [&mesh, &unknowns, degree, lattice] {
      return refinement_hierarchy(mesh,
                                  unknowns,
                                  degree,
                                  lattice->has_value() ?
                                        std::exchange(*lattice, std::nullopt) :
                                        find_lattice(mesh));
    };
    hints.hanging_faces = std::move(hanging_faces);
    hints.dimension     = dim;
    return hints;
  }

  template LinearSolver::Hints
  solver_hints(const Unknowns<2> &,
               const Coefficients<2> &,
               const Method,
               const unsigned int);
  template LinearSolver::Hints
  solver_hints(const Unknowns<3> &,
               const Coefficients<3> &,
               const Method,
               const unsigned int);
} // namespace dealflux::internal
