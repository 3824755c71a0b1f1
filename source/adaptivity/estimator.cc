#include <dealflux/adaptivity/estimator.h>

#include "adaptivity/cell_estimator.h"
#include "adaptivity/solver_error.h"
#include "adaptivity/step_estimate.h"
#include "adaptivity/vector_reader.h"
#include "base/mpi.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    void
    require_potential(const internal::DiscreteProblem<dim> &discrete)
    {
      if (!internal::has_conforming_potential(discrete.topology))
        internal::refuse("There are no error bounds or estimates, and so no "
                         "adaptive refinement: ",
                         internal::no_conforming_potential,
                         " Compare uniform refinements instead.");
    }

    /** Collective. Why the data have no bound of this kind, or nothing. */
    template <int dim>
    std::string
    obstacle_in_data(const internal::DiscreteProblem<dim>     &discrete,
                     const Problem<dim>                       &problem,
                     const internal::ConformingPotential<dim> &potential)
    {
      if (discrete.coefficients.has_storage())
        return "The estimate is for the error of one time step in space, and "
               "leaves out the errors in time and of the steps before.";
      if (!problem.wells.empty() || !problem.point_sources.empty())
        return internal::message("The exact flux has no finite energy at a ",
                                 problem.wells.empty() ? "point source." :
                                                         "well.");
      if (!potential.has_continuous_data)
        return "The exact flux has no finite energy, since a given pressure "
               "jumps, or contradicts a periodic drop.";
      if (discrete.coefficients.source_rule != SourceRule::gauss &&
          (problem.source.get_variation() == Variation::per_point ||
           problem.absorption.get_variation() == Variation::per_point))
        return "The source rule is of a low order, and the source or the "
               "absorption varies within cells.";
      std::string obstacle = potential.obstacle();
      for (const auto &entry : potential.face_rules)
        obstacle = obstacle.empty() ? entry.second.obstacle() : obstacle;
      return obstacle;
    }

    /** Collective. */
    template <int dim>
    DataCheck
    check_of(const Problem<dim>                       &problem,
             const internal::ConformingPotential<dim> &potential,
             const MPI_Comm                            communicator)
    {
      bool is_sampled = potential.cell_rules.is_sampled;
      for (const auto &[id, rules] : potential.face_rules)
        {
          is_sampled |= rules.is_sampled;
          // The slope of a pressure has no enclosure, so its open boxes must be
          // tiny.
          if (problem.boundary.at(id).type ==
              BoundaryCondition<dim>::Type::pressure)
            for (const auto &entry : rules.partitions)
              for (const auto &leaf : entry.second.leaves)
                is_sampled |=
                  leaf.findings[0].doubt > 0 && leaf.box.measure() > 1e-4 &&
                  leaf.findings[0].doubt >
                    1e-3 * (leaf.findings[0].high - leaf.findings[0].low);
        }
      return Utilities::MPI::logical_or(is_sampled, communicator) ?
               DataCheck::sampled :
               DataCheck::enclosed;
    }

    /** Collective. */
    template <int dim>
    ErrorEstimate
    sum_up(const Solution<dim>          &solution,
           const Problem<dim>           &problem,
           internal::CellEstimator<dim> &estimator)
    {
      const internal::DiscreteProblem<dim> &discrete =
        solution.internal_problem();
      const internal::FlatMesh<dim> &mesh = *discrete.mesh;
      std::vector<double> squares(mesh.n_owned), hidden(squares), sums(4);
      std::vector<internal::Imbalance> imbalances(mesh.n_owned);
      bool                             is_warped = false;
      internal::collectively(mesh.communicator, [&] {
        for (unsigned int c = 0; c < mesh.n_owned; ++c)
          if (discrete.topology.is_active[c])
            {
              const auto [indicator,
                          flux_norm,
                          pressure_norm,
                          imbalance,
                          hidden_energy,
                          is_proved] = estimator.estimate(c);
              if (!std::isfinite(indicator))
                internal::refuse(
                  "The data are not finite in the ", mesh.describe(c), '.');
              imbalances[c]         = imbalance;
              sums[0] += squares[c] = indicator;
              sums[1] += flux_norm;
              sums[2] += pressure_norm;
              sums[3] += hidden[c] = hidden_energy;
              is_warped            = is_warped || !is_proved;
            }
      });
      internal::sum_in_place(sums, mesh.communicator);

      // The cells that hide a barrier get their share of the blame.
      for (unsigned int c = 0; c < mesh.n_owned && sums[3] > 0; ++c)
        squares[c] = (squares[c] + hidden[c]) * (sums[0] / (sums[0] + sums[3]));

      ErrorEstimate result;
      result.flux_norm = std::sqrt(sums[1]);
      result.data_check =
        check_of(problem, estimator.potential, mesh.communicator);
      result.reason = obstacle_in_data(discrete, problem, estimator.potential);
      // The solver's error mostly stays below this, and then leaves no trace of
      // the ranks in the bound.
      const double allowance = 1e-9 * result.flux_norm,
                   noise     = 1e-15 * std::sqrt(sums[2]);
      result.bound           = std::sqrt(sums[0]) + allowance;
      result.round_off =
        result.flux_norm <= 10 * noise ? 1e4 * noise : 2 * allowance;
      // The steps before have left their round-off too.
      if (discrete.coefficients.has_storage())
        result.round_off = std::max(result.round_off, 1e4 * noise);
      if (result.reason.empty())
        {
          const internal::ImbalanceBound<dim> carried(
            discrete, std::move(imbalances), allowance);
          if (const double more = carried.bound - allowance; more > 0)
            {
              for (unsigned int c = 0; c < mesh.n_owned; ++c)
                squares[c] +=
                  carried.shares[c] * more * (more + 2 * std::sqrt(sums[0]));
              result.bound += more;
            }
          if (carried.stranded > 1e-9 * solution.statistics().throughput)
            result.reason = "The sources are not integrated exactly in a part "
                            "of the mesh that "
                            "only periodic faces connect to the rest.";
        }
      if (Utilities::MPI::logical_or(is_warped, mesh.communicator) &&
          result.reason.empty())
        result.reason =
          "At degree 1 the constants are not proved for hexahedra "
          "with warped faces.";
      result.is_guaranteed = result.reason.empty();

      result.indicators.reinit(mesh.triangulation().n_active_cells());
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        result.indicators[mesh.iterator(c)->active_cell_index()] =
          std::sqrt(squares[c]);
      return result;
    }
  } // namespace

  std::string
  to_string(const DataCheck check)
  {
    return check == DataCheck::enclosed ? "enclosed" : "sampled";
  }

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
        "The error estimator is for steady flow, not for a time step. "
        "TransientSolver::follow() gives an estimate for each step.");
    require_potential(discrete);
    const Problem<dim>           problem = discrete.posed.restore(&offered);
    internal::CellEstimator<dim> estimator(
      solution, problem, potential_degree, nullptr);
    return sum_up(solution, problem, estimator);
  }

  template <int dim>
  ErrorEstimate
  estimate_error(const Solution<dim> &solution,
                 const unsigned int   potential_degree)
  {
    return estimate_error(
      solution, solution.internal_problem().posed.restore(), potential_degree);
  }

  template <int dim>
  ErrorEstimate
  internal::estimate_error_of(const GivenVector<dim> &vector,
                              const Problem<dim>     &problem)
  {
    const GivenField<dim>            given = read_vector(vector, problem);
    std::optional<Equilibrator<dim>> equilibrator(
      std::in_place, given, problem);
    const Solution<dim>   solution = equilibrator->finish();
    const ErrorClues<dim> clues    = std::move(equilibrator->clues);
    equilibrator.reset();

    // The potential for a flux is one degree above that flux's error.
    const bool is_lowest =
      given.lowest_degree == 0 && solution.statistics().degree == 2;
    CellEstimator<dim> estimator(solution, problem, is_lowest ? 1 : 2, &given);
    ErrorEstimate      result = sum_up(solution, problem, estimator);
    if (given.is_continuous && !given.is_flux)
      result.solver_error =
        estimate_solver_error(given, estimator.potential, clues, result.bound);
    return result;
  }

  template <int dim>
  ErrorEstimate
  internal::estimate_step(const Solution<dim>  &solution,
                          const Problem<dim>   &problem,
                          const StepTerms<dim> &terms,
                          const unsigned int    potential_degree,
                          std::vector<double>  &pressures)
  {
    const DiscreteProblem<dim> &discrete = solution.internal_problem();
    const FlatMesh<dim>        &mesh     = *discrete.mesh;
    require_potential(discrete);
    CellEstimator<dim> estimator(
      solution, problem, potential_degree, nullptr, &terms);
    pressures.assign(mesh.n_owned * terms.room, 0.);
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (const CellGeometry<dim> cell = mesh.geometry(c);
          discrete.topology.is_active[c])
        {
          double *value = &pressures[c * terms.room];
          for (const Point<dim> &p : terms.elements[cell.shape->is_simplex]
                                       ->get_unit_support_points())
            *value++ = estimator.potential.value(c, p) +
                       estimator.potential.datum(cell.point(p));
        }
    return sum_up(solution, problem, estimator);
  }

  template ErrorEstimate
  internal::estimate_step(const Solution<2> &,
                          const Problem<2> &,
                          const StepTerms<2> &,
                          const unsigned int,
                          std::vector<double> &);
  template ErrorEstimate
  internal::estimate_step(const Solution<3> &,
                          const Problem<3> &,
                          const StepTerms<3> &,
                          const unsigned int,
                          std::vector<double> &);
  template ErrorEstimate
  internal::estimate_error_of(const GivenVector<2> &, const Problem<2> &);
  template ErrorEstimate
  internal::estimate_error_of(const GivenVector<3> &, const Problem<3> &);
  template ErrorEstimate
  estimate_error(const Solution<2> &, const unsigned int);
  template ErrorEstimate
  estimate_error(const Solution<3> &, const unsigned int);
  template ErrorEstimate
  estimate_error(const Solution<2> &, const Problem<2> &, const unsigned int);
  template ErrorEstimate
  estimate_error(const Solution<3> &, const Problem<3> &, const unsigned int);
} // namespace dealflux
