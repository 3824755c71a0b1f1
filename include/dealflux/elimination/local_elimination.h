#ifndef dealflux_elimination_local_elimination_h
#define dealflux_elimination_local_elimination_h

#include <dealflux/base/exceptions.h>
#include <dealflux/solvers/solver_options.h>

#include <deal.II/base/index_set.h>
#include <deal.II/dofs/dof_accessor.h>
#include <deal.II/dofs/dof_handler.h>
#include <deal.II/lac/affine_constraints.h>
#include <deal.II/lac/full_matrix.h>
#include <deal.II/lac/vector.h>

#include <memory>

namespace dealflux
{
  namespace internal
  {
    template <int dim>
    struct EliminationPlan;
  }

  /**
   * What Hybridization and VertexElimination share. Both sort the unknowns of
   * your cell matrices into small blocks @f$y_b@f$ and a rest @f$x@f$,
   * @f[ A_b y_b + B_b x = f_b, \qquad \sum_b C_b y_b + D x = g, @f]
   * and leave one sparse system for the rest:
   * @f[
   *   \Big(D - \sum_b C_b A_b^{-1} B_b\Big) x = g - \sum_b C_b A_b^{-1} f_b.
   * @f]
   * Each of its rows has the sign that makes the diagonal positive. For a
   * symmetric mixed form it is symmetric positive definite, whichever sign the
   * divergence equation has.
   *
   * @code
   * dealflux::Hybridization<dim> system(dof_handler, constraints);
   * for (const auto &cell : dof_handler.active_cell_iterators())
   *   if (cell->is_locally_owned())
   *     {
   *       // Fill cell_matrix and cell_rhs, then:
   *       system.add(cell, cell_matrix, cell_rhs);
   *     }
   * system.solve(solution);
   * @endcode
   *
   * **Rounds.** Add every locally owned cell once, then call solve() or
   * reduce(). The next add() begins a new round. New matrices reuse the
   * numbering and the sparsity; right-hand sides alone also reuse the
   * factorised blocks and the preconditioner. Each round reads the
   * inhomogeneities of the constraints again. For other constraints or another
   * mesh, make a new object.
   *
   * **A pressure that is fixed only up to a constant** is noticed. One unknown
   * is tied down, so that the matrix is regular, and the result is shifted so
   * that the mean of the reduced unknowns is zero. The data must then balance.
   *
   * All functions but add() and the getters are collective, and throw
   * ExcBadInput on all ranks. With several ranks, an error in add() is thrown
   * by the next collective call. MPI need not be started for a serial mesh.
   */
  template <int dim>
  class LocalElimination
  {
  public:
    using Cell = typename dealii::DoFHandler<dim>::active_cell_iterator;

    LocalElimination(LocalElimination &&) noexcept;
    LocalElimination &
    operator=(LocalElimination &&) noexcept;
    virtual ~LocalElimination();

    /**
     * Takes the place of AffineConstraints::distribute_local_to_global(), and
     * like that must be called by one thread at a time.
     */
    void
    add(const Cell                       &cell,
        const dealii::FullMatrix<double> &cell_matrix,
        const dealii::Vector<double>     &cell_rhs);

    /** A new right-hand side for the matrices of an earlier round. */
    void
    add(const Cell &cell, const dealii::Vector<double> &cell_rhs);

    /** Those of SolverOptions, with the tolerance 1e-12. */
    static SolverOptions
    default_options()
    {
      SolverOptions options;
      options.tolerance = 1e-12;
      return options;
    }

    /**
     * Reduce, solve by CG or GMRES with algebraic multigrid, and recover.
     * @p solution is any of deal.II's vectors, with the locally owned DoFs and
     * no ghosts. Its constrained entries are set too: do not call
     * AffineConstraints::distribute(). Returns the number of iterations, or
     * throws ExcNotSolved.
     */
    template <typename VectorType>
    unsigned int
    solve(VectorType          &solution,
          const SolverOptions &options = default_options())
    {
      require_solution_layout(solution.locally_owned_elements(),
                              solution.has_ghost_elements());
      unsigned int iterations = 0;
      write(solve_and_recover(options, iterations), solution);
      return iterations;
    }

    /**
     * The reduced system, for a solver of one's own. Both get their sizes and
     * the pattern here. They may be a SparseMatrix<double> and a
     * Vector<double>, or the parallel types of Trilinos or PETSc. The vector
     * may also be a LinearAlgebra::distributed::Vector<double>.
     */
    template <typename MatrixType, typename VectorType>
    void
    reduce(MatrixType &matrix, VectorType &rhs)
    {
      reduce(rhs);
      copy_matrix(matrix);
    }

    /** The reduced right-hand side alone. */
    template <typename VectorType>
    void
    reduce(VectorType &rhs);

    /**
     * From the solution @p unknowns of the reduced system to @p solution, which
     * is as for solve().
     */
    template <typename ReducedVector, typename VectorType>
    void
    recover(const ReducedVector &unknowns, VectorType &solution)
    {
      require_reduced_layout(unknowns.locally_owned_elements());
      require_solution_layout(solution.locally_owned_elements(),
                              solution.has_ghost_elements());
      std::vector<double> values;
      for (const auto i : locally_owned_unknowns())
        values.push_back(unknowns(i));
      write(recover_values(values), solution);
    }

    /** The size of the reduced system. */
    dealii::types::global_dof_index
    n_unknowns() const;

    const dealii::IndexSet &
    locally_owned_unknowns() const;

    /** What the latest solve() used, such as "CG with ML". */
    std::string
    solver_name() const;

  protected:
    explicit LocalElimination(
      std::unique_ptr<internal::EliminationPlan<dim>> plan);

  private:
    template <typename VectorType>
    static void
    write(const std::vector<double> &owned_values, VectorType &solution)
    {
      auto value = owned_values.begin();
      for (const auto i : solution.locally_owned_elements())
        solution(i) = *value++;
      solution.compress(dealii::VectorOperation::insert);
    }

    template <typename MatrixType>
    void
    copy_matrix(MatrixType &matrix);

    void
    require_solution_layout(const dealii::IndexSet &owned,
                            const bool              has_ghosts) const;

    void
    require_reduced_layout(const dealii::IndexSet &owned) const;

    std::vector<double>
    solve_and_recover(const SolverOptions &options, unsigned int &iterations);

    std::vector<double>
    recover_values(const std::vector<double> &owned_unknowns);

    struct Implementation;
    std::unique_ptr<Implementation> implementation;
  };
} // namespace dealflux

#endif
