#ifndef dealflux_elimination_vertex_elimination_h
#define dealflux_elimination_vertex_elimination_h

#include <dealflux/elimination/local_elimination.h>
#include <dealflux/fe/fe_bdm_vertex.h>
#include <dealflux/fe/vertex_fe_values.h>

#include <deal.II/fe/component_mask.h>

namespace dealflux
{
  /**
   * Eliminates the unknowns that live at vertices. Under QVertex only the DoFs
   * of FE_BDMVertex at one vertex couple with each other, and with those of a
   * continuous linear element there. They form the block @f$y_b@f$ of that
   * vertex, which may be indefinite or nonsymmetric. The other components are
   * left: for Darcy's law the cell pressures of the multipoint flux method, and
   * for elasticity the displacements of the multipoint stress method.
   * LocalElimination says how to use the class.
   *
   * Above degree one the rule is QNodal, and the nodes within each edge, face
   * and cell form further blocks. All copies of FE_BDMVertex have one degree.
   *
   * At a hanging face each sub-face has multipliers for each copy of
   * FE_BDMVertex, of one degree less than that, and the coarse cell sees their
   * projection. On a mesh of triangles they are linear. An eliminated unknown
   * at a hanging vertex is free. So the blocks stay small, and linear pressures
   * are exact. Constraints for hanging faces and for DoFPlacement::cell are
   * needed only for the components that are left, and otherwise passed over.
   *
   * A given value of an eliminated DoF, such as a boundary flux, adds no
   * unknown. Any other constraint on one, such as periodicity, gets a
   * multiplier.
   */
  template <int dim>
  class VertexElimination : public LocalElimination<dim>
  {
  public:
    /**
     * Collective. @p constraints are closed, and hold the lines of the locally
     * relevant DoFs. By default @p eliminated selects every FE_BDMVertex, and
     * every element whose DoFs all lie at vertices. Throws ExcBadInput if it
     * selects another element, or for hanging faces of tetrahedra or
     * anisotropic ones in 3D.
     */
    explicit VertexElimination(
      const dealii::DoFHandler<dim>           &dof_handler,
      const dealii::AffineConstraints<double> &constraints =
        dealii::AffineConstraints<double>(),
      const dealii::ComponentMask &eliminated = dealii::ComponentMask());
  };
} // namespace dealflux

#endif
