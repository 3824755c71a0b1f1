#ifndef dealflux_io_eclipse_records_h
#define dealflux_io_eclipse_records_h

#include <boost/algorithm/string/case_conv.hpp>

#include <cctype>

#include "eclipse_deck.h"
#include "eclipse_keywords.h"
#include "eclipse_tokens.h"

namespace dealflux::internal
{
  inline std::string
  upper_case(const std::string_view word)
  {
    return boost::to_upper_copy(std::string(word));
  }

  /** The data of the present keyword, as items, boxes and numbers. */
  class EclipseRecords
  {
  public:
    /** Half-open ranges of i, j and k. */
    using Box = std::array<std::size_t, 6>;

    static constexpr double unset = std::numeric_limits<double>::quiet_NaN();

    EclipseRecords(std::string                        text,
                   const std::filesystem::path       &path,
                   const std::array<unsigned int, 3> &shape)
      : tokens(std::move(text), path)
      , deck{path.string(), shape, {}, {}}
    {}

    Box
    whole_grid() const
    {
      return {0, deck.shape[0], 0, deck.shape[1], 0, deck.shape[2]};
    }

    /** Whatever needs the shape is of the GRID section, named or not. */
    void
    require_shape()
    {
      is_in_runspec = false;
      if (deck.n_cells() == 0)
        tokens.fail(keyword, " comes before SPECGRID or DIMENS.");
    }

    void
    skip_record()
    {
      for (std::string_view word; (word = next_in_record()) != "/";)
        if (!to_repeated_number(word) &&
            ends_skipped_record(keyword, upper_case(trimmed(word))))
          tokens.fail(keyword,
                      " has ",
                      internal::in_quotes(word),
                      " among its values. Is a slash missing?");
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
    read_record(const std::size_t max_items = 12)
    {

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

    /** The item @p i, or @p otherwise if it is defaulted. */
    double
    to_value(const std::vector<std::string> &items,
             const std::size_t               i,
             const double                    otherwise = unset) const
    {
      const bool   is_given = i < items.size() && !items[i].empty();
      const double value =
        is_given ? to_number(items[i]).value_or(unset) : otherwise;
      if (!is_given && std::isnan(value))
        tokens.fail(
          "a record of ", keyword, " needs a number as its item ", i + 1, '.');
      if (!std::isfinite(value))
        tokens.fail(keyword,
                    " has ",
                    in_quotes(items[i]),
                    ", which is not a finite number.");
      return value;
    }

    /** The same, if it must not be negative. */
    double
    amount(const std::vector<std::string> &items,
           const std::size_t               i,
           const double                    otherwise = unset) const
    {
      const double value = to_value(items, i, otherwise);
      if (value < 0)
        tokens.fail(keyword,
                    " has ",
                    value,
                    " as its item ",
                    i + 1,
                    ", which must not be negative.");
      return value;
    }

    /** The item @p i, which is one of @p known. The first is the default. */
    std::string
    choice(const std::vector<std::string> &items,
           const std::size_t               i,
           const std::vector<std::string> &known) const
    {
      if (i >= items.size() || items[i].empty())
        return known[0];
      if (std::count(known.begin(), known.end(), items[i]) == 0)
        tokens.fail(keyword,
                    " has ",
                    in_quotes(items[i]),
                    " as its item ",
                    i + 1,
                    ", where ",
                    known[0].empty() ? known[1] : known[0],
                    " or the like belongs. Is a slash missing?");
      return items[i];
    }

    /** The array that the letter in the item @p i names. */
    std::string
    region_array(const std::vector<std::string> &items,
                 const std::size_t               i,
                 const std::string              &otherwise) const
    {
      const std::string letter = choice(items, i, {"", "F", "M", "O"});
      return letter.empty() ? otherwise :
             letter == "F"  ? "FLUXNUM" :
             letter == "M"  ? "MULTNUM" :
                              "OPERNUM";
    }

    Box
    read_box(const std::vector<std::string> &items,
             const std::size_t               first,
             const Box                      &before)
    {
      require_shape();
      if (items.size() > first + 6)
        tokens.fail(
          "a record of ", keyword, " has too many items. Is a slash missing?");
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

    EclipseTokens tokens;
    EclipseDeck   deck;
    std::string   keyword;
    bool          is_in_runspec = false, is_in_edit = false;

  private:
    /** Whether a skipped record that has this word has run into the next. */
    static bool
    ends_skipped_record(const std::string &keyword, const std::string &word)
    {
      // Report requests name arrays, and these few take words of their own.
      if (eclipse_keywords::report_requests.count(keyword) > 0)
        return false;
      const eclipse_keywords::Keywords with_words  = {"COORDSYS",
                                                      "GDORIENT",
                                                      "MAPUNITS"},
                                       their_words = {"CM",
                                                      "COMP",
                                                      "DEC",
                                                      "DOWN",
                                                      "FEET",
                                                      "FT",
                                                      "INC",
                                                      "INCOMP",
                                                      "JOIN",
                                                      "LEFT",
                                                      "M",
                                                      "MAP",
                                                      "METERS",
                                                      "METRES",
                                                      "RIGHT",
                                                      "SEPARATE",
                                                      "UP"};
      return !word.empty() &&
             std::isalpha(static_cast<unsigned char>(word[0])) != 0 &&
             (with_words.count(keyword) == 0 || their_words.count(word) == 0);
    }
  };
} // namespace dealflux::internal

#endif
