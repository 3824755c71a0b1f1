#ifndef dealflux_elimination_hybridization_h
#define dealflux_elimination_hybridization_h

#include <dealflux/elimination/local_elimination.h>

namespace dealflux
{
  /** What Hybridization does on the faces of Triangulation::add_periodicity().
   */
  enum class PeriodicFaces
  {
    /** They are boundary faces, and only the constraints can join them. */
    as_constrained,
    /**
     * They get multipliers, as interior faces do, on any ranks and levels. Each
     * must be a translate of its partner. Periodicity constraints on the flux
     * are not needed, and are ignored.
     */
    joined
  };

  /**
   * Hybridises a mixed form: the continuity of the flux is broken, and enforced
   * again by multipliers @f$\lambda@f$ on the faces. With your form @f$a_E@f$
   * and right-hand side @f$l_E@f$ on each cell @f$E@f$, the flux @f$u@f$ and
   * the other fields @f$p@f$ satisfy, for all test functions @f$v@f$, @f$q@f$
   * and @f$\mu@f$,
   * @f[
   *   a_E(u,p;v,q) + \langle\lambda, v\cdot n\rangle_{\partial E} = l_E(v,q),
   *   \qquad \sum_E \langle\mu, u\cdot n\rangle_{\partial E} = 0 .
   * @f]
   * The fluxes and the discontinuous fields are eliminated cell by cell. The
   * multipliers, and the DoFs of any continuous field, are the unknowns of the
   * reduced system. The multipliers have the degree of the normal traces, so
   * the result is that of the unreduced system. LocalElimination says how to
   * use the class.
   *
   * In a program like deal.II's step-20, these lines take the place of the
   * global matrix and of the Schur complement solver:
   *
   * @code
   * dealflux::Hybridization<dim> system(dof_handler, constraints);
   * for (const auto &cell : dof_handler.active_cell_iterators())
   *   if (cell->is_locally_owned())
   *     {
   *       // Fill cell_matrix and cell_rhs, with the boundary terms. Then:
   *       system.add(cell, cell_matrix, cell_rhs);
   *     }
   * system.solve(solution);
   * @endcode
   *
   * The element is an FESystem of one or more flux elements and any number of
   * others, or an hp::FECollection of such systems, in which FE_Nothing may
   * take any place. The flux elements are FE_RaviartThomas,
   * FE_RaviartThomasNodal, FE_BDM, FE_DGRaviartThomas and FE_DGBDM of any
   * degree, FE_BDMVertex and FE_SimplexRaviartThomas. The form need not be
   * symmetric, and any Mapping will do, since the Piola map keeps the moments
   * of a flux.
   *
   * At a hanging face each sub-face has its own multipliers, and the coarse
   * cell is coupled to their @f$L^2@f$ projection. Between two degrees, the
   * multipliers span the traces of both sides. Constraints that join the flux
   * across such faces are not needed, and are ignored. Every other constraint
   * on a flux, such as a boundary value or periodicity, gets a multiplier too.
   * A face towards a cell without the flux is a boundary. There the flux may be
   * constrained to a continuous field, as between Darcy and Stokes flow.
   *
   * For periodic boundaries, pass PeriodicFaces::joined. In deal.II 9.4,
   * DoFTools::make_periodicity_constraints() throws for FE_RaviartThomas across
   * ranks or levels, and is wrong for FE_RaviartThomasNodal across levels.
   */
  template <int dim>
  class Hybridization : public LocalElimination<dim>
  {
  public:
    /**
     * Number the multipliers and find the pattern of the reduced system.
     *
     * @collective
     *
     * @param dof_handler Its DoFs must be distributed, and it must stay alive
     *   and unchanged while this object is used.
     * @param constraints They must be closed, and hold the lines of at least
     *   the locally owned DoFs; for a continuous field, of the locally relevant
     * ones.
     * @param periodic_faces Whether to join the triangulation's periodic faces.
     * @throws ExcBadInput if
     * - periodic faces are to be joined, but there are none, they are no
     * translates, or a flux is given there;
     * - the DoFs are not distributed, or the constraints are not closed;
     * - there is no flux element;
     * - a constraint makes a continuous field depend on a flux;
     * - in 3D, a hanging face is a triangle or is refined anisotropically;
     * - deal.II's element is not conforming on this mesh, as happens to FE_BDM
     *   on hexahedra with faces in non-standard orientation.
     */
    explicit Hybridization(
      const dealii::DoFHandler<dim>           &dof_handler,
      const dealii::AffineConstraints<double> &constraints =
        dealii::AffineConstraints<double>(),
      const PeriodicFaces periodic_faces = PeriodicFaces::as_constrained);
  };
} // namespace dealflux

#endif
