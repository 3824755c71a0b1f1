#ifndef dealflux_adaptivity_cell_estimator_h
#define dealflux_adaptivity_cell_estimator_h

#include "adaptivity/imbalances.h"
#include "adaptivity/lifting.h"

namespace dealflux::internal
{
  /** What the estimators of both kinds of solutions share. `doc/adaptivity.md`
   * derives the terms. */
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
    };

    /** Collective. */
    CellEstimator(const Solution<dim> &solution,
                  const Problem<dim>  &problem,
                  const unsigned int   degree)
      : potential(solution, problem, degree)
      , solution(solution)
      , problem(problem)
      , discrete(solution.internal_problem())
      , mesh(*discrete.mesh)
      , n_face_gauss(solution.statistics().degree + 3)
      , lifting(discrete, problem, potential, n_face_gauss)
    {}

    virtual ~CellEstimator() = default;

    Result
    estimate(const unsigned int cell_index)
    {
      c    = cell_index;
      cell = mesh.geometry(c);
      potential.sample(c, samples);
      sample_sources();
      double misfit = 0, flux_norm = 0;
      for (const auto &at : samples)
        {
          misfit += at.dx * squared_misfit(at);
          flux_norm += at.dx * (at.velocity * at.resistance * at.velocity);
        }

      imbalance         = {};
      lifted            = lifting.norms_on(c);
      const double rest = residual_terms(), robin = robin_terms(),
                   barriers        = barrier_terms(flux_norm);
      const auto          &at      = samples[0];
      const Tensor<2, dim> inverse = invert(cell.jacobian(at.unit_point));
      return {
        std::pow(std::sqrt(misfit) + std::sqrt(lifting_energy()), 2) + rest +
          robin + barriers,
        flux_norm,
        at.jacobian *
          (trace(inverse * Tensor<2, dim>(at.mobility) * transpose(inverse)) +
           absorptions[0]) *
          std::pow(std::abs(potential.datum({}) + at.value) +
                     discrete.loads.specific_weight.norm() * at.x.norm(),
                   2),
        imbalance,
        hidden_energy()};
    }

    const ConformingPotential<dim> potential;

  protected:
    /** The squared terms of the source, the absorption and given fluxes. It
     * sets the imbalance. */
    virtual double
    residual_terms() = 0;

    /** The flux out of a face, per unit of the reference face. */
    virtual double
    outflow_at(const unsigned int f, const Point<dim> &p) const = 0;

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

    /** On a boundary face, the given value at a point of the reference cell. */
    double
    given(const unsigned int f, const Point<dim> &p) const
    {
      return potential.condition(mesh.cell_faces[c][f])
        .value(mesh.iterator(c), cell.point(p));
    }

    /** The norm of the lifting, weighted with the absorption. */
    double
    absorbed_lifting() const
    {
      return std::sqrt(most_absorption * lifted.square);
    }

    /**
     * Let the absorption take an imbalance. It has the integral @p uptake, and
     * @p poincare is Poincare's constant for the norm on the reference cell.
     */
    void
    offer_absorption(const double uptake, const double poincare)
    {
      if (uptake > 0)
        imbalance.to_outside =
          (1 + 2 * poincare * poincare * most_absorption) / uptake;
    }

    const Solution<dim>        &solution;
    const Problem<dim>         &problem;
    const DiscreteProblem<dim> &discrete;
    const FlatMesh<dim>        &mesh;

    // Of the cell at hand.
    unsigned int                                           c = 0;
    CellGeometry<dim>                                      cell{};
    std::vector<typename ConformingPotential<dim>::Sample> samples;
    /** At each sample: f - a s; a; and how far the first may be off. In an open
     * box, a is the least that it may be. */
    std::vector<double> supplies, absorptions, doubts;
    /** The most that a |J| may be. */
    double    most_absorption = 0;
    Imbalance imbalance;

  private:
    using Sample = typename ConformingPotential<dim>::Sample;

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
      points.clear();
      for (const Sample &at : samples)
        points.push_back(at.x);
      supplies.resize(points.size());
      doubts.resize(points.size());
      absorptions.assign(points.size(), 0.);
      problem.source.value_list(mesh.iterator(c), points, supplies);
      if (discrete.coefficients.absorption[c] > 0 ||
          problem.absorption.get_variation() == Variation::per_point)
        problem.absorption.value_list(mesh.iterator(c), points, absorptions);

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
            double       misfit = 0, least = HUGE_VAL, most = 0;
            for (const auto &[p, weight, doubt, steps] : face_rule(f))
              {
                const double transfer = alpha * cell.area_vector(f, p).norm();
                misfit += weight *
                          std::pow(std::abs(transfer * lifting.gap(face, p) +
                                            outflow_at(f, p)) +
                                     transfer * doubt,
                                   2) /
                          transfer;
                least = std::min(least, transfer);
                most  = std::max(most, transfer);
              }
            sum += std::pow(std::sqrt(misfit) +
                              std::sqrt(most * lifted.square_on_faces[f]),
                            2) /
                   2;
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

    const unsigned int           n_face_gauss;
    Lifting<dim>                 lifting;
    typename Lifting<dim>::Norms lifted;
    std::vector<Point<dim>>      points;
  };

  /** The names of the base class, which a template does not see by itself. */
#define DEALFLUX_USING_CELL_ESTIMATOR                                          \
  using CellEstimator<dim>::CellEstimator;                                     \
  using CellEstimator<dim>::potential;                                         \
  using CellEstimator<dim>::solution;                                          \
  using CellEstimator<dim>::problem;                                           \
  using CellEstimator<dim>::discrete;                                          \
  using CellEstimator<dim>::mesh;                                              \
  using CellEstimator<dim>::c;                                                 \
  using CellEstimator<dim>::cell;                                              \
  using CellEstimator<dim>::supplies;                                          \
  using CellEstimator<dim>::absorptions;                                       \
  using CellEstimator<dim>::doubts;                                            \
  using CellEstimator<dim>::imbalance;                                         \
  using CellEstimator<dim>::samples
} // namespace dealflux::internal

#endif
