#ifndef dealflux_elimination_cell_scatter_h
#define dealflux_elimination_cell_scatter_h

#include "base/fingerprint.h"
#include "elimination/plan.h"

namespace dealflux::internal
{
  /** Takes the matrices and right-hand sides of cells apart, as a plan says. */
  template <int dim>
  class CellScatter
  {
  public:
    /** Refers to both. */
    CellScatter(const EliminationPlan<dim> &plan, BlockSystem &blocks);

    /** Read the inhomogeneities again, if the constraints still exist. */
    void
    begin_round(const bool with_matrices);

    /** For an owned cell. @p matrix is stored by rows, or null. */
    void
    add(const unsigned int c, const double *matrix, const double *rhs);

    /** Collective. Add the ghost cells, the multipliers and the given values.
     */
    void
    finish_round(const bool with_matrices);

    /** For each owned unknown, as ReducedSystem::set_matrix() takes them. */
    std::vector<unsigned int>
    fields() const;

    /** Collective. The values of the locally owned DoFs. */
    std::vector<double>
    gather(DistributedVector x, const bool with_data = true) const;

  private:
    /**
     * How a kept component acts on a copy of the flux: as column times the
     * divergence in the flux's equations, and as row times it in its own.
     * Multipliers get the same factors, which keeps the symmetry.
     */
    struct Pairing
    {
      double component = -1, column = 1, row = 1;
    };

    void
    check(const unsigned int c, const double *matrix, const double *rhs) const;

    /** Say why a @p row reaches into other blocks. */
    [[noreturn]] void
    refuse_coupling(const unsigned int c,
                    const std::size_t  row,
                    const double      *matrix) const;

    /** Refuses a nodal rule where Hybridization would be wrong with it. */
    void
    check_hanging_faces(const unsigned int c, const double *matrix) const;

    void
    find_pairings(const unsigned int c, const double *matrix);

    void
    scatter(const unsigned int c, const double *matrix, const double *rhs);

    Fingerprint
    constraint_pattern() const;

    double
    inhomogeneity(const dealii::types::global_dof_index dof) const;

    const Pairing &
    pairing(const std::uint8_t copy) const;

    const EliminationPlan<dim> &plan;
    BlockSystem                &blocks;
    const Fingerprint           as_planned;
    /** In the order of the plan's constrained DoFs. */
    std::vector<double>  inhomogeneities;
    std::vector<Pairing> pairings;
    bool                 has_seen_matrix = false;

    std::vector<double>                          cell_rhs, row_entries;
    std::vector<unsigned int>                    row_columns;
    std::vector<std::pair<unsigned int, double>> fixed_values;
    /** For cells that reach into the blocks of other ranks: rhs, then matrix.
     */
    std::map<unsigned int, std::vector<double>> outgoing;
  };
} // namespace dealflux::internal

#endif
