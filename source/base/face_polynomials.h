#ifndef dealflux_base_face_polynomials_h
#define dealflux_base_face_polynomials_h

#include <dealflux/base/cell_shape.h>

#include <deal.II/lac/full_matrix.h>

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

    /** [c](k, l): moment k of a flux on child c, for its moment l on the face.
     */
    std::vector<dealii::FullMatrix<double>> to_child;

  private:
    dealii::Vector<double>
    legendre_products(const dealii::Point<dim - 1> &p) const;

    std::vector<std::array<unsigned int, 2>> powers;
    dealii::FullMatrix<double>               coefficients;
  };
} // namespace dealflux::internal

#endif
