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

    /** The component whose unknowns are of one field with the multipliers of a
     * flux; or none. */
    unsigned int
    pressure_of(const unsigned int flux) const
    {
      return pairings[flux].component < 0 ? none :
                                            unsigned(pairings[flux].component);
    }

    /** Collective. The values of the locally owned DoFs. */
    std::vector<double>
    gather(DistributedVector x, const bool with_data = true) const;

  private:
    /**
     * How a kept component acts on a flux: as column times the
     * divergence in the flux's equations, and as row times it in its own.
     * Multipliers get the same factors, which keeps the symmetry.
     */
    struct Pairing
    {
      template <typename Archive>
      void
      serialize(Archive &archive, const unsigned int)
      {
        archive &component &column &row;
      }

      double component = -1, column = 1, row = 1;
    };

    void
    find_pairings(const unsigned int c, const double *matrix);

    void
    scatter(const unsigned int c, const double *matrix, const double *rhs);

    void
    add_multipliers(const unsigned int c);

    Fingerprint
    constraint_pattern() const;

    double
    inhomogeneity(const dealii::types::global_dof_index dof) const;

    const Pairing &
    pairing(const std::uint8_t flux) const;

    const EliminationPlan<dim> &plan;
    BlockSystem                &blocks;
    const Fingerprint           as_planned;
    /** In the order of the plan's constrained DoFs. */
    std::vector<double> inhomogeneities;
    /** By the component of the flux. */
    std::vector<Pairing> pairings;
    /** By element, in this round. */
    std::vector<bool> has_seen_matrix;

    std::vector<double>                          cell_rhs, row_entries;
    std::vector<unsigned int>                    row_columns, places_in_block;
    std::vector<std::pair<unsigned int, double>> fixed_values;
    /** For cells that reach into the blocks of other ranks: rhs, then matrix.
     */
    std::map<unsigned int, std::vector<double>> outgoing;
  };
} // namespace dealflux::internal

#endif
