#include "problem/coefficients.h"

#include "base/large_arrays.h"
#include "base/mpi.h"
#include "problem/integration.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  Coefficients<dim>::Coefficients(const Topology<dim>                 &topology,
                                  const Problem<dim>                  &problem,
                                  std::shared_ptr<const Mobility<dim>> sampled,
                                  std::vector<Connection>              of_wells,
                                  const Storage                       &storage,
                                  const SourceRule                     rule,
                                  const CellSpaces<dim>               &spaces)
    : topology(topology)
    , mobility(std::move(sampled))
    , connections(std::move(of_wells))
    , capacity(storage.capacity)
    , source_rule(rule)
    , absorption(large_array<double>(topology.mesh.n_owned))
    , holds(topology.regions.root.size())
    , spaces(spaces)
    , storage_matrices(storage.unit_matrices)
  {
    collectively(topology.mesh.communicator, [&] {
      absorption_matrices = integrator().moments(
        problem.absorption, spaces, true, topology.is_active, "absorption", 0);
    });
    const std::size_t room = spaces.n_pressures * spaces.n_pressures;
    for (std::size_t c = 0; c * room < absorption_matrices.size(); ++c)
      absorption[c] = std::accumulate(&absorption_matrices[c * room],
                                      &absorption_matrices[c * room] + room,
                                      0.);
    for (std::size_t c = 0; c < capacity.size(); ++c)
      absorption[c] += topology.is_active[c] ? capacity[c] : 0;
    find_holds();
  }

  template <int dim>
  void
  Coefficients<dim>::find_holds()
  {
    const FlatMesh<dim> &mesh      = topology.mesh;
    const auto          &region_of = topology.regions.of_cell;
    std::vector<double>  n_given(holds.size()), conductance(holds.size()),
      weakest(holds.size(), std::numeric_limits<double>::max());
    for (const unsigned int face : topology.owned_boundary)
      if (const unsigned int r = region_of[mesh.faces[face].cells[0]];
          topology.roles[face] == FaceRole::pressure)
        ++n_given[r];
      else if (topology.is_interface(face, Interface::Kind::robin))
        conductance[r] += topology.conductance(face);
    sum_in_place(n_given, mesh.communicator);

    const bool are_all_held =
      std::count(n_given.begin(), n_given.end(), 0.) == 0;
    for (unsigned int c = 0; !are_all_held && c < mesh.n_owned; ++c)
      if (const unsigned int r = region_of[c];
          topology.is_active[c] && n_given[r] == 0)
        {
          conductance[r] += absorption[c];
          weakest[r] =
            std::min(weakest[r],
                     trace(mobility->at_corner(c, 0)) *
                       (dim == 2 ? 1 : std::cbrt(mesh.geometry(c).volume())));
        }
    for (const Connection &connection : connections)
      if (!topology.has_given_rate[connection.well])
        conductance[region_of[connection.cell]] += std::abs(connection.index);
    sum_in_place(conductance, mesh.communicator);
    Utilities::MPI::min(weakest, mesh.communicator, weakest);

    for (std::size_t r = 0; r < holds.size(); ++r)
      holds[r] = n_given[r] > 0 ? Hold{true} :
                                  Hold{false,
                                       conductance[r],
                                       conductance[r] == 0,
                                       conductance[r] < 1e-12 * weakest[r]};
  }

  template <int dim>
  bool
  Coefficients<dim>::seem_to_fit(const Problem<dim> &problem) const
  {
    const FlatMesh<dim> &mesh = topology.mesh;
    bool                 fit  = true;
    if (Utilities::MPI::logical_or(topology.resistances_of(problem) !=
                                     topology.resistances,
                                   mesh.communicator))
      return false;
    collectively(mesh.communicator, [&] {
      const Integrator<dim> rules          = integrator();
      const auto            has_absorption = [&](const unsigned int c) {
        std::vector<double> matrix(spaces.n_pressures * spaces.n_pressures);
        rules.set_moments(problem.absorption,
                          spaces[c],
                          true,
                          c,
                          "absorption",
                          0,
                          matrix.data());
        return absorption[c] ==
               std::accumulate(matrix.begin(), matrix.end(), 0.) +
                 (capacity.empty() ? 0 : capacity[c]);
      };
      for (unsigned int c = 0; fit && c < mesh.n_owned;
           c += 1 + mesh.n_owned / 997)
        fit = mobility->was_sampled_from(problem.permeability, c) &&
              (!topology.is_active[c] || has_absorption(c));
    });
    return !Utilities::MPI::logical_or(!fit, mesh.communicator);
  }

  template class Coefficients<2>;
  template class Coefficients<3>;
} // namespace dealflux::internal
