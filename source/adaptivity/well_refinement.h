#ifndef dealflux_adaptivity_well_refinement_h
#define dealflux_adaptivity_well_refinement_h

#include <boost/serialization/utility.hpp>

#include "problem/discrete_problem.h"

namespace dealflux::internal
{
  /**
   * Collective. The owned cells that must not be split: those whose children
   * would be too small for a well's radius, and the equally fine ones around
   * them, whose splitting would in the end force theirs.
   */
  template <int dim>
  std::vector<typename FlatMesh<dim>::Cell>
  cells_kept_for_wells(const DiscreteProblem<dim> &problem)
  {
    const FlatMesh<dim> &mesh = *problem.mesh;
    // For each cell of a well: its centre, its level and its diameter.
    using Spot = std::pair<dealii::Point<dim>, std::pair<int, double>>;
    std::vector<Spot> own;
    for (const Connection &connection : problem.coefficients.connections)
      if (const auto cell = mesh.iterator(connection.cell);
          !connection.can_be_halved)
        own.push_back({cell->center(), {cell->level(), cell->diameter()}});

    std::vector<Spot> spots;
    for (const auto &of_rank :
         dealii::Utilities::MPI::all_gather(mesh.communicator, own))
      spots.insert(spots.end(), of_rank.begin(), of_rank.end());
    std::vector<typename FlatMesh<dim>::Cell> kept;
    for (unsigned int c = 0; !spots.empty() && c < mesh.n_owned; ++c)
      if (std::any_of(spots.begin(),
                      spots.end(),
                      [&, x = mesh.geometry(c).center()](const Spot &spot) {
                        return mesh.level_and_index[c].first >=
                                 spot.second.first &&
                               x.distance(spot.first) <
                                 2.9 * spot.second.second;
                      }))
        kept.push_back(mesh.iterator(c));
    return kept;
  }
} // namespace dealflux::internal

#endif
