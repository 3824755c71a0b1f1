#ifndef dealflux_io_eclipse_cells_h
#define dealflux_io_eclipse_cells_h

#include "io/eclipse_deck.h"

namespace dealflux::internal
{
  /** The geometry of a deck's cells, and which of them take part. */
  class EclipseCells
  {
  public:
    enum class State : std::uint8_t
    {
      active,
      /** By ACTNUM, or for want of any pore volume. */
      inactive,
      /** By MINPV. */
      removed
    };

    /**
     * Mends depths that are out of order in @p deck, and clears its ACTNUM
     * where a cell is not active. Refers to it.
     */
    explicit EclipseCells(EclipseDeck &deck);

    /** With the vertices in the order of i, j and k. */
    CellGeometry<3>
    geometry(const std::size_t cell) const
    {
      return {&CellShape<3>::get(false), corners_of(cell)};
    }

    /** The mean over the four pillars. */
    double
    thickness(const std::size_t cell) const;

    const EclipseDeck &deck;
    const bool         has_pillars;
    std::vector<State> states;
    double             downward = 1;

  private:
    void
    mend_depths(EclipseDeck &mended);

    std::function<std::array<dealii::Point<3>, 8>(const std::size_t)>
      corners_of;
  };

  /** What PORV is unless it is given, in the deck's unit; NaN where that is not
   * known yet. */
  std::vector<double>
  default_pore_volumes(const EclipseDeck &deck);

  /** Between active cells, by their places in the deck's arrays. Adds its
   * notices to @p deck. */
  std::vector<Contact>
  eclipse_contacts(const EclipseCells &cells, EclipseDeck &deck);
} // namespace dealflux::internal

#endif
