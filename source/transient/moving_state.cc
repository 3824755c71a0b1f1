#include "transient/moving_state.h"

#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_simplex_p.h>

#include "adaptivity/step_estimate.h"
#include "base/mpi.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  MovingState<dim>::MovingState(Stepper           &stepper,
                                MeshAdapter<dim>  &adapter,
                                const unsigned int potential_degree)
    : stepper(stepper)
    , potential_degree(potential_degree)
    , cargo(std::make_shared<Cargo<dim>>())
  {
    const FlatMesh<dim> &mesh = *stepper.on->mesh;
    for (const bool is_simplex : {false, true})
      if (is_simplex ? mesh.has_simplices : mesh.has_hypercubes)
        {
          const CellSpace<dim> &space =
            *stepper.on->spaces.of_shape[is_simplex];
          // The estimator's pressure is at most quadratic on simplices.
          const auto &fe = cargo->elements[is_simplex] =
            !is_simplex      ? FE_DGQ<dim>(space.degree + 1).clone() :
            space.degree < 3 ? FE_SimplexDGP<dim>(2).clone() :
                               space.pressures->clone();
          cargo->room =
            std::max<std::size_t>(cargo->room, fe->n_dofs_per_cell());
          embedding[is_simplex] =
            shape_values(*space.pressures, fe->get_unit_support_points());

          FullMatrix<double> weighted =
                               shape_values(*fe, space.rule.get_points()),
                             moments(space.n_pressures, fe->n_dofs_per_cell());
          for (unsigned int q = 0; q < weighted.m(); ++q)
            for (unsigned int j = 0; j < weighted.n(); ++j)
              weighted(q, j) *= space.rule.weight(q);
          space.at_rule.Tmmult(moments, weighted);
          projection[is_simplex].reinit(moments.m(), moments.n());
          space.projection.mmult(projection[is_simplex], moments);
        }
    cargo->n_functions = Stepper::n_functions;
    cargo->values      = &values;
    cargo->weigh       = [this] { return weigh(); };
    values.resize(stepper.triangulation.n_active_cells() *
                  Stepper::n_functions * cargo->room);
    adapter.internal_carry(cargo);
  }

  template <int dim>
  double *
  MovingState<dim>::at(const unsigned int c, const unsigned int function)
  {
    const std::size_t index =
      stepper.on->mesh->iterator(c)->active_cell_index();
    return &values[(index * Stepper::n_functions + function) * cargo->room];
  }

  template <int dim>
  void
  MovingState<dim>::match(const unsigned int  c,
                          const double *const wanted,
                          double *const       rich) const
  {
    const bool is_simplex          = stepper.on->mesh->shape(c).is_simplex;
    const FullMatrix<double> &down = projection[is_simplex],
                             &up   = embedding[is_simplex];
    typename CellSpaces<dim>::Coefficients lack(down.m());
    for (std::size_t j = 0; j < down.m(); ++j)
      lack[j] =
        wanted[j] - std::inner_product(rich, rich + down.n(), &down(j, 0), 0.);
    for (std::size_t i = 0; i < up.m(); ++i)
      rich[i] += std::inner_product(lack.begin(), lack.end(), &up(i, 0), 0.);
  }

  template <int dim>
  void
  MovingState<dim>::to_stored(const unsigned int  c,
                              const double *const pressure,
                              double *const       at_nodes) const
  {
    const CellGeometry<dim> cell = stepper.on->mesh->geometry(c);
    const auto             &nodes =
      cargo->elements[cell.shape->is_simplex]->get_unit_support_points();
    for (std::size_t i = 0; i < nodes.size(); ++i)
      at_nodes[i] -= datum(cell.point(nodes[i]));
    auto wanted = stepper.on->spaces.project(
      c, [this](const Point<dim> &x) { return datum(x); });
    std::transform(pressure,
                   pressure + wanted.size(),
                   wanted.begin(),
                   wanted.begin(),
                   std::minus<>());
    match(c, wanted.data(), at_nodes);
  }

  template <int dim>
  double
  MovingState<dim>::stored_volume() const
  {
    const auto         &on    = *stepper.on;
    std::vector<double> above = stepper.state[Stepper::pressure];
    double              sum   = 0;
    for (unsigned int c = 0; c < on.mesh->n_owned; ++c)
      {
        const auto base = on.spaces.project(
          c, [this](const Point<dim> &x) { return datum(x); });
        for (std::size_t j = 0; j < base.size(); ++j)
          above[c * on.n + j] -= base[j];
        sum += on.volume(above, c);
      }
    return Utilities::MPI::sum(sum, on.mesh->communicator);
  }

  template <int dim>
  std::vector<double>
  MovingState<dim>::weigh()
  {
    if (!stepper.on->mesh->is_current())
      {
        if (!volume_before)
          volume_before = stored_volume();
        stepper.read_mesh();
      }
    const auto         &on = *stepper.on;
    std::vector<double> weights(stepper.triangulation.n_active_cells() *
                                cargo->room);
    for (unsigned int c = 0; c < on.mesh->n_owned; ++c)
      {
        const FullMatrix<double> &down =
          projection[on.mesh->shape(c).is_simplex];
        double *const weight =
          &weights[on.mesh->iterator(c)->active_cell_index() * cargo->room];
        for (std::size_t j = 0; j < down.m(); ++j)
          {
            const double *const row =
              &(*on.unit_matrices)[c * on.n * on.n + j * down.m()];
            const double integral =
              on.storage[c] * std::accumulate(row, row + down.m(), 0.);
            for (std::size_t i = 0; i < down.n(); ++i)
              weight[i] += integral * down(j, i);
          }
      }
    return weights;
  }

  template <int dim>
  void
  MovingState<dim>::resolve_initial_pressure()
  {
    const auto                     &on = *stepper.on;
    const std::vector<std::uint8_t> all(on.mesh->n_owned, 1);
    const Integrator<dim>           integrator(
      *on.mesh, SourceRule::gauss, on.spaces.n_gauss);
    const auto rules =
      integrator.resolve_source(stepper.initial_pressure, all, 2e4);
    std::vector<double> moments;
    collectively(on.mesh->communicator, [&] {
      moments = integrator.source_moments(
        stepper.initial_pressure, on.spaces, all, *rules);
    });
    for (const auto &entry : rules->partitions)
      {
        const unsigned int    c     = entry.first;
        const CellSpace<dim> &space = on.spaces[c];
        double *const pressure = &stepper.state[Stepper::pressure][c * on.n];
        // The moments of what the cell has, so that only their lack is
        // projected.
        const CellGeometry<dim> cell = on.mesh->geometry(c);
        for (unsigned int q = 0; q < space.rule.size(); ++q)
          space.add_moments(
            q,
            -space.rule.weight(q) *
              std::abs(determinant(cell.jacobian(space.rule.point(q)))) *
              space.pressure(pressure, space.rule.point(q)),
            &moments[c * on.n]);
        space.add_product(cell.shape->volume / cell.volume(),
                          &space.projection(0, 0),
                          &moments[c * on.n],
                          pressure);
      }
  }

  template <int dim>
  void
  MovingState<dim>::start()
  {
    const auto          &on   = *stepper.on;
    const FlatMesh<dim> &mesh = *on.mesh;
    if (stepper.steady_flow)
      estimate_step(*stepper.steady_flow,
                    stepper.steady_flow->internal_problem().posed.restore(),
                    {cargo->elements,
                     cargo->room,
                     std::vector<double>(mesh.n_owned),
                     std::vector<double>(mesh.n_owned * cargo->room)},
                    potential_degree,
                    continuous);
    else
      resolve_initial_pressure();

    // Where a finer mesh changes the integral of S, a large common pressure
    // must not count as stored.
    specific_weight       = stepper.problem.specific_weight;
    level                 = 0;
    const double capacity = Utilities::MPI::sum(
      std::accumulate(on.storage.begin(), on.storage.end(), 0.),
      mesh.communicator);
    level = capacity > 0 ? stored_volume() / capacity : 0;

    std::array<FullMatrix<double>, 2> from_rule;
    for (const bool is_simplex : {false, true})
      if (const Quadrature<dim> &rule = on.spaces.of_shape[is_simplex]->rule;
          cargo->elements[is_simplex])
        from_rule[is_simplex] = projection_from_points(
          *cargo->elements[is_simplex], rule, rule.get_points());
    std::fill(values.begin(), values.end(), 0.);
    collectively(mesh.communicator, [&] {
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        {
          const CellGeometry<dim> cell     = mesh.geometry(c);
          const Quadrature<dim>  &rule     = on.spaces[c].rule;
          double *const           at_nodes = at(c, Stepper::pressure);
          if (stepper.steady_flow)
            std::copy_n(&continuous[c * cargo->room], cargo->room, at_nodes);
          else
            for (unsigned int q = 0; q < rule.size(); ++q)
              {
                const FullMatrix<double> &weights =
                  from_rule[cell.shape->is_simplex];
                const double p = stepper.initial_pressure(
                  mesh.iterator(c), cell.point(rule.point(q)));
                for (std::size_t i = 0; i < weights.m(); ++i)
                  at_nodes[i] += weights(i, q) * p;
              }
          to_stored(c, &stepper.state[Stepper::pressure][c * on.n], at_nodes);
        }
    });
  }

  template <int dim>
  bool
  MovingState<dim>::update()
  {
    const bool is_new = volume_before.has_value();
    if (stepper.n_steps == 0 && (is_new || !has_started) &&
        stepper.on->mesh->is_current())
      {
        // The initial pressure is known on any mesh.
        if (is_new)
          stepper.start();
        start();
        has_started = true;
      }
    else if (is_new)
      {
        const auto &on = *stepper.on;
        for (unsigned int c = 0; c < on.mesh->n_owned; ++c)
          {
            const FullMatrix<double> &down =
              projection[on.mesh->shape(c).is_simplex];
            const auto base = on.spaces.project(
              c, [this](const Point<dim> &x) { return datum(x); });
            const double *rich = at(c, 0);
            for (unsigned int k = 0; k < Stepper::n_functions;
                 ++k, rich += cargo->room)
              for (std::size_t j = 0; j < down.m(); ++j)
                stepper.state[k][c * on.n + j] =
                  std::inner_product(rich, rich + down.n(), &down(j, 0), 0.) +
                  (k == Stepper::pressure ? base[j] : 0);
          }
        // So that the balance would show a loss.
        stepper.balance.stored += stored_volume() - *volume_before;
      }
    volume_before.reset();
    return is_new;
  }

  template <int dim>
  StepTerms<dim>
  MovingState<dim>::terms_of(const Trial<dim> &trial)
  {
    const auto                &on      = *stepper.on;
    const Storage             &storage = trial.step.storage;
    const std::vector<double> &at_end = *trial.loads->courses.at("source").last;
    StepTerms<dim>             terms{cargo->elements,
                         cargo->room,
                         {},
                         std::vector<double>(on.mesh->n_owned * cargo->room)};
    const DiscreteProblem<dim> &discrete = trial.solution->internal_problem();
    std::vector<double>         moments(on.n), zeros(on.n), wanted(on.n);
    for (unsigned int c = 0; c < on.mesh->n_owned; ++c)
      {
        const CellGeometry<dim> cell   = on.mesh->geometry(c);
        const CellSpace<dim>   &space  = on.spaces[c];
        const double            volume = cell.volume(),
                     absorption        = terms.absorption.emplace_back(
                       storage.capacity[c] / volume);

        if (!discrete.topology.is_active[c])
          continue;

        // The details of the source are those of the pressure that the step
        // starts from.
        const auto &nodes =
          cargo->elements[cell.shape->is_simplex]->get_unit_support_points();
        double *const              source   = &terms.source[c * cargo->room];
        const double *const        pressure = at(c, Stepper::pressure),
                            *const change   = at(c, Stepper::change);
        for (std::size_t i = 0; i < nodes.size(); ++i)
          source[i] = absorption * (pressure[i] + trial.memory * change[i] +
                                    datum(cell.point(nodes[i])));

        // Its projection is what the cell's equations lack, with wells and
        // point sources.
        const CellVelocity<dim> velocity(*trial.solution, c);
        for (std::size_t j = 0, i = c * on.n; j < space.n_pressures; ++j, ++i)
          {
            moments[j] = -at_end[i];
            wanted[j]  = absorption * trial.pressure[i] +
                        velocity.divergence_coefficients()[j] *
                          cell.shape->volume / volume;
          }
        discrete.coefficients.add_uptake(
          c, 1, &trial.pressure[c * on.n], zeros.data(), moments.data());
        space.add_product(cell.shape->volume / volume,
                          &space.projection(0, 0),
                          moments.data(),
                          wanted.data());
        match(c, wanted.data(), source);
      }
    return terms;
  }

  template <int dim>
  ErrorEstimate
  MovingState<dim>::estimate(const Trial<dim> &trial)
  {
    const ScopedTime scope(stepper.times,
                           trial.end - margin(stepper.times.now, trial.end));
    return estimate_step(*trial.solution,
                         trial.loads->at_end,
                         terms_of(trial),
                         potential_degree,
                         continuous);
  }

  template <int dim>
  void
  MovingState<dim>::accept(const Trial<dim> &trial)
  {
    const auto &on = *stepper.on;
    for (unsigned int c = 0; c < on.mesh->n_owned; ++c)
      {
        const auto of = [first = at(c, 0), this](const unsigned int k) {
          return first + k * cargo->room;
        };
        double *const next = &continuous[c * cargo->room];
        if (trial.solution->internal_problem().topology.is_active[c])
          to_stored(c, &trial.pressure[c * on.n], next);
        else
          std::copy_n(of(Stepper::pressure), cargo->room, next);
        for (std::size_t i = 0; i < cargo->room; ++i)
          {
            const double change =
              next[i] - std::exchange(of(Stepper::pressure)[i], next[i]);
            of(Stepper::earlier_change)[i] =
              std::exchange(of(Stepper::change)[i], change);
            of(Stepper::total_change)[i] += change;
          }
      }
  }

  template class MovingState<2>;
  template class MovingState<3>;
} // namespace dealflux::internal
