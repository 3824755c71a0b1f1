#include <dealflux/methods/transient_solver.h>

#include <deque>

#include "base/lagrange.h"
#include "base/mpi.h"
#include "methods/solver_core.h"
#include "methods/step_loads.h"

namespace dealflux
{
  using namespace dealii;

  template <int dim>
  struct TransientSolver<dim>::Implementation
  {
    Implementation(const Mapping<dim>       *mapping,
                   const Triangulation<dim> &triangulation,
                   Problem<dim>              problem,
                   const ScalarField<dim>   &storage_field,
                   const ScalarField<dim>   &initial_pressure,
                   const Method              method,
                   const Options            &options)
      : core(mapping, triangulation, method, options)
      , mesh(core.mesh)
      , spaces(core.spaces())
      , n(spaces.n_pressures)
      , problem(std::move(problem))
      , pressure(mesh->n_owned * n)
      , change(pressure)
    {
      step.storage.capacity.resize(mesh->n_owned);
      step.storage.level.resize(pressure.size());
      internal::collectively(mesh->communicator, [&] {
        read_storage(storage_field);
        for (unsigned int c = 0; c < mesh->n_owned; ++c)
          read_pressure(initial_pressure, c);
      });
    }

    void
    read_storage(const ScalarField<dim> &field)
    {
      const std::vector<std::uint8_t> all(mesh->n_owned, 1);
      const internal::Integrator<dim> integrator(*mesh,
                                                 core.options.source_rule);
      std::vector<double>             matrices =
        integrator.moments(field, spaces, true, all, "storage", 0);
      matrices.resize(mesh->n_owned * n * n);
      for (auto first = matrices.begin(); first != matrices.end();
           first += n * n)
        if (const double total =
              storage.emplace_back(std::accumulate(first, first + n * n, 0.));
            total > 0)
          std::for_each(
            first, first + n * n, [&](double &entry) { entry /= total; });
      step.storage.unit_matrices =
        std::make_shared<const std::vector<double>>(std::move(matrices));
    }

    void
    read_pressure(const ScalarField<dim> &field, const unsigned int c)
    {
      const auto initial = spaces.project(
        c, [&](const Point<dim> &x) { return field(mesh->iterator(c), x); });
      std::copy(initial.begin(), initial.end(), &pressure[c * n]);
      if (!std::isfinite(pressure[c * n]))
        internal::refuse(
          "The initial pressure is not finite in the ", mesh->describe(c), '.');
    }

    /** The sum of the entries of a cell's matrix times its @p values. */
    double
    weighted_sum(const std::vector<double> &matrices,
                 const std::vector<double> &values,
                 const unsigned int         c) const
    {
      double sum = 0;
      for (std::size_t i = 0, m = spaces[c].n_pressures;
           !matrices.empty() && i < m;
           ++i)
        sum = std::inner_product(&values[c * n],
                                 &values[c * n] + m,
                                 &matrices[c * n * n + i * m],
                                 sum);
      return sum;
    }

    /** The polynomial through the latest steps, at the present time. */
    internal::Guess
    extrapolation() const
    {
      std::vector<double> earlier;
      for (const auto &entry : history)
        earlier.push_back(entry.first);
      internal::Guess guess;
      for (std::size_t i = 0; i < history.size(); ++i)
        guess.emplace_back(internal::lagrange_weight(earlier, i, times.end),
                           history[i].second);
      return guess;
    }

    /** Take over the pressures, and sum the volumes. */
    void
    accept(const Solution<dim> &solution, const internal::StepLoads<dim> &loads)
    {
      const internal::DiscreteProblem<dim> &discrete =
        solution.internal_problem();
      const internal::DiscreteFlow &flow = solution.internal_flow();
      const double weight_norm = discrete.loads.specific_weight.norm();
      double       stored = 0, held = 0, inflow = -loads.solved_inflow;
      for (unsigned int c = 0; c < mesh->n_owned; ++c)
        if (!discrete.topology.is_active[c])
          std::fill_n(&change[c * n], n, 0.);
        else
          {
            const auto          datum      = discrete.loads.projected_datum(c);
            const double *const potentials = flow.potentials_of(c, n);
            for (std::size_t j = 0; j < datum.size(); ++j)
              {
                const double p    = potentials[j] + datum[j];
                change[c * n + j] = p - std::exchange(pressure[c * n + j], p);
              }
            inflow += discrete.loads.source[c] -
                      weighted_sum(
                        discrete.coefficients.absorption_matrices, pressure, c);
          }
      for (unsigned int c = 0; c < mesh->n_owned; ++c)
        {
          stored +=
            storage[c] * weighted_sum(*step.storage.unit_matrices, change, c);
          held +=
            storage[c] *
            (std::abs(pressure[c * n]) +
             weight_norm * mesh->points[mesh->cell_vertices[c][0]].norm());
        }

      // What depends on the pressure is known at the ends of steps only, and is
      // summed by the step's formula. The given rates count with their
      // integral.
      inflow = Utilities::MPI::sum(inflow, mesh->communicator);
      for (const auto &entry : solution.boundary_fluxes())
        inflow -= entry.second;
      for (const WellState &well : solution.wells())
        inflow += well.rate;
      last_inflow = memory * last_inflow + weight * inflow;
      balance.net_inflow +=
        last_inflow +
        last_step * Utilities::MPI::sum(loads.mean_inflow, mesh->communicator);
      balance.round_off += 4 * std::numeric_limits<double>::epsilon() *
                           Utilities::MPI::sum(held, mesh->communicator);
      balance.stored += Utilities::MPI::sum(stored, mesh->communicator);
      balance.throughput += last_step * solution.statistics().throughput;

      history.emplace_back(times.end, flow.iterate);
      if (history.size() > 4)
        history.pop_front();
    }

    /** Choose between BDF2 and Euler's formula, and set the step up for it. */
    void
    prepare(const double time_step, internal::StepLoads<dim> &loads)
    {
      // Above 1 + sqrt(2) the formula would amplify what it remembers.
      const bool restarts =
        time_step > 2.4 * last_step || loads.needs_restart();
      const double ratio = restarts ? 0 : time_step / last_step;
      memory             = ratio * ratio / (1 + 2 * ratio);
      weight             = time_step * (1 + ratio) / (1 + 2 * ratio);
      if (restarts && !history.empty())
        history.erase(history.begin(), history.end() - 1);
      for (unsigned int c = 0; c < mesh->n_owned; ++c)
        step.storage.capacity[c] = storage[c] / weight;
      for (std::size_t i = 0; i < pressure.size(); ++i)
        step.storage.level[i] = pressure[i] + memory * change[i];
      loads.fill(memory * last_step / weight, step);
    }

    Solution<dim>
    advance(const double        time_step,
            const Problem<dim> &data,
            const Changed       changed)
    {
      if (!(times.now + time_step > times.now) || !std::isfinite(time_step))
        internal::refuse(
          "The time step must be positive and finite, not ", time_step, '.');
      if (!mesh->is_up_to_date())
        internal::refuse("The vertices or the boundary ids have changed. Make "
                         "a new TransientSolver.");

      times.start = times.now;
      times.now = times.end = times.start + (time_step + lost_time);
      try
        {
          internal::StepLoads<dim> loads(
            data, schedule, courses, times, mesh->communicator);
          core.assemble(
            loads.problem,
            false,
            changed,
            [&](const internal::Topology<dim> &topology) -> const auto & {
              loads.sample(topology,
                           {*mesh, core.options.source_rule, spaces.n_gauss},
                           spaces);
              prepare(time_step, loads);
              return step;
            });
          Solution<dim> solution = core.solve(extrapolation());
          last_step              = time_step;
          lost_time += time_step - (times.end - times.start);
          accept(solution, loads);
          courses = std::move(loads.courses);
          return solution;
        }
      catch (...)
        {
          times.now = times.start;
          // So that the next step takes no coefficients from this one.
          core.problem.reset();
          throw;
        }
    }

    internal::SolverCore<dim>                            core;
    const std::shared_ptr<const internal::FlatMesh<dim>> mesh;
    const internal::CellSpaces<dim>                      spaces;
    /** The room for the coefficients of a cell's pressure. */
    const std::size_t n;
    Problem<dim>      problem;
    Schedule          schedule;

    /** For each owned cell: the integral of S, and p with its latest change. */
    std::vector<double>                        storage, pressure, change;
    internal::TimeStep<dim>                    step;
    typename internal::StepLoads<dim>::Courses courses;
    std::deque<std::pair<double, std::shared_ptr<const internal::Iterate>>>
      history;

    internal::StepTimes times;
    /** What round-off has taken from the sum of the steps. */
    double lost_time = 0;
    /** The step's formula: the change of p is memory times the change before,
     * plus weight times the derivative. */
    double        memory = 0, weight = 0;
    double        last_step = 0, last_inflow = 0;
    VolumeBalance balance;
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
    return implementation->advance(
      time_step, implementation->problem, Changed::loads);
  }

  template <int dim>
  Solution<dim>
  TransientSolver<dim>::advance(const double        time_step,
                                const Problem<dim> &problem,
                                const Changed       changed)
  {
    Solution<dim> solution =
      implementation->advance(time_step, problem, changed);
    implementation->problem = problem;
    return solution;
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
    return implementation->core.quality;
  }

  template class TransientSolver<2>;
  template class TransientSolver<3>;
} // namespace dealflux
