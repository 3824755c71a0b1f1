#include "notation.h"

#include <dealflux/base/exceptions.h>

#include <boost/algorithm/string.hpp>

#include <regex>

#include "io/text_input.h"

namespace dealflux::app
{
  namespace
  {
    /** The text between two separators, cut at its comparisons. */
    class Chain
    {
    public:
      void
      add_text(const std::string &text)
      {
        operands.back() += text;
      }

      void
      add_comparison(const std::string &comparison)
      {
        comparisons.push_back(comparison);
        operands.emplace_back();
      }

      /** muParser would compare the result of a < x with b. */
      std::string
      joined(const std::string &place) const
      {
        if (comparisons.size() < 2)
          return comparisons.empty() ?
                   operands[0] :
                   operands[0] + comparisons[0] + operands[1];
        std::string result;
        for (std::size_t i = 0; i < comparisons.size(); ++i)
          {
            if (comparisons[i] == "==" || comparisons[i] == "!=")
              internal::refuse(place,
                               " has a chain of comparisons with \"",
                               comparisons[i],
                               "\". Join them with \"&&\", or use brackets.");
            result += (i == 0 ? "(" : " && (") + operands[i] + comparisons[i] +
                      operands[i + 1] + ')';
          }
        return '(' + result + ')';
      }

    private:
      std::vector<std::string> operands = {""}, comparisons;
    };

    std::string
    with_plain_symbols(std::string text)
    {
      const std::pair<const char *, const char *> symbols[] = {
        {"**", "^"},
        {"\u00d7", "*"},
        {"\u00b7", "*"},
        {"\u2212", "-"},
        {"\u00a0", " "},
        {"\u2264", "<="},
        {"\u2265", ">="},
        {"\u2260", "!="},
        {"\u03c0", "pi"},
        {"\u00b2", "^2"},
        {"\u00b3", "^3"}};
      for (const auto &[typed, plain] : symbols)
        boost::replace_all(text, typed, plain);
      boost::to_lower(text, std::locale::classic());
      static const std::regex both(R"(\band\b)"), either(R"(\bor\b)");
      return std::regex_replace(
        std::regex_replace(text, both, "&&"), either, "||");
    }
  } // namespace

  std::string
  in_parser_notation(const std::string &key, const std::string &expression)
  {
    const std::string text  = with_plain_symbols(expression),
                      place = key + ": " + internal::in_quotes(expression);

    // For each open bracket: what is finished, and the chain at hand.
    std::vector<std::pair<std::string, Chain>> levels(1);
    const auto                                 close = [&] {
      std::string inner =
        levels.back().first + levels.back().second.joined(place);
      levels.pop_back();
      return inner;
    };
    static const std::regex token(R"([<>]=?|[=!]=|&&?|\|\|?|[\s\S])");
    for (std::sregex_iterator match(text.begin(), text.end(), token), end;
         match != end;
         ++match)
      if (const std::string word = match->str(); word == "(")
        levels.emplace_back();
      else if (word == ")" && levels.size() > 1)
        {
          const std::string inner = close();
          levels.back().second.add_text('(' + inner + ')');
        }
      else if (word[0] == '<' || word[0] == '>' || word == "==" || word == "!=")
        levels.back().second.add_comparison(word);
      else if (std::string_view(",?:&|").find(word[0]) !=
               std::string_view::npos)
        // Without spaces, muParser takes "&&" for deal.II's "&".
        levels.back().first +=
          std::exchange(levels.back().second, {}).joined(place) + ' ' + word +
          ' ';
      else
        levels.back().second.add_text(word);
    if (levels.size() > 1)
      internal::refuse(place, " lacks a closing bracket.");
    return close();
  }
} // namespace dealflux::app
