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

    /**
     * The number of connected regions, and of those that float: nothing fixes
     * their pressure, so its mean is set to zero.
     */
    unsigned int regions          = 0;
    unsigned int floating_regions = 0;

    /** Half the sum of all flows into and out of the domain, sources included.
     */
    double throughput = 0;
    /** The largest imbalance of a cell or well, relative to the throughput. */
    double mass_balance_error = 0;
    /** The imbalance of the whole domain, relative to the throughput. */
    double total_balance_error = 0;
    /**
     * The sources of a floating region are adjusted so that they balance
     * despite quadrature errors. This is the largest relative adjustment.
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

  /** The computed rate and pressure of a Well. */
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
   * for each face, and above degree one their polynomials. A cell whose
   * permeability is zero is *inactive*: its pressures, fluxes and velocities
   * are zero.
   *
   * A solution keeps the data that it was computed from, so the Problem may
   * change afterwards. For fields that vary within cells, see estimate_error().
   * Copies are cheap.
   *
   * A *valid* cell is a locally owned cell of the solution's triangulation. No
   * cell is valid once that has been refined, transformed or cleared. Numbers
   * of faces and vertices are checked in Debug mode only. Only the constructor
   * from a solver's data is collective.
   */
  template <int dim>
  class Solution
  {
  public:
    using Cell = typename dealii::Triangulation<dim>::active_cell_iterator;

    /**
     * A face, or a part of one, through which a cell exchanges fluid with one
     * neighbor or with the outside.
     */
    struct Passage
    {
      /**
       * The face's number in the cell. It is invalid_unsigned_int for a
       * Contact::Kind::given, which has no face and no area.
       */
      unsigned int face;
      /**
       * A locally owned or ghost cell. It is empty on the boundary, also on a
       * periodic one.
       */
      std::optional<Cell> neighbor;
      /** The outward area vector and the centroid, on the straight cell. */
      dealii::Tensor<1, dim> area;
      dealii::Point<dim>     center;
      /** The total flux out of the cell through this passage. */
      double flux;
      /**
       * The pressure as face_pressure() defines it. All parts of a coarse
       * hanging face have the pressure of the whole face.
       */
      double pressure;
    };

    /**
     * Collective. The solvers call this; users get solutions from them.
     *
     * @param problem The discretised data.
     * @param flow The recovered pressures and fluxes.
     * @param statistics The solver's figures, which are completed here.
     */
    Solution(std::shared_ptr<const internal::DiscreteProblem<dim>> problem,
             internal::DiscreteFlow                                flow,
             Statistics                                            statistics);

    /**
     * @param cell A locally owned cell.
     * @return False if the permeability is zero in the cell.
     * @throws ExcBadInput if @p cell is not valid.
     */
    bool
    is_active(const Cell &cell) const;

    /**
     * @param cell A locally owned cell.
     * @return The pressure at the centre. That is the mean of a straight cell's
     *   vertices (six for a prism), or a quarter of the way up a pyramid.
     * @throws ExcBadInput if @p cell is not valid.
     */
    double
    pressure(const Cell &cell) const;

    /**
     * @param cell A locally owned cell.
     * @param unit_point A point of the reference cell.
     * @return The method's own pressure there: a polynomial of one degree less
     *   than Statistics::degree, plus the hydrostatic part.
     * @throws ExcBadInput if @p cell is not valid.
     */
    double
    pressure(const Cell &cell, const dealii::Point<dim> &unit_point) const;

    /**
     * @param cell A locally owned cell.
     * @param unit_point A point of the reference cell.
     * @return The point in real coordinates, on the straight or curved cell
     *   that the solver used.
     * @throws ExcBadInput if @p cell is not valid.
     */
    dealii::Point<dim>
    position(const Cell &cell, const dealii::Point<dim> &unit_point) const;

    /**
     * @param cell A locally owned cell.
     * @param face The face's number in @p cell.
     * @return The mean pressure on the face. On a face with a resistance it is
     *   the value halfway across, and on a sealed interior face the cell's own
     *   pressure.
     * @throws ExcBadInput if @p cell is not valid.
     */
    double
    face_pressure(const Cell &cell, const unsigned int face) const;

    /**
     * @param cell A locally owned cell.
     * @param face The face's number in @p cell.
     * @return The total flux out of the cell through the face.
     * @throws ExcBadInput if @p cell is not valid.
     */
    double
    face_flux(const Cell &cell, const unsigned int face) const;

    /**
     * @param cell A locally owned cell.
     * @return All of its connections to neighbors and to the outside. A coarse
     *   hanging face, or a face on a fault, has one for each neighbor.
     * @throws ExcBadInput if @p cell is not valid.
     */
    std::vector<Passage>
    passages(const Cell &cell) const;

    /**
     * @param cell A locally owned cell.
     * @param face The face's number in @p cell.
     * @param vertex The number in @p cell of a vertex that lies on @p face.
     * @return The outward normal velocity at the vertex times the face's area.
     *   It equals face_flux() for methods built on RT0.
     * @throws ExcBadInput if @p cell is not valid.
     */
    double
    vertex_flux(const Cell        &cell,
                const unsigned int face,
                const unsigned int vertex) const;

    /**
     * Evaluate the method's own H(div)-conforming velocity. Above degree one,
     * and on curved cells, estimate_error() bounds its error. In a polyhedral
     * mesh it is constant in each cell.
     *
     * @param cell A locally owned cell.
     * @param unit_point A point of the reference cell.
     * @return The velocity there, in real coordinates.
     * @throws ExcBadInput if @p cell is not valid.
     */
    dealii::Tensor<1, dim>
    velocity(const Cell &cell, const dealii::Point<dim> &unit_point) const;

    /**
     * Evaluate the RT0 field that has the face_flux() values. At degree one on
     * straight cells, ErrorEstimate::bound and Norm::energy refer to this
     * field.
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
     * @param cell A locally owned cell.
     * @return The integral of @f$f - a\,p@f$ over the cell, plus the rates of
     *   its wells and point sources, and in a time step the rate at which its
     *   storage releases fluid.
     * @throws ExcBadInput if @p cell is not valid.
     */
    double
    net_source(const Cell &cell) const;

    /**
     * @return The total outward flux for each boundary id of the mesh, summed
     *   over all ranks.
     */
    const std::map<dealii::types::boundary_id, double> &
    boundary_fluxes() const;

    /**
     * @return The state of each well in the order of Problem::wells, the same
     *   on all ranks.
     */
    const std::vector<WellState> &
    wells() const;

    /** @return The figures and warnings of the solve. */
    const Statistics &
    statistics() const;

    /**
     * @return The triangulation that was solved on.
     * @throws ExcBadInput if it has been refined, transformed or cleared since.
     */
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
