#include "methods/solver_core.h"

#include "base/mpi.h"
#include "base/stopwatch.h"
#include "methods/equivalent_radius.h"
#include "methods/make_discretization.h"
#include "methods/solver_hints.h"
#include "problem/missed_features.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  SolverCore<dim>::SolverCore(const Mapping<dim>    *mapping,
                              const MeshSource<dim> &cells,
                              const Method           asked,
                              const Options         &options,
                              const bool             as_polyhedra)
    : asked(asked)
    , options(options)
    , mapping(mapping != nullptr ? mapping->clone() : nullptr)
    , as_polyhedra(as_polyhedra)
  {
    check_options(options.solver);
    if (!(options.solver.mass_balance_tolerance > 0))
      refuse("The tolerance of the mass balance must lie above 0.");
    if (options.degree == 0)
      refuse("The degree must be at least 1.");
    read_mesh(cells);
    select(choice(false));
  }

  template <int dim>
  void
  SolverCore<dim>::read_mesh(const MeshSource<dim> &cells)
  {
    Stopwatch watch;
    auto      fresh = std::make_shared<const FlatMesh<dim>>(
      cells, mapping.get(), options.degree);
    problem.reset();
    linear_solver.reset();
    discretization.reset();
    mesh          = std::move(fresh);
    quality       = measure_quality(*mesh);
    setup_seconds = watch.lap(mesh->communicator);
  }

  template <int dim>
  Method
  SolverCore<dim>::best_for(const MeshQuality &cells) const
  {
    if ((has_resistances || has_closed_axes) && asked == Method::automatic)
      return needs_polynomials() ? Method::hybrid_rt : Method::mimetic;
    if (mesh->has_simplices && options.degree > 2 && asked == Method::automatic)
      return Method::hybrid_rt;
    // Curved cells have the methods of a higher degree.
    return choose_method<dim>(cells, asked, needs_polynomials() ? 2 : 1);
  }

  template <int dim>
  std::optional<std::string>
  SolverCore<dim>::warning_about(const MeshQuality &cells,
                                 const Method       used) const
  {
    return needs_polynomials() ?
             order_warning<dim>(cells, used, options.degree) :
             dealflux::convergence_warning<dim>(cells, used, options);
  }

  template <int dim>
  Method
  SolverCore<dim>::choice(const bool prefers_symmetry) const
  {
    const Method best = best_for(quality);
    return prefers_symmetry && best != asked &&
               best == Method::multipoint_nonsymmetric ?
             Method::multipoint :
             best;
  }

  template <int dim>
  void
  SolverCore<dim>::select(const Method chosen)
  {
    check_method(*mesh, chosen, options.degree, has_resistances);
    const bool on_polyhedra = mesh->is_polyhedral || as_polyhedra ||
                              has_closed_axes || chosen == Method::two_point;
    if (discretization && chosen == method && on_polyhedra == is_on_polyhedra)
      return;
    problem.reset();
    linear_solver.reset();
    discretization.reset();
    method          = chosen;
    is_on_polyhedra = on_polyhedra;
    calibration     = measured_calibration<dim>(method, on_polyhedra);
    discretization  = make_discretization(*mesh, method, options, on_polyhedra);
  }

  template <int dim>
  std::shared_ptr<const DiscreteProblem<dim>>
  SolverCore<dim>::integrate(const Problem<dim>         &data,
                             const DiscreteProblem<dim> *earlier,
                             const StepOn               &step_on)
  {
    const SourceRule source_rule = options.source_rule;
    if (needs_polynomials() && !data.wells.empty())
      refuse("The well \"",
             data.wells[0].name,
             "\" needs degree 1 and straight cells, for which Peaceman's index "
             "holds. Use a point source, or mesh the well as a boundary.");
    std::shared_ptr<const Mobility<dim>> mobility;
    std::shared_ptr<const Topology<dim>> topology;
    std::vector<Connection>              connections;
    if (earlier != nullptr)
      std::tie(mobility, topology, connections) =
        std::tie(earlier->coefficients.mobility,
                 earlier->shared_topology,
                 earlier->coefficients.connections);
    else
      {
        const PermeabilityRule rule = options.permeability_rule;
        mobility                    = std::make_shared<const Mobility<dim>>(
          *mesh,
          data,
          rule == PermeabilityRule::automatic ? discretization->sampling :
                             rule == PermeabilityRule::center ? MobilitySampling::center :
                                                                MobilitySampling::mean,
          discretization->takes_closed_axes);
        topology =
          std::make_shared<const Topology<dim>>(*mesh, data, *mobility);
        if (options.warns_of_missed_features)
          missed_feature = missed_permeability(*mesh, data, *mobility);
        calibration.cell_resistance =
          [this, &sampled = *mobility, &skeleton = *topology](
            const unsigned int cell) {
            return discretization->cell_resistance(sampled, skeleton, cell);
          };
        const WellSite<dim> site{
          *mesh, *mobility, [&](const unsigned int cell, const unsigned int f) {
            return topology->wall_at(cell, f, *mobility);
          }};
        connections =
          connect_wells(site, data.wells, topology->well_pieces, calibration);
      }

    static const Storage       steady;
    const TimeStep<dim> *const step = step_on ? &step_on(*topology) : nullptr;
    const Storage &storage          = step != nullptr ? step->storage : steady;
    const auto     coefficients =
      earlier != nullptr &&
          !Utilities::MPI::logical_or(earlier->coefficients.capacity !=
                                        storage.capacity,
                                      mesh->communicator) ?
            earlier->shared_coefficients :
            std::make_shared<const Coefficients<dim>>(*topology,
                                                  data,
                                                  mobility,
                                                  std::move(connections),
                                                  storage,
                                                  source_rule,
                                                  spaces());
    return std::make_shared<const DiscreteProblem<dim>>(
      mesh, topology, coefficients, data, step);
  }

  template <int dim>
  void
  SolverCore<dim>::assemble(const Problem<dim> &data,
                            const bool          prefers_symmetry,
                            const Changed       changed,
                            const StepOn       &step_on)
  {
    if (!mesh->is_up_to_date())
      read_mesh(mesh->triangulation());
    Stopwatch watch;
    has_resistances = bool(data.face_resistance);
    if (has_closed_axes && changed == Changed::everything)
      has_closed_axes = has_closed_axis(data);
    select(choice(prefers_symmetry));

    auto earlier = std::exchange(problem, nullptr);
    if (changed == Changed::everything || !earlier ||
        !earlier->topology.fits(data) ||
        !earlier->coefficients.seem_to_fit(data))
      earlier.reset();
    std::shared_ptr<const DiscreteProblem<dim>> discrete;
    try
      {
        discrete = integrate(data, earlier.get(), step_on);
      }
    catch (const ExcBadInput &)
      {
        // This is too rare to sample every K twice for.
        if (!needs_closed_axes(data))
          throw;
        has_closed_axes = true;
        select(Method::mimetic);
        earlier.reset();
        discrete = integrate(data, nullptr, step_on);
      }

    if (earlier &&
        earlier->shared_coefficients == discrete->shared_coefficients)
      discretization->assemble_loads(discrete);
    else if (RowMatrix rows = discretization->assemble(discrete);
             linear_solver && numbering.lock() == discretization->numbering())
      linear_solver->replace(std::move(rows),
                             solver_hints(discretization->get_unknowns(),
                                          discrete->coefficients,
                                          method,
                                          options.degree));
    else
      linear_solver = std::make_unique<LinearSolver>(
        std::move(rows),
        solver_hints(discretization->get_unknowns(),
                     discrete->coefficients,
                     method,
                     options.degree),
        options.solver);

    numbering = discretization->numbering();
    problem   = discrete;
    assemble_seconds =
      std::exchange(setup_seconds, 0.) + watch.lap(mesh->communicator);
  }

  template <int dim>
  bool
  SolverCore<dim>::needs_closed_axes(const Problem<dim> &data) const
  {
    if (is_on_polyhedra || needs_polynomials() ||
        (asked != Method::automatic && asked != Method::mimetic))
      return false;
    return has_closed_axis(data);
  }

  template <int dim>
  bool
  SolverCore<dim>::has_closed_axis(const Problem<dim> &data) const
  {
    const Mobility<dim> sampled(*mesh, data, MobilitySampling::center, true);
    bool                is_needed = false;
    for (unsigned int c = 0; c < mesh->n_owned; ++c)
      is_needed |= sampled.has_closed_axis(c);
    return Utilities::MPI::logical_or(is_needed, mesh->communicator);
  }

  template <int dim>
  Solution<dim>
  SolverCore<dim>::solve(const Guess &guess)
  {
    Statistics   statistics = initial_statistics();
    DiscreteFlow flow       = solve_until_balanced(*problem,
                                             *discretization,
                                             *linear_solver,
                                             options.solver,
                                             guess,
                                             statistics);
    return finish(std::move(flow), statistics);
  }

  template <int dim>
  Solution<dim>
  SolverCore<dim>::recover(const DistributedVector &x) const
  {
    Stopwatch         watch;
    DistributedVector residual;
    Statistics        statistics = initial_statistics();
    DiscreteFlow      flow       = discretization->recover(x, true, residual);
    measure_balance(*problem, flow, statistics);
    statistics.recover_seconds = watch.lap(mesh->communicator);
    return finish(std::move(flow), statistics);
  }

  template <int dim>
  Statistics
  SolverCore<dim>::initial_statistics() const
  {
    Statistics statistics;
    statistics.unknowns         = discretization->rhs().size();
    statistics.assemble_seconds = assemble_seconds;
    statistics.method           = to_string(method);
    return statistics;
  }

  template <int dim>
  Solution<dim>
  SolverCore<dim>::finish(DiscreteFlow flow, Statistics statistics) const
  {
    if (const auto warning = warning_about(quality, method))
      statistics.warnings.push_back(*warning);
    if (mesh->is_curved && !mapping && options.degree == 1)
      statistics.warnings.emplace_back(
        "The triangulation has manifolds, but each cell is taken with flat "
        "sides between its vertices.");

    for (const std::string &warning :
         {missed_feature, problem->loads.missed_feature})
      if (options.warns_of_missed_features && !warning.empty())
        statistics.warnings.push_back(warning);

    Solution<dim> solution(problem, std::move(flow), std::move(statistics));
    if (!solution.statistics().warnings.empty())
      collectively(mesh->communicator, [&] {
        if (options.on_warning && rank_in(mesh->communicator) == 0)
          for (const std::string &warning : solution.statistics().warnings)
            options.on_warning(warning);
      });
    return solution;
  }

  template class SolverCore<2>;
  template class SolverCore<3>;
} // namespace dealflux::internal
