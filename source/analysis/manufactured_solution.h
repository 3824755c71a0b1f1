#ifndef dealflux_analysis_manufactured_solution_h
#define dealflux_analysis_manufactured_solution_h

#include <dealflux/analysis/errors.h>

#include <Sacado_Fad_SFad.hpp>

namespace dealflux::internal
{
  /**
   * A number with two derivatives. A lambda must name it as its return type: a
   * deduced one would be an expression that refers to temporaries.
   */
  template <int dim>
  using Jet = Sacado::Fad::SFad<Sacado::Fad::SFad<double, dim>, dim>;

  template <int dim>
  using JetPoint = std::array<Jet<dim>, dim>;

  template <int dim>
  using JetTensor = std::array<JetPoint<dim>, dim>;

  /** A pressure and a permeability, and the flow that they imply. */
  template <int dim>
  struct ManufacturedSolution
  {
    enum class Boundary
    {
      pressure,
      flux
    };

    double
    pressure_at(const dealii::Point<dim> &x) const;

    dealii::Tensor<1, dim>
    velocity_at(const dealii::Point<dim> &x) const;

    ExactSolution<dim>
    exact() const;

    /** The outward normal velocity, for a point on a boundary face of a cell.
     */
    ScalarField<dim>
    boundary_flux() const;

    /** With one kind of condition on the boundary ids below 2 dim. */
    Problem<dim>
    problem(const Boundary boundary   = Boundary::pressure,
            const double   absorption = 0) const;

    std::function<Jet<dim>(const JetPoint<dim> &)>       pressure;
    std::function<JetTensor<dim>(const JetPoint<dim> &)> permeability;
  };
} // namespace dealflux::internal

#endif
