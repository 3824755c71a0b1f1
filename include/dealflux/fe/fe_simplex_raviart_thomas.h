#ifndef dealflux_fe_fe_simplex_raviart_thomas_h
#define dealflux_fe_fe_simplex_raviart_thomas_h

#include <dealflux/base/exceptions.h>
#include <dealflux/fe/fe_face_based.h>

namespace dealflux
{
  /**
   * The Raviart-Thomas element of degree @f$k=0,\dots,3@f$ on triangles and
   * tetrahedra: the functions @f$a + b\,x@f$ with @f$a\in P_k^d@f$ and
   * @f$b\in P_k@f$, mapped by the Piola transformation. Its divergences and its
   * normal fluxes have the degree @f$k@f$, so it pairs with
   * dealii::FE_SimplexDGP of that degree. The degree is counted as that of
   * dealii::FE_RaviartThomas.
   *
   * @code
   * // The element of deal.II's step-20 at degree 1, for a mesh of triangles.
   * const FESystem<2> fe(dealflux::FE_SimplexRaviartThomas<2>(1), 1,
   *                      FE_SimplexDGP<2>(1), 1);
   * dof_handler.distribute_dofs(fe);
   * @endcode
   *
   * At degree zero, DoF @f$f@f$ is the total flux @f$\int_f u\cdot n@f$ through
   * `cell->face(f)`. At a higher degree, each DoF of a face is @f$u\cdot n@f$
   * times the face's measure, at one node. The nodes of an edge are its
   * Gauss-Lobatto points. Those of a triangle are its vertices at degree one,
   * and above that a regular lattice within the triangle. The other DoFs are
   * the components of the reference function on a lattice within the cell.
   * Interpolation keeps the moments against @f$P_k@f$ on faces and against
   * @f$P_{k-1}^d@f$ in cells, so it commutes with the divergence.
   *
   * The direction of @f$n@f$ and the limits are those of FE_BDMVertex.
   */
  template <int dim>
  class FE_SimplexRaviartThomas : public internal::FE_FaceBased<dim>
  {
  public:
    /**
     * Make the element of degree zero.
     *
     * @param placement Whether neighboring cells share the DoFs of their face.
     */
    explicit FE_SimplexRaviartThomas(
      const DoFPlacement placement = DoFPlacement::faces)
      : FE_SimplexRaviartThomas(0, placement)
    {}

    /**
     * Make the element of any degree.
     *
     * @param degree 0 to 3.
     * @param placement Whether neighboring cells share the DoFs of their face.
     * @throws ExcBadInput for any other degree.
     */
    explicit FE_SimplexRaviartThomas(
      const unsigned int degree,
      const DoFPlacement placement = DoFPlacement::faces)
      : internal::FE_FaceBased<dim>(
          "FE_SimplexRaviartThomas",
          internal::CellShape<dim>::get(true),
          dim,
          placement,
          internal::simplex_raviart_thomas_space<dim>(),
          space_of(degree))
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

  private:
    static const internal::NodalSpace<dim> *
    space_of(const unsigned int degree)
    {
      if (degree >= internal::max_simplex_degree)
        internal::refuse("The degree of FE_SimplexRaviartThomas must lie "
                         "between 0 and 3, not at ",
                         degree,
                         '.');
      return degree == 0 ? nullptr :
                           &internal::NodalSpace<dim>::get(true, degree + 1);
    }
  };
} // namespace dealflux

#endif
