#include "analysis/barriers.h"

#include "base/mpi.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** A cell tells the owner of a DoF that it depends on the DoF. */
    struct Use
    {
      template <typename Archive>
      void
      serialize(Archive &archive, const unsigned int)
      {
        archive &dof &cell &is_hanging &neighbors;
      }

      /** Global. In the answer, the cell's copy of the DoF. */
      unsigned int dof  = 0;
      unsigned int cell = 0;
      /** Whether a coarse cell holds the node. The answer is for the whole
       * group. */
      bool is_hanging = false;
      /** The cells of lower numbers with no jump in between. */
      std::vector<unsigned int> neighbors;
    };
    using UsesByRank = std::map<unsigned int, std::vector<Use>>;

    UsesByRank
    deliver(UsesByRank uses, const MPI_Comm communicator)
    {
      if (has_several_ranks(communicator))
        return Utilities::MPI::some_to_some(communicator, uses);
      return uses;
    }

    /** Turns the uses into answers, with a number from zero for each group.
     * Returns how many there are. */
    unsigned int
    number_groups(UsesByRank &received)
    {
      std::vector<Use *> uses;
      for (auto &entry : received)
        for (Use &use : entry.second)
          uses.push_back(&use);
      std::sort(uses.begin(), uses.end(), [](const Use *a, const Use *b) {
        return std::tie(a->dof, a->cell) < std::tie(b->dof, b->cell);
      });

      unsigned int              n_groups = 0;
      std::vector<unsigned int> groups;
      for (std::size_t first = 0; first < uses.size(); first += groups.size())
        {
          Use *const *const of_dof = &uses[first];
          groups.clear();
          for (unsigned int i = 0;
               first + i < uses.size() && of_dof[i]->dof == of_dof[0]->dof;
               ++i)
            {
              groups.push_back(i);
              const auto &neighbors = of_dof[i]->neighbors;
              for (unsigned int j = 0; j < i; ++j)
                if (const auto [low, high] =
                      std::minmax({groups[i], groups[j]});
                    std::count(
                      neighbors.begin(), neighbors.end(), of_dof[j]->cell) > 0)
                  std::replace(groups.begin(), groups.end(), high, low);
            }
          for (unsigned int i = 0; i < groups.size(); ++i)
            of_dof[groups[i]]->is_hanging |= of_dof[i]->is_hanging;
          for (unsigned int i = 0; i < groups.size(); ++i)
            *of_dof[i] = {groups[i] == i ? n_groups++ : of_dof[groups[i]]->dof,
                          0,
                          of_dof[groups[i]]->is_hanging,
                          {}};
        }
      return n_groups;
    }

    /** A cell's own DoFs in their order, and then those that its hanging nodes
     * depend on. */
    std::vector<unsigned int>
    dofs_used_by(const ConstrainedDoFs &dofs, const unsigned int cell)
    {
      std::vector<unsigned int> used(dofs.of_cell.begin(cell),
                                     dofs.of_cell.end(cell));
      for (std::size_t i = 0; i < used.size(); ++i)
        for (const auto &term : dofs.terms_of(used[i]))
          if (std::count(used.begin(), used.end(), term.column) == 0)
            used.push_back(term.column);
      return used;
    }

    std::vector<unsigned int>
    owners_in(const Layout &layout)
    {
      std::vector<unsigned int> owners(layout->locally_owned_size(),
                                       layout->this_mpi_process());
      for (const auto &[rank, n] : layout->ghost_targets())
        owners.insert(owners.end(), n, rank);
      return owners;
    }
  } // namespace

  template <int dim>
  Barriers<dim>::Barriers(const DiscreteProblem<dim> &problem,
                          const unsigned int          degree)
    : basis(FaceBasis<dim>::get(problem.mesh->has_simplices,
                                degree,
                                FaceSpace::orthogonal))
    , topology(problem.topology)
    , mesh(*problem.mesh)
  {
    if (!exist())
      return;
    of_cells.resize(mesh.n_cells());
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (topology.is_active[c])
        of_cells[c] = std::pow(mesh.geometry(c).volume(), 1. / dim) /
                      trace(problem.coefficients.mobility->typical(c));
    mesh.update_ghosts(of_cells);
  }

  template <int dim>
  template <typename Action>
  void
  Barriers<dim>::for_each_patch(const unsigned int cell,
                                const Action      &action) const
  {
    for (unsigned int f = 0;
         topology.is_active[cell] && f < mesh.shape(cell).n_faces;
         ++f)
      if (const unsigned int face = mesh.cell_faces[cell][f];
          mesh.faces[face].kind != FaceKind::boundary &&
          topology.lets_through(face))
        topology.for_each_patch(cell, face, [&](const PatchSide &patch) {
          action(patch.is_behind ? patch.interface->faces[0] : face, f, patch);
        });
  }

  template <int dim>
  double
  Barriers<dim>::resistance_of(const unsigned int face) const
  {
    const auto rows = topology.at(face);
    return rows.empty() ? 0 : rows.front().resistance;
  }

  template <int dim>
  bool
  Barriers<dim>::is_crack(const unsigned int face) const
  {
    const auto [one, other] = mesh.faces[face].cells;
    return resistance_of(face) >
           1e-7 * std::min(of_cells[one], of_cells[other]);
  }

  template <int dim>
  std::vector<typename Barriers<dim>::Side>
  Barriers<dim>::sides_of(const unsigned int cell) const
  {
    std::vector<Side> sides;
    if (exist())
      for_each_patch(
        cell,
        [&](const unsigned int face,
            const unsigned int f,
            const PatchSide   &patch) {
          if (resistance_of(face) > 0)
            sides.push_back(
              {face, f, patch, resistance_of(face) / 2, is_crack(face)});
        });
    return sides;
  }

  template <int dim>
  Point<dim>
  Barriers<dim>::unit_point(const unsigned int    cell,
                            const Side           &side,
                            const Point<dim - 1> &p) const
  {
    return mesh.shape(cell).point_on_face(
      mesh.face_vertices_in_cell(cell, side.f),
      side.patch.is_behind ? topology.part_of(*side.patch.interface)(p) : p);
  }

  template <int dim>
  ConstrainedDoFs
  Barriers<dim>::split(const ConstrainedDoFs      &joined,
                       const ElementsByShape<dim> &elements) const
  {
    const std::vector<unsigned int> owners = owners_in(joined.layout);
    UsesByRank                      uses;

    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      {
        const std::vector<unsigned int> used = dofs_used_by(joined, c);
        std::vector<bool>               is_held(used.size());
        std::vector<unsigned int>       neighbors;
        for_each_patch(
          c,
          [&](const unsigned int face,
              const unsigned int f,
              const PatchSide   &patch) {
            const auto other =
              mesh.global_index[mesh.faces[face]
                                  .cells[1 - mesh.side_of(face, c)]];
            const bool is_fine =
              !patch.is_behind && mesh.faces[face].kind == FaceKind::fine;
            if (is_crack(face))
              return;
            if (other < mesh.global_index[c])
              neighbors.push_back(other);
            if (is_fine)
              for (const unsigned int i :
                   nodes_on_face(*elements[mesh.shape(c).is_simplex], f))
                is_held[i] = joined.line_of[used[i]] != none;
          });
        for (std::size_t i = 0; i < used.size(); ++i)
          uses[owners[used[i]]].push_back(
            {unsigned(joined.layout->local_to_global(used[i])),
             unsigned(mesh.global_index[c]),
             is_held[i],
             neighbors});
      }

    uses = deliver(std::move(uses), mesh.communicator);
    unsigned int              n_owned = number_groups(uses);
    std::vector<unsigned int> of_cracks(topology.n_slots(), none);
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      for (const Side &side : sides_of(c))
        if (side.is_crack && side.patch.is_numbered_here)
          of_cracks[side.patch.slot] =
            std::exchange(n_owned, n_owned + basis.size());
    const unsigned int first = sum_on_lower_ranks(n_owned, mesh.communicator);
    topology.share_numbers(of_cracks, first);
    for (auto &entry : uses)
      for (Use &use : entry.second)
        use.dof += first;
    uses = deliver(std::move(uses), mesh.communicator);

    // With global numbers at first. The answers are in the order of the
    // questions.
    ConstrainedDoFs                     result;
    std::map<unsigned int, std::size_t> n_read;
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      {
        const std::vector<unsigned int>     used = dofs_used_by(joined, c);
        std::map<unsigned int, const Use *> copies;
        for (const unsigned int dof : used)
          copies[dof] = &uses[owners[dof]][n_read[owners[dof]]++];
        for (const auto &[dof, copy] : copies)
          if (copy->is_hanging)
            {
              const unsigned int first_term = result.terms.size();
              for (const Term &term : joined.terms_of(dof))
                result.terms.emplace_back(
                  copies[term.column]->dof, 0, term.weight);
              result.lines.push_back(
                {copy->dof, 0., first_term, unsigned(result.terms.size())});
            }
        for (const unsigned int *dof = joined.of_cell.begin(c);
             dof != joined.of_cell.end(c);
             ++dof)
          result.of_cell.entries.push_back(copies[*dof]->dof);
        for (const Side &side : sides_of(c))
          for (unsigned int k = 0; side.is_crack && k < basis.size(); ++k)
            result.of_cell.entries.push_back(of_cracks[side.patch.slot] + k);
        result.of_cell.close();
      }

    std::vector<types::global_dof_index> ghosts;
    result.for_each_index([&](const unsigned int index) {
      if (index - first >= n_owned)
        ghosts.push_back(index);
    });
    result.make_local(
      make_layout(n_owned, std::move(ghosts), mesh.communicator));
    return result;
  }

  template class Barriers<2>;
  template class Barriers<3>;
} // namespace dealflux::internal
