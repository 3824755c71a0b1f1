#include "problem/coefficients.h"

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
                                  const CellSpace<dim>                *space)
    : topology(topology)
    , mobility(std::move(sampled))
    , connections(std::move(of_wells))
    , capacity(storage.capacity)
    , source_rule(rule)
    , holds(topology.regions.root.size())
    , space(space)
    , storage_matrices(storage.unit_matrices)
  {
    collectively(topology.mesh.communicator, [&] {
      absorption = integrator().over_cells(
        problem.absorption, topology.is_active, "absorption", 0);
      if (space != nullptr)
        absorption_matrices = integrator().moments(problem.absorption,
                                                   *space,
                                                   true,
                                                   topology.is_active,
                                                   "absorption",
                                                   0);
    });
    for (std::size_t c = 0; c < capacity.size(); ++c)
      absorption[c] += topology.is_active[c] ? capacity[c] : 0;
    find_holds();
  }

  template <int dim>
  void
  Coefficients<dim>::add_uptake(const unsigned int cell,
                                const double       factor,
                                const double      *p,
                                const double      *above_level,
                                double            *moments) const
  {
    const std::size_t first =
      std::size_t(cell) * space->n_pressures * space->n_pressures;
    if (!absorption_matrices.empty())
      space->add_product(factor, &absorption_matrices[first], p, moments);
    if (storage_matrices)
      space->add_product(factor * capacity[cell],
                         &(*storage_matrices)[first],
                         above_level,
                         moments);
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
        conductance[r] +=
          topology.interfaces.conductance(topology.interfaces.at(face).front());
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
      const Integrator<dim> rules = integrator();
      for (unsigned int c = 0; fit && c < mesh.n_owned;
           c += 1 + mesh.n_owned / 997)
        fit = mobility->was_sampled_from(problem.permeability, c) &&
              (!topology.is_active[c] ||
               absorption[c] ==
                 rules.over_cell(problem.absorption, c, "absorption", 0) +
                   (capacity.empty() ? 0 : capacity[c]));
    });
    return !Utilities::MPI::logical_or(!fit, mesh.communicator);
  }

  template class Coefficients<2>;
  template class Coefficients<3>;
} // namespace dealflux::internal
