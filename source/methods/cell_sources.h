#ifndef dealflux_methods_cell_sources_h
#define dealflux_methods_cell_sources_h

#include "methods/discretization.h"

namespace dealflux::internal
{
  /**
   * The source, the absorption and the wells of an owned, active cell whose
   * potential is a base plus gamma times its net source. For the multipoint
   * methods the base is the cell's unknown, and gamma is zero.
   *
   * As a block it has the base as its first port, and then the wells. What
   * flows into port i is rhs(i) less the sum of matrix(i, j) times the
   * potentials.
   */
  template <int dim>
  class CellSources
  {
  public:
    /** @p pin is an absorption that acts in the matrix only. */
    CellSources(const DiscreteProblem<dim> &problem,
                const unsigned int          cell,
                const double                gamma,
                const double                pin = 0)
      : problem(problem)
      , cell(cell)
      , gamma(gamma)
      , connections(problem.coefficients.connections_of(cell))
      , uptake(problem.coefficients.absorption[cell] + pin)
    {
      for (unsigned int i = 1; i < n_ports(); ++i)
        uptake += connection(i).index;
      damping = 1 / (1 + gamma * uptake);
    }

    unsigned int
    n_ports() const
    {
      return 1 + connections.second - connections.first;
    }

    double
    matrix(const unsigned int i, const unsigned int j) const
    {
      if (i == 0 || j == 0)
        return damping * (i == j ? uptake : -connection(i + j).index);
      return connection(i).index *
             ((i == j ? 1 : 0) - damping * gamma * connection(j).index);
    }

    double
    rhs(const unsigned int i) const
    {
      return damping * problem.loads.source_moments[cell] *
             (i == 0 ? 1 : gamma * connection(i).index);
    }

    void
    add_well_ports(const Unknowns<dim> &unknowns, Ports &ports) const
    {
      for (unsigned int i = 1; i < n_ports(); ++i)
        {
          const unsigned int well   = connection(i).well,
                             column = unknowns.of_well[well];
          if (column != none)
            ports.add_term(column, 1.);
          ports.given.push_back(
            connection(i).jump +
            (column == none ? problem.loads.wells[well].target : 0.));
        }
    }

    /** Refuses a well that would make the matrix indefinite. */
    void
    check() const
    {
      for (unsigned int i = 1; i < n_ports(); ++i)
        if (!(matrix(i, i) > 0))
          refuse("The ",
                 problem.mesh->describe(cell),
                 " is too skewed for a well with this method: its faces would "
                 "lie above the pressure of the well \"",
                 problem.loads.wells[connection(i).well].name,
                 "\". Use a multipoint method, or align the cells with the "
                 "permeability.");
    }

    /**
     * Set the cell's potential, net source and rates, for the base @p level
     * plus
     * @p rise. Those stay apart, as potentials may agree in most digits.
     */
    void
    recover(const Unknowns<dim> &unknowns,
            const double         level,
            const double         rise,
            Recovery            &recovery) const
    {
      DiscreteFlow &flow       = recovery.flow;
      const auto    above_base = [&](const unsigned int i) {
        return (flow.well_potential[connection(i).well] +
                recovery.data_factor * connection(i).jump - level) -
               rise;
      };
      double net = recovery.data_factor * problem.loads.source_moments[cell] -
                   problem.coefficients.absorption[cell] * (level + rise);
      for (unsigned int i = 1; i < n_ports(); ++i)
        net += connection(i).index * above_base(i);
      net *= damping;
      flow.net_source[cell] = net;
      flow.potential[cell]  = level + rise + gamma * net;

      for (unsigned int i = 1; i < n_ports(); ++i)
        {
          const double rate =
            connection(i).index * (above_base(i) - gamma * net);
          flow.connection_rate[connections.first + i - 1] = rate;
          if (const unsigned int row = unknowns.of_well[connection(i).well];
              row != none)
            recovery.residual[row] -= rate;
        }
    }

  private:
    const Connection &
    connection(const unsigned int port) const
    {
      return problem.coefficients.connections[connections.first + port - 1];
    }

    const DiscreteProblem<dim>                 &problem;
    const unsigned int                          cell;
    const double                                gamma;
    const std::pair<unsigned int, unsigned int> connections;
    double                                      uptake, damping;
  };
} // namespace dealflux::internal

#endif
