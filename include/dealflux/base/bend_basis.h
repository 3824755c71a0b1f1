#ifndef dealflux_base_bend_basis_h
#define dealflux_base_bend_basis_h

#include <dealflux/base/cell_shape.h>

#include <deal.II/base/polynomial.h>

namespace dealflux::internal
{
  /**
   * The Lagrange basis for the *bend* of a curved cell, which is the
   * displacement of its points from those of the straight-sided cell with the
   * same vertices. On simplices the degree is always two.
   */
  template <int dim>
  class BendBasis
  {
  public:
    static constexpr unsigned int max_degree = 10;

    static const BendBasis &
    get(const bool is_simplex, const unsigned int degree);

    BendBasis(const bool is_simplex, const unsigned int degree);

    /**
     * The displacement at @p p, from @p bend, which holds that of each node.
     */
    dealii::Tensor<1, dim>
    value(const dealii::Tensor<1, dim> *bend,
          const dealii::Point<dim>     &p) const;

    dealii::Tensor<2, dim>
    gradient(const dealii::Tensor<1, dim> *bend,
             const dealii::Point<dim>     &p) const;

    const bool         is_simplex;
    const unsigned int degree;
    /**
     * The Gauss-Lobatto points; on a simplex, the vertices and the midpoints of
     * the edges.
     */
    std::vector<dealii::Point<dim>> nodes;
    /** A rule that gives the volume of the curved cell exactly. */
    const dealii::Quadrature<dim> rule;
    /** A rule that gives the mean of the bend over a reference face exactly. */
    const dealii::Quadrature<dim - 1> face_rule;

  private:
    /** Calls @p action(node, value, gradient) for each function. */
    template <typename Action>
    void
    for_each_function(const dealii::Point<dim> &p, const Action &action) const;

    std::vector<dealii::Polynomials::Polynomial<double>> lagrange;
  };
} // namespace dealflux::internal

#endif
