#include "io/eclipse_cells.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    using Corners = std::array<Point<3>, 8>;

    std::size_t
    zcorn_index(const EclipseDeck &deck,
                const std::size_t  cell,
                const std::size_t  v)
    {
      const auto [i, j, k] = deck.index_of(cell);
      return 2 * i + (v & 1U) +
             std::size_t(2) * deck.shape[0] *
               (2 * j + ((v >> 1U) & 1U) +
                std::size_t(2) * deck.shape[1] * (2 * k + (v >> 2U)));
    }

    /** Each corner lies on its pillar, at the depth that ZCORN gives. */
    std::function<Corners(const std::size_t)>
    pillar_corners(const EclipseDeck &deck)
    {
      return [&deck,
              &coord = *deck.find("COORD"),
              &zcorn = *deck.find("ZCORN")](const std::size_t cell) {
        const auto [i, j, k] = deck.index_of(cell);
        const std::size_t nx = deck.shape[0];
        Corners           corners;
        for (std::size_t v = 0; v < 8; ++v)
          {
            const std::size_t   a = v & 1U, b = (v >> 1U) & 1U;
            const double *const pillar =
              &coord[6 * (i + a + (nx + 1) * (j + b))];
            const double z = zcorn[zcorn_index(deck, cell, v)];
            const double t = pillar[5] == pillar[2] ?
                               0 :
                               (z - pillar[2]) / (pillar[5] - pillar[2]);
            corners[v]     = {pillar[0] + t * (pillar[3] - pillar[0]),
                              pillar[1] + t * (pillar[4] - pillar[1]),
                              z};
          }
        return corners;
      };
    }

    /** Each block begins where the one before it ends, or at its TOPS. */
    std::function<Corners(const std::size_t)>
    block_corners(const EclipseDeck &deck)
    {
      const std::array<const std::vector<double> *, 3> sizes{
        {deck.find("DX"), deck.find("DY"), deck.find("DZ")}};
      const std::vector<double> *const tops = deck.find("TOPS");
      const std::array<std::size_t, 3> strides{
        1, deck.shape[0], std::size_t(deck.shape[0]) * deck.shape[1]};
      std::vector<Point<3>> starts(deck.n_cells());
      for (std::size_t cell = 0; cell < starts.size(); ++cell)
        {
          for (unsigned int d = 0; d < 3; ++d)
            if (deck.index_of(cell)[d] > 0)
              starts[cell][d] =
                starts[cell - strides[d]][d] + (*sizes[d])[cell - strides[d]];
          if (tops != nullptr && !std::isnan((*tops)[cell]))
            starts[cell][2] = (*tops)[cell];
        }

      return [sizes, starts = std::move(starts)](const std::size_t cell) {
        Corners corners;
        for (unsigned int v = 0; v < 8; ++v)
          for (unsigned int d = 0; d < 3; ++d)
            corners[v][d] =
              starts[cell][d] + (((v >> d) & 1U) ? (*sizes[d])[cell] : 0);
        return corners;
      };
    }

    /** Empty if the deck has no grid. */
    std::function<Corners(const std::size_t)>
    any_corners(const EclipseDeck &deck)
    {
      if (deck.find("COORD") && deck.find("ZCORN"))
        return pillar_corners(deck);
      if (deck.find("DX") && deck.find("DY") && deck.find("DZ"))
        return block_corners(deck);
      return {};
    }
  } // namespace

  std::vector<double>
  default_pore_volumes(const EclipseDeck &deck)
  {
    std::vector<double> volumes(deck.n_cells(),
                                std::numeric_limits<double>::quiet_NaN());
    const auto          corners_of = any_corners(deck);
    if (!corners_of || deck.find("PORO") == nullptr)
      return volumes;
    for (std::size_t cell = 0; cell < volumes.size(); ++cell)
      volumes[cell] =
        CellGeometry<3>{&CellShape<3>::get(false), corners_of(cell)}.volume() /
        deck.deck_volume();
    for (const char *const name : {"PORO", "NTG", "MULTPV"})
      if (const std::vector<double> *const factors = deck.find(name))
        std::transform(volumes.begin(),
                       volumes.end(),
                       factors->begin(),
                       volumes.begin(),
                       std::multiplies<>());
    return volumes;
  }

  EclipseCells::EclipseCells(EclipseDeck &source)
    : deck(source)
    , has_pillars(deck.find("COORD") && deck.find("ZCORN"))
    , states(deck.n_cells(), State::inactive)
    , corners_of(any_corners(deck))
  {
    if (!corners_of)
      refuse(deck.file_name,
             " has no grid: it needs COORD and ZCORN, or DX, DY and DZ.");
    double total = 0;
    for (std::size_t cell = 0; cell < states.size(); ++cell)
      if (deck.is_active(cell))
        {
          for (const Point<3> &corner : corners_of(cell))
            if (!std::isfinite(corner.norm_square()))
              deck.fail("a size or a corner of ",
                        deck.describe(cell),
                        " has no finite value.");
          total += thickness(cell);
        }
    downward = total < 0 ? -1 : 1;
    if (has_pillars)
      mend_depths(source);

    const bool has_minimum = deck.find("MINPVV") != nullptr,
               has_volumes = deck.find("PORV") != nullptr;
    if (has_minimum && !has_volumes && deck.find("PORO") == nullptr)
      deck.fail("MINPV needs PORO.");
    // A porosity that is zero throughout only stands in for one.
    const std::vector<double> *const porosity = deck.find("PORO");
    const bool                       has_porosity =
      porosity != nullptr &&
      std::any_of(porosity->begin(), porosity->end(), [](const double value) {
        return value > 0;
      });
    std::vector<double> flags(states.size());
    std::size_t         n_solid = 0, first_solid = 0;
    for (std::size_t cell = 0; cell < states.size(); ++cell)
      if (const double volume = deck.is_active(cell) && thickness(cell) != 0 ?
                                  geometry(cell).volume() :
                                  0;
          volume > 0)
        {
          double pores = deck.value("MULTPV", cell, 1);
          if (has_volumes &&
              (has_minimum || !std::isnan(deck.find("PORV")->at(cell))))
            pores *= deck.value("PORV", cell, 0);
          else
            pores *=
              volume / deck.deck_volume() *
              (has_porosity || has_minimum ? deck.value("PORO", cell, 0) : 1) *
              deck.value("NTG", cell, 1);
          if (pores == 0 && n_solid++ == 0)
            first_solid = cell;
          if (pores > 0)
            states[cell] = pores < deck.value("MINPVV", cell, 0) ?
                             State::removed :
                             State::active;
          flags[cell] = states[cell] == State::active ? 1 : 0;
        }
    if (n_solid > 0)
      source.note("the pore volume is zero in ",
                  n_solid,
                  " cell(s), first in ",
                  deck.describe(first_solid),
                  ". They are inactive, as in Eclipse.");
    source.arrays["ACTNUM"] = std::move(flags);
  }

  double
  EclipseCells::thickness(const std::size_t cell) const
  {
    const Corners corners = corners_of(cell);
    double        sum     = 0;
    for (unsigned int v = 0; v < 4; ++v)
      sum += corners[v + 4][2] - corners[v][2];
    return downward * sum / 4;
  }

  void
  EclipseCells::mend_depths(EclipseDeck &mended)
  {
    std::vector<double> &zcorn   = mended.arrays.at("ZCORN");
    const std::size_t    layer   = std::size_t(deck.shape[0]) * deck.shape[1];
    double               largest = 0;
    std::size_t          worst   = 0;
    for (std::size_t column = 0; column < layer; ++column)
      {
        double height = 0;
        for (std::size_t cell = column; cell < deck.n_cells(); cell += layer)
          height = std::max(
            height, deck.is_active(cell) ? std::abs(thickness(cell)) : 0);
        std::array<double, 4> reached = {
          {-HUGE_VAL, -HUGE_VAL, -HUGE_VAL, -HUGE_VAL}};
        for (std::size_t cell = column; cell < deck.n_cells(); cell += layer)
          for (unsigned int v = 0; v < 8 && deck.is_active(cell); ++v)
            {
              double      &z     = zcorn[zcorn_index(deck, cell, v)];
              const double shift = reached[v % 4] - downward * z;
              if (shift > 0.5 * height)
                deck.fail(deck.describe(cell),
                          " is inverted, or lies within the cell above it.");
              if (shift > std::max(largest, 1e-4 * height))
                {
                  largest = shift;
                  worst   = cell;
                }
              reached[v % 4] = std::max(reached[v % 4], downward * z);
              z              = downward * reached[v % 4];
            }
      }
    if (largest > 0)
      mended.note("some corners in ZCORN lie above the ones before them, and "
                  "were moved down to those: by ",
                  largest,
                  " at most, in ",
                  deck.describe(worst),
                  '.');
  }
} // namespace dealflux::internal
