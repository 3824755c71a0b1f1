#ifndef dealflux_fe_fe_bdm_vertex_h
#define dealflux_fe_fe_bdm_vertex_h

#include <dealflux/fe/fe_face_based.h>

namespace dealflux
{
  /**
   * The velocity elements of the multipoint flux methods. Their degrees of
   * freedom are values at the points of a quadrature rule, QNodal, so the mass
   * matrix falls into small blocks. They are H(div)-conforming for every
   * orientation of faces. Degree @f$k@f$ approximates to order @f$k@f$ under
   * that rule, and pairs with discontinuous pressures of degree @f$k-1@f$.
   *
   * Degree one is the lowest-order Brezzi-Douglas-Marini element with the
   * normal flux at the vertices of each face (Wheeler and Yotov, SIAM J. Numer.
   * Anal. 44, 2006, 2.3). The higher degrees are those of Ambartsumyan,
   * Khattatov, Lee and Yotov (arXiv 1710.06742), and on simplices that of Egger
   * and Radu (arXiv 1812.03938).
   *
   * These are mixed elements for a velocity and a pressure. VertexElimination
   * shows how to solve with one.
   *
   * @code
   * const FESystem<dim> on_hypercubes(dealflux::FE_BDMVertex<dim>(), 1,
   *                                   FE_DGQ<dim>(0), 1);
   * const FESystem<dim> of_degree_3(dealflux::FE_BDMVertex<dim>(3), 1,
   *                                 FE_DGQ<dim>(2), 1);
   * const FESystem<2> on_triangles(
   *   dealflux::FE_BDMVertex<2>(ReferenceCells::Triangle), 1,
   *   FE_SimplexDGP<2>(0), 1);
   * @endcode
   *
   * <h3>Space</h3>
   * On the reference cell, mapped by the Piola transformation:
   * - triangle and tetrahedron: @f$P_1^d@f$ at degree one, with 6 and 12 DoFs.
   *   Degree two is the Raviart-Thomas space @f$P_1^d + x\,P_1@f$, with 8 and
   *   15. There is no higher one;
   * - quadrilateral and hexahedron, up to degree 8 and 5: the space of
   *   dealii::FE_RT_Bubbles, with @f$d\,(k+1)^d@f$ DoFs. It consists of the
   *   fields of @f$Q_k^d@f$, each corrected so that the divergence lies in
   *   @f$Q_{k-1}@f$. In a Legendre expansion of the divergence, a term with the
   *   Legendre polynomial @f$L_k(x_j)@f$ as a factor is cancelled by
   *   integrating it along @f$x_j@f$ into component @f$j@f$; a term with two
   *   such factors, by half along each. The corrections vanish at the
   *   Gauss-Lobatto points and have no normal trace. The space holds those of
   *   dealii::FE_RaviartThomas(k-1) and dealii::FE_BDM(k), and in 2D at degree
   *   one it is the latter.
   *
   * <h3>Degrees of freedom</h3>
   * With @f$m@f$ nodes per face, DoF @f$mf+j@f$ is @f$|f|\,u\cdot n@f$ at node
   * @f$j@f$ of `cell->face(f)`, where @f$|f|@f$ is the surface element of a
   * face of reference measure one. The nodes are the face's Gauss-Lobatto
   * points, its first coordinate fastest; at degree one and on simplices, its
   * vertices. The normal @f$n@f$ is the right-hand normal of the face with its
   * vertices in the order in which the triangulation stores them: its first
   * edge turned clockwise in 2D, and the cross product of its first two edges
   * in 3D. The remaining DoFs are, node by node, those components of the
   * reference velocity that are normal to no face there. On a quadrilateral the
   * second component counts along @f$-y@f$, as it does on the faces.
   *
   * For a function outside the space, the DoFs are those of the interpolant
   * that keeps the @f$L^2@f$ projection of the normal trace and the moments
   * within the cell: against constants on a simplex, and else, for component
   * @f$j@f$, against degree @f$k-2@f$ in @f$x_j@f$ and @f$k@f$ in the other
   * coordinates. So interpolation commutes with the divergence.
   *
   * <h3>Limits</h3>
   * Asking FEValues for third derivatives throws ExcBadInput. The DoFs of a
   * face may differ in sign and order from those of the reference cell,
   * depending on the face's orientation. FEValues accounts for that, but a few
   * functions of deal.II do not, and either throw ExcBadInput or give wrong
   * results. `doc/elements.md` lists them with their replacements.
   *
   * @warning In deal.II 9.4, the constructor of FESystem corrupts memory if an
   *   element has DoFs on the faces of tetrahedra. Use DoFPlacement::cell
   * there.
   */
  template <int dim>
  class FE_BDMVertex : public internal::FE_FaceBased<dim>
  {
  public:
    /**
     * Make the element of degree one.
     *
     * @param reference_cell The simplex or the hypercube of dimension dim.
     * @param placement Whether neighboring cells share the DoFs of their face.
     * @throws ExcBadInput for any other reference cell.
     */
    explicit FE_BDMVertex(const internal::ReferenceCell<dim> &reference_cell =
                            dealii::ReferenceCells::get_hypercube<dim>(),
                          const DoFPlacement placement = DoFPlacement::faces)
      : FE_BDMVertex(1U, reference_cell, placement)
    {}

    /**
     * Make the element of a given degree.
     *
     * @param degree 1 or 2 on simplices, 1 to 8 on quadrilaterals, and 1 to 5
     *   on hexahedra.
     * @param reference_cell The simplex or the hypercube of dimension dim.
     * @param placement Whether neighboring cells share the DoFs of their face.
     * @throws ExcBadInput for any other degree or reference cell.
     */
    explicit FE_BDMVertex(const unsigned int                  degree,
                          const internal::ReferenceCell<dim> &reference_cell =
                            dealii::ReferenceCells::get_hypercube<dim>(),
                          const DoFPlacement placement = DoFPlacement::faces)
      : internal::FE_FaceBased<dim>(
          internal::NodalSpace<dim>::get(
            internal::CellShape<dim>::of(reference_cell).is_simplex,
            internal::checked_degree<dim>(reference_cell.is_simplex(), degree)),
          placement)
    {}

    /**
     * Copy the element.
     *
     * @return The copy.
     */
    std::unique_ptr<dealii::FiniteElement<dim>>
    clone() const override
    {
      return std::make_unique<FE_BDMVertex>(*this);
    }
  };
} // namespace dealflux

#endif
