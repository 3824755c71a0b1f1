#include <dealflux/adaptivity/adaptive_loop.h>
#include <dealflux/base/cell_data_transfer.h>
#include <dealflux/methods/darcy_solver.h>

#include <deal.II/distributed/fully_distributed_tria.h>
#include <deal.II/distributed/p4est_wrappers.h>

#include "adaptivity/periodic_refinement.h"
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
    attached.push_back(&values);
  }

  template <int dim>
  void
  AdaptiveLoop<dim>::require_adaptable_mesh() const
  {
    if (dynamic_cast<const parallel::fullydistributed::Triangulation<dim> *>(
          &triangulation))
      internal::refuse("A fully distributed triangulation cannot be refined.");
    if (dim == 3 && !triangulation.all_reference_cells_are_hyper_cube())
      internal::refuse("deal.II cannot refine tetrahedra adaptively. Refine "
                       "them uniformly, or use hexahedra.");
    if (triangulation.is_mixed_mesh() && !internal::mixed_meshes_can_be_refined)
      internal::refuse("Adaptive refinement of a mesh with both triangles and "
                       "quadrilaterals needs deal.II 9.6.");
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
    if (max_cycles > 1)
      require_adaptable_mesh();

    Method next = method;
    for (unsigned int number = 0;; ++number)
      {
        Cycle<dim> cycle = solve(problem, number, next);
        next =
          internal::method_to_keep(next, cycle.solution.statistics().method);
        cycle.stop_reason = mark(cycle, problem);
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
        const auto seams = cycle.solution.internal_problem().topology.seams;
        do
          refine();
        while (internal::flag_unmatched_faces(
          triangulation, problem.periodic, seams));
      }
  }

  template <int dim>
  std::optional<StopReason>
  AdaptiveLoop<dim>::mark(const Cycle<dim> &cycle, const Problem<dim> &problem)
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
    Vector<double> indicators =
      cycle.goal ? cycle.goal->indicators : cycle.estimate.indicators;
    const double whole =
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

    const int deepest_level =
      dealii::internal::p4est::functions<dim>::max_level - 1;
    double n_refined = 0, n_coarsened = 0;
    bool   is_too_deep = false;
    internal::collectively(communicator, [&] {
      for (const auto &cell : triangulation.active_cell_iterators())
        if (cell->is_locally_owned())
          {
            if (cell->level() == 0 || cell->reference_cell().is_simplex() ||
                triangulation.is_mixed_mesh() ||
                internal::is_on_periodic_side(cell, problem.periodic))
              cell->clear_coarsen_flag();
            if (cell->refine_flag_set() &&
                cell->refine_flag_set() !=
                  RefinementCase<dim>::isotropic_refinement)
              internal::refuse(
                "The marker asks for anisotropic refinement of the cell ",
                cell->id(),
                ", which is not supported.");
            n_refined += cell->refine_flag_set() ? 1 : 0;
            n_coarsened += cell->coarsen_flag_set() ? 1 : 0;
            is_too_deep |=
              cell->refine_flag_set() && cell->level() >= deepest_level;
          }
    });

    n_refined = Utilities::MPI::sum(n_refined, communicator);
    if (Utilities::MPI::logical_or(is_too_deep, communicator))
      return StopReason::deepest_level;
    if (n_refined + Utilities::MPI::sum(n_coarsened, communicator) == 0)
      return StopReason::nothing_marked;
    if (triangulation.n_global_active_cells() +
          n_refined * (internal::max_vertices<dim> - 1) >
        max_cells)
      return StopReason::cell_budget;
    return std::nullopt;
  }

  template <int dim>
  void
  AdaptiveLoop<dim>::refine()
  {
    internal::settle_refinement_flags(triangulation);
    if (attached.empty())
      return triangulation.execute_coarsening_and_refinement();

    const std::size_t   n = attached.size();
    std::vector<double> values(n * triangulation.n_active_cells());
    internal::collectively(internal::communicator_of(triangulation), [&] {
      for (std::size_t k = 0; k < n; ++k)
        {
          if (attached[k]->size() != triangulation.n_active_cells())
            internal::refuse("An attached array has ",
                             attached[k]->size(),
                             " values for ",
                             triangulation.n_active_cells(),
                             " active cells.");
          for (std::size_t i = 0; i < attached[k]->size(); ++i)
            values[i * n + k] = (*attached[k])[i];
        }
    });

    internal::CellDataTransfer<dim> transfer(
      triangulation,
      std::move(values),
      n,
      [n](const auto &, const unsigned int, const double *in, double *out) {
        std::copy_n(in, n, out);
      },
      [n](const auto        &parent,
          const unsigned int child,
          const double      *in,
          double            *out) {
        double volume = 0;
        for (const auto &sibling : parent->child_iterators())
          volume += sibling->measure();
        for (std::size_t k = 0; k < n; ++k)
          out[k] += in[k] * parent->child(child)->measure() / volume;
      });
    triangulation.execute_coarsening_and_refinement();

    values = transfer.finish();
    for (std::size_t k = 0; k < n; ++k)
      {
        attached[k]->resize(triangulation.n_active_cells());
        for (std::size_t i = 0; i < attached[k]->size(); ++i)
          (*attached[k])[i] = values[i * n + k];
      }
  }

  template class AdaptiveLoop<2>;
  template class AdaptiveLoop<3>;
} // namespace dealflux
