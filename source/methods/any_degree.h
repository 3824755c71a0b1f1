#ifndef dealflux_methods_any_degree_h
#define dealflux_methods_any_degree_h

#include "elimination/cell_scatter.h"
#include "methods/discretization.h"
#include "methods/mixed_element.h"

namespace dealflux::internal
{
  /**
   * The multipoint and hybrid methods of any degree, on curved cells too. With
   * the potential p and the multipliers l, each cell has
   *
   *     -M u - B^T p + E^T l = -E^T g,    -B u + C p = F,
   *
   * for the velocity u reversed. These go through the plan of VertexElimination
   * or Hybridization, on the Skeleton of the problem.
   */
  template <int dim>
  class AnyDegree : public Discretization<dim>
  {
  public:
    /** Collective. Refers to @p mesh. */
    AnyDegree(const FlatMesh<dim> &mesh,
              const Method         method,
              const unsigned int   degree);

    const DistributedVector &
    rhs() const override
    {
      return reduced_rhs;
    }

  private:
    const MixedElement<dim> &
    element_of(const unsigned int cell) const
    {
      return mesh.shape(cell).is_simplex ? on_simplices : largest;
    }

    const double *
    unit_drop(const unsigned int cell, const unsigned int f) const
    {
      return &unit_drops[cell * largest.unit_flows.n_elements() +
                         std::size_t(f) * element_of(cell).n_velocities];
    }

    RowMatrix
    assemble_system(const bool unknowns_fit) override;

    void
    assemble_rhs() override;

    /** The velocity DoFs of the plan are this times those of a CellSpace. */
    double
    sign_of(const unsigned int cell) const
    {
      return mesh.geometry(cell).is_right_handed() ? -1 : 1;
    }

    /** Collective. */
    void
    prepare();

    /** Calls @p action(dof, value) for each velocity DoF of the multipoint
     * method that a given flux fixes. */
    template <typename Action>
    void
    for_each_given_flux(const Action &action) const;

    /** Collective. */
    void
    add_cells(const bool with_matrix);

    void
    cell_matrix(const unsigned int cell, dealii::FullMatrix<double> &matrix);

    /** For the given pressures and the periodic jumps. @p c is the cell's
     * number in the plan. */
    void
    add_given_potentials(const unsigned int      c,
                         dealii::Vector<double> &rhs) const;

    void
    recover_blocks(Recovery &recovery) const override;

    /** @p u and @p p are the cell's DoFs, and @p c is its number in the plan.
     */
    void
    recover_cell(const unsigned int            c,
                 dealii::Vector<double>       &u,
                 const dealii::Vector<double> &p,
                 Recovery                     &recovery) const;

    /** Take from a nodal velocity what the multipliers do not see. */
    void
    project_traces(const unsigned int cell, double *velocity) const;

    using Discretization<dim>::problem;
    using Discretization<dim>::mobility;
    using Discretization<dim>::unknowns;
    using Discretization<dim>::mesh;

    /** One and the same, unless the mesh has both shapes. They agree in their
     * multipliers. */
    const MixedElement<dim> &largest, &on_simplices;
    /** It goes when the triangulation does, which deal.II insists on. */
    std::unique_ptr<dealii::DoFHandler<dim>> dof_handler;
    boost::signals2::scoped_connection       connection;

    dealii::AffineConstraints<double>     constraints;
    std::unique_ptr<EliminationPlan<dim>> plan;
    std::unique_ptr<BlockSystem>          blocks;
    std::unique_ptr<CellScatter<dim>>     scatter;
    /** For each owned cell of the plan, its number in the mesh. */
    std::vector<unsigned int> cells;

    /** For each owned cell and face, M times the field of a unit outflow. */
    std::vector<double> unit_drops;

    DistributedVector reduced_rhs;
  };
} // namespace dealflux::internal

#endif
