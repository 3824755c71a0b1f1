#ifndef dealflux_transient_time_stepper_h
#define dealflux_transient_time_stepper_h

#include "methods/solver_core.h"
#include "transient/step_loads.h"

namespace dealflux::internal
{
  /** A time step that has been solved, and may yet be discarded. */
  template <int dim>
  struct Trial
  {
    double length = 0, end = 0;
    /** The step's formula: the change of p is memory times the change before,
     * plus weight times the derivative. */
    double memory = 0, weight = 0;
    bool   restarts = false;

    TimeStep<dim>                 step{};
    std::optional<StepLoads<dim>> loads{};
    std::optional<Solution<dim>>  solution{};
    /** The coefficients at the end of the step, and their change in it. */
    std::vector<double> pressure{}, change{};
  };

  /** The state of a transient flow on its present mesh, and the steps of BDF2.
   * All that is not const is collective. */
  template <int dim>
  class TimeStepper
  {
  public:
    /** What belongs to one mesh. */
    struct OnMesh
    {
      OnMesh(const dealii::Mapping<dim>       *mapping,
             const dealii::Triangulation<dim> &triangulation,
             const Method                      method,
             const Options                    &options,
             const ScalarField<dim>           &storage_field);

      /** The integral over a cell of S times a pressure. */
      double
      volume(const std::vector<double> &values, const unsigned int c) const;

      /** Collective. The root of the integral of S times the square of a
       * pressure. */
      double
      norm(const std::vector<double> &values) const;

      SolverCore<dim>                            core;
      const std::shared_ptr<const FlatMesh<dim>> mesh;
      const CellSpaces<dim>                      spaces;
      /** The room for the coefficients of a cell's pressure. */
      const std::size_t n;
      /** For each owned cell: the integral of S, and the mass matrix of S over
       * that. */
      std::vector<double>                        storage;
      std::shared_ptr<const std::vector<double>> unit_matrices;
    };

    /** The functions that make the state. */
    enum Function : unsigned int
    {
      pressure,
      /** In the latest step, in the one before, and since time zero. */
      change,
      earlier_change,
      total_change,
      n_functions
    };

    /** @p mapping may be null. */
    TimeStepper(const dealii::Mapping<dim>       *mapping,
                const dealii::Triangulation<dim> &triangulation,
                Problem<dim>                      problem,
                ScalarField<dim>                  storage,
                ScalarField<dim>                  initial_pressure,
                const Method                      method,
                const Options                    &options);

    /** After a change of the mesh. The state is then to be filled in. */
    void
    read_mesh();

    /** Set the state of time zero. */
    void
    start();

    /** Solve a step of this length, which round-off may keep from being @p end
     * less the time. The state stays as it is. */
    std::unique_ptr<Trial<dim>>
    attempt(const double        length,
            const double        end,
            const Problem<dim> &data,
            const Changed       changed,
            const bool          forces_restart = false);

    void
    accept(Trial<dim> &trial);

    /** Where a step ends, such that the steps' lengths add up without
     * round-off. */
    double
    end_after(const double length) const
    {
      return times.now + (length + lost_time);
    }

    const dealii::Triangulation<dim> &triangulation;
    std::unique_ptr<OnMesh>           on;
    Problem<dim>                      problem;
    Schedule                          schedule;
    StepTimes                         times;

    const ScalarField<dim> initial_pressure;
    bool                   starts_steady = false;
    /** If it starts steady, until the first step. */
    std::optional<Solution<dim>> steady_flow;

    /** As the coefficients of pressures on the owned cells. */
    std::array<std::vector<double>, n_functions> state;
    /** Of the latest step and the one before. */
    std::array<double, 2> lengths{};
    /** The steps since time zero, and since the formula last forgot its past.
     */
    unsigned int  n_steps = 0, n_smooth_steps = 0;
    VolumeBalance balance;
    /** The cells of all trials so far. */
    double solved_cells = 0;

  private:
    /** The problem with the numbers that the schedule has at time zero. */
    Problem<dim>
    problem_at_start() const;

    /** Of a solution's cells; inactive ones keep what they have in @p values.
     */
    void
    read_pressures(const Solution<dim> &solution,
                   std::vector<double> &values) const;

    /** Follow the fields through the latest step again, on a new mesh. */
    void
    renew_courses(const Problem<dim>    &data,
                  const Topology<dim>   &topology,
                  const Integrator<dim> &integrator);

    /** Choose between BDF2 and Euler's formula, and set the step up for it. */
    void
    prepare(Trial<dim> &trial) const;

    /** The polynomial through the latest steps, at the end of the trial. */
    Guess
    extrapolation(const Trial<dim> &trial) const;

    void
    add_volumes(const Trial<dim> &trial);

    const std::unique_ptr<const dealii::Mapping<dim>> mapping;
    const ScalarField<dim>                            storage;
    Method                                            method;
    const Options                                     options;

    typename StepLoads<dim>::Courses courses;
    bool                             has_stale_courses = false;
    std::deque<std::pair<double, std::shared_ptr<const Iterate>>> history;

    /** What round-off has taken from the sum of the steps. */
    double lost_time = 0;
    /** In the latest step: its start, the mean inflow of the given fields, and
     * the volume that the given rates do not account for. */
    double last_start = 0, last_field_inflow = 0, last_inflow = 0;
  };
} // namespace dealflux::internal

#endif
