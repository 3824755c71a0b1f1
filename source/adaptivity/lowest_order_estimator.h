#ifndef dealflux_adaptivity_lowest_order_estimator_h
#define dealflux_adaptivity_lowest_order_estimator_h

#include <numeric>

#include "adaptivity/cell_estimator.h"

namespace dealflux::internal
{
  using namespace dealii;

  /** For the RT0 field of the face fluxes, on convex cells. */
  template <int dim>
  class LowestOrderEstimator : public CellEstimator<dim>
  {
    DEALFLUX_USING_CELL_ESTIMATOR;

    double
    squared_indicator(const double constitutive) override
    {
      const auto faces = mesh.faces_of(c);
      const bool is_outer =
        std::any_of(faces.begin(), faces.end(), [&](const unsigned int face) {
          return mesh.faces[face].kind != FaceKind::interior;
        });
      measure_cell(is_outer);
      boundary = {};
      if (is_outer)
        add_outer_terms();

      return std::pow(constitutive + std::sqrt(boundary.lifting_energy), 2) +
             residual_terms() + boundary.robin;
    }

    void
    add_outer_terms()
    {
      const CellVelocity<dim> balancing = balancing_field();
      const bool              balances =
        balancing.vertex_fluxes != decltype(balancing.vertex_fluxes){};
      for (unsigned int f = 0; f < cell.shape->n_faces; ++f)
        if (this->has_condition(f) && (balances || !is_closed(f)))
          add_boundary_face(f, balancing);
      for (unsigned int q = 0; balances && q < samples.size(); ++q)
        {
          const Tensor<1, dim> sigma =
            balancing.of_vertex_fluxes(samples[q].unit_point);
          boundary.balancing_energy +=
            samples[q].dx * (sigma * samples[q].resistance * sigma);
        }
    }

    bool
    is_closed(const unsigned int f) const
    {
      const unsigned int      face  = mesh.cell_faces[c][f];
      const ScalarField<dim> &given = potential.condition(face).value;
      return discrete.topology.roles[face] == FaceRole::flux &&
             given.get_variation() == Variation::constant && given({}, {}) == 0;
    }

    /** The constants of the Poincare and trace inequalities, in the energy
     * norm. */
    void
    measure_cell(const bool is_outer)
    {
      mean_mobility = 0;
      volume        = cell.volume();
      center        = cell.center();
      for (const auto &at : samples)
        mean_mobility += at.dx * at.mobility;
      mean_mobility /= volume;
      const auto metric = invert(mean_mobility);

      excess        = 1;
      double spread = 1, diameter = 0, radius = 0;
      if (problem.permeability.get_variation() == Variation::per_point)
        for (const auto &at : samples)
          {
            spread = std::max(spread,
                              eigenvalue_bound(Tensor<2, dim>(at.resistance) *
                                               Tensor<2, dim>(mean_mobility)));
            // Only the lifting of boundary values needs it.
            if (is_outer)
              excess = std::max(excess,
                                eigenvalue_bound(Tensor<2, dim>(metric) *
                                                 Tensor<2, dim>(at.mobility)));
          }
      const auto square = [&](const Tensor<1, dim> &r) {
        return spread * (r * metric * r);
      };
      for (unsigned int v = 0; v < cell.shape->n_vertices; ++v)
        {
          radius = std::max(radius, square(cell.vertices[v] - center));
          for (unsigned int w = 0; w < v; ++w)
            diameter =
              std::max(diameter, square(cell.vertices[v] - cell.vertices[w]));
        }
      poincare = std::sqrt(diameter) / numbers::PI;
      trace_constant =
        std::sqrt(dim * poincare * poincare + 2 * poincare * std::sqrt(radius));
    }

    double
    residual_terms()
    {
      const auto   iterator = mesh.iterator(c);
      const double net      = solution.internal_flow().net_source[c];
      const double p_h      = potential.cell_potential(c);

      points.clear();
      for (const auto &at : samples)
        points.push_back(at.x);
      residuals.resize(points.size());
      absorptions.assign(points.size(), 0.);
      problem.source.value_list(iterator, points, residuals);
      if (discrete.coefficients.absorption[c] > 0)
        problem.absorption.value_list(iterator, points, absorptions);

      double uptake = 0, gap = 0, largest = 0,
             smallest = std::numeric_limits<double>::max();
      for (unsigned int q = 0; q < samples.size(); ++q)
        {
          const auto  &at = samples[q];
          const double a  = absorptions[q];
          residuals[q] -= net / (at.jacobian * cell.shape->volume) +
                          a * (at.value + potential.datum(at.x));
          uptake += at.dx * a;
          gap +=
            at.dx * a *
            (p_h - at.value + discrete.loads.specific_weight * (center - at.x));
          largest  = std::max(largest, a);
          smallest = std::min(smallest, a);
        }

      // The absorption takes the residual's mean, and Poincare the rest.
      const double level = uptake > 0 ? gap / uptake : 0;
      double       mean = 0, oscillation = 0, weighted = 0;
      for (unsigned int q = 0; q < samples.size(); ++q)
        mean += samples[q].dx * (residuals[q] - absorptions[q] * level);
      mean /= volume;
      for (unsigned int q = 0; q < samples.size(); ++q)
        {
          oscillation +=
            samples[q].dx *
            std::pow(residuals[q] - absorptions[q] * level - mean, 2);
          if (smallest > 0)
            weighted +=
              samples[q].dx * residuals[q] * residuals[q] / absorptions[q];
        }

      const double neumann =
        std::sqrt(boundary.balancing_energy) +
        trace_constant * std::sqrt(boundary.flux_oscillation);
      const double lifting = std::sqrt(largest * boundary.lifting_mass);
      const auto   total   = [&](const double against_gradient,
                             const double against_absorption) {
        return std::pow(against_gradient + neumann, 2) +
               std::pow(against_absorption + lifting, 2) / 2;
      };
      const double split = total(poincare * std::sqrt(oscillation),
                                 std::abs(level) * std::sqrt(uptake));
      return smallest > 0 ? std::min(split, total(0, std::sqrt(weighted))) :
                            split;
    }

    /**
     * A field without divergence that has the linear part of the normal flux
     * which the RT0 field lacks: on flux boundaries, and on hanging faces
     * whose parts differ.
     */
    CellVelocity<dim>
    balancing_field() const
    {

      CellVelocity<dim> field(solution, c);
      const auto       &basis =
        FaceBasis<dim>::get(FaceSpace::vertex, cell.shape->is_simplex);
      for (unsigned int f = 0; f < cell.shape->n_faces; ++f)
        {
          const unsigned int face     = mesh.cell_faces[c][f];
          const FaceRole     role     = discrete.topology.roles[face];
          const auto         vertices = mesh.face_vertices_in_cell(c, f);
          for (unsigned int j = 0; j < basis.size(); ++j)
            {
              double &flux = field.vertex_fluxes[f][vertices[j]];
              if (role == FaceRole::flux)
                flux = std::inner_product(basis.inverse_mass[j].begin(),
                                          basis.inverse_mass[j].end(),
                                          discrete.loads.moments(face).begin(),
                                          0.);
              flux =
                role == FaceRole::flux || discrete.topology.is_interface(
                                            face, Interface::Kind::hanging) ?
                  flux - field.face_fluxes[f] :
                  0;
            }
        }
      return field;
    }

    void
    add_boundary_face(const unsigned int f, const CellVelocity<dim> &balancing)
    {
      using Shape                               = CellShape<dim>;
      static const Quadrature<dim - 1> rules[2] = {
        Shape::get(false).face_rule(4), Shape::get(true).face_rule(4)};
      const Quadrature<dim - 1>    &rule      = rules[cell.shape->is_simplex];
      const unsigned int            face      = mesh.cell_faces[c][f];
      const BoundaryCondition<dim> &condition = potential.condition(face);
      const auto                   &vertices  = cell.shape->face_vertices[f];
      for (unsigned int q = 0; q < rule.size(); ++q)
        {
          const Point<dim> p =
            cell.shape->point_on_face(vertices, rule.point(q));
          const Tensor<1, dim> normal = cell.area_vector(f, p),
                               ray    = cell.point(p) - cell.center();
          const double dS             = rule.weight(q) * normal.norm(),
                       height         = ray * normal / normal.norm();
          const double u_n =
            outflow(mesh, solution.internal_flow(), c, f) / normal.norm();

          if (discrete.topology.roles[face] == FaceRole::flux)
            boundary.flux_oscillation +=
              dS *
              std::pow(this->given(f, p) - u_n -
                         balancing.of_vertex_fluxes(p) * normal / normal.norm(),
                       2) /
              height;
          else if (discrete.topology.is_interface(face, Interface::Kind::robin))
            boundary.robin +=
              dS *
              std::pow(condition.transfer_coefficient * this->gap(f, p) + u_n,
                       2) /
              (2 * condition.transfer_coefficient);
          else
            {
              // The same slopes along the face, and along the ray of the real
              // cell.
              const Tensor<1, dim> on_reference = this->lifting_gradient(f, p);
              Tensor<2, dim>       directions;
              Tensor<1, dim>       slopes;
              directions[dim - 1] = ray;
              slopes[dim - 1]     = on_reference * (p - cell.shape->center);
              for (unsigned int d = 0; d < dim - 1; ++d)
                {
                  const Tensor<1, dim> edge =
                    cell.shape->vertices[vertices[d + 1]] -
                    cell.shape->vertices[vertices[0]];
                  directions[d] = cell.jacobian(p) * edge;
                  slopes[d]     = on_reference * edge;
                }
              const Tensor<1, dim> gradient = invert(directions) * slopes;
              boundary.lifting_energy += dS * height / dim * excess *
                                         (gradient * mean_mobility * gradient);
              boundary.lifting_mass +=
                dS * height / (dim + 2) * slopes[dim - 1] * slopes[dim - 1];
            }
        }
    }

    // Of the cell at hand.
    double                  volume = 0;
    Point<dim>              center;
    std::vector<Point<dim>> points;
    std::vector<double>     residuals, absorptions;
    SymmetricTensor<2, dim> mean_mobility;
    /** The mobility is at most this times its mean. */
    double excess         = 1;
    double poincare       = 0;
    double trace_constant = 0;
    struct
    {
      double balancing_energy = 0, flux_oscillation = 0, robin = 0,
             lifting_energy = 0, lifting_mass = 0;
    } boundary;
  };
} // namespace dealflux::internal

#endif
