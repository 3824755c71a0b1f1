#ifndef dealflux_problem_solution_h
#define dealflux_problem_solution_h

#include <dealflux/problem/problem.h>

#include <deal.II/base/symmetric_tensor.h>
#include <deal.II/grid/tria.h>

#include <map>
#include <memory>
#include <optional>

namespace dealflux
{
  /** Figures of one solve, the same on all ranks. */
  struct Statistics
  {
    dealii::types::global_cell_index cells          = 0;
    dealii::types::global_cell_index inactive_cells = 0;
    dealii::types::global_dof_index  unknowns       = 0;
    unsigned int                     iterations     = 0;
    /** What solved the system, such as "CG with ML". */
    std::string solver;

    /** Connected regions, and those among them with a zero mean pressure. */
    unsigned int regions          = 0;
    unsigned int floating_regions = 0;

    /** Half the sum of all flows into and out of the domain, sources included.
     */
    double throughput = 0;
    /** The largest imbalance of a cell or well, relative to the throughput. */
    double mass_balance_error = 0;
    /** The same for the whole domain: what enters less what leaves. */
    double total_balance_error = 0;
    /**
     * The relative change of the sources that removed the quadrature error from
     * the balance of a floating region.
     */
    double source_correction = 0;

    /** Wall times on the slowest rank. */
    double assemble_seconds = 0;
    double solve_seconds    = 0;
    double recover_seconds  = 0;

    /** The name of the Method that ran, which is never "automatic". */
    std::string method = {};
    /** Reasons to doubt the result, as sentences. */
    std::vector<std::string> warnings = {};
    /** Options::degree. */
    unsigned int degree = 1;
  };

  struct WellState
  {
    /** Positive for injection. */
    double rate = 0;
    /** At Well::start. */
    double pressure = 0;
  };

  namespace internal
  {
    template <int dim>
    class DiscreteProblem;
    struct DiscreteFlow;
    template <int dim>
    class FlatMesh;
  } // namespace internal

  /**
   * What every method returns: a pressure for each cell and a conservative flux
   * for each face, and above degree one their polynomials. Cells must be
   * locally owned, and the triangulation must not change. Copies are cheap. In
   * an inactive cell everything is zero. It keeps the data that it was computed
   * from, so the Problem may change afterwards.
   */
  template <int dim>
  class Solution
  {
  public:
    using Cell = typename dealii::Triangulation<dim>::active_cell_iterator;

    /** A face, or the part of one, that a cell shares with one other or with
     * none. */
    struct Passage
    {
      /** Its number in the cell; invalid for a Contact::Kind::given, which has
       * no area. */
      unsigned int face;
      /** Owned or a ghost. Empty on the boundary, be it periodic. */
      std::optional<Cell> neighbor;
      /** The outward area vector and the centroid, on the straight cell. */
      dealii::Tensor<1, dim> area;
      dealii::Point<dim>     center;
      /** Out of the cell. */
      double flux;
      /** As face_pressure(). The parts of a coarse hanging face have that of
       * the whole. */
      double pressure;
    };

    /** Collective. For DarcySolver. */
    Solution(std::shared_ptr<const internal::DiscreteProblem<dim>> problem,
             internal::DiscreteFlow                                flow,
             Statistics                                            statistics);

    /** False where the permeability is zero. */
    bool
    is_active(const Cell &cell) const;

    /**
     * The pressure at the centre: the mean of a straight cell's vertices, of a
     * prism's six, and a quarter of the way up a pyramid.
     */
    double
    pressure(const Cell &cell) const;

    /**
     * The method's own pressure at a point of the reference cell: a polynomial
     * of one degree less than Statistics::degree, plus the hydrostatic part.
     */
    double
    pressure(const Cell &cell, const dealii::Point<dim> &unit_point) const;

    /** Where a point of the reference cell lies, on the cell as the solver took
     * it. */
    dealii::Point<dim>
    position(const Cell &cell, const dealii::Point<dim> &unit_point) const;

    /**
     * The mean pressure on a face: halfway across a resistance, and on a sealed
     * interior face the cell's own.
     */
    double
    face_pressure(const Cell &cell, const unsigned int face) const;

    /** The total flux out of @p cell through a face. */
    double
    face_flux(const Cell &cell, const unsigned int face) const;

    /** All ways out of @p cell, across hanging faces and faults too. */
    std::vector<Passage>
    passages(const Cell &cell) const;

    /**
     * The outward normal velocity times the face's area, at a @p vertex of the
     * cell that lies on @p face. It is face_flux() for methods built on RT0.
     */
    double
    vertex_flux(const Cell        &cell,
                const unsigned int face,
                const unsigned int vertex) const;

    /**
     * The method's own H(div)-conforming velocity at a point of the reference
     * cell. estimate_error() bounds its error above degree one, and on curved
     * cells. In a polyhedral mesh it is constant in each cell.
     */
    dealii::Tensor<1, dim>
    velocity(const Cell &cell, const dealii::Point<dim> &unit_point) const;

    /**
     * The RT0 field that has the face_flux() values. At degree one on straight
     * cells, this is the field that ErrorEstimate::bound and Norm::energy are
     * about.
     */
    dealii::Tensor<1, dim>
    lowest_order_velocity(const Cell               &cell,
                          const dealii::Point<dim> &unit_point) const;

    /** The integral of f - a p over the cell, plus its wells and point sources,
     * and in a time step what its storage releases. */
    double
    net_source(const Cell &cell) const;

    /** The total outward flux through each boundary of the mesh. */
    const std::map<dealii::types::boundary_id, double> &
    boundary_fluxes() const;

    /** In the order of Problem::wells. */
    const std::vector<WellState> &
    wells() const;

    const Statistics &
    statistics() const;

    const dealii::Triangulation<dim> &
    triangulation() const;

    // For the library's own post-processing, by the flat mesh's cell numbers.

    const internal::DiscreteProblem<dim> &
    internal_problem() const
    {
      return *problem;
    }

    const internal::DiscreteFlow &
    internal_flow() const
    {
      return *flow;
    }

  private:
    double
    pressure_on(const unsigned int cell, const unsigned int face) const;

    std::shared_ptr<const internal::DiscreteProblem<dim>> problem;
    std::shared_ptr<const internal::DiscreteFlow>         flow;
    Statistics                                            figures;
    std::map<dealii::types::boundary_id, double>          fluxes;
    std::vector<WellState>                                well_states;
  };

} // namespace dealflux

#endif
