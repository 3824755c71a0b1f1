#include "problem/cell_space.h"

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/fe/fe_dgp.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_simplex_p.h>

#include "base/kept.h"
#include "problem/cubic_simplex_dgp.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  const CellSpace<dim> &
  CellSpace<dim>::get(const bool         is_simplex,
                      const unsigned int degree,
                      const bool         is_complete)
  {
    return kept<CellSpace>(is_simplex, degree, is_simplex || is_complete);
  }

  template <int dim>
  CellSpace<dim>::CellSpace(const bool         is_simplex,
                            const unsigned int degree,
                            const bool         is_complete)
    : velocities(NodalSpace<dim>::get(is_simplex, degree))
    , pressures(
        is_simplex && degree == 4 ? CubicSimplexDGP<dim>().clone() :
        is_simplex                ? FE_SimplexDGP<dim>(degree - 1).clone() :
        degree == 1               ? FE_DGQ<dim>(0).clone() :
                      FE_DGQArbitraryNodes<dim>(QGauss<1>(degree)).clone())
    , degree(degree)
    , n_velocities(velocities.dofs.size())
    , n_pressures(pressures->n_dofs_per_cell())
    , is_complete(is_complete)
    , n_gauss(degree + 2)
    , rule(gauss_rule<dim>(is_simplex, n_gauss))
    , at_rule(rule.size(), n_pressures)
    , face_rule(velocities.shape.face_rule(n_gauss))
    , divergence(n_pressures, n_velocities)
    , embedding(IdentityMatrix(n_pressures))
    , projection(n_pressures)
    , shares(n_pressures)
  {
    for (unsigned int f = 0; f < velocities.shape.n_faces; ++f)
      outward[f] =
        velocities.shape.handedness(f, velocities.shape.face_vertices[f]);
    FullMatrix<double>          mass(n_pressures);
    std::vector<Tensor<2, dim>> gradients(n_velocities);
    for (unsigned int q = 0; q < rule.size(); ++q)
      {
        for (unsigned int j = 0; j < n_pressures; ++j)
          at_rule(q, j) = pressures->shape_value(j, rule.point(q));
        add_moments(
          q, rule.weight(q) / velocities.shape.volume, shares.begin());
        velocities.evaluate(
          rule.point(q), 0, n_velocities, nullptr, gradients.data());
        for (unsigned int j = 0; j < n_pressures; ++j)
          {
            add_moments(q, rule.weight(q) * at_rule(q, j), &mass(j, 0));
            for (unsigned int i = 0; i < n_velocities; ++i)
              divergence(j, i) +=
                rule.weight(q) * at_rule(q, j) * trace(gradients[i]);
          }
      }

    if (is_complete && !is_simplex && degree > 1)
      {
        const FE_DGP<dim> complete(degree - 1);
        embedding.reinit(n_pressures, complete.n_dofs_per_cell());
        for (unsigned int j = 0; j < embedding.m(); ++j)
          for (unsigned int i = 0; i < embedding.n(); ++i)
            embedding(j, i) =
              complete.shape_value(i, pressures->unit_support_point(j));
      }
    FullMatrix<double> inverse(embedding.n());
    inverse.triple_product(mass, embedding, embedding, true, false);
    inverse.gauss_jordan();
    projection.triple_product(inverse, embedding, embedding, false, true);
    FullMatrix<double> product(n_pressures, n_velocities);
    projection.mmult(product, divergence);
    to_divergence = StripMatrix(product);
  }

  template <int dim>
  double
  CellSpace<dim>::pressure(const double     *coefficients,
                           const Point<dim> &p) const
  {
    double sum = 0;
    for (unsigned int j = 1; j < n_pressures; ++j)
      sum += (coefficients[j] - coefficients[0]) * pressures->shape_value(j, p);
    return coefficients[0] + sum;
  }

  template <int dim>
  Tensor<1, dim>
  CellSpace<dim>::velocity(const double *const coefficients,
                           const Point<dim>   &p) const
  {
    struct Entry
    {
      const CellSpace            *space = nullptr;
      Point<dim>                  point;
      std::vector<Tensor<1, dim>> values;
    };
    // Cell after cell asks for the same points, in the same order.
    thread_local std::vector<Entry> known(256);
    thread_local std::size_t        latest = 0, oldest = 0;
    const auto                      is_found = [&] {
      return known[latest].space == this && known[latest].point == p;
    };
    for (std::size_t i = 0; i < known.size() && !is_found(); ++i)
      latest = (latest + 1) % known.size();
    if (!is_found())
      {
        Entry &entry = known[latest = oldest = (oldest + 1) % known.size()];
        entry.space  = this;
        entry.point  = p;
        entry.values.resize(n_velocities);
        velocities.evaluate(p, 0, n_velocities, entry.values.data());
      }
    return std::inner_product(coefficients,
                              coefficients + n_velocities,
                              known[latest].values.begin(),
                              Tensor<1, dim>());
  }

  template <int dim>
  StripMatrix
  CellSpace<dim>::tabulate_velocities(
    const std::vector<Point<dim>> &points) const
  {
    std::vector<Tensor<1, dim>> values(n_velocities);
    FullMatrix<double>          table(points.size() * dim, n_velocities);
    for (unsigned int q = 0; q < points.size(); ++q)
      {
        velocities.evaluate(points[q], 0, n_velocities, values.data());
        for (unsigned int i = 0; i < n_velocities; ++i)
          for (unsigned int d = 0; d < dim; ++d)
            table(q * dim + d, i) = values[i][d];
      }
    return StripMatrix(table);
  }

  template class CellSpace<2>;
  template class CellSpace<3>;
} // namespace dealflux::internal
