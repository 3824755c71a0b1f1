#include "io/eclipse_deck.h"

#include <boost/algorithm/string/case_conv.hpp>

#include <cctype>
#include <set>

#include "eclipse_keywords.h"
#include "eclipse_tokens.h"

namespace dealflux::internal
{
  namespace
  {
    using namespace eclipse_keywords;

    constexpr double unset = std::numeric_limits<double>::quiet_NaN();

    bool
    is_harmless_record(const std::string &keyword)
    {
      return harmless_with_one_record.count(keyword) +
               region_numbers.count(keyword) + report_requests.count(keyword) >
             0;
    }

    /** Whether a skipped record that has this word has run into the next. */
    bool
    ends_skipped_record(const std::string &keyword, const std::string &word)
    {
      // Report requests name arrays, and these few take words of their own.
      if (report_requests.count(keyword) > 0)
        return false;
      const Keywords with_words = {"COORDSYS", "GDORIENT", "MAPUNITS", "PINCH"},
                     their_words = {
                       "ALL",      "CM",  "COMP",   "DEC",    "DOWN",  "FEET",
                       "FT",       "GAP", "INC",    "INCOMP", "JOIN",  "LEFT",
                       "M",        "MAP", "METERS", "METRES", "NOGAP", "RIGHT",
                       "SEPARATE", "TOP", "TOPBOT", "UP"};
      return !word.empty() &&
             std::isalpha(static_cast<unsigned char>(word[0])) != 0 &&
             (with_words.count(keyword) == 0 || their_words.count(word) == 0);
    }

    bool
    is_pore_volume(const std::string &keyword)
    {
      return keyword == "PORV" || keyword == "MULTPV";
    }

    std::string
    upper_case(const std::string_view word)
    {
      return boost::to_upper_copy(std::string(word));
    }

    class EclipseParser
    {
    public:
      EclipseParser(std::string                        text,
                    const std::filesystem::path       &path,
                    const std::array<unsigned int, 3> &shape)
        : tokens(std::move(text), path)
        , deck{path.string(), shape, {}, {}}
        , box(whole_grid())
      {}

      EclipseDeck
      parse()
      {
        for (bool is_first = true;; is_first = false)
          {
            keyword = upper_case(tokens.next_keyword());
            if (later_sections.count(keyword) > 0)
              deck.notices.push_back(
                message(deck.file_name,
                        " is read up to ",
                        keyword,
                        ". The wells, aquifers, fluids and changes to the rock "
                        "that may follow play no part."));
            if (keyword.empty() || keyword == "END" ||
                later_sections.count(keyword) > 0)
              break;
            if (read_keyword())
              continue;
            const bool is_title =
              is_first &&
              (!tokens.rest_of_line().empty() || keyword.size() > 8) &&
              !looks_like_data(tokens.rest_of_line());
            if (is_title)
              deck.notices.push_back(message(deck.file_name,
                                             ": the line that begins with ",
                                             internal::in_quotes(keyword),
                                             " is taken as a title."));
            if (is_title ||
                (is_in_runspec && harmful_in_runspec.count(keyword) == 0))
              tokens.skip_line();
            else if (to_repeated_number(keyword))
              tokens.fail("the number ", keyword, " belongs to no keyword.");
            else
              tokens.fail(
                "the keyword ",
                internal::in_quotes(keyword),
                " is not supported, and may change the flow.",
                suggestion(keyword, {cell_arrays.begin(), cell_arrays.end()}));
          }
        check_unsupported();
        return std::move(deck);
      }

    private:
      /** Half-open ranges of i, j and k. */
      using Box = std::array<std::size_t, 6>;

      static bool
      looks_like_data(std::string_view line)
      {
        if (!line.empty() && line.back() == '/')
          return true;
        for (std::string_view word; !(word = take_word(line, " \t,")).empty();)
          if (word.back() == '/' || word.front() == '/')
            return true;
        return false;
      }

      Box
      whole_grid() const
      {
        return {0, deck.shape[0], 0, deck.shape[1], 0, deck.shape[2]};
      }

      bool
      read_keyword()
      {
        if (keyword == "RUNSPEC" || keyword == "GRID")
          is_in_runspec = keyword == "RUNSPEC";
        else if (keyword == "TITLE")
          {
            if (tokens.rest_of_line().empty())
              tokens.next();
            tokens.skip_line();
          }
        else if (unit_systems.count(keyword) > 0 || keyword == "FILEUNIT" ||
                 keyword == "GRIDUNIT")
          read_unit();
        else if (keyword == "INCLUDE")
          tokens.include_next();
        else if (keyword == "SPECGRID" || keyword == "DIMENS")
          read_shape();
        else if (keyword == "BOX")
          box = read_box(read_record(), 0, box);
        else if (keyword == "ENDBOX")
          box = whole_grid();
        else if (keyword == "EQUALS" || keyword == "MULTIPLY" ||
                 keyword == "ADD" || keyword == "COPY")
          read_edits();
        else if (keyword == "COORD" || keyword == "ZCORN")
          read_geometry();
        else if (cell_arrays.count(keyword) > 0 ||
                 multipliers.count(keyword) > 0)
          read_cell_array();
        else if (is_harmless_record(keyword) || keyword == "PINCH")
          skip_record();
        else
          return keyword == "/" || harmless_without_data.count(keyword) > 0;
        return true;
      }

      void
      read_unit()
      {
        std::vector<std::string> items = {keyword};
        if (unit_systems.count(keyword) == 0)
          items = read_record();
        const auto &known = keyword == "GRIDUNIT" ? grid_units : unit_systems;
        // An item of blanks comes with its opening quote.
        for (std::string &item : items)
          if (item.find_first_not_of("'\" \t") == std::string::npos)
            item.clear();
        items.resize(std::max<std::size_t>(items.size(), 2));
        const std::string &word = items[0];
        if (word.empty())
          return;
        if (known.count(word) == 0 || items.size() > 2 ||
            (!items[1].empty() && items[1] != "MAP"))
          tokens.fail(
            keyword,
            " has ",
            internal::in_quotes(known.count(word) == 0 ? word : items[1]),
            ", which is no unit. Is a slash missing?");
        // The grid's own unit goes before that of the deck.
        if (keyword == "GRIDUNIT" || deck.length_unit.keyword != "GRIDUNIT")
          deck.length_unit = {known.at(word), keyword};
      }

      void
      skip_record()
      {
        has_pinch |= keyword == "PINCH";
        for (std::string_view word; (word = next_in_record()) != "/";)
          if (const auto number = to_repeated_number(word);
              !number &&
              ends_skipped_record(keyword, upper_case(trimmed(word))))
            tokens.fail(keyword,
                        " has ",
                        internal::in_quotes(word),
                        " among its values. Is a slash missing?");
          else if (number && number->value == 0. && is_pore_volume(keyword))
            tokens.fail(
              "a zero in ",
              keyword,
              " makes cells inactive, which is not supported. Use ACTNUM.");
      }

      std::string_view
      next_in_record()
      {
        const std::string_view word = tokens.next();
        if (word.empty())
          tokens.fail("the file ends inside ",
                      keyword,
                      ": it is truncated, or a slash is missing.");
        return word;
      }

      /** A short record, in upper case, with an empty word for each default. */
      std::vector<std::string>
      read_record()
      {
        constexpr std::size_t    max_items = 12;
        std::vector<std::string> items;
        for (std::string_view word; (word = next_in_record()) != "/";)
          {
            const auto   number = to_repeated_number(word);
            const double count  = number ? number->count : 1;
            if (double(items.size()) + count > max_items)
              tokens.fail("a record of ",
                          keyword,
                          " has too many items. Is a slash missing?");
            items.insert(
              items.end(),
              std::size_t(count),
              upper_case(number ? word.substr(word.find('*') + 1) : word));
          }
        return items;
      }

      std::size_t
      to_index(const std::string &item, const double largest) const
      {
        const auto number = to_number(item);
        if (!number || !(*number >= 1 && *number <= largest) ||
            *number != std::floor(*number))
          tokens.fail(keyword,
                      " needs a whole number from 1 to ",
                      largest,
                      ", not ",
                      internal::in_quotes(item),
                      '.');
        return std::size_t(*number);
      }

      void
      read_shape()
      {
        const std::vector<std::string> items = read_record();
        if (items.size() < 3)
          tokens.fail(keyword, " needs three numbers of cells.");
        if (items.size() > 4 && items[4].rfind('T', 0) == 0)
          tokens.fail(
            "SPECGRID asks for a radial grid, which is not supported.");

        std::array<unsigned int, 3> shape{};
        for (unsigned int d = 0; d < 3; ++d)
          shape[d] = to_index(items[d], 2e9);
        require_feasible_size(double(shape[0]) * shape[1] * shape[2],
                              "The grid of " + deck.file_name);

        if (deck.n_cells() > 0 && deck.shape != shape)
          tokens.fail(keyword,
                      " gives ",
                      shape[0],
                      " x ",
                      shape[1],
                      " x ",
                      shape[2],
                      " cells, but the grid has ",
                      deck.shape[0],
                      " x ",
                      deck.shape[1],
                      " x ",
                      deck.shape[2],
                      '.');
        deck.shape = shape;
        box        = whole_grid();
      }

      /** Whatever needs the shape is of the GRID section, named or not. */
      void
      require_shape()
      {
        is_in_runspec = false;
        if (deck.n_cells() == 0)
          tokens.fail(keyword, " comes before SPECGRID or DIMENS.");
      }

      Box
      read_box(const std::vector<std::string> &items,
               const std::size_t               first,
               const Box                      &before)
      {
        require_shape();
        if (items.size() > first + 6)
          tokens.fail("a record of ",
                      keyword,
                      " has too many items. Is a slash missing?");
        // A record without any index keeps the box before it. Otherwise a
        // defaulted index is that of the whole grid.
        Box  result  = whole_grid();
        bool has_any = false;
        for (std::size_t i = 0; first + i < items.size(); ++i)
          if (!items[first + i].empty())
            {
              result[i] = to_index(items[first + i], deck.shape[i / 2]) -
                          (i % 2 == 0 ? 1 : 0);
              has_any = true;
            }
        if (!has_any)
          return before;
        if (result[0] >= result[1] || result[2] >= result[3] ||
            result[4] >= result[5])
          tokens.fail("a box of ", keyword, " ends before it begins.");
        return result;
      }

      template <typename Action>
      void
      for_each_cell(const Box &range, const Action &action) const
      {
        for (std::size_t k = range[4]; k < range[5]; ++k)
          for (std::size_t j = range[2]; j < range[3]; ++j)
            for (std::size_t i = range[0]; i < range[1]; ++i)
              action(i + deck.shape[0] * (j + deck.shape[1] * k));
      }

      /** Exactly @p expected numbers, or else @p also_allowed. */
      std::vector<double>
      read_numbers(const std::size_t expected, const std::size_t also_allowed)
      {
        // Counts are expanded only once they are known to be right.
        std::vector<double>                              values;
        std::vector<std::pair<std::size_t, std::size_t>> repeats;
        double                                           total = 0;
        for (std::string_view word; (word = next_in_record()) != "/";)
          {
            const auto number = to_repeated_number(word);
            if (!number || !std::isfinite(number->value.value_or(0)))
              tokens.fail(keyword,
                          " has ",
                          internal::in_quotes(word),
                          " as its value ",
                          std::size_t(total) + 1,
                          ", which is not a finite number.");
            total += number->count;
            if (total > double(expected))
              tokens.fail(keyword,
                          " has more than the ",
                          expected,
                          " values that are needed",
                          number->count > 1 ? ", by the repeat count in " +
                                                internal::in_quotes(word) :
                                              "",
                          '.');
            if (number->count > 1)
              repeats.emplace_back(values.size(), number->count);
            values.push_back(number->value.value_or(unset));
          }
        if (total != double(expected) && total != double(also_allowed))
          tokens.fail(keyword,
                      " has ",
                      std::size_t(total),
                      " values, but ",
                      expected,
                      " are needed.");

        std::vector<double> expanded;
        expanded.reserve(std::size_t(total));
        auto repeat = repeats.begin();
        for (std::size_t i = 0; i < values.size(); ++i)
          expanded.insert(expanded.end(),
                          repeat != repeats.end() && repeat->first == i ?
                            (repeat++)->second :
                            1,
                          values[i]);
        return expanded;
      }

      void
      read_geometry()
      {
        require_shape();
        const std::size_t size =
          keyword == "ZCORN" ?
            8 * deck.n_cells() :
            6 * (deck.shape[0] + std::size_t(1)) * (deck.shape[1] + 1);
        deck.arrays[keyword] = read_numbers(size, size);
      }

      std::vector<double> &
      array(const std::string &name)
      {
        return deck.arrays
          .try_emplace(name,
                       deck.n_cells(),
                       name == "ACTNUM" || multipliers.count(name) > 0 ? 1 :
                                                                         unset)
          .first->second;
      }

      void
      read_cell_array()
      {
        require_shape();
        const std::size_t layer = (box[1] - box[0]) * (box[3] - box[2]),
                          size  = layer * (box[5] - box[4]);
        const auto values =
          read_numbers(size, keyword == "TOPS" ? layer : size);
        auto  next   = values.begin();
        auto &target = array(keyword);
        for_each_cell(box, [&](const std::size_t cell) {
          if (next != values.end() && !std::isnan(*next++))
            target[cell] = next[-1];
        });
      }

      void
      read_edits()
      {
        Box range = box;
        for (std::vector<std::string> items; !(items = read_record()).empty();)
          {
            if (items.size() < 2)
              tokens.fail("a record of ", keyword, " needs two items.");
            range                   = read_box(items, 2, range);
            const std::string &name = items[keyword == "COPY" ? 1 : 0];
            if (is_harmless_record(name) &&
                !(is_pore_volume(name) && to_number(items[1]) == 0.))
              continue;
            if (cell_arrays.count(name) == 0 && multipliers.count(name) == 0)
              tokens.fail(keyword,
                          " changes ",
                          internal::in_quotes(name),
                          ", which is not supported and may change the flow.");
            if (keyword != "EQUALS" && deck.find(items[0]) == nullptr &&
                multipliers.count(items[0]) == 0)
              tokens.fail(keyword,
                          " needs ",
                          internal::in_quotes(items[0]),
                          ", which has no values yet.");
            edit(items, range, array(name));
          }
      }

      void
      edit(const std::vector<std::string> &items,
           const Box                      &range,
           std::vector<double>            &target)
      {
        if (keyword == "COPY")
          {
            if (items[0] == "COORD" || items[0] == "ZCORN")
              tokens.fail("COPY cannot take ", items[0], '.');
            const std::vector<double> &source = array(items[0]);
            return for_each_cell(range, [&](const std::size_t cell) {
              target[cell] = source[cell];
            });
          }

        const double value = to_number(items[1]).value_or(unset);
        if (!std::isfinite(value))
          tokens.fail(keyword,
                      " has ",
                      internal::in_quotes(items[1]),
                      ", which is not a finite number.");
        const bool replaces = keyword == "EQUALS", adds = keyword == "ADD";
        for_each_cell(range, [&](const std::size_t cell) {
          target[cell] = replaces ? value :
                         adds     ? target[cell] + value :
                                    target[cell] * value;
        });
      }

      void
      check_unsupported() const
      {
        for (const std::string &name : multipliers)
          if (const std::vector<double> *const values = deck.find(name))
            for (std::size_t cell = 0; cell < values->size(); ++cell)
              if ((*values)[cell] != 1 && deck.is_active(cell))
                refuse(deck.file_name,
                       ": ",
                       name,
                       " is ",
                       (*values)[cell],
                       " in ",
                       deck.describe(cell),
                       ". It changes the flow, and is not supported.");

        for (std::size_t cell = 0; has_pinch && cell < deck.n_cells(); ++cell)
          if (!deck.is_active(cell))
            refuse(deck.file_name,
                   ": PINCH may open a connection across the inactive ",
                   deck.describe(cell),
                   ", which is not supported.");
      }

      EclipseTokens tokens;
      EclipseDeck   deck;
      Box           box;
      std::string   keyword;
      bool          is_in_runspec = false;
      bool          has_pinch     = false;
    };
  } // namespace

  std::string
  EclipseDeck::describe(const std::size_t cell) const
  {
    return message("cell (",
                   cell % shape[0] + 1,
                   ", ",
                   cell / shape[0] % shape[1] + 1,
                   ", ",
                   cell / shape[0] / shape[1] + 1,
                   ')');
  }

  const std::vector<double> *
  EclipseDeck::find(const std::string &keyword) const
  {
    const auto entry = arrays.find(keyword);
    return entry == arrays.end() ? nullptr : &entry->second;
  }

  bool
  EclipseDeck::is_active(const std::size_t cell) const
  {
    const std::vector<double> *const flags = find("ACTNUM");
    return flags == nullptr || (*flags)[cell] != 0;
  }

  RockProperties
  EclipseDeck::rock() const
  {
    const auto checked = [this](const std::string &keyword) {
      std::vector<double> values =
        find(keyword) ? *find(keyword) : std::vector<double>();
      for (std::size_t cell = 0; cell < values.size(); ++cell)
        if (!is_active(cell))
          values[cell] = 0;
        else if (std::isnan(values[cell]))
          refuse(file_name,
                 ": ",
                 keyword,
                 " has no value for ",
                 describe(cell),
                 '.');
        else if (values[cell] < 0 || !std::isfinite(values[cell]))
          refuse(file_name,
                 ": ",
                 keyword,
                 " is ",
                 values[cell],
                 " in ",
                 describe(cell),
                 ", and must be finite and not negative.");
      return values;
    };

    RockProperties result{
      {checked("PERMX"), checked("PERMY"), checked("PERMZ")},
      checked("PORO"),
      notices,
      true};
    for (std::size_t cell = 0; cell < result.porosity.size(); ++cell)
      if (result.porosity[cell] == 0 && is_active(cell))
        {
          result.notices.push_back(
            message(file_name,
                    ": PORO is zero in active cells, first in ",
                    describe(cell),
                    ". Eclipse would make them inactive; here only ACTNUM and "
                    "a zero permeability do."));
          break;
        }
    for (const unsigned int d : {1, 2})
      if (result.permeability[0].empty() && !result.permeability[d].empty())
        refuse(file_name, " has PERM", "XYZ"[d], " but no PERMX.");
      else if (!result.permeability[0].empty() &&
               result.permeability[d].empty() && shape[d] > 1)
        result.notices.push_back(message(
          file_name, " has no PERM", "XYZ"[d], ", so PERMX is used for it."));
    return result;
  }

  bool
  looks_like_eclipse(std::string_view text)
  {
    if (text.find('/') == std::string_view::npos)
      return false;
    const Keywords openers = {
      "COPY", "DIMENS", "EQUALS", "INCLUDE", "SPECGRID"};
    while (!text.empty())
      {
        std::string_view  line = take_line(text);
        const std::string word = upper_case(take_word(line, " \t,"));
        if (cell_arrays.count(word) > 0 || openers.count(word) > 0)
          return true;
      }
    return false;
  }

  EclipseDeck
  parse_eclipse(std::string                        text,
                const std::filesystem::path       &path,
                const std::array<unsigned int, 3> &shape)
  {
    return EclipseParser(std::move(text), path, shape).parse();
  }
} // namespace dealflux::internal
