#include <dealflux/base/exceptions.h>

#include <deal.II/base/numbers.h>
#include <deal.II/base/utilities.h>

#include <boost/algorithm/string/case_conv.hpp>
#include <boost/algorithm/string/replace.hpp>
#include <boost/algorithm/string/trim.hpp>

#include <charconv>
#include <map>
#include <numeric>
#include <set>

#include "base/words.h"
#include "expressions/step_builder.h"

namespace dealflux::internal
{
  namespace
  {
    const std::pair<const char *, const char *> typed_symbols[] = {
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


    std::string
    with_plain_symbols(std::string text)
    {
      for (const auto &[typed, plain] : typed_symbols)
        boost::replace_all(text, typed, plain);
      boost::to_lower(text, std::locale::classic());
      return text;
    }

    /** The number of the character of a @p text that has the @p offset after
     * with_plain_symbols(). */
    std::size_t
    character_at(std::string_view text, const std::size_t offset)
    {
      std::size_t number = 1;
      for (std::size_t plain = 0; plain < offset && !text.empty();)
        {
          std::string_view from = text.substr(0, 1), to = from;
          for (const auto &symbol : typed_symbols)
            if (text.rfind(symbol.first, 0) == 0)
              std::tie(from, to) = symbol;
          number += from == "**" ? 2 : 1;
          plain += to.size();
          text.remove_prefix(from.size());
        }
      return number;
    }

    constexpr std::string_view letters_of_names =
      "abcdefghijklmnopqrstuvwxyz0123456789_";

  } // namespace

  /**
   * Reads by recursive descent, with the precedence of dealii::FunctionParser.
   * The functions return the number of the step that has their result.
   */
  class Formulas::Parser : public Builder
  {
  public:
    Parser(Formulas &formulas, const Definitions &definitions)
      : Builder(formulas)
      , definitions(definitions)
      , n_visible(definitions.size())
    {}

    unsigned int
    read(const std::string &expression)
    {
      const std::string plain = with_plain_symbols(expression);
      typed                   = expression;
      rest                    = plain;
      length                  = plain.size();

      const unsigned int result = nested(&Parser::selection);
      if (take(","))
        fail("it has a comma. Write decimals with a point, and separate "
             "entries with \";\".");
      if (!rest.empty())
        fail_at_rest();
      return result;
    }

  private:
    template <typename... Parts>
    [[noreturn]] void
    fail(const Parts &...reason) const
    {
      const char *const variables[] = {"a number",
                                       "an expression in x",
                                       "an expression in x and y",
                                       "an expression in x, y and z"};
      refuse("cannot read ",
             in_quotes(typed),
             " as ",
             variables[dim],
             ": ",
             reason...,
             " That is at character ",
             character_at(typed, length - rest.size()),
             n_visible < definitions.size() ?
               " of the definition of " +
                 in_quotes(definitions[n_visible].first) :
               "",
             '.');
    }

    /** Of the definition with this @p number, which is read when it is first
     * used. */
    unsigned int
    defined(const std::size_t number)
    {
      if (number >= n_visible)
        fail(in_quotes(definitions[number].first),
             number == n_visible ? " refers to itself" :
                                   " is defined only later",
             ", and a definition may not be circular.");
      if (defined_steps.count(number) == 0)
        {
          const auto outer = std::tuple(typed, rest, length, n_visible);
          n_visible        = number;
          const unsigned int result = read(definitions[number].second);
          defined_steps[number]     = result;
          std::tie(typed, rest, length, n_visible) = outer;
        }
      return defined_steps[number];
    }

    [[noreturn]] void
    fail_at_rest()
    {
      if (take("="))
        fail("it has a single \"=\". Compare with \"==\".");
      if (rest.empty())
        fail(typed.empty() ? "it is empty." : "it ends too soon.");
      fail(in_quotes(rest), " is not expected there.");
    }

    bool
    take(const std::string_view symbol)
    {
      rest.remove_prefix(
        std::min(rest.find_first_not_of(" \t\r\n"), rest.size()));
      if (rest.substr(0, symbol.size()) != symbol)
        return false;
      rest.remove_prefix(symbol.size());
      return true;
    }

    std::string_view
    next_name()
    {
      take("");
      return rest.substr(0, rest.find_first_not_of(letters_of_names));
    }

    bool
    take_word(const std::string_view word)
    {
      return next_name() == word && take(word);
    }

    unsigned int
    is_zero(const unsigned int a)
    {
      return step(Operation::equal, a, constant(0));
    }

    unsigned int
    rounded(const unsigned int a)
    {
      const Operation kind = steps[a].operation;
      return kind == Operation::less || kind == Operation::not_more ||
                 kind == Operation::equal ?
               a :
               call("int", {a});
    }

    unsigned int
    logical_and(const unsigned int a, const unsigned int b)
    {
      return is_zero(step(Operation::add, is_zero(a), is_zero(b)));
    }

    unsigned int
    logical_or(const unsigned int a, const unsigned int b)
    {
      return is_zero(step(Operation::multiply, is_zero(a), is_zero(b)));
    }

    /** Calls @p inner, unless the recursion is about to exhaust the stack. */
    unsigned int
    nested(unsigned int (Parser::*const inner)())
    {
      if (++depth > 2000)
        fail("it is nested too deeply.");
      const unsigned int result = (this->*inner)();
      --depth;
      return result;
    }

    unsigned int
    selection()
    {
      const unsigned int condition = either();
      if (!take("?"))
        return condition;
      const unsigned int chosen = nested(&Parser::selection);
      if (!take(":"))
        fail("\"?\" lacks its \":\".");
      return step(
        Operation::choose, condition, chosen, nested(&Parser::selection));
    }

    unsigned int
    either()
    {
      for (unsigned int a = both();;)
        if (take("||") || take_word("or"))
          a = logical_or(a, both());
        else if (take("|"))
          a = logical_or(rounded(a), rounded(both()));
        else
          return a;
    }

    unsigned int
    both()
    {
      for (unsigned int a = chain();;)
        if (take("&&") || take_word("and"))
          a = logical_and(a, chain());
        else if (take("&"))
          a = logical_and(rounded(a), rounded(chain()));
        else
          return a;
    }

    /** Of comparisons: a < x < b means a < x and x < b. */
    unsigned int
    chain()
    {
      unsigned int a = sum(), result = a;
      bool         has_equality = false;
      for (unsigned int n = 0;; ++n)
        {
          std::string_view sign;
          for (const char *const candidate : {"<=", ">=", "<", ">", "==", "!="})
            if (sign.empty() && take(candidate))
              sign = candidate;
          if (sign.empty())
            return result;
          has_equality |= sign == "==" || sign == "!=";
          if (n > 0 && has_equality)
            fail("it has a chain of comparisons with \"==\" or \"!=\". Join "
                 "them with \"&&\", or use brackets.");

          const unsigned int b    = sum();
          const Operation    kind = has_equality     ? Operation::equal :
                                    sign.size() == 2 ? Operation::not_more :
                                                       Operation::less;
          const unsigned int holds =
            sign[0] == '>' ? step(kind, b, a) : step(kind, a, b);
          result = sign == "!=" ? is_zero(holds) :
                   n == 0       ? holds :
                                  logical_and(result, holds);
          a      = b;
        }
    }

    unsigned int
    sum()
    {
      for (unsigned int a = product();;)
        if (take("+"))
          a = step(Operation::add, a, product());
        else if (take("-"))
          a = step(Operation::subtract, a, product());
        else
          return a;
    }

    unsigned int
    product()
    {
      for (unsigned int a = power();;)
        if (take("*"))
          a = step(Operation::multiply, a, power());
        else if (take("/"))
          a = step(Operation::divide, a, power());
        else
          return a;
    }

    /** With its sign. */
    unsigned int
    power()
    {
      if (take("-"))
        return step(Operation::multiply, constant(-1), nested(&Parser::power));
      if (take("+"))
        return nested(&Parser::power);
      const unsigned int base = operand();
      return take("^") ? raised(base, nested(&Parser::power)) : base;
    }

    /** After an opening bracket. */
    std::vector<unsigned int>
    arguments()
    {
      std::vector<unsigned int> list;
      do
        list.push_back(nested(&Parser::selection));
      while (take(","));
      if (rest.empty())
        fail("it lacks a closing bracket.");
      if (!take(")"))
        fail_at_rest();
      return list;
    }

    /** A message for an unknown function points to @p from_name. */
    unsigned int
    call(const std::string_view           name,
         const std::vector<unsigned int> &list,
         const std::string_view           from_name = {})
    {
      const auto require = [&](const std::size_t n) {
        if (list.size() != n)
          fail(name.empty() ? "a bracket" : name,
               " takes ",
               n,
               n == 1 ? " value" : " values",
               ", not ",
               list.size(),
               list.size() > n ? ". Write decimals with a point." : ".");
      };
      const auto join = [&](const Operation operation, const unsigned int f) {
        return std::accumulate(
          list.begin() + 1,
          list.end(),
          list[0],
          [&](const auto a, const auto b) { return step(operation, a, b, f); });
      };
      static const std::map<std::string_view, std::string_view> reciprocals = {
        {"cot", "tan"}, {"csc", "sin"}, {"sec", "cos"}};

      if (name == "diff")
        {
          require(2);
          if (list[1] >= n_variables)
            fail("the second value of diff must be a coordinate or t.");
          return derivative(list[0], list[1]);
        }
      if (name == "diffusion")
        {
          if (list.size() != 2 && list.size() != 1 + dim &&
              list.size() != 1 + dim * dim)
            fail("diffusion takes a pressure, and 1, ",
                 dim,
                 " or ",
                 dim * dim,
                 " entries of K.");
          return diffusion(list[0], {list.begin() + 1, list.end()});
        }
      if (name == "sum")
        return join(Operation::add, 0);
      if (name == "avg")
        return step(
          Operation::divide, call("sum", list), constant(list.size()));
      if (name == "if")
        {
          require(3);
          return step(Operation::choose, rounded(list[0]), list[1], list[2]);
        }
      if (const unsigned int f = number_of(functions_of_two(), name);
          f < functions_of_two().size())
        {
          if (name != "min" && name != "max")
            require(2);
          return name == "pow" ? raised(list[0], list[1]) :
                                 join(Operation::call_with_two, f);
        }

      const unsigned int f = number_of(functions_of_one(), name);
      if (!name.empty() && reciprocals.count(name) == 0 &&
          f == functions_of_one().size())
        {
          rest = from_name;
          fail("there is no function ", in_quotes(name), '.');
        }
      require(1);
      if (reciprocals.count(name) > 0)
        return step(
          Operation::divide, constant(1), call(reciprocals.at(name), list));
      return name.empty() ? list[0] :
                            step(Operation::call, list[0], list[0], f);
    }

    unsigned int
    number()
    {
      // Fortran writes 1.0d-3.
      std::string digits(rest.substr(0, rest.find_first_not_of("0123456789.")));
      const std::string_view tail = rest.substr(digits.size(), 12);
      if (tail.find_first_of("de") == 0)
        digits += 'e' + std::string(tail.substr(1));

      double value = 0;
      const auto [end, error] =
        std::from_chars(digits.data(), digits.data() + digits.size(), value);
      if (error == std::errc::result_out_of_range)
        fail("a number is out of range.");
      if (error != std::errc())
        fail_at_rest();
      rest.remove_prefix(end - digits.data());
      return constant(value);
    }

    unsigned int
    operand()
    {
      if (rest.find_first_of("0123456789.") == 0)
        return number();
      const std::string_view name      = next_name();
      const std::string_view from_name = rest;
      take(name);
      if (name == "rand" || name == "rand_seed")
        fail(
          "random numbers would differ between ranks, and are not supported.");
      if (take("("))
        return call(name, arguments(), from_name);
      if (name.empty())
        fail_at_rest();
      if (name == "t")
        return time_step;
      if (name.size() == 1 && name[0] >= 'x' && name[0] < 'x' + int(dim))
        return name[0] - 'x';
      if (name == "pi" || name == "_pi")
        return constant(dealii::numbers::PI);
      if (name == "e" || name == "_e")
        return constant(dealii::numbers::E);
      const std::string_view after_name = std::exchange(rest, from_name);
      for (std::size_t number = 0; number < definitions.size(); ++number)
        if (definitions[number].first == name)
          {
            const unsigned int result = defined(number);
            rest                      = after_name;
            return result;
          }
      fail(in_quotes(name), " is not a variable, a constant or a definition.");
    }

    const Definitions &definitions;
    /** While a definition is read, its own number. */
    std::size_t                         n_visible;
    std::map<std::size_t, unsigned int> defined_steps;
    std::string_view                    typed, rest;
    /** Of the text whose end is #rest. */
    std::size_t  length = 0;
    unsigned int depth  = 0;
  };

  Formulas::Formulas(const std::vector<std::string> &expressions,
                     const unsigned int              dim,
                     const Definitions              &definitions)
    : dim(dim)
  {
    for (unsigned int s = 0; s < n_variables; ++s)
      {
        Step &step   = steps.emplace_back(Step{
          Operation::variable, 0, 0, 0, 0, s != time_step, s == time_step});
        step.form[s] = 1;
        step.degree  = step.has_place ? 1 : 0;
      }
    Parser parser(*this, definitions);
    for (const std::string &expression : expressions)
      results.push_back(parser.read(expression));
    parser.keep_only(results);
  }

  Definitions
  read_definitions(const std::string &text)
  {
    // The program gives a meaning to the last two.
    static const std::set<std::string> words = {
      "x",    "y",         "z",    "t",         "pi",    "_pi",   "e",   "_e",
      "and",  "or",        "if",   "sum",       "avg",   "cot",   "csc", "sec",
      "diff", "diffusion", "rand", "rand_seed", "exact", "steady"};
    Definitions definitions;
    for (const std::string &entry :
         dealii::Utilities::split_string_list(text, ';'))
      {
        const std::size_t equals = entry.find('=');
        const std::string name =
          boost::trim_copy(with_plain_symbols(entry.substr(0, equals)));
        if (entry.empty())
          continue;
        if (equals == std::string::npos || name.empty() ||
            std::isdigit(static_cast<unsigned char>(name[0])) != 0 ||
            name.find_first_not_of(letters_of_names) != std::string::npos)
          refuse(in_quotes(entry),
                 " is not \"name = expression\". A name has Latin letters, "
                 "digits and underscores.");
        if (words.count(name) > 0 ||
            number_of(functions_of_one(), name) < functions_of_one().size() ||
            number_of(functions_of_two(), name) < functions_of_two().size())
          refuse("the definition ",
                 in_quotes(entry),
                 " would hide the variable, constant or function ",
                 in_quotes(name),
                 '.');
        for (const auto &earlier : definitions)
          if (earlier.first == name)
            refuse(in_quotes(name),
                   " is defined twice. Case does not matter in names.");
        definitions.emplace_back(name,
                                 boost::trim_copy(entry.substr(equals + 1)));
      }
    return definitions;
  }

  std::shared_ptr<const Formulas>
  read_formulas(const std::string              &name,
                const std::vector<std::string> &expressions,
                const unsigned int              dim,
                const std::string              &definitions)
  {
    try
      {
        return std::make_shared<const Formulas>(
          expressions, dim, read_definitions(definitions));
      }
    catch (const ExcBadInput &error)
      {
        refuse(name, name.empty() ? "" : ": ", error.what());
      }
  }
} // namespace dealflux::internal
