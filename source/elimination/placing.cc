// Which block each DoF is eliminated in.

#include <set>
#include <unordered_map>

#include "base/large_arrays.h"
#include "base/mpi.h"
#include "elimination/dof_mail.h"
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

    /** Collective. The owned DoFs on which a constrained DoF depends, sorted.
     */
    template <int dim>
    std::vector<types::global_dof_index>
    owned_masters(const EliminationPlan<dim> &plan)
    {
      std::vector<std::pair<types::global_dof_index, char>> needed;
      for (std::size_t k = 0;
           plan.constraints.get()->n_constraints() > 0 && k < plan.dofs.size();
           ++k)
        if (plan.is_constrained(plan.dofs[k]))
          for (const auto &entry :
               *plan.constraints.get()->get_constraint_entries(plan.dofs[k]))
            needed.emplace_back(entry.first, 0);
      std::vector<types::global_dof_index> masters;
      for (const auto &from_rank :
           send_to_owners(needed, plan.owned_dofs, plan.communicator))
        for (const auto &entry : from_rank.second)
          masters.push_back(entry.first);
      std::sort(masters.begin(), masters.end());
      return masters;
    }

    /** Collective. Where some DoFs are kept anyway, so is a companion that
     * takes part in a constraint. */
    template <int dim>
    void
    place_in_cells(EliminationPlan<dim> &plan)
    {
      using Role = typename ElementRoles<dim>::Role;
      const std::vector<types::global_dof_index> masters =
        plan.keeps_dofs ? owned_masters(plan) :
                          std::vector<types::global_dof_index>();
      plan.places.resize(plan.dofs.size());
      for (unsigned int c = 0; c < plan.n_owned; ++c)
        {
          std::size_t k = plan.dof_starts[c];
          for (const auto &dof : plan.element(c).dofs)
            {
              if (dof.role == Role::flux ||
                  (dof.role == Role::companion &&
                   !(plan.keeps_dofs &&
                     (plan.is_constrained(plan.dofs[k]) ||
                      std::binary_search(
                        masters.begin(), masters.end(), plan.dofs[k])))))
                plan.places[k] = {c, 0, 1, 0};
              ++k;
            }
        }
      number_slots_in_cells(plan);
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
      {
        bool has_inner_nodes = false;
        for (const ElementRoles<dim> &element : plan.elements)
          {
            std::set<std::uint8_t> list;
            for (const auto &flux : element.fluxes)
              list.insert(flux.ours->nodal->part_of_node.begin(),
                          flux.ours->nodal->part_of_node.end());
            for (const unsigned int i : element.companions)
              list.insert(element.dofs[i].part);
            parts.emplace_back(list.begin(), list.end());
            has_inner_nodes |=
              list.lower_bound(Space::first_face) != list.end();
          }
        block_of.assign(has_inner_nodes ? first_cell + mesh.n_active_cells() :
                                          first_face,
                        none);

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
                  block_of[i] = sizes.size();
                  sizes.push_back(0);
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

      void
      place()
      {
        plan.places.resize(plan.dofs.size());
        place_fluxes();
        place_companions();
        for (const unsigned int size : sizes)
          plan.pattern.starts.push_back(plan.pattern.starts.back() + size);
      }

    private:
      /** A flux through a face is known by the face's node, whoever holds its
       * DoF. Two cells share it if they have the same nodes there. */
      void
      place_fluxes()
      {
        constexpr std::uint16_t unset =
          std::numeric_limits<std::uint16_t>::max();
        // Each face has a run of slots for each flux and each number of nodes.
        std::map<std::pair<unsigned int, std::size_t>, std::size_t> runs;
        std::size_t per_face = 0;
        for (const ElementRoles<dim> &element : plan.elements)
          for (const auto &flux : element.fluxes)
            if (const std::size_t m = flux.ours->nodal->traces.size();
                runs.try_emplace({flux.component, m}, per_face).second)
              per_face += m;
        std::vector<std::uint16_t> slots(mesh.n_raw_faces() * per_face, unset);

        for (unsigned int c = 0; c < plan.cells.size(); ++c)
          {
            const Cell                                  cell = plan.iterator(c);
            std::array<unsigned int, Space::inside + 1> blocks{};
            for (const unsigned int part : parts[cell->active_fe_index()])
              blocks[part] = block_of[index(cell, part)];

            for (const auto &flux : plan.element(cell).fluxes)
              {
                const Space &nodes       = *flux.ours->nodal;
                const auto   orientation = flux.ours->face_orientation(cell);
                const std::size_t m      = nodes.traces.size(),
                                  run    = runs.at({flux.component, m});
                for (unsigned int i = 0; i < orientation.size(); ++i)
                  {
                    const auto [reference, sign] = orientation[i];
                    const std::uint8_t part =
                      nodes.part_of_node[nodes.dofs[reference].node];
                    std::uint16_t  own = unset;
                    std::uint16_t &slot =
                      i < nodes.n_face_dofs ?
                        slots[cell->face_index(i / m) * per_face + run +
                              i % m] :
                        own;
                    if (slot == unset && blocks[part] != none)
                      slot = sizes[blocks[part]]++;
                    plan.places[plan.dof_starts[c] +
                                flux.dofs[flux.has_face_dofs ? i : reference]] =
                      {blocks[part],
                       slot,
                       std::int8_t(flux.has_face_dofs ? 1 : sign),
                       part};
                  }
              }
          }
      }

      void
      place_companions()
      {
        std::unordered_map<types::global_dof_index, std::uint16_t> slots;
        for (unsigned int c = 0; c < plan.cells.size(); ++c)
          for (const unsigned int i : plan.element(c).companions)
            {
              const std::size_t  k     = plan.dof_starts[c] + i;
              const std::uint8_t v     = plan.element(c).dofs[i].part;
              Place             &place = plan.places[k] = {
                            block_of[plan.iterator(c)->vertex_index(v)], 0, 1, v};
              if (place.block == none)
                continue;
              const auto [entry, is_new] =
                slots.try_emplace(plan.dofs[k], sizes[place.block]);
              place.slot = entry->second;
              sizes[place.block] += is_new ? 1 : 0;
            }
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
      std::vector<std::uint16_t> sizes;
      /** For each element, the parts of a cell that have eliminated DoFs. */
      std::vector<std::vector<std::uint8_t>> parts;
    };
  } // namespace

  template <int dim>
  void
  number_slots_in_cells(EliminationPlan<dim> &plan)
  {
    plan.pattern.starts = {0};
    for (unsigned int c = 0; c < plan.n_owned; ++c)
      {
        const ElementRoles<dim> &element = plan.element(c);
        Place *const             places  = &plan.places[plan.dof_starts[c]];
        std::uint16_t            slot    = 0;
        for (const auto &flux : element.fluxes)
          for (const unsigned int i : flux.dofs)
            places[i].slot = slot++;
        for (const unsigned int i : element.companions)
          if (places[i].block != none)
            places[i].slot = slot++;
        plan.pattern.starts.push_back(plan.pattern.starts.back() + slot);
      }
  }

  template <int dim>
  void
  place_dofs(EliminationPlan<dim> &plan, const Skeleton<dim> *const skeleton)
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
    const auto is_active = [&](const auto &cell) {
      if (skeleton == nullptr)
        return true;
      const unsigned int c =
        skeleton->cells.cell_of_active_index[cell->active_cell_index()];
      return c != none && skeleton->is_active[c];
    };
    for (const auto &cell : dof_handler.active_cell_iterators())
      if (cell->is_artificial() || plan.element(cell).dofs.empty() ||
          !is_active(cell))
        continue;
      else if (cell->is_locally_owned())
        add_cell(plan, cell, scratch);
      else
        ghosts.push_back(cell);
    plan.n_owned    = plan.cells.size();
    plan.keeps_dofs = plan.placement == BlockPlacement::interior;
    for (const ElementRoles<dim> &element : plan.elements)
      for (const auto &dof : element.dofs)
        plan.keeps_dofs |= dof.role == ElementRoles<dim>::Role::kept;
    if (plan.placement != BlockPlacement::node)
      return place_in_cells(plan);

    NodeBlocks<dim> blocks(plan, ghosts);
    for (const auto &cell : ghosts)
      if (blocks.reach_into(cell))
        add_cell(plan, cell, scratch);
    blocks.place();
  }

  template void
  number_slots_in_cells(EliminationPlan<2> &);
  template void
  number_slots_in_cells(EliminationPlan<3> &);
  template void
  place_dofs<2>(EliminationPlan<2> &, const Skeleton<2> *);
  template void
  place_dofs<3>(EliminationPlan<3> &, const Skeleton<3> *);
} // namespace dealflux::internal
