#ifndef dealflux_elimination_reduced_system_h
#define dealflux_elimination_reduced_system_h

#include "solvers/linear_solver.h"

namespace dealflux::internal
{
  /**
   * The reduced system, made fit for a Krylov solver: its diagonal is positive,
   * and a constant that nothing fixes is tied down.
   */
  class ReducedSystem
  {
  public:
    /** @p patches are as in the plan. @p nodal_degree is as for
     * to_patch_means(). */
    ReducedSystem(const std::vector<unsigned int> &patches,
                  const unsigned int               dimension,
                  const unsigned int               nodal_degree);

    /**
     * Collective. @p fields has, for each owned unknown, which field it is a
     * value of, or none. Each field may float on its own.
     */
    void
    set_matrix(RowMatrix matrix, std::vector<unsigned int> fields);

    void
    set_rhs(DistributedVector values);

    /** Collective. Returns the iterations. */
    unsigned int
    solve(DistributedVector &x, const SolverOptions &options);

    /** Collective. Gives a floating field a zero mean, if its data balance. */
    void
    normalize(DistributedVector &x) const;

    std::unique_ptr<LinearSolver> solver;
    DistributedVector             rhs;

  private:
    struct FloatingField
    {
      unsigned int field;
      /** The row that ties it down, or none on the other ranks. */
      unsigned int row;
      /** What was added to that row's diagonal. */
      double pin;
    };

    void
    tie_floating_fields(RowMatrix &matrix);

    LinearSolver::Hints        hints;
    std::vector<std::int8_t>   signs;
    std::vector<unsigned int>  field_of;
    std::vector<FloatingField> floating;
    bool                       has_zero_diagonal = false;
  };
} // namespace dealflux::internal

#endif
