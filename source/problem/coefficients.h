#ifndef dealflux_problem_coefficients_h
#define dealflux_problem_coefficients_h

#include <memory>

#include "problem/integration.h"
#include "problem/topology.h"

namespace dealflux::internal
{
  /** What a time step adds to each owned cell: capacity * (p - level) leaves
   * it. */
  struct Storage
  {
    std::vector<double> capacity;
    /** As the coefficients of a pressure. */
    std::vector<double> level;
    /** The cell's mass matrix for a unit capacity. */
    std::shared_ptr<const std::vector<double>> unit_matrices;
  };

  /** The part of a Problem that makes the matrix. */
  template <int dim>
  class Coefficients
  {
  public:
    /** Collective. @p storage may be empty. */
    Coefficients(const Topology<dim>                 &topology,
                 const Problem<dim>                  &problem,
                 std::shared_ptr<const Mobility<dim>> mobility,
                 std::vector<Connection>              connections,
                 const Storage                       &storage,
                 const SourceRule                     rule,
                 const CellSpaces<dim>               &spaces);

    Integrator<dim>
    integrator() const
    {
      return {topology.mesh, source_rule, spaces.n_gauss, spaces.degree};
    }

    /**
     * Add @p factor times the moments of what absorption
     * takes at the pressure @p p, and storage at the pressure @p above_level.
     */
    void
    add_uptake(const unsigned int cell,
               const double       factor,
               const double      *p,
               const double      *above_level,
               double            *moments) const
    {
      const std::size_t first = cell * spaces.n_pressures * spaces.n_pressures;
      if (!absorption_matrices.empty())
        spaces[cell].add_product(
          factor, &absorption_matrices[first], p, moments);
      if (storage_matrices)
        spaces[cell].add_product(factor * capacity[cell],
                                 &(*storage_matrices)[first],
                                 above_level,
                                 moments);
    }

    /** Collective. Whether these are of a time step. */
    bool
    has_storage() const
    {
      return dealii::Utilities::MPI::logical_or(!capacity.empty(),
                                                topology.mesh.communicator);
    }

    /** Collective. Whether a sample of the cells has the fields of @p problem.
     */
    bool
    seem_to_fit(const Problem<dim> &problem) const;

    /** The range of connections that belongs to a cell. */
    std::pair<unsigned int, unsigned int>
    connections_of(const unsigned int cell) const
    {
      const auto [first, last] =
        std::equal_range(connections.begin(),
                         connections.end(),
                         Connection{cell, 0, 0.},
                         [](const Connection &a, const Connection &b) {
                           return a.cell < b.cell;
                         });
      return {first - connections.begin(), last - connections.begin()};
    }

    /** Whether this owned cell is the one that ties down its region. */
    bool
    is_pinned(const unsigned int cell) const
    {
      const unsigned int region = topology.regions.of_cell[cell];
      return topology.regions.root[region] == cell &&
             (holds[region].is_floating || holds[region].is_loose);
    }

    /** An absorption that makes the matrix of a floating region regular. */
    double
    pin(const unsigned int cell) const
    {
      // Any positive value gives the same solution; this one fits the row's
      // size.
      return is_pinned(cell) ?
               trace(mobility->typical(cell)) *
                 std::pow(topology.mesh.geometry(cell).volume(), 1 - 2. / dim) :
               0;
    }

    /** What fixes the pressure of a region. */
    struct Hold
    {
      bool has_pressure_face = false;
      /**
       * If the region has no face with a given pressure: the conductance of its
       * absorption, its Robin faces and its wells with a given pressure.
       */
      double conductance = 0;
      /** Whether nothing fixes the pressure of the region. */
      bool is_floating = false;
      /** Whether the conductance is lost to round-off in the matrix. */
      bool is_loose = false;
    };

    const Topology<dim>                       &topology;
    const std::shared_ptr<const Mobility<dim>> mobility;
    const std::vector<Connection>              connections;
    const std::vector<double>                  capacity;
    const SourceRule                           source_rule;
    /** The integral of a over each owned cell, plus its capacity. */
    std::vector<double> absorption;
    std::vector<Hold>   holds;

    const CellSpaces<dim> spaces;
    /** The mass matrices of the cells for a, and for a unit capacity. Either
     * may be missing. */
    std::vector<double>                              absorption_matrices;
    const std::shared_ptr<const std::vector<double>> storage_matrices;

  private:
    void
    find_holds();
  };
} // namespace dealflux::internal

#endif
