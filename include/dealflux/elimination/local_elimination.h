#ifndef dealflux_elimination_local_elimination_h
#define dealflux_elimination_local_elimination_h

#include <dealflux/base/exceptions.h>
#include <dealflux/solvers/solver_options.h>

#include <deal.II/base/index_set.h>
#include <deal.II/dofs/dof_accessor.h>
#include <deal.II/dofs/dof_handler.h>
#include <deal.II/hp/mapping_collection.h>
#include <deal.II/lac/affine_constraints.h>
#include <deal.II/lac/full_matrix.h>
#include <deal.II/lac/vector.h>

#include <functional>
#include <memory>

namespace dealflux
{
  namespace internal
  {
    template <int dim>
    struct EliminationPlan;
  }

  /** What a row of the reduced system of a LocalElimination stands for. */
  template <int dim>
  struct ReducedUnknown
  {
    /**
     * The first vector component of the DoF. For a multiplier, that of the flux
     * which it joins, or of the DoF whose constraint it enforces.
     */
    unsigned int component = 0;

    /** The DoF whose value the unknown is; `numbers::invalid_dof_index` for a
     * multiplier. */
    dealii::types::global_dof_index dof = dealii::numbers::invalid_dof_index;

    /**
     * The support point of the DoF. Without one, and for a multiplier, the
     * center of the vertex, line, face or cell to which the unknown belongs.
     */
    dealii::Point<dim> position;

    /**
     * Whether your constraints determine the DoF. Its row and column then hold
     * only a diagonal entry, and LocalElimination::recover() ignores the value
     * that you pass.
     */
    bool is_constrained = false;
  };

  /**
   * Some components of the element, whose reduced unknowns form one block of
   * Preconditioner::blocks. For two groups and the reduced matrix
   * @f$\begin{pmatrix}A&B^T\\B&C\end{pmatrix}@f$, that preconditioner inverts
   * @f$\begin{pmatrix}A&B^T\\0&S\end{pmatrix}@f$ with one multigrid cycle for
   * @f$A@f$ and one for the approximate Schur complement
   * @f$S=C-1.5\,\mathrm{diag}(B\,\mathrm{diag}(A)^{-1}B^T)@f$. A further group
   * gets such a term from each group before it.
   */
  template <int dim>
  struct FieldGroup
  {
    /** Gives a number for each locally owned unknown of the group. */
    using Values = std::function<double(const ReducedUnknown<dim> &)>;

    /**
     * The components. The multipliers of a flux belong to the pressure that it
     * acts on, if that is kept, and else to the flux's first component.
     */
    std::vector<unsigned int> components;

    /**
     * The vectors that have little energy in the group's block, for the AMG of
     * Trilinos. If there are none, those are the rigid motions of a vector
     * field, and else a constant in each component.
     */
    std::vector<Values> near_null_space{};

    /**
     * If set, the size of the diagonal term in @f$S@f$, in the units of your
     * cell matrices. For a cellwise pressure, that is about the cell's measure
     * over the viscosity in Stokes flow, or over @f$\lambda+2\mu@f$ in Biot's
     * equations.
     */
    Values schur_diagonal{};
  };

  /**
   * Reduces a linear system by eliminating small blocks of unknowns. This is
   * the base class of StaticCondensation, Hybridization and VertexElimination.
   * All sort the unknowns of your cell matrices into small blocks @f$y_b@f$ and
   * a rest @f$x@f$,
   * @f[ A_b y_b + B_b x = f_b, \qquad \sum_b C_b y_b + D x = g, @f]
   * and eliminate the blocks. That leaves the sparse *reduced system*
   * @f[
   *   \Big(D - \sum_b C_b A_b^{-1} B_b\Big) x = g - \sum_b C_b A_b^{-1} f_b.
   * @f]
   * Each of its rows has the sign that makes the diagonal positive. For a
   * symmetric form of diffusion or of elasticity, mixed or not, it is symmetric
   * positive definite, whichever sign the divergence equation has. For Biot's
   * and Stokes's equations it is not.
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
   * **Singular blocks.** If a cell keeps some DoFs, and its block would be
   * singular, or would cost half of the digits, further DoFs of that cell are
   * kept. The mean pressure of a Stokes element is one, and Hybridization keeps
   * Biot's pressure in tight rock. Only the matrices show this, so a round with
   * matrices may add unknowns: ask for n_unknowns() after it.
   *
   * **Rounds.** In one round you add every locally owned cell that has DoFs
   * once, and then call solve() or reduce(). The next add() begins a new round.
   * A round with new matrices reuses the numbering and the sparsity; one with
   * right-hand sides alone also reuses the factorised blocks and the
   * preconditioner. Each round begins by reading the inhomogeneities of the
   * constraints again, if that object still exists. For other constraints or
   * another mesh, make a new object.
   *
   * **Free constants and rigid motions** are detected, in each connected part
   * of the mesh. For each of them one diagonal entry is doubled, so that the
   * matrix is regular. The reduced unknowns of the result are orthogonal to
   * them, so those of a floating pressure have the mean zero. The data must
   * balance. On curved cells a free rotation is not detected.
   *
   * **Coupled fields.** solve() takes dim consecutive components with one
   * element for a vector field, and then preconditions by fields: see
   * FieldGroup. It factorises a block, or the whole matrix, as soon as that
   * promises to be quicker.
   *
   * **MPI.** The collective functions throw on all ranks. MPI need not be
   * started for a serial mesh. A reduced system that is too large for 32-bit
   * indices is refused with ExcBadInput.
   */
  template <int dim>
  class LocalElimination
  {
  public:
    /** An active cell of the DoFHandler. */
    using Cell = typename dealii::DoFHandler<dim>::active_cell_iterator;

    /**
     * Take over the state of the argument, which must not be used afterwards.
     */
    LocalElimination(LocalElimination &&) noexcept;

    /**
     * Take over the state of the argument, which must not be used afterwards.
     *
     * @return This object.
     */
    LocalElimination &
    operator=(LocalElimination &&) noexcept;

    /** Release the blocks and the reduced system. */
    virtual ~LocalElimination();

    /**
     * Add the terms of one cell. This takes the place of
     * AffineConstraints::distribute_local_to_global(), and like that must be
     * called by one thread at a time.
     *
     * An error discards the round. With several ranks it is not thrown here,
     * but by the next solve() or reduce().
     *
     * @param cell A locally owned cell of the DoFHandler.
     * @param cell_matrix All terms of the cell, those of its faces too, in the
     *   order of get_dof_indices() and with no constraints applied.
     * @param cell_rhs The cell's right-hand side, in the same order.
     * @throws ExcBadInput if
     * - the cell is not a locally owned one of the DoFHandler, or was already
     *   added in this round;
     * - a size is wrong, or an entry is not finite;
     * - the matrix couples two blocks of a VertexElimination, as it does under
     *   a Gauss rule;
     * - the round was begun without matrices;
     * - the mesh, the DoFs, or more of the constraints than their
     *   inhomogeneities have changed.
     */
    void
    add(const Cell                       &cell,
        const dealii::FullMatrix<double> &cell_matrix,
        const dealii::Vector<double>     &cell_rhs);

    /**
     * Add a new right-hand side of one cell, for the matrices of an earlier
     * round.
     *
     * @param cell,cell_rhs As for the other add().
     * @throws ExcBadInput if there is no earlier round with matrices, if the
     *   present round was begun with matrices, or if the other add() would
     *   refuse the cell, the vector, or a change of the mesh, the DoFs or the
     *   constraints. With several ranks the error is deferred, as it is there.
     */
    void
    add(const Cell &cell, const dealii::Vector<double> &cell_rhs);

    /**
     * Tell solve() the blocks of its preconditioner. Without this call, each
     * vector field and then each scalar is a block.
     *
     * @collective
     *
     * @param groups The same on all ranks. Put a displacement or a velocity
     *   before a pressure. Components that no group has follow by default.
     * @throws ExcBadInput if a group has no components, or one that the element
     *   lacks or another group has. A value of a group's function that is not
     *   finite, or a negative FieldGroup::schur_diagonal, is refused once there
     *   is a matrix.
     */
    void
    set_field_groups(std::vector<FieldGroup<dim>> groups);

    /**
     * Get the options that solve() uses by default.
     *
     * @return The defaults of SolverOptions, but with the tolerance 1e-12.
     */
    static SolverOptions
    default_options()
    {
      SolverOptions options;
      options.tolerance = 1e-12;
      return options;
    }

    /**
     * End the round, solve the reduced system by CG, or by GMRES if it is not
     * symmetric, and recover all DoFs. If no cell was added since the last
     * round ended, that round's system is solved.
     *
     * @collective
     *
     * @param[out] solution Any of deal.II's vectors, already sized for the
     *   locally owned DoFs and without ghosts. Its constrained entries are set
     *   too: do not call AffineConstraints::distribute().
     * @param options The preconditioner, the tolerance and so on.
     *   SolverOptions::mass_balance_tolerance is not used. Under
     *   Preconditioner::blocks the rows of the residual are weighted, so that
     * each field meets the tolerance in any units.
     * @return The number of iterations.
     * @throws ExcBadInput as reduce() and recover() do, if the tolerance is not
     *   between 0 and 1, if this build lacks the chosen preconditioner, or if
     * the matrix of a vector field proves to be singular.
     * @throws ExcNotSolved if the iteration does not converge, or the reduced
     *   matrix cannot be factorised.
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
     * End the round, and hand out the reduced system for a solver of your own.
     * Pass its solution to recover().
     *
     * @collective
     *
     * @param[out] matrix A SparseMatrix<double>, or the parallel sparse matrix
     *   of Trilinos or PETSc. It gets its size and its pattern here.
     * @param[out] rhs A Vector<double>, a
     *   LinearAlgebra::distributed::Vector<double>, or the parallel vector of
     *   Trilinos or PETSc. It gets its size here.
     * @throws ExcBadInput if a locally owned cell was not added in this round,
     *   add() met an error on one of several ranks, only some ranks added
     *   matrices, a block is singular, the mesh has changed, or a serial matrix
     *   or vector is given on several ranks.
     */
    template <typename MatrixType, typename VectorType>
    void
    reduce(MatrixType &matrix, VectorType &rhs)
    {
      reduce(rhs);
      copy_matrix(matrix);
    }

    /**
     * End the round, and hand out the reduced right-hand side alone.
     *
     * @collective
     *
     * @param[out] rhs As for the other reduce().
     * @throws ExcBadInput as the other reduce() does.
     */
    template <typename VectorType>
    void
    reduce(VectorType &rhs);

    /**
     * Compute all DoFs from the solution of the reduced system.
     *
     * @collective
     *
     * @param unknowns That solution, with the layout of the right-hand side
     *   from reduce().
     * @param[out] solution As for solve().
     * @throws ExcBadInput if no round has been ended by reduce() or solve()
     *   since the last add(), a vector has the wrong layout, the mesh or the
     *   DoFs have changed, or a constant or a rigid motion is free and
     * the data do not balance.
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

    /**
     * Get the number of unknowns that remain after the elimination.
     *
     * @return The size of the reduced system, over all ranks.
     */
    dealii::types::global_dof_index
    n_unknowns() const;

    /**
     * Get this rank's share of the remaining unknowns.
     *
     * @return The rows of the reduced system that this rank owns.
     */
    const dealii::IndexSet &
    locally_owned_unknowns() const;

    /**
     * Say what the remaining unknowns are, for a preconditioner of your own.
     * Call this after reduce(). The positions are those on cells with straight
     * edges.
     *
     * @return One entry for each of locally_owned_unknowns(), in that order.
     * @throws ExcBadInput if the mesh has changed.
     */
    std::vector<ReducedUnknown<dim>>
    describe_unknowns() const;

    /**
     * The same, on curved cells.
     *
     * @param mapping It gives the positions.
     * @return As for the function without an argument.
     */
    std::vector<ReducedUnknown<dim>>
    describe_unknowns(const dealii::Mapping<dim> &mapping) const;

    /**
     * The same, on curved cells of several kinds.
     *
     * @param mappings One for all elements, or one for each.
     * @return As for the function without an argument.
     * @throws ExcBadInput if there is another number of mappings.
     */
    std::vector<ReducedUnknown<dim>>
    describe_unknowns(const dealii::hp::MappingCollection<dim> &mappings) const;

    /**
     * Name the linear solver, for a log.
     *
     * @return The solver and the preconditioner that the latest solve() used,
     *   such as "CG with ML" or "GMRES with blocks of ML and BoomerAMG". It is
     * empty until the first round has ended. If only reduce() has been called,
     * it names the automatic choice.
     */
    std::string
    solver_name() const;

  protected:
    /**
     * Set up the elimination that a derived class has planned.
     *
     * @param plan The blocks and the numbering of the reduced system.
     */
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
