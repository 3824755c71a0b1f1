#ifndef dealflux_adaptivity_inequalities_h
#define dealflux_adaptivity_inequalities_h

#include "analysis/conforming_potential.h"
#include "base/cell_map.h"

namespace dealflux::internal
{
  /**
   * The constants of one cell's Poincare and trace inequalities: what a
   * function's norm can be at most, for a unit energy. `doc/theory-bound.md`
   * derives them.
   */
  template <int dim>
  struct Inequalities
  {
    using Samples = std::vector<typename ConformingPotential<dim>::Sample>;

    /** For constant pressures on a straight, convex cell. The norms are those
     * on the real cell. */
    static Inequalities
    on_convex_cell(const CellGeometry<dim> &cell,
                   const Samples           &samples,
                   const bool               mobility_varies)
    {
      const double                    volume = cell.volume();
      const dealii::Point<dim>        center = cell.center();
      dealii::SymmetricTensor<2, dim> mean_mobility;
      for (const auto &at : samples)
        mean_mobility += at.dx * at.mobility;
      mean_mobility /= volume;
      const auto metric = invert(mean_mobility);

      double spread = 1, diameter = 0, radius = 0;
      if (mobility_varies)
        for (const auto &at : samples)
          spread = std::max(
            spread, ratio_bound(mean_mobility, at.resistance) / at.least);
      const auto square = [&](const dealii::Tensor<1, dim> &r) {
        return spread * (r * metric * r);
      };
      for (unsigned int v = 0; v < cell.shape->n_vertices; ++v)
        {
          radius = std::max(radius, square(cell.vertices[v] - center));
          for (unsigned int w = 0; w < v; ++w)
            diameter =
              std::max(diameter, square(cell.vertices[v] - cell.vertices[w]));
        }
      const double poincare = std::sqrt(diameter) / dealii::numbers::PI,
                   trace    = std::sqrt(dim * poincare * poincare +
                                     2 * poincare * std::sqrt(radius));

      // The least area of a face times its distance from the centre.
      double least = dim * volume / cell.shape->n_faces;
      for (unsigned int f = 0; !CellMap<dim>(cell).has_constant_jacobian() &&
                               f < cell.shape->n_faces;
           ++f)
        {
          const dealii::Point<dim> p = cell.unit_face_center(f);
          least                      = std::min(
            least, std::abs((cell.point(p) - center) * cell.area_vector(f, p)));
        }
      return {true, poincare, poincare, trace, trace, trace * trace / least};
    }

    /** For any degree. The norms are those on the reference cell, so the real
     * one may be curved. */
    static Inequalities
    on_reference_cell(const CellGeometry<dim> &cell,
                      const Samples           &samples,
                      const CellSpace<dim>    &space)
    {
      // The norm of a gradient on the reference cell is at most the stretch
      // times its energy.
      const CellMap<dim> map(cell);
      double             stretch = 0;
      for (const auto &at : samples)
        {
          if (stretch > 0 && map.has_constant_jacobian() &&
              at.least == samples[0].least &&
              at.resistance == samples[0].resistance)
            continue;
          const dealii::Tensor<2, dim> J = map.jacobian(at.unit_point);
          stretch                        = std::max(
            stretch,
            eigenvalue_bound(transpose(J) *
                             dealii::Tensor<2, dim>(at.resistance) * J) /
              (at.jacobian * at.least));
        }
      stretch = std::sqrt(stretch);

      // From the eigenvalues of Legendre's operator, or on a simplex of
      // Jacobi's; and Payne and Weinberger's.
      const CellShape<dim> &shape = *cell.shape;
      const double          k     = space.degree,
                   diameter       = shape.is_simplex ? std::sqrt(2.) : 1,
                   poincare =
                     1 / std::sqrt(
                           shape.is_simplex ?
                             2 * k * (k + dim) :
                             4 * k * (space.is_complete ? 1 + k / dim : 1 + k)),
                   plain = diameter / dealii::numbers::PI,
                   trace = std::sqrt(shape.is_simplex ?
                                       plain * (plain + 2 * diameter / dim) /
                                         shape.volume :
                                       poincare * (1 + poincare)),
                   plain_trace =
                     std::sqrt(plain *
                               (dim * plain +
                                2 * shape.vertices[1].distance(shape.center)) *
                               shape.n_faces / (dim * shape.volume));
      return {false,
              stretch * poincare,
              stretch * plain,
              stretch * trace,
              stretch * plain_trace,
              std::pow(stretch * plain_trace, 2)};
    }

    /** Whether the norms are those on the real cell. A face is then weighted by
     * its distance from the centre. */
    bool is_real;
    /** For a function that is orthogonal to the pressures, and for any function
     * of mean zero. */
    double poincare, plain_poincare;
    /** For the part on one face that is orthogonal to the normal traces, and
     * for a function of mean zero on all faces together. */
    double trace, plain_trace;
    /** As in an Imbalance. */
    double resistance;
  };
} // namespace dealflux::internal

#endif
