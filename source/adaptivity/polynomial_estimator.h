#ifndef dealflux_adaptivity_polynomial_estimator_h
#define dealflux_adaptivity_polynomial_estimator_h

#include <numeric>

#include "adaptivity/cell_estimator.h"

namespace dealflux::internal
{
  using namespace dealii;

  /**
   * For the method's own velocity, at any degree. The inequalities are those of
   * the reference cell, so the real one may be curved.
   */
  template <int dim>
  class PolynomialEstimator : public CellEstimator<dim>
  {
    DEALFLUX_USING_CELL_ESTIMATOR;

    double
    outflow_at(const unsigned int f, const Point<dim> &p) const override
    {
      return velocity->on_reference_cell(p) * cell.shape->area_vectors[f];
    }

    /** The norm of a gradient on the reference cell is at most this times its
     * energy. */
    double
    stretch() const
    {
      const CellMap<dim> map(cell);
      double             largest = 0;
      for (const auto &at : samples)
        {
          const Tensor<2, dim> J = map.jacobian(at.unit_point);
          largest                = std::max(
            largest,
            eigenvalue_bound(transpose(J) * Tensor<2, dim>(at.resistance) * J) /
              (at.jacobian * at.least));
        }
      return std::sqrt(largest);
    }

    /**
     * For a function that is orthogonal to the pressures. It comes from the
     * eigenvalues of Legendre's operator, or on a simplex of Jacobi's.
     */
    double
    poincare_constant() const
    {
      const CellSpace<dim> &space = velocity->space;
      const double          k     = space.degree;
      return 1 / std::sqrt(cell.shape->is_simplex ?
                             2 * k * (k + dim) :
                             4 * k * (space.is_complete ? 1 + k / dim : 1 + k));
    }

    /** For a function on a face of measure one that is orthogonal to the normal
     * traces. */
    double
    trace_constant() const
    {
      if (!cell.shape->is_simplex)
        return std::sqrt(poincare_constant() * (1 + poincare_constant()));
      const double diameter = std::sqrt(2.), of_mean = diameter / numbers::PI;
      return std::sqrt(of_mean * (of_mean + 2 * diameter / dim) /
                       cell.shape->volume);
    }

    /** Payne and Weinberger's, for any function of mean zero. */
    double
    plain_poincare_constant() const
    {
      return (cell.shape->is_simplex ? std::sqrt(2.) : 1) / numbers::PI;
    }

    /** For the same, on all faces together, each of measure one. */
    double
    plain_trace_constant() const
    {
      const double of_mean = plain_poincare_constant(),
                   radius =
                     cell.shape->vertices[1].distance(cell.shape->center);
      return std::sqrt(of_mean * (dim * of_mean + 2 * radius) *
                       cell.shape->n_faces / (dim * cell.shape->volume));
    }

    /** A sum of norms, each times its trace constant. */
    double
    flux_terms()
    {
      double sum = 0;
      for (unsigned int f = 0; f < cell.shape->n_faces; ++f)
        if (this->is_flux_face(f))
          {
            double mean = 0, square = 0;
            for (const auto &[p, weight, doubt, steps] : this->face_rule(f))
              {
                const double area = cell.area_vector(f, p).norm(),
                             misfit =
                               area * this->given(f, p) - outflow_at(f, p);
                mean += weight * misfit;
                square += weight * std::pow(std::abs(misfit) + area * doubt, 2);
                imbalance.doubt += weight * area * doubt;
              }
            imbalance.net -= mean;
            // Only the misfit of resolved data is orthogonal to the normal
            // traces.
            sum += this->partition_of(f) != nullptr ?
                     plain_trace_constant() * std::sqrt(square) :
                     trace_constant() * std::sqrt(square) +
                       plain_trace_constant() * std::abs(mean);
          }
      return sum;
    }

    double
    residual_terms() override
    {
      velocity.emplace(solution, c);
      const CellSpace<dim>     &space     = velocity->space;
      const FullMatrix<double> &pressures = potential.pressures(c);
      const std::size_t         n_points  = samples.size();
      const auto                weight    = [&](const std::size_t q) {
        return samples[q].dx / samples[q].jacobian;
      };
      const auto at_samples = [&](const auto &coefficients) {
        Vector<double> values(n_points);
        pressures.vmult(
          values, Vector<double>(coefficients.begin(), coefficients.end()));
        return values;
      };
      const auto projected = [&](Vector<double> values) {
        Vector<double> moments(space.n_pressures), coefficients(moments);
        for (std::size_t q = 0; q < n_points; ++q)
          values[q] *= weight(q);
        pressures.Tvmult(moments, values);
        space.projection.vmult(coefficients, moments);
        return at_samples(coefficients);
      };

      // The pressure that the cell's equations have given to the absorption.
      auto solved = discrete.loads.projected_datum(c);
      std::transform(solved.begin(),
                     solved.end(),
                     velocity->potentials,
                     solved.begin(),
                     std::plus<>());

      // The residual, and its part from the absorption. All is times the
      // Jacobian.
      Vector<double> residual = at_samples(velocity->divergence_coefficients()),
                     absorbed = at_samples(solved);
      double uptake = 0, doubt = 0, squared_doubt = 0, absorbed_doubt = 0;
      for (std::size_t q = 0; q < n_points; ++q)
        {
          const auto &at = samples[q];
          residual[q]    = at.jacobian * supplies[q] - residual[q];
          absorbed[q]    = (absorptions[q] *= at.jacobian) *
                        (absorbed[q] - (at.value + potential.datum(at.x)));
          uptake += weight(q) * absorptions[q];
          doubt += weight(q) * (doubts[q] *= at.jacobian);
          squared_doubt += weight(q) * doubts[q] * doubts[q];
          absorbed_doubt += weight(q) * doubts[q] * doubts[q] / absorptions[q];
        }

      const double factor = stretch(), on_faces = flux_terms();
      imbalance.resistance = std::pow(factor * plain_trace_constant(), 2);
      this->offer_absorption(uptake, factor * plain_poincare_constant());

      // The absorption takes a part. The rest is orthogonal to the pressures,
      // but for what quadrature and the solver have left. Returns the term and
      // the imbalance.
      const auto total = [&](const Vector<double> &part,
                             const bool            takes_doubt) {
        Vector<double> rest = residual;
        rest -= part;
        const Vector<double> left = projected(rest);
        double               net = 0, orthogonal = 0, other = 0, taken = 0;
        for (std::size_t q = 0; q < n_points; ++q)
          net += weight(q) * rest[q];
        for (std::size_t q = 0; q < n_points; ++q)
          {
            orthogonal += weight(q) * std::pow(rest[q] - left[q], 2);
            other +=
              weight(q) * std::pow(left[q] - net / cell.shape->volume, 2);
            taken += absorptions[q] > 0 ?
                       weight(q) * part[q] * part[q] / absorptions[q] :
                       0;
          }
        return std::tuple(
          std::pow(factor *
                     (poincare_constant() * std::sqrt(orthogonal) + on_faces +
                      plain_poincare_constant() *
                        (std::sqrt(other) +
                         (takes_doubt ? 0 : std::sqrt(squared_doubt)))),
                   2) +
            std::pow(std::sqrt(taken) +
                       (takes_doubt ? std::sqrt(absorbed_doubt) : 0) +
                       this->absorbed_lifting(),
                     2) /
              2,
          net,
          takes_doubt ? 0 : doubt);
      };
      const auto [term, net, left_in_doubt] =
        *std::min_element(absorptions.begin(), absorptions.end()) > 0 ?
          std::min({total(absorbed, false),
                    total(projected(residual), false),
                    total(residual, true)}) :
          total(absorbed, false);
      imbalance.net += net;
      imbalance.doubt += left_in_doubt;
      return term;
    }


    std::optional<CellVelocity<dim>> velocity;
  };
} // namespace dealflux::internal

#endif
