#ifndef dealflux_io_eclipse_arrays_h
#define dealflux_io_eclipse_arrays_h

#include "eclipse_cells.h"
#include "eclipse_records.h"

namespace dealflux::internal
{
  /** The keywords that give or edit arrays. */
  class EclipseArrays
  {
  public:
    using Box = EclipseRecords::Box;

    explicit EclipseArrays(EclipseRecords &records)
      : in(records)
      , deck(records.deck)
    {}

    /** Whether the present keyword is one of them. */
    bool
    read()
    {
      const std::string &keyword = in.keyword;
      if (keyword == "BOX")
        box = in.read_box(in.read_record(), 0, present_box());
      else if (keyword == "ENDBOX")
        box.reset();
      else if (keyword == "GRIDOPTS")
        default_regions =
          in.to_value(in.read_record(), 1, 0) > 0 ? "MULTNUM" : "FLUXNUM";
      else if (keyword == "COORD" || keyword == "ZCORN")
        read_geometry();
      else if (keyword == "DXV" || keyword == "DYV" || keyword == "DZV")
        read_sizes(keyword[1] - 'X');
      else if (eclipse_keywords::edits.count(keyword) > 0)
        read_edits();
      else if (eclipse_keywords::cell_arrays.count(keyword) > 0)
        read_cell_array();
      else
        return false;
      return true;
    }

    void
    begin_edit_section()
    {
      box.reset();
      for (const std::string &name : eclipse_keywords::multipliers)
        if (deck.find(name) != nullptr && of_grid_section.count(name) == 0)
          of_grid_section.insert(deck.arrays.extract(name));
    }

    void
    finish()
    {
      while (!of_grid_section.empty())
        merge_sections(of_grid_section.begin()->first);
    }

    std::vector<double> &
    array(const std::string &name)
    {
      if (name == "PORV" && deck.find(name) == nullptr)
        {
          // Edits begin with the volumes of the GRID section. A MULTPV in EDIT
          // comes last.
          auto later = deck.arrays.extract(in.is_in_edit ? "MULTPV" : "");
          merge_sections("MULTPV");
          std::vector<double> volumes = default_pore_volumes(deck);
          deck.arrays.erase("MULTPV");
          deck.arrays.insert(std::move(later));
          return deck.arrays[name] = std::move(volumes);
        }
      return deck.arrays
        .try_emplace(
          name, deck.n_cells(), has_default(name) ? 1 : EclipseRecords::unset)
        .first->second;
    }

    /** Of the arrays of regions, only MULTNUM has a default. */
    void
    require_regions(const std::string &keyword, const std::string &name)
    {
      if (deck.find(name) != nullptr)
        return;
      if (name != "MULTNUM")
        in.tokens.fail(keyword, " needs ", name, ", which has no values.");
      deck.note(keyword,
                " uses MULTNUM, which is not given, and so is 1 in all cells.");
      array(name);
    }

  private:
    static bool
    has_default(const std::string &name)
    {
      return name == "ACTNUM" || name == "NTG" || name == "MULTNUM" ||
             eclipse_keywords::multipliers.count(name) > 0;
    }

    Box
    present_box() const
    {
      return box.value_or(in.whole_grid());
    }

    void
    merge_sections(std::string name)
    {
      if (const auto earlier = of_grid_section.extract(name))
        {
          std::vector<double> &values =
            deck.arrays.try_emplace(std::move(name), deck.n_cells(), 1.)
              .first->second;
          std::transform(values.begin(),
                         values.end(),
                         earlier.mapped().begin(),
                         values.begin(),
                         std::multiplies<>());
        }
    }

    void
    read_geometry()
    {
      in.require_shape();
      const std::size_t size =
        in.keyword == "ZCORN" ?
          8 * deck.n_cells() :
          6 * (deck.shape[0] + std::size_t(1)) * (deck.shape[1] + 1);
      deck.arrays[in.keyword] = in.read_numbers(size, size);
    }

    void
    read_sizes(const unsigned int d)
    {
      in.require_shape();
      const std::vector<double> sizes =
        in.read_numbers(deck.shape[d], deck.shape[d]);
      std::vector<double> &target = array(in.keyword.substr(0, 2));
      for (std::size_t cell = 0; cell < target.size(); ++cell)
        target[cell] = sizes[deck.index_of(cell)[d]];
    }

    void
    read_cell_array()
    {
      in.require_shape();
      const Box         range = present_box();
      const std::size_t layer = (range[1] - range[0]) * (range[3] - range[2]),
                        size  = layer * (range[5] - range[4]);
      const std::string &name = in.keyword;
      const bool         is_size = name == "DX" || name == "DY" || name == "DZ",
                 is_rock         = name == "PORO" || name.rfind("PERM", 0) == 0;
      const auto values =
        in.read_numbers(size, name == "TOPS" || is_size ? layer : size);
      auto        next     = values.begin();
      auto       &target   = array(name);
      std::size_t n_zeroed = 0;
      in.for_each_cell(range, [&](const std::size_t cell) {
        if (next != values.end() && !std::isnan(*next++))
          target[cell] = next[-1];
        else if (is_rock && name != "PERMX" && std::isnan(target[cell]))
          {
            target[cell] = 0;
            n_zeroed += deck.is_active(cell) ? 1 : 0;
          }
      });
      if (n_zeroed > 0 && name != "PORO")
        deck.note(
          name, " is defaulted in ", n_zeroed, " cell(s), where it is zero.");

      // The top layer also stands for the cells below that have no value.
      if ((is_size || is_rock) && range[4] == 0 && !in.is_in_edit)
        in.for_each_cell(
          {range[0], range[1], range[2], range[3], 1, deck.shape[2]},
          [&](const std::size_t cell) {
            if (std::isnan(target[cell]))
              target[cell] =
                target[cell % (std::size_t(deck.shape[0]) * deck.shape[1])];
          });
    }

    void
    read_edits()
    {
      in.require_shape();
      const std::string &operation = eclipse_keywords::edits.at(in.keyword);
      const bool         by_region = operation != in.keyword;
      Box                range = by_region ? in.whole_grid() : present_box();
      for (std::vector<std::string> items;
           !(items = in.read_record(by_region ? 4 : 12)).empty();)
        {
          if (items.size() < 2)
            in.tokens.fail("a record of ", in.keyword, " needs two items.");
          if (!by_region)
            range = in.read_box(items, 2, range);
          const std::string &name = items[operation == "COPY" ? 1 : 0];
          if (eclipse_keywords::is_harmless_record(name))
            continue;
          if (eclipse_keywords::cell_arrays.count(name) == 0)
            in.tokens.fail(in.keyword,
                           " changes ",
                           in_quotes(name),
                           ", which is not supported and may change the flow.");
          const std::function<double(const std::size_t)> result =
            edit(operation, items, name);
          const std::function<bool(const std::size_t)> is_chosen =
            by_region ? region_of(items) : nullptr;
          std::vector<double> &target =
            operation == "COPY" && of_grid_section.count(items[0]) > 0 &&
                eclipse_keywords::multipliers.count(name) > 0 ?
              of_grid_section.try_emplace(name, deck.n_cells(), 1.)
                .first->second :
              array(name);
          in.for_each_cell(range, [&](const std::size_t cell) {
            if (!is_chosen || is_chosen(cell))
              target[cell] = result(cell);
          });
        }
    }

    /** The new value of each cell. */
    std::function<double(const std::size_t)>
    edit(const std::string              &operation,
         const std::vector<std::string> &items,
         const std::string              &name)
    {
      const std::string &source = items[0];
      if (operation != "EQUALS" && deck.find(source) == nullptr &&
          !has_default(source) && source != "PORV")
        {
          // Regions need no values until something uses them.
          if (name == "FLUXNUM" || name == "MULTNUM" || name == "OPERNUM")
            return [](const std::size_t) { return EclipseRecords::unset; };
          in.tokens.fail(in.keyword,
                         " needs ",
                         in_quotes(source),
                         ", which has no values yet.");
        }
      if (source == "COORD" || source == "ZCORN")
        in.tokens.fail(in.keyword, " cannot take ", source, '.');
      // Unlike the other edits, COPY in EDIT works on the multipliers of GRID.
      const std::vector<double> &old =
        operation == "COPY" && of_grid_section.count(source) > 0 ?
          of_grid_section.at(source) :
          array(source);
      if (operation == "COPY")
        return [&old](const std::size_t cell) { return old[cell]; };
      return [&old, kind = operation[0], value = in.to_value(items, 1)](
               const std::size_t cell) {
        return kind == 'E' ? value :
               kind == 'A' ? old[cell] + value :
                             old[cell] * value;
      };
    }

    std::function<bool(const std::size_t)>
    region_of(const std::vector<std::string> &items)
    {
      const std::string name = in.region_array(items, 3, default_regions);
      require_regions(in.keyword, name);
      return
        [this, name, region = in.to_value(items, 2)](const std::size_t cell) {
          return deck.is_active(cell) && deck.value(name, cell, 0) == region;
        };
    }

    EclipseRecords                            &in;
    EclipseDeck                               &deck;
    std::optional<Box>                         box;
    std::string                                default_regions = "FLUXNUM";
    std::map<std::string, std::vector<double>> of_grid_section;
  };
} // namespace dealflux::internal

#endif
