// Which cells of a deck are connected, and with what multiplier.

#include "eclipse_cells.h"
#include "eclipse_keywords.h"
#include "grid/patches.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** What MULTREGT does to the connections between two cells. */
    class RegionFactors
    {
    public:
      explicit RegionFactors(const EclipseDeck &deck)
        : deck(deck)
      {
        for (const auto &record : deck.region_multipliers)
          last.try_emplace(record.array);
      }

      /** @p direction is X, Y or Z, or a blank for a record of NNC. */
      double
      operator()(const std::size_t a,
                 const std::size_t b,
                 const char        direction,
                 const bool        are_neighbors)
      {
        double product = 1;
        for (auto &[array, known] : last)
          {
            const double one   = deck.value(array, a, 0),
                         other = deck.value(array, b, 0);
            // A record for one region acts within it, and on its border.
            std::vector<std::pair<double, double>> pairs = {{one, one}};
            if (one != other)
              pairs.insert(pairs.end(),
                           {{other, other}, std::minmax(one, other)});
            for (const auto &pair : pairs)
              {
                const auto [entry, is_new] = known.try_emplace(pair);
                if (is_new)
                  entry->second = find(array, pair.first, pair.second);
                if (const auto *const record = entry->second;
                    record != nullptr &&
                    (are_neighbors ? record->for_neighbors :
                                     record->for_others) &&
                    (direction == ' ' ||
                     record->directions.find(direction) != std::string::npos))
                  product *= record->factor;
              }
          }
        return product;
      }

    private:
      using Record = const EclipseDeck::RegionMultiplier *;

      Record
      find(const std::string &array, const double a, const double b) const
      {
        const auto fits = [&](const double given, const double region) {
          return given == region || (given < 0 && a != b);
        };
        Record found = nullptr;
        for (const auto &record : deck.region_multipliers)
          if (const auto [x, y] = record.regions;
              (fits(x, a) && fits(y, b)) || (fits(x, b) && fits(y, a)))
            found = &record;
        // A later record for the pair holds, whichever array it names.
        return found != nullptr && found->array == array ? found : nullptr;
      }

      const EclipseDeck                                                 &deck;
      std::map<std::string, std::map<std::pair<double, double>, Record>> last;
    };

    class ContactFinder
    {
    public:
      explicit ContactFinder(const EclipseCells &cells)
        : cells(cells)
        , deck(cells.deck)
        , layer(std::size_t(deck.shape[0]) * deck.shape[1])
        , region_factor(deck)
      {
        for (std::size_t column = 0; column < layer; ++column)
          {
            join_along_column(column);
            for (const unsigned int d : {0, 1})
              if (deck.index_of(column)[d] + 1 < deck.shape[d])
                join_columns(column, column + (d == 0 ? 1 : deck.shape[0]), d);
          }
        for (const auto &[ends, transmissibility] : deck.links)
          if (is_active(ends[0]) && is_active(ends[1]))
            {
              check_link(ends[0], ends[1]);
              contacts.push_back(
                {{{unsigned(ends[0]), unsigned(ends[1])}},
                 {},
                 Contact::Kind::given,
                 transmissibility * deck.deck_transmissibility() *
                   region_factor(ends[0], ends[1], ' ', false)});
            }
          else
            ++n_lost_links;
      }

      std::vector<Contact> contacts;
      std::size_t n_gaps = 0, first_gap = 0, n_lost_links = 0, n_seals = 0,
                  first_seal = 0;

    private:
      /** A face between two pillars: its top on each, then its bottom on each.
       */
      struct Side
      {
        std::size_t           cell;
        std::array<double, 4> depths;
        bool                  is_matched = false;
      };

      bool
      is_active(const std::size_t cell) const
      {
        return cells.states[cell] == EclipseCells::State::active;
      }

      std::array<double, 4>
      depths_of(const std::size_t cell, const unsigned int f) const
      {
        const CellGeometry<3> geometry = cells.geometry(cell);
        auto                  vertices = geometry.shape->face_vertices[f];
        std::sort(vertices.begin(), vertices.end());
        std::array<double, 4> depths{};
        for (unsigned int j = 0; j < 4; ++j)
          depths[j] = cells.downward * geometry.vertices[vertices[j]][2];
        return depths;
      }

      static double
      misfit(const std::array<double, 4> &a, const std::array<double, 4> &b)
      {
        double largest = 0;
        for (unsigned int j = 0; j < 4; ++j)
          largest = std::max(largest, std::abs(a[j] - b[j]));
        return largest;
      }

      void
      check_link(const std::size_t a, const std::size_t b) const
      {
        if (deck.forbids_links)
          deck.fail("NONNC forbids the connection of ",
                    deck.describe(a),
                    " and ",
                    deck.describe(b),
                    ". A grid without it is not supported.");
      }

      /** From the upper face of @p a along @p d, to the lower one of @p b. */
      void
      add(const std::size_t   a,
          const std::size_t   b,
          const unsigned int  d,
          const Contact::Kind kind,
          double              factor)
      {
        const bool are_neighbors = b - a == (d == 0 ? 1 :
                                             d == 1 ? deck.shape[0] :
                                                      layer);
        if (!are_neighbors)
          check_link(a, b);
        if (cells.has_pillars && deck.scheme == "OLDTRAN" &&
            kind == Contact::Kind::overlap)
          deck.fail(
            "OLDTRAN is not supported on corner points with a fault, as "
            "between ",
            deck.describe(a),
            " and ",
            deck.describe(b),
            '.');
        factor *= deck.value(eclipse_keywords::face_multipliers[2 * d], b, 1) *
                  region_factor(a, b, "XYZ"[d], are_neighbors);
        contacts.push_back({{{unsigned(a), unsigned(b)}},
                            {{std::uint8_t(2 * d + 1), std::uint8_t(2 * d)}},
                            kind,
                            factor});
      }

      std::vector<Side>
      sides_of(const std::size_t column, const unsigned int f) const
      {
        std::vector<Side> sides;
        for (std::size_t cell = column; cell < deck.n_cells(); cell += layer)
          if (is_active(cell))
            if (const auto z = depths_of(cell, f); z[0] < z[2] || z[1] < z[3])
              sides.push_back({cell, z});
        return sides;
      }

      void
      join_columns(const std::size_t  first,
                   const std::size_t  second,
                   const unsigned int d)
      {
        const std::string &multiplier =
          eclipse_keywords::face_multipliers[2 * d + 1];
        if (!cells.has_pillars && deck.scheme != "NEWTRAN")
          {
            // The steps of blocks stand for a dip.
            for (std::size_t a = first, b = second; a < deck.n_cells();
                 a += layer, b += layer)
              if (is_active(a) && is_active(b))
                {
                  const Tensor<1, 3> step =
                    cells.geometry(b).center() - cells.geometry(a).center();
                  add(a,
                      b,
                      d,
                      Contact::Kind::whole,
                      deck.value(multiplier, a, 1) /
                        (1 + std::pow(step[2] / step[d], 2)));
                }
            return;
          }

        std::vector<Side> left  = sides_of(first, 2 * d + 1),
                          right = sides_of(second, 2 * d);
        const auto is_above     = [](const Side &a, const Side &b) {
          return a.depths[2] <= b.depths[0] && a.depths[3] <= b.depths[1];
        };
        const auto for_each_pair = [&](const auto &action) {
          std::size_t start = 0;
          for (Side &a : left)
            {
              while (start < right.size() && is_above(right[start], a))
                ++start;
              for (std::size_t i = start;
                   i < right.size() && !is_above(a, right[i]);
                   ++i)
                if (!a.is_matched && !right[i].is_matched)
                  action(a, right[i]);
            }
        };
        for_each_pair([&](Side &a, Side &b) {
          if (const auto &z = a.depths;
              misfit(z, b.depths) <= 1e-4 * std::max(z[2] - z[0], z[3] - z[1]))
            {
              a.is_matched = b.is_matched = true;
              add(a.cell,
                  b.cell,
                  d,
                  Contact::Kind::whole,
                  deck.value(multiplier, a.cell, 1));
            }
        });
        for_each_pair([&](const Side &a, const Side &b) {
          if (overlap_patch(cells.geometry(a.cell),
                            2 * d + 1,
                            cells.geometry(b.cell),
                            2 * d)
                .area.norm() > 0)
            add(a.cell,
                b.cell,
                d,
                Contact::Kind::overlap,
                deck.value(multiplier, a.cell, 1));
        });
      }

      void
      join_along_column(const std::size_t column)
      {
        std::optional<std::size_t> above;
        for (std::size_t cell = column; cell < deck.n_cells(); cell += layer)
          if (is_active(cell))
            if (const auto top = std::exchange(above, cell))
              join_vertically(*top, cell);
      }

      void
      join_vertically(const std::size_t top, const std::size_t bottom)
      {
        const auto   upper = depths_of(top, 5), lower = depths_of(bottom, 4);
        const double thinner =
          std::min(cells.thickness(top), cells.thickness(bottom));
        const bool touch  = misfit(upper, lower) <= 1e-4 * thinner;
        double     factor = deck.value("MULTZ", top, 1);
        if (const double step = (lower[0] - upper[0]) / thinner;
            !cells.has_pillars && step < -0.5)
          deck.fail("by TOPS and DZ, ",
                    deck.describe(bottom),
                    " lies within the cell above it. Give TOPS for the first "
                    "layer only.");
        else if (!cells.has_pillars && bottom - top == layer && step > 0.1 &&
                 n_gaps++ == 0)
          first_gap = top;
        if (bottom - top == layer && (touch || !cells.has_pillars))
          return add(top, bottom, 2, Contact::Kind::whole, factor);

        const double unit = deck.deck_length();
        double       gap  = HUGE_VAL;
        for (unsigned int j = 0; j < 4; ++j)
          gap = std::min(gap, lower[j] - upper[j]);
        if (!deck.pinch || gap > deck.pinch->max_gap * unit)
          {
            if (bottom - top == layer && n_gaps++ == 0)
              first_gap = top;
            if (bottom - top > layer && touch && n_seals++ == 0)
              first_seal = top;
            return;
          }
        for (std::size_t cell = top + layer; cell < bottom; cell += layer)
          if (!(cells.thickness(cell) <= deck.pinch->threshold * unit) &&
              !(deck.pinch->crosses_removed &&
                cells.states[cell] == EclipseCells::State::removed))
            return;
        for (std::size_t cell = top + layer; cell < bottom; cell += layer)
          {
            if (deck.pinch->counts_cells_between &&
                (!touch || deck.value("MULTZ", cell, 1) != 1 ||
                 deck.value("PERMZ", cell, 1) == 0))
              deck.fail("PINCH has ALL as its item 4, and would count the "
                        "resistance of ",
                        deck.describe(cell),
                        ". Only TOPBOT is supported there.");
            if (deck.pinch->takes_least_multiplier)
              factor = std::min(factor, deck.value("MULTZ", cell, 1));
          }
        add(top, bottom, 2, Contact::Kind::whole, factor);
      }

      const EclipseCells &cells;
      const EclipseDeck  &deck;
      const std::size_t   layer;
      RegionFactors       region_factor;
    };
  } // namespace

  std::vector<Contact>
  eclipse_contacts(const EclipseCells &cells, EclipseDeck &deck)
  {
    ContactFinder finder(cells);
    if (finder.n_gaps > 0)
      deck.note(finder.n_gaps,
                " cell(s) have a gap below them, first ",
                deck.describe(finder.first_gap),
                cells.has_pillars ?
                  ". Nothing flows across those, unless PINCH joins them." :
                  ". Blocks are joined all the same, as in Eclipse.");
    if (finder.n_seals > 0)
      deck.note(
        finder.n_seals,
        " cell(s) have an empty layer below them, first ",
        deck.describe(finder.first_seal),
        ". Nothing flows across that layer, unless PINCH joins the cells.");
    if (finder.n_lost_links > 0)
      deck.note(finder.n_lost_links,
                " record(s) of NNC name an inactive cell, and are left out.");
    return std::move(finder.contacts);
  }
} // namespace dealflux::internal
