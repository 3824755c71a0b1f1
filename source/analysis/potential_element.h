#ifndef dealflux_analysis_potential_element_h
#define dealflux_analysis_potential_element_h

#include <deal.II/fe/fe.h>

#include "problem/discrete_flow.h"

namespace dealflux::internal
{
  /** A Lagrange element at the points of a rule, on the reference cell.
   */
  template <int dim>
  class PotentialElement
  {
  public:
    /** A value and its gradient, padded to a SIMD vector. */
    using Jet = std::array<double, 4>;

    /** @p spaces has the velocities to tabulate. */
    PotentialElement(const bool              is_simplex,
                     const unsigned int      degree,
                     dealii::Quadrature<dim> rule,
                     const CellSpaces<dim>  &spaces);

    /** For each point of the rule: the gradient, and last the value. */
    void
    evaluate(const double *coefficients, std::vector<Jet> &jets) const;

    /** At any point, with the coefficient of each shape function at its index
     * in @p values. */
    double
    value(const double             *values,
          const unsigned int       *indices,
          const dealii::Point<dim> &p) const;

    /** For each shape function, the sum of its products with @p jets. */
    void
    integrate(const std::vector<Jet> &jets, double *sums) const;

    /** The sums of grad phi_i . G grad phi_j + a phi_i phi_j over the points.
     * @p a may be empty. */
    void
    make_matrix(const std::vector<dealii::SymmetricTensor<2, dim>> &G,
                const std::vector<double>                          &a,
                std::vector<double> &matrix) const;

    std::unique_ptr<dealii::FiniteElement<dim>> fe;
    dealii::Quadrature<dim>                     rule;
    /** From tabulate_velocities(). */
    dealii::Table<2, dealii::Tensor<1, dim>> velocities;

  private:
    std::size_t n, padded;
    /** By point and shape function; and by point, part of the jet and shape
     * function, padded. */
    std::vector<Jet>    by_function;
    std::vector<double> by_part;
    /** On a hypercube: the nodes along an edge, and which each shape function
     * has along each axis. */
    std::vector<double>                        nodes;
    std::vector<std::array<unsigned int, dim>> factors;
  };
} // namespace dealflux::internal

#endif
