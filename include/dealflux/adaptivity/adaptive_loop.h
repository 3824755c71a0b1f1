#ifndef dealflux_adaptivity_adaptive_loop_h
#define dealflux_adaptivity_adaptive_loop_h

#include <dealflux/adaptivity/goal.h>
#include <dealflux/adaptivity/marking.h>
#include <dealflux/methods/method.h>

namespace dealflux
{
  enum class StopReason
  {
    tolerance,
    cycles,
    /** Splitting the marked cells would exceed the budget. */
    cell_budget,
    /** A marked cell is on the deepest level that p4est has. */
    deepest_level,
    nothing_marked
  };

  /** "tolerance", "cell budget", ... */
  std::string
  to_string(const StopReason reason);

  /** One mesh of an AdaptiveLoop. */
  template <int dim>
  struct Cycle
  {
    unsigned int  number;
    Solution<dim> solution;
    ErrorEstimate estimate;
    MeshQuality   quality;
    /** Set in the last cycle. */
    std::optional<StopReason> stop_reason;
    /** If the loop has a goal. */
    std::optional<GoalEstimate> goal = std::nullopt;
    /** The wall time of the estimates, on the slowest rank. */
    double estimate_seconds = 0;
  };

  /**
   * Solve, estimate, mark, refine and coarsen, repartition; and again.
   *
   * Quadrilaterals and hexahedra may be on a serial, shared or p4est
   * triangulation. Triangles may be on the first two, and are never coarsened.
   * Coefficients follow the mesh if they are functions, or given by material or
   * by coarse cell. For data by active cell, see attach(). Once
   * Method::automatic has left multipoint for a rough mesh, it keeps its
   * choice. The two sides of a periodic pair are refined alike, and never
   * coarsened. */
  template <int dim>
  class AdaptiveLoop
  {
  public:
    explicit AdaptiveLoop(dealii::Triangulation<dim> &triangulation,
                          const Method method  = Method::automatic,
                          Options      options = Options());

    /**
     * Keep @p values, one for each active_cell_index(), in step with the mesh.
     * Children get their parent's value, and a parent the volume mean of
     * theirs.
     */
    void
    attach(std::vector<double> &values);

    /** Collective. The triangulation is left as it was in the last cycle. */
    Cycle<dim>
    run(const Problem<dim> &problem);

    /** The most meshes to solve on. */
    unsigned int max_cycles = 10;

    /** For ErrorEstimate::bound relative to ErrorEstimate::flux_norm, or for
     * the error of the goal relative to its value. */
    double tolerance = 0;

    /** Keeping neighbors within one level of each other may add a few more. */
    dealii::types::global_cell_index max_cells = 10000000;

    /** With one, the marker gets the indicators of estimate_goal(). */
    std::optional<Goal> goal;

    /** If not null, it is handed to each DarcySolver. */
    std::shared_ptr<const dealii::Mapping<dim>> mapping;

    unsigned int potential_degree = 2;
    Marker<dim>  marker           = bulk_marker<dim>();

    /** Called on all ranks in each cycle, before the mesh changes. */
    std::function<void(const Cycle<dim> &)> on_cycle;

  private:
    void
    require_adaptable_mesh() const;

    /** Set the flags, or return why there is no next cycle. */
    std::optional<StopReason>
    mark(const Cycle<dim> &cycle, const Problem<dim> &problem);

    Cycle<dim>
    solve(const Problem<dim> &problem,
          const unsigned int  number,
          const Method        chosen) const;

    void
    refine();

    dealii::Triangulation<dim>        &triangulation;
    Method                             method;
    Options                            options;
    std::vector<std::vector<double> *> attached;
  };
} // namespace dealflux

#endif
