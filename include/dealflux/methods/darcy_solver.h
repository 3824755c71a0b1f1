#ifndef dealflux_methods_darcy_solver_h
#define dealflux_methods_darcy_solver_h

#include <dealflux/base/trilinos_types.h>
#include <dealflux/grid/fixed_mesh.h>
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
    /** Anything may differ, so the whole system is assembled. */
    everything,
    /**
     * Only the *loads* differ: sources, boundary values, and the targets of
     * wells. Then only the right-hand side is assembled. If something else has
     * changed, the solver notices and assembles everything. But it compares the
     * permeability and the absorption on only about a thousand cells of each
     * rank, so the caller must make sure that those two are unchanged.
     */
    loads
  };

  /**
   * Solves a Problem on a triangulation of any kind: serial, shared, p4est or
   * fully distributed. Every Method eliminates the velocity locally, cell by
   * cell or vertex by vertex. That leaves the *reduced system*, a sparse system
   * for pressures. From its solution the solver *recovers* a flux that
   * conserves mass in each cell.
   *
   * MPI must have been started, by Utilities::MPI::MPI_InitFinalize, even for a
   * serial mesh. `doc/solver.md` is the guide to this class.
   *
   * @code
   * // The boundary id 0 is the side x = 0, and 1 is the side x = 1.
   * Triangulation<2> triangulation;
   * GridGenerator::subdivided_hyper_cube(triangulation, 32, 0., 1., true);
   *
   * dealflux::Problem<2> problem;
   * problem.boundary[0] = dealflux::BoundaryCondition<2>::pressure(1.);
   * problem.boundary[1] = dealflux::BoundaryCondition<2>::pressure(0.);
   *
   * dealflux::DarcySolver<2>    solver(triangulation);
   * const dealflux::Solution<2> flow = solver.solve(problem);
   * std::cout << "Outflow: " << flow.boundary_fluxes().at(1) << std::endl;
   * @endcode
   *
   * Solving again with other data reuses the connectivity and the sparsity, and
   * the preconditioner while the matrix changes little. The solver notices new
   * boundary ids and material ids, and vertices that were moved one by one.
   * After refinement or GridTools::transform(), make a new solver: the old one
   * is *out of date*.
   *
   * Collective functions throw on all ranks.
   *
   * At Options::degree one, cells are taken as straight-sided. Above it they
   * follow the manifolds of the triangulation, as under a MappingQ of that
   * degree. Simplices are curved to degree two at most.
   */
  template <int dim>
  class DarcySolver
  {
  public:
    /**
     * Read the mesh and set up the method.
     *
     * @collective
     *
     * @param triangulation The mesh, which must outlive the solver.
     * @param method The discretisation.
     * @param options The degree, the quadrature rules and the solver settings.
     * @throws ExcBadInput if the mesh is empty, is
     *   refined anisotropically, or has flat, non-convex or overlapping cells;
     *   if the degree or a tolerance is out of range; or if the method does not
     *   support the mesh or the options.
     */
    explicit DarcySolver(const dealii::Triangulation<dim> &triangulation,
                         const Method   method  = Method::automatic,
                         const Options &options = Options());

    /**
     * Set up the method on cells that are curved by a mapping. This works at
     * any Options::degree. At a hanging face the fine cells take the shape of
     * the coarse one, so that no gaps are left. Only Method::multipoint,
     * Method::hybrid_rt and Method::hybrid_bdm support curved cells.
     *
     * @collective
     *
     * @param mapping It is copied, and must leave the vertices in place.
     * @param triangulation The mesh, which must outlive the solver.
     * @param method The discretisation.
     * @param options The degree, the quadrature rules and the solver settings.
     * @throws ExcBadInput as the other constructor does; if the mapping moves a
     *   vertex, folds a cell or is for another kind of cell; or if the mesh is
     *   polyhedral or has both simplices and hypercubes.
     */
    DarcySolver(const dealii::Mapping<dim>       &mapping,
                const dealii::Triangulation<dim> &triangulation,
                const Method                      method  = Method::automatic,
                const Options                    &options = Options());

    /**
     * Set up the method on a mesh whose triangulation may never be needed.
     *
     * @collective
     *
     * @param mesh The mesh, which the solver and its solutions share.
     * @param method The discretisation.
     * @param options The degree, the quadrature rules and the solver settings.
     * @throws ExcBadInput as the first constructor does, and if a face belongs
     * to more than two cells.
     */
    explicit DarcySolver(const FixedMesh<dim> &mesh,
                         const Method          method  = Method::automatic,
                         const Options        &options = Options());

    /**
     * Take over another solver, which may then only be destroyed or assigned
     * to.
     */
    DarcySolver(DarcySolver &&) noexcept;
    /**
     * Destroy this solver's state, and take over that of another.
     *
     * @collective
     *
     * @return This solver.
     */
    DarcySolver &
    operator=(DarcySolver &&) noexcept;
    /**
     * Destroy the solver. Its solutions stay valid.
     *
     * @collective
     */
    ~DarcySolver();

    /**
     * Assemble, solve, and recover the flux.
     *
     * @collective
     *
     * @param problem The coefficients, boundary conditions and wells.
     * @return The flow, which conserves mass to within
     *   SolverOptions::mass_balance_tolerance.
     * @throws ExcBadInput as assemble() does, or if the chosen preconditioner
     *   is not in this build.
     * @throws ExcNotSolved if the linear solver fails, or the mass balance does
     *   not reach its tolerance.
     */
    Solution<dim>
    solve(const Problem<dim> &problem);

    /**
     * Solve, with less work if only the loads have changed.
     *
     * @collective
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
     * Solve, and start the iteration from an earlier solution.
     *
     * @collective
     *
     * @param problem The coefficients, boundary conditions and wells.
     * @param guess An earlier result of solve() on this solver, with the same
     *   inactive cells, kinds of boundaries and wells. Any other is ignored.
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
     * Assemble the reduced system, for use with a linear solver of one's own.
     * Get it from system_matrix() and system_rhs(), and hand its solution to
     * recover().
     *
     * Here and in those three functions, Method::automatic always chooses a
     * method with a symmetric matrix. On rough hexahedra (see
     * MeshQuality::is_rough) no such method converges, and recover() warns of
     * that.
     *
     * @collective
     *
     * @param problem The coefficients, boundary conditions and wells.
     * @throws ExcBadInput if the solver is out of date, if the method does not
     *   support the problem, or if the data are invalid. Examples are a number
     *   that is not finite, a permeability that is not symmetric positive
     *   definite, a boundary id that the mesh lacks, periodic sides that do not
     *   match, a well or point source outside the mesh or in inactive cells
     *   only, and sources that do not balance where nothing fixes the pressure.
     */
    void
    assemble(const Problem<dim> &problem);

    /**
     * Assemble, with less work if only the loads have changed.
     *
     * @collective
     *
     * @param problem The coefficients, boundary conditions and wells.
     * @param changed What may differ from the last problem.
     * @throws ExcBadInput as assemble(const Problem<dim> &) does.
     */
    void
    assemble(const Problem<dim> &problem, const Changed changed);

    /**
     * Get the reduced matrix of the last problem. It is symmetric positive
     * definite for all methods but Method::multipoint_nonsymmetric, even
     * without a pressure boundary. Its unknowns are pressures from which a
     * constant and the hydrostatic pressure have been subtracted; recover()
     * adds them back. If the last solve() resolved Method::automatic to the
     * nonsymmetric method, this call assembles the problem again with
     * Method::multipoint.
     *
     * @collective
     *
     * @return The matrix, valid until the next assemble() or solve().
     * @throws ExcBadInput if no problem has been assembled, or the solver is
     *   out of date.
     */
    const dealii::TrilinosWrappers::SparseMatrix &
    system_matrix() const;

    /**
     * Get the right-hand side that belongs to system_matrix().
     *
     * @collective
     *
     * @return The vector, valid until the next assemble() or solve().
     * @throws ExcBadInput as system_matrix() does.
     */
    const dealii::TrilinosWrappers::MPI::Vector &
    system_rhs() const;

    /**
     * Recover the flow from a solution of the reduced system. Unlike solve(),
     * it does not correct the mass balance, but only reports the error in
     * Statistics.
     *
     * @collective
     *
     * @param unknowns The solution, with the parallel layout of system_rhs().
     * @return The flow.
     * @throws ExcBadInput if @p unknowns has another layout, and as
     *   system_matrix() does.
     */
    Solution<dim>
    recover(const dealii::TrilinosWrappers::MPI::Vector &unknowns) const;

    /**
     * Measure how far the cells are from parallelograms.
     *
     * @collective
     *
     * @return The quality of the mesh, with its vertices as they are now.
     * @throws ExcBadInput if the solver is out of date, or moved vertices have
     *   made a cell invalid.
     */
    MeshQuality
    mesh_quality() const;

    /**
     * Check whether the method converges on meshes like this one.
     *
     * @collective
     *
     * @return The result of dealflux::convergence_warning() for this mesh and
     *   the method that solve() would use. Curved cells are judged as for a
     *   degree above one.
     * @throws ExcBadInput as mesh_quality() does.
     */
    std::optional<std::string>
    convergence_warning() const;

    /**
     * Give the library access to the solver's copy of the mesh. Not for users.
     *
     * @return The mesh, in the internal numbering of cells and faces.
     */
    const internal::FlatMesh<dim> &
    internal_mesh() const;

    /**
     * Not for users: whether the matrix is still that of a solution.
     *
     * @param solution Any solution.
     * @return True if the last problem had the very same coefficients.
     */
    bool
    internal_has_matrix_of(const Solution<dim> &solution) const;

  private:
    struct Implementation;
    std::unique_ptr<Implementation> implementation;
  };
} // namespace dealflux

#endif
