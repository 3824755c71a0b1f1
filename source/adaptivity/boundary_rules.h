#ifndef dealflux_adaptivity_boundary_rules_h
#define dealflux_adaptivity_boundary_rules_h

#include "problem/data_rules.h"

namespace dealflux::internal
{
  /** A quadrature point on a face or an edge. */
  template <int dim>
  struct BoundaryPoint
  {
    /** On the reference cell. */
    dealii::Point<dim> p;
    /** The weights sum to one. */
    double weight;
    /** How far the boundary value may be from its sample. */
    double doubt;
    /** Short steps along the face or the edge, for central differences. */
    std::array<dealii::Tensor<1, dim>, dim - 1> steps;
  };

  /** With @p n Gauss points along each axis: of the whole @p part, or if
   * @p partition is not null of its boxes. */
  template <int dim>
  std::vector<BoundaryPoint<dim>>
  boundary_rule(const CellPart<dim>  &part,
                const Partition<dim> *partition,
                const unsigned int    n)
  {
    std::vector<BoundaryPoint<dim>> rule;
    const auto                      add_whole = [&](const auto &quadrature) {
      rule.reserve(quadrature.size());
      for (unsigned int q = 0; q < quadrature.size(); ++q)
        {
          BoundaryPoint<dim> &point = rule.emplace_back(
            BoundaryPoint<dim>{part.origin, quadrature.weight(q), 0, {}});
          for (unsigned int d = 0; d < part.n_axes; ++d)
            {
              point.p += quadrature.point(q)[d] * part.axes[d];
              point.steps[d] = 1e-3 * part.axes[d];
            }
        }
    };
    thread_local std::map<unsigned int, dealii::Quadrature<1>> on_edges;
    thread_local std::map<std::pair<bool, unsigned int>,
                          dealii::Quadrature<dim - 1>>
      on_faces;
    if (partition == nullptr && part.n_axes == 1)
      add_whole(on_edges.count(n) > 0 ? on_edges.at(n) :
                                        on_edges[n] = gauss_rule<1>(false, n));
    else if (const std::pair key(part.is_simplex, n); partition == nullptr)
      add_whole(on_faces.count(key) > 0 ?
                  on_faces.at(key) :
                  on_faces[key] =
                    CellShape<dim>::get(part.is_simplex).face_rule(n));
    else
      for (const auto &[in_cube, p, weight, b] : partition->points(n))
        {
          const auto &leaf = partition->leaves[b];
          rule.push_back({p, weight, leaf.findings[0].doubt, {}});
          for (unsigned int d = 0; d < part.n_axes; ++d)
            rule.back().steps[d] =
              part.unit_point(in_cube + 5e-3 * leaf.box.width[d] *
                                          dealii::Point<dim>::unit_vector(d)) -
              p;
        }
    return rule;
  }
} // namespace dealflux::internal

#endif
