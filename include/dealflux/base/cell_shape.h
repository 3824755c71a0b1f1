#ifndef dealflux_base_cell_shape_h
#define dealflux_base_cell_shape_h

#include <dealflux/base/compatibility.h>

#include <deal.II/base/point.h>
#include <deal.II/base/quadrature.h>

#include <array>

namespace dealflux::internal
{
  template <int dim>
  constexpr unsigned int max_vertices = 1U << dim;

  template <int dim>
  constexpr unsigned int max_faces = 2 * dim;

  /**
   * The most vertices of a face, which is also the number of children of an
   * isotropically refined face.
   */
  template <int dim>
  constexpr unsigned int max_face_vertices = 1U << (dim - 1);

  /** The (multi)linear hat functions of a reference cell's vertices at @p p. */
  template <int dim>
  inline std::array<double, max_vertices<dim>>
  vertex_weights(const bool is_simplex, const dealii::Point<dim> &p)
  {
    std::array<double, max_vertices<dim>> weights{};
    weights[0] = 1;
    for (unsigned int d = 0; d < dim; ++d)
      if (is_simplex)
        {
          weights[d + 1] = p[d];
          weights[0] -= p[d];
        }
      else
        for (unsigned int v = 0; v < (1U << d); ++v)
          {
            weights[v + (1U << d)] = weights[v] * p[d];
            weights[v] *= 1 - p[d];
          }
    return weights;
  }



  /** A rule on the reference cell that is exact to degree 2 @p n - 1. */
  template <int dim>
  dealii::Quadrature<dim>
  gauss_rule(const bool is_simplex, const unsigned int n);

  /**
   * The tables of a reference triangle, quadrilateral, tetrahedron or
   * hexahedron, in deal.II's numbering, as plain arrays for inner loops.
   */
  template <int dim>
  class CellShape
  {
  public:
    /** The dim faces and dim edges that meet in a vertex. */
    struct Corner
    {
      std::array<unsigned int, dim> faces;
      /** The far end of the one edge that does not lie in faces[d]. */
      std::array<unsigned int, dim> edge_ends;
    };

    /** Cell vertex numbers, in the order of a face's vertices. */
    using FaceVertices = std::array<unsigned int, max_face_vertices<dim>>;

    static const CellShape &
    get(const bool is_simplex);

    /**
     * The shape of a reference cell. Throws ExcBadInput for wedges, pyramids
     * and cells of another dimension.
     */
    static const CellShape &
    of(const ReferenceCell<dim> &reference_cell);

    /** The rule on a face, with weights that sum to one. */
    dealii::Quadrature<dim - 1>
    face_rule(const unsigned int n) const;

    dealii::Point<dim>
    point_on_face(const FaceVertices           &face,
                  const dealii::Point<dim - 1> &p) const;

    /** The inverse of point_on_face(). */
    dealii::Point<dim - 1>
    on_face(const FaceVertices &face, const dealii::Point<dim> &p) const
    {
      const auto             hats = vertex_weights(is_simplex, p);
      dealii::Point<dim - 1> result;
      for (unsigned int j = 1; j < n_face_vertices; ++j)
        for (unsigned int d = 0; d < dim - 1; ++d)
          result[d] += hats[face[j]] * ((j >> d) & 1U);
      return result;
    }

    /**
     * +1 if the right-hand normal of @p ordered, the vertices of face @p f in
     * any order that a mesh may store, points out of the cell; else -1.
     */
    double
    handedness(const unsigned int f, const FaceVertices &ordered) const;

    bool               is_simplex;
    ReferenceCell<dim> reference_cell;
    unsigned int       n_vertices;
    unsigned int       n_faces;
    unsigned int       n_face_vertices;
    double             volume;
    dealii::Point<dim> center;

    std::array<dealii::Point<dim>, max_vertices<dim>> vertices;
    std::array<FaceVertices, max_faces<dim>>          face_vertices{};
    std::array<Corner, max_vertices<dim>>             corners{};

    /** The outward normal of each face, times the face's measure. */
    std::array<dealii::Tensor<1, dim>, max_faces<dim>> area_vectors;

  private:
    explicit CellShape(const bool is_simplex);

    dealii::Tensor<1, dim>
    right_hand_area_vector(const FaceVertices &ordered) const;

    void
    find_corners();
  };
} // namespace dealflux::internal

#endif
