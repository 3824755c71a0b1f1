#ifndef dealflux_base_face_basis_h
#define dealflux_base_face_basis_h

#include <dealflux/base/cell_shape.h>

#include <deal.II/lac/full_matrix.h>

#include <vector>

namespace dealflux::internal
{
  /** Where one reference face lies on another. By default it is all of the
   * other. */
  template <int dim>
  struct FacePart
  {
    FacePart()
      : share(1)
    {
      for (unsigned int d = 0; d < dim - 1; ++d)
        axes[d][d] = 1;
    }

    /** The affine map that agrees with @p place at the first vertices. */
    template <typename Map>
    FacePart(const Map &place, const double share)
      : origin(place(dealii::Point<dim - 1>()))
      , share(share)
    {
      for (unsigned int d = 0; d < dim - 1; ++d)
        axes[d] = place(dealii::Point<dim - 1>::unit_vector(d)) - origin;
    }

    static FacePart
    child(const unsigned int number)
    {
      FacePart part;
      for (unsigned int d = 0; d < dim - 1; ++d)
        part.origin[d] = ((number >> d) & 1U) / 2.;
      part.axes /= 2;
      part.share /= max_face_vertices<dim>;
      return part;
    }

    /** From a point of the part to the other face. */
    dealii::Point<dim - 1>
    operator()(const dealii::Point<dim - 1> &p) const
    {
      return origin + p * axes;
    }

    dealii::Point<dim - 1> origin;
    /** One in each row. */
    dealii::Tensor<2, dim - 1> axes;
    /** Of the other face's measure. */
    double share;
  };

  enum class FaceSpace : std::uint8_t
  {
    /** The Lagrange basis at the Gauss-Lobatto points, first coordinate
     * fastest, or for degree zero at the centre. At degree one these are the
     * hat functions of the vertices. Above degree one, a triangle has a lattice
     * of nodes that is drawn towards its centre, so that no function has the
     * mean zero. */
    nodal,
    /** An orthogonal basis of the same polynomials. */
    orthogonal,
    /** An orthogonal basis of the polynomials whose total degree is limited. */
    complete
  };

  /**
   * Polynomials on the reference face, for normal fluxes and face pressures.
   * The functions sum to one, so a constant has the same value in all unknowns,
   * as algebraic multigrid expects. A flux is given by its *outflows*: its
   * coefficients times the means of the functions.
   */
  template <int dim>
  class FaceBasis
  {
  public:
    using Corners = std::array<unsigned int, max_face_vertices<dim>>;

    static const FaceBasis &
    get(const bool         is_simplex,
        const unsigned int degree,
        const FaceSpace    space = FaceSpace::nodal);

    FaceBasis(const bool         is_simplex,
              const unsigned int degree,
              const FaceSpace    space);

    unsigned int
    size() const
    {
      return powers.size();
    }

    /** On an edge or a square, @p n_dropped = 1 gives the L2 projections to one
     * degree less. */
    std::vector<double>
    values(const dealii::Point<dim - 1> &p,
           const unsigned int            n_dropped = 0) const;

    /** From the outflows of a flux to those of its projection on the basis @p
     * target of a @p part. */
    dealii::FullMatrix<double>
    to_part(const FaceBasis &target, const FacePart<dim> &part = {}) const;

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

    const unsigned int degree;
    /** Of a nodal basis. */
    std::vector<dealii::Point<dim - 1>> nodes;
    /** The inverse of the mass matrix on a face of measure one. */
    dealii::FullMatrix<double> inverse_mass;
    std::vector<double>        means;
    /** By child: to_part() for this same basis. */
    std::vector<dealii::FullMatrix<double>> to_child;

  private:
    static unsigned int
    key(const Corners &corners)
    {
      return corners[0] + 4 * corners[1] +
             (dim == 3 ? 16 * corners[dim - 1] : 0);
    }

    /** The means of the products of @p target's functions with these on a @p
     * part. */
    dealii::FullMatrix<double>
    products(const FaceBasis &target, const FacePart<dim> &part) const;

    void
    make_nodal();

    void
    make_orthogonal();

    const CellShape<dim> &shape;
    /** Each function is a row of coefficients times the Legendre products of
     * these degrees. */
    std::vector<std::array<unsigned int, 2>>  powers;
    dealii::FullMatrix<double>                coefficients;
    std::array<std::vector<unsigned int>, 64> matches;
  };
} // namespace dealflux::internal

#endif
