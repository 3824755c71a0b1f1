#include "grid/flat_mesh.h"

#include <dealflux/base/exceptions.h>
#include <dealflux/grid/coarse_cells.h>

#include <deal.II/distributed/tria_base.h>

#include <numeric>
#include <set>

#include "base/large_arrays.h"
#include "base/mpi.h"
#include "grid/mesh_reading.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    MPI_Comm
    checked_communicator(const Triangulation<dim> &triangulation)
    {
      if (!Utilities::MPI::job_supports_mpi())
        refuse(
          "dealflux needs MPI, also on one rank: create a "
          "dealii::Utilities::MPI::MPI_InitFinalize at the start of main().");
      return communicator_of(triangulation);
    }
  } // namespace

  template <int dim>
  FlatMesh<dim>::FlatMesh(const Triangulation<dim> &triangulation,
                          const Mapping<dim>       *mapping,
                          const unsigned int        degree)
    : communicator(checked_communicator(triangulation))
    , n_global_cells(triangulation.n_global_active_cells())
    , source(&triangulation)
    , shapes{{&CellShape<dim>::get(false), &CellShape<dim>::get(true)}}
  {
    if (n_global_cells == 0)
      refuse("The triangulation has no cells.");

    const auto forget = [this] { source = nullptr; };
    connections[0]    = triangulation.signals.any_change.connect(forget);
    connections[1]    = triangulation.signals.mesh_movement.connect(forget);

    const auto *const polyhedra =
      dynamic_cast<const Polyhedra *>(&triangulation);
    is_polyhedral = polyhedra != nullptr;
    if (is_polyhedral && triangulation.n_global_levels() > 1)
      refuse("The triangulation of a polyhedral mesh has been refined, which "
             "its faults cannot follow. Call refine_uniformly() on the "
             "CoarseMesh instead.");
    if (is_polyhedral && (mapping != nullptr || degree > 1))
      refuse(
        "A mesh with faults, pinch-outs, multipliers, prisms or pyramids, or a "
        "K that is zero along an axis, has "
        "only degree 1, and no mapping. Use the method mimetic or two-point.");

    unsigned int n_owned_vertices = 0;
    collectively(communicator, [&] { n_owned_vertices = read_cells(); });
    connect_ranks();
    collectively(communicator, [&] {
      if (is_polyhedral)
        read_contacts(*this, *polyhedra);
      else
        read_faces(*this, vertex_of_index, n_owned_vertices);
    });
    const bool may_bend = follows_manifolds(mapping, degree);
    collectively(communicator, [&] {
      // Only then is it worth looking for a manifold on edges alone.
      is_curved =
        !is_polyhedral && (has_manifolds || may_bend) && has_curved_face(*this);
    });
    is_curved = Utilities::MPI::logical_or(is_curved, communicator);
    // On the chord, a hanging vertex would fold thin curved cells.
    if (!(is_curved && may_bend))
      straighten_hanging_faces(*this, vertex_of_index);
    collectively(communicator, [&] { check_cells(*this); });
    vertex_of_index = std::vector<unsigned int>();
    as_read         = fingerprint();

    const auto n_simplices =
      std::count(is_simplex.begin(), is_simplex.end(), 1);
    has_simplices = Utilities::MPI::logical_or(n_simplices > 0, communicator);
    has_hypercubes =
      Utilities::MPI::logical_or(n_simplices < n_cells(), communicator);

    std::set<types::boundary_id> ids;
    for (const BoundaryFace &face : boundary_faces)
      ids.insert(face.id);
    ids = Utilities::MPI::compute_set_union(ids, communicator);
    boundary_ids.assign(ids.begin(), ids.end());
    if (mapping != nullptr || (is_curved && may_bend))
      bend(*this, mapping, degree);
  }

  template <int dim>
  const Triangulation<dim> &
  FlatMesh<dim>::triangulation() const
  {
    if (source == nullptr)
      refuse("The triangulation has changed since this solver or solution was "
             "made. Make a new DarcySolver.");
    return *source;
  }

  template <int dim>
  Fingerprint
  FlatMesh<dim>::fingerprint() const
  {
    Fingerprint result;
    for (const Point<dim> &x : triangulation().get_vertices())
      for (unsigned int d = 0; d < dim; ++d)
        result.add(x[d]);
    for (const BoundaryFace &boundary : boundary_faces)
      {
        const Face &face = faces[boundary.face];
        result.add(
          iterator(face.cells[0])->face(face.numbers[0])->boundary_id());
      }
    return result;
  }

  template <int dim>
  bool
  FlatMesh<dim>::is_up_to_date() const
  {
    return !Utilities::MPI::logical_or(!(fingerprint() == as_read),
                                       communicator);
  }

  template <int dim>
  void
  FlatMesh<dim>::add_cell(const Cell &cell)
  {
    const CellShape<dim> &cell_shape =
      CellShape<dim>::of(cell->reference_cell());
    cell_of_active_index[cell->active_cell_index()] = n_cells();
    is_simplex.push_back(cell_shape.is_simplex);
    level_and_index.emplace_back(cell->level(), cell->index());
    has_manifolds |= cell->manifold_id() != numbers::flat_manifold_id;

    auto &vertices = cell_vertices.emplace_back();
    for (unsigned int v = 0; v < cell_shape.n_vertices; ++v)
      {
        // Numbered as they are met, which keeps neighbors close in memory.
        const unsigned int index = cell->vertex_index(v);
        if (vertex_of_index[index] == none)
          {
            vertex_of_index[index] = points.size();
            points.push_back(source->get_vertices()[index]);
          }
        vertices[v] = vertex_of_index[index];
      }
    // deal.II's face numbers, until read_faces() replaces them.
    auto &face_indices = cell_faces.emplace_back();
    for (unsigned int f = 0; f < cell_shape.n_faces; ++f)
      face_indices[f] = cell->face_index(f);
  }

  template <int dim>
  unsigned int
  FlatMesh<dim>::read_cells()
  {
    const unsigned int n_active = source->n_active_cells();
    reserve_large(points, source->n_vertices());
    vertex_of_index      = large_array(source->n_vertices(), none);
    cell_of_active_index = large_array(n_active, none);
    reserve_large(level_and_index, n_active);
    reserve_large(cell_vertices, n_active);
    reserve_large(cell_faces, n_active);

    std::vector<Cell> ghosts;
    for (const auto &cell : source->active_cell_iterators())
      if (cell->is_locally_owned())
        add_cell(cell);
      else if (cell->is_ghost())
        ghosts.push_back(cell);
    n_owned = n_cells();

    const unsigned int n_owned_vertices = points.size();
    for (const Cell &cell : ghosts)
      for (const unsigned int v : cell->vertex_indices())
        if (is_polyhedral ||
            vertex_of_index[cell->vertex_index(v)] < n_owned_vertices)
          {
            cells_to_receive[cell->subdomain_id()].push_back(n_cells());
            add_cell(cell);
            break;
          }
    return n_owned_vertices;
  }

  template <int dim>
  void
  FlatMesh<dim>::connect_ranks()
  {
    types::global_cell_index first = 0;
    if (Utilities::MPI::n_mpi_processes(communicator) > 1)
      {
        const bool is_distributed =
          dynamic_cast<const parallel::DistributedTriangulationBase<dim> *>(
            source) != nullptr;
        const auto key =
          [&](const unsigned int cell) -> types::global_cell_index {
          return is_distributed ? iterator(cell)->global_active_cell_index() :
                                  iterator(cell)->active_cell_index();
        };

        std::map<unsigned int, std::vector<types::global_cell_index>> requests;
        for (const auto &[rank, cells] : cells_to_receive)
          for (const unsigned int cell : cells)
            requests[rank].push_back(key(cell));

        std::vector<std::pair<types::global_cell_index, unsigned int>> owned(
          n_owned);
        for (unsigned int c = 0; c < n_owned; ++c)
          owned[c] = {key(c), c};
        if (!std::is_sorted(owned.begin(), owned.end()))
          std::sort(owned.begin(), owned.end());

        for (const auto &[rank, keys] :
             Utilities::MPI::some_to_some(communicator, requests))
          for (const types::global_cell_index wanted : keys)
            cells_to_send[rank].push_back(
              std::lower_bound(
                owned.begin(), owned.end(), std::make_pair(wanted, 0U))
                ->second);

        first = sum_on_lower_ranks(n_owned, communicator);
      }

    global_index.resize(n_cells());
    std::iota(global_index.begin(), global_index.end(), first);
    update_ghosts(global_index);
  }

  template <int dim>
  typename CellShape<dim>::FaceVertices
  FlatMesh<dim>::face_vertices_in_cell(const unsigned int cell,
                                       const unsigned int f) const
  {
    if (is_polyhedral)
      return shape(cell).face_vertices[f];
    const Face                           &face = faces[cell_faces[cell][f]];
    typename CellShape<dim>::FaceVertices result{};
    for (unsigned int j = 0; j < shape(cell).n_face_vertices; ++j)
      while (cell_vertices[cell][result[j]] != face.vertices[j])
        ++result[j];
    return result;
  }

  template <int dim>
  Point<dim>
  FlatMesh<dim>::face_center(const unsigned int face) const
  {
    if (is_polyhedral)
      return patches[face][0].center;
    const unsigned int c = faces[face].cells[0], n = shape(c).n_face_vertices;
    Point<dim>         sum;
    if (c < first_bends.size() && first_bends[c] != none)
      {
        const CellGeometry<dim> cell = geometry(c);
        const auto             &vertices =
          cell.shape->face_vertices[faces[face].numbers[0]];
        const Quadrature<dim - 1> &rule = bend_basis->face_rule;
        double                     area = 0;
        for (unsigned int q = 0; q < rule.size(); ++q)
          {
            sum +=
              rule.weight(q) *
              cell.point(cell.shape->point_on_face(vertices, rule.point(q)));
            area += rule.weight(q);
          }
        return sum / area;
      }
    for (unsigned int j = 0; j < n; ++j)
      sum += points[faces[face].vertices[j]];
    return sum / n;
  }

  template <int dim>
  typename FlatMesh<dim>::Cell
  FlatMesh<dim>::iterator(const unsigned int cell) const
  {
    return {&triangulation(),
            level_and_index[cell].first,
            level_and_index[cell].second};
  }

  template <int dim>
  unsigned int
  FlatMesh<dim>::owned_index(const Cell &cell) const
  {
    if (&cell->get_triangulation() != &triangulation() ||
        !cell->is_locally_owned())
      refuse("Cell ",
             cell->id(),
             " is not a locally owned cell of this solution's triangulation.");
    return cell_of_active_index[cell->active_cell_index()];
  }

  template <int dim>
  std::string
  FlatMesh<dim>::describe(const unsigned int cell) const
  {
    return message(level_and_index[cell].first == 0 ? "cell " : "part of cell ",
                   coarse_cell_number<dim>(iterator(cell)),
                   " at (",
                   geometry(cell).center(),
                   ')');
  }

  template <int dim>
  void
  FlatMesh<dim>::exchange_bytes(
    const std::size_t                                            size,
    const std::function<void(const unsigned int, void *)>       &pack,
    const std::function<void(const unsigned int, const void *)> &unpack) const
  {

    std::vector<std::vector<char>> incoming, outgoing;
    std::vector<MPI_Request>       requests;
    for (const auto &[rank, cells] : cells_to_receive)
      {
        auto &buffer = incoming.emplace_back(cells.size() * size);
        MPI_Irecv(buffer.data(),
                  int(buffer.size()),
                  MPI_BYTE,
                  int(rank),
                  ghost_exchange_tag,
                  communicator,
                  &requests.emplace_back());
      }
    for (const auto &[rank, cells] : cells_to_send)
      {
        auto &buffer = outgoing.emplace_back(cells.size() * size);
        for (unsigned int i = 0; i < cells.size(); ++i)
          pack(cells[i], &buffer[i * size]);
        MPI_Isend(buffer.data(),
                  int(buffer.size()),
                  MPI_BYTE,
                  int(rank),
                  ghost_exchange_tag,
                  communicator,
                  &requests.emplace_back());
      }
    const int status =
      MPI_Waitall(int(requests.size()), requests.data(), MPI_STATUSES_IGNORE);
    AssertThrowMPI(status);

    auto buffer = incoming.begin();
    for (const auto &[rank, cells] : cells_to_receive)
      {
        for (unsigned int i = 0; i < cells.size(); ++i)
          unpack(cells[i], &(*buffer)[i * size]);
        ++buffer;
      }
  }

  template <int dim>
  void
  FlatMesh<dim>::share_face_numbers(std::vector<unsigned int> &by_face) const
  {
    if (!is_polyhedral)
      return exchange<unsigned int>(
        max_faces<dim>,
        [&](const unsigned int cell, unsigned int *numbers) {
          for (unsigned int f = 0; f < shape(cell).n_faces; ++f)
            numbers[f] = by_face[cell_faces[cell][f]];
        },
        [&](const unsigned int cell, const unsigned int *numbers) {
          for (unsigned int f = 0; f < shape(cell).n_faces; ++f)
            if (numbers[f] != none)
              by_face[cell_faces[cell][f]] = numbers[f];
        });

    std::map<unsigned int, std::vector<types::global_cell_index>> outgoing;
    for (const auto &[rank, list] : shared_faces)
      for (const unsigned int face : list)
        outgoing[rank].push_back(by_face[face]);
    for (const auto &[rank, values] :
         Utilities::MPI::some_to_some(communicator, outgoing))
      for (std::size_t i = 0; i < values.size(); ++i)
        {
          unsigned int &value = by_face[shared_faces.at(rank)[i]];
          value               = std::min<unsigned int>(value, values[i]);
        }
  }

  template class FlatMesh<2>;
  template class FlatMesh<3>;
} // namespace dealflux::internal
