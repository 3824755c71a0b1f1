#ifndef dealflux_methods_transient_solver_h
#define dealflux_methods_transient_solver_h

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
   * Schedule schedule;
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
   * TransientSolver<2> solver(mesh, problem, storage, initial_pressure);
   * for (unsigned int n = 0; n < 100; ++n)
   *   std::cout << solver.advance(0.1).wells()[0].pressure << '\n';
   * @endcode
   *
   * The mesh must not change. Collective functions throw on all ranks.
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
     * @param storage The coefficient @f$S@f$. It is evaluated here, once.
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
     * @param storage The coefficient @f$S@f$. It is evaluated here, once.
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
     * @return The quality of the mesh, as the constructor measured it.
     */
    MeshQuality
    mesh_quality() const;

  private:
    struct Implementation;
    std::unique_ptr<Implementation> implementation;
  };
} // namespace dealflux

#endif
