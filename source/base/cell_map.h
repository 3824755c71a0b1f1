#ifndef dealflux_base_cell_map_h
#define dealflux_base_cell_map_h

#include <dealflux/base/cell_geometry.h>

namespace dealflux::internal
{
  /** A CellGeometry in powers of the coordinates, for use at many inner points.
   */
  template <int dim>
  class CellMap
  {
  public:
    /** Refers to @p cell. */
    explicit CellMap(const CellGeometry<dim> &cell)
      : cell(cell)
      , is_affine(cell.bend == nullptr)
    {
      if (cell.shape->is_simplex)
        {
          terms[0] = cell.vertices[0];
          for (unsigned int d = 0; d < dim; ++d)
            terms[1U << d] = cell.vertices[d + 1] - cell.vertices[0];
          return;
        }
      std::copy(cell.vertices.begin(), cell.vertices.end(), terms.begin());
#pragma GCC unroll 24
      for (unsigned int i = 0; i < dim * n; ++i)
        if (const unsigned int bit = 1U << (i / n), v = i % n; (v & bit) != 0)
          terms[v] -= terms[v - bit];
      for (unsigned int k = 0; k < dim; ++k)
        {
          double twist = 0;
          for (unsigned int v = 3; v < n; ++v)
            twist += v == 4 ? 0 : std::abs(terms[v][k]);
          is_affine &= twist <= 4 * std::numeric_limits<double>::epsilon() *
                                  (std::abs(terms[0][k]) +
                                   std::abs(cell.vertices[n - 1][k]));
        }
    }

    dealii::Point<dim>
    point(const dealii::Point<dim> &p) const
    {
      if (cell.bend != nullptr)
        return cell.point(p);
      dealii::Tensor<1, dim> offset = p[0] * terms[1] + p[1] * terms[2];
      if (!is_affine)
        offset += p[0] * p[1] * terms[3];
      if constexpr (dim == 3)
        offset += p[2] * (is_affine ? terms[4] :
                                      terms[4] + p[0] * terms[5] +
                                        p[1] * (terms[6] + p[0] * terms[7]));
      return dealii::Point<dim>(terms[0] + offset);
    }

    dealii::Tensor<2, dim>
    jacobian(const dealii::Point<dim> &p) const
    {
      if (cell.bend != nullptr)
        return cell.jacobian(p);
      dealii::Tensor<2, dim> J;
#pragma GCC unroll 3
      for (unsigned int d = 0; d < dim; ++d)
        {
          const unsigned int i = (d + 1) % dim, own = 1U << d, next = 1U << i;
          dealii::Tensor<1, dim> tangent = terms[own];
          if (!is_affine)
            tangent += p[i] * terms[own | next];
          if constexpr (dim == 3)
            if (!is_affine)
              tangent += p[(d + 2) % dim] * (terms[7 - next] + p[i] * terms[7]);
          for (unsigned int k = 0; k < dim; ++k)
            J[k][d] = tangent[k];
        }
      return J;
    }

    /** To round-off. */
    bool
    has_constant_jacobian() const
    {
      return is_affine;
    }

  private:
    static constexpr unsigned int n = max_vertices<dim>;

    const CellGeometry<dim> &cell;
    /** Bit d of the index says whether coordinate d is a factor. */
    std::array<dealii::Tensor<1, dim>, n> terms;
    bool                                  is_affine;
  };
} // namespace dealflux::internal

#endif
