#ifndef dealflux_base_face_basis_h
#define dealflux_base_face_basis_h

#include <dealflux/base/cell_shape.h>

#include <vector>

namespace dealflux::internal
{
  enum class FaceSpace
  {
    /** The constant function. */
    constant,
    /** The hat functions of the face's vertices. */
    vertex,
    /** Linear functions, nodal at the dim points of an equal-weight rule of
     * degree two, and therefore orthogonal. */
    linear
  };

  /**
   * A Lagrange basis on the reference face, for normal fluxes and for face
   * pressures. Each function has the mean 1 / size(), and they sum to one.
   */
  template <int dim>
  class FaceBasis
  {
  public:
    using Values = std::array<double, max_face_vertices<dim>>;
    using Matrix = std::array<Values, max_face_vertices<dim>>;

    static const FaceBasis &
    get(const FaceSpace space, const bool is_simplex);

    unsigned int
    size() const
    {
      return nodes.size();
    }

    /** All functions at the point that has the given vertex weights. */
    Values
    values(const Values &vertex_weights) const;

    std::vector<dealii::Point<dim - 1>> nodes;

    /** Entry [k][j] is the value of function k at vertex j of the face. */
    Matrix at_vertices{};

    /** The inverse of the mass matrix on a face of measure one. */
    Matrix inverse_mass{};

    /**
     * [c][k][j]: the flux at node k of child face c for a unit flux at node j
     * of the parent. Not for the faces of tetrahedra.
     */
    std::array<Matrix, max_face_vertices<dim>> to_child{};

  private:
    FaceBasis(const FaceSpace space, const bool is_simplex);
  };
} // namespace dealflux::internal

#endif
