#include <dealflux/base/large_arrays.h>
#include <dealflux/base/mpi.h>
#include <dealflux/methods/unknowns.h>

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
      switch (problem.roles[face])
        {
          case FaceRole::interior:
            return on_faces && mesh.faces[face].cells[0] == cell &&
                   mesh.global_index[cell] <
                     mesh.global_index[mesh.faces[face].cells[1]];
          case FaceRole::flux:
            return on_faces;
          case FaceRole::robin:
          case FaceRole::periodic_first:
            return 1;
          case FaceRole::coarse:
            return max_face_vertices<dim>;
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
      mesh.template exchange<unsigned int>(
        max_faces<dim>,
        [&](const unsigned int cell, unsigned int *numbers) {
          for (unsigned int f = 0; f < mesh.shape(cell).n_faces; ++f)
            numbers[f] = of_face[mesh.cell_faces[cell][f]];
        },
        [&](const unsigned int cell, const unsigned int *numbers) {
          for (unsigned int f = 0; f < mesh.shape(cell).n_faces; ++f)
            if (const unsigned int face = mesh.cell_faces[cell][f];
                numbers[f] != none && problem.roles[face] != FaceRole::unused)
              of_face[face] = numbers[f];
        });

      std::vector<unsigned int> of_pair(problem.n_periodic_pairs, none);
      for (const auto &boundary : mesh.boundary_faces)
        if (problem.roles[boundary.face] == FaceRole::periodic_first)
          of_pair[problem.data(boundary.face).periodic_pair] =
            of_face[boundary.face];
      Utilities::MPI::min(of_pair, mesh.communicator, of_pair);

      for (unsigned int face = 0; face < of_face.size(); ++face)
        if (problem.roles[face] == FaceRole::fine)
          of_face[face] = of_face[mesh.faces[face].link] +
                          mesh.faces[face].child * nodes_per_face;
        else if (problem.roles[face] == FaceRole::periodic_second)
          of_face[face] = of_pair[problem.data(face).periodic_pair];
    }
  } // namespace

  template <int dim>
  Unknowns<dim>::Unknowns(const DiscreteProblem<dim> &problem,
                          const UnknownPlacement      placement,
                          const FaceSpace             space)
    : placement(placement)
    , of_cell(placement == UnknownPlacement::cells ? problem.mesh->n_cells() :
                                                     0,
              none)
    , of_face(large_array(problem.roles.size(), none))
    , of_well(problem.wells.size(), none)
    , bases{{&FaceBasis<dim>::get(space, false),
             &FaceBasis<dim>::get(space, true)}}
    , roles(problem.roles)
    , is_active(problem.is_active)
    , links(links_of(problem))
  {
    const FlatMesh<dim> &mesh = *problem.mesh;
    const unsigned int   m    = basis(mesh.has_simplices).size();

    // Number what this rank owns, make that global, and then local again.
    unsigned int n_owned = 0;
    if (placement == UnknownPlacement::cells)
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        if (is_active[c])
          of_cell[c] = n_owned++;
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      for (unsigned int f = 0; is_active[c] && f < mesh.shape(c).n_faces; ++f)
        if (const unsigned int sets =
              n_owned_node_sets(problem, placement, c, mesh.cell_faces[c][f]);
            sets > 0)
          {
            of_face[mesh.cell_faces[c][f]] = n_owned;
            n_owned += sets * m;
          }
    if (Utilities::MPI::this_mpi_process(mesh.communicator) == 0)
      for (unsigned int w = 0; w < of_well.size(); ++w)
        if (problem.wells[w].has_given_rate)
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
    complete_face_numbers(problem, m, of_face);
    Utilities::MPI::min(of_well, mesh.communicator, of_well);

    std::vector<types::global_dof_index> ghosts;
    const auto need = [&](const unsigned int number, const unsigned int count) {
      if (number != none && number - first >= n_owned)
        for (unsigned int i = 0; i < count; ++i)
          ghosts.push_back(number + i);
    };
    for (const std::vector<unsigned int> *const numbers : {&of_cell, &of_well})
      for (const unsigned int number : *numbers)
        need(number, 1);
    for (unsigned int face = 0; face < of_face.size(); ++face)
      if (of_face[face] != none)
        need(of_face[face],
             roles[face] == FaceRole::coarse ? m * max_face_vertices<dim> : m);

    layout = make_layout(n_owned, std::move(ghosts), mesh.communicator);
    for_each_number([&](unsigned int &number) {
      number = number - first < n_owned ? number - first :
                                          layout->global_to_local(number);
    });
  }

  template <int dim>
  std::vector<unsigned int>
  Unknowns<dim>::links_of(const DiscreteProblem<dim> &problem)
  {
    std::vector<unsigned int> result(1, problem.wells.size());
    for (const auto &well : problem.wells)
      result.push_back(well.has_given_rate);
    for (const auto &data : problem.boundary)
      result.push_back(data.periodic_pair);
    for (const Connection &connection : problem.connections)
      result.insert(result.end(), {connection.cell, connection.well});
    return result;
  }

  template <int dim>
  bool
  Unknowns<dim>::fits(const DiscreteProblem<dim> &problem) const
  {
    return !Utilities::MPI::logical_or(roles != problem.roles ||
                                         is_active != problem.is_active ||
                                         links != links_of(problem),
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
    const auto &moments = problem.data(face).moments;
    double      sum     = 0;
    for (unsigned int j = 1; j < n; ++j)
      sum += face_basis.at_vertices[k][j] * (moments[j] - moments[0]);
    return moments[0] + sum * face_basis.size() / n;
  }

  template class Unknowns<2>;
  template class Unknowns<3>;
} // namespace dealflux::internal
