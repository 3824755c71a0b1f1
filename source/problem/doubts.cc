#include "problem/doubts.h"

#include "base/mpi.h"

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
        for (unsigned int f = 0; f < mesh.shape(c).n_faces; ++f)
          net += std::abs(flow.face_flux(mesh.cell_faces[c][f],
                                         mesh.shape(c).n_face_vertices));
      const double share = std::numeric_limits<double>::epsilon() * gross /
                           Utilities::MPI::sum(net, mesh.communicator);
      if (!(share > 1e-3))
        return std::nullopt;
      return message("The cells are so thin that round-off may change this "
                     "method's fluxes by ",
                     std::ceil(1e3 * share) / 10,
                     " %. Use multipoint, mimetic or hybrid-rt.");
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
            // and
            // the place of its pressure are displaced.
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

      std::string list;
      for (unsigned int w = 0; w < n; ++w)
        {
          const unsigned int region = problem.topology.well_regions[w];
          const double       drawdown =
            std::max(drops[w],
                     rates[w] * std::abs(flow.well_potential[w] -
                                         integrals[region] / volumes[region]));
          if (doubts[w] > 0.05 * drawdown)
            list += message(list.empty() ? "" : ", ",
                            '"',
                            problem.loads.wells[w].name,
                            "\" by ",
                            doubts[w] > drawdown ? "more than " : "",
                            std::ceil(100 * std::min(1., doubts[w] / drawdown)),
                            " %");
        }
      if (list.empty())
        return std::nullopt;
      return "The well index is an estimate on tetrahedra and irregular cells, "
             "for short and slanted wells, off the centres of large cells, and "
             "beside other wells and some boundaries. The rate or the drawdown "
             "may be off for " +
             list + ". Refine the mesh there.";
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
