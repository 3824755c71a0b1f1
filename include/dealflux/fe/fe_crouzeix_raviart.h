#ifndef dealflux_fe_fe_crouzeix_raviart_h
#define dealflux_fe_fe_crouzeix_raviart_h

#include <dealflux/fe/fe_face_based.h>

namespace dealflux
{
  /**
   * The nonconforming linear element of Crouzeix and Raviart on triangles and
   * tetrahedra. The space is @f$P_1@f$, and DoF @f$f@f$ is the mean over
   * `cell->face(f)`. Only these means are continuous.
   *
   * @code
   * const dealflux::FE_CrouzeixRaviart<dim> fe;
   * dof_handler.distribute_dofs(fe);
   *
   * AffineConstraints<double> constraints;
   * dealflux::make_hanging_node_constraints(dof_handler, constraints);
   * constraints.close();
   * @endcode
   *
   * The support points are the centres of the faces. At a hanging face the
   * constraints of DoFTools::make_hanging_node_constraints() would exclude
   * linear functions, so it throws ExcBadInput: use
   * dealflux::make_hanging_node_constraints(). Asking FEValues for third
   * derivatives throws ExcBadInput too. `doc/elements.md` lists which functions
   * of deal.II work with this element.
   *
   * @warning MatrixFree::reinit() crashes with this element and with
   *   FE_RotatedQ1, before they can refuse it. For an FESystem on tetrahedra,
   * see FE_BDMVertex.
   */
  template <int dim>
  class FE_CrouzeixRaviart : public internal::FE_FaceBased<dim>
  {
  public:
    /**
     * Make the element.
     *
     * @param placement Whether neighboring cells share the DoFs of their face.
     */
    explicit FE_CrouzeixRaviart(
      const DoFPlacement placement = DoFPlacement::faces)
      : internal::FE_FaceBased<dim>("FE_CrouzeixRaviart",
                                    internal::CellShape<dim>::get(true),
                                    1,

                                    placement,
                                    internal::nonconforming_space<dim>(true))
    {}

    /**
     * Copy the element.
     *
     * @return The copy.
     */
    std::unique_ptr<dealii::FiniteElement<dim>>
    clone() const override
    {
      return std::make_unique<FE_CrouzeixRaviart>(*this);
    }
  };
} // namespace dealflux

#endif
