#include "transient/time_stepper.h"

#include "base/lagrange.h"
#include "base/mpi.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** The sum of the entries of a cell's matrix times its @p values. */
    template <int dim>
    double
    weighted_sum(const CellSpaces<dim>     &spaces,
                 const std::vector<double> &matrices,
                 const std::vector<double> &values,
                 const unsigned int         c)
    {
      const std::size_t n = spaces.n_pressures, m = spaces[c].n_pressures;
      double            sum = 0;
      for (std::size_t i = 0; !matrices.empty() && i < m; ++i)
        sum = std::inner_product(&values[c * n],
                                 &values[c * n] + m,
                                 &matrices[c * n * n + i * m],
                                 sum);
      return sum;
    }
  } // namespace

  template <int dim>
  TimeStepper<dim>::OnMesh::OnMesh(const Mapping<dim>       *mapping,
                                   const Triangulation<dim> &triangulation,
                                   const Method              method,
                                   const Options            &options,
                                   const ScalarField<dim>   &storage_field)
    : core(mapping, triangulation, method, options)
    , mesh(core.mesh)
    , spaces(core.spaces())
    , n(spaces.n_pressures)
  {
    std::vector<double> matrices;
    collectively(mesh->communicator, [&] {
      matrices = Integrator<dim>(*mesh, options.source_rule)
                   .moments(storage_field,
                            spaces,
                            true,
                            std::vector<std::uint8_t>(mesh->n_owned, 1),
                            "storage",
                            0);
    });
    matrices.resize(mesh->n_owned * n * n);
    for (auto first = matrices.begin(); first != matrices.end(); first += n * n)
      if (const double total =
            storage.emplace_back(std::accumulate(first, first + n * n, 0.));
          total > 0)
        std::for_each(
          first, first + n * n, [&](double &entry) { entry /= total; });
    unit_matrices =
      std::make_shared<const std::vector<double>>(std::move(matrices));
  }

  template <int dim>
  double
  TimeStepper<dim>::OnMesh::volume(const std::vector<double> &values,
                                   const unsigned int         c) const
  {
    return storage[c] * weighted_sum(spaces, *unit_matrices, values, c);
  }

  template <int dim>
  double
  TimeStepper<dim>::OnMesh::norm(const std::vector<double> &values) const
  {
    double              square = 0;
    std::vector<double> moments(n);
    for (unsigned int c = 0; c < mesh->n_owned; ++c)
      {
        std::fill(moments.begin(), moments.end(), 0.);
        spaces[c].add_product(storage[c],
                              &(*unit_matrices)[c * n * n],
                              &values[c * n],
                              moments.data());
        square = std::inner_product(
          moments.begin(), moments.end(), &values[c * n], square);
      }
    return std::sqrt(
      std::max(0., Utilities::MPI::sum(square, mesh->communicator)));
  }

  template <int dim>
  TimeStepper<dim>::TimeStepper(const Mapping<dim>       *mapping,
                                const Triangulation<dim> &triangulation,
                                Problem<dim>              problem,
                                ScalarField<dim>          storage,
                                ScalarField<dim>          initial_pressure,
                                const Method              method,
                                const Options            &options)
    : triangulation(triangulation)
    , problem(std::move(problem))
    , initial_pressure(std::move(initial_pressure))
    , mapping(mapping != nullptr ? mapping->clone() : nullptr)
    , storage(std::move(storage))
    , method(method)
    , options(options)
  {
    read_mesh();
    start();
  }

  template <int dim>
  void
  TimeStepper<dim>::read_mesh()
  {
    if (on)
      method = method_to_keep(method, to_string(on->core.method));
    on = std::make_unique<OnMesh>(
      mapping.get(), triangulation, method, options, storage);
    state.fill(std::vector<double>(on->mesh->n_owned * on->n));
    steady_flow.reset();
    history.clear();
    has_stale_courses = n_steps > 0;
  }

  template <int dim>
  Problem<dim>
  TimeStepper<dim>::problem_at_start() const
  {
    check_schedule(schedule, problem);
    Problem<dim> result = problem;
    const auto   set =
      [](const Schedule::Histories &histories, auto &list, const auto member) {
        for (std::size_t i = 0; i < histories.size(); ++i)
          if (histories[i])
            list[i].*member = histories[i](0);
      };
    collectively(on->mesh->communicator, [&] {
      set(schedule.well_targets, result.wells, &Well<dim>::target);
      set(schedule.point_rates, result.point_sources, &PointSource<dim>::rate);
      set(schedule.pressure_drops,
          result.periodic,
          &PeriodicBoundary::pressure_drop);
    });
    return result;
  }

  template <int dim>
  void
  TimeStepper<dim>::start()
  {
    const FlatMesh<dim> &mesh = *on->mesh;
    collectively(mesh.communicator, [&] {
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        {
          const auto initial = on->spaces.project(c, [&](const Point<dim> &x) {
            return initial_pressure(mesh.iterator(c), x);
          });
          std::copy(
            initial.begin(), initial.end(), &state[pressure][c * on->n]);
          if (!std::isfinite(initial[0]))
            refuse("The initial pressure is not finite in the ",
                   mesh.describe(c),
                   '.');
        }
    });
    if (!starts_steady)
      return;
    on->core.assemble(problem_at_start(), false);
    steady_flow.emplace(on->core.solve({}));
    read_pressures(*steady_flow, state[pressure]);
    on->core.problem.reset();
  }

  template <int dim>
  void
  TimeStepper<dim>::read_pressures(const Solution<dim> &solution,
                                   std::vector<double> &values) const
  {
    const DiscreteProblem<dim> &discrete = solution.internal_problem();
    for (unsigned int c = 0; c < on->mesh->n_owned; ++c)
      if (discrete.topology.is_active[c])
        {
          const auto datum = discrete.loads.projected_datum(c);
          std::transform(datum.begin(),
                         datum.end(),
                         solution.internal_flow().potentials_of(c, on->n),
                         &values[c * on->n],
                         std::plus<>());
        }
  }

  template <int dim>
  void
  TimeStepper<dim>::renew_courses(const Problem<dim>    &data,
                                  const Topology<dim>   &topology,
                                  const Integrator<dim> &integrator)
  {
    const double                           start = times.start, end = times.end;
    const typename StepLoads<dim>::Courses no_courses;
    times.now = times.end = std::exchange(times.start, last_start);
    const Schedule no_schedule;
    StepLoads<dim> again(
      data, no_schedule, no_courses, times, on->mesh->communicator);
    again.courses.clear();
    again.sample_fields(topology, integrator, on->spaces);
    times.start = start;
    times.now = times.end = end;

    // More than quadrature explains: the fields are no longer those of that
    // step, so the formula must restart.
    const auto [inflow, gross] = again.inflow_of_fields();
    const bool are_same = std::abs(inflow - last_field_inflow) <= 1e-3 * gross;
    for (auto &[name, course] : again.courses)
      if (courses.erase(name) > 0 && are_same)
        courses.emplace(name, std::move(course));
    last_inflow +=
      lengths[0] * (std::exchange(last_field_inflow, inflow) - inflow);
    has_stale_courses = false;
  }

  template <int dim>
  void
  TimeStepper<dim>::prepare(Trial<dim> &trial) const
  {
    // Above 1 + sqrt(2) the formula would amplify what it remembers.
    trial.restarts |=
      trial.length > 2.4 * lengths[0] || trial.loads->needs_restart();
    const double ratio = trial.restarts ? 0 : trial.length / lengths[0];
    trial.memory       = ratio * ratio / (1 + 2 * ratio);
    trial.weight       = trial.length * (1 + ratio) / (1 + 2 * ratio);

    Storage &held =
      trial.step.storage = {on->storage, state[pressure], on->unit_matrices};
    for (double &capacity : held.capacity)
      capacity /= trial.weight;
    for (std::size_t i = 0; i < held.level.size(); ++i)
      held.level[i] += trial.memory * state[change][i];
    trial.loads->fill(trial.memory * lengths[0] / trial.weight, trial.step);
  }

  template <int dim>
  Guess
  TimeStepper<dim>::extrapolation(const Trial<dim> &trial) const
  {
    if (trial.restarts && !history.empty())
      return {{1., history.back().second}};
    std::vector<double> earlier;
    for (const auto &entry : history)
      earlier.push_back(entry.first);
    Guess guess;
    for (std::size_t i = 0; i < history.size(); ++i)
      guess.emplace_back(lagrange_weight(earlier, i, trial.end),
                         history[i].second);
    return guess;
  }

  template <int dim>
  std::unique_ptr<Trial<dim>>
  TimeStepper<dim>::attempt(const double        length,
                            const double        end,
                            const Problem<dim> &data,
                            const Changed       changed,
                            const bool          forces_restart)
  {
    if (!on->mesh->is_current() || !on->mesh->is_up_to_date())
      refuse("The triangulation, its vertices or its boundary ids have "
             "changed. Make "
             "a new TransientSolver, or change the mesh with the MeshAdapter "
             "of follow().");

    auto trial      = std::make_unique<Trial<dim>>();
    trial->length   = length;
    trial->end      = end;
    trial->restarts = forces_restart;
    const ScopedTime scope(times, end);
    times.start           = scope.before;
    times.end             = end;
    StepLoads<dim> &loads = trial->loads.emplace(
      data, schedule, courses, times, on->mesh->communicator);
    on->core.assemble(
      loads.problem,
      false,
      changed,
      [&](const Topology<dim> &topology) -> const auto & {
        const Integrator<dim> integrator(
          *on->mesh, options.source_rule, on->spaces.n_gauss);
        if (has_stale_courses)
          renew_courses(data, topology, integrator);
        loads.sample(topology, integrator, on->spaces);
        prepare(*trial);
        return trial->step;
      });
    trial->solution.emplace(on->core.solve(extrapolation(*trial)));

    solved_cells += on->mesh->n_global_cells;

    trial->pressure = state[pressure];
    read_pressures(*trial->solution, trial->pressure);
    trial->change.resize(trial->pressure.size());
    std::transform(trial->pressure.begin(),
                   trial->pressure.end(),
                   state[pressure].begin(),
                   trial->change.begin(),
                   std::minus<>());
    return trial;
  }

  template <int dim>
  void
  TimeStepper<dim>::add_volumes(const Trial<dim> &trial)
  {
    const FlatMesh<dim>        &mesh     = *on->mesh;
    const Solution<dim>        &solution = *trial.solution;
    const DiscreteProblem<dim> &discrete = solution.internal_problem();
    const double weight_norm = discrete.loads.specific_weight.norm();
    double       stored = 0, held = 0, inflow = -trial.loads->solved_inflow;
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      {
        if (discrete.topology.is_active[c])
          inflow += discrete.loads.source[c] -
                    weighted_sum(on->spaces,
                                 discrete.coefficients.absorption_matrices,
                                 trial.pressure,
                                 c);
        stored += on->volume(trial.change, c);
        held += on->storage[c] *
                (std::abs(trial.pressure[c * on->n]) +
                 weight_norm * mesh.points[mesh.cell_vertices[c][0]].norm());
      }

    // What depends on the pressure is known at the ends of steps only, and is
    // summed by the step's formula. The given rates count with their
    // integral.
    inflow = Utilities::MPI::sum(inflow, mesh.communicator);
    for (const auto &entry : solution.boundary_fluxes())
      inflow -= entry.second;
    for (const WellState &well : solution.wells())
      inflow += well.rate;
    last_inflow = trial.memory * last_inflow + trial.weight * inflow;
    balance.net_inflow +=
      last_inflow + trial.length * Utilities::MPI::sum(trial.loads->mean_inflow,
                                                       mesh.communicator);
    balance.round_off += 4 * std::numeric_limits<double>::epsilon() *
                         Utilities::MPI::sum(held, mesh.communicator);
    balance.stored += Utilities::MPI::sum(stored, mesh.communicator);
    balance.throughput += trial.length * solution.statistics().throughput;
  }

  template <int dim>
  void
  TimeStepper<dim>::accept(Trial<dim> &trial)
  {
    add_volumes(trial);
    last_field_inflow = trial.loads->inflow_of_fields()[0];
    courses           = std::move(trial.loads->courses);

    for (std::size_t i = 0; i < trial.change.size(); ++i)
      state[total_change][i] += trial.change[i];
    state[earlier_change] =
      std::exchange(state[change], std::move(trial.change));
    state[pressure] = std::move(trial.pressure);
    steady_flow.reset();

    while (history.size() > (trial.restarts ? 1 : 3))
      history.pop_front();
    history.emplace_back(trial.end, trial.solution->internal_flow().iterate);
    lengths        = {{trial.length, lengths[0]}};
    n_smooth_steps = trial.restarts ? 1 : n_smooth_steps + 1;
    ++n_steps;
    lost_time  = trial.end == end_after(trial.length) ?
                   lost_time + (trial.length - (trial.end - times.now)) :
                   0;
    last_start = std::exchange(times.now, trial.end);
  }

  template class TimeStepper<2>;
  template class TimeStepper<3>;
} // namespace dealflux::internal
