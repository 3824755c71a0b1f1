#ifndef dealflux_methods_darcy_solver_h
#define dealflux_methods_darcy_solver_h

#include <dealflux/base/trilinos_types.h>
#include <dealflux/methods/method.h>
#include <dealflux/problem/solution.h>

#include <deal.II/fe/mapping.h>

#include <memory>

namespace dealflux
{
  /** What may differ from the problem that a solver had before. */
  enum class Changed
  {
    everything,
    /**
     * A promise that the permeability and the absorption are as they were. Then
     * only the right-hand side is assembled: sources, boundary values, and the
     * targets of wells. Any other change is noticed, and so is a broken promise
     * if it shows in a sample of a thousand cells.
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
   * the preconditioner while the matrix changes little. New boundary ids and
   * material ids, and vertices that were moved one by one, are noticed. After
   * refinement or GridTools::transform(), make a new solver. All functions are
   * collective.
   *
   * At Options::degree one, cells are taken as straight-sided. Above it they
   * follow the manifolds of the triangulation, as under a MappingQ of that
   * degree; simplices, to degree two.
   */
  template <int dim>
  class DarcySolver
  {
  public:
    explicit DarcySolver(const dealii::Triangulation<dim> &triangulation,
                         const Method   method  = Method::automatic,
                         const Options &options = Options());

    /**
     * On the cells as @p mapping curves them, at any degree. It is copied, and
     * must leave the vertices in place. Fine cells follow a coarse neighbor, so
     * that no gaps are left. Curved cells need multipoint, hybrid_rt or
     * hybrid_bdm.
     */
    DarcySolver(const dealii::Mapping<dim>       &mapping,
                const dealii::Triangulation<dim> &triangulation,
                const Method                      method  = Method::automatic,
                const Options                    &options = Options());

    DarcySolver(DarcySolver &&) noexcept;
    DarcySolver &
    operator=(DarcySolver &&) noexcept;
    ~DarcySolver();

    /** Throws ExcBadInput or ExcNotSolved, on all ranks. */
    Solution<dim>
    solve(const Problem<dim> &problem);

    /** The same, with less work if only the loads have changed. */
    Solution<dim>
    solve(const Problem<dim> &problem, const Changed changed);

    /**
     * The same, with the iteration started from @p guess. That saves work if it
     * is an earlier solution of this solver, with the same active cells, kinds
     * of boundaries and wells. Any other is passed over.
     */
    Solution<dim>
    solve(const Problem<dim>  &problem,
          const Solution<dim> &guess,
          const Changed        changed = Changed::everything);

    /**
     * The first step of solve(), for use with a solver of one's own. For this
     * and the next three functions Method::automatic is a symmetric method. On
     * rough hexahedra none of those converges, and there is a warning.
     */
    void
    assemble(const Problem<dim> &problem);

    void
    assemble(const Problem<dim> &problem, const Changed changed);

    /**
     * The reduced matrix. It is symmetric positive definite for all methods but
     * the nonsymmetric one, also with no pressure boundary. Its unknowns are
     * pressures less a constant and the hydrostatic part.
     */
    const dealii::TrilinosWrappers::SparseMatrix &
    system_matrix() const;

    const dealii::TrilinosWrappers::MPI::Vector &
    system_rhs() const;

    /** The last step. @p unknowns has the layout of system_rhs(). */
    Solution<dim>
    recover(const dealii::TrilinosWrappers::MPI::Vector &unknowns) const;

    MeshQuality
    mesh_quality() const;

    /** See dealflux::convergence_warning(). */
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
