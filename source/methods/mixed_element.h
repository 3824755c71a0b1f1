#ifndef dealflux_methods_mixed_element_h
#define dealflux_methods_mixed_element_h

#include <dealflux/methods/method.h>

#include "problem/cell_space.h"
#include "problem/mobility.h"

namespace dealflux::internal
{
  /**
   * The velocity and pressure elements of a method of any degree. All their
   * DoFs lie in the cell, so they have no signs, and the Piola map leaves all
   * but the mass matrix as it is on the reference cell.
   */
  template <int dim>
  class MixedElement
  {
  public:
    /** Refuses a method or a kind of cell that lacks the degree. */
    static const MixedElement &
    get(const Method method, const bool is_simplex, const unsigned int degree);

    MixedElement(const Method       method,
                 const bool         is_simplex,
                 const unsigned int degree);

    /** Subtract the mass matrix of an owned cell from the first rows of @p
     * matrix. */
    void
    subtract_mass(const Mobility<dim>        &mobility,
                  const unsigned int          cell,
                  const CellGeometry<dim>    &geometry,
                  dealii::FullMatrix<double> &matrix) const;

    /** The same for the integral of @p resistance times the normal velocities
     * on the face @p f. */
    void
    subtract_face_mass(const double                resistance,
                       const CellGeometry<dim>    &geometry,
                       const unsigned int          f,
                       dealii::FullMatrix<double> &matrix) const;

    const bool            is_hybrid;
    const CellSpace<dim> &space;
    /** The velocity's DoFs come first. */
    const std::unique_ptr<dealii::FiniteElement<dim>> system;
    const unsigned int                                n_velocities, n_pressures;
    /** From our velocities to those of the space. */
    dealii::FullMatrix<double> to_space;
    /** As in the space, for our elements. */
    dealii::FullMatrix<double> divergence;
    dealii::Vector<double>     pressure_means;
    /** By face: the outflow of each velocity, and the RT0 field with a unit
     * outflow. */
    dealii::FullMatrix<double> outflows, unit_flows;

  private:
    void
    find_unit_flows();

    void
    tabulate();

    /** The nodal traces at the points of the space's rule on a face. */
    std::vector<std::vector<double>> traces_at_rule;
    /** For a hybrid method: the velocities by point and component. */
    dealii::Quadrature<dim>  rule;
    dealii::Table<3, double> values;
    /** For each component, the range of the velocities that have it. */
    std::array<std::pair<unsigned int, unsigned int>, dim> ranges;
  };
} // namespace dealflux::internal

#endif
