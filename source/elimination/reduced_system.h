#ifndef dealflux_elimination_reduced_system_h
#define dealflux_elimination_reduced_system_h

#include "elimination/free_modes.h"
#include "solvers/linear_solver.h"

namespace dealflux::internal
{
  /**
   * The reduced system, made fit for a Krylov solver: its diagonal is positive,
   * and its FreeModes are tied down.
   */
  class ReducedSystem
  {
  public:
    /** What the solver needs to know of all unknowns together. */
    struct Structure
    {
      unsigned int dimension         = 0;
      bool         has_higher_degree = false, has_continuous_field = false;
      /** Collective. The step to the lowest degree. */
      std::function<Coarsening()> coarsen;
      /** Collective. The blocks of a preconditioner for coupled fields. */
      std::function<std::vector<RowGroup>(const RowFields &)> make_groups;
    };

    explicit ReducedSystem(Structure structure);

    /** Collective. */
    void
    set_matrix(RowMatrix matrix, RowFields row_fields);

    /** Collective. Take the groups from now on, and make them anew. */
    void
    insist_on_groups();

    void
    set_rhs(DistributedVector values);

    /** Collective. Returns the iterations. */
    unsigned int
    solve(DistributedVector &x, const SolverOptions &options);

    /** Collective. Removes the free modes, if the data balance. */
    void
    normalize(DistributedVector &x) const;

    std::unique_ptr<LinearSolver> solver;
    DistributedVector             rhs;

  private:
    /** Collective. Sets the stiffnesses. */
    void
    measure_rows(const RowMatrix &matrix);

    /** Collective. Refuses an @p x that is no solution, though its solver has
     * converged. */
    void
    check_residual(const DistributedVector &x, const double tolerance) const;

    Structure                structure;
    std::vector<std::int8_t> signs;
    RowFields                fields;
    /** For each row and ghost: its diagonal entry, or where that is zero or
     * delayed, about what it would be if the other rows were eliminated. */
    DistributedVector          stiffnesses;
    std::unique_ptr<FreeModes> free_modes;
    bool                       has_zero_diagonal = false, has_groups = false,
         must_have_groups = false;
  };
} // namespace dealflux::internal

#endif
