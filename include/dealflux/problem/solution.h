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
  /**
   * The sizes, mass balance, timings and warnings of one solve, the same on all
   * ranks.
   */
  struct Statistics
  {
    /** The number of cells, including the inactive ones. */
    dealii::types::global_cell_index cells = 0;
    /** The number of cells whose permeability is zero. */
    dealii::types::global_cell_index inactive_cells = 0;
    /** The size of the sparse system that was solved. */
    dealii::types::global_dof_index unknowns = 0;
    /**
     * The iterations of the linear solver, including those for corrections of
     * the mass balance.
     */
    unsigned int iterations = 0;
    /** The linear solver and its preconditioner, such as "CG with ML". */
    std::string solver;

    /** The number of regions of cells that are connected by flow. */
    unsigned int regions = 0;
    /**
     * The number of regions in which nothing fixes the pressure, so that its
     * mean is set to zero.
     */
    unsigned int floating_regions = 0;

    /**
     * The rate at which fluid passes through the domain. It is half the sum of
     * the magnitudes of all inflows and outflows, including those of sources
     * and wells.
     */
    double throughput = 0;
    /**
     * The largest imbalance of a cell or well, relative to #throughput. That of
     * a cell is its outflow minus its net source; that of a well with a given
     * rate is its computed rate minus the given one.
     */
    double mass_balance_error = 0;
    /**
     * The magnitude of the sum of all cells' imbalances, relative to
     * #throughput.
     */
    double total_balance_error = 0;
    /**
     * The largest relative change made to the sources of a floating region.
     * They are adjusted so that they sum to zero despite quadrature errors.
     */
    double source_correction = 0;

    /** The wall time of the assembly, on the slowest rank. */
    double assemble_seconds = 0;
    /** The wall time of the linear solver, on the slowest rank. */
    double solve_seconds = 0;
    /** The wall time of computing the fluxes, on the slowest rank. */
    double recover_seconds = 0;

    /** The name of the Method that ran, which is never "automatic". */
    std::string method = {};
    /** Reasons to doubt the result, as sentences. */
    std::vector<std::string> warnings = {};
    /** The Options::degree of the solve. */
    unsigned int degree = 1;
  };

  /** The computed rate and pressure of a Well. */
  struct WellState
  {
    /** Positive for injection. */
    double rate = 0;
    /** The pressure in the well at Well::start. */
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
   * The computed flow: a pressure for each cell and a conservative flux for
   * each face. Above degree one it also holds the polynomial pressure and
   * velocity of each cell. A cell whose permeability is zero is *inactive*
   * (which is unrelated to deal.II's active cells): its pressures, fluxes and
   * velocities are zero.
   *
   * @code
   * dealflux::DarcySolver<dim>    solver(triangulation);
   * const dealflux::Solution<dim> flow = solver.solve(problem);
   * for (const auto &cell : triangulation.active_cell_iterators())
   *   if (cell->is_locally_owned())
   *     {
   *       double outflow = 0;
   *       for (const unsigned int f : cell->face_indices())
   *         outflow += flow.face_flux(cell, f);
   *       // Mass is conserved, so the last two numbers are equal.
   *       std::cout << flow.pressure(cell) << ' ' << outflow << ' '
   *                 << flow.net_source(cell) << std::endl;
   *     }
   * @endcode
   *
   * A solution keeps the data that it was computed from, so the Problem may
   * change afterwards. The exception is a Field that varies within cells:
   * compute_errors() and estimate_error() evaluate it again, and throw if its
   * values have changed. Copies of a solution are cheap.
   *
   * A *valid* cell is a locally owned cell of the solution's triangulation. No
   * cell is valid once that has been refined, transformed or cleared. The
   * ranges of face and vertex numbers are checked in Debug mode only.
   */
  template <int dim>
  class Solution
  {
  public:
    /** An active cell of the triangulation. */
    using Cell = typename dealii::Triangulation<dim>::active_cell_iterator;

    /**
     * A face, or a part of one, through which a cell exchanges fluid with one
     * neighbor or with the outside.
     */
    struct Passage
    {
      /**
       * The face's number in the cell. It is invalid_unsigned_int for a
       * Contact::Kind::given, which joins two cell centres directly and has no
       * face and no area.
       */
      unsigned int face;
      /**
       * The locally owned or ghost cell on the other side. It is empty on the
       * boundary, also on a periodic one.
       */
      std::optional<Cell> neighbor;
      /**
       * The outward normal times the area. Curvature of the cell is ignored.
       */
      dealii::Tensor<1, dim> area;
      /** The centroid. Curvature of the cell is ignored. */
      dealii::Point<dim> center;
      /** The total flux out of the cell through this passage. */
      double flux;
      /**
       * The pressure as face_pressure() defines it. All parts of a coarse
       * hanging face have the pressure of the whole face.
       */
      double pressure;
    };

    /**
     * Make a solution from a solver's internal data. Users get solutions from
     * DarcySolver or TransientSolver instead.
     *
     * @collective
     *
     * @param problem The discretised data.
     * @param flow The recovered pressures and fluxes.
     * @param statistics The solver's statistics. The counts of cells and
     *   regions, and further warnings, are added here.
     */
    Solution(std::shared_ptr<const internal::DiscreteProblem<dim>> problem,
             internal::DiscreteFlow                                flow,
             Statistics                                            statistics);

    /**
     * Tell whether a cell takes part in the flow.
     *
     * @param cell A locally owned cell.
     * @return False if the permeability is zero in the cell.
     * @throws ExcBadInput if @p cell is not valid.
     */
    bool
    is_active(const Cell &cell) const;

    /**
     * Get the pressure of a cell.
     *
     * @param cell A locally owned cell.
     * @return The pressure at the centre. The centre of a straight cell is the
     *   mean of its distinct vertices, except that a pyramid's lies a quarter
     *   of the way from its base to its apex.
     * @throws ExcBadInput if @p cell is not valid.
     */
    double
    pressure(const Cell &cell) const;

    /**
     * Evaluate the pressure at a point of a cell.
     *
     * @param cell A locally owned cell.
     * @param unit_point A point of the reference cell.
     * @return The discrete pressure there: a polynomial of degree
     *   Statistics::degree - 1, plus the hydrostatic pressure
     *   @f$\rho g\cdot x@f$.
     * @throws ExcBadInput if @p cell is not valid.
     */
    double
    pressure(const Cell &cell, const dealii::Point<dim> &unit_point) const;

    /**
     * Map a point of the reference cell to real coordinates.
     *
     * @param cell A locally owned cell.
     * @param unit_point A point of the reference cell.
     * @return The point in real coordinates, on the straight or curved cell
     *   that the solver used.
     * @throws ExcBadInput if @p cell is not valid.
     */
    dealii::Point<dim>
    position(const Cell &cell, const dealii::Point<dim> &unit_point) const;

    /**
     * Get the pressure on a face.
     *
     * @param cell A locally owned cell.
     * @param face The face's number in @p cell.
     * @return The mean pressure on the face. On a face with a resistance it is
     *   the value halfway through the barrier. On an interior face that lets
     *   nothing through, it is the cell's pressure, continued hydrostatically
     *   to the face.
     * @throws ExcBadInput if @p cell is not valid.
     */
    double
    face_pressure(const Cell &cell, const unsigned int face) const;

    /**
     * Get the volume rate through a face.
     *
     * @param cell A locally owned cell.
     * @param face The face's number in @p cell.
     * @return The total flux out of the cell through the face.
     * @throws ExcBadInput if @p cell is not valid.
     */
    double
    face_flux(const Cell &cell, const unsigned int face) const;

    /**
     * List a cell's connections, with the flux through each.
     *
     * @param cell A locally owned cell.
     * @return All of its connections to neighbors and to the outside. A coarse
     *   hanging face, or a face on a fault, has one for each neighbor.
     * @throws ExcBadInput if @p cell is not valid.
     */
    std::vector<Passage>
    passages(const Cell &cell) const;

    /**
     * Get the normal flux of a face at one of its vertices.
     *
     * @param cell A locally owned cell.
     * @param face The face's number in @p cell.
     * @param vertex The number in @p cell of a vertex that lies on @p face.
     * @return The outward normal velocity at the vertex times the face's area.
     *   It equals face_flux() for the methods whose velocity is in the
     *   lowest-order Raviart-Thomas space.
     * @throws ExcBadInput if @p cell is not valid, or has no such face and
     * vertex.
     */
    double
    vertex_flux(const Cell        &cell,
                const unsigned int face,
                const unsigned int vertex) const;

    /**
     * Evaluate the velocity, in the H(div)-conforming space of the Method.
     * Above degree one, and on curved cells, estimate_error() bounds its error.
     * In a polyhedral mesh (see CoarseMesh::is_polyhedral) it is constant in
     * each cell.
     *
     * @param cell A locally owned cell.
     * @param unit_point A point of the reference cell.
     * @return The velocity there, in real coordinates.
     * @throws ExcBadInput if @p cell is not valid.
     */
    dealii::Tensor<1, dim>
    velocity(const Cell &cell, const dealii::Point<dim> &unit_point) const;

    /**
     * Evaluate the lowest-order Raviart-Thomas (RT0) velocity that has the
     * fluxes of face_flux(). At degree one on straight cells,
     * ErrorEstimate::bound and Norm::energy refer to this field.
     *
     * @param cell A locally owned cell.
     * @param unit_point A point of the reference cell.
     * @return The velocity there, in real coordinates.
     * @throws ExcBadInput if @p cell is not valid.
     */
    dealii::Tensor<1, dim>
    lowest_order_velocity(const Cell               &cell,
                          const dealii::Point<dim> &unit_point) const;

    /**
     * Get the net source of a cell, which its outward fluxes sum to.
     *
     * @param cell A locally owned cell.
     * @return The integral of @f$f - a\,p@f$ over the cell, plus the rates of
     *   its wells and point sources, and in a time step the rate at which its
     *   storage releases fluid.
     * @throws ExcBadInput if @p cell is not valid.
     */
    double
    net_source(const Cell &cell) const;

    /**
     * Get the flow through each part of the boundary.
     *
     * @return The total outward flux for each boundary id of the mesh, summed
     *   over all ranks.
     */
    const std::map<dealii::types::boundary_id, double> &
    boundary_fluxes() const;

    /**
     * Get the rates and pressures of the wells.
     *
     * @return The state of each well in the order of Problem::wells, the same
     *   on all ranks.
     */
    const std::vector<WellState> &
    wells() const;

    /**
     * Get the statistics of the solve.
     *
     * @return Its sizes, mass balance, timings and warnings.
     */
    const Statistics &
    statistics() const;

    /**
     * Get the mesh of this solution.
     *
     * @return The triangulation that was solved on.
     * @throws ExcBadInput if it has been refined, transformed or cleared since.
     */
    const dealii::Triangulation<dim> &
    triangulation() const;

    /**
     * Give the library access to the discretised problem. Not for users.
     *
     * @return The data, in the internal numbering of cells and faces.
     */
    const internal::DiscreteProblem<dim> &
    internal_problem() const
    {
      return *problem;
    }

    /**
     * Give the library access to the pressures and fluxes. Not for users.
     *
     * @return The arrays, in the internal numbering of cells and faces.
     */
    const internal::DiscreteFlow &
    internal_flow() const
    {
      return *flow;
    }

    /**
     * For the library's own use.
     *
     * @param c A cell in the internal numbering.
     * @return Its pressure().
     */
    double
    internal_pressure(const unsigned int c) const;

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
