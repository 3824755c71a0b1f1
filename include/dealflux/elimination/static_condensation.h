#ifndef dealflux_elimination_static_condensation_h
#define dealflux_elimination_static_condensation_h

#include <dealflux/elimination/local_elimination.h>

namespace dealflux
{
  /**
   * Eliminates the DoFs inside each cell, for any element. Sort the DoFs of a
   * cell into interior ones @f$u_i@f$, which no other cell has, and those on
   * its vertices, lines and faces, @f$u_s@f$. The cell then gives the reduced
   * system the terms
   * @f[
   *   \big(A_{ss} - A_{si} A_{ii}^{-1} A_{is}\big) u_s = f_s - A_{si}
   * A_{ii}^{-1} f_i ,
   * @f]
   * and @f$u_i@f$ follows from @f$u_s@f$ afterwards. The result is that of the
   * unreduced system. LocalElimination says how to use the class.
   *
   * In a program like deal.II's step-6, these lines take the place of the
   * global matrix, the solver and AffineConstraints::distribute():
   *
   * @code
   * dealflux::StaticCondensation<dim> system(dof_handler, constraints);
   * for (const auto &cell : dof_handler.active_cell_iterators())
   *   if (cell->is_locally_owned())
   *     {
   *       // Fill cell_matrix and cell_rhs, without any constraints. Then:
   *       system.add(cell, cell_matrix, cell_rhs);
   *     }
   * system.solve(solution);
   * @endcode
   *
   * The element may be any FiniteElement, FESystem or hp::FECollection, with
   * FE_Nothing too, and the form need not be symmetric. All terms must be those
   * of single cells. So the class serves FE_Q of high degree, Stokes elements,
   * and hybridizable DG methods whose traces are an FE_FaceQ in the same
   * FESystem as the other fields. It does not serve interior penalty methods.
   *
   * An interior DoF is kept if it takes part in a constraint, or if it would
   * make the block @f$A_{ii}@f$ singular, as the mean of a discontinuous
   * pressure does in Stokes flow.
   */
  template <int dim>
  class StaticCondensation : public LocalElimination<dim>
  {
  public:
    /**
     * Number the DoFs that are kept, and find the pattern of the reduced
     * system.
     *
     * @collective
     *
     * @param dof_handler Its DoFs must be distributed, and it must stay alive
     *   and unchanged while this object is used.
     * @param constraints All that you would give to a global assembly: hanging
     * nodes, boundary values, periodicity. They must be closed, and hold the
     * lines of the locally relevant DoFs.
     * @throws ExcBadInput if the DoFs are not distributed, the constraints are
     * not closed, or two ranks disagree on whether a DoF is constrained.
     */
    explicit StaticCondensation(
      const dealii::DoFHandler<dim>           &dof_handler,
      const dealii::AffineConstraints<double> &constraints =
        dealii::AffineConstraints<double>());
  };
} // namespace dealflux

#endif
