#ifndef dealflux_transient_step_control_h
#define dealflux_transient_step_control_h

#include "transient/time_stepper.h"

namespace dealflux::internal
{
  /** Chooses the lengths of time steps, from an estimate of each step's own
   * error. `doc/theory-time.md` has the formulas. */
  template <int dim>
  class StepControl
  {
  public:
    StepControl(TimeStepper<dim> &stepper,
                const double      tolerance,
                const double      first_step)
      : proposal(first_step)
      , stepper(stepper)
      , tolerance(tolerance)
    {}

    /** The length and the end of the next trial, which passes neither @p time
     * nor a switch. */
    std::pair<double, double>
    next(double time) const
    {
      const double               now      = stepper.times.now;
      const std::vector<double> &switches = stepper.times.switches;
      // A switch that only round-off sets apart from an end is no stop of its
      // own.
      if (const auto first = std::upper_bound(
            switches.begin(), switches.end(), now + 1e-12 * (now + proposal));
          first != switches.end() && *first < (1 - 1e-13) * time)
        time = *first;
      if (time - now <= 1.05 * proposal)
        return {time - now, time};
      const double length = std::min(proposal, (time - now) / 2);
      return {length, stepper.end_after(length)};
    }

    /**
     * Collective. Whether the trial is accurate enough. Either way, propose the
     * next length. An error below @p mesh_noise is no fault of the step.
     */
    bool
    accepts(const Trial<dim>   &trial,
            const Problem<dim> &data,
            const double        mesh_noise)
    {
      const double excess =
                     error(trial, data) / (allowed_error(trial) + mesh_noise),
                   order = trial.restarts || stepper.n_smooth_steps < 2 ? 2 : 3,
                   factor = excess > 0 ? 0.85 * std::pow(excess, -1 / order) :
                                         HUGE_VAL;
      if (!(excess > 1))
        {
          // Equal steps share their matrix. A step that was cut short says
          // little.
          if (factor < 1 || factor > 1.1)
            proposal = std::min(factor * trial.length,
                                std::max(2 * trial.length, proposal));
          else
            proposal = trial.length;
          return true;
        }
      // The error of a sudden start falls far more slowly than the order says.
      proposal = trial.length *
                 std::max(trial.restarts ? factor * factor : factor, 0.02);
      if (proposal < 1e-11 * stepper.times.now || !(proposal > 0))
        throw ExcNotSolved(message("No time step meets the tolerance ",
                                   tolerance,
                                   " at t = ",
                                   stepper.times.now,
                                   '.'));
      return false;
    }

    /** The length of the next trial, if no stop comes first. */
    double proposal;

  private:
    /** Collective. */
    double
    error(const Trial<dim> &trial, const Problem<dim> &data)
    {
      std::vector<double> gap      = trial.change;
      const auto          subtract = [&gap](const double               factor,
                                   const std::vector<double> &values) {
        for (std::size_t i = 0; i < gap.size(); ++i)
          gap[i] -= factor * values[i];
      };
      const double length = trial.length;
      if (trial.restarts)
        {
          subtract(2,
                   stepper
                     .attempt(length / 2,
                              stepper.times.now + length / 2,
                              data,
                              Changed::loads,
                              true)
                     ->change);
          return stepper.on->norm(gap);
        }

      const auto [last, earlier] = stepper.lengths;
      const bool   is_quadratic  = stepper.n_smooth_steps >= 2;
      const double bend =
        is_quadratic ? length * (length + last) / (last + earlier) : 0;
      subtract((length + bend) / last, stepper.state[TimeStepper<dim>::change]);
      if (is_quadratic)
        subtract(-bend / earlier,
                 stepper.state[TimeStepper<dim>::earlier_change]);
      return trial.weight /
             (trial.weight + length + last + (is_quadratic ? earlier : 0)) *
             stepper.on->norm(gap);
    }

    /** Collective. */
    double
    allowed_error(const Trial<dim> &trial)
    {
      std::vector<double> total = stepper.state[TimeStepper<dim>::total_change];
      for (std::size_t i = 0; i < total.size(); ++i)
        total[i] += trial.change[i];
      scale = std::max(scale, stepper.on->norm(total));

      // At rest, the changes are the errors of the linear solver and of
      // round-off.
      const DiscreteFlow &flow = trial.solution->internal_flow();
      return tolerance * scale +
             100 * stepper.on->core.options.solver.tolerance *
               stepper.on->norm(flow.potential_polynomials.empty() ?
                                  flow.potential :
                                  flow.potential_polynomials) +
             1e-14 * stepper.on->norm(trial.pressure);
    }

    TimeStepper<dim> &stepper;
    const double      tolerance;
    /** The largest norm of the change since time zero, in any trial. */
    double scale = 0;
  };
} // namespace dealflux::internal

#endif
