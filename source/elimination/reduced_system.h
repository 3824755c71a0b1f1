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
    /** What the solver needs to know of all unknowns together. */
    struct Structure
    {
      unsigned int dimension         = 0;
      bool         has_higher_degree = false, has_continuous_field = false;
      /** Collective. The step to the lowest degree. */
      std::function<Coarsening()> coarsen;
    };

    struct Row
    {
      /** Which field the unknown is a value of, or none. Each field may float
       * on its own. */
      unsigned int field;
      /** Whether a field that is one everywhere has a one here, or a zero. */
      bool is_in_constant;
      /** Whether the diagonal entry may be no more than round-off. */
      bool is_delayed;
    };

    explicit ReducedSystem(const Structure &structure);

    /** Collective. */
    void
    set_matrix(RowMatrix matrix, std::vector<Row> owned_rows);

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

    bool
    is_in_constant(const unsigned int row, const unsigned int field) const
    {
      return rows[row].field == field && rows[row].is_in_constant;
    }

    /** Collective. Sets the stiffnesses. */
    void
    measure_rows(const RowMatrix &matrix);

    /** Collective. Whether the matrix takes a constant in one field to zero. */
    bool
    floats(const RowMatrix &matrix, const unsigned int field) const;

    void
    tie_floating_fields(RowMatrix &matrix);

    LinearSolver::Hints      hints;
    std::vector<std::int8_t> signs;
    std::vector<Row>         rows;
    /** For each row and ghost: its diagonal entry, or where that is zero or
     * delayed, about what it would be if the other rows were eliminated. */
    DistributedVector          stiffnesses;
    std::vector<FloatingField> floating;
    bool                       has_continuous_field, has_zero_diagonal = false,
                               has_several_fields = false;
  };
} // namespace dealflux::internal

#endif
