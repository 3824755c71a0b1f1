#include "adaptivity/equilibrator.h"

#include <dealflux/adaptivity/equilibration.h>

#include "adaptivity/vector_reader.h"
#include "base/cell_map.h"
#include "base/kept.h"
#include "base/large_arrays.h"
#include "base/stopwatch.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  Equilibrator<dim>::Equilibrator(const GivenField<dim> &given,
                                  const Problem<dim>    &problem)
    : given(given)
    , problem(problem)
    , discrete(*given.discrete)
    , topology(discrete.topology)
    , mesh(*discrete.mesh)
    , spaces(discrete.coefficients.spaces)
    , flux_spaces{{&kept<FluxSpace<dim>>(!mesh.has_hypercubes, spaces.degree),
                   &kept<FluxSpace<dim>>(mesh.has_simplices, spaces.degree)}}
    , room(flux_spaces[0]->n_dofs)
    , faces(discrete, *flux_spaces[0])
    , fits(mesh.n_owned)
    , targets(large_array(mesh.n_owned * room, 0.))
    , defects(large_array(mesh.n_owned * spaces.n_pressures, 0.))
    , supplies(mesh.n_owned)
    , fluxes(faces.unknowns.layout)
    , weights(fluxes)
    , means(mesh.n_owned)
    , demands(room + spaces.n_pressures)
    , results(demands.size())
  {
    Stopwatch watch;
    clues.metrics.resize(mesh.n_owned);
    clues.shifts.resize(mesh.n_owned);
    collectively(mesh.communicator, [&] {
      for_each_cell([&](const unsigned int c) { prepare_cell(c); });
    });
    prepare_faces();
    add_mean([&](const unsigned int c) { return &targets[c * room]; });
    for (const RobinFace &robin : robin_faces)
      if (!given.is_flux)
        std::copy(robin.wanted.begin(),
                  robin.wanted.end(),
                  fluxes.begin() + robin.first);

    clues.residuals = large_copy(defects);
    for_each_cell([&](const unsigned int c) {
      find_demands(c);
      space_of(c).outflow.vmult(results.data(), demands.data());
      for (unsigned int j = 0; j < spaces[c].n_pressures; ++j)
        clues.residuals[c * spaces.n_pressures + j] -= results[j];
    });
    correction.emplace(discrete, means);
    statistics.assemble_seconds = watch.lap(mesh.communicator);

    balance(true);
    if (Utilities::MPI::logical_or(!mesh.subfaces.empty(), mesh.communicator))
      share_hanging_faces();
    relax(true);
    statistics.solve_seconds = watch.lap(mesh.communicator);
  }

  template <int dim>
  typename CellSpaces<dim>::Coefficients
  Equilibrator<dim>::potential_of(const unsigned int c) const
  {
    auto potential = discrete.loads.projected_datum(c);
    for (std::size_t j = 0; j < potential.size(); ++j)
      potential[j] = given.pressures_of(c)[j] - potential[j];
    return potential;
  }

  template <int dim>
  void
  Equilibrator<dim>::prepare_cell(const unsigned int c)
  {
    const FluxSpace<dim> &space    = space_of(c);
    const unsigned int    n_points = space.rule.size(),
                       n_p         = spaces[c].n_pressures;
    const CellGeometry<dim> cell   = mesh.geometry(c);
    const CellMap<dim>      map(cell);
    const Mobility<dim>    &mobility = *discrete.coefficients.mobility;
    points.resize(n_points);
    for (unsigned int q = 0; q < n_points; ++q)
      points[q] = map.point(space.rule.point(q));
    mobility.at_points(c, points, mobilities);

    // Differences keep the digits that make the gradient.
    for (unsigned int j = 0; j < n_p; ++j)
      demands[j] = given.pressures_of(c)[j] - given.pressures_of(c)[0];
    values.resize(std::size_t(n_points) * dim);
    space.gradient.vmult(values.data(), demands.data());
    Tensor<2, dim> J, inverse, G, mean;
    Tensor<1, dim> weight;
    for (unsigned int q = 0; q < n_points; ++q)
      {
        if (q == 0 || !map.has_constant_jacobian())
          {
            inverse = invert(J = map.jacobian(space.rule.point(q)));
            weight  = discrete.loads.specific_weight * J;
          }
        if (q == 0 || !map.has_constant_jacobian() || mobility.calls_field())
          G = std::abs(determinant(J)) * inverse *
              Tensor<2, dim>(mobilities[q]) * transpose(inverse);
        mean += space.rule.weight(q) * G;
        Tensor<1, dim> drive = weight;
        for (unsigned int d = 0; d < dim; ++d)
          drive[d] -= values[q * dim + d];
        for (unsigned int d = 0; d < dim; ++d)
          values[q * dim + d] = G[d] * drive;
      }
    double *const target = &targets[c * room];
    if (given.is_flux)
      space.from_space.vmult(target, given.velocities_of(c));
    else
      space.projection.vmult(target, values.data());

    double *const defect = &defects[c * spaces.n_pressures];
    std::copy_n(
      &discrete.loads.source_moments[c * spaces.n_pressures], n_p, defect);
    const auto potential = potential_of(c);
    discrete.coefficients.add_uptake(
      c, -1, potential.data(), potential.data(), defect);
    supplies[c] = std::accumulate(defect, defect + n_p, 0.);
    space.divergence.vmult(results.data(), target);
    std::transform(
      defect, defect + n_p, results.begin(), defect, std::minus<>());

    clues.metrics[c] = {symmetrize(mean) / cell.shape->volume,
                        discrete.coefficients.absorption[c] /
                          cell.shape->volume};
    const auto [entry, is_new] =
      known_fits[cell.shape->is_simplex].try_emplace(clues.metrics[c].key);
    if (is_new)
      entry->second = space.make_fit(clues.metrics[c]);
    fits[c]  = &entry->second;
    means[c] = {&fits[c]->conductances, clues.metrics[c].scale};
  }

  template <int dim>
  std::vector<double>
  Equilibrator<dim>::robin_outflow(const unsigned int c,
                                   const unsigned int f) const
  {
    const CellGeometry<dim>       cell = mesh.geometry(c);
    const BoundaryCondition<dim> &robin =
      *topology.condition_at(problem, mesh.cell_faces[c][f]);
    const Quadrature<dim - 1> &rule = spaces[c].face_rule;
    std::vector<double>        moments(faces.m);
    for (unsigned int q = 0; q < rule.size(); ++q)
      {
        const Point<dim> p = cell.shape->point_on_face(
          mesh.face_vertices_in_cell(c, f), rule.point(q));
        const double outflow = robin.transfer_coefficient *
                               cell.area_vector(f, p).norm() *
                               (spaces[c].pressure(given.pressures_of(c), p) -
                                robin.value(mesh.iterator(c), cell.point(p)));
        const std::vector<double> psi =
          space_of(c).traces.values(rule.point(q));
        for (unsigned int j = 0; j < faces.m; ++j)
          moments[j] += rule.weight(q) * outflow * psi[j];
      }
    return moments;
  }

  template <int dim>
  void
  Equilibrator<dim>::prepare_faces()
  {
    const FaceBasis<dim> &traces       = flux_spaces[0]->traces;
    const auto            from_moments = [&](const std::vector<double> &moments,
                                  double *const              result) {
      for (unsigned int j = 0; j < faces.m; ++j)
        result[j] = std::inner_product(
          moments.begin(), moments.end(), &traces.inverse_mass(j, 0), 0.);
    };
    collectively(mesh.communicator, [&] {
      for_each_cell([&](const unsigned int c) {
        for (unsigned int f = 0; f < mesh.shape(c).n_faces; ++f)
          {
            const unsigned int face = mesh.cell_faces[c][f];
            const auto        &side = faces.side(c, f);
            const double       share =
              side.child == none ? 1 : 1. / max_face_vertices<dim>;
            weights.local_element(side.first +
                                  (side.is_numbered_here ? 0 : 1)) +=
              share * share * fits[c]->weights[f] / clues.metrics[c].scale;
            if (topology.roles[face] == FaceRole::flux &&
                mesh.faces[face].kind == FaceKind::boundary)
              {
                const auto fine = discrete.loads.moments(face);
                values.resize(faces.m);
                for (unsigned int j = 0; j < faces.m; ++j)
                  values[j] = std::inner_product(
                    fine.begin(),
                    fine.end(),
                    &faces.unknowns.at_nodes(discrete, face)(j, 0),
                    0.);
                from_moments(values, fluxes.begin() + side.first);
              }
            if (topology.roles[face] != FaceRole::flux && side.is_numbered_here)
              free_faces.push_back(
                {side.first, mesh.faces[face].kind == FaceKind::coarse});
            if (topology.is_interface(face, Interface::Kind::robin))
              {
                robin_faces.push_back({face,
                                       side.first,
                                       1 / topology.conductance(face),
                                       std::vector<double>(faces.m)});
                from_moments(robin_outflow(c, f),
                             robin_faces.back().wanted.data());
                weights.local_element(side.first) +=
                  robin_faces.back().resistance;
              }
          }
      });
    });
    weights.compress(VectorOperation::add);
    weights.update_ghost_values();
  }

  template <int dim>
  template <typename Traces>
  void
  Equilibrator<dim>::add_mean(const Traces &traces_of)
  {
    fluxes.zero_out_ghost_values();
    for_each_cell([&](const unsigned int c) {
      const double *const traces = traces_of(c);
      for (unsigned int f = 0; f < mesh.shape(c).n_faces; ++f)
        if (topology.roles[mesh.cell_faces[c][f]] != FaceRole::flux)
          {
            const auto         &side = faces.side(c, f);
            const double *const both = weights.begin() + side.first;
            faces.add(c,
                      f,
                      both[side.is_numbered_here ? 0 : 1] / (both[0] + both[1]),
                      traces,
                      space_of(c).from_child,
                      fluxes.begin());
          }
    });
    fluxes.compress(VectorOperation::add);
    fluxes.update_ghost_values();
  }

  template <int dim>
  void
  Equilibrator<dim>::find_demands(const unsigned int c) const
  {
    const unsigned int n_traces = space_of(c).n_traces;
    faces.gather(c, fluxes.begin(), demands.data());
    for (unsigned int i = 0; i < n_traces; ++i)
      demands[i] -= targets[c * room + i];
    std::copy_n(&defects[c * spaces.n_pressures],
                spaces[c].n_pressures,
                &demands[n_traces]);
  }

  template <int dim>
  double
  Equilibrator<dim>::find_slope(DistributedVector &slope) const
  {
    double energy = 0;
    slope         = 0.;
    for_each_cell([&](const unsigned int c) {
      find_demands(c);
      fits[c]->energy.vmult(results.data(), demands.data());
      energy += std::inner_product(results.data(),
                                   results.data() + fits[c]->energy.n_rows,
                                   demands.data(),
                                   0.) /
                clues.metrics[c].scale;
      // The shift is the Lagrange multiplier of the cell's balance.
      for (unsigned int i = 0; i < space_of(c).n_traces;)
        for (const double mean : space_of(c).traces.means)
          results[i++] -= clues.metrics[c].scale * clues.shifts[c] * mean;
      faces.scatter(
        c, 1 / clues.metrics[c].scale, results.data(), slope.begin());
    });
    for (const auto &[face, first, resistance, wanted] : robin_faces)
      {
        for (unsigned int j = 0; j < faces.m; ++j)
          demands[j] = fluxes.begin()[first + j] - wanted[j];
        flux_spaces[0]->face_mass.vmult(results.data(), demands.data());
        for (unsigned int j = 0; j < faces.m; ++j)
          {
            slope.local_element(first + j) += resistance * results[j];
            energy += resistance * results[j] * demands[j];
          }
      }
    slope.compress(VectorOperation::add);
    return Utilities::MPI::sum(energy, mesh.communicator);
  }

  template <int dim>
  void
  Equilibrator<dim>::vmult(DistributedVector       &product,
                           const DistributedVector &direction) const
  {
    product = 0.;
    for_each_cell([&](const unsigned int c) {
      faces.gather(c, direction.begin(), demands.data());
      fits[c]->trace_energy.vmult(results.data(), demands.data());
      faces.scatter(
        c, 1 / clues.metrics[c].scale, results.data(), product.begin());
    });
    for (const RobinFace &robin : robin_faces)
      {
        flux_spaces[0]->face_mass.vmult(results.data(),
                                        direction.begin() + robin.first);
        for (unsigned int j = 0; j < faces.m; ++j)
          product.local_element(robin.first + j) +=
            robin.resistance * results[j];
      }
    product.compress(VectorOperation::add);
  }

  template <int dim>
  void
  Equilibrator<dim>::relax(const bool keeps_balances)
  {
    // Conjugate gradients. Many steps would magnify round-off, which differs
    // with the ranks.
    constexpr unsigned int max_steps = 12;
    DistributedVector      slope(faces.unknowns.layout), direction(slope),
      product(slope);
    double energy = find_slope(slope), before = 1;
    for (unsigned int k = 0; k < max_steps; ++k)
      {
        product = 0.;
        for (const auto &[first, is_hanging] : free_faces)
          {
            double *const step = product.begin() + first;
            flux_spaces[0]->face_inverses[is_hanging && keeps_balances].vmult(
              step, slope.begin() + first);
            const double factor =
              1 / (weights.begin()[first] + weights.begin()[first + 1]);
            for (unsigned int j = 0; j < faces.m; ++j)
              step[j] *= factor;
          }
        const double size = product * slope;
        // Below this the slope is the round-off of its means.
        if (!(size > 1e-8 * energy && energy > 0))
          return;
        direction.zero_out_ghost_values();
        direction.sadd(size / std::exchange(before, size), -1, product);
        direction.update_ghost_values();
        vmult(product, direction);
        const double length = size / (product * direction);
        if (!(length > 0 && std::isfinite(length)))
          return;
        fluxes.add(length, direction);
        slope.add(length, product);
        energy -= length * size;
        if (length * size < 0.005 * energy)
          return;
      }
  }

  template <int dim>
  double
  Equilibrator<dim>::lack_of(const unsigned int c) const
  {
    const FluxSpace<dim> &space = space_of(c);
    faces.gather(c, fluxes.begin(), results.data());
    double lack =
      supplies[c] - discrete.coefficients.absorption[c] * clues.shifts[c];
    for (unsigned int i = 0; i < space.n_traces;)
      for (const double mean : space.traces.means)
        lack -= mean * results[i++];
    return lack;
  }

  template <int dim>
  void
  Equilibrator<dim>::balance(const bool lowers_energy)
  {
    for_each_cell([&](const unsigned int c) {
      if (lowers_energy)
        clues.shifts[c] = 0;
      means[c].lack   = lack_of(c);
      means[c].slopes = {};
      if (!lowers_energy)
        return;
      find_demands(c);
      fits[c]->energy.vmult(results.data(), demands.data());
      for (std::size_t f = 0; f < mesh.shape(c).n_faces; ++f)
        means[c].slopes[f] = std::accumulate(&results[f * faces.m],
                                             &results[(f + 1) * faces.m],
                                             0.) /
                             clues.metrics[c].scale;
    });
    std::map<unsigned int, double> excess;
    for (const auto &[face, first, resistance, wanted] : robin_faces)
      for (unsigned int j = 0; lowers_energy && j < faces.m; ++j)
        excess[face] += flux_spaces[0]->traces.means[j] *
                        (fluxes.begin()[first + j] - wanted[j]);

    statistics.iterations += correction->solve(means, excess);
    add_mean([&](const unsigned int c) {
      clues.shifts[c] += means[c].shift;
      for (std::size_t f = 0; f < mesh.shape(c).n_faces; ++f)
        std::fill_n(&results[f * faces.m], faces.m, means[c].outflows[f]);
      return results.data();
    });
  }

  template <int dim>
  void
  Equilibrator<dim>::share_hanging_faces()
  {
    DistributedVector         slope(faces.unknowns.layout), step(fluxes);
    const std::vector<double> shifts = clues.shifts;
    find_slope(slope);
    relax(false);
    balance(true);

    // Both ends of the step balance, and so does the best point on its line.
    step.sadd(-1, fluxes);
    step.update_ghost_values();
    double absorbed = 0;
    for_each_cell([&](const unsigned int c) {
      absorbed += discrete.coefficients.absorption[c] *
                  std::pow(clues.shifts[c] - shifts[c], 2);
    });
    const double descent = -(slope * step);
    vmult(slope, step);
    const double curvature = slope * step +
                             Utilities::MPI::sum(absorbed, mesh.communicator),
                 length =
                   curvature > 0 ? std::clamp(descent / curvature, 0., 2.) : 1;
    fluxes.add(length - 1, step);
    for_each_cell([&](const unsigned int c) {
      clues.shifts[c] += (length - 1) * (clues.shifts[c] - shifts[c]);
    });
  }

  template <int dim>
  DiscreteFlow
  Equilibrator<dim>::make_flow() const
  {
    DiscreteFlow flow;
    flow.flux           = large_array(mesh.faces.size(), 0.);
    flow.face_potential = large_array(mesh.faces.size(), 0.);
    flow.potential      = large_array(mesh.n_owned, 0.);
    flow.net_source     = large_array(mesh.n_owned, 0.);
    flow.velocity_polynomials =
      large_array(mesh.n_owned * spaces.n_velocities, 0.);
    flow.potential_polynomials =
      large_array(mesh.n_owned * spaces.n_pressures, 0.);
    std::vector<std::array<double, max_faces<dim>>> on_faces(mesh.n_cells());
    std::array<FullMatrix<double>, 2>               at_center;
    for (const bool is_simplex : {false, true})
      at_center[is_simplex] = shape_values<dim>(
        *spaces.of_shape[is_simplex]->pressures,
        {spaces.of_shape[is_simplex]->velocities.shape.center});

    for_each_cell([&](const unsigned int c) {
      const FluxSpace<dim> &space      = space_of(c);
      const double          absorption = discrete.coefficients.absorption[c];
      auto                  potential  = potential_of(c);
      for (double &coefficient : potential)
        coefficient += absorption > 0 ? clues.shifts[c] : 0;
      std::copy(potential.begin(),
                potential.end(),
                &flow.potential_polynomials[c * spaces.n_pressures]);
      flow.potential[c] =
        std::inner_product(potential.begin(),
                           potential.end(),
                           &at_center[mesh.shape(c).is_simplex](0, 0),
                           0.);
      space.face_means.vmult(on_faces[c].data(), potential.data());
      flow.net_source[c] = supplies[c] - absorption * clues.shifts[c];

      find_demands(c);
      fits[c]->interior.vmult(&results[space.n_traces], demands.data());
      for (unsigned int i = space.n_traces; i < space.n_dofs; ++i)
        results[i] += targets[c * room + i];
      faces.gather(c, fluxes.begin(), results.data());
      space.to_space.vmult(&flow.velocity_polynomials[c * spaces.n_velocities],
                           results.data());
      for (std::size_t f = 0; f < mesh.shape(c).n_faces; ++f)
        if (const unsigned int face = mesh.cell_faces[c][f];
            topology.active_side(face) == c)
          flow.flux[face] = std::inner_product(space.traces.means.begin(),
                                               space.traces.means.end(),
                                               &results[f * faces.m],
                                               0.);
    });

    mesh.update_ghosts(on_faces);
    for (unsigned int face = 0; face < mesh.faces.size(); ++face)
      if (const unsigned int c = topology.active_side(face); c < mesh.n_owned)
        {
          const auto        &info = mesh.faces[face];
          const unsigned int side = mesh.side_of(face, c),
                             other =
                               topology.roles[face] == FaceRole::interior ?
                                 1 - side :
                                 side;
          flow.face_potential[face] =
            (on_faces[c][info.numbers[side]] +
             on_faces[info.cells[other]][info.numbers[other]]) /
            2;
        }
    return flow;
  }

  template <int dim>
  Solution<dim>
  Equilibrator<dim>::finish()
  {
    // Where nothing flows in or out, only the round-off of the cells' sums is a
    // measure.
    double largest = 0;
    for (const double entry : targets)
      largest = std::max(largest, std::abs(entry));
    const double round_off =
      1e-14 * std::max(Utilities::MPI::max(largest, mesh.communicator),
                       fluxes.linfty_norm());

    Stopwatch    watch;
    DiscreteFlow flow;
    for (unsigned int pass = 0; pass < 4 && !is_balanced; ++pass)
      {
        if (pass > 0)
          balance(false);
        flow = make_flow();
        measure_balance(discrete, flow, statistics);
        double worst = 0;
        for_each_cell([&](const unsigned int c) {
          worst = std::max(worst, std::abs(lack_of(c)));
        });
        worst       = Utilities::MPI::max(worst, mesh.communicator);
        is_balanced = std::max(statistics.mass_balance_error,
                               statistics.total_balance_error) <= 1e-10 ||
                      (pass > 0 && worst <= round_off);
      }
    statistics.recover_seconds = watch.lap(mesh.communicator);
    statistics.unknowns        = correction->unknowns.layout->size();
    statistics.solver          = correction->solver->name();
    statistics.method          = "equilibration";
    return {given.discrete, std::move(flow), statistics};
  }

  template <int dim>
  Solution<dim>
  equilibrate(const GivenVector<dim> &vector, const Problem<dim> &problem)
  {
    const GivenField<dim> given = read_vector(vector, problem);
    Equilibrator<dim>     equilibrator(given, problem);
    Solution<dim>         solution = equilibrator.finish();
    if (!equilibrator.is_balanced)
      throw ExcNotSolved(
        message("The equilibrated flux has a mass balance error of ",
                solution.statistics().mass_balance_error,
                " of the throughput. The cells may be too thin, or the "
                "contrast too high, for double precision."));
    return solution;
  }

  template class Equilibrator<2>;
  template class Equilibrator<3>;
  template Solution<2>
  equilibrate(const GivenVector<2> &, const Problem<2> &);
  template Solution<3>
  equilibrate(const GivenVector<3> &, const Problem<3> &);
} // namespace dealflux::internal
