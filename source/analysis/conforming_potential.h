#ifndef dealflux_analysis_conforming_potential_h
#define dealflux_analysis_conforming_potential_h

#include <dealflux/problem/solution.h>

#include <deal.II/fe/fe.h>

#include "problem/discrete_flow.h"
#include "solvers/row_matrix.h"

namespace dealflux::internal
{
  constexpr const char *no_conforming_potential =
    "they need a continuous potential, which there is not on a mesh with "
    "faults, pinch-outs, multipliers, prisms or pyramids, or across a face "
    "with a resistance.";

  /** For the error estimates. */
  template <int dim>
  void
  require_no_faults(const Solution<dim> &solution)
  {
    if (solution.internal_problem().topology.has_faults())
      refuse("There are no error bounds or estimates, and so no adaptive "
             "refinement: ",
             no_conforming_potential,
             " Compare uniform refinements instead.");
  }

  /**
   * The continuous, piecewise polynomial s that has the given boundary
   * pressures at its nodes and is closest to CellVelocity::bounded(): it
   * minimises the norm of u_h + K grad s, plus the misfit of the absorption and
   * Robin terms. Being a minimiser and not an average, it stays accurate across
   * jumps in K.
   *
   * Its values are pressures less datum().
   */
  template <int dim>
  class ConformingPotential
  {
  public:
    /** What the potential and the flux are at one quadrature point. */
    struct Sample
    {
      dealii::Point<dim>              unit_point;
      dealii::Point<dim>              x;
      double                          dx;
      /** |det J|. */ double          jacobian;
      dealii::SymmetricTensor<2, dim> mobility;
      dealii::Tensor<1, dim>          velocity;
      double                          value;
      dealii::Tensor<1, dim>          gradient;
    };

    /** Collective. @p degree is 1 for the solution's degree, or 2 for one more.
     */
    ConformingPotential(const Solution<dim> &solution,
                        const Problem<dim>  &problem,
                        const unsigned int   degree);

    double
    datum(const dealii::Point<dim> &x) const
    {
      return offset + discrete.loads.specific_weight * x;
    }

    /** The cell's pressure less datum(). */
    double
    cell_potential(const unsigned int cell) const;

    /** For an owned, active cell. */
    void
    sample(const unsigned int cell, std::vector<Sample> &samples) const;

    double
    value(const unsigned int cell, const dealii::Point<dim> &unit_point) const;

    /** The rule of the samples. */
    const dealii::Quadrature<dim> &
    rule(const bool is_simplex) const
    {
      return elements[is_simplex].rule;
    }

    dealii::SymmetricTensor<2, dim>
    mobility_at(const unsigned int cell, const dealii::Point<dim> &x) const
    {
      return mobility.at_point(cell, x);
    }

    /** The condition on a face of the boundary; closed if none is given. */
    const BoundaryCondition<dim> &
    condition(const unsigned int face) const;

    /** False if the given pressure jumps, so that the flux has no finite
     * energy. */
    bool has_continuous_data = true;

  private:
    struct Element
    {
      Element(const bool            is_simplex,
              const unsigned int    degree,
              const unsigned int    n_gauss,
              const CellSpace<dim> *space);

      /** CellVelocity::bounded() at a point of the rule, with its Jacobian. */
      dealii::Tensor<1, dim>
      velocity(const CellVelocity<dim>      &of_cell,
               const unsigned int            q,
               const dealii::Tensor<2, dim> &J) const;

      std::unique_ptr<dealii::FiniteElement<dim>> fe;
      dealii::Quadrature<dim>                     rule;
      dealii::Table<2, double>                    values;
      dealii::Table<2, dealii::Tensor<1, dim>>    gradients;
      /** Those of a CellSpace. */
      dealii::Table<2, dealii::Tensor<1, dim>> velocities;
    };

    std::vector<Ports>
    constrain(Layout &layout);

    /** Collective. Steps that are small against @p scale do not count. */
    bool
    jumps_within_a_face(double scale) const;

    void
    cell_system(const unsigned int   cell,
                std::vector<double> &matrix,
                std::vector<double> &rhs) const;

    void
    add_robin_terms(const unsigned int       cell,
                    const CellVelocity<dim> &velocity,
                    std::vector<double>     &matrix,
                    std::vector<double>     &rhs) const;

    const Solution<dim>         &solution;
    const Problem<dim>          &problem;
    const DiscreteProblem<dim>  &discrete;
    const FlatMesh<dim>         &mesh;
    const Mobility<dim>          mobility;
    const std::array<Element, 2> elements;
    double                       offset = 0;

    /** For each owned cell, the coefficients of its shape functions. */
    std::vector<std::vector<double>> coefficients;
  };
} // namespace dealflux::internal

#endif
