#ifndef dealflux_fe_face_nodes_h
#define dealflux_fe_face_nodes_h

#include <dealflux/base/cell_shape.h>

#include <deal.II/base/polynomial.h>
#include <deal.II/lac/full_matrix.h>

namespace dealflux::internal
{
  /**
   * The Lagrange basis of an element's traces on the reference face: at the
   * centre for degree zero, and else at the Gauss-Lobatto points, first
   * coordinate fastest. A triangle has degree one at most.
   */
  template <int dim>
  class FaceNodes
  {
  public:
    using Corners = std::array<unsigned int, max_face_vertices<dim>>;

    static const FaceNodes &
    get(const bool is_simplex, const unsigned int degree);

    FaceNodes(const bool is_simplex, const unsigned int degree);

    unsigned int
    size() const
    {
      return nodes.size();
    }

    std::vector<double>
    values(const dealii::Point<dim - 1> &p) const;

    /**
     * The values at @p p of the basis functions after L2 projection to one
     * degree less. Not for triangles.
     */
    std::vector<double>
    projected_values(const dealii::Point<dim - 1> &p) const;

    /**
     * Match the nodes of a reoriented copy of the face, whose vertex j lies at
     * this face's vertex @p corners[j]. Entry i is this face's node at the
     * place of the copy's node i.
     */
    const std::vector<unsigned int> &
    matching_nodes(const Corners &corners) const
    {
      return matches[key(corners)];
    }

    /** The point that has these weights of the face's vertices. */
    static dealii::Point<dim - 1>
    point(const std::array<double, max_face_vertices<dim>> &weights);

    const unsigned int                  degree;
    std::vector<dealii::Point<dim - 1>> nodes;
    /** The inverse of the mass matrix on a face of measure one. */
    dealii::FullMatrix<double> inverse_mass;
    std::vector<double>        means;

  private:
    static unsigned int
    key(const Corners &corners)
    {
      return corners[0] + 4 * corners[1] +
             (dim == 3 ? 16 * corners[dim - 1] : 0);
    }

    void
    match_nodes(const unsigned int n_vertices);

    const bool is_triangle;
    /**
     * The 1D Lagrange bases at the Gauss-Lobatto points and, of one degree
     * less, at the Gauss points.
     */
    std::vector<dealii::Polynomials::Polynomial<double>> lagrange, at_gauss;
    std::vector<double>                                  gauss_points;
    std::array<std::vector<unsigned int>, 64>            matches;
  };
} // namespace dealflux::internal

#endif
