#include "skeleton/flat_cells.h"

#include <dealflux/base/exceptions.h>

#include <deal.II/distributed/tria_base.h>

#include "base/large_arrays.h"
#include "base/mpi.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  FlatCells<dim>::FlatCells(const Triangulation<dim> *const triangulation,
                            const bool                      takes_all_ghosts,
                            OnDemand                        on_demand)
    : communicator(triangulation != nullptr ? communicator_of(*triangulation) :
                                              MPI_COMM_SELF)
    , source(triangulation)
    , on_demand(std::move(on_demand))
    , shapes{{&CellShape<dim>::get(false), &CellShape<dim>::get(true)}}
    , takes_all_ghosts(takes_all_ghosts)
  {
    if (is_listed())
      return;
    const auto forget = [this] { has_changed = true; };
    connections[0]    = source->signals.any_change.connect(forget);
    connections[1]    = source->signals.mesh_movement.connect(forget);
    collectively(communicator, [&] { read_cells(); });
    connect_ranks();
  }

  template <int dim>
  void
  FlatCells<dim>::require_current() const
  {
    if (has_changed)
      refuse("The triangulation has changed since this solver or solution was "
             "made. Make a new DarcySolver.");
  }

  template <int dim>
  const Triangulation<dim> &
  FlatCells<dim>::triangulation() const
  {
    require_current();
    return is_listed() ? on_demand() : *source;
  }

  template <int dim>
  void
  FlatCells<dim>::reserve(const unsigned int n_active_cells,
                          const unsigned int n_vertices)
  {
    reserve_large(points, n_vertices);
    vertex_of_index      = large_array(n_vertices, none);
    cell_of_active_index = large_array(n_active_cells, none);
    reserve_large(level_and_index, n_active_cells);
    reserve_large(cell_vertices, n_active_cells);
    reserve_large(cell_faces, n_active_cells);
  }

  template <int dim>
  void
  FlatCells<dim>::add_cell(
    const CellShape<dim>                              &cell_shape,
    const std::pair<int, int>                         &place,
    const unsigned int                                 active_index,
    const std::array<unsigned int, max_vertices<dim>> &vertices,
    const std::vector<Point<dim>>                     &all_points)
  {
    cell_of_active_index[active_index] = n_cells();
    is_simplex.push_back(cell_shape.is_simplex);
    level_and_index.push_back(place);
    cell_faces.emplace_back();

    auto &renumbered = cell_vertices.emplace_back();
    for (unsigned int v = 0; v < cell_shape.n_vertices; ++v)
      {
        // Numbered as they are met, which keeps neighbors close in memory.
        unsigned int &number = vertex_of_index[vertices[v]];
        if (number == none)
          {
            number = points.size();
            points.push_back(all_points[vertices[v]]);
          }
        renumbered[v] = number;
      }
  }

  template <int dim>
  void
  FlatCells<dim>::read_cell(const Cell &cell)
  {
    const CellShape<dim> &cell_shape =
      CellShape<dim>::of(cell->reference_cell());
    has_manifolds |= cell->manifold_id() != numbers::flat_manifold_id;
    std::array<unsigned int, max_vertices<dim>> vertices{};
    for (unsigned int v = 0; v < cell_shape.n_vertices; ++v)
      vertices[v] = cell->vertex_index(v);
    add_cell(cell_shape,
             {cell->level(), cell->index()},
             cell->active_cell_index(),
             vertices,
             source->get_vertices());
    // deal.II's face numbers, until pair_faces() replaces them.
    for (unsigned int f = 0; f < cell_shape.n_faces; ++f)
      cell_faces.back()[f] = cell->face_index(f);
  }

  template <int dim>
  void
  FlatCells<dim>::read_cells()
  {
    reserve(source->n_active_cells(), source->n_vertices());
    std::vector<Cell> ghosts;
    for (const auto &cell : source->active_cell_iterators())
      if (cell->is_locally_owned())
        read_cell(cell);
      else if (cell->is_ghost())
        ghosts.push_back(cell);
    n_owned = n_cells();

    n_owned_vertices = points.size();
    // In 2D, a cell has as many faces as vertices.
    for (const Cell &cell : ghosts)
      for (const unsigned int v : cell->vertex_indices())
        if (takes_all_ghosts ||
            vertex_of_index[cell->vertex_index(v)] < n_owned_vertices ||
            (dim == 2 && has_owned_middle(cell, v)))
          {
            cells_to_receive[cell->subdomain_id()].push_back(n_cells());
            read_cell(cell);
            break;
          }
  }

  template <int dim>
  void
  FlatCells<dim>::connect_ranks()
  {
    types::global_cell_index first = 0;
    if (has_several_ranks(communicator))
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
  FlatCells<dim>::face_vertices_in_cell(const unsigned int cell,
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
  typename FlatCells<dim>::Cell
  FlatCells<dim>::iterator(const unsigned int cell) const
  {
    return {&triangulation(),
            level_and_index[cell].first,
            level_and_index[cell].second};
  }

  template <int dim>
  unsigned int
  FlatCells<dim>::owned_index(const Cell &cell) const
  {
    if (&cell->get_triangulation() != &triangulation() ||
        !cell->is_locally_owned())
      refuse("Cell ",
             name_of(cell),
             " is not a locally owned cell of this solution's triangulation.");
    return cell_of_active_index[cell->active_cell_index()];
  }

  template <int dim>
  void
  FlatCells<dim>::exchange_bytes(
    [[maybe_unused]] const std::size_t size,
    [[maybe_unused]] const std::function<void(const unsigned int, void *)>
      &pack,
    [[maybe_unused]] const std::function<void(const unsigned int, const void *)>
      &unpack) const
  {
#ifdef DEAL_II_WITH_MPI
    if (!has_several_ranks(communicator))
      return;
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
#endif
  }

  template <int dim>
  void
  FlatCells<dim>::share_face_numbers(std::vector<unsigned int> &by_face) const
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

  template class FlatCells<2>;
  template class FlatCells<3>;
} // namespace dealflux::internal
