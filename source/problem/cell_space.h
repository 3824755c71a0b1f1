#ifndef dealflux_problem_cell_space_h
#define dealflux_problem_cell_space_h

#include <dealflux/fe/fe_bdm_vertex.h>

#include <deal.II/lac/vector.h>

#include <numeric>

#include "base/strip_matrix.h"

namespace dealflux::internal
{
  /**
   * The polynomials of a solution on the reference cell, for any degree. Every
   * method's velocity lies in a NodalSpace, and its pressure in
   * that of a Lagrange basis, whose nodes on a hypercube are the Gauss points.
   */
  template <int dim>
  class CellSpace
  {
  public:
    /** With @p is_complete, pressures are limited in their total degree. */
    static const CellSpace &
    get(const bool         is_simplex,
        const unsigned int degree,
        const bool         is_complete);

    CellSpace(const bool         is_simplex,
              const unsigned int degree,
              const bool         is_complete);

    double
    pressure(const double *coefficients, const dealii::Point<dim> &p) const;

    /** On the reference cell. */
    dealii::Tensor<1, dim>
    velocity(const double *coefficients, const dealii::Point<dim> &p) const;

    /** From the coefficients to velocity(), with a row for each of the @p
     * points and each component. */
    StripMatrix
    tabulate_velocities(const std::vector<dealii::Point<dim>> &points) const;

    /** Add @p weight times each basis function at point @p q of the rule. */
    void
    add_moments(const unsigned int q,
                const double       weight,
                double            *moments) const
    {
      for (unsigned int j = 0; j < n_pressures; ++j)
        moments[j] += weight * at_rule(q, j);
    }

    /** Add @p factor times a square matrix, stored by rows, times @p x. */
    void
    add_product(const double  factor,
                const double *matrix,
                const double *x,
                double       *result) const
    {
      for (unsigned int i = 0; i < n_pressures; ++i)
        result[i] +=
          factor *
          std::inner_product(x, x + n_pressures, matrix + i * n_pressures, 0.);
    }

    const NodalSpace<dim>                            &velocities;
    const std::unique_ptr<dealii::FiniteElement<dim>> pressures;
    const unsigned int degree, n_velocities, n_pressures;
    const bool         is_complete;

    /** For sources, absorption and storage, with the pressures at its points.
     */
    const unsigned int                n_gauss;
    const dealii::Quadrature<dim>     rule;
    dealii::FullMatrix<double>        at_rule;
    const dealii::Quadrature<dim - 1> face_rule;

    /** (j, i): the integral of pressure j times the divergence of velocity i.
     */
    dealii::FullMatrix<double> divergence;
    /** The columns span the method's pressures. */
    dealii::FullMatrix<double> embedding;
    /** From moments to the coefficients of the projection on those. */
    dealii::FullMatrix<double> projection;
    /** From a velocity to the coefficients of its divergence. */
    StripMatrix to_divergence;
    /** The mean of each basis function. They sum to one. */
    dealii::Vector<double> shares;
    /** By face: the sign of the velocity DoFs of an outflow. */
    std::array<double, max_faces<dim>> outward{};
  };
} // namespace dealflux::internal

#endif
