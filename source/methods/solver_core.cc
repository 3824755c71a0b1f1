#include "methods/solver_core.h"

#include "base/stopwatch.h"
#include "methods/any_degree.h"
#include "methods/equivalent_radius.h"
#include "methods/hierarchy.h"
#include "methods/hybrid.h"
#include "methods/lattice.h"
#include "methods/multipoint.h"
#include "problem/missed_features.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  SolverCore<dim>::SolverCore(const Mapping<dim>       *mapping,
                              const Triangulation<dim> &triangulation,
                              const Method              asked,
                              const Options            &options,
                              const bool                as_polyhedra)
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
    read_mesh(triangulation);
    select(choice(false));
  }

  template <int dim>
  void
  SolverCore<dim>::read_mesh(const Triangulation<dim> &triangulation)
  {
    Stopwatch watch;
    auto      fresh = std::make_shared<const FlatMesh<dim>>(
      triangulation, mapping.get(), options.degree);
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
      return Method::mimetic;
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
  SolverCore<dim>::check(const Method chosen) const
  {
    if (mesh->is_polyhedral && chosen != Method::mimetic &&
        chosen != Method::two_point)
      refuse(
        "The method ",
        to_string(chosen),
        " cannot take a mesh with faults, pinch-outs, multipliers, prisms or "
        "pyramids, or a K that is zero along an axis. Use mimetic, which "
        "automatic chooses, or two-point.");
    if (has_resistances && needs_polynomials())
      refuse("A resistance of faces needs degree 1 and straight cells.");
    if (has_resistances && (chosen == Method::multipoint ||
                            chosen == Method::multipoint_nonsymmetric))
      refuse("The method ",
             to_string(chosen),
             " cannot take a resistance of faces. Use mimetic, which automatic "
             "chooses, or another hybrid method.");
    if (chosen == Method::two_point && needs_polynomials())
      refuse("The method two-point has only degree 1, on straight cells.");
  }

  template <int dim>
  void
  SolverCore<dim>::select(const Method chosen)
  {
    check(chosen);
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
    if (needs_polynomials() && options.source_rule != SourceRule::gauss)
      refuse("Only the source rule gauss serves above degree 1, or on curved "
             "cells.");
    if (options.degree > 1 &&
        options.permeability_rule != PermeabilityRule::automatic)
      refuse("Only the permeability rule automatic serves above degree 1.");
    if (needs_polynomials())
      discretization =
        std::make_unique<AnyDegree<dim>>(*mesh, method, options.degree);
    else if (method == Method::multipoint ||
             method == Method::multipoint_nonsymmetric)
      discretization =
        std::make_unique<Multipoint<dim>>(*mesh, method == Method::multipoint);
    else
      discretization = std::make_unique<Hybrid<dim>>(
        *mesh,
        on_polyhedra ? make_polyhedral_kernel<dim>(method) :
                       make_cell_kernel<dim>(method, options.rotated_q1));
  }



  template <int dim>
  std::shared_ptr<const DiscreteProblem<dim>>
  SolverCore<dim>::integrate(const Problem<dim>         &data,
                             const DiscreteProblem<dim> *earlier,
                             const StepOn               &step_on)
  {
    const SourceRule            source_rule = options.source_rule;
    const CellSpace<dim> *const space       = discretization->cell_space();
    if (space != nullptr && !data.wells.empty())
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
          rule == PermeabilityRule::automatic ? discretization->sampling() :
                             rule == PermeabilityRule::center ? MobilitySampling::center :
                                                                MobilitySampling::mean,
          discretization->takes_closed_axes());
        topology =
          std::make_shared<const Topology<dim>>(*mesh, data, *mobility);
        if (options.warns_of_missed_features)
          missed_feature = missed_permeability(*mesh, data, *mobility);
        calibration.cell_resistance =
          [this, &sampled = *mobility, &interfaces = topology->interfaces](
            const unsigned int cell) {
            return discretization->cell_resistance(sampled, interfaces, cell);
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
                                                  space);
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
                             solver_hints(discrete->coefficients));
    else
      linear_solver = std::make_unique<LinearSolver>(
        std::move(rows), solver_hints(discrete->coefficients), options.solver);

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
  LinearSolver::Hints
  SolverCore<dim>::solver_hints(const Coefficients<dim> &coefficients) const
  {
    const Topology<dim> &topology = coefficients.topology;
    const Unknowns<dim> &unknowns = discretization->get_unknowns();
    RowBlocks            hanging_faces;
    hanging_faces.size = max_face_vertices<dim> * unknowns.per_face;
    for (const Interface &interface : topology.interfaces.rows)
      if (const unsigned int face = interface.faces[1];
          interface.child == 0 && topology.roles[face] == FaceRole::interface &&
          unknowns.of_face[face] < unknowns.layout->locally_owned_size())
        hanging_faces.first_rows.push_back(unknowns.of_face[face]);

    const bool is_lowest_order = options.degree == 1,
               is_refined      = is_uniformly_refined(*mesh),
               is_even =
                 is_lowest_order && !topology.has_faults() &&
                 (is_refined || mesh->n_global_cells >= 10000) &&
                 suits_even_coarsening(*mesh,
                                       *coefficients.mobility,
                                       is_refined && unknowns.placement ==
                                                       UnknownPlacement::cells);
    // It is handed over, and found again if a second hierarchy needs it.
    const auto lattice = std::make_shared<std::optional<RowPlaces>>();
    if (is_even && !is_refined)
      *lattice = find_lattice(*mesh);

    LinearSolver::Hints hints;
    hints.is_symmetric = method != Method::multipoint_nonsymmetric;
    hints.favors_aggressive_coarsening =
      dim == 3 && unknowns.placement == UnknownPlacement::cells &&
      is_lowest_order && mesh->n_global_cells > 50000;
    hints.favors_multigrid =
      !is_lowest_order || (is_even && (is_refined || lattice->has_value()));
    hints.favors_aggregation = is_lowest_order;
    hints.make_hierarchy     = [this, lattice] {
      return refinement_hierarchy(*mesh,
                                  discretization->get_unknowns(),
                                  options.degree,
                                  lattice->has_value() ?
                                        std::exchange(*lattice, std::nullopt) :
                                        find_lattice(*mesh));
    };
    hints.hanging_faces = std::move(hanging_faces);
    hints.dimension     = dim;
    return hints;
  }

  template <int dim>
  void
  SolverCore<dim>::start_from(const Guess &guess, DistributedVector &x) const
  {
    if (guess.empty() ||
        std::any_of(guess.begin(), guess.end(), [this](const auto &part) {
          return !part.second ||
                 part.second->numbering.lock() != numbering.lock();
        }))
      return;
    std::vector<double> shifts(problem->loads.offsets.size());
    for (const auto &[weight, iterate] : guess)
      {
        for (std::size_t i = 0; i < iterate->values.size(); ++i)
          x.local_element(i) += weight * iterate->values[i];
        for (std::size_t r = 0; r < shifts.size(); ++r)
          shifts[r] +=
            weight * (iterate->offsets[r] - problem->loads.offsets[r]);
      }
    discretization->get_unknowns().shift(problem->topology, shifts, x.begin());
  }

  template <int dim>
  DiscreteFlow
  SolverCore<dim>::solve_until_balanced(const Guess &guess,
                                        Statistics  &statistics)
  {
    // A small residual does not yet mean a small imbalance: with a high
    // contrast the pressures lack the digits. So corrections are added to the
    // fluxes.
    const double      allowed = options.solver.mass_balance_tolerance;
    Stopwatch         watch;
    DistributedVector x, residual, earlier;
    DiscreteFlow      flow;
    x.reinit(discretization->rhs());
    start_from(guess, x);
    const auto iterate =
      std::make_shared<Iterate>(Iterate{numbering, {}, problem->loads.offsets});
    double imbalance = 0, before = 0;
    for (unsigned int pass = 0; pass == 0 || !(imbalance <= allowed); ++pass)
      {
        // After the first few, only while each pass still gains.
        if (!std::isfinite(imbalance) || pass == 30 ||
            (pass >= 6 && imbalance > before / 2))
          {
            if (linear_solver->fall_back_to_direct())
              return solve_until_balanced(guess, statistics);
            throw ExcNotSolved(message(
              "The solver did not converge: the mass balance error is still ",
              imbalance,
              " of the throughput, and the tolerance is ",
              allowed,
              ". The cells may be too thin, or the contrast too high, for "
              "double precision."));
          }

        if (pass > 0)
          x = 0.;
        earlier.swap(residual);
        const DistributedVector &right =
          pass == 0 ? discretization->rhs() : earlier;
        const double reduction =
          pass == 0 ? options.solver.tolerance :
                      std::clamp(0.1 * allowed / imbalance, 1e-8, 0.1);
        statistics.iterations += linear_solver->solve(x, right, reduction);
        // That mostly saves a second recovery.
        if (pass == 0 && options.degree == 1)
          statistics.iterations += linear_solver->balance(x, right, allowed);
        statistics.solve_seconds += watch.lap(mesh->communicator);

        DiscreteFlow part = discretization->recover(x, pass == 0, residual);
        if (pass == 0)
          {
            flow = std::move(part);
            iterate->values.assign(x.begin(), x.end());
          }
        else
          {
            flow.add(part);
            residual += right;
            std::transform(x.begin(),
                           x.end(),
                           iterate->values.begin(),
                           iterate->values.begin(),
                           std::plus<>());
          }
        measure_balance(*problem, flow, statistics);
        before = std::exchange(imbalance,
                               std::max(statistics.mass_balance_error,
                                        statistics.total_balance_error));
        statistics.recover_seconds += watch.lap(mesh->communicator);
      }
    statistics.solver = linear_solver->name();
    flow.iterate      = iterate;
    return flow;
  }


  template <int dim>
  Solution<dim>
  SolverCore<dim>::solve(const Guess &guess)
  {
    Statistics   statistics = initial_statistics();
    DiscreteFlow flow       = solve_until_balanced(guess, statistics);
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
        if (options.on_warning &&
            Utilities::MPI::this_mpi_process(mesh->communicator) == 0)
          for (const std::string &warning : solution.statistics().warnings)
            options.on_warning(warning);
      });
    return solution;
  }


  template class SolverCore<2>;
  template class SolverCore<3>;
} // namespace dealflux::internal
