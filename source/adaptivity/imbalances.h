#ifndef dealflux_adaptivity_imbalances_h
#define dealflux_adaptivity_imbalances_h

#include "problem/discrete_problem.h"

namespace dealflux::internal
{
  /** What a cell's flux fails to balance, and how hard it is to carry that
   * away. */
  struct Imbalance
  {
    /** The true net inflow less the computed one, and by how much that may be
     * off. */
    double net = 0, doubt = 0;
    /** Flows F through the cell's faces cost at most this times the sum of F^2,
     * in energy. */
    double resistance = 0;
    /** The same for the cell's absorption or a Robin face; infinite if there is
     * none. */
    double to_outside = HUGE_VAL;
  };

  /**
   * Bounds the error that the imbalances cause, whether they come from the
   * linear solver or from quadrature. Each imbalance is carried to a given
   * pressure, or an absorption, along the path of least resistance. The energy
   * of those flows is the bound. The paths are the same on any ranks.
   */
  template <int dim>
  class ImbalanceBound
  {
  public:
    /** Collective. @p of_cells is for the owned cells. A bound below @p
     * negligible need not be sharp. */
    ImbalanceBound(const DiscreteProblem<dim> &problem,
                   std::vector<Imbalance>      of_cells,
                   const double                negligible);

    double bound = 0;
    /** The size of the imbalances that have no path, as only periodic faces
     * connect them. */
    double stranded = 0;
    /** Each owned cell's share in causing the bound. Empty if the bound is
     * negligible. */
    std::vector<double> shares;

  private:
    /** Collective. Let the region's first cell by place take what comes to it.
     */
    void
    open_floating_region(const unsigned int region);

    /** Calls @p action(face, other cell, resistance) for a cell's active
     * neighbors. */
    template <typename Action>
    void
    for_each_neighbor(const unsigned int c, const Action &action) const;

    /** Collective. Sets the distances, by Dijkstra's method. */
    void
    find_distances();

    /** Collective. */
    double
    carry_along_paths() const;

    const DiscreteProblem<dim> &problem;
    const FlatMesh<dim>        &mesh;
    std::vector<Imbalance>      cells;
    /** The least resistance from each cell to the outside. */
    std::vector<double> distances;
  };
} // namespace dealflux::internal

#endif
