#ifndef dealflux_base_point_matching_h
#define dealflux_base_point_matching_h

#include <deal.II/base/point.h>

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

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
} // namespace dealflux::internal

#endif
