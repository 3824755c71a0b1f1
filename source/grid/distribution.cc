#include <dealflux/base/exceptions.h>
#include <dealflux/grid/coarse_cells.h>
#include <dealflux/grid/distribution.h>

#include <deal.II/distributed/fully_distributed_tria.h>
#include <deal.II/distributed/shared_tria.h>
#include <deal.II/distributed/tria.h>
#include <deal.II/grid/tria_description.h>

#include <boost/range/iterator_range.hpp>

#include <numeric>

#include "base/mpi.h"
#include "grid/mesh_checks.h"
#include "grid/patches.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    using PlainCell = typename CoarseMesh<dim>::Cell;

    /** Those entries of Cell::vertices that are in use. */
    template <int dim, typename Cell>
    auto
    used_vertices(Cell &cell)
    {
      return boost::make_iterator_range_n(
        cell.vertices.data(),
        internal::CellShape<dim>::get(cell.is_simplex).n_vertices);
    }

    template <int dim>
    std::vector<CellData<dim>>
    to_cell_data(const std::vector<PlainCell<dim>> &cells)
    {
      std::vector<CellData<dim>> data(cells.size());
      for (std::size_t c = 0; c < cells.size(); ++c)
        {
          const auto vertices = used_vertices<dim>(cells[c]);
          data[c].vertices.assign(vertices.begin(), vertices.end());
          data[c].material_id = cells[c].material_id;
        }
      return data;
    }

    template <int dim>
    void
    set_boundary_ids(const std::vector<PlainCell<dim>> &cells,
                     Triangulation<dim>                &triangulation)
    {
      for (const auto &cell : triangulation.cell_iterators_on_level(0))
        for (const unsigned int f : cell->face_indices())
          if (cell->at_boundary(f))
            cell->face(f)->set_boundary_id(
              cells[cell->index()].boundary_ids[f]);
    }

    template <int dim>
    void
    create_whole(const std::vector<Point<dim>>     &vertices,
                 const std::vector<PlainCell<dim>> &cells,
                 Triangulation<dim>                &triangulation)
    {
      triangulation.create_triangulation(
        vertices, to_cell_data<dim>(cells), SubCellData());
      set_boundary_ids(cells, triangulation);
    }

    /** Recursive bisection, across the direction that has most cells. */
    template <int dim>
    void
    bisect(const std::vector<std::array<float, dim>> &centers,
           unsigned int                              *begin,
           unsigned int                              *end,
           const unsigned int                         first_rank,
           const unsigned int                         n_ranks,
           std::vector<unsigned int>                 &owners)
    {
      if (n_ranks == 1 || begin == end)
        {
          std::for_each(
            begin, end, [&](const unsigned int c) { owners[c] = first_rank; });
          return;
        }

      unsigned int axis   = 0;
      float        extent = 0;
      const auto   along  = [&](const unsigned int d) {
        return [&centers, d](const unsigned int a, const unsigned int b) {
          return std::tie(centers[a][d], a) < std::tie(centers[b][d], b);
        };
      };
      for (unsigned int d = 0; d < dim; ++d)
        if (const auto [low, high] = std::minmax_element(begin, end, along(d));
            centers[*high][d] - centers[*low][d] > extent)
          {
            extent = centers[*high][d] - centers[*low][d];
            axis   = d;
          }

      const unsigned int  half   = n_ranks / 2;
      unsigned int *const middle = begin + (end - begin) * half / n_ranks;
      std::nth_element(begin, middle, end, along(axis));
      bisect<dim>(centers, begin, middle, first_rank, half, owners);
      bisect<dim>(
        centers, middle, end, first_rank + half, n_ranks - half, owners);
    }

    template <int dim>
    std::vector<unsigned int>
    partition(const std::vector<std::array<float, dim>> &centers,
              const unsigned int                         n_ranks)
    {
      std::vector<unsigned int> order(centers.size()), owners(centers.size());
      std::iota(order.begin(), order.end(), 0U);
      bisect<dim>(
        centers, order.data(), order.data() + order.size(), 0, n_ranks, owners);
      return owners;
    }

    template <int dim>
    std::vector<unsigned int>
    partition(const CoarseMesh<dim> &mesh, const unsigned int n_ranks)
    {
      // In units of the mean cell size along each axis: reservoir cells are
      // flat.
      Tensor<1, dim> size;
      for (const PlainCell<dim> &cell : mesh.cells)
        for (unsigned int d = 0; d < dim; ++d)
          for (const unsigned int v : used_vertices<dim>(cell))
            size[d] += std::abs(mesh.vertices[v][d] -
                                mesh.vertices[cell.vertices[0]][d]) /
                       mesh.cells.size();

      std::vector<std::array<float, dim>> centers(mesh.cells.size());
      for (unsigned int c = 0; c < centers.size(); ++c)
        {
          const Tensor<1, dim> center =
            mesh.geometry(mesh.cells[c]).center() - mesh.vertices[0];
          for (unsigned int d = 0; d < dim; ++d)
            centers[c][d] = float(center[d] / size[d]);
        }
      return partition<dim>(centers, n_ranks);
    }

    /** deal.II's own orders of many coarse cells take longer than a solve, and
     * after bisection all cells are coarse. */
    template <int dim>
    std::unique_ptr<Triangulation<dim>>
    make_shared_simplices(const MPI_Comm communicator)
    {
      auto result = std::make_unique<parallel::shared::Triangulation<dim>>(
        communicator,
        Triangulation<dim>::none,
        false,
        parallel::shared::Triangulation<dim>::partition_custom_signal);
      const auto set_owners =
        [&mesh   = *result,
         n_ranks = Utilities::MPI::n_mpi_processes(communicator)] {
          std::vector<std::array<float, dim>> centers(mesh.n_active_cells());
          for (const auto &cell : mesh.active_cell_iterators())
            {
              const Tensor<1, dim> center =
                cell->center() - mesh.get_vertices()[0];
              for (unsigned int d = 0; d < dim; ++d)
                centers[cell->active_cell_index()][d] = float(center[d]);
            }
          const std::vector<unsigned int> owners =
            partition<dim>(centers, n_ranks);
          for (const auto &cell : mesh.active_cell_iterators())
            cell->set_subdomain_id(owners[cell->active_cell_index()]);
        };
      result->signals.create.connect(set_owners);
      result->signals.post_refinement.connect(set_owners);
      return result;
    }

    /** For each rank, its cells and those in contact with them, sorted. */
    std::vector<std::vector<unsigned int>>
    cells_in_contact(const std::vector<Contact>      &contacts,
                     const std::vector<unsigned int> &owners,
                     const unsigned int               n_ranks)
    {
      std::vector<std::vector<unsigned int>> lists(n_ranks);
      for (unsigned int c = 0; c < owners.size(); ++c)
        lists[owners[c]].push_back(c);
      for (const Contact &contact : contacts)
        if (const auto [a, b] = contact.cells; owners[a] != owners[b])
          {
            lists[owners[a]].push_back(b);
            lists[owners[b]].push_back(a);
          }
      for (std::vector<unsigned int> &list : lists)
        {
          std::sort(list.begin(), list.end());
          list.erase(std::unique(list.begin(), list.end()), list.end());
        }
      return lists;
    }

    /** For each rank, its cells and those that share a vertex with them,
     * sorted. */
    template <int dim>
    std::vector<std::vector<unsigned int>>
    cells_with_ghosts(const CoarseMesh<dim>           &mesh,
                      const std::vector<unsigned int> &owners,
                      const unsigned int               n_ranks)
    {
      std::vector<unsigned int> first_owner(mesh.vertices.size(),
                                            numbers::invalid_unsigned_int);
      std::map<unsigned int, std::set<unsigned int>> more_owners;
      for (unsigned int c = 0; c < owners.size(); ++c)
        for (const unsigned int v : used_vertices<dim>(mesh.cells[c]))
          if (unsigned int &first = first_owner[v];
              first == numbers::invalid_unsigned_int)
            first = owners[c];
          else if (first != owners[c])
            more_owners[v].insert(owners[c]);

      std::vector<std::vector<unsigned int>> lists(n_ranks);
      for (unsigned int c = 0; c < owners.size(); ++c)
        {
          const auto give_to = [&](const unsigned int rank) {
            if (lists[rank].empty() || lists[rank].back() != c)
              lists[rank].push_back(c);
          };
          for (const unsigned int v : used_vertices<dim>(mesh.cells[c]))
            {
              give_to(first_owner[v]);
              if (const auto more = more_owners.find(v);
                  more != more_owners.end())
                std::for_each(
                  more->second.begin(), more->second.end(), give_to);
            }
        }
      return lists;
    }

    /** Each rank's part, with the contacts of its own cells in the order of the
     * whole mesh. */
    template <int dim>
    CoarseMesh<dim>
    scatter(const CoarseMesh<dim> &mesh, const MPI_Comm communicator)
    {
      CoarseMesh<dim> share;
      auto           &part = share.part.emplace();
      if (Utilities::MPI::this_mpi_process(communicator) > 0)
        {
          internal::receive(share.vertices, 0, communicator);
          internal::receive(share.cells, 0, communicator);
          internal::receive(part.numbers, 0, communicator);
          internal::receive(part.owners, 0, communicator);
          internal::receive(share.contacts, 0, communicator);
          return share;
        }

      const unsigned int n_ranks =
        Utilities::MPI::n_mpi_processes(communicator);
      const auto                        owners = partition(mesh, n_ranks);
      const auto                        lists  = mesh.is_polyhedral ?
                                                   cells_in_contact(mesh.contacts, owners, n_ranks) :
                                                   cells_with_ghosts(mesh, owners, n_ranks);
      std::vector<std::vector<Contact>> contacts(n_ranks);
      for (const Contact &contact : mesh.contacts)
        {
          const unsigned int a = owners[contact.cells[0]],
                             b = owners[contact.cells[1]];
          contacts[a].push_back(contact);
          if (b != a)
            contacts[b].push_back(contact);
        }
      std::vector<unsigned int> local_number(mesh.vertices.size()),
        seen_for(mesh.vertices.size(), n_ranks);
      for (unsigned int rank = n_ranks; rank-- > 0;)
        {
          share.vertices.clear();
          share.cells.clear();
          part.owners.clear();
          part.numbers   = lists[rank];
          share.contacts = std::move(contacts[rank]);
          for (Contact &contact : share.contacts)
            for (unsigned int &c : contact.cells)
              c = std::lower_bound(lists[rank].begin(), lists[rank].end(), c) -
                  lists[rank].begin();
          for (const unsigned int c : lists[rank])
            {
              part.owners.push_back(owners[c]);
              PlainCell<dim> &cell = share.cells.emplace_back(mesh.cells[c]);
              for (unsigned int &v : used_vertices<dim>(cell))
                {
                  if (std::exchange(seen_for[v], rank) != rank)
                    {
                      local_number[v] = share.vertices.size();
                      share.vertices.push_back(mesh.vertices[v]);
                    }
                  v = local_number[v];
                }
            }
          if (rank > 0)
            {
              internal::send(share.vertices, rank, communicator);
              internal::send(share.cells, rank, communicator);
              internal::send(part.numbers, rank, communicator);
              internal::send(part.owners, rank, communicator);
              internal::send(share.contacts, rank, communicator);
            }
        }
      return share;
    }

    template <int dim>
    void
    create_distributed(const CoarseMesh<dim> &share,
                       Triangulation<dim>    &triangulation,
                       const MPI_Comm         communicator)
    {
      TriangulationDescription::Description<dim, dim> description;
      description.comm = communicator;
      description.settings =
        TriangulationDescription::Settings::default_setting;
      description.smoothing            = Triangulation<dim>::none;
      description.coarse_cell_vertices = share.vertices;
      description.coarse_cells         = to_cell_data<dim>(share.cells);
      description.cell_infos.resize(1);
      for (unsigned int c = 0; c < share.cells.size(); ++c)
        {
          description.coarse_cell_index_to_coarse_cell_id.push_back(
            share.part->numbers[c]);

          auto &info = description.cell_infos[0].emplace_back();
          info.id = CellId(share.part->numbers[c], std::vector<std::uint8_t>())
                      .template to_binary<dim>();
          info.subdomain_id = info.level_subdomain_id = share.part->owners[c];
          info.manifold_id = numbers::flat_manifold_id;
          info.manifold_line_ids.fill(numbers::flat_manifold_id);
          info.manifold_quad_ids.fill(numbers::flat_manifold_id);
        }

      triangulation.create_triangulation(description);
      // A rank without cells has one artificial cell.
      if (share.cells.empty())
        return;
      set_boundary_ids(share.cells, triangulation);
      // From 9.8, the cell_infos overwrite those of the coarse cells.
      for (const auto &cell : triangulation.active_cell_iterators())
        cell->set_material_id(
          description.coarse_cells[cell->index()].material_id);
    }

    template <typename Base>
    class PolyhedralTriangulation : public Base, public internal::Polyhedra
    {
    public:
      using Base::Base;
    };

    /** Collective. Each cell gets eight vertices of its own. */
    std::unique_ptr<Triangulation<3>>
    make_polyhedra(const CoarseMesh<3> &mesh, const MPI_Comm communicator)
    {
      const bool is_serial = Utilities::MPI::n_mpi_processes(communicator) == 1;
      const CoarseMesh<3> scattered = is_serial ? CoarseMesh<3>() :
                                                  scatter(mesh, communicator),
                          &share    = is_serial ? mesh : scattered;
      const auto &cells             = share.cells;

      // deal.II's test of the volume fails for thin cells at map coordinates,
      // so it is shown unit cubes.
      CoarseMesh<3> cubes;
      cubes.cells = cells;
      cubes.part  = share.part;
      for (PlainCell<3> &cell : cubes.cells)
        for (unsigned int v = 0; v < 8; ++v)
          {
            cell.vertices[v] = cubes.vertices.size();
            cubes.vertices.push_back(
              internal::CellShape<3>::get(false).vertices[v]);
          }
      for (const Contact &contact : share.contacts)
        for (unsigned int side = 0;
             side < 2 && contact.kind != Contact::Kind::given;
             ++side)
          cubes.cells[contact.cells[side]].boundary_ids[contact.faces[side]] =
            contact_boundary_id;

      std::unique_ptr<Triangulation<3>> triangulation;
      if (is_serial)
        {
          triangulation =
            std::make_unique<PolyhedralTriangulation<Triangulation<3>>>();
          create_whole(cubes.vertices, cubes.cells, *triangulation);
        }
      else
        {
          triangulation = std::make_unique<PolyhedralTriangulation<
            parallel::fullydistributed::Triangulation<3>>>(communicator);
          create_distributed(cubes, *triangulation, communicator);
        }

      auto &polyhedra    = dynamic_cast<internal::Polyhedra &>(*triangulation);
      polyhedra.contacts = share.contacts;
      for (unsigned int c = 0; c < cells.size(); ++c)
        {
          const CellAccessor<3> cell(triangulation.get(), 0, int(c));
          for (unsigned int v = 0; v < 8; ++v)
            cell.vertex(v) = share.vertices[cells[c].vertices[v]];
          polyhedra.collapsed.push_back(
            internal::collapse_of(cells[c].vertices));
        }
      return triangulation;
    }
  } // namespace

  template <int dim>
  void
  internal::check_lists(const CoarseMesh<dim> &mesh,
                        const MPI_Comm         communicator)
  {
    const unsigned int rank    = rank_in(communicator),
                       n_ranks = Utilities::MPI::sum(1U, communicator),
                       n_parts =
                         Utilities::MPI::sum(mesh.part ? 1U : 0U, communicator);
    if (n_parts % n_ranks != 0)
      refuse(
        "Only ", n_parts, " of ", n_ranks, " ranks have a part of the mesh.");
    collectively(communicator, [&] {
      if (rank > 0 && !mesh.part)
        return;
      if (mesh.part &&
          (mesh.part->rank != rank || mesh.part->n_ranks != n_ranks))
        refuse("The parts of the mesh were made for other ranks than those of "
               "this communicator.");
      if (rank == 0 && mesh.cells.empty())
        refuse("The mesh has no cells.");
      if (!mesh.is_polyhedral && !mesh.contacts.empty())
        refuse("The mesh has contacts, but is not polyhedral.");
      if (mesh.part && (mesh.part->numbers.size() != mesh.cells.size() ||
                        mesh.part->owners.size() != mesh.cells.size()))
        refuse("A part of a mesh needs a number and an owner for each cell.");
      if (mesh.is_polyhedral)
        {
          require_whole(mesh, "A polyhedral triangulation");
          if constexpr (dim == 3)
            return check_polyhedra(mesh);
          refuse("Only a mesh in 3D can be polyhedral.");
        }
      for (unsigned int c = 0; c < mesh.cells.size(); ++c)
        if (const auto cell = mesh.geometry(mesh.cells[c]);
            !cell.is_convex() || !cell.is_right_handed())
          refuse("The cell ",
                 mesh.part ? mesh.part->numbers[c] : c,
                 " at (",
                 cell.center(),
                 ") is ",
                 cell.is_convex() ? "inverted." : "flat or not convex.");
    });
  }

  template <int dim>
  std::unique_ptr<Triangulation<dim>>
  make_triangulation(const CoarseMesh<dim> &mesh,
                     const MPI_Comm         communicator,
                     const MeshUse          use)
  {
    const bool is_first  = Utilities::MPI::this_mpi_process(communicator) == 0;
    const bool is_serial = Utilities::MPI::n_mpi_processes(communicator) == 1;
    internal::check_lists(mesh, communicator);
    if (use != MeshUse::fixed)
      internal::collectively(communicator, [&] {
        internal::require_whole(mesh, "A triangulation that can be refined");
      });
    if constexpr (dim == 3)
      if (Utilities::MPI::logical_or(is_first && mesh.is_polyhedral,
                                     communicator))
        return make_polyhedra(mesh, communicator);
    if (use == MeshUse::fixed && !is_serial)
      {
        auto triangulation =
          std::make_unique<parallel::fullydistributed::Triangulation<dim>>(
            communicator);
        if (mesh.part)
          create_distributed(mesh, *triangulation, communicator);
        else
          create_distributed(
            scatter(mesh, communicator), *triangulation, communicator);
        return triangulation;
      }

    bool has_simplices = false, is_pinched = false;
    internal::collectively(communicator, [&] {
      has_simplices =
        is_first &&
        std::any_of(mesh.cells.begin(), mesh.cells.end(), [](const auto &cell) {
          return cell.is_simplex;
        });
      // The ghost layer of p4est misses cells behind such an edge.
      if constexpr (dim == 3)
        is_pinched = is_first && !is_serial && !has_simplices &&
                     internal::has_pinched_edge(mesh);
    });
    has_simplices = Utilities::MPI::logical_or(has_simplices, communicator);
    is_pinched    = Utilities::MPI::logical_or(is_pinched, communicator);
    std::unique_ptr<Triangulation<dim>> triangulation;
    // As p4est would refine it.
    constexpr auto balanced =
      Triangulation<dim>::limit_level_difference_at_vertices;
    if (is_serial && (has_simplices || use == MeshUse::fixed))
      triangulation = std::make_unique<Triangulation<dim>>();
    else if (is_serial && use == MeshUse::replicated)
      triangulation = std::make_unique<Triangulation<dim>>(balanced);
    else if (has_simplices)
      triangulation = make_shared_simplices<dim>(communicator);
    else if (is_pinched || use == MeshUse::replicated)
      triangulation = std::make_unique<parallel::shared::Triangulation<dim>>(
        communicator,
        balanced,
        false,
        parallel::shared::Triangulation<dim>::partition_zorder);
    else
      triangulation =
        std::make_unique<parallel::distributed::Triangulation<dim>>(
          communicator);

    if (is_serial)
      create_whole(mesh.vertices, mesh.cells, *triangulation);
    else
      create_whole(internal::broadcast_records(mesh.vertices, communicator),
                   internal::broadcast_records(mesh.cells, communicator),
                   *triangulation);
    return triangulation;
  }

  template <int dim>
  CoarseCellValues<dim>::CoarseCellValues(
    const Triangulation<dim>  &triangulation,
    const std::vector<double> &values,
    const unsigned int         stride)
    : stride(stride)
  {
    const MPI_Comm communicator = internal::communicator_of(triangulation);
    const bool is_first = Utilities::MPI::this_mpi_process(communicator) == 0;
    const std::size_t n_cells = n_coarse_cells(triangulation);
    internal::collectively(communicator, [&] {
      if (is_first && values.size() != n_cells * stride)
        internal::refuse("An array has ",
                         values.size(),
                         " values for ",
                         n_cells,
                         " coarse cells with ",
                         stride,
                         " each.");
    });
    if (dynamic_cast<const parallel::fullydistributed::Triangulation<dim> *>(
          &triangulation) == nullptr)
      {
        local = internal::broadcast_records(values, communicator);
        return;
      }

    std::vector<std::size_t> numbers;
    for (const auto &cell : triangulation.cell_iterators_on_level(0))
      numbers.push_back(cell->is_active() && cell->is_artificial() ?
                          0 :
                          coarse_cell_number<dim>(cell));
    if (!is_first)
      {
        internal::send(numbers, 0, communicator);
        internal::receive(local, 0, communicator);
        return;
      }

    const auto select = [&](const std::vector<std::size_t> &wanted) {
      std::vector<double> selected;
      for (const std::size_t number : wanted)
        selected.insert(selected.end(),
                        &values[number * stride],
                        &values[number * stride] + stride);
      return selected;
    };
    local = select(numbers);
    for (unsigned int rank = 1;
         rank < Utilities::MPI::n_mpi_processes(communicator);
         ++rank)
      {
        internal::receive(numbers, rank, communicator);
        internal::send(select(numbers), rank, communicator);
      }
  }

  template std::unique_ptr<Triangulation<2>>
  make_triangulation(const CoarseMesh<2> &, const MPI_Comm, const MeshUse);
  template std::unique_ptr<Triangulation<3>>
  make_triangulation(const CoarseMesh<3> &, const MPI_Comm, const MeshUse);
  template void
  internal::check_lists(const CoarseMesh<2> &, const MPI_Comm);
  template void
  internal::check_lists(const CoarseMesh<3> &, const MPI_Comm);
  template class CoarseCellValues<2>;
  template class CoarseCellValues<3>;
} // namespace dealflux
