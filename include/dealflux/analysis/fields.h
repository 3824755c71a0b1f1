#ifndef dealflux_analysis_fields_h
#define dealflux_analysis_fields_h

#include <dealflux/methods/method.h>
#include <dealflux/problem/solution.h>

#include <deal.II/dofs/dof_handler.h>
#include <deal.II/lac/la_parallel_vector.h>

namespace dealflux
{
  /**
   * An ordinary finite element function, for FEValues, DataOut and the rest of
   * deal.II. On a mixed mesh the hypercubes have the active_fe_index() 0 and
   * the simplices 1. The vector has its ghost values. On curved cells, evaluate
   * it with the Mapping that the solver had, or a MappingQ of its degree.
   */
  template <int dim>
  struct DoFField
  {
    /** The space, on the triangulation of the solution. */
    std::unique_ptr<dealii::DoFHandler<dim>> dof_handler;
    /** The values of its DoFs. */
    dealii::LinearAlgebra::distributed::Vector<double> values;
  };

  /**
   * Make a finite element function of the velocity.
   *
   * @collective
   *
   * @param solution The computed flow.
   * @return Solution::velocity() in the space of FE_BDMVertex of the solution's
   *   degree @f$k@f$. Simplices have FE_SimplexRaviartThomas(k-1) above
   * degree 2.
   * @throws ExcBadInput if the mesh is polyhedral, or has changed since the
   *   solve.
   */
  template <int dim>
  DoFField<dim>
  velocity_field(const Solution<dim> &solution);

  /**
   * Make a finite element function of the pressure.
   *
   * @collective
   *
   * @param solution The computed flow.
   * @return The pressure in the discontinuous Lagrange space of one degree less
   *   than the solution's.
   * @throws ExcBadInput if the mesh has changed since the solve.
   */
  template <int dim>
  DoFField<dim>
  pressure_field(const Solution<dim> &solution);

  /**
   * Make a finite element function of the lowest-order Raviart-Thomas velocity.
   *
   * @collective
   *
   * @param solution The computed flow.
   * @return Solution::lowest_order_velocity() in the space of FE_BDMVertex of
   *   degree one.
   * @throws ExcBadInput if the mesh is polyhedral, or has changed since the
   *   solve.
   */
  template <int dim>
  DoFField<dim>
  lowest_order_velocity_field(const Solution<dim> &solution);

  /**
   * Make a finite element function of the face pressures. For Method::mixed_fv
   * it is the pressure that the method solves for.
   *
   * @collective
   *
   * @param solution The computed flow.
   * @param rotated_q1 The element on hypercubes. Simplices have
   *   FE_CrouzeixRaviart.
   * @return The function whose face means are Solution::face_pressure().
   * @throws ExcBadInput if the mesh is polyhedral or has changed since the
   *   solve, or for RotatedQ1::parametric in 3D or on a mixed mesh.
   */
  template <int dim>
  DoFField<dim>
  nonconforming_pressure(const Solution<dim> &solution,
                         const RotatedQ1 rotated_q1 = RotatedQ1::nonparametric);

  /** The flow at one point. */
  template <int dim>
  struct ProbeValues
  {
    /** The pressure, with its hydrostatic part. */
    double pressure = 0;
    /** The Darcy velocity. */
    dealii::Tensor<1, dim> velocity;
  };

  /**
   * Evaluate the flow at a point. At degree one, the pressure is extrapolated
   * from the cell's centre by Darcy's law; above it, it is the polynomial's
   * value. Where a front is too steep for the cell, the pressure is kept to the
   * range of the cell and its neighbors, hydrostatic parts aside. If the point
   * lies on the border of several cells, their values are averaged.
   *
   * @collective
   *
   * @param solution The computed flow.
   * @param x A point in real coordinates, the same on all ranks.
   * @return The pressure and the velocity, on all ranks.
   * @throws ExcBadInput if @p x lies in no cell with a nonzero permeability, or
   *   the mesh has changed since the solve.
   */
  template <int dim>
  ProbeValues<dim>
  probe(const Solution<dim> &solution, const dealii::Point<dim> &x);

  /**
   * Evaluate the flow at a point, extrapolating the pressure with the
   * permeability at the cell's centre. The other overload takes the mean of the
   * values that the solver sampled in the cell.
   *
   * @collective
   *
   * @param solution The computed flow.
   * @param problem Supplies the permeability. It is ignored in a cell where it
   *   no longer gives the values that were solved with.
   * @param x A point in real coordinates, the same on all ranks.
   * @return The pressure and the velocity, on all ranks.
   * @throws ExcBadInput if @p x lies in no cell with a nonzero permeability, or
   *   the mesh has changed since the solve.
   */
  template <int dim>
  ProbeValues<dim>
  probe(const Solution<dim>      &solution,
        const Problem<dim>       &problem,
        const dealii::Point<dim> &x);

  namespace internal
  {
    /** Collective. A zero field, with one element for each kind of cell. */
    template <int dim>
    DoFField<dim>
    make_field(const FlatMesh<dim>              &mesh,
               const dealii::FiniteElement<dim> &on_hypercubes,
               const dealii::FiniteElement<dim> &on_simplices);

  } // namespace internal
} // namespace dealflux

#endif
