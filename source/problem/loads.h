#ifndef dealflux_problem_loads_h
#define dealflux_problem_loads_h

#include <numeric>

#include "problem/coefficients.h"

namespace dealflux::internal
{
  /** What a time step is solved with. */
  template <int dim>
  struct TimeStep
  {
    Storage storage;
    /** The problem with the step's boundary values, rates and targets. */
    Problem<dim> loads;
    /** In place of the problem's source, as by Integrator::source_moments(). */
    std::vector<double>      source_moments;
    std::vector<std::string> warnings;
  };

  /**
   * The part of a Problem that makes the right-hand side.
   *
   * The methods solve for the potential p - datum(), from which gravity and a
   * typical pressure of each region are removed. So no digit of a small
   * pressure difference is lost to a large pressure.
   */
  template <int dim>
  class Loads
  {
  public:
    struct WellData
    {
      /** The rate, or the potential. */
      double target;
      /** The pressure at the well's start, less its potential. */
      double      datum;
      std::string name;
    };

    /** Collective. Refers to @p coefficients. @p step is null for a steady
     * flow. */
    Loads(const Coefficients<dim> &coefficients,
          const Problem<dim>      &problem,
          const TimeStep<dim>     *step);

    /** datum(), as a pressure of an owned, active cell. */
    typename CellSpaces<dim>::Coefficients
    projected_datum(const unsigned int cell) const
    {
      if (specific_weight.norm_square() == 0)
        return typename CellSpaces<dim>::Coefficients(
          coefficients.spaces[cell].n_pressures, datum(cell, {}));
      return coefficients.spaces.project(
        cell, [&](const dealii::Point<dim> &x) { return datum(cell, x); });
    }

    /** For an owned, active cell. */
    double
    datum(const unsigned int cell, const dealii::Point<dim> &x) const
    {
      return offsets[topology.regions.of_cell[cell]] + specific_weight * x;
    }

    /**
     * For each function of the velocities' nodal FaceBasis, laid out on
     * Face::vertices: the weighted mean of a given potential, or the weighted
     * integral of a given flux. Zero inside the domain.
     */
    dealii::ArrayView<const double>
    moments(const unsigned int face) const
    {
      return {&boundary[start_of(face)], traces_on(face).size()};
    }

    /** A given flux at a node of that basis, for a face of measure one. */
    double
    flux_at(const unsigned int face, const unsigned int node) const
    {
      return std::inner_product(moments(face).begin(),
                                moments(face).end(),
                                &traces_on(face).inverse_mass(node, 0),
                                0.);
    }

    /** The same as the coefficients of a cell's velocity on its face @p f. */
    std::vector<double>
    flux_coefficients(const unsigned int cell, const unsigned int f) const
    {
      const CellSpace<dim> &space   = coefficients.spaces[cell];
      const auto            corners = mesh.face_corners(cell, f);
      std::vector<double>   result(space.velocities.traces.size());
      for (unsigned int i = 0; i < result.size(); ++i)
        result[space.velocities.traces.matching_nodes(corners)[i]] =
          space.outward[f] * flux_at(mesh.cell_faces[cell][f], i);
      return result;
    }

    const FaceBasis<dim> &
    traces_on(const unsigned int face) const
    {
      return coefficients.spaces[mesh.faces[face].cells[0]].velocities.traces;
    }

    const dealii::Tensor<1, dim> specific_weight;

    /** The integral of f over each owned cell, with its point sources. */
    std::vector<double> source;
    /** The moments of the source of the equation for the
     * potential. */
    std::vector<double> source_moments;
    /** The sum of the sizes of the moments of f. */
    double                gross_source = 0;
    std::vector<WellData> wells;
    /** For each region. */
    std::vector<double> offsets;

    /** The largest relative change that made a floating region balance. */
    double source_correction = 0;
    /** Of data that were left out. The same on all ranks. */
    std::vector<std::string> warnings;
    /** A warning of a feature of the source that the mesh misses, or nothing.
     */
    std::string missed_feature;

  private:
    template <typename Range>
    static double
    sum_of(const Range &values)
    {
      return std::accumulate(values.begin(), values.end(), 0.);
    }

    std::size_t
    start_of(const unsigned int face) const
    {
      return room * (mesh.faces[face].kind == FaceKind::boundary ?
                       mesh.faces[face].link :
                       mesh.boundary_faces.size());
    }

    void
    integrate(const Problem<dim> &problem, const TimeStep<dim> *step);

    void
    warn_of_lost_inflow(const Problem<dim> &problem);

    void
    add_point_source(const PointSource<dim> &point_source);

    void
    shift_to_potential(const Problem<dim> &problem, const Storage &storage);

    /** For regions that only conductances hold at a pressure. */
    void
    move_offsets_to_balance(const Storage &storage);

    /** Subtract what absorption and storage would take from a cell at the
     * potential zero. */
    void
    subtract_uptake_at_datum(const unsigned int cell,
                             const Storage     &storage,
                             double            *moments) const;

    void
    balance_floating_regions(const Problem<dim> &problem);

    /** Let the moments follow the balanced sources, and shift them to the
     * potential. */
    void
    finish_moments(const Storage &storage);

    void
    share_with_ghosts();

    const Coefficients<dim> &coefficients;
    const Topology<dim>     &topology;
    const FlatMesh<dim>     &mesh;
    /** Of each boundary face in the moments, which end with one set of zeros.
     */
    const std::size_t   room;
    std::vector<double> boundary;
    /** For each region, how much the finer rules of this rank may leave of the
     * sum of its inflows. */
    std::vector<double> leftovers;
  };
} // namespace dealflux::internal

#endif
