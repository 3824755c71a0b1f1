#include <dealflux/transport/upwind_transport.h>

#include "base/mpi.h"
#include "problem/discrete_flow.h"
#include "problem/integration.h"

namespace dealflux
{
  using namespace dealii;

  template <int dim>
  UpwindTransport<dim>::UpwindTransport(const Solution<dim>    &solution,
                                        const ScalarField<dim> &porosity)
    : mesh(solution.internal_problem().mesh)
    , pore_volumes(mesh->n_owned)
  {
    const internal::Skeleton<dim> &skeleton =
      solution.internal_problem().topology;
    const internal::DiscreteFlow &flow = solution.internal_flow();
    periodic_cells.assign(2 * skeleton.n_periodic_pairs, internal::none);

    const internal::Integrator<dim> integrator(*mesh, SourceRule::gauss);
    internal::collectively(mesh->communicator, [&] {
      for (unsigned int c = 0; c < mesh->n_owned; ++c)
        {
          active_indices.push_back(mesh->iterator(c)->active_cell_index());
          if (!solution.internal_problem().topology.is_active[c])
            continue;
          pore_volumes[c] = integrator.over_cell(porosity, c, "porosity", 0);
          if (pore_volumes[c] == 0)
            internal::refuse("The porosity is zero in the ",
                             mesh->describe(c),
                             ", which has flow.");

          if (flow.net_source[c] != 0)
            links.push_back({c, internal::none, -flow.net_source[c]});
          for (const unsigned int index : mesh->faces_of(c))
            {
              const auto  &face = mesh->faces[index];
              const double flux =
                internal::outflow_through(*mesh, flow, c, index);
              if (const auto patches = skeleton.at(index); patches.size() > 1)
                for (const internal::Interface &patch : patches)
                  links.push_back({c,
                                   mesh->faces[patch.faces[0]].cells[0],
                                   internal::CellVelocity<dim>(solution, c)
                                     .subface_flux(index, patch.child)});
              else if (skeleton.is_interface(
                         index, internal::Interface::Kind::periodic))
                {
                  const unsigned int side =
                    2 * patches.front().pair +
                    (patches.front().faces[1] == index ? 1 : 0);
                  periodic_cells[side] = c;
                  links.push_back({c, mesh->n_cells() + (side ^ 1U), flux});
                }
              else if (flux != 0)
                links.push_back(
                  {c, face.cells[face.cells[0] == c ? 1 : 0], flux});
            }
        }
    });
  }

  template <int dim>
  double
  UpwindTransport<dim>::max_time_step(const double max_slope) const
  {
    if (!(max_slope >= 0))
      internal::refuse(
        "The largest slope of the flux function cannot be ", max_slope, '.');
    std::vector<double> outflows(pore_volumes.size());
    for (const Link &link : links)
      outflows[link.from] += std::max(link.flux, 0.);

    double rate = 0;
    for (unsigned int c = 0; c < outflows.size(); ++c)
      if (outflows[c] > 0)
        rate = std::max(rate, outflows[c] / pore_volumes[c]);
    rate = max_slope * Utilities::MPI::max(rate, mesh->communicator);
    return rate > 0 ? 1 / rate : std::numeric_limits<double>::max();
  }

  template <int dim>
  void
  UpwindTransport<dim>::require_size(const std::vector<double> &values) const
  {
    if (Utilities::MPI::logical_or(values.size() !=
                                     mesh->triangulation().n_active_cells(),
                                   mesh->communicator))
      internal::refuse(
        "The transported values must have one entry for each active cell.");
  }

  template <int dim>
  typename UpwindTransport<dim>::Exchange
  UpwindTransport<dim>::step(
    std::vector<double>                       &values,
    const double                               time_step,
    const double                               inflow_value,
    const std::function<double(const double)> &fractional_flow) const
  {
    require_size(values);
    if (!(time_step >= 0) || !std::isfinite(time_step))
      internal::refuse(
        "The time step must be finite and not negative, not ", time_step, '.');

    std::vector<double> fractions(mesh->n_cells());
    double              inflow_fraction = 0;
    internal::collectively(mesh->communicator, [&] {
      for (unsigned int c = 0; c < mesh->n_owned; ++c)
        fractions[c] = fractional_flow(values[active_indices[c]]);
      inflow_fraction = fractional_flow(inflow_value);
    });
    mesh->update_ghosts(fractions);
    std::vector<double> at_sides;
    for (const unsigned int c : periodic_cells)
      at_sides.push_back(c == internal::none ? 0 : fractions[c]);
    if (!at_sides.empty())
      internal::sum_in_place(at_sides, mesh->communicator);
    fractions.insert(fractions.end(), at_sides.begin(), at_sides.end());

    Exchange exchange;
    for (const auto &[from, to, flux] : links)
      {
        const double upwind = flux > 0             ? fractions[from] :
                              to == internal::none ? inflow_fraction :
                                                     fractions[to];
        const double volume = time_step * flux * upwind;
        values[active_indices[from]] -= volume / pore_volumes[from];
        if (to == internal::none)
          (flux > 0 ? exchange.out : exchange.in) +=
            flux > 0 ? volume : -volume;
      }
    return {Utilities::MPI::sum(exchange.in, mesh->communicator),
            Utilities::MPI::sum(exchange.out, mesh->communicator)};
  }

  template <int dim>
  double
  UpwindTransport<dim>::content(const std::vector<double> &values) const
  {
    require_size(values);
    double sum = 0;
    for (unsigned int c = 0; c < mesh->n_owned; ++c)
      sum += pore_volumes[c] * values[active_indices[c]];
    return Utilities::MPI::sum(sum, mesh->communicator);
  }

  template class UpwindTransport<2>;
  template class UpwindTransport<3>;
} // namespace dealflux
