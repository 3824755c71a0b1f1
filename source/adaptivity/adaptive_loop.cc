#include <dealflux/adaptivity/adaptive_loop.h>
#include <dealflux/methods/darcy_solver.h>

#include "adaptivity/well_refinement.h"
#include "base/stopwatch.h"
#include "problem/discrete_flow.h"

namespace dealflux
{
  using namespace dealii;

  std::string
  to_string(const StopReason reason)
  {
    const char *const names[] = {"tolerance",
                                 "cycles",
                                 "cell budget",
                                 "deepest level",
                                 "nothing marked",
                                 "well radius"};
    return names[static_cast<unsigned int>(reason)];
  }

  template <int dim>
  AdaptiveLoop<dim>::AdaptiveLoop(Triangulation<dim> &triangulation,
                                  const Method        method,
                                  Options             options)
    : triangulation(triangulation)
    , method(method)
    , options(std::move(options))
  {
    this->options.warns_of_missed_features = false;
  }

  template <int dim>
  void
  AdaptiveLoop<dim>::attach(std::vector<double> &values)
  {
    attached.emplace_back(&values, std::nullopt);
  }

  template <int dim>
  void
  AdaptiveLoop<dim>::attach(std::vector<double>    &values,
                            const ScalarField<dim> &weight)
  {
    attached.emplace_back(&values, weight);
  }

  template <int dim>
  Cycle<dim>
  AdaptiveLoop<dim>::solve(const Problem<dim> &problem,
                           const unsigned int  number,
                           const Method        chosen) const
  {
    auto solver =
      mapping ?
        std::make_unique<DarcySolver<dim>>(
          *mapping, triangulation, chosen, options) :
        std::make_unique<DarcySolver<dim>>(triangulation, chosen, options);
    Cycle<dim> cycle{
      number, solver->solve(problem), {}, solver->mesh_quality(), std::nullopt};
    if (!goal)
      solver.reset();

    internal::Stopwatch watch;
    cycle.estimate = estimate_error(cycle.solution, problem, potential_degree);
    if (goal)
      cycle.goal = estimate_goal(
        *solver, cycle.solution, cycle.estimate, *goal, potential_degree);
    cycle.indicators =
      goal ? cycle.goal->indicators : cycle.estimate.indicators;
    if (indicator)
      internal::collective_callback(
        internal::communicator_of(triangulation), [&] {
          cycle.indicators = indicator(cycle.solution);
          if (cycle.indicators.size() != triangulation.n_active_cells())
            internal::refuse("AdaptiveLoop::indicator must give one value for "
                             "each active cell.");
        });
    cycle.estimate_seconds =
      watch.lap(internal::communicator_of(triangulation));
    return cycle;
  }

  template <int dim>
  Cycle<dim>
  AdaptiveLoop<dim>::run(const Problem<dim> &problem)
  {
    if (max_cycles == 0 || !(tolerance >= 0))
      internal::refuse("An adaptive loop needs at least one cycle, and a "
                       "tolerance that is not negative.");
    MeshAdapter<dim> adapter(triangulation, triangles);
    adapter.periodic = problem.periodic;
    adapter.mapping  = mapping;
    adapter.degree   = options.degree;
    for (const auto &[values, weight] : attached)
      weight ? adapter.attach(*values, *weight) : adapter.attach(*values);
    if (max_cycles > 1)
      adapter.internal_require_adaptable_mesh();

    Method next = method;
    for (unsigned int number = 0;; ++number)
      {
        Cycle<dim> cycle = solve(problem, number, next);
        next =
          internal::method_to_keep(next, cycle.solution.statistics().method);
        cycle.stop_reason = mark(cycle, problem, adapter);
        if (cycle.stop_reason)
          for (const auto &cell : triangulation.active_cell_iterators())
            {
              cell->clear_refine_flag();
              cell->clear_coarsen_flag();
            }

        if (on_cycle)
          internal::collective_callback(
            internal::communicator_of(triangulation), [&] { on_cycle(cycle); });
        if (cycle.stop_reason)
          return cycle;
        adapter.execute();
      }
  }

  template <int dim>
  std::optional<StopReason>
  AdaptiveLoop<dim>::mark(const Cycle<dim>   &cycle,
                          const Problem<dim> &problem,
                          MeshAdapter<dim>   &adapter)
  {
    const auto [error, size, round_off] =
      cycle.goal ? std::tuple(cycle.goal->error,
                              std::abs(cycle.goal->value),
                              cycle.goal->round_off) :
                   std::tuple(cycle.estimate.bound,
                              cycle.estimate.flux_norm,
                              cycle.estimate.round_off);
    // Beside wells nothing counts, so on a coarse mesh a goal may have no
    // estimate.
    const bool is_known = error > 0 || !cycle.goal || problem.wells.empty() ||
                          size <= round_off,
               is_noise = is_known && error <= round_off;
    if (is_known && (error <= tolerance * size ||
                     (is_noise && size <= round_off && tolerance > 0)))
      return StopReason::tolerance;
    if (cycle.number + 1 >= max_cycles)
      return StopReason::cycles;
    if (is_noise && (tolerance > 0 || size <= round_off))
      return StopReason::nothing_marked;

    const MPI_Comm communicator = internal::communicator_of(triangulation);
    const auto     kept =
      internal::cells_kept_for_wells(cycle.solution.internal_problem());
    Vector<double> indicators = cycle.indicators;
    const double   whole =
      Utilities::MPI::sum(indicators.norm_sqr(), communicator);
    for (const auto &cell : kept)
      indicators[cell->active_cell_index()] = 0;
    if (const double share =
          1 - Utilities::MPI::sum(indicators.norm_sqr(), communicator) / whole;
        share > 0.75 &&
        (cycle.goal ? share : std::sqrt(share)) * error > tolerance * size)
      return StopReason::well_radius;

    internal::collective_callback(communicator,
                                  [&] { marker(triangulation, indicators); });
    for (const auto &cell : kept)
      cell->clear_refine_flag();

    bool is_too_deep = false;
    for (const auto &cell : triangulation.active_cell_iterators())
      is_too_deep |= cell->is_locally_owned() && cell->refine_flag_set() &&
                     !adapter.can_refine(cell);
    if (Utilities::MPI::logical_or(is_too_deep, communicator))
      return StopReason::deepest_level;

    const auto [changes_mesh, n_cells] = adapter.forecast();
    if (!changes_mesh)
      return StopReason::nothing_marked;
    if (n_cells > max_cells)
      return StopReason::cell_budget;
    return std::nullopt;
  }

  template class AdaptiveLoop<2>;
  template class AdaptiveLoop<3>;
} // namespace dealflux
