#include <dealflux/adaptivity/estimator.h>

#include "adaptivity/lowest_order_estimator.h"
#include "adaptivity/polynomial_estimator.h"

namespace dealflux
{
  using namespace dealii;


  template <int dim>
  ErrorEstimate
  estimate_error(const Solution<dim> &solution,
                 const Problem<dim>  &offered,
                 const unsigned int   potential_degree)
  {
    const internal::DiscreteProblem<dim> &discrete =
      solution.internal_problem();
    if (discrete.coefficients.has_storage())
      internal::refuse(
        "The error estimator is for steady flow, not for a time step.");
    internal::require_no_faults(solution);
    const Problem<dim>             problem = discrete.posed.restore(&offered);
    const internal::FlatMesh<dim> &mesh    = *discrete.mesh;
    std::unique_ptr<internal::CellEstimator<dim>> estimator;
    if (discrete.coefficients.space != nullptr)
      estimator = std::make_unique<internal::PolynomialEstimator<dim>>(
        solution, problem, potential_degree);
    else
      estimator = std::make_unique<internal::LowestOrderEstimator<dim>>(
        solution, problem, potential_degree);

    ErrorEstimate result;
    bool          is_warped = false;
    result.indicators.reinit(mesh.triangulation().n_active_cells());
    internal::collectively(mesh.communicator, [&] {
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        if (discrete.topology.is_active[c])
          {
            const auto [indicator, flux_norm] = estimator->estimate(c);
            if (!std::isfinite(indicator))
              internal::refuse(
                "The data are not finite in the ", mesh.describe(c), '.');
            result.indicators[mesh.iterator(c)->active_cell_index()] =
              std::sqrt(indicator);
            result.bound += indicator;
            result.flux_norm += flux_norm;
            is_warped = is_warped || (discrete.coefficients.space == nullptr &&
                                      !mesh.geometry(c).has_flat_faces());
          }
    });

    // The derivation takes the mass balance as exact; allow for the solver.
    const double allowance =
      std::max(1e-9, 10 * solution.statistics().mass_balance_error);
    result.flux_norm =
      std::sqrt(Utilities::MPI::sum(result.flux_norm, mesh.communicator));
    result.bound =
      std::sqrt(Utilities::MPI::sum(result.bound, mesh.communicator)) +
      allowance * result.flux_norm;
    result.is_guaranteed =
      !Utilities::MPI::logical_or(is_warped, mesh.communicator) &&
      estimator->potential.has_continuous_data && problem.wells.empty() &&
      problem.point_sources.empty() &&
      (discrete.coefficients.source_rule == SourceRule::gauss ||
       (problem.source.get_variation() != Variation::per_point &&
        problem.absorption.get_variation() != Variation::per_point));
    return result;
  }

  template <int dim>
  ErrorEstimate
  estimate_error(const Solution<dim> &solution,
                 const unsigned int   potential_degree)
  {
    return estimate_error(
      solution, solution.internal_problem().posed.restore(), potential_degree);
  }

  template ErrorEstimate
  estimate_error(const Solution<2> &, const unsigned int);
  template ErrorEstimate
  estimate_error(const Solution<3> &, const unsigned int);
  template ErrorEstimate
  estimate_error(const Solution<2> &, const Problem<2> &, const unsigned int);
  template ErrorEstimate
  estimate_error(const Solution<3> &, const Problem<3> &, const unsigned int);
} // namespace dealflux
