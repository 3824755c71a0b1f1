#include "problem/doubts.h"

#include <boost/serialization/string.hpp>

#include "base/mpi.h"
#include "two_point.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** A sentence on fluxes that have lost their digits, if so. */
    template <int dim>
    std::optional<std::string>
    round_off_warning(const FlatMesh<dim> &mesh, const DiscreteFlow &flow)
    {
      const double gross =
        Utilities::MPI::sum(flow.gross_flux, mesh.communicator);
      if (gross == 0)
        return std::nullopt;
      double net = 0;
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        for (const unsigned int face : mesh.faces_of(c))
          net += std::abs(outflow_through(mesh, flow, c, face));
      const double share = std::numeric_limits<double>::epsilon() * gross /
                           Utilities::MPI::sum(net, mesh.communicator);
      if (!(share > 1e-3))
        return std::nullopt;
      return message("The cells are so thin that round-off may change this "
                     "method's fluxes by ",
                     std::ceil(1e3 * share) / 10,
                     " %. Use multipoint, mimetic or hybrid-rt.");
    }

    /** A sentence on the cells where two-point fluxes are not consistent, if
     * any. */
    template <int dim>
    std::optional<std::string>
    two_point_warning(const Solution<dim> &solution)
    {
      if (solution.statistics().method != "two-point")
        return std::nullopt;
      const DiscreteProblem<dim> &problem = solution.internal_problem();
      const FlatMesh<dim>        &mesh    = *problem.mesh;
      double                      count = 0, worst = 0;
      unsigned int                worst_cell = 0;
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        if (problem.topology.is_active[c])
          {
            const double defect =
              two_point_defect(Polyhedron<dim>(mesh, c),
                               problem.coefficients.mobility->typical(c));
            count += defect > 0.01 ? 1 : 0;
            if (defect > std::exchange(worst, std::max(worst, defect)))
              worst_cell = c;
          }
      count = Utilities::MPI::sum(count, mesh.communicator);
      if (count == 0)
        return std::nullopt;
      const unsigned int rank =
        Utilities::MPI::min_max_avg(worst, mesh.communicator).max_index;
      std::string place = worst > 0 ? mesh.describe(worst_cell) : std::string();
      if (has_several_ranks(mesh.communicator))
        place = Utilities::MPI::broadcast(mesh.communicator, place, rank);
      return message(
        "Two-point fluxes are not consistent on this grid: in ",
        std::size_t(count),
        " of ",
        solution.statistics().cells - solution.statistics().inactive_cells,
        " cells they miss a linear pressure by more than 1 %, and most in the ",
        place,
        ". Refinement does not remove that error. The method automatic is "
        "consistent.");
    }

    /** A sentence on the wells whose index is in doubt, if any. */
    template <int dim>
    std::optional<std::string>
    well_warning(const Solution<dim> &solution)
    {
      const DiscreteProblem<dim> &problem = solution.internal_problem();
      const DiscreteFlow         &flow    = solution.internal_flow();
      const FlatMesh<dim>        &mesh    = *problem.mesh;
      const std::size_t           n       = problem.loads.wells.size();
      if (n == 0)
        return std::nullopt;

      std::vector<double> integrals(problem.coefficients.holds.size()),
        volumes(integrals.size());
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        if (problem.topology.is_active[c])
          {
            integrals[problem.topology.regions.of_cell[c]] +=
              mesh.geometry(c).volume() * flow.potential[c];
            volumes[problem.topology.regions.of_cell[c]] +=
              mesh.geometry(c).volume();
          }
      // Pressures, weighted by the rates of the connections.
      std::vector<double> rates(n), doubts(n), drops(n);
      for (unsigned int i = 0; i < problem.coefficients.connections.size(); ++i)
        if (const double rate = std::abs(flow.connection_rate[i]); rate > 0)
          {
            const Connection &connection = problem.coefficients.connections[i];
            rates[connection.well] += rate;
            // The flow past a well has a gradient, along which both the well
            // and the place of its pressure are displaced.
            const Tensor<1, dim> past =
              CellVelocity<dim>(solution, connection.cell)
                .lowest_order(mesh.shape(connection.cell).center);
            double shift = 0;
            for (unsigned int d = 0; d < dim; ++d)
              shift += 2 * past[d] * connection.misplacement[d];
            doubts[connection.well] +=
              rate * (rate * connection.doubt + std::abs(shift));
            drops[connection.well] += rate * rate / std::abs(connection.index);
          }
      for (auto *const sums : {&integrals, &volumes, &rates, &doubts, &drops})
        sum_in_place(*sums, mesh.communicator);

      // The terms seldom all err the same way.
      constexpr double                             fitted_share = 0.8;
      std::vector<std::pair<double, unsigned int>> doubtful;
      for (unsigned int w = 0; w < n; ++w)
        {
          const unsigned int region = problem.topology.well_regions[w];
          const double       drawdown =
            std::max(drops[w],
                     rates[w] * std::abs(flow.well_potential[w] -
                                         integrals[region] / volumes[region]));
          if (const double share = fitted_share * doubts[w] / drawdown;
              share > 0.05)
            doubtful.emplace_back(std::ceil(std::min(101., 100 * share)), w);
        }
      if (doubtful.empty())
        return std::nullopt;

      constexpr std::size_t most_named = 5;
      std::stable_sort(
        doubtful.begin(), doubtful.end(), [](const auto &a, const auto &b) {
          return a.first > b.first;
        });
      std::string list;
      for (std::size_t i = 0; i < std::min(doubtful.size(), most_named); ++i)
        list += message(i == 0 ? "\"" : ", \"",
                        problem.loads.wells[doubtful[i].second].name,
                        doubtful[i].first > 100 ? "\" by more than " : "\" by ",
                        std::min(100., doubtful[i].first),
                        " %");
      if (doubtful.size() > most_named)
        list += message(
          ", and for ", doubtful.size() - most_named, " more wells by less");
      return "The rate or the drawdown may be off for " + list +
             ", since the well index is only an estimate among such cells. "
             "Refine the mesh there.";
    }

  } // namespace

  template <int dim>
  std::vector<std::string>
  doubts_about(const Solution<dim> &solution)
  {
    const DiscreteProblem<dim> &problem = solution.internal_problem();
    std::vector<std::string>    doubts  = problem.loads.warnings;
    for (const auto &warning :
         {round_off_warning(*problem.mesh, solution.internal_flow()),
          two_point_warning(solution),
          well_warning(solution)})
      if (warning)
        doubts.push_back(*warning);
    return doubts;
  }

  template std::vector<std::string>
  doubts_about(const Solution<2> &);
  template std::vector<std::string>
  doubts_about(const Solution<3> &);
} // namespace dealflux::internal
