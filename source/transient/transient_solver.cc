#include <dealflux/methods/transient_solver.h>

#include "transient/mesh_control.h"
#include "transient/step_control.h"

namespace dealflux
{
  using namespace dealii;

  template <int dim>
  struct TransientSolver<dim>::Implementation : internal::TimeStepper<dim>
  {
    using internal::TimeStepper<dim>::TimeStepper;

    /** One step of @p length, or else of a chosen length towards @p time. */
    Solution<dim>
    advance(const std::optional<double> length,
            const double                time,
            const Problem<dim>         &data,
            const Changed               changed)
    {
      const double solved_before = this->solved_cells;
      for (unsigned int n_meshes = 1;;)
        try
          {
            if (mesh_control)
              mesh_control->prepare(data);
            const auto [tried, end] =
              length ? std::pair(*length, this->end_after(*length)) :
                       step_control->next(time);
            const auto trial = this->attempt(tried, end, data, changed);
            if (mesh_control && !mesh_control->accepts(*trial, n_meshes))
              ++n_meshes;
            else if (length ||
                     step_control->accepts(
                       *trial,
                       data,
                       mesh_control ? mesh_control->noise(*trial) : 0))
              {
                report = {tried, this->solved_cells - solved_before};
                if (mesh_control)
                  {
                    mesh_control->state.accept(*trial);
                    report.estimate    = std::move(mesh_control->estimate);
                    report.stop_reason = mesh_control->stop_reason;
                  }
                this->accept(*trial);
                return std::move(*trial->solution);
              }
            else if (mesh_control)
              mesh_control->reject(*trial);
          }
        catch (...)
          {
            // So that the next step takes no coefficients from this one.
            this->on->core.problem.reset();
            throw;
          }
    }

    Solution<dim>
    advance_by(const double        length,
               const Problem<dim> &data,
               const Changed       changed)
    {
      if (!(this->times.now + length > this->times.now) ||
          !std::isfinite(length))
        internal::refuse(
          "The time step must be positive and finite, not ", length, '.');
      return advance(length, 0, data, changed);
    }

    void
    require_no_step(const char *const function) const
    {
      if (this->n_steps > 0)
        internal::refuse(
          "Call TransientSolver::", function, "() before the first step.");
    }

    std::optional<internal::StepControl<dim>> step_control;
    std::optional<internal::MeshControl<dim>> mesh_control;
    StepReport                                report;
  };

  template <int dim>
  TransientSolver<dim>::TransientSolver(
    const Triangulation<dim> &triangulation,
    const Problem<dim>       &problem,
    const ScalarField<dim>   &storage,
    const ScalarField<dim>   &initial_pressure,
    const Method              method,
    const Options            &options)
    : implementation(std::make_unique<Implementation>(nullptr,
                                                      triangulation,
                                                      problem,
                                                      storage,
                                                      initial_pressure,
                                                      method,
                                                      options))
  {}

  template <int dim>
  TransientSolver<dim>::TransientSolver(
    const Mapping<dim>       &mapping,
    const Triangulation<dim> &triangulation,
    const Problem<dim>       &problem,
    const ScalarField<dim>   &storage,
    const ScalarField<dim>   &initial_pressure,
    const Method              method,
    const Options            &options)
    : implementation(std::make_unique<Implementation>(&mapping,
                                                      triangulation,
                                                      problem,
                                                      storage,
                                                      initial_pressure,
                                                      method,
                                                      options))
  {}

  template <int dim>
  TransientSolver<dim>::TransientSolver(TransientSolver &&) noexcept = default;

  template <int dim>
  TransientSolver<dim> &
  TransientSolver<dim>::operator=(TransientSolver &&) noexcept = default;

  template <int dim>
  TransientSolver<dim>::~TransientSolver() = default;

  template <int dim>
  Solution<dim>
  TransientSolver<dim>::advance(const double time_step)
  {
    return implementation->advance_by(
      time_step, implementation->problem, Changed::loads);
  }

  template <int dim>
  Solution<dim>
  TransientSolver<dim>::advance(const double        time_step,
                                const Problem<dim> &problem,
                                const Changed       changed)
  {
    Solution<dim> solution =
      implementation->advance_by(time_step, problem, changed);
    implementation->problem = problem;
    return solution;
  }

  template <int dim>
  Solution<dim>
  TransientSolver<dim>::advance_towards(const double time)
  {
    if (!implementation->step_control)
      internal::refuse(
        "Call TransientSolver::control_steps() before advance_towards().");
    if (!(time > implementation->times.now) || !std::isfinite(time))
      internal::refuse("The time to advance towards must be finite and after ",
                       implementation->times.now,
                       ", not ",
                       time,
                       '.');
    return implementation->advance(
      std::nullopt, time, implementation->problem, Changed::loads);
  }

  template <int dim>
  void
  TransientSolver<dim>::control_steps(const double tolerance,
                                      const double first_step)
  {
    if (!(tolerance > 0 && first_step > 0) ||
        !std::isfinite(tolerance + first_step))
      internal::refuse("The tolerance of the time steps and the first step "
                       "must be positive and finite, not ",
                       tolerance,
                       " and ",
                       first_step,
                       '.');
    implementation->step_control.emplace(
      *implementation, tolerance, first_step);
  }

  template <int dim>
  double
  TransientSolver<dim>::proposed_step() const
  {
    return implementation->step_control ?
             implementation->step_control->proposal :
             0;
  }

  template <int dim>
  void
  TransientSolver<dim>::follow(MeshAdapter<dim>    &adapter,
                               const MeshFollowing &settings)
  {
    implementation->require_no_step("follow");
    if (&adapter.get_triangulation() != &implementation->triangulation)
      internal::refuse("The MeshAdapter and the TransientSolver have different "
                       "triangulations.");
    if (!(settings.tolerance >= 0 && settings.smallest_cell >= 0) ||
        settings.max_cycles == 0)
      internal::refuse(
        "A mesh that follows the flow needs at least one cycle, and neither "
        "its tolerance nor its smallest cell may be negative.");
    if (settings.tolerance > 0)
      adapter.internal_require_adaptable_mesh();
    implementation->mesh_control.emplace(*implementation, adapter, settings);
  }

  template <int dim>
  Solution<dim>
  TransientSolver<dim>::start_steady()
  {
    Implementation &self = *implementation;
    self.require_no_step("start_steady");
    if (self.mesh_control)
      self.mesh_control->state.start_again();
    const bool before = std::exchange(self.starts_steady, true);
    try
      {
        self.start();
      }
    catch (...)
      {
        self.starts_steady = before;
        throw;
      }
    return self.steady_flow.value();
  }

  template <int dim>
  const StepReport &
  TransientSolver<dim>::last_step() const
  {
    return implementation->report;
  }

  template <int dim>
  double
  TransientSolver<dim>::time() const
  {
    implementation->times.was_read = true;
    return implementation->times.now;
  }

  template <int dim>
  void
  TransientSolver<dim>::set_schedule(const Schedule &schedule)
  {
    std::vector<double> switches = schedule.switches;
    for (const double t : switches)
      if (!std::isfinite(t))
        internal::refuse("The schedule has a switch at the time ", t, '.');
    std::sort(switches.begin(), switches.end());
    implementation->schedule       = schedule;
    implementation->times.switches = std::move(switches);
  }

  template <int dim>
  const VolumeBalance &
  TransientSolver<dim>::balance() const
  {
    return implementation->balance;
  }

  template <int dim>
  MeshQuality
  TransientSolver<dim>::mesh_quality() const
  {
    return implementation->on->core.quality;
  }

  template class TransientSolver<2>;
  template class TransientSolver<3>;
} // namespace dealflux
