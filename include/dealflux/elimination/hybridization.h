#ifndef dealflux_elimination_hybridization_h
#define dealflux_elimination_hybridization_h

#include <dealflux/elimination/local_elimination.h>

namespace dealflux
{
  /**
   * Hybridises a mixed form: the continuity of the flux is broken, and enforced
   * again by multipliers @f$\lambda@f$ on the faces. With your form @f$a_E@f$
   * and right-hand side @f$l_E@f$ on each cell,
   * @f[
   *   a_E(u,p;v,q) + \langle\lambda, v\cdot n\rangle_{\partial E} = l_E(v,q),
   *   \qquad \sum_E \langle\mu, u\cdot n\rangle_{\partial E} = 0 .
   * @f]
   * All of a cell is eliminated, and the multipliers are left. They have the
   * degree of the normal traces, so the result is that of the unreduced system.
   * LocalElimination says how to use the class.
   *
   * The element is an FESystem of one or more flux elements and any number of
   * discontinuous ones. The flux elements are FE_RaviartThomas,
   * FE_RaviartThomasNodal, FE_BDM, FE_DGRaviartThomas and FE_DGBDM of any
   * degree, FE_BDMVertex and FE_SimplexRaviartThomas. The form need not be
   * symmetric, and any Mapping will do, since the Piola map keeps the moments
   * of a flux.
   *
   * At a hanging face each sub-face has multipliers, and the coarse cell sees
   * their @f$L^2@f$ projection. Constraints for hanging faces are not needed,
   * and are passed over. Each other constraint on a flux, such as a boundary
   * value or periodicity, gets a multiplier too.
   */
  template <int dim>
  class Hybridization : public LocalElimination<dim>
  {
  public:
    /**
     * Collective. @p constraints are closed, and hold the lines of at least the
     * locally owned DoFs. Throws ExcBadInput for other elements, for hanging
     * faces of tetrahedra or anisotropic ones in 3D, and where deal.II's
     * element is not conforming, as FE_BDM is on hexahedra with turned faces.
     */
    explicit Hybridization(const dealii::DoFHandler<dim> &dof_handler,
                           const dealii::AffineConstraints<double> &
                             constraints = dealii::AffineConstraints<double>());
  };
} // namespace dealflux

#endif
