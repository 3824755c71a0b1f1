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
    /** A gradient, and last the value. */
    using Jet = std::array<double, dim + 1>;

    /** @p spaces has the velocities to tabulate. */
    PotentialElement(const bool              is_simplex,
                     const unsigned int      degree,
                     dealii::Quadrature<dim> rule,
                     const CellSpaces<dim>  &spaces);

    /** At each point of the rule. Overwrites the @p coefficients. */
    void
    evaluate(double *coefficients, std::vector<Jet> &jets) const;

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

    /** From the integrals of a gradient against those of the shape functions,
     * to the coefficients of the function of mean zero that has this gradient.
     */
    StripMatrix
    inverse_stiffness() const;

    std::unique_ptr<dealii::FiniteElement<dim>> fe;
    dealii::Quadrature<dim>                     rule;
    /** From tabulate_velocities(). */
    StripMatrix velocities;

  private:
    std::size_t n, padded;
    /** From the coefficients to the jets, and its transpose. */
    StripMatrix to_jets, from_jets;
    /** By point, part of the jet and shape function, padded. */
    std::vector<double> by_part;
    /** On a hypercube: the nodes along an edge, and which each shape function
     * has along each axis. */
    std::vector<double>                        nodes;
    std::vector<std::array<unsigned int, dim>> factors;
  };
} // namespace dealflux::internal

#endif
