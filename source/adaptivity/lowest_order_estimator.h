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
    outflow_at(const unsigned int f, const Point<dim> &) const override
    {
      return outflow(mesh, solution.internal_flow(), c, f);
    }

    void
    add_outer_terms()
    {
      const CellVelocity<dim> balancing = balancing_field();
      const bool              balances =
        balancing.vertex_fluxes != decltype(balancing.vertex_fluxes){};
      for (unsigned int f = 0; f < cell.shape->n_faces; ++f)
        if (this->is_flux_face(f) && (balances || !is_closed(f)))
          add_flux_face(f, balancing);
      for (unsigned int q = 0; balances && q < samples.size(); ++q)
        {
          const Tensor<1, dim> sigma =
            balancing.of_vertex_fluxes(samples[q].unit_point);
          boundary.balancing_energy += samples[q].dx *
                                       (sigma * samples[q].resistance * sigma) /
                                       samples[q].least;
        }
    }

    bool
    is_closed(const unsigned int f) const
    {
      const unsigned int      face  = mesh.cell_faces[c][f];
      const ScalarField<dim> &given = potential.condition(face).value;
      return given.get_variation() == Variation::constant && given({}, {}) == 0;
    }

    /** The constants of the Poincare and trace inequalities, in the energy
     * norm. */
    void
    measure_cell()
    {
      SymmetricTensor<2, dim> mean_mobility;
      volume = cell.volume();
      center = cell.center();
      for (const auto &at : samples)
        mean_mobility += at.dx * at.mobility;
      mean_mobility /= volume;
      const auto metric = invert(mean_mobility);

      double spread = 1, diameter = 0, radius = 0;
      if (problem.permeability.get_variation() == Variation::per_point)
        for (const auto &at : samples)
          spread = std::max(
            spread, ratio_bound(mean_mobility, at.resistance) / at.least);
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

      // The least area of a face times its distance from the centre.
      double least = dim * volume / cell.shape->n_faces;
      for (unsigned int f = 0; !CellMap<dim>(cell).has_constant_jacobian() &&
                               f < cell.shape->n_faces;
           ++f)
        {
          const Point<dim> p = cell.unit_face_center(f);
          least              = std::min(
            least, std::abs((cell.point(p) - center) * cell.area_vector(f, p)));
        }
      imbalance.resistance = trace_constant * trace_constant / least;
    }

    double
    residual_terms() override
    {
      measure_cell();
      boundary         = {};
      const auto faces = mesh.faces_of(c);
      if (std::any_of(faces.begin(), faces.end(), [&](const unsigned int face) {
            return mesh.faces[face].kind != FaceKind::interior;
          }))
        add_outer_terms();

      const auto   fluxes = outflows(mesh, solution.internal_flow(), c);
      const double net    = std::accumulate(fluxes.begin(), fluxes.end(), 0.),
                   p_h    = potential.cell_potential(c);
      std::vector<double> &residuals = supplies;
      double               uptake = 0, gap = 0, smallest = HUGE_VAL,
             least_jacobian = HUGE_VAL;
      for (unsigned int q = 0; q < samples.size(); ++q)
        {
          const auto  &at = samples[q];
          const double a  = absorptions[q];
          residuals[q] -= net / (at.jacobian * cell.shape->volume);
          uptake += at.dx * a;
          gap +=
            at.dx * a *
            (p_h - at.value + discrete.loads.specific_weight * (center - at.x));
          smallest       = std::min(smallest, a);
          least_jacobian = std::min(least_jacobian, at.jacobian);
        }
      this->offer_absorption(uptake, poincare / std::sqrt(least_jacobian));

      // The absorption takes the residual's mean, and Poincare the rest.
      const double level = uptake > 0 ? gap / uptake : 0;
      double       left = 0, doubt = 0, oscillation = 0, weighted = 0;
      for (unsigned int q = 0; q < samples.size(); ++q)
        {
          left += samples[q].dx * (residuals[q] - absorptions[q] * level);
          doubt += samples[q].dx * doubts[q];
        }
      for (unsigned int q = 0; q < samples.size(); ++q)
        {
          oscillation +=
            samples[q].dx *
            std::pow(
              std::abs(residuals[q] - absorptions[q] * level - left / volume) +
                doubts[q],
              2);
          if (smallest > 0)
            weighted += samples[q].dx *
                        std::pow(std::abs(residuals[q]) + doubts[q], 2) /
                        absorptions[q];
        }

      const double neumann =
        std::sqrt(boundary.balancing_energy) +
        trace_constant * std::sqrt(boundary.flux_oscillation);
      const auto total = [&](const double against_gradient,
                             const double against_absorption) {
        return std::pow(against_gradient + neumann, 2) +
               std::pow(against_absorption + this->absorbed_lifting(), 2) / 2;
      };
      const double split = total(poincare * std::sqrt(oscillation),
                                 std::abs(level) * std::sqrt(uptake));
      if (smallest > 0 && total(0, std::sqrt(weighted)) < split)
        return total(0, std::sqrt(weighted));
      imbalance.net += left;
      imbalance.doubt += doubt;
      return split;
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
    add_flux_face(const unsigned int f, const CellVelocity<dim> &balancing)
    {
      for (const auto &[p, weight, doubt, steps] : this->face_rule(f))
        {
          const Tensor<1, dim> normal = cell.area_vector(f, p);
          const double         area   = normal.norm(),
                       misfit = area * this->given(f, p) - outflow_at(f, p);
          imbalance.net -= weight * misfit;
          imbalance.doubt += weight * area * doubt;
          boundary.flux_oscillation +=
            weight *
            std::pow(std::abs(misfit - balancing.of_vertex_fluxes(p) * normal) +
                       area * doubt,
                     2) /
            ((cell.point(p) - center) * normal);
        }
    }

    // Of the cell at hand.
    double     volume = 0;
    Point<dim> center;
    double     poincare       = 0;
    double     trace_constant = 0;
    struct
    {
      double balancing_energy = 0, flux_oscillation = 0;
    } boundary;
  };
} // namespace dealflux::internal

#endif
