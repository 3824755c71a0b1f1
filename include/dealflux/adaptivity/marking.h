#ifndef dealflux_adaptivity_marking_h
#define dealflux_adaptivity_marking_h

#include <deal.II/grid/tria.h>
#include <deal.II/lac/vector.h>

#include <functional>

namespace dealflux
{
  /**
   * A function that sets refinement and coarsening flags on locally owned
   * cells, from an indicator for each active_cell_index(). It is called on all
   * ranks.
   */
  template <int dim>
  using Marker = std::function<void(dealii::Triangulation<dim> &,
                                    const dealii::Vector<double> &)>;

  /**
   * Make a marker for bulk (Doerfler) marking, by shares of the sum of the
   * squared indicators.
   *
   * Unlike the functions of dealii::GridRefinement, it gives the same flags on
   * any number of ranks: indicators within a relative @f$10^{-4}@f$ of the
   * threshold, as in symmetric problems, are marked together.
   *
   * @param refine Refine the fewest cells that hold this share of the sum.
   * @param coarsen Coarsen the most cells that hold no more than this share.
   * @return A marker. Making it is local, but all ranks must call it together.
   * @throws ExcBadInput unless @p refine is positive, @p coarsen is not
   *   negative, and their sum is at most 1. The marker throws unless it gets a
   * finite indicator for each active cell.
   */
  template <int dim>
  Marker<dim>
  bulk_marker(const double refine = 0.5, const double coarsen = 0);

  /**
   * Make a marker that flags fixed fractions of the number of cells. It marks
   * equal indicators together, as bulk_marker() does.
   *
   * @param refine The fraction to refine, those with the largest indicators.
   * @param coarsen The fraction to coarsen, those with the smallest.
   * @return A marker. Making it is local, but all ranks must call it together.
   * @throws ExcBadInput unless @p refine is positive, @p coarsen is not
   *   negative, and their sum is at most 1. The marker throws unless it gets a
   * finite indicator for each active cell.
   */
  template <int dim>
  Marker<dim>
  fixed_fraction_marker(const double refine = 0.3, const double coarsen = 0);

  /**
   * Make a marker for the maximum strategy, which compares each indicator with
   * the largest. It marks equal indicators together, as bulk_marker() does.
   *
   * @param refine Refine the cells that have at least this fraction of the
   * largest indicator.
   * @param coarsen Coarsen those that have less than this fraction.
   * @return A marker. Making it is local, but all ranks must call it together.
   * @throws ExcBadInput unless 0 <= @p coarsen <= @p refine <= 1. The marker
   * throws as that of bulk_marker() does.
   */
  template <int dim>
  Marker<dim>
  maximum_marker(const double refine = 0.5, const double coarsen = 0);

  /**
   * Make a marker that refines every cell, as a baseline for the others.
   *
   * @return A marker that ignores its indicators.
   */
  template <int dim>
  Marker<dim>
  uniform_marker();
} // namespace dealflux

#endif
