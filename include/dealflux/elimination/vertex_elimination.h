#ifndef dealflux_elimination_vertex_elimination_h
#define dealflux_elimination_vertex_elimination_h

#include <dealflux/elimination/local_elimination.h>
#include <dealflux/fe/fe_bdm_vertex.h>
#include <dealflux/fe/vertex_fe_values.h>

#include <deal.II/fe/component_mask.h>

namespace dealflux
{
  /**
   * Eliminates the unknowns that live at vertices. Under QVertex a DoF of
   * FE_BDMVertex couples only with those at the same vertex, and with those of
   * a continuous linear element there. Together they form the block of that
   * vertex (@f$y_b@f$ in LocalElimination), whose matrix may be indefinite or
   * nonsymmetric. The other components remain in the reduced system: for
   * Darcy's law the cell pressures of the multipoint flux method, and for
   * elasticity the displacements of the multipoint stress method.
   * LocalElimination says how to use the class.
   *
   * These lines are the multipoint flux method. It does not converge on rough
   * cells (see MeshQuality::is_rough).
   *
   * @code
   * const FESystem<dim> fe(dealflux::FE_BDMVertex<dim>(), 1,
   *                        FE_DGQ<dim>(0), 1);
   * dof_handler.distribute_dofs(fe);
   * FEValues<dim> values(fe, dealflux::QVertex<dim>(),
   *                      update_values | update_gradients | update_JxW_values);
   * Vector<double> solution(dof_handler.n_dofs());
   *
   * dealflux::VertexElimination<dim> system(dof_handler);
   * for (const auto &cell : dof_handler.active_cell_iterators())
   *   if (cell->is_locally_owned())
   *     {
   *       values.reinit(cell);
   *       // Fill cell_matrix and cell_rhs from values, as in step-20. Then:
   *       system.add(cell, cell_matrix, cell_rhs);
   *     }
   * system.solve(solution);
   * @endcode
   *
   * Above degree one the rule is QNodal, and the nodes within each edge, face
   * and cell form further blocks. All copies of FE_BDMVertex in the FESystem
   * must have the same degree @f$k@f$. The elements of an hp::FECollection may
   * differ in it, and may have FE_Nothing in any place. A face between two
   * degrees has multipliers, as below, of one degree less than the higher. A
   * face towards a cell without the flux is a boundary.
   *
   * At a hanging face, Lagrange multipliers join the fluxes and become further
   * unknowns of the reduced system. Each sub-face has multipliers of degree
   * @f$k-1@f$ for each copy of FE_BDMVertex, and the coarse cell is coupled to
   * their projection. On a mesh of triangles the multipliers are linear. An
   * eliminated unknown at a hanging vertex is not constrained. In this way the
   * blocks stay small, and linear pressures are exact. Constraints for hanging
   * faces and for DoFPlacement::cell are needed only for the components that
   * remain, and are ignored for the others.
   *
   * Prescribing the value of an eliminated DoF, such as a boundary flux, adds
   * no unknown. Any other constraint on such a DoF, such as periodicity, gets a
   * multiplier.
   */
  template <int dim>
  class VertexElimination : public LocalElimination<dim>
  {
  public:
    /**
     * Sort the DoFs into blocks and find the pattern of the reduced system.
     *
     * @collective
     *
     * @param dof_handler Its DoFs must be distributed, and it must stay alive
     *   and unchanged while this object is used.
     * @param constraints They must be closed, and hold the lines of the locally
     *   relevant DoFs.
     * @param eliminated The elements to eliminate, each selected by all its
     *   components or by the first. The default is every FE_BDMVertex, and
     *   every element whose DoFs all lie at vertices, unless it reaches into
     * cells without an FE_BDMVertex.
     * @throws ExcBadInput if
     * - the DoFs are not distributed, or the constraints are not closed;
     * - the mask has the wrong size, selects no FE_BDMVertex, or selects a part
     * of an element, or one that the default does not;
     * - the copies of FE_BDMVertex in one FESystem differ in degree;
     * - a constraint makes a DoF that remains depend on an eliminated one;
     * - in 3D, a hanging face is a triangle or is refined anisotropically.
     */
    explicit VertexElimination(
      const dealii::DoFHandler<dim>           &dof_handler,
      const dealii::AffineConstraints<double> &constraints =
        dealii::AffineConstraints<double>(),
      const dealii::ComponentMask &eliminated = dealii::ComponentMask());
  };
} // namespace dealflux

#endif
