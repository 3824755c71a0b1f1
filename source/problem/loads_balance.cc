// Where nothing fixes the pressure, what enters must leave.

#include "base/mpi.h"
#include "problem/integration.h"
#include "problem/loads.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  void
  Loads<dim>::balance_floating_regions(const Problem<dim> &problem)
  {
    const auto is_floating = [this](const unsigned int cell) {
      return topology.is_active[cell] &&
             coefficients.holds[topology.regions.of_cell[cell]].is_floating;
    };
    if (std::none_of(coefficients.holds.begin(),
                     coefficients.holds.end(),
                     [](const auto &region) { return region.is_floating; }))
      return;

    std::vector<unsigned int> faces;
    for (const unsigned int face : topology.owned_boundary)
      if (is_floating(mesh.faces[face].cells[0]) &&
          topology.condition_at(problem, face) != nullptr)
        faces.push_back(face);

    // Visits every given inflow as (region, value, sign of an inflow).
    const bool counts_wells    = rank_in(mesh.communicator) == 0;
    const auto for_each_inflow = [&](const auto &action,
                                     const bool  with_wells) {
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        if (is_floating(c))
          action(topology.regions.of_cell[c], source[c], 1.);
      for (const unsigned int face : faces)
        for (std::size_t j = 0; j < room; ++j)
          action(topology.regions.of_cell[mesh.faces[face].cells[0]],
                 boundary[start_of(face) + j],
                 -1.);
      for (unsigned int w = 0; with_wells && w < wells.size(); ++w)
        if (coefficients.holds[topology.well_regions[w]].is_floating)
          action(topology.well_regions[w], wells[w].target, 1.);
    };

    const std::size_t   n = coefficients.holds.size();
    std::vector<double> net(n), gross(n), change(n), uncertainty = leftovers;
    for_each_inflow(
      [&](const unsigned int r, const double value, const double sign) {
        net[r] += sign * value;
        gross[r] += std::abs(value);
      },
      counts_wells);
    sum_in_place(net, mesh.communicator);
    sum_in_place(gross, mesh.communicator);

    // Data that balance exactly need not do so under quadrature. A finer rule
    // tells whether that can explain the imbalance.
    const auto is_off = [&](const unsigned int r) {
      return std::abs(net[r]) > 1e-9 * gross[r];
    };
    collectively(mesh.communicator, [&] {
      const Integrator<dim> used = coefficients.integrator(),
                            finer(mesh,
                                  SourceRule::gauss,
                                  mesh.has_simplices ?
                                    5 :
                                    coefficients.spaces.n_gauss + 2);
      const auto compare = [&](const unsigned int r, const double difference) {
        change[r] += difference;
        uncertainty[r] += std::abs(difference);
      };
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        if (is_floating(c) && is_off(topology.regions.of_cell[c]))
          compare(topology.regions.of_cell[c],
                  finer.over_cell(problem.source, c, "source") -
                    used.over_cell(problem.source, c, "source"));
      for (const unsigned int face : faces)
        {
          const auto &g =
            problem.boundary.at(mesh.boundary_faces[mesh.faces[face].link].id)
              .value;
          compare(topology.regions.of_cell[mesh.faces[face].cells[0]],
                  sum_of(moments(face)) - sum_of(finer.over_face(g, face)));
        }
    });
    sum_in_place(change, mesh.communicator);
    sum_in_place(uncertainty, mesh.communicator);

    collectively(mesh.communicator, [&] {
      for (unsigned int r = 0; r < n; ++r)
        if (is_off(r) && topology.regions.root[r] != none &&
            (std::abs(net[r] + change[r]) > uncertainty[r] + 1e-9 * gross[r] ||
             std::abs(net[r]) > 0.02 * gross[r]))
          refuse("The sources do not balance",
                 n > 1 ? " in the region of the " +
                           mesh.describe(topology.regions.root[r]) :
                         "",
                 ", and no pressure is given: the imbalance is ",
                 net[r],
                 " (inflow ",
                 (gross[r] + net[r]) / 2,
                 ", outflow ",
                 (gross[r] - net[r]) / 2,
                 ").");
    });

    for (unsigned int r = 0; r < n; ++r)
      if (gross[r] > 0)
        source_correction =
          std::max(source_correction, std::abs(net[r]) / gross[r]);
    for_each_inflow(
      [&](const unsigned int r, double &value, const double sign) {
        if (value != 0)
          value -= sign * net[r] / gross[r] * std::abs(value);
      },
      true);
  }

  template void
  Loads<2>::balance_floating_regions(const Problem<2> &);
  template void
  Loads<3>::balance_floating_regions(const Problem<3> &);
} // namespace dealflux::internal
