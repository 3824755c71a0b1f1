#ifndef dealflux_analysis_barriers_h
#define dealflux_analysis_barriers_h

#include "analysis/potential_dofs.h"

namespace dealflux::internal
{
  /**
   * The faces with a resistance, as a potential meets them. It may jump across
   * a sealed face, and across a *crack*: a face whose resistance is not lost to
   * round-off beside that of its cells. A crack has a polynomial of its own,
   * the potential in its middle, and each cell has half of the resistance. So
   * all terms are those of single cells.
   */
  template <int dim>
  class Barriers
  {
  public:
    /** An interior or fine face with a finite resistance, from one of its
     * cells. */
    struct Side
    {
      unsigned int face;
      /** The cell's face. */
      unsigned int f;
      PatchSide    patch;
      /** The cell's half. */
      double resistance;
      bool   is_crack;
    };

    /** Collective. Refers to @p problem. */
    Barriers(const DiscreteProblem<dim> &problem, const unsigned int degree);

    /** On any rank. */
    bool
    exist() const
    {
      return topology.has_faults();
    }

    /** For an owned, active cell. */
    std::vector<Side>
    sides_of(const unsigned int cell) const;

    /** From a point of the face to the reference cell. */
    dealii::Point<dim>
    unit_point(const unsigned int            cell,
               const Side                   &side,
               const dealii::Point<dim - 1> &p) const;

    /**
     * Collective. Splits each DoF among the groups of its cells that no jump
     * separates. A hanging node is set free where only a jump lay between it
     * and the coarse cell. The DoFs of a cell's cracks come after its own, in
     * the order of sides_of().
     */
    ConstrainedDoFs
    split(const ConstrainedDoFs      &joined,
          const ElementsByShape<dim> &elements) const;

    /** For the middle of a crack. */
    const FaceBasis<dim> &basis;

  private:
    /** Calls @p action(face, f, patch) for the faces without children between a
     * cell and others. */
    template <typename Action>
    void
    for_each_patch(const unsigned int cell, const Action &action) const;

    double
    resistance_of(const unsigned int face) const;

    bool
    is_crack(const unsigned int face) const;

    const Topology<dim> &topology;
    const FlatMesh<dim> &mesh;
    /** Each cell's width over its mobility. */
    std::vector<double> of_cells;
  };
} // namespace dealflux::internal

#endif
