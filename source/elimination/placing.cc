// Which block each DoF is eliminated in.

#include "base/large_arrays.h"
#include "base/mpi.h"
#include "elimination/plan.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    void
    add_cell(EliminationPlan<dim>                      &plan,
             const typename EliminationPlan<dim>::Cell &cell,
             std::vector<types::global_dof_index>      &dofs)
    {
      plan.cell_of_active_index[cell->active_cell_index()] = plan.cells.size();
      plan.cells.emplace_back(cell->level(), cell->index());
      dofs.resize(cell->get_fe().n_dofs_per_cell());
      cell->get_dof_indices(dofs);
      plan.dofs.insert(plan.dofs.end(), dofs.begin(), dofs.end());
      plan.dof_starts.push_back(plan.dofs.size());
    }

    template <int dim>
    void
    place_in_cells(EliminationPlan<dim> &plan)
    {
      for (unsigned int c = 0; c < plan.n_owned; ++c)
        {
          const ElementRoles<dim> &element =
            plan.elements[plan.iterator(c)->active_fe_index()];
          Place *const  places = &plan.places[plan.dof_starts[c]];
          std::uint16_t slot   = 0;
          for (const auto &flux : element.fluxes)
            for (const unsigned int i : flux.dofs)
              places[i] = {c, slot++, 1, 0};
          plan.pattern.n_fluxes.push_back(slot);
          for (const unsigned int i : element.companions[0])
            places[i] = {c, slot++, 1, 0};
          plan.pattern.starts.push_back(plan.pattern.starts.back() + slot);
        }
    }

    /**
     * One block for each vertex, and above degree one for the nodes within each
     * edge, face and cell. The lowest rank that touches it has it.
     */
    template <int dim>
    class NodeBlocks
    {
    public:
      using Cell  = typename EliminationPlan<dim>::Cell;
      using Space = NodalSpace<dim>;

      NodeBlocks(EliminationPlan<dim> &plan, const std::vector<Cell> &ghosts)
        : plan(plan)
        , mesh(plan.dof_handler.get()->get_triangulation())
        , first_face(mesh.n_vertices())
        , first_edge(first_face + mesh.n_raw_faces())
        , first_cell(first_edge + (dim == 3 ? mesh.n_raw_lines() : 0))
        , block_of(space(0).degree == 1 ? first_face :
                                          first_cell + mesh.n_active_cells(),
                   none)
      {
        for (unsigned int e = 0; e < plan.elements.size(); ++e)
          {
            std::vector<std::uint8_t> &list =
              parts.emplace_back(space(e).part_of_node);
            std::sort(list.begin(), list.end());
            list.erase(std::unique(list.begin(), list.end()), list.end());
          }

        std::vector<bool> is_foreign(block_of.size());
        for (const Cell &cell : ghosts)
          if (cell->subdomain_id() < mesh.locally_owned_subdomain())
            for (const unsigned int part : parts[cell->active_fe_index()])
              is_foreign[index(cell, part)] = true;
        for (unsigned int c = 0; c < plan.n_owned; ++c)
          {
            const Cell cell = plan.iterator(c);
            for (const unsigned int part : parts[cell->active_fe_index()])
              if (const unsigned int i = index(cell, part);
                  !is_foreign[i] && block_of[i] == none)
                {
                  block_of[i] = is_vertex.size();
                  is_vertex.push_back(part < Space::first_face);
                }
          }
      }

      bool
      reach_into(const Cell &cell) const
      {
        const std::vector<std::uint8_t> &list = parts[cell->active_fe_index()];
        return std::any_of(
          list.begin(), list.end(), [&](const unsigned int part) {
            return block_of[index(cell, part)] != none;
          });
      }

      /** A flux through a face is known by the face's node, whoever holds its
       * DoF. */
      void
      place_fluxes() const
      {
        constexpr std::uint16_t unset =
          std::numeric_limits<std::uint16_t>::max();
        const std::size_t copies = plan.elements[0].fluxes.size(),
                          m      = space(0).traces.size();
        std::vector<std::uint16_t>  slots(mesh.n_raw_faces() * copies * m,
                                         unset);
        std::vector<std::uint16_t> &n_fluxes = plan.pattern.n_fluxes;
        n_fluxes.assign(is_vertex.size(), 0);

        for (unsigned int c = 0; c < plan.cells.size(); ++c)
          {
            const Cell   cell   = plan.iterator(c);
            const auto  &fluxes = plan.elements[cell->active_fe_index()].fluxes;
            const Space &nodes  = *fluxes[0].ours->nodal;
            const auto   orientation = fluxes[0].ours->face_orientation(cell);
            std::array<unsigned int, Space::inside + 1> blocks{};
            for (const unsigned int part : parts[cell->active_fe_index()])
              blocks[part] = block_of[index(cell, part)];

            for (unsigned int i = 0; i < orientation.size(); ++i)
              for (std::size_t copy = 0; copy < copies; ++copy)
                {
                  const auto [reference, sign] = orientation[i];
                  const std::uint8_t part =
                    nodes.part_of_node[nodes.dofs[reference].node];
                  std::uint16_t  own = unset;
                  std::uint16_t &slot =
                    i < nodes.n_face_dofs ?
                      slots[(cell->face_index(i / m) * m + i % m) * copies +
                            copy] :
                      own;
                  if (slot == unset && blocks[part] != none)
                    slot = n_fluxes[blocks[part]]++;
                  const auto &flux = fluxes[copy];
                  plan.places[plan.dof_starts[c] +
                              flux.dofs[flux.has_face_dofs ? i : reference]] = {
                    blocks[part],
                    slot,
                    std::int8_t(flux.has_face_dofs ? 1 : sign),
                    part};
                }
          }
      }

      /** After place_fluxes(). */
      void
      place_companions() const
      {
        const std::vector<std::uint16_t> &n_fluxes = plan.pattern.n_fluxes;
        const std::size_t n = plan.elements[0].companions[0].size();
        for (unsigned int c = 0; n > 0 && c < plan.cells.size(); ++c)
          {
            const Cell cell = plan.iterator(c);
            for (const unsigned int v : cell->vertex_indices())
              for (std::size_t k = 0; k < n; ++k)
                {
                  const unsigned int block = block_of[cell->vertex_index(v)];
                  plan.places[plan.dof_starts[c] +
                              plan.elements[cell->active_fe_index()]
                                .companions[v][k]] = {
                    block,
                    std::uint16_t(block == none ? 0 : n_fluxes[block] + k),
                    1,
                    std::uint8_t(v)};
                }
          }
        for (std::size_t b = 0; b < n_fluxes.size(); ++b)
          plan.pattern.starts.push_back(plan.pattern.starts.back() +
                                        n_fluxes[b] + (is_vertex[b] ? n : 0));
      }

    private:
      const Space &
      space(const unsigned int element) const
      {
        return *plan.elements[element].fluxes[0].ours->nodal;
      }

      unsigned int
      index(const Cell &cell, const unsigned int part) const
      {
        return part < Space::first_face ?
                 cell->vertex_index(part) :
               part < Space::first_edge ?
                 first_face + cell->face_index(part - Space::first_face) :
               part < Space::inside ?
                 first_edge + cell->line_index(part - Space::first_edge) :
                 first_cell + cell->active_cell_index();
      }

      EliminationPlan<dim>     &plan;
      const Triangulation<dim> &mesh;
      /** In one numbering of all vertices, faces, edges and cells. */
      const unsigned int        first_face, first_edge, first_cell;
      std::vector<unsigned int> block_of;
      /** For each block. */
      std::vector<bool> is_vertex;
      /** For each element, the parts of a cell that have nodes. */
      std::vector<std::vector<std::uint8_t>> parts;
    };
  } // namespace

  template <int dim>
  void
  place_dofs(EliminationPlan<dim> &plan, const CellFilter<dim> &includes)
  {
    const DoFHandler<dim>    &dof_handler = *plan.dof_handler.get();
    const Triangulation<dim> &mesh        = dof_handler.get_triangulation();
    plan.cell_of_active_index.assign(mesh.n_active_cells(), none);
    // Fresh memory costs more than the work on it. Of these bounds only the
    // part in use is ever touched.
    const std::size_t n_cells = mesh.n_active_cells(),
                      n_dofs =
                        n_cells *
                        dof_handler.get_fe_collection().max_dofs_per_cell();
    reserve_large(plan.cells, n_cells);
    reserve_large(plan.dof_starts, n_cells + 1);
    reserve_large(plan.term_starts, n_cells + 1);
    reserve_large(plan.dofs, n_dofs);
    reserve_large(plan.places, n_dofs);
    std::vector<types::global_dof_index>             scratch;
    std::vector<typename EliminationPlan<dim>::Cell> ghosts;
    for (const auto &cell : dof_handler.active_cell_iterators())
      if (cell->is_artificial() || (includes && !includes(cell)))
        continue;
      else if (cell->is_locally_owned())
        add_cell(plan, cell, scratch);
      else
        ghosts.push_back(cell);
    plan.n_owned = plan.cells.size();
    if (plan.kind == BlockKind::cell)
      {
        plan.places.resize(plan.dofs.size());
        return place_in_cells(plan);
      }

    const NodeBlocks<dim> blocks(plan, ghosts);
    for (const auto &cell : ghosts)
      if (blocks.reach_into(cell))
        add_cell(plan, cell, scratch);
    plan.places.resize(plan.dofs.size());
    blocks.place_fluxes();
    blocks.place_companions();
  }

  template void
  place_dofs<2>(EliminationPlan<2> &, const CellFilter<2> &);
  template void
  place_dofs<3>(EliminationPlan<3> &, const CellFilter<3> &);
} // namespace dealflux::internal
