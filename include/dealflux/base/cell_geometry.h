#ifndef dealflux_base_cell_geometry_h
#define dealflux_base_cell_geometry_h

#include <dealflux/base/bend_basis.h>

#include <algorithm>
#include <cstdint>
#include <optional>

namespace dealflux::internal
{
  /**
   * The columns of a straight-sided cell's Jacobian, as the rows of a Matrix.
   * Its entries, and those of @p vertices, are doubles or SIMD vectors.
   */
  template <typename Matrix, int dim, typename Vertices>
  inline Matrix
  cell_tangents(const bool                is_simplex,
                const Vertices           &vertices,
                const dealii::Point<dim> &unit_point)
  {
    const auto weights = vertex_weights(false, unit_point);
    Matrix     result{};
    for (unsigned int d = 0; d < dim; ++d)
      for (unsigned int k = 0; k < dim; ++k)
        if (is_simplex)
          result[d][k] = vertices[d + 1][k] - vertices[0][k];
        else
          for (unsigned int v = 0; v < max_vertices<dim>; ++v)
            if (const unsigned int end = v | (1U << d); end != v)
              result[d][k] += (weights[v] + weights[end]) *
                              (vertices[end][k] - vertices[v][k]);
    return result;
  }

  /**
   * The kinds of solid that are stored as a hexahedron with repeated vertices.
   * In a prism the vertices 3 = 2 and 7 = 6 coincide, in a pyramid 4 = 5 = 6 =
   * 7, and in a tetrahedron all of these.
   */
  enum class Collapsed : std::uint8_t
  {
    no,
    prism,
    pyramid,
    tetrahedron
  };

  inline Collapsed
  collapse_of(const std::array<unsigned int, 8> &vertices)
  {
    if (vertices[4] == vertices[5])
      return vertices[2] == vertices[3] ? Collapsed::tetrahedron :
                                          Collapsed::pyramid;
    return vertices[2] == vertices[3] ? Collapsed::prism : Collapsed::no;
  }

  /**
   * The geometry of one cell: the (multi)linear image of a reference cell, plus
   * a displacement (see BendBasis) if the cell is curved.
   */
  template <int dim>
  struct CellGeometry
  {
    template <typename CellIterator>
    static CellGeometry
    of(const CellIterator &cell)
    {
      CellGeometry geometry{&CellShape<dim>::of(cell->reference_cell()), {}};
      for (unsigned int v = 0; v < geometry.shape->n_vertices; ++v)
        geometry.vertices[v] = cell->vertex(v);
      return geometry;
    }

    dealii::Point<dim>
    point(const dealii::Point<dim> &unit_point) const
    {
      const auto weights = vertex_weights(shape->is_simplex, unit_point);
      // Differences keep a coordinate exact where it is constant on a face.
      dealii::Tensor<1, dim> offset;
      for (unsigned int v = 1; v < shape->n_vertices; ++v)
        offset += weights[v] * (vertices[v] - vertices[0]);
      if (bend != nullptr)
        offset += bend_basis->value(bend, unit_point);
      return vertices[0] + offset;
    }

    /**
     * The point that the cell's pressure belongs to. It is the image of the
     * reference cell's centre, or the collapsed_center() of a collapsed cell.
     */
    dealii::Point<dim>
    center() const
    {
      return collapsed == Collapsed::no ? point(shape->center) :
                                          collapsed_center();
    }

    dealii::Tensor<2, dim>
    jacobian(const dealii::Point<dim> &unit_point) const;

    /** The outward normal of face @p f times the surface element of a face of
     * reference measure one: on a parallelogram, its area. */
    dealii::Tensor<1, dim>
    area_vector(const unsigned int        f,
                const dealii::Point<dim> &unit_point) const;

    dealii::Point<dim>
    unit_face_center(const unsigned int f) const;

    double
    volume() const;

    /**
     * Whether the Jacobian determinant of the straight-sided cell is nonzero
     * and of one sign at all vertices.
     */
    bool
    is_convex() const;

    bool
    is_right_handed() const
    {
      return determinant(jacobian(shape->center)) > 0;
    }

    /** False for a curved cell, and for a hexahedron with a warped face. */
    bool
    has_flat_faces() const;

    /**
     * The rounding error of the real coordinates, as a distance on the
     * reference cell.
     */
    double
    unit_round_off() const
    {
      return unit_round_off(jacobian(shape->center));
    }

    double
    unit_round_off(const dealii::Tensor<2, dim> &jacobian_at_center) const;

    /**
     * The fraction of the way from a face to the centre at which to evaluate a
     * coefficient that jumps across the face. It is a millionth, or more where
     * that step would be lost to round-off.
     */
    double
    inner_fraction() const
    {
      return inner_fraction(jacobian(shape->center));
    }

    double
    inner_fraction(const dealii::Tensor<2, dim> &jacobian_at_center) const
    {
      return std::clamp(8 * unit_round_off(jacobian_at_center), 1e-6, 0.5);
    }

    dealii::Point<dim>
    just_inside(const dealii::Point<dim> &x) const
    {
      return x + inner_fraction() * (center() - x);
    }

    /** The inverse of point(), if Newton's method finds it. */
    std::optional<dealii::Point<dim>>
    unit_point(const dealii::Point<dim> &x) const;

    const CellShape<dim>                             *shape;
    std::array<dealii::Point<dim>, max_vertices<dim>> vertices;
    const BendBasis<dim>                             *bend_basis = nullptr;
    const dealii::Tensor<1, dim>                     *bend       = nullptr;
    Collapsed                                         collapsed = Collapsed::no;

    /**
     * The centre of a prism, pyramid or tetrahedron. It is the centroid of a
     * tetrahedron, of a prism whose ends are translates of each other, and of a
     * pyramid over a parallelogram.
     */
    dealii::Point<dim>
    collapsed_center() const;
  };

} // namespace dealflux::internal

#endif
