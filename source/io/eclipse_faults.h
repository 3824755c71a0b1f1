#ifndef dealflux_io_eclipse_faults_h
#define dealflux_io_eclipse_faults_h

#include "eclipse_arrays.h"

namespace dealflux::internal
{
  /** The keywords that make, remove or weaken connections between cells. */
  class EclipseFaults
  {
  public:
    EclipseFaults(EclipseRecords &records, EclipseArrays &arrays)
      : in(records)
      , deck(records.deck)
      , arrays(arrays)
    {}

    /** Whether the present keyword is one of them. */
    bool
    read()
    {
      const std::string &keyword = in.keyword;
      if (keyword == "FAULTS")
        for_each_record(8, &EclipseFaults::add_faces);
      else if (keyword == "MULTFLT")
        for_each_record(3, &EclipseFaults::add_factor);
      else if (keyword == "MULTREGT")
        for_each_record(6, &EclipseFaults::add_region_multiplier);
      else if (keyword == "NNC")
        for_each_record(17, &EclipseFaults::add_link);
      else if (keyword == "PINCH" || keyword == "PINCHOUT")
        set_pinch(keyword == "PINCH" ? in.read_record(5) : Items());
      else if (keyword == "MINPV" || keyword == "MINPORV")
        least_pore_volume = in.amount(in.read_record(1), 0, 1e-6);
      else if (keyword == "NEWTRAN" || keyword == "OLDTRAN")
        deck.scheme = keyword;
      else if (keyword == "NONNC")
        deck.forbids_links = true;
      else
        return false;
      return true;
    }

    /** Put the faults into the arrays of multipliers, and MINPV into MINPVV. */
    void
    finish()
    {
      apply_factors();
      for (const auto &[name, fault] : faults)
        for (const auto &[box, f] : fault.faces)
          if (const double factor = fault.factors[0] * fault.factors[1];
              factor != 1)
            in.for_each_cell(
              box,
              [&values = arrays.array(eclipse_keywords::face_multipliers[f]),
               factor](const std::size_t cell) { values[cell] *= factor; });
      for (const auto &record : deck.region_multipliers)
        arrays.require_regions("MULTREGT", record.array);
      if (least_pore_volume || deck.find("MINPVV") != nullptr)
        for (double &least : arrays.array("MINPVV"))
          if (std::isnan(least))
            least = least_pore_volume.value_or(0);
    }

  private:
    using Items = std::vector<std::string>;

    struct Fault
    {
      std::vector<std::pair<EclipseRecords::Box, unsigned int>> faces;
      /** The last of the GRID section, and of EDIT. */
      std::array<double, 2> factors = {{1, 1}};
    };

    /** A record of MULTFLT. */
    struct Factor
    {
      std::string pattern;
      double      value;
      bool        is_in_edit;
      std::string place;
    };

    void
    for_each_record(const std::size_t max_items,
                    void (EclipseFaults::*action)(const Items &))
    {
      in.require_shape();
      for (Items items; !(items = in.read_record(max_items)).empty();)
        (this->*action)(items);
    }

    void
    add_faces(const Items &items)
    {
      if (items.size() < 8 || std::count(items.begin(), items.end(), "") > 0)
        in.tokens.fail(
          "a record of FAULTS needs a name, six indices and a face.");
      const std::string face = in.choice(items,
                                         7,
                                         {"X",
                                          "Y",
                                          "Z",
                                          "I",
                                          "J",
                                          "K",
                                          "X+",
                                          "Y+",
                                          "Z+",
                                          "I+",
                                          "J+",
                                          "K+",
                                          "X-",
                                          "Y-",
                                          "Z-",
                                          "I-",
                                          "J-",
                                          "K-"});
      const std::size_t d    = face[0] - (face[0] >= 'X' ? 'X' : 'I');
      const auto box = in.read_box({items.begin(), items.begin() + 7}, 1, {});
      if (box[2 * d + 1] != box[2 * d] + 1)
        in.tokens.fail("the fault ",
                       in_quotes(items[0]),
                       " has the face ",
                       face,
                       ", so its two indices along ",
                       "ijk"[d],
                       " must be equal.");
      faults[items[0]].faces.emplace_back(box,
                                          2 * d + (face.back() == '-' ? 0 : 1));
    }

    void
    add_factor(const Items &items)
    {
      factors.push_back(
        {items[0], in.amount(items, 1), in.is_in_edit, in.tokens.place()});
    }

    /** At the end, since MULTFLT may come before the FAULTS that it names. */
    void
    apply_factors()
    {
      for (const auto &[pattern, factor, is_in_edit, place] : factors)
        {
          const std::size_t star     = pattern.find('*');
          bool              is_known = false;
          for (auto &[name, fault] : faults)
            if (name.substr(0, star) == pattern.substr(0, star))
              {
                fault.factors[is_in_edit ? 1 : 0] = factor;
                is_known                          = true;
              }
          if (!is_known)
            refuse(place,
                   ": MULTFLT names ",
                   in_quotes(pattern),
                   ", but FAULTS has given no such fault.");
        }
    }

    void
    add_region_multiplier(const Items &items)
    {
      const std::string which =
        in.choice(items, 4, {"ALL", "NNC", "NONNC", "NOAQUNNC"});
      auto &list = deck.region_multipliers;
      list.push_back(
        {in.region_array(
           items, 5, list.empty() ? "MULTNUM" : list.back().array),
         {{in.to_value(items, 0, -1), in.to_value(items, 1, -1)}},
         in.amount(items, 2),
         in.choice(items, 3, {"XYZ", "X", "Y", "Z", "XY", "XZ", "YZ"}),
         which != "NNC",
         which != "NONNC"});
    }

    void
    add_link(const Items &items)
    {
      if (items.size() < 6)
        in.tokens.fail("a record of NNC needs the indices of two cells.");
      EclipseDeck::Link link{{}, in.amount(items, 6, 0)};
      for (const std::size_t side : {0, 1})
        for (std::size_t d = 3; d-- > 0;)
          link.cells[side] = link.cells[side] * deck.shape[d] +
                             in.to_index(items[3 * side + d], deck.shape[d]) -
                             1;
      if (link.cells[0] == link.cells[1])
        in.tokens.fail(
          "NNC joins ", deck.describe(link.cells[0]), " to itself.");
      deck.links.push_back(link);
    }

    void
    set_pinch(const Items &items)
    {
      const EclipseDeck::Pinch defaults;
      deck.pinch = {in.amount(items, 0, defaults.threshold),
                    in.amount(items, 2, defaults.max_gap),
                    in.choice(items, 1, {"GAP", "NOGAP"}) == "GAP",
                    in.choice(items, 3, {"TOPBOT", "ALL"}) == "ALL",
                    in.choice(items, 4, {"TOP", "ALL"}) == "ALL"};
    }

    EclipseRecords              &in;
    EclipseDeck                 &deck;
    EclipseArrays               &arrays;
    std::map<std::string, Fault> faults;
    std::vector<Factor>          factors;
    std::optional<double>        least_pore_volume;
  };
} // namespace dealflux::internal

#endif
