#ifndef dealflux_problem_two_point_h
#define dealflux_problem_two_point_h

// The formulas of OPM Flow.

#include "grid/polyhedron.h"

namespace dealflux::internal
{
  /**
   * From the centre of a cell to a facet: k |N . d| / (d . d), where d leads to
   * the mean of the whole face's corners, and k is the permeability along that
   * index. Cells without indices have that along the facet's normal.
   */
  template <int dim>
  double
  half_transmissibility(const Polyhedron<dim>                 &polyhedron,
                        const typename Polyhedron<dim>::Facet &facet,
                        const dealii::SymmetricTensor<2, dim> &K)
  {
    const CellGeometry<dim> &cell = polyhedron.cell;
    dealii::Tensor<1, dim>   d = facet.R, axis = facet.N / facet.N.norm();
    if (!cell.shape->is_simplex && cell.collapsed == Collapsed::no)
      {
        d = transpose(cell.jacobian(cell.shape->center))[facet.number / 2] / 2;
        axis = layer_axes(cell)[facet.number / 2];
      }
    return axis * K * axis *
           std::max(std::abs(facet.N * d), 1e-10 * facet.N.norm() * d.norm()) /
           d.norm_square();
  }

  /** The largest relative error of such a flux for a linear pressure, where K
   * is one. */
  template <int dim>
  double
  two_point_defect(const Polyhedron<dim>                 &polyhedron,
                   const dealii::SymmetricTensor<2, dim> &K)
  {
    const dealii::SymmetricTensor<2, dim> inverse = invert(K);
    double                                largest = 0;
    for (const auto &facet : polyhedron.facets)
      if (facet.number < max_faces<dim>)
        {
          const dealii::Tensor<1, dim> exact = K * facet.N,
                                       error = exact - half_transmissibility(
                                                         polyhedron, facet, K) *
                                                         facet.R;
          largest =
            std::max(largest, (error * inverse * error) / (exact * facet.N));
        }
    return std::sqrt(largest);
  }
} // namespace dealflux::internal

#endif
