#ifndef dealflux_adaptivity_cell_estimator_h
#define dealflux_adaptivity_cell_estimator_h

#include "adaptivity/imbalances.h"
#include "adaptivity/inequalities.h"
#include "adaptivity/lifting.h"

namespace dealflux::internal
{
  /**
   * The terms of the bound, cell by cell. `doc/theory-bound.md` derives them.
   */
  template <int dim>
  class CellEstimator
  {
  public:
    struct Result
    {
      /** Squares: of the indicator, of the flux's norm, and of the norm of a
       * flux that is driven by the whole pressure across the cell. */
      double    indicator, flux_norm, pressure_norm;
      Imbalance imbalance;
      /** See hidden_energy(). */
      double hidden;
      /** Whether the constants are proved for the cell. */
      bool is_proved;
    };

    /** Collective. Unless @p given is null, the bound is on its error, and the
     * solution is its equilibrated flux. */
    CellEstimator(const Solution<dim>         &solution,
                  const Problem<dim>          &problem,
                  const unsigned int           degree,
                  const GivenField<dim> *const given,
                  const StepTerms<dim> *const  step = nullptr)
      : potential(solution,
                  problem,
                  degree,
                  ConformingPotential<dim>::default_tolerance,
                  given,
                  step)
      , given(given)
      , solution(solution)
      , problem(problem)
      , discrete(solution.internal_problem())
      , mesh(*discrete.mesh)
      , n_face_gauss(solution.statistics().degree + 3)
      , lifting(discrete, problem, potential, n_face_gauss)
    {}

    Result
    estimate(const unsigned int cell_index)
    {
      c    = cell_index;
      cell = velocity.emplace(solution, c).geometry;
      potential.sample(c, samples, potential.has_given_pressure());
      constants =
        discrete.coefficients.spaces.is_lowest_order ?
          Inequalities<dim>::on_convex_cell(
            cell,
            samples,
            problem.permeability.get_variation() == Variation::per_point) :
          Inequalities<dim>::on_reference_cell(cell, samples, velocity->space);
      sample_sources();
      double flux_norm = 0;
      for (const auto &at : samples)
        flux_norm += at.dx * (at.velocity * at.resistance * at.velocity);
      measure_distances();

      imbalance             = {0, 0, constants.resistance};
      lifted                = lifting.norms_on(c);
      const double residual = residual_terms(), robin = robin_terms(),
                   barriers        = barrier_terms(flux_norm);
      const auto          &at      = samples[0];
      const Tensor<2, dim> inverse = invert(cell.jacobian(at.unit_point));
      return {
        std::pow(
          std::sqrt(distances.to_potential) + std::sqrt(lifting_energy()), 2) +
          residual + robin + barriers,
        flux_norm,
        at.jacobian *
          (trace(inverse * Tensor<2, dim>(at.mobility) * transpose(inverse)) +
           absorptions[0]) *
          std::pow(std::abs(potential.datum({}) + at.value) +
                     discrete.loads.specific_weight.norm() * at.x.norm(),
                   2),
        imbalance,
        hidden_energy(),
        !constants.is_real || cell.has_flat_faces()};
    }

    const ConformingPotential<dim> potential;

  private:
    using Sample = typename ConformingPotential<dim>::Sample;

    /** Squares of norms on the cell. */
    struct Distances
    {
      /** In energy, from the flux whose error is bounded: to the equilibrated
       * flux, and to the one that s drives. */
      double to_flux = 0, to_potential = 0;
      /** Of a given pressure less s, on the reference cell. */
      double of_values = 0;
    };

    static double
    misfit_of(const std::vector<Sample> &list)
    {
      double sum = 0;
      for (const Sample &at : list)
        sum += at.dx * squared_misfit(at);
      return sum;
    }

    void
    measure_distances()
    {
      distances = {};
      if (given == nullptr)
        distances.to_potential = misfit_of(samples);
      else if (given->is_flux)
        {
          potential.sample(c, other_samples, true);
          distances.to_potential = misfit_of(other_samples);
          for (std::size_t q = 0; q < samples.size(); ++q)
            {
              const Sample        &at = samples[q];
              const Tensor<1, dim> gap =
                at.velocity - other_samples[q].velocity;
              distances.to_flux +=
                at.dx / at.least * (gap * at.resistance * gap);
            }
        }
      else
        {
          distances.to_flux = misfit_of(samples);
          if (!potential.departs_from_given(c))
            return;
          potential.sample(c, other_samples);
          for (std::size_t q = 0; q < samples.size(); ++q)
            {
              const Sample        &at = samples[q];
              const Tensor<1, dim> gap =
                at.gradient - other_samples[q].gradient;
              distances.to_potential +=
                at.dx * at.most * (gap * at.mobility * gap);
              distances.of_values +=
                at.dx / at.jacobian *
                std::pow(at.value - other_samples[q].value, 2);
            }
        }
    }

    /**
     * The squared term of an absorption or a Robin face, from the squared
     * norms of its @p misfit, of the lifting, and of a given pressure's @p
     * distance from s.
     */
    double
    reaction_term(const double misfit,
                  const double of_lifting,
                  const double distance) const
    {
      return potential.has_given_pressure() ?
               misfit +
                 std::pow(std::sqrt(distance) + std::sqrt(of_lifting), 2) :
               std::pow(std::sqrt(misfit) + std::sqrt(of_lifting), 2) / 2;
    }

    /** Whether a face has a given flux, be it zero. */
    bool
    is_flux_face(const unsigned int f) const
    {
      const unsigned int face = mesh.cell_faces[c][f];
      return mesh.faces[face].kind == FaceKind::boundary &&
             discrete.topology.roles[face] == FaceRole::flux;
    }

    /** Null if the usual rule resolves the value on a boundary face. */
    const Partition<dim> *
    partition_of(const unsigned int f) const
    {
      const unsigned int number = mesh.faces[mesh.cell_faces[c][f]].link;
      const auto         rules =
        potential.face_rules.find(mesh.boundary_faces[number].id);
      return rules == potential.face_rules.end() ? nullptr :
                                                   rules->second.find(number);
    }

    std::vector<BoundaryPoint<dim>>
    face_rule(const unsigned int f) const
    {
      return boundary_rule(CellPart<dim>::of_face(mesh, mesh.cell_faces[c][f]),
                           partition_of(f),
                           n_face_gauss);
    }

    /**
     * The coefficients of a field without divergence that has the linear part
     * of the normal flux which an RT0 field lacks: on flux boundaries, and on
     * hanging faces whose parts differ. Empty if it is zero.
     */
    std::vector<double>
    balancing_field() const
    {
      const CellSpace<dim> &space = velocity->space;
      const unsigned int    m     = space.velocities.traces.size();
      std::vector<double>   field;
      for (unsigned int f = 0; constants.is_real && f < cell.shape->n_faces;
           ++f)
        if (const unsigned int face = mesh.cell_faces[c][f];
            is_flux_face(f) ||
            discrete.topology.is_interface(face, Interface::Kind::hanging))
          {
            const double *const       own = velocity->coefficients() + f * m;
            const std::vector<double> wanted =
              is_flux_face(f) ? discrete.loads.flux_coefficients(c, f) :
                                std::vector<double>(own, own + m);
            for (unsigned int j = 0; j < m; ++j)
              if (const double lack =
                    wanted[j] - space.outward[f] * velocity->face_fluxes[f];
                  lack != 0)
                {
                  field.resize(space.n_velocities);
                  field[f * m + j] = lack;
                }
          }
      return field;
    }

    /** The norm of the misfit of given fluxes, as it acts on a unit energy. */
    double
    flux_term()
    {
      const std::vector<double> balancing = balancing_field();
      double                    energy = 0, face_by_face = 0, together = 0;
      for (std::size_t q = 0; !balancing.empty() && q < samples.size(); ++q)
        {
          const Tensor<1, dim> sigma =
            velocity->field(balancing.data(), samples[q].unit_point);
          energy += samples[q].dx * (sigma * samples[q].resistance * sigma) /
                    samples[q].least;
        }
      for (unsigned int f = 0; f < cell.shape->n_faces; ++f)
        {
          if (!is_flux_face(f))
            continue;
          const ScalarField<dim> &datum =
            potential.condition(mesh.cell_faces[c][f]).value;
          // An RT0 field meets a closed face exactly.
          if (constants.is_real && balancing.empty() &&
              datum.get_variation() == Variation::constant &&
              datum({}, {}) == 0)
            continue;
          double mean = 0, square = 0;
          for (const auto &[p, weight, doubt, steps] : face_rule(f))
            {
              const Tensor<1, dim> normal = cell.area_vector(f, p);
              const double         area   = normal.norm(),
                           misfit =
                             area * datum(mesh.iterator(c), cell.point(p)) -
                             velocity->outflow(f, p),
                           balanced =
                             balancing.empty() ?
                               0 :
                               velocity->field(balancing.data(), p) * normal;
              mean += weight * misfit;
              square +=
                weight *
                std::pow(std::abs(misfit - balanced) + area * doubt, 2) /
                (constants.is_real ? (cell.point(p) - cell.center()) * normal :
                                     1);
              imbalance.doubt += weight * area * doubt;
            }
          imbalance.net -= mean;
          together += square;
          // Only the misfit of resolved data is orthogonal to the normal
          // traces.
          face_by_face += partition_of(f) != nullptr ?
                            constants.plain_trace * std::sqrt(square) :
                            constants.trace * std::sqrt(square) +
                              constants.plain_trace * std::abs(mean);
        }
      return std::sqrt(energy) +
             std::min(face_by_face,
                      constants.plain_trace * std::sqrt(together));
    }

    /** The measure of the norms, over that of the reference cell. */
    double
    density(const Sample &at) const
    {
      return constants.is_real ? at.jacobian : 1;
    }

    /** A pressure's values at the samples. */
    template <typename Coefficients>
    void
    at_samples(const Coefficients  &coefficients,
               std::vector<double> &values) const
    {
      values.assign(samples.size(), coefficients[0]);
      if (coefficients.size() == 1)
        return;
      const FullMatrix<double> &pressures = potential.pressures(c);
      for (std::size_t q = 0; q < samples.size(); ++q)
        values[q] = std::inner_product(
          coefficients.begin(), coefficients.end(), &pressures(q, 0), 0.);
    }

    /** The part of a @p residual that the pressures see. Both are per unit of
     * the reference cell. */
    void
    project(const std::vector<double> &residual,
            std::vector<double>       &result) const
    {
      const CellSpace<dim>                  &space = velocity->space;
      typename CellSpaces<dim>::Coefficients moments(space.n_pressures),
        coefficients(moments);
      const FullMatrix<double> &pressures = potential.pressures(c);
      for (std::size_t q = 0; q < samples.size(); ++q)
        for (unsigned int j = 0; j < space.n_pressures; ++j)
          moments[j] += weights[q] * residual[q] * pressures(q, j);
      space.add_product(
        1, &space.projection(0, 0), moments.data(), coefficients.data());
      at_samples(coefficients, result);
    }

    /**
     * The squared term if the absorption takes a @p part of the residual, and
     * the imbalance and its doubt. The rest is orthogonal to the pressures, but
     * for what quadrature and the solver have left.
     */
    std::tuple<double, double, double>
    split_residual(const std::vector<double> &part,
                   const bool                 takes_doubt,
                   const double               on_faces)
    {
      rest.resize(samples.size());
      std::transform(supplies.begin(),
                     supplies.end(),
                     part.begin(),
                     rest.begin(),
                     std::minus<>());
      const double net =
        std::inner_product(weights.begin(), weights.end(), rest.begin(), 0.);
      // A constant pressure sees only the mean.
      const bool sees_more = velocity->space.n_pressures > 1;
      if (sees_more)
        project(rest, seen);
      double orthogonal = 0, uneven = 0, with_doubt = 0, doubt = 0,
             squared_doubt = 0, taken = 0;
      for (std::size_t q = 0; q < samples.size(); ++q)
        {
          const double weight    = weights[q] / density(samples[q]),
                       even      = net * density(samples[q]) / measure,
                       open      = takes_doubt ? 0 : doubts[q];
          const double projected = sees_more ? seen[q] : even;
          orthogonal += weight * std::pow(rest[q] - projected, 2);
          uneven += weight * std::pow(projected - even, 2);
          with_doubt += weight * std::pow(std::abs(rest[q] - even) + open, 2);
          doubt += weights[q] * open;
          squared_doubt += weight * open * open;
          if (absorptions[q] > 0)
            taken += weights[q] *
                     std::pow(std::abs(part[q]) + doubts[q] - open, 2) /
                     absorptions[q];
        }
      const double against_gradient =
        std::min(constants.plain_poincare * std::sqrt(with_doubt),
                 constants.poincare * std::sqrt(orthogonal) +
                   constants.plain_poincare *
                     (std::sqrt(uneven) + std::sqrt(squared_doubt)));
      return {std::pow(against_gradient + on_faces, 2) +
                reaction_term(taken,
                              most_absorption * lifted.square,
                              most_absorption * distances.of_values),
              net,
              doubt};
    }

    /** The squared terms of the source, the absorption and given fluxes. It
     * sets the imbalance. */
    double
    residual_terms()
    {
      // The pressure that the cell's equations have given to the absorption.
      auto solved = discrete.loads.projected_datum(c);
      for (std::size_t j = 0; j < solved.size(); ++j)
        solved[j] = (solved[j] - potential.datum({})) + velocity->potentials[j];
      at_samples(solved, absorbed);
      at_samples(velocity->divergence_coefficients(), rest);

      // From here on the supplies are the residual, and all is times the
      // Jacobian.
      double uptake = 0, gap = 0, least_density = HUGE_VAL;
      measure = 0;
      weights.resize(samples.size());
      for (std::size_t q = 0; q < samples.size(); ++q)
        {
          const Sample &at = samples[q];
          weights[q]       = at.dx / at.jacobian;
          supplies[q]      = at.jacobian * supplies[q] - rest[q];
          doubts[q] *= at.jacobian;
          absorptions[q] *= at.jacobian;
          absorbed[q] =
            absorptions[q] *
            (absorbed[q] - at.value - discrete.loads.specific_weight * at.x);
          uptake += weights[q] * absorptions[q];
          gap += weights[q] * absorbed[q];
          measure += weights[q] * density(at);
          least_density = std::min(least_density, density(at));
        }
      if (uptake > 0)
        imbalance.to_outside = (1 + 2 * std::pow(constants.plain_poincare, 2) /
                                      least_density * most_absorption) /
                               uptake;
      // A constant pressure is near the potential only in the mean.
      for (std::size_t q = 0;
           constants.is_real && uptake > 0 && q < samples.size();
           ++q)
        absorbed[q] = absorptions[q] * gap / uptake;

      const double on_faces = flux_term() + std::sqrt(distances.to_flux);
      auto         best     = split_residual(absorbed, false, on_faces);
      if (*std::min_element(absorptions.begin(), absorptions.end()) > 0)
        {
          best = std::min(best, split_residual(supplies, true, on_faces));
          if (!constants.is_real)
            {
              project(supplies, absorbed);
              best = std::min(best, split_residual(absorbed, false, on_faces));
            }
        }
      imbalance.net += std::get<1>(best);
      imbalance.doubt += std::get<2>(best);
      return std::get<0>(best);
    }

    /** The most that it may be for any K that the sample's box can have. */
    static double
    squared_misfit(const Sample &at)
    {
      const Tensor<1, dim> driven     = at.mobility * at.gradient,
                           difference = at.velocity + driven;
      const double plain              = difference * at.resistance * difference;
      if (at.least == at.most)
        return plain;
      const double slope  = driven * at.gradient,
                   change = std::max((at.most - 1) / std::sqrt(at.most),
                                     (1 - at.least) / std::sqrt(at.least));
      return std::min(
        std::pow(std::sqrt(plain / at.least) + change * std::sqrt(slope), 2),
        plain +
          (1 / at.least - 1) * (at.velocity * at.resistance * at.velocity) +
          (at.most - 1) * slope);
    }

    /**
     * The potential passes a barrier within a cell as if K had its mean there.
     * It is then wrong in all cells, though only splitting this one helps. This
     * is the energy that the true resistance would add to the potential's flow.
     */
    double
    hidden_energy() const
    {
      if (potential.cell_rules.find(c) == nullptr)
        return 0;
      SymmetricTensor<2, dim> mobility, resistance;
      Tensor<1, dim>          flow;
      double                  volume = 0;
      for (const Sample &at : samples)
        {
          mobility += at.dx * at.mobility;
          resistance += at.dx / at.least * at.resistance;
          flow += at.dx * at.mobility * at.gradient;
          volume += at.dx;
        }
      flow /= volume;
      return std::max(
        0., flow * (resistance - volume * invert(mobility / volume)) * flow);
    }

    /** Without a square integral, the mean deviation of the supply stands in
     * for its root mean square. That is an estimate of the right order. */
    void
    tame_supplies()
    {
      const auto mean_of = [&](const auto &value) {
        double sum = 0, volume = 0;
        for (std::size_t q = 0; q < samples.size(); ++q)
          {
            sum += samples[q].dx * value(supplies[q]);
            volume += samples[q].dx;
          }
        return sum / volume;
      };
      const double mean      = mean_of([](const double f) { return f; }),
                   deviation = mean_of(
                     [&](const double f) { return std::abs(f - mean); }),
                   variance = mean_of(
                     [&](const double f) { return (f - mean) * (f - mean); });
      for (double &f : supplies)
        f = variance > 0 ? mean + (f - mean) * deviation / std::sqrt(variance) :
                           f;
      doubts.assign(doubts.size(), 0.);
    }

    void
    sample_sources()
    {
      potential.sample_sources(c, samples, supplies, absorptions);
      doubts.resize(samples.size());
      most_absorption = 0;
      for (std::size_t q = 0; q < samples.size(); ++q)
        {
          const Sample &at = samples[q];
          if (absorptions[q] < 0)
            refuse("The absorption is negative in the ",
                   mesh.describe(c),
                   ": ",
                   absorptions[q],
                   '.');
          const double s    = at.value + potential.datum(at.x),
                       most = absorptions[q] + at.absorption_doubt;
          absorptions[q] = std::max(0., absorptions[q] - at.absorption_doubt);
          supplies[q] -= absorptions[q] * s;
          doubts[q] = at.source_doubt + (most - absorptions[q]) * std::abs(s);
          most_absorption = std::max(most_absorption, most * at.jacobian);
        }
      if (const Partition<dim> *const partition = potential.cell_rules.find(c);
          partition != nullptr && !partition->obstacle.empty())
        tame_supplies();
    }

    /** On the reference cell, K is at most a multiple of its mean. */
    double
    lifting_energy() const
    {
      if (trace(lifted.slopes) == 0)
        return 0;
      const CellMap<dim> map(cell);
      const bool         is_uniform =
        map.has_constant_jacobian() &&
        problem.permeability.get_variation() != Variation::per_point;
      std::vector<Tensor<2, dim>> pulled_back(is_uniform ? 1 : samples.size());
      Tensor<2, dim>              mean, inverse;
      for (std::size_t q = 0; q < pulled_back.size(); ++q)
        {
          const Sample &at = samples[q];
          if (q == 0 || !map.has_constant_jacobian())
            inverse = invert(map.jacobian(at.unit_point));
          pulled_back[q] = at.most * at.jacobian * inverse *
                           Tensor<2, dim>(at.mobility) * transpose(inverse);
          mean += at.dx * pulled_back[q];
        }
      const Tensor<2, dim> metric = invert(mean);
      double               excess = 0;
      for (const Tensor<2, dim> &G : pulled_back)
        excess = std::max(excess, eigenvalue_bound(metric * G));
      return excess * scalar_product(mean, Tensor<2, dim>(lifted.slopes));
    }

    double
    robin_terms()
    {
      double sum = 0;
      for (unsigned int f = 0; f < cell.shape->n_faces; ++f)
        if (const unsigned int face = mesh.cell_faces[c][f];
            discrete.topology.is_interface(face, Interface::Kind::robin))
          {
            const double alpha = potential.condition(face).transfer_coefficient;
            double       misfit = 0, distance = 0, least = HUGE_VAL, most = 0;
            for (const auto &[p, weight, doubt, steps] : face_rule(f))
              {
                const double transfer = alpha * cell.area_vector(f, p).norm(),
                             above    = potential.has_given_pressure() ?
                                          velocity->space.pressure(
                                         given->pressures_of(c), p) -
                                         potential.datum(cell.point(p)) -
                                         potential.value(c, p) :
                                          0;
                distance += weight * transfer * above * above;
                misfit +=
                  weight *
                  std::pow(std::abs(transfer * (lifting.gap(face, p) - above) +
                                    velocity->outflow(f, p)) +
                             transfer * doubt,
                           2) /
                  transfer;
                least = std::min(least, transfer);
                most  = std::max(most, transfer);
              }
            sum +=
              reaction_term(misfit, most * lifted.square_on_faces[f], distance);
            imbalance.to_outside =
              std::min(imbalance.to_outside, imbalance.resistance + 1 / least);
          }
      return sum;
    }

    /** For the cell's halves of its faces' resistances. Adds their energy to @p
     * flux_norm. */
    double
    barrier_terms(double &flux_norm) const
    {
      double misfit = 0;
      // The most by which a face weights the square of the lifting.
      std::array<double, max_faces<dim>> weights{};
      for (const auto &at : potential.sample_barriers(c))
        {
          const double r = at.side.resistance;
          misfit += at.area * std::pow(r * at.outflow - at.drop, 2) / r;
          flux_norm += at.area * r * at.outflow * at.outflow;
          if (at.side.is_crack)
            weights[at.side.f] =
              std::max(weights[at.side.f],
                       cell.area_vector(at.side.f, at.unit_point).norm() / r);
        }
      return std::pow(std::sqrt(misfit) + std::sqrt(std::inner_product(
                                            weights.begin(),
                                            weights.end(),
                                            lifted.square_on_faces.begin(),
                                            0.)),
                      2);
    }

    const GivenField<dim> *const given;
    const Solution<dim>         &solution;
    const Problem<dim>          &problem;
    const DiscreteProblem<dim>  &discrete;
    const FlatMesh<dim>         &mesh;
    const unsigned int           n_face_gauss;
    Lifting<dim>                 lifting;

    // Of the cell at hand.
    unsigned int                     c = 0;
    CellGeometry<dim>                cell{};
    std::optional<CellVelocity<dim>> velocity;
    /** The first have the equilibrated flux, and a given pressure or else s. */
    std::vector<Sample> samples, other_samples;
    Distances           distances;
    Inequalities<dim>   constants{};
    /** At each sample: f - a s; a; and how far the first may be off. In an open
     * box, a is the least that it may be. */
    std::vector<double> supplies, absorptions, doubts;
    /** The most that a |J| may be, and the cell's measure in the norms. */
    double                       most_absorption = 0, measure = 0;
    Imbalance                    imbalance;
    typename Lifting<dim>::Norms lifted;

    // Scratch, at each sample.

    std::vector<double> weights, absorbed, rest, seen;
  };
} // namespace dealflux::internal

#endif
