#ifndef dealflux_base_point_matching_h
#define dealflux_base_point_matching_h

#include <deal.II/base/point.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "base/none.h"

namespace dealflux::internal
{
  /** A direction along which the points of a lattice do not tie. */
  template <int dim>
  inline dealii::Tensor<1, dim>
  irrational_direction()
  {
    dealii::Tensor<1, dim> direction;
    for (unsigned int d = 0; d < dim; ++d)
      direction[d] = std::exp(-0.4 * d);
    return direction;
  }

  /** Of the box around some points. Those of two periodic sides differ by the
   * period. */
  template <int dim>
  dealii::Point<dim>
  lowest_corner(const std::vector<dealii::Point<dim>> &points)
  {
    dealii::Point<dim> corner =
      points.empty() ? dealii::Point<dim>() : points[0];
    for (const dealii::Point<dim> &x : points)
      for (unsigned int d = 0; d < dim; ++d)
        corner[d] = std::min(corner[d], x[d]);
    return corner;
  }

  /** Finds points again that differ by round-off, in logarithmic time. */
  template <int dim>
  class PointFinder
  {
  public:
    explicit PointFinder(std::vector<dealii::Point<dim>> known_points)
      : points(std::move(known_points))
    {
      for (unsigned int i = 0; i < points.size(); ++i)
        keys.emplace_back(key(points[i]), i);
      std::sort(keys.begin(), keys.end());
    }

    /** A point within @p tolerance of @p x, or numbers::invalid_unsigned_int.
     */
    unsigned int
    find(const dealii::Point<dim> &x, const double tolerance) const
    {
      for (auto entry =
             std::lower_bound(keys.begin(),
                              keys.end(),
                              std::make_pair(key(x) - dim * tolerance, 0U));
           entry != keys.end() && entry->first <= key(x) + dim * tolerance;
           ++entry)
        if (points[entry->second].distance(x) <= tolerance)
          return entry->second;
      return dealii::numbers::invalid_unsigned_int;
    }

  private:
    static double
    key(const dealii::Point<dim> &x)
    {
      return irrational_direction<dim>() * x;
    }

    std::vector<dealii::Point<dim>>              points;
    std::vector<std::pair<double, unsigned int>> keys;
  };

  /** A face, as far as periodicity depends on it. */
  template <int dim>
  struct FaceOutline
  {
    template <typename FaceIterator>
    static FaceOutline
    of(const FaceIterator &face)
    {
      FaceOutline outline{face->center(), {}, face->n_vertices()};
      for (const unsigned int v : face->vertex_indices())
        outline.vertices[v] = face->vertex(v);
      return outline;
    }

    dealii::Point<dim>                              center;
    std::array<dealii::Point<dim>, 1U << (dim - 1)> vertices;
    unsigned int                                    n_vertices;
    /** How far from its translate a partner may lie. Zero stands for a share of
     * the face's size. */
    double tolerance = 0;
  };

  /** For each of @p faces, the one of @p candidates that is its translate by @p
   * offset, or none. */
  template <int dim>
  std::vector<unsigned int>
  periodic_partners(const std::vector<FaceOutline<dim>> &faces,
                    const std::vector<FaceOutline<dim>> &candidates,
                    const dealii::Tensor<1, dim>        &offset)
  {
    std::vector<dealii::Point<dim>> centers(candidates.size());
    for (std::size_t i = 0; i < centers.size(); ++i)
      centers[i] = candidates[i].center;
    const PointFinder<dim>    finder(std::move(centers));
    std::vector<unsigned int> partners;
    for (const auto &[center, vertices, n_vertices, given] : faces)
      {
        const double tolerance =
          given > 0 ? given : 1e-5 * center.distance(vertices[0]);
        unsigned int &partner =
          partners.emplace_back(finder.find(center + offset, tolerance));
        for (unsigned int v = 0; partner != none && v < n_vertices; ++v)
          if (const auto *const others = candidates[partner].vertices.data();
              std::none_of(others,
                           others + n_vertices,
                           [&, x = vertices[v] + offset](const auto &other) {
                             return other.distance(x) <= tolerance;
                           }))
            partner = none;
      }
    return partners;
  }
} // namespace dealflux::internal

#endif
