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
   *     -M u + B^T p - E^T l = E^T g,    B u + C p = F,
   *
   * and these go through the reductions, as in VertexElimination and
   * Hybridization. Only the unknowns are numbered here, since those classes
   * know nothing of inactive cells, Robin faces or periodic pairs.
   */
  template <int dim>
  class AnyDegree : public Discretization<dim>
  {
  public:
    /** Collective. Refers to @p mesh. */
    AnyDegree(const FlatMesh<dim> &mesh,
              const Method         method,
              const unsigned int   degree);

    MobilitySampling
    sampling() const override
    {
      return MobilitySampling::pointwise;
    }

    RowMatrix
    assemble(std::shared_ptr<const DiscreteProblem<dim>> problem) override;

    void
    assemble_loads(
      std::shared_ptr<const DiscreteProblem<dim>> problem) override;

    const DistributedVector &
    rhs() const override
    {
      return reduced_rhs;
    }

    DiscreteFlow
    recover(const DistributedVector &x,
            const bool               with_data,
            DistributedVector       &residual) const override;

  private:
    /** The rows of a Robin or flux face read: -E u + matrix l = load. */
    struct OuterFace
    {
      unsigned int               first_row;
      dealii::FullMatrix<double> matrix;
      dealii::Vector<double>     load;
    };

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

    void
    make_plan();

    void
    write_terms(EliminationPlan<dim> &plan);

    void
    write_face_terms(const unsigned int cell,
                     const unsigned int f,
                     std::vector<Term> &terms) const;

    const dealii::FullMatrix<double> &
    face_moments(const unsigned int cell, const unsigned int f) const;

    /** Collective. */
    void
    add_cells(const bool with_matrix);

    void
    cell_matrix(const unsigned int cell, dealii::FullMatrix<double> &matrix);

    void
    add_face_data(const unsigned int      cell,
                  const unsigned int      f,
                  dealii::Vector<double> &rhs);

    /** @p u and @p p are the cell's DoFs, and @p c is its number in the plan.
     */
    void
    recover_cell(const unsigned int            c,
                 dealii::Vector<double>       &u,
                 const dealii::Vector<double> &p,
                 const bool                    with_data,
                 DiscreteFlow                 &flow,
                 DistributedVector            &residual) const;

    void
    recover_faces(const unsigned int            cell,
                  const dealii::Vector<double> &u,
                  const dealii::Vector<double> &p,
                  DiscreteFlow                 &flow) const;

    /** Take from a nodal velocity what the multipliers do not see. */
    void
    project_traces(const unsigned int cell, double *velocity) const;

    using Discretization<dim>::problem;
    using Discretization<dim>::mobility;
    using Discretization<dim>::unknowns;

    const FlatMesh<dim> &mesh;
    /** One and the same, unless the mesh has both shapes. They agree in their
     * multipliers. */
    const MixedElement<dim> &largest, &on_simplices;
    /** It goes when the triangulation does, which deal.II insists on. */
    std::unique_ptr<dealii::DoFHandler<dim>> dof_handler;
    boost::signals2::scoped_connection       connection;

    std::unique_ptr<EliminationPlan<dim>> plan;
    std::unique_ptr<BlockSystem>          blocks;
    std::unique_ptr<CellScatter<dim>>     scatter;
    /** For each cell of the plan, its number in the mesh. */
    std::vector<unsigned int> cells;

    mutable std::map<std::pair<bool, typename CellShape<dim>::FaceVertices>,
                     dealii::FullMatrix<double>>
      known_moments;
    /** For each owned cell and face, M times the field of a unit outflow. */
    std::vector<double>    unit_drops;
    std::vector<OuterFace> outer_faces;
    DistributedVector      reduced_rhs;
  };
} // namespace dealflux::internal

#endif
