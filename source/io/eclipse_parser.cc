// From one keyword of a deck to the next.

#include "eclipse_faults.h"

namespace dealflux::internal
{
  namespace
  {
    using namespace eclipse_keywords;

    bool
    takes_data(const std::string &keyword)
    {
      return cell_arrays.count(keyword) + edits.count(keyword) +
                 with_data.count(keyword) >
               0 ||
             is_harmless_record(keyword);
    }

    bool
    takes_no_data(const std::string &keyword)
    {
      return without_data.count(keyword) +
               harmless_without_data.count(keyword) +
               unit_systems.count(keyword) >
             0;
    }

    bool
    looks_like_data(std::string_view line)
    {
      for (std::string_view word; !(word = take_word(line, " \t,")).empty();)
        if (word.back() == '/' || word.front() == '/')
          return true;
      return false;
    }

    /** Eclipse ignores the rest of a keyword's line. But people also go on
     * there. */
    bool
    is_comment(const std::string &keyword, const std::string_view line)
    {
      std::string_view  rest  = line;
      const std::string first = upper_case(take_word(rest, " \t,"));
      if (line.empty() || line.back() == '/')
        return false;
      if (takes_no_data(keyword))
        return !(takes_no_data(first) || takes_data(first) ||
                 later_sections.count(first) > 0 || first == "END" ||
                 first == "TITLE") ||
               line.substr(0, first.size()) != first;
      return takes_data(keyword) &&
             (cell_arrays.count(keyword) > 0 ?
                line[0] != '/' && first.find('/') == std::string::npos :
                !looks_like_data(line)) &&
             !to_repeated_number(first) && line[0] != '\'' && line[0] != '"' &&
             !(keyword == "INCLUDE" && trimmed(rest).empty()) &&
             !(edits.count(keyword) > 0 && takes_data(first)) &&
             grid_units.count(first) + unit_systems.count(first) == 0;
    }

    class EclipseParser
    {
    public:
      EclipseParser(std::string                        text,
                    const std::filesystem::path       &path,
                    const std::array<unsigned int, 3> &shape)
        : in(std::move(text), path, shape)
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
            if (const std::string_view rest = tokens.rest_of_line();
                is_comment(keyword, rest))
              {
                if ((keyword == "FAULTS" || keyword == "MULTFLT") &&
                    rest.find_first_of("0123456789") != std::string_view::npos)
                  deck.note(in_quotes(rest),
                            " after ",
                            keyword,
                            " is taken as a comment. A record belongs on the "
                            "next line.");
                tokens.skip_line();
              }
            // An empty line is a title, but people also put their text after
            // one.
            const bool follows_empty_title = std::exchange(may_be_title, false);
            if (read_keyword() || arrays.read() || faults.read())
              continue;
            if (follows_empty_title)
              tokens.skip_line();
            else
              pass_unknown(is_first);
          }
        arrays.finish();
        faults.finish();
        return std::move(deck);
      }

    private:
      void
      pass_unknown(const bool is_first)
      {
        const bool is_title =
          is_first && (!tokens.rest_of_line().empty() || keyword.size() > 8) &&
          !looks_like_data(tokens.rest_of_line());
        if (is_title)
          deck.note("the line that begins with ",
                    in_quotes(keyword),
                    " is taken as a title.");
        if (is_title ||
            (in.is_in_runspec && harmful_in_runspec.count(keyword) == 0))
          tokens.skip_line();
        else if (to_repeated_number(keyword))
          tokens.fail("the number ", keyword, " belongs to no keyword.");
        else
          tokens.fail(
            "the keyword ",
            in_quotes(keyword),
            " is not supported, and may change the flow.",
            suggestion(keyword, {cell_arrays.begin(), cell_arrays.end()}));
      }

      bool
      read_keyword()
      {
        if (keyword == "RUNSPEC" || keyword == "GRID")
          in.is_in_runspec = keyword == "RUNSPEC";
        else if (keyword == "EDIT")
          {
            in.is_in_edit = true;
            arrays.begin_edit_section();
          }
        else if (keyword == "TITLE")
          {
            may_be_title =
              tokens.rest_of_line().empty() && tokens.take_next_line().empty();
            tokens.skip_line();
          }
        else if (unit_systems.count(keyword) > 0 || keyword == "FILEUNIT" ||
                 keyword == "GRIDUNIT")
          read_unit();
        else if (keyword == "INCLUDE")
          tokens.include_next();
        else if (keyword == "PATHS")
          tokens.read_aliases();
        else if (keyword == "ENDINC")
          tokens.end_file();
        else if (keyword == "SKIP" || keyword == "SKIP100")
          skip_lines();
        else if (keyword == "SPECGRID" || keyword == "DIMENS")
          read_shape();
        else if (is_harmless_record(keyword))
          in.skip_record();
        else
          // Only the compositional simulator heeds SKIP300.
          return keyword == "/" || keyword == "SKIP300" ||
                 keyword == "ENDSKIP" ||
                 harmless_without_data.count(keyword) > 0;
        return true;
      }

      void
      skip_lines()
      {
        for (std::string word; word != "ENDSKIP";)
          {
            tokens.skip_line();
            if ((word = upper_case(tokens.next_keyword())).empty())
              tokens.fail(keyword, " has no ENDSKIP.");
          }
        tokens.skip_line();
      }

      void
      read_unit()
      {
        std::vector<std::string> items = {keyword};
        if (unit_systems.count(keyword) == 0)
          items = in.read_record();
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
        if (keyword != "GRIDUNIT" && keyword != "FILEUNIT")
          deck.unit_system = keyword;
        else if (keyword == "FILEUNIT" && deck.unit_system.empty())
          deck.unit_system = word;
        else if (keyword == "FILEUNIT" && deck.unit_system != word)
          tokens.fail("FILEUNIT says ",
                      word,
                      ", but the deck is ",
                      deck.unit_system,
                      ". Nothing is converted.");
        // The grid's own unit goes before that of the deck.
        if (keyword == "GRIDUNIT" || deck.length_unit.keyword != "GRIDUNIT")
          deck.length_unit = {known.at(word), keyword};
      }

      void
      read_shape()
      {
        const std::vector<std::string> items = in.read_record();
        if (items.size() < 3)
          tokens.fail(keyword, " needs three numbers of cells.");
        if (items.size() > 4 && items[4].rfind('T', 0) == 0)
          tokens.fail(
            "SPECGRID asks for a radial grid, which is not supported.");

        std::array<unsigned int, 3> shape{};
        for (unsigned int d = 0; d < 3; ++d)
          shape[d] = in.to_index(items[d], 2e9);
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
      }

      EclipseRecords in;
      EclipseTokens &tokens  = in.tokens;
      EclipseDeck   &deck    = in.deck;
      std::string   &keyword = in.keyword;
      EclipseArrays  arrays{in};
      EclipseFaults  faults{in, arrays};
      bool           may_be_title = false;
    };
  } // namespace

  bool
  looks_like_eclipse(const std::string_view text)
  {
    return text.find('/') != std::string_view::npos &&
           has_eclipse_keyword(text);
  }

  bool
  has_eclipse_keyword(std::string_view text)
  {
    const Keywords openers = {
      "COPY", "DIMENS", "EQUALS", "INCLUDE", "SPECGRID"};
    while (!text.empty())
      {
        std::string_view       line  = take_line(text);
        const std::string_view first = take_word(line, " \t,");
        if (first.empty() ||
            std::isalpha(static_cast<unsigned char>(first[0])) == 0)
          continue;
        if (const std::string word = upper_case(first);
            cell_arrays.count(word) > 0 || openers.count(word) > 0)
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
