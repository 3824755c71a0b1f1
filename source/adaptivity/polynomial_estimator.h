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

    /** Squares of norms, summed over the faces on the boundary. */
    struct BoundaryTerms
    {
      double robin = 0, lifting_energy = 0, lifting_mass = 0;
      /** A sum of norms, not of squares. */
      double flux = 0;
    };

    double
    squared_indicator(const double constitutive) override
    {
      const CellVelocity<dim> velocity(solution, c);
      BoundaryTerms           boundary;
      for (unsigned int f = 0; f < cell.shape->n_faces; ++f)
        if (this->has_condition(f))
          add_boundary_face(f, velocity, boundary);
      return std::pow(constitutive + std::sqrt(boundary.lifting_energy), 2) +
             residual_terms(velocity, boundary) + boundary.robin;
    }

    /** The norm of a gradient on the reference cell is at most this times its
     * energy. */
    double
    stretch() const
    {
      double largest = 0;
      for (const auto &at : samples)
        {
          const Tensor<2, dim> J = cell.jacobian(at.unit_point);
          largest =
            std::max(largest,
                     eigenvalue_bound(transpose(J) *
                                      Tensor<2, dim>(invert(at.mobility)) * J) /
                       at.jacobian);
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
      const double k = space.degree;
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

    double
    residual_terms(const CellVelocity<dim> &velocity,
                   const BoundaryTerms     &boundary)
    {
      const Quadrature<dim> &rule = potential.rule(cell.shape->is_simplex);
      const unsigned int     n    = space.n_pressures;
      if (pressures.empty())
        {
          pressures.reinit(rule.size(), n);
          for (unsigned int q = 0; q < rule.size(); ++q)
            for (unsigned int j = 0; j < n; ++j)
              pressures(q, j) = space.pressures->shape_value(j, rule.point(q));
        }

      // The pressure that the cell's equations have given to the absorption.
      const bool          absorbs = discrete.coefficients.absorption[c] > 0;
      std::vector<double> solved  = discrete.loads.projected_datum(c);
      std::transform(solved.begin(),
                     solved.end(),
                     velocity.potentials,
                     solved.begin(),
                     std::plus<>());

      // The residual times the Jacobian, and its part from the absorption.
      Vector<double> residual(rule.size()), absorbed(residual),
        absorptions(residual), moments(n), coefficients(n), projected(residual);
      for (unsigned int q = 0; q < rule.size(); ++q)
        {
          const auto  &at = samples[q];
          const double s  = at.value + potential.datum(at.x);
          absorptions[q] =
            absorbs ? at.jacobian * problem.absorption(mesh.iterator(c), at.x) :
                      0;
          absorbed[q] = absorptions[q] *
                        (std::inner_product(
                           solved.begin(), solved.end(), &pressures(q, 0), 0.) -
                         s);
          residual[q] = at.jacobian * problem.source(mesh.iterator(c), at.x) -
                        velocity.reference_divergence(at.unit_point) -
                        absorptions[q] * s;
          for (unsigned int j = 0; j < n; ++j)
            moments[j] += rule.weight(q) * residual[q] * pressures(q, j);
        }
      space.projection.vmult(coefficients, moments);
      pressures.vmult(projected, coefficients);

      double largest = 0;
      for (unsigned int q = 0; q < rule.size(); ++q)
        largest = std::max(largest, absorptions[q] / samples[q].jacobian);
      // The absorption takes a part, which leaves a rest that is orthogonal to
      // the pressures.
      const auto total = [&, factor = stretch()](const Vector<double> &part) {
        double rest = 0, taken = 0;
        for (unsigned int q = 0; q < rule.size(); ++q)
          {
            rest += rule.weight(q) * std::pow(residual[q] - part[q], 2);
            taken += absorptions[q] > 0 ?
                       rule.weight(q) * part[q] * part[q] / absorptions[q] :
                       0;
          }
        return std::pow(factor * (poincare_constant() * std::sqrt(rest) +
                                  trace_constant() * boundary.flux),
                        2) +
               std::pow(std::sqrt(taken) +
                          std::sqrt(largest * boundary.lifting_mass),
                        2) /
                 2;
      };
      return *std::min_element(absorptions.begin(), absorptions.end()) > 0 ?
               std::min({total(absorbed), total(projected), total(residual)}) :
               total(absorbed);
    }

    void
    add_boundary_face(const unsigned int       f,
                      const CellVelocity<dim> &velocity,
                      BoundaryTerms           &terms) const
    {
      const CellShape<dim> &shape = *cell.shape;
      const unsigned int    face  = mesh.cell_faces[c][f];
      const double alpha = potential.condition(face).transfer_coefficient;
      const double height =
        (cell.unit_face_center(f) - shape.center) * shape.area_vectors[f];
      double flux_misfit = 0;
      for (unsigned int q = 0; q < face_rule.size(); ++q)
        {
          const Point<dim> p =
            shape.point_on_face(shape.face_vertices[f], face_rule.point(q));
          const double area   = cell.area_vector(f, p).norm(),
                       weight = face_rule.weight(q);
          const auto outflow  = [&] {
            return velocity.on_reference_cell(p) * shape.area_vectors[f];
          };
          if (discrete.topology.roles[face] == FaceRole::flux)
            flux_misfit +=
              weight * std::pow(area * this->given(f, p) - outflow(), 2);
          else if (discrete.topology.roles[face] == FaceRole::interface)
            terms.robin +=
              weight * std::pow(area * alpha * this->gap(f, p) + outflow(), 2) /
              (2 * alpha * area);
          else
            {
              const Tensor<1, dim> ray   = p - shape.center,
                                   slope = this->lifting_gradient(f, p);
              for (unsigned int i = 0; i < along_rays.size(); ++i)
                {
                  const double         t = along_rays.point(i)[0];
                  const Tensor<2, dim> J =
                    cell.jacobian(shape.center + t * ray);
                  const Tensor<1, dim> gradient = slope * invert(J);
                  const double dx = weight * height * along_rays.weight(i) *
                                    std::pow(t, dim - 1) *
                                    std::abs(determinant(J));
                  terms.lifting_energy +=
                    dx * (gradient *
                          potential.mobility_at(
                            c, cell.point(shape.center + t * ray)) *
                          gradient);
                  terms.lifting_mass += dx * std::pow(t * (slope * ray), 2);
                }
            }
        }
      terms.flux += std::sqrt(flux_misfit);
    }

    const CellSpace<dim>     &space = *discrete.coefficients.space;
    const Quadrature<dim - 1> face_rule =
      space.velocities.shape.face_rule(space.degree + 3);
    const Quadrature<1> along_rays = gauss_rule<1>(false, 3);
    /** At the samples. */
    FullMatrix<double> pressures;
  };
} // namespace dealflux::internal

#endif
