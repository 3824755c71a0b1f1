#ifndef dealflux_methods_darcy_solver_h
#define dealflux_methods_darcy_solver_h

#include <dealflux/base/trilinos_types.h>
#include <dealflux/methods/method.h>
#include <dealflux/problem/solution.h>

#include <deal.II/fe/mapping.h>

#include <memory>

namespace dealflux
{
  /**
   * What may differ between a problem and the last one that a solver was given.
   */
  enum class Changed
  {
    everything,
    /**
     * A promise that the permeability and the absorption are as they were. Then
     * only the right-hand side is assembled: sources, boundary values, and the
     * targets of wells. If anything else has changed, the solver notices and
     * assembles everything. It notices a broken promise only if that shows in a
     * sample of about a thousand cells on each rank.
     */
    loads
  };

  /**
   * Solves a Problem on a triangulation of any kind: serial, shared, p4est or
   * fully distributed. Every Method eliminates local blocks, solves one sparse
   * system, and recovers a flux that balances in each cell.
   *
   * @code
   * Problem<2> problem;
   * problem.boundary[0] = BoundaryCondition<2>::pressure(1.);
   * problem.boundary[1] = BoundaryCondition<2>::pressure(0.);
   * const Solution<2> solution = DarcySolver<2>(triangulation).solve(problem);
   * @endcode
   *
   * Solving again with other data reuses the connectivity and the sparsity, and
   * the preconditioner while the matrix changes little. The solver notices new
   * boundary ids and material ids, and vertices that were moved one by one.
   * After refinement or GridTools::transform(), make a new solver: the old one
   * is *out of date*.
   *
   * Only the functions marked so are collective. They throw on all ranks.
   *
   * At Options::degree one, cells are taken as straight-sided. Above it they
   * follow the manifolds of the triangulation, as under a MappingQ of that
   * degree; simplices, to degree two.
   */
  template <int dim>
  class DarcySolver
  {
  public:
    /**
     * Collective. Read the mesh and set up the method.
     *
     * @param triangulation The mesh, which must outlive the solver.
     * @param method The discretisation.
     * @param options The degree, the quadrature rules and the solver settings.
     * @throws ExcBadInput if MPI has not been started; if the mesh is empty, is
     *   refined anisotropically, or has flat, non-convex or overlapping cells;
     *   if the degree or a tolerance is out of range; or if the method does not
     *   support the mesh or the options.
     */
    explicit DarcySolver(const dealii::Triangulation<dim> &triangulation,
                         const Method   method  = Method::automatic,
                         const Options &options = Options());

    /**
     * Collective. Set up on the cells as @p mapping curves them, at any degree.
     * At a hanging face the fine cells follow the coarse one, so that no gaps
     * are left. Curved cells need multipoint, hybrid_rt or hybrid_bdm.
     *
     * @param mapping It is copied, and must leave the vertices in place.
     * @param triangulation The mesh, which must outlive the solver.
     * @param method The discretisation.
     * @param options The degree, the quadrature rules and the solver settings.
     * @throws ExcBadInput as the other constructor does; if the mapping moves a
     *   vertex, folds a cell or is for another kind of cell; or if the mesh is
     *   mixed or polyhedral.
     */
    DarcySolver(const dealii::Mapping<dim>       &mapping,
                const dealii::Triangulation<dim> &triangulation,
                const Method                      method  = Method::automatic,
                const Options                    &options = Options());

    /**
     * Take over another solver, which may then only be destroyed or assigned
     * to.
     */
    DarcySolver(DarcySolver &&) noexcept;
    /**
     * Collective. Destroy this solver's state, and take over that of another.
     *
     * @return This solver.
     */
    DarcySolver &
    operator=(DarcySolver &&) noexcept;
    /** Collective. Solutions of this solver stay valid. */
    ~DarcySolver();

    /**
     * Collective. Assemble, solve, and recover the flux.
     *
     * @param problem The coefficients, boundary conditions and wells.
     * @return The flow, balanced to SolverOptions::mass_balance_tolerance.
     * @throws ExcBadInput as assemble() does, or if the chosen preconditioner
     *   is not in this build.
     * @throws ExcNotSolved if the linear solver fails, or the mass balance does
     *   not reach its tolerance.
     */
    Solution<dim>
    solve(const Problem<dim> &problem);

    /**
     * Collective. Solve, with less work if only the loads have changed.
     *
     * @param problem The coefficients, boundary conditions and wells.
     * @param changed What may differ from the last problem.
     * @return The flow.
     * @throws ExcBadInput as solve(const Problem<dim> &) does.
     * @throws ExcNotSolved likewise.
     */
    Solution<dim>
    solve(const Problem<dim> &problem, const Changed changed);

    /**
     * Collective. Solve, and start the iteration from an earlier solution.
     *
     * @param problem The coefficients, boundary conditions and wells.
     * @param guess An earlier result of solve() on this solver, with the same
     *   active cells, kinds of boundaries and wells. Any other is ignored.
     * @param changed What may differ from the last problem.
     * @return The flow.
     * @throws ExcBadInput as solve(const Problem<dim> &) does.
     * @throws ExcNotSolved likewise.
     */
    Solution<dim>
    solve(const Problem<dim>  &problem,
          const Solution<dim> &guess,
          const Changed        changed = Changed::everything);

    /**
     * Collective. Assemble the reduced system, for use with a linear solver of
     * one's own. Get it from system_matrix() and system_rhs(), and hand its
     * solution to recover().
     *
     * For these four functions Method::automatic stands for a symmetric method.
     * On rough hexahedra none of those converges, and recover() warns of it.
     *
     * @param problem The coefficients, boundary conditions and wells.
     * @throws ExcBadInput if the solver is out of date, if the method does not
     *   support the problem, or if the data are invalid. Examples are a number
     *   that is not finite, a permeability that is not symmetric positive
     *   definite, a boundary id that the mesh lacks, periodic sides that do not
     *   match, a well or point source in no active cell, and sources that do
     *   not balance where nothing fixes the pressure.
     */
    void
    assemble(const Problem<dim> &problem);

    /**
     * Collective. Assemble, with less work if only the loads have changed.
     *
     * @param problem The coefficients, boundary conditions and wells.
     * @param changed What may differ from the last problem.
     * @throws ExcBadInput as assemble(const Problem<dim> &) does.
     */
    void
    assemble(const Problem<dim> &problem, const Changed changed);

    /**
     * Collective. Get the reduced matrix of the last problem. It is symmetric
     * positive definite for all methods but the nonsymmetric one, even without
     * a pressure boundary. Its unknowns are pressures less a constant and the
     * hydrostatic part. If solve() chose the nonsymmetric method for
     * Method::automatic, the symmetric system is assembled first.
     *
     * @return The matrix, valid until the next assemble() or solve().
     * @throws ExcBadInput if no problem has been assembled, or the solver is
     *   out of date.
     */
    const dealii::TrilinosWrappers::SparseMatrix &
    system_matrix() const;

    /**
     * Collective. Get the right-hand side that belongs to system_matrix().
     *
     * @return The vector, valid until the next assemble() or solve().
     * @throws ExcBadInput as system_matrix() does.
     */
    const dealii::TrilinosWrappers::MPI::Vector &
    system_rhs() const;

    /**
     * Collective. Recover the flow from a solution of the reduced system.
     * Unlike solve(), it does not correct the mass balance, but only reports
     * the error in Statistics.
     *
     * @param unknowns The solution, with the parallel layout of system_rhs().
     * @return The flow.
     * @throws ExcBadInput if @p unknowns has another layout, and as
     *   system_matrix() does.
     */
    Solution<dim>
    recover(const dealii::TrilinosWrappers::MPI::Vector &unknowns) const;

    /**
     * Collective.
     *
     * @return The quality of the mesh, with its vertices as they are now.
     * @throws ExcBadInput if the solver is out of date, or moved vertices have
     *   made a cell invalid.
     */
    MeshQuality
    mesh_quality() const;

    /**
     * Collective.
     *
     * @return The result of dealflux::convergence_warning() for this mesh and
     *   the method that solve() would use. Curved cells are judged as for a
     *   degree above one.
     * @throws ExcBadInput as mesh_quality() does.
     */
    std::optional<std::string>
    convergence_warning() const;

    /** For the library's own post-processing. */
    const internal::FlatMesh<dim> &
    internal_mesh() const;

  private:
    struct Implementation;
    std::unique_ptr<Implementation> implementation;
  };
} // namespace dealflux

#endif
