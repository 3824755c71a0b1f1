#ifndef dealflux_base_face_polynomials_h
#define dealflux_base_face_polynomials_h

#include <dealflux/base/cell_shape.h>

#include <deal.II/lac/full_matrix.h>

#include <functional>

namespace dealflux::internal
{
  /**
   * A basis for multipliers on the reference face. Its functions are
   * orthogonal, and they sum to one, so that a constant has the same value in
   * all unknowns, as algebraic multigrid expects.
   */
  template <int dim>
  class FacePolynomials
  {
  public:
    /** Of @p degree in each variable if @p is_tensor, and else in all. */
    FacePolynomials(const CellShape<dim> &shape,
                    const unsigned int    degree,
                    const bool            is_tensor);

    unsigned int
    size() const
    {
      return powers.size();
    }

    dealii::Vector<double>
    values(const dealii::Point<dim - 1> &p) const;

    /** From points of a part of the face to points of the face. */
    using PartMap =
      std::function<dealii::Point<dim - 1>(const dealii::Point<dim - 1> &)>;

    /**
     * (k, l): the moment k of a flux against the basis @p target on a part of
     * the face, for the flux whose only moment on the face is l. The part has
     * this @p share of the face.
     */
    dealii::FullMatrix<double>
    to_part(const FacePolynomials &target,
            const double           share,
            const PartMap         &on_face) const;

    /** to_part() for a child of the refined face. */
    dealii::FullMatrix<double>
    to_child_in(const FacePolynomials &target, const unsigned int child) const;

    /** By child: to_child_in() for this same basis. */
    std::vector<dealii::FullMatrix<double>> to_child;

  private:
    dealii::Vector<double>
    legendre_products(const dealii::Point<dim - 1> &p) const;

    const CellShape<dim>                    &shape;
    const unsigned int                       degree;
    std::vector<std::array<unsigned int, 2>> powers;
    dealii::FullMatrix<double>               coefficients;
  };
} // namespace dealflux::internal

#endif
