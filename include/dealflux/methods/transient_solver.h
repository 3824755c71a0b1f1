#ifndef dealflux_methods_transient_solver_h
#define dealflux_methods_transient_solver_h

#include <dealflux/adaptivity/adaptive_loop.h>
#include <dealflux/methods/darcy_solver.h>

namespace dealflux
{
  /**
   * The fluid volumes of a TransientSolver since time zero, the same on all
   * ranks.
   */
  struct VolumeBalance
  {
    /**
     * The gain in storage: the integral of @f$S\,(p - p_0)@f$, with the initial
     * pressure @f$p_0@f$.
     */
    double stored = 0;
    /**
     * What has come in through boundaries, sources and wells, minus what has
     * left or been absorbed. Given rates and fluxes count with their integral
     * over time.
     */
    double net_inflow = 0;
    /** The integral over time of Statistics::throughput. */
    double throughput = 0;
    /** How much of #stored may be the round-off of the pressures. */
    double round_off = 0;

    /**
     * Compute the relative error of the balance.
     *
     * @return The magnitude of the difference between #stored and #net_inflow,
     *   less #round_off, and relative to #throughput.
     */
    double
    error() const
    {
      const double excess = std::abs(stored - net_inflow) - round_off;
      return excess <= 0 ? 0 : excess / throughput;
    }
  };

  /**
   * The numbers of a Problem as functions of time, for
   * TransientSolver::set_schedule(). Each list is in the order of the problem's
   * list. Where a list is shorter, or a function is empty, the problem's number
   * holds. The schedule must be the same on all ranks.
   *
   * @code
   * dealflux::TransientSolver<dim> solver(triangulation, problem, 1e-3, 0.);
   *
   * // The problem's first well has the target 1 until t = 0.3, and then 0.
   * dealflux::Schedule schedule;
   * schedule.well_targets = {[](double t) { return t < 0.3 ? 1. : 0.; }};
   * solver.set_schedule(schedule);
   * @endcode
   */
  struct Schedule
  {
    /** Functions of time. */
    using Histories = std::vector<std::function<double(const double)>>;

    /** Well::target for each of Problem::wells. */
    Histories well_targets;
    /** PointSource::rate for each of Problem::point_sources. */
    Histories point_rates;
    /** PeriodicBoundary::pressure_drop for each of Problem::periodic. */
    Histories pressure_drops;
    /**
     * Times at which these functions or the problem's fields jump or peak. The
     * solver finds a jump itself, but it can miss a pulse that is shorter than
     * a quarter of the step.
     */
    std::vector<double> switches;
  };

  /** How the mesh of a TransientSolver follows the flow; see
   * TransientSolver::follow(). */
  struct MeshFollowing
  {
    /**
     * The estimate that each step may have, relative to the energy norm of its
     * flux. With zero, the solver only estimates, and leaves the flags to you.
     */
    double tolerance = 0;
    /** The most meshes to solve one step on. With 1, no step is repeated, and
     * the mesh changes between steps only. */
    unsigned int max_cycles = 50;
    /** No refinement is made that would give more cells, as in AdaptiveLoop. */
    dealii::types::global_cell_index max_cells = 10000000;
    /**
     * No cell is flagged whose children would be smaller than this fraction of
     * the mesh's diameter. That ends the refinement at a point source, where
     * the estimate does not fall.
     */
    double smallest_cell = 1e-6;
    /** The argument of that name for estimate_error(): 1 or 2. */
    unsigned int potential_degree = 2;
  };

  /** What a TransientSolver has done in its latest step. */
  struct StepReport
  {
    /** The length of the step. */
    double length = 0;
    /** The work: the cells of all solves for this step, with those that were
     * discarded. */
    double solved_cells = 0;
    /** After TransientSolver::follow(): the estimate of the step's error in
     * space. It is never guaranteed. */
    std::optional<ErrorEstimate> estimate = std::nullopt;
    /** Why the mesh was not refined further for this step. Any reason but
     * StopReason::tolerance means that the estimate exceeds the tolerance. */
    StopReason stop_reason = StopReason::tolerance;
  };

  /**
   * Solves for slightly compressible flow, step by step in time. With the data
   * of a Problem and the storage coefficient @f$S \ge 0@f$, the equation is
   * @f[ S\,\partial_t p + \nabla\cdot u + a\,p = f . @f]
   *
   * The steps are those of the backward differentiation formula of order two,
   * which is L-stable. With the ratio @f$\omega@f$ of a step @f$\tau@f$ to the
   * one before,
   * @f[
   *   \partial_t p \approx \frac{1+2\omega}{(1+\omega)\,\tau}\Big(p^{n+1} - p^n
   *   - \frac{\omega^2}{1+2\omega}\,(p^n - p^{n-1})\Big).
   * @f]
   * The first step, one that is over 2.4 times as long as the last, and one
   * in or after which the data jump take @f$\omega = 0@f$, the implicit Euler
   * step. Each step starts its iteration from an extrapolation of those before
   * it, and steps of equal length share their matrix and preconditioner.
   *
   * A source, a boundary flux or a well's rate adds its integral over the step
   * to the stored volume, wherever it switches. For that, the step is solved
   * with the rate
   * @f[ \bar q^{\,n+1} + \frac{\omega}{1+\omega}\,(\bar q^{\,n+1} - \bar
   * q^{\,n}), @f] where @f$\bar q@f$ is the mean over a step. A given pressure
   * is taken at the end of the step, or as its mean if it jumps within the
   * step. Data depend on time in one of three ways:
   * - A Field calls time().
   * - A number is listed in the Schedule.
   * - advance() gets new values. Those hold for the whole step. Only when five
   * in a row follow a smooth curve are they taken as its values at the ends of
   * the steps.
   *
   * @code
   * const double storage = 1e-3, initial_pressure = 0;
   * dealflux::TransientSolver<dim> solver(triangulation, problem,
   *                                       storage, initial_pressure);
   * for (unsigned int n = 0; n < 100; ++n)
   *   {
   *     const dealflux::Solution<dim> flow = solver.advance(0.1);
   *     std::cout << flow.boundary_fluxes().at(0) << std::endl;
   *   }
   * @endcode
   *
   * In place of that loop, the solver can choose the steps, and let the mesh
   * follow the flow. Call follow() before the first step:
   *
   * @code
   * dealflux::MeshAdapter<dim> adapter(triangulation);
   * dealflux::MeshFollowing    following;
   * following.tolerance = 0.05;
   * solver.follow(adapter, following);
   *
   * // The tolerance of a step in time, and the length of the first trial.
   * solver.control_steps(1e-3, 0.01);
   * while (solver.time() < 20)
   *   solver.advance_towards(20);
   * @endcode
   *
   * Only that adapter may change the mesh. Collective functions throw on all
   * ranks.
   */
  template <int dim>
  class TransientSolver
  {
  public:
    /**
     * Set up the state at time zero.
     *
     * @collective
     *
     * @param triangulation The mesh, which must outlive the solver.
     * @param problem The data of the flow. They are copied, and checked in
     *   advance().
     * @param storage The coefficient @f$S@f$. It is evaluated here, and again
     * on each new mesh.
     * @param initial_pressure The pressure at time zero. It is evaluated here,
     *   at the centres of the cells; above degree one it is projected onto the
     *   pressure space.
     * @param method The discretisation.
     * @param options The degree, the quadrature rules and the solver settings.
     * @throws ExcBadInput as DarcySolver's constructor does, if the storage is
     *   negative or not finite, or if the initial pressure is not finite.
     */
    TransientSolver(const dealii::Triangulation<dim> &triangulation,
                    const Problem<dim>               &problem,
                    const ScalarField<dim>           &storage,
                    const ScalarField<dim>           &initial_pressure,
                    const Method   method  = Method::automatic,
                    const Options &options = Options());

    /**
     * Set up the state at time zero on curved cells.
     *
     * @collective
     *
     * @param mapping Curves the cells, as for DarcySolver. It is copied.
     * @param triangulation The mesh, which must outlive the solver.
     * @param problem The data of the flow. They are copied, and checked in
     *   advance().
     * @param storage The coefficient @f$S@f$. It is evaluated here, and again
     * on each new mesh.
     * @param initial_pressure The pressure at time zero. It is evaluated here,
     *   at the centres of the cells; above degree one it is projected onto the
     *   pressure space.
     * @param method The discretisation.
     * @param options The degree, the quadrature rules and the solver settings.
     * @throws ExcBadInput as the other constructor does, or for a mapping that
     *   DarcySolver does not take.
     */
    TransientSolver(const dealii::Mapping<dim>       &mapping,
                    const dealii::Triangulation<dim> &triangulation,
                    const Problem<dim>               &problem,
                    const ScalarField<dim>           &storage,
                    const ScalarField<dim>           &initial_pressure,
                    const Method   method  = Method::automatic,
                    const Options &options = Options());

    /**
     * Take over another solver, which may then only be destroyed or assigned
     * to.
     */
    TransientSolver(TransientSolver &&) noexcept;
    /**
     * Destroy this solver's state, and take over that of another.
     *
     * @collective
     *
     * @return This solver.
     */
    TransientSolver &
    operator=(TransientSolver &&) noexcept;
    /**
     * Destroy the solver. Its solutions stay valid.
     *
     * @collective
     */
    ~TransientSolver();

    /**
     * Take one step with the current problem. The source and the boundary
     * values are evaluated anew, and several times if they call time(), which
     * then returns times within the step. The permeability and
     * the absorption are taken to be unchanged, as under Changed::loads. After
     * an exception the state is as it was, and another step may be tried.
     *
     * @collective
     *
     * @param time_step The length of the step.
     * @return The flow at the end of the step.
     * @throws ExcBadInput if @p time_step is not positive and finite, if the
     *   mesh or its boundary ids have changed, and as DarcySolver::solve()
     *   does.
     * @throws ExcNotSolved as DarcySolver::solve() does.
     */
    Solution<dim>
    advance(const double time_step);

    /**
     * Take one step with new data.
     *
     * @collective
     *
     * @param time_step The length of the step.
     * @param problem The data of the step. If the step succeeds, a
     *   copy becomes the current problem.
     * @param changed What may differ from the current problem.
     * @return The flow at the end of the step.
     * @throws ExcBadInput as advance(const double) does.
     * @throws ExcNotSolved likewise.
     */
    Solution<dim>
    advance(const double        time_step,
            const Problem<dim> &problem,
            const Changed       changed = Changed::everything);

    /**
     * Have advance_towards() choose the lengths of its steps.
     *
     * A step's own error is estimated from its distance to the extrapolation of
     * the steps before, or for an Euler step to a step of half the length. The
     * norm is @f$\|S^{1/2}\cdot\|_{L^2}@f$. A step whose error is too large is
     * taken again, shorter.
     *
     * @param tolerance The error that one step may add, relative to the largest
     *   change of the pressure since time zero.
     * @param first_step The length of the first trial. The change in that trial
     *   counts even if it is discarded, so give the earliest time that matters.
     * @throws ExcBadInput unless both are positive and finite.
     */
    void
    control_steps(const double tolerance, const double first_step);

    /**
     * Take one step of a chosen length with the current problem, as
     * advance(const double) does.
     *
     * @collective
     *
     * @param time The step does not pass this time, nor one of
     * Schedule::switches. After the step that reaches it, time() equals it
     * exactly.
     * @return The flow at the end of the step.
     * @throws ExcBadInput without control_steps(), if @p time is not after
     * time(), and as advance() does.
     * @throws ExcNotSolved if no step meets the tolerance, and as advance()
     * does.
     */
    Solution<dim>
    advance_towards(const double time);

    /**
     * Tell how far advance_towards() will try to go.
     *
     * @return The length of the next trial, which may be stretched by a
     * twentieth to land on a time; or zero without control_steps().
     */
    double
    proposed_step() const;

    /**
     * Let the mesh follow the flow, by refinement and coarsening.
     *
     * A step is a steady problem with the absorption @f$S/\tau@f$, and the
     * estimator of estimate_error() gives its indicators. A step whose estimate
     * exceeds the tolerance is taken again on a finer mesh. Other changes wait
     * for the start of the next step, so a solution stays valid until then.
     * Each change keeps the stored volume to round-off. Until the first step is
     * taken, the initial pressure is evaluated anew on each mesh.
     *
     * @param adapter The adapter of this solver's triangulation. It must
     * outlive the solver's steps, and gets the problem's periodic boundaries.
     * Attach any arrays that the fields refer to before this call. You may also
     * set flags and execute it between steps.
     * @param settings The tolerance and the limits.
     * @throws ExcBadInput after the first step, for another triangulation or
     * bad settings, or for a mesh that the adapter refuses. The steps throw as
     * estimate_error() does.
     */
    void
    follow(MeshAdapter<dim> &adapter, const MeshFollowing &settings);

    /**
     * Replace the initial pressure by that of the steady flow with the data of
     * time zero. Call set_schedule() first. Where the steady flow floats, its
     * mean pressure is zero.
     *
     * @collective
     *
     * @return The steady flow.
     * @throws ExcBadInput after the first step, and as DarcySolver::solve()
     * does.
     * @throws ExcNotSolved as DarcySolver::solve() does.
     */
    Solution<dim>
    start_steady();

    /**
     * Tell what the latest step has done.
     *
     * @return Its length, its work and its estimate.
     */
    const StepReport &
    last_step() const;

    /**
     * Let wells, point sources and periodic drops follow functions of time, in
     * all later steps.
     *
     * @param schedule The functions, and the times of switches. It is copied.
     * @throws ExcBadInput if the time of a switch is not finite.
     */
    void
    set_schedule(const Schedule &schedule);

    /**
     * Get the current time.
     *
     * @return The sum of the steps taken, which is zero at the start.
     */
    double
    time() const;

    /**
     * Get the balance of the fluid volumes.
     *
     * @return The volumes from the start to time().
     */
    const VolumeBalance &
    balance() const;

    /**
     * Tell how far the cells are from parallelograms.
     *
     * @return The quality of the mesh of the latest step.
     */
    MeshQuality
    mesh_quality() const;

  private:
    struct Implementation;
    std::unique_ptr<Implementation> implementation;
  };
} // namespace dealflux

#endif
