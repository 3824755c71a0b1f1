#ifndef dealflux_adaptivity_marking_h
#define dealflux_adaptivity_marking_h

#include <deal.II/grid/tria.h>
#include <deal.II/lac/vector.h>

#include <functional>

namespace dealflux
{
  /**
   * Sets refinement and coarsening flags on locally owned cells, from an
   * indicator for each active_cell_index(). It is called on all ranks.
   */
  template <int dim>
  using Marker = std::function<void(dealii::Triangulation<dim> &,
                                    const dealii::Vector<double> &)>;

  // Unlike those of dealii::GridRefinement, these two give the same flags on
  // any number of ranks: indicators that agree up to the solver's error, as
  // symmetric problems have them, are marked together.

  /**
   * Refine the fewest cells that hold @p refine of the sum of squares, and
   * coarsen the most cells that hold no more than @p coarsen of it.
   */
  template <int dim>
  Marker<dim>
  bulk_marker(const double refine = 0.5, const double coarsen = 0);

  /** Refine and coarsen these fractions of all cells. */
  template <int dim>
  Marker<dim>
  fixed_fraction_marker(const double refine = 0.3, const double coarsen = 0);
} // namespace dealflux

#endif
