#ifndef dealflux_grid_refinement_history_h
#define dealflux_grid_refinement_history_h

#include "grid/bisection.h"

namespace dealflux::internal
{
  /**
   * Which cells of a first mesh have been split. A cell's *path* is the number
   * of its ancestor in the first mesh, a colon, and a digit for each child on
   * the way down, as in "12:031".
   */
  struct RefinementHistory
  {
    /** The deepest level that the splits make. */
    int
    depth() const
    {
      std::size_t deepest = 0;
      for (const std::string &path : splits)
        deepest = std::max(deepest, path.size() - path.find(':'));
      return int(deepest);
    }
    /** The paths of the cells that deal.II has refined. */
    std::set<std::string> splits;
    /** Those of the simplices that were bisected after that. Their first mesh
     * is the one that deal.II left. */
    std::set<std::string> bisections;
  };

  /** Collective. A bisected triangulation has forgotten its splits. */
  template <int dim>
  RefinementHistory
  history_of(const dealii::Triangulation<dim> &triangulation);

  /** Collective. Repeat a @p history, which all ranks have, on its first mesh.
   * Refuses one that does not fit. */
  template <int dim>
  void
  repeat_history(const RefinementHistory    &history,
                 dealii::Triangulation<dim> &triangulation);

  /** For each active cell, how often its edges have been halved. A bisection
   * counts for 1 / dim. */
  template <int dim>
  std::vector<double>
  levels_of(const dealii::Triangulation<dim> &triangulation);
} // namespace dealflux::internal

#endif
