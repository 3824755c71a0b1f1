#ifndef dealflux_adaptivity_adaptive_loop_h
#define dealflux_adaptivity_adaptive_loop_h

#include <dealflux/adaptivity/goal.h>
#include <dealflux/adaptivity/marking.h>
#include <dealflux/adaptivity/mesh_adapter.h>
#include <dealflux/methods/method.h>

namespace dealflux
{
  /** Why an AdaptiveLoop ended. */
  enum class StopReason
  {
    /** The estimate meets AdaptiveLoop::tolerance. */
    tolerance,
    /** AdaptiveLoop::max_cycles meshes have been solved on. */
    cycles,
    /** Splitting the marked cells would exceed AdaptiveLoop::max_cells. */
    cell_budget,
    /** A marked cell is too deep to be split; see MeshAdapter::can_refine(). */
    deepest_level,
    /**
     * The marker flagged no cell, or only for coarsening where that is not
     * possible; or the estimate is round-off, which refinement does not lower.
     */
    nothing_marked,
    /**
     * Most of the estimate lies in cells around a well, which cannot be split
     * since the well's radius would no longer fit into them.
     */
    well_radius
  };

  /**
   * Get the name of a reason to stop.
   *
   * @param reason Any reason.
   * @return Its name in words: "tolerance", "cell budget", ...
   */
  std::string
  to_string(const StopReason reason);

  /** The results on one mesh of an AdaptiveLoop. Cycles count from zero. */
  template <int dim>
  struct Cycle
  {
    /** The number of meshes before this one. */
    unsigned int number;
    /** The flow on this mesh. Its cells are valid until the mesh changes. */
    Solution<dim> solution;
    /** The result of estimate_error() for that flow. */
    ErrorEstimate estimate;
    /** The result of measure_quality() for this mesh. */
    MeshQuality quality;
    /** Set in the last cycle only. */
    std::optional<StopReason> stop_reason;
    /** Set if the loop has a goal. */
    std::optional<GoalEstimate> goal = std::nullopt;
    /** The wall time of the estimates, on the slowest rank. */
    double estimate_seconds = 0;
    /** What the marker works on: those of AdaptiveLoop::indicator, or else of
     * the goal, or else of the estimate. */
    dealii::Vector<double> indicators = dealii::Vector<double>();
  };

  /**
   * Repeats the cycle of solving, estimating, marking, refining and coarsening,
   * and repartitioning.
   *
   * @code
   * dealflux::AdaptiveLoop<dim> loop(triangulation);
   * loop.tolerance  = 0.01;
   * loop.max_cycles = 30;
   * loop.on_cycle   = [](const dealflux::Cycle<dim> &cycle) {
   *   std::cout << cycle.number << ' ' << cycle.estimate.bound << std::endl;
   * };
   * const dealflux::Cycle<dim> last = loop.run(problem);
   * std::cout << dealflux::to_string(*last.stop_reason) << std::endl;
   * @endcode
   *
   * A MeshAdapter changes the mesh, and says which triangulations it takes.
   * Tetrahedra are bisected. For triangles, see #triangles.
   *
   * Coefficients stay valid on each new mesh if they are functions, or given by
   * material or by coarse cell. For data by active cell, see attach().
   */
  template <int dim>
  class AdaptiveLoop
  {
  public:
    /**
     * Set up a loop. Adjust its public members, then call run().
     *
     * @param triangulation The first mesh, which run() refines in place. It
     *   must outlive the loop.
     * @param method The discretisation. Once Method::automatic has chosen
     *   another method than multipoint, that is kept for the rest of the run.
     * @param options The settings of each DarcySolver.
     */
    explicit AdaptiveLoop(dealii::Triangulation<dim> &triangulation,
                          const Method method  = Method::automatic,
                          Options      options = Options());

    /**
     * Have run() carry an array of cell data to each new mesh. Children get
     * their parent's value, and a parent gets the volume mean of its children.
     * All ranks must attach their arrays in the same order.
     *
     * @param values One value for each active_cell_index(). It is resized and
     *   overwritten in place, so it must stay alive while the loop runs.
     */
    void
    attach(std::vector<double> &values);

    /**
     * Have run() carry an array of cell data, and keep its weighted integral.
     *
     * @param values As for the other attach().
     * @param weight As for MeshAdapter::attach().
     */
    void
    attach(std::vector<double> &values, const ScalarField<dim> &weight);

    /**
     * Run cycles until there is a StopReason.
     *
     * @collective
     *
     * @param problem The data, which must be valid on every mesh.
     * @return The last cycle. The triangulation is left as that cycle's mesh,
     *   so its solution is valid.
     * @throws ExcBadInput if @p max_cycles is zero or @p tolerance negative; if
     *   more than one cycle is allowed on a mesh that a MeshAdapter refuses;
     * and as MeshAdapter::execute(), DarcySolver, estimate_error() and
     * estimate_goal() do.
     * @throws ExcNotSolved if a solve fails, be it for the flow or an estimate.
     */
    Cycle<dim>
    run(const Problem<dim> &problem);

    /** The largest number of meshes to solve on, including the first. */
    unsigned int max_cycles = 10;

    /**
     * The relative error at which to stop. The loop stops once
     * ErrorEstimate::bound is at most this fraction of
     * ErrorEstimate::flux_norm. With a goal, it compares GoalEstimate::error
     * with the magnitude of GoalEstimate::value instead. A flux or a goal that
     * is zero up to round-off meets any tolerance.
     */
    double tolerance = 0;

    /**
     * The limit on the number of cells. The loop stops if splitting the marked
     * cells would give more cells than this. Keeping neighbors within one level
     * of each other may add a few more.
     */
    dealii::types::global_cell_index max_cells = 10000000;

    /**
     * An optional quantity to refine for. If it is set, #marker gets the
     * indicators of estimate_goal() instead of those of estimate_error().
     */
    std::optional<Goal> goal;

    /** An optional mapping that curves the cells, as in DarcySolver. */
    std::shared_ptr<const dealii::Mapping<dim>> mapping;

    /** How a mesh of triangles is refined. Only bisection can coarsen. */
    TriangleRefinement triangles = TriangleRefinement::hanging_nodes;

    /** The argument of that name for estimate_error(): 1 or 2. */
    unsigned int potential_degree = 2;
    /** An optional source of other indicators for the #marker, such as
     * kelly_indicators(). It is called on all ranks. The estimate still decides
     * when to stop. */
    std::function<dealii::Vector<double>(const Solution<dim> &)> indicator;
    /** The strategy that flags cells for refinement and coarsening. */
    Marker<dim> marker = bulk_marker<dim>();

    /**
     * An optional function that is called on all ranks in each cycle, before
     * the mesh changes.
     */
    std::function<void(const Cycle<dim> &)> on_cycle;

  private:
    /** Set the flags, or return why there is no next cycle. */
    std::optional<StopReason>
    mark(const Cycle<dim>   &cycle,
         const Problem<dim> &problem,
         MeshAdapter<dim>   &adapter);

    Cycle<dim>
    solve(const Problem<dim> &problem,
          const unsigned int  number,
          const Method        chosen) const;



    dealii::Triangulation<dim> &triangulation;
    Method                      method;
    Options                     options;
    /** Each array, with its weight if it has one. */
    std::vector<
      std::pair<std::vector<double> *, std::optional<ScalarField<dim>>>>
      attached;
  };
} // namespace dealflux

#endif
