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
    std::unique_ptr<dealii::DoFHandler<dim>>           dof_handler;
    dealii::LinearAlgebra::distributed::Vector<double> values;
  };

  /** Collective. Solution::velocity() in the space of FE_BDMVertex of the
   * solution's degree. */
  template <int dim>
  DoFField<dim>
  velocity_field(const Solution<dim> &solution);

  /** Collective. The pressure, in a discontinuous Lagrange space of one degree
   * less. */
  template <int dim>
  DoFField<dim>
  pressure_field(const Solution<dim> &solution);

  /** Collective. Solution::lowest_order_velocity() in the space of FE_BDMVertex
   * of degree one. */
  template <int dim>
  DoFField<dim>
  lowest_order_velocity_field(const Solution<dim> &solution);

  /**
   * Collective. The function whose face means are Solution::face_pressure(),
   * with FE_CrouzeixRaviart and the given rotated Q1 element. For
   * Method::mixed_fv it is the method's own pressure.
   */
  template <int dim>
  DoFField<dim>
  nonconforming_pressure(const Solution<dim> &solution,
                         const RotatedQ1 rotated_q1 = RotatedQ1::nonparametric);

  template <int dim>
  struct ProbeValues
  {
    double                 pressure = 0;
    dealii::Tensor<1, dim> velocity;
  };

  /**
   * Collective. The velocity at @p x, and the cell's pressure carried to @p x
   * by Darcy's law, or above degree one the polynomial's value. Between cells
   * it is the mean of them. Refuses a point in no active cell.
   */
  template <int dim>
  ProbeValues<dim>
  probe(const Solution<dim> &solution, const dealii::Point<dim> &x);

  /** The same. The data are those of the solution, whatever @p problem is now.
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

    template <int dim>
    std::vector<dealii::types::global_dof_index>
    dof_indices(const DoFField<dim>                &field,
                const typename Solution<dim>::Cell &cell);
  } // namespace internal
} // namespace dealflux

#endif
