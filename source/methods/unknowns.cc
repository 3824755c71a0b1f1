#include "methods/unknowns.h"

#include "base/large_arrays.h"
#include "base/mpi.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** How many sets of nodes an active cell's rank numbers for one of its
     * faces. */
    template <int dim>
    unsigned int
    n_owned_node_sets(const DiscreteProblem<dim> &problem,
                      const UnknownPlacement      placement,
                      const unsigned int          cell,
                      const unsigned int          face)
    {
      const FlatMesh<dim> &mesh     = *problem.mesh;
      const bool           on_faces = placement == UnknownPlacement::faces;
      switch (problem.topology.roles[face])
        {
          case FaceRole::interior:
          case FaceRole::sealed:
            {
              const auto &cells = mesh.faces[face].cells;
              if (!on_faces ||
                  mesh.global_index[cell] >
                    mesh.global_index[cells[1 - mesh.side_of(face, cell)]])
                return 0;
              return problem.topology.roles[face] == FaceRole::sealed ? 2 : 1;
            }
          case FaceRole::flux:
            return on_faces;
          case FaceRole::interface:
            {
              // The coarse cell numbers all its sub-faces, so that they are in
              // a row.
              const auto patches = problem.topology.interfaces.at(face);
              return patches.front().faces[patches.front().kind ==
                                           Interface::Kind::hanging] == face ?
                       patches.size() :
                       0;
            }
          default:
            return 0;
        }
    }

    /** Fetch the global numbers of faces that another cell has numbered. */
    template <int dim>
    void
    complete_face_numbers(const DiscreteProblem<dim> &problem,
                          const unsigned int          nodes_per_face,
                          std::vector<unsigned int>  &of_face)
    {
      const FlatMesh<dim> &mesh = *problem.mesh;
      mesh.share_face_numbers(of_face);
      for (unsigned int face = 0;
           mesh.n_cells() > mesh.n_owned && face < of_face.size();
           ++face)
        if (problem.topology.roles[face] == FaceRole::unused)
          of_face[face] = none;

      const InterfaceTable<dim> &table = problem.topology.interfaces;
      std::vector<unsigned int>  of_pair(table.n_periodic_pairs, none);
      for (const Interface &interface : table.rows)
        if (interface.pair != none && interface.faces[0] != none)
          of_pair[interface.pair] = of_face[interface.faces[0]];
      Utilities::MPI::min(of_pair, mesh.communicator, of_pair);

      for (const Interface &interface : table.rows)
        if (const auto [patch, behind] = interface.faces;
            interface.pair != none && behind != none)
          of_face[behind] = of_pair[interface.pair];
        else if (interface.child != none && patch != none &&
                 problem.topology.roles[patch] == FaceRole::interface)
          of_face[patch] = of_face[behind] + interface.child * nodes_per_face;
    }
  } // namespace

  template <int dim>
  Unknowns<dim>::Unknowns(const DiscreteProblem<dim> &problem,
                          const UnknownPlacement      placement,
                          const FaceSpace             space)
    : Unknowns(problem,
               placement,
               1,
               FaceBasis<dim>::get(space, problem.mesh->has_simplices).size())
  {
    bases = {
      {&FaceBasis<dim>::get(space, false), &FaceBasis<dim>::get(space, true)}};
  }

  template <int dim>
  Unknowns<dim>::Unknowns(const DiscreteProblem<dim> &problem,
                          const UnknownPlacement      placement,
                          const unsigned int          per_cell,
                          const unsigned int          per_face)
    : placement(placement)
    , per_cell(per_cell)
    , per_face(per_face)
    , of_cell(placement == UnknownPlacement::cells ? problem.mesh->n_cells() :
                                                     0,
              none)
    , of_face(large_array(problem.topology.roles.size(), none))
    , of_well(problem.loads.wells.size(), none)
    , roles(problem.topology.roles)
    , is_active(problem.topology.is_active)
    , links(links_of(problem))
  {
    const FlatMesh<dim> &mesh = *problem.mesh;


    // Number what this rank owns, make that global, and then local again.
    unsigned int n_owned = 0;
    if (placement == UnknownPlacement::cells)
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        if (is_active[c])
          of_cell[c] = std::exchange(n_owned, n_owned + per_cell);
    n_in_cells = n_owned;
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      for (const unsigned int face : mesh.faces_of(c))
        if (const unsigned int sets =
              is_active[c] ? n_owned_node_sets(problem, placement, c, face) : 0;
            sets > 0)
          {
            of_face[face] = n_owned;
            n_owned += sets * per_face;
          }
    if (Utilities::MPI::this_mpi_process(mesh.communicator) == 0)
      for (unsigned int w = 0; w < of_well.size(); ++w)
        if (problem.topology.has_given_rate[w])
          of_well[w] = n_owned++;

    const unsigned int first = sum_on_lower_ranks(n_owned, mesh.communicator);
    const auto         for_each_number = [this](const auto &action) {
      for (std::vector<unsigned int> *const numbers :
           {&of_cell, &of_face, &of_well})
        for (unsigned int &number : *numbers)
          if (number != none)
            action(number);
    };
    if (first > 0)
      for_each_number([&](unsigned int &number) { number += first; });

    if (placement == UnknownPlacement::cells)
      mesh.update_ghosts(of_cell);
    complete_face_numbers(problem, per_face, of_face);
    Utilities::MPI::min(of_well, mesh.communicator, of_well);

    std::vector<types::global_dof_index> ghosts;
    const auto need = [&](const unsigned int number, const unsigned int count) {
      if (number != none && number - first >= n_owned)
        for (unsigned int i = 0; i < count; ++i)
          ghosts.push_back(number + i);
    };
    for (const std::vector<unsigned int> *const numbers : {&of_cell, &of_well})
      for (const unsigned int number : *numbers)
        need(number, numbers == &of_cell ? per_cell : 1);
    for (unsigned int face = 0; face < of_face.size(); ++face)
      if (of_face[face] != none)
        need(of_face[face], n_nodes(problem.topology, face));

    layout = make_layout(n_owned, std::move(ghosts), mesh.communicator);
    for_each_number([&](unsigned int &number) {
      number = number - first < n_owned ? number - first :
                                          layout->global_to_local(number);
    });
  }

  template <int dim>
  std::vector<unsigned int>
  Unknowns<dim>::patches() const
  {
    std::vector<unsigned int> result(layout->locally_owned_size());
    for (unsigned int row = 0; row < result.size(); ++row)
      result[row] = row < n_in_cells ?
                      row / per_cell :
                      n_in_cells / per_cell + (row - n_in_cells) / per_face;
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
    for (const Interface &interface : problem.topology.interfaces.rows)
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
                                 const FaceBasis<dim>       &face_basis,
                                 const unsigned int          k)
  {
    const FlatMesh<dim> &mesh = *problem.mesh;
    const unsigned int   n =
      mesh.shape(mesh.faces[face].cells[0]).n_face_vertices;
    const auto &moments = problem.loads.moments(face);
    double      sum     = 0;
    for (unsigned int j = 1; j < n; ++j)
      sum += face_basis.at_vertices[k][j] * (moments[j] - moments[0]);
    return moments[0] + sum * face_basis.size() / n;
  }

  template <int dim>
  unsigned int
  Unknowns<dim>::n_nodes(const Topology<dim> &topology,
                         const unsigned int   face) const
  {
    return per_face * (roles[face] == FaceRole::interface ?
                         topology.interfaces.at(face).size() :
                       roles[face] == FaceRole::sealed ? 2 :
                                                         1);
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
            if (of_face[face] < n && roles[face] == FaceRole::sealed)
              std::fill_n(&shifts[first_on_sealed(topology.mesh, face, c)],
                          per_face,
                          value);
            else if (of_face[face] < n)
              std::fill_n(
                &shifts[of_face[face]], n_nodes(topology, face), value);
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
