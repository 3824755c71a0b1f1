#ifndef dealflux_fe_fe_simplex_raviart_thomas_h
#define dealflux_fe_fe_simplex_raviart_thomas_h

#include <dealflux/fe/fe_face_based.h>

namespace dealflux
{
  /**
   * The lowest-order Raviart-Thomas element on triangles and tetrahedra: the
   * functions @f$a + b\,x@f$ with @f$a\in R^d@f$ and @f$b\in R@f$, mapped by
   * the Piola transformation. It pairs with piecewise constant pressures.
   *
   * DoF @f$f@f$ is the total flux @f$\int_f u\cdot n@f$ through
   * `cell->face(f)`. The direction of @f$n@f$ and the limits are those of
   * FE_BDMVertex.
   */
  template <int dim>
  class FE_SimplexRaviartThomas : public internal::FE_FaceBased<dim>
  {
  public:
    /**
     * Make the element.
     *
     * @param placement Whether neighboring cells share the DoFs of their face.
     */
    explicit FE_SimplexRaviartThomas(
      const DoFPlacement placement = DoFPlacement::faces)
      : internal::FE_FaceBased<dim>(
          "FE_SimplexRaviartThomas",
          internal::CellShape<dim>::get(true),
          dim,

          placement,
          internal::simplex_raviart_thomas_space<dim>())
    {}

    /**
     * Copy the element.
     *
     * @return The copy.
     */
    std::unique_ptr<dealii::FiniteElement<dim>>
    clone() const override
    {
      return std::make_unique<FE_SimplexRaviartThomas>(*this);
    }
  };
} // namespace dealflux

#endif
