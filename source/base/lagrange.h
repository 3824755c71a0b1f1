#ifndef dealflux_base_lagrange_h
#define dealflux_base_lagrange_h

#include <vector>

namespace dealflux::internal
{
  /** At @p x, the polynomial that is one at node @p i and zero at the others.
   */
  inline double
  lagrange_weight(const std::vector<double> &nodes,
                  const std::size_t          i,
                  const double               x)
  {
    double weight = 1;
    for (std::size_t j = 0; j < nodes.size(); ++j)
      weight *= j == i ? 1 : (x - nodes[j]) / (nodes[i] - nodes[j]);
    return weight;
  }
} // namespace dealflux::internal

#endif
