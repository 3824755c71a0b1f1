#include "problem/cell_part.h"

#include <deal.II/base/quadrature_lib.h>

#include "base/lagrange.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  CubeNodes<dim>::CubeNodes(const bool is_simplex, const unsigned int degree)
  {
    const QGauss<1>     line(degree + 1);
    const CellPart<dim> part{0, dim, is_simplex, {}, {}};
    for (const Point<1> &p : line.get_points())
      nodes.push_back(p[0]);
    const Quadrature<dim> cube(line);
    for (const Point<dim> &p : cube.get_points())
      unit_points.push_back(part.own_point(p));
  }

  template <int dim>
  FullMatrix<double>
  CubeNodes<dim>::interpolate(const FullMatrix<double>          &at_nodes,
                              const std::vector<PartPoint<dim>> &points) const
  {
    // One axis after the other, from the last. Successive points mostly share
    // their last coordinates, and so the first stages.
    const std::size_t                        n = nodes.size(), m = at_nodes.n();
    FullMatrix<double>                       result(points.size(), m);
    std::array<std::vector<double>, dim + 1> stages;
    stages[dim].assign(&at_nodes(0, 0), &at_nodes(0, 0) + at_nodes.m() * m);
    for (std::size_t q = 0; q < points.size(); ++q)
      {
        bool is_new = q == 0;
        for (unsigned int d = dim; d-- > 0;)
          if (is_new |=
              q > 0 && points[q].in_cube[d] != points[q - 1].in_cube[d];
              is_new)
            {
              const std::size_t size = stages[d + 1].size() / n;
              stages[d].assign(size, 0.);
              for (std::size_t i = 0; i < n; ++i)
                {
                  const double weight =
                    lagrange_weight(nodes, i, points[q].in_cube[d]);
                  for (std::size_t j = 0; j < size; ++j)
                    stages[d][j] += weight * stages[d + 1][i * size + j];
                }
            }
        std::copy(stages[0].begin(), stages[0].end(), &result(q, 0));
      }
    return result;
  }

  template class CubeNodes<2>;
  template class CubeNodes<3>;
} // namespace dealflux::internal
