#ifndef dealflux_fe_fe_bdm_vertex_h
#define dealflux_fe_fe_bdm_vertex_h

#include <dealflux/fe/fe_face_based.h>

namespace dealflux
{
  /**
   * The lowest-order Brezzi-Douglas-Marini element, with the normal flux at the
   * vertices of each face as its degrees of freedom. It is H(div)-conforming
   * for every orientation of faces, and pairs with piecewise constant
   * pressures. See Wheeler and Yotov, SIAM J. Numer. Anal. 44, 2006, 2.3.
   *
   * <h3>Space</h3>
   * On the reference cell, mapped by the Piola transformation:
   * - triangle and tetrahedron: @f$P_1^d@f$, with 6 and 12 DoFs;
   * - quadrilateral: @f$P_1^2@f$ and the curls of @f$x^2y@f$ and @f$xy^2@f$,
   *   with 8 DoFs. This is the space of dealii::FE_BDM(1);
   * - hexahedron: the 18-dimensional space BDDF1 and the curls of
   *   @f$(0,0,x^2z)@f$, @f$(-xyz^2,0,x^2yz)@f$ and their cyclic permutations,
   *   with 24 DoFs. The six curls make normal traces bilinear, and are chosen
   *   so that every symmetry of the cube maps the space onto itself.
   *
   * The reference divergence is constant in all cases.
   *
   * <h3>Degrees of freedom</h3>
   * With @f$m@f$ vertices per face, DoF @f$mf+j@f$ is @f$|f|\,u\cdot n@f$ at
   * vertex @f$j@f$ of `cell->face(f)`, where @f$|f|@f$ is the surface element
   * of a face of reference measure one. The mean of a face's DoFs is its total
   * flux. The normal @f$n@f$ is the right-hand normal of the stored face: its
   * first edge turned clockwise in 2D, and the cross product of its first two
   * edges in 3D. For a function outside the space, the DoFs are those of the
   * @f$L^2@f$ projection of its normal trace, so that interpolation commutes
   * with the divergence.
   *
   * <h3>Limits</h3>
   * There are no third derivatives. A few functions of deal.II know nothing of
   * signs; `doc/elements.md` lists them with their replacements.
   */
  template <int dim>
  class FE_BDMVertex : public internal::FE_FaceBased<dim>
  {
  public:
    explicit FE_BDMVertex(const internal::ReferenceCell<dim> &reference_cell =
                            dealii::ReferenceCells::get_hypercube<dim>(),
                          const DoFPlacement placement = DoFPlacement::faces)
      : internal::FE_FaceBased<dim>(
          "FE_BDMVertex",
          internal::CellShape<dim>::of(reference_cell),
          dim,
          internal::FaceSpace::vertex,
          placement,
          internal::bdm_space<dim>(reference_cell.is_simplex()))
    {}

    std::unique_ptr<dealii::FiniteElement<dim>>
    clone() const override
    {
      return std::make_unique<FE_BDMVertex>(*this);
    }
  };
} // namespace dealflux

#endif
