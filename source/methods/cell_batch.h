#ifndef dealflux_methods_cell_batch_h
#define dealflux_methods_cell_batch_h

#include <boost/container/static_vector.hpp>

#include "base/dense.h"
#include "base/simd.h"
#include "problem/mobility.h"

namespace dealflux::internal
{
  /**
   * One cell of a hybrid method, with its interior eliminated. For potentials
   * lambda at the n nodes of its faces and a net source s,
   *
   *   outflows       = -S lambda + beta s,
   *   cell potential = beta . lambda + gamma s.
   *
   * S is symmetric with zero row sums, and beta sums to one. This is a view.
   */
  template <typename Number>
  struct CondensedCell
  {
    static constexpr std::size_t
    storage(const std::size_t n)
    {
      return n * n + n + 1;
    }

    Number &
    S(const std::size_t i, const std::size_t j) const
    {
      return data[i * n + j];
    }

    Number &
    beta(const std::size_t i) const
    {
      return data[n * n + i];
    }

    Number &
    gamma() const
    {
      return data[n * n + n];
    }

    Number     *data;
    std::size_t n;
  };

  /**
   * Eliminate the flux u and the cell potential p from
   * mass u = traces (p - lambda) and outflows = traces^T u. Destroys both
   * matrices. Of the mass matrix it reads, and of S it fills, the upper half.
   */
  template <typename Number>
  void
  eliminate_interior(Number *const                mass,
                     Number *const                traces,
                     const CondensedCell<Number> &cell)
  {
    const std::size_t         n = cell.n;
    const DenseSystem<Number> system{mass, traces, n, n};
    system.eliminate_definite();
    system.add_schur_complement(cell.data);

    Number total{};
    for (std::size_t i = 0; i < n; ++i)
      {
        for (std::size_t j = 0; j < n; ++j)
          cell.beta(i) += cell.S(std::min(i, j), std::max(i, j));
        total += cell.beta(i);
      }
    cell.gamma() = 1. / total;
    for (std::size_t i = 0; i < n; ++i)
      cell.beta(i) /= total;
    for (std::size_t i = 0; i < n; ++i)
      for (std::size_t j = i; j < n; ++j)
        cell.S(i, j) -= total * cell.beta(i) * cell.beta(j);
  }

  /** Cells of one shape, which are condensed side by side. */
  struct CellBatch
  {
    /** Lanes past the end repeat the last cell. */
    unsigned int
    cell(const unsigned int lane) const
    {
      return cells[std::min(lane, size - 1)];
    }

    unsigned int                                  size = 0;
    std::array<unsigned int, simd_width>          cells{};
    std::array<CondensedCell<double>, simd_width> results{};
  };

  /** The Jacobians and mobilities of a batch. */
  template <int dim>
  class BatchValues
  {
  public:
    BatchValues(const FlatMesh<dim> &mesh,
                const Mobility<dim> &mobility,
                const CellBatch     &batch)
      : mobility(mobility)
      , batch(batch)
      , shape(mesh.shape(batch.cells[0]))
    {
      for (unsigned int lane = 0; lane < simd_width; ++lane)
        for (unsigned int v = 0; v < shape.n_vertices; ++v)
          for (unsigned int k = 0; k < dim; ++k)
            vertices[v][k][lane] =
              mesh.points[mesh.cell_vertices[batch.cell(lane)][v]][k];
      for (unsigned int lane = 0; mobility.calls_field() && lane < simd_width;
           ++lane)
        geometries.push_back(mesh.geometry(batch.cell(lane)));
    }

    /** The columns of the Jacobian, interpolated between the edges. */
    SimdMatrix<dim>
    tangents(const dealii::Point<dim> &unit_point) const
    {
      return cell_tangents<SimdMatrix<dim>>(
        shape.is_simplex, vertices, unit_point);
    }

    /** If the mobility is stored by corner, point @p q must be vertex q. */
    SimdMatrix<dim>
    mobility_at(const dealii::Quadrature<dim> &rule, const unsigned int q) const
    {
      SimdMatrix<dim> result{};
      for (unsigned int lane = 0; lane < simd_width; ++lane)
        {
          const unsigned int c = batch.cell(lane);
          const auto         K =
            mobility.calls_field() ?
                      mobility.at_point(c, geometries[lane].point(rule.point(q))) :
                      mobility.at_corner(c, q);
#pragma GCC unroll 9
          for (unsigned int k = 0; k < dim * dim; ++k)
            result[k / dim][k % dim][lane] = K[k / dim][k % dim];
        }
      return result;
    }

  private:
    const Mobility<dim>                                 &mobility;
    const CellBatch                                     &batch;
    const CellShape<dim>                                &shape;
    std::array<std::array<Simd, dim>, max_vertices<dim>> vertices{};
    /** Only if the mobility is a field. */
    boost::container::static_vector<CellGeometry<dim>, simd_width> geometries;
  };
} // namespace dealflux::internal

#endif
