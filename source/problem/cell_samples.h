#ifndef dealflux_problem_cell_samples_h
#define dealflux_problem_cell_samples_h

#include "problem/discrete_flow.h"

namespace dealflux::internal
{
  /** Evaluates a flow at the same points of the reference cell, in one cell
   * after another. Each result holds until its function is called again. */
  template <int dim>
  class CellSamples
  {
  public:
    using Vectors = std::vector<dealii::Tensor<1, dim>>;

    /** For cells with the given @p space. Its basis is tabulated when first
     * needed. */
    CellSamples(const CellSpace<dim>           &space,
                std::vector<dealii::Point<dim>> unit_points);

    /** Refers to @p fields until the next call. */
    void
    reinit(const CellVelocity<dim> &fields);

    /** CellVelocity::full() at all points. */
    const Vectors &
    full();

    /** CellVelocity::lowest_order() at all points. */
    const Vectors &
    lowest_order();

    const std::vector<double> &
    potentials();

    /** Of either velocity, on the real cell. */
    const std::vector<double> &
    divergences();

    const std::vector<dealii::Point<dim>> unit_points;
    /** The points in the present cell, and |det J| there. */
    std::vector<dealii::Point<dim>> places;
    std::vector<double>             volume_factors;

  private:
    /** From the reference cell, by Piola's map. */
    void
    push_forward(Vectors &values) const;

    /** The pressure with these @p coefficients. */
    void
    evaluate(const double *coefficients, std::vector<double> &values);

    const CellSpace<dim>    &space;
    const CellVelocity<dim> *fields = nullptr;

    /** J / |det J| at each point; only one where J is constant. */
    std::vector<dealii::Tensor<2, dim>> piola;
    StripMatrix                         velocity_table, pressure_table;
    Vectors                             full_values, lowest_order_values;
    std::vector<double> potential_values, divergence_values, differences;
  };
} // namespace dealflux::internal

#endif
