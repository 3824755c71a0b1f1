#ifndef dealflux_base_cell_data_transfer_h
#define dealflux_base_cell_data_transfer_h

#include <deal.II/grid/tria.h>

#include <functional>
#include <utility>
#include <vector>

namespace dealflux::internal
{
  /**
   * On a shared triangulation, give each cell its owner's flags on all ranks,
   * which deal.II does only later or not at all.
   *
   * @collective
   */
  template <int dim>
  void
  share_refinement_flags(dealii::Triangulation<dim> &triangulation);

  /**
   * Call share_refinement_flags() and prepare_coarsening_and_refinement().
   *
   * @collective
   */
  template <int dim>
  void
  settle_refinement_flags(dealii::Triangulation<dim> &triangulation);

  /**
   * Carries a fixed number of values per active cell through one refinement of
   * a serial, shared or p4est triangulation. deal.II has separate classes for
   * serial and p4est triangulations; this one serves all three.
   */
  template <int dim>
  class CellDataTransfer
  {
  public:
    using Cell = typename dealii::Triangulation<dim>::cell_iterator;

    /**
     * Transfers values from a parent to one child, or back. It reads the source
     * cell's values from @p in, and adds its contribution to the target cell's
     * in @p out.
     */
    using Rule = std::function<void(const Cell        &parent,
                                    const unsigned int child,
                                    const double      *in,
                                    double            *out)>;

    /**
     * Store the values of the old mesh. Construct the object after
     * settle_refinement_flags(). @p values has @p stride entries per
     * active cell, read on the locally owned ones.
     *
     * @collective
     */
    CellDataTransfer(dealii::Triangulation<dim> &triangulation,
                     std::vector<double>         values,
                     const unsigned int          stride,
                     Rule                        to_child,
                     Rule                        to_parent);

    CellDataTransfer(const CellDataTransfer &) = delete;
    CellDataTransfer &
    operator=(const CellDataTransfer &) = delete;

    /** The values on the new mesh, valid on the locally owned cells. */
    std::vector<double>
    finish();

  private:
    std::vector<double>
    pack(const Cell &cell) const;

    void
    unpack(const Cell &cell, const double *data);

    dealii::Triangulation<dim>                       &triangulation;
    std::vector<double>                               values;
    const unsigned int                                stride;
    const Rule                                        to_child;
    const Rule                                        to_parent;
    unsigned int                                      p4est_handle = 0;
    std::vector<std::pair<Cell, std::vector<double>>> packed;
    /** Connected as long as the triangulation keeps its cells. */
    boost::signals2::scoped_connection until_cleared;
  };
} // namespace dealflux::internal

#endif
