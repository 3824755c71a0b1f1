#ifndef dealflux_solvers_linear_solver_h
#define dealflux_solvers_linear_solver_h

#include <dealflux/solvers/solver_options.h>

#include <deal.II/lac/solver_control.h>

#include <string>

#include "solvers/field_blocks.h"

namespace dealflux::internal
{
  /** Refuses values that make no sense. */
  void
  check_options(const SolverOptions &options);

  /** A preconditioned Krylov solver for one matrix and any right-hand sides. */
  class LinearSolver
  {
  public:
    /** What the solver cannot tell from the matrix. */
    struct Hints
    {
      bool is_symmetric = true;
      /** Many cells in 3D with one unknown each, where AMG's set-up is dearest.
       */
      bool favors_aggressive_coarsening = false;
      bool favors_multigrid             = false;
      /** Collective. May be empty. */
      std::function<std::vector<Coarsening>()> make_hierarchy = {};
      /** A permeable coarse cell holds only the mean of its sub-faces. */
      RowBlocks hanging_faces = {};
      /** Of the mesh, for the size of a factorisation. */
      unsigned int dimension = 3;
      /** A scalar problem of the lowest order, on which that is the fastest
       * AMG. */
      bool favors_aggregation = false;
      /** Empty unless the fields are coupled. */
      std::vector<RowGroup> groups = {};
      /** If the rows may have different units: about the pivot of each. */
      std::optional<std::vector<double>> pivot_sizes = std::nullopt;
    };

    LinearSolver(RowMatrix matrix, Hints hints, SolverOptions options);

    /**
     * Collective. Starts from @p solution, brings the residual down to @p
     * reduction times @p rhs, and returns the number of iterations, or throws
     * ExcNotSolved.
     */
    unsigned int
    solve(DistributedVector       &solution,
          const DistributedVector &rhs,
          const double             reduction);

    /**
     * Collective. For a matrix of conservation laws: go on from a @p solution
     * if its residual, in one row or in the sum, is above @p allowed times
     * the flow into the rows from outside, and not round-off. Returns the
     * number of iterations.
     */
    unsigned int
    balance(DistributedVector       &solution,
            const DistributedVector &rhs,
            const double             allowed);

    /**
     * Collective. Factorise from now on, if the choice is automatic, that is
     * not done already, and the factors fit in memory. Returns whether it does.
     */
    bool
    fall_back_to_direct();

    /**
     * Collective. The next matrix, for the same unknowns. The preconditioner
     * stays if that has changed little.
     */
    void
    replace(RowMatrix next, Hints next_hints);

    void
    set_options(const SolverOptions &next);

    /** Collective. */
    void
    set_groups(std::vector<RowGroup> groups);

    const RowMatrix &
    get_matrix() const
    {
      return matrix;
    }

    std::string
    name() const;

  private:
    void
    choose_candidates();

    std::unique_ptr<ApproximateInverse>
    make_preconditioner(const Preconditioner kind, const RowMatrix &rows) const;

    /** Collective. */
    bool
    may_fall_back_to_direct() const;

    /** Collective. In 2D the factors grow little faster than the mesh. */
    bool
    is_cheap_to_factorise() const;

    /** Null unless those are the preconditioner. */
    FieldBlocks *
    field_blocks() const
    {
      return dynamic_cast<FieldBlocks *>(preconditioner.get());
    }

    /** Whether the Krylov solver is CG. */
    bool
    is_definite() const;

    /** Collective. Of coupled fields: so many iterations take as long as a
     * factorisation. */
    double
    iterations_of_a_factorization() const;

    /** Collective. The steps over which the rate is measured, and the most that
     * may remain at that rate. Empty if nothing could take over. */
    std::optional<std::pair<std::size_t, double>>
    patience() const;

    /** Collective. After an iteration has failed at @p x: returns whether
     * another preconditioner takes over. */
    bool
    give_way(DistributedVector &x, const DistributedVector &b);

    /** Returns whether the residual has reached the tolerance of @p control. */
    bool
    iterate(DistributedVector       &x,
            const DistributedVector &b,
            dealii::SolverControl   &control,
            const unsigned int       earlier_iterations) const;

    RowMatrix     matrix;
    Hints         hints;
    SolverOptions options;

    /** The first is in use, and the others take over if it fails. */
    std::vector<Preconditioner>         candidates;
    std::unique_ptr<ApproximateInverse> preconditioner;

    /** Of the matrix that the preconditioner was made for. */
    std::vector<double> first_diagonal;
    bool                is_stale = false;
    /** The iterations for a factor e in the residual, with that matrix. */
    double pace = 0;
  };
} // namespace dealflux::internal

#endif
