#include "methods/unknowns.h"

#include "base/large_arrays.h"
#include "base/mpi.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  Unknowns<dim>::Unknowns(const DiscreteProblem<dim> &problem,
                          const UnknownPlacement      placement,
                          const Bases                &bases,
                          const unsigned int          per_cell)
    : placement(placement)
    , per_cell(per_cell)
    , per_face(bases[problem.mesh->has_simplices]->size())
    , of_cell(placement == UnknownPlacement::cells ? problem.mesh->n_cells() :
                                                     0,
              none)
    , of_well(problem.loads.wells.size(), none)
    , bases(bases)
    , roles(problem.topology.roles)
    , is_active(problem.topology.is_active)
    , links(links_of(problem))
  {
    for (const bool is_simplex :
         {problem.mesh->has_simplices, !problem.mesh->has_hypercubes})
      {
        const auto &nodes = problem.coefficients.spaces.of_shape[is_simplex]
                              ->velocities.traces.nodes;
        bases_at_nodes[is_simplex].reinit(per_face, nodes.size());
        for (unsigned int j = 0; j < nodes.size(); ++j)
          bases_at_nodes[is_simplex].fill(
            FullMatrix<double>(
              per_face, 1, bases[is_simplex]->values(nodes[j]).data()),
            0,
            j);
      }
  }

  template <int dim>
  Unknowns<dim>::Unknowns(const DiscreteProblem<dim> &problem,
                          const UnknownPlacement      placement,
                          const Bases                &bases)
    : Unknowns(problem, placement, bases, 1)
  {
    const FlatMesh<dim> &mesh     = *problem.mesh;
    const Topology<dim> &topology = problem.topology;
    const bool           in_cells = placement == UnknownPlacement::cells;

    // Number what this rank owns, make that global, and then local again.
    unsigned int n_owned = 0;
    for (unsigned int c = 0; in_cells && c < mesh.n_owned; ++c)
      if (is_active[c])
        of_cell[c] = n_owned++;
    of_face = large_array(topology.n_slots(), none);
    for (unsigned int c = 0;
         c < mesh.n_owned && !(in_cells && topology.rows.empty());
         ++c)
      for (const unsigned int face : mesh.faces_of(c))
        if (is_active[c] && placement == UnknownPlacement::all_faces &&
            roles[face] == FaceRole::pressure)
          of_face[face] = std::exchange(n_owned, n_owned + per_face);
        else if (is_active[c])
          topology.for_each_patch(c, face, [&](const PatchSide &patch) {
            if (patch.is_numbered_here &&
                (!in_cells || patch.interface != nullptr))
              of_face[patch.slot] = std::exchange(n_owned, n_owned + per_face);
          });
    if (rank_in(mesh.communicator) == 0)
      for (unsigned int w = 0; w < of_well.size(); ++w)
        if (topology.has_given_rate[w])
          of_well[w] = n_owned++;

    const unsigned int first = sum_on_lower_ranks(n_owned, mesh.communicator);
    for (unsigned int &number : of_cell)
      number += number == none ? 0 : first;
    if (in_cells)
      mesh.update_ghosts(of_cell);
    topology.share_numbers(of_face, first);
    Utilities::MPI::min(of_well, mesh.communicator, of_well);

    std::vector<types::global_dof_index> ghosts;
    for (const std::vector<unsigned int> *const numbers :
         {&of_cell, &of_face, &of_well})
      for (const unsigned int number : *numbers)
        if (number != none && number - first >= n_owned)
          for (unsigned int i = 0; i < (numbers == &of_face ? per_face : 1);
               ++i)
            ghosts.push_back(number + i);
    layout = make_layout(n_owned, std::move(ghosts), mesh.communicator);
    for (std::vector<unsigned int> *const numbers :
         {&of_cell, &of_face, &of_well})
      make_local(*numbers);
  }

  template <int dim>
  Unknowns<dim>::Unknowns(const DiscreteProblem<dim>      &problem,
                          const EliminationPlan<dim>      &plan,
                          const std::vector<unsigned int> &cells)
    : Unknowns(problem,
               plan.keeps_dofs ? UnknownPlacement::cells :
                                 UnknownPlacement::faces,
               {{&plan.elements.front().fluxes[0].traces->basis(),
                 &plan.elements.back().fluxes[0].traces->basis()}},
               problem.coefficients.spaces.n_pressures)
  {
    layout  = plan.pattern.layout;
    of_face = plan.first_of_patch;
    make_local(of_face);
    for (unsigned int c = 0; plan.keeps_dofs && c < cells.size(); ++c)
      of_cell[cells[c]] = plan.terms[plan.term_starts[c]].column;
  }

  template <int dim>
  void
  Unknowns<dim>::make_local(std::vector<unsigned int> &numbers) const
  {
    if (has_several_ranks(layout->get_mpi_communicator()))
      for (unsigned int &number : numbers)
        number = number != none && (layout->in_local_range(number) ||
                                    layout->is_ghost_entry(number)) ?
                   layout->global_to_local(number) :
                   none;
  }

  template <int dim>
  std::vector<unsigned int>
  Unknowns<dim>::patches() const
  {
    std::vector<unsigned int> result(layout->locally_owned_size());
    for (const std::vector<unsigned int> *const numbers : {&of_cell, &of_face})
      for (const unsigned int row : *numbers)
        if (row > 0 && row < result.size())
          result[row] = 1;
    std::partial_sum(result.begin(), result.end(), result.begin());
    return result;
  }

  template <int dim>
  std::vector<unsigned int>
  Unknowns<dim>::links_of(const DiscreteProblem<dim> &problem)
  {
    std::vector<unsigned int> result(1, problem.loads.wells.size());
    result.insert(result.end(),
                  problem.topology.has_given_rate.begin(),
                  problem.topology.has_given_rate.end());
    for (const Interface &interface : problem.topology.rows)
      result.insert(result.end(),
                    {interface.pair, interface.faces[0], interface.faces[1]});
    for (const Connection &connection : problem.coefficients.connections)
      result.insert(result.end(), {connection.cell, connection.well});
    return result;
  }

  template <int dim>
  bool
  Unknowns<dim>::fits(const DiscreteProblem<dim> &problem) const
  {
    return !Utilities::MPI::logical_or(
      roles != problem.topology.roles ||
        is_active != problem.topology.is_active || links != links_of(problem),
      problem.mesh->communicator);
  }

  template <int dim>
  double
  Unknowns<dim>::given_potential(const DiscreteProblem<dim> &problem,
                                 const unsigned int          face,
                                 const unsigned int          k) const
  {
    // In differences, so that a constant stays exact.
    const auto moments = problem.loads.moments(face);
    double     sum     = 0;
    for (unsigned int j = 1; j < moments.size(); ++j)
      sum += at_nodes(problem, face)(k, j) *
             problem.loads.traces_on(face).means[j] * (moments[j] - moments[0]);
    return moments[0] + sum * per_face;
  }

  template <int dim>
  void
  Unknowns<dim>::shift(const Topology<dim>       &topology,
                       const std::vector<double> &by_region,
                       double *const              x) const
  {
    const unsigned int  n = layout->locally_owned_size();
    std::vector<double> shifts(n, by_region[0]);
    for (unsigned int c = 0; by_region.size() > 1 && c < topology.mesh.n_owned;
         ++c)
      if (topology.is_active[c])
        {
          const double value = by_region[topology.regions.of_cell[c]];
          if (placement == UnknownPlacement::cells)
            std::fill_n(&shifts[of_cell[c]], per_cell, value);
          for (const unsigned int face : topology.mesh.faces_of(c))
            topology.for_each_patch(c, face, [&](const PatchSide &patch) {
              if (of_face[patch.slot] < n)
                std::fill_n(&shifts[of_face[patch.slot]], per_face, value);
            });
        }
    for (unsigned int w = 0; w < of_well.size(); ++w)
      if (of_well[w] < n)
        shifts[of_well[w]] = by_region[topology.well_regions[w]];
    for (unsigned int i = 0; i < n; ++i)
      x[i] += shifts[i];
  }

  template class Unknowns<2>;
  template class Unknowns<3>;
} // namespace dealflux::internal
