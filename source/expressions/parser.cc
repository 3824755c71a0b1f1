#include <dealflux/base/exceptions.h>

#include <deal.II/base/numbers.h>

#include <boost/algorithm/string/case_conv.hpp>
#include <boost/algorithm/string/replace.hpp>

#include <charconv>
#include <map>
#include <numeric>

#include "base/words.h"
#include "expressions/formulas.h"
#include "expressions/functions.h"

namespace dealflux::internal
{
  namespace
  {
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
      return text;
    }

    template <typename Table>
    unsigned int
    number_of(const Table &table, const std::string_view name)
    {
      return std::find_if(
               table.begin(),
               table.end(),
               [&](const auto &entry) { return entry.name == name; }) -
             table.begin();
    }
  } // namespace

  /**
   * Reads by recursive descent, with the precedence of dealii::FunctionParser.
   * The functions return the number of the step that has their result.
   */
  class Formulas::Parser
  {
  public:
    explicit Parser(Formulas &formulas)
      : steps(formulas.steps)
      , dim(formulas.dim)
    {}

    unsigned int
    read(const std::string &expression)
    {
      const std::string plain = with_plain_symbols(expression);
      typed                   = expression;
      rest                    = plain;

      const unsigned int result = selection();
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
             reason...);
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
      return rest.substr(
        0, rest.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_"));
    }

    bool
    take_word(const std::string_view word)
    {
      return next_name() == word && take(word);
    }

    unsigned int
    add(const Step &step)
    {
      const auto [entry, is_new] =
        known.emplace(std::tuple(step.operation,
                                 step.a,
                                 step.b,
                                 step.c,
                                 message(std::hexfloat, step.value)),
                      steps.size());
      if (is_new)
        steps.push_back(step);
      return entry->second;
    }

    unsigned int
    constant(const double value)
    {
      return add({Operation::constant,
                  0,
                  0,
                  0,
                  value,
                  false,
                  false,
                  true,
                  {{0, 0, 0, 0, value}}});
    }

    bool
    is_constant(const unsigned int s) const
    {
      return steps[s].operation == Operation::constant;
    }

    unsigned int
    step(const Operation    operation,
         unsigned int       a,
         unsigned int       b,
         const unsigned int c = 0)
    {
      if (operation == Operation::choose && is_constant(a))
        return steps[a].value != 0 ? b : c;
      if (is_constant(a) && is_constant(b))
        {
          const std::array<double, 2> inputs = {
            {steps[a].value, steps[b].value}};
          double value = 0;
          run({operation, 0, 1, c, 0}, inputs.data(), 1, 1, &value);
          return constant(value);
        }
      if (a > b &&
          (operation == Operation::add || operation == Operation::multiply))
        std::swap(a, b);

      Step result{operation, a, b, c, 0};
      for (const unsigned int input :
           {a, b, operation == Operation::choose ? c : a})
        {
          result.has_place |= steps[input].has_place;
          result.has_time |= steps[input].has_time;
          result.is_linear &= steps[input].is_linear;
          result.degree = std::max(result.degree, steps[input].degree);
        }
      result.is_linear &= operation == Operation::add ||
                          operation == Operation::subtract ||
                          (operation == Operation::multiply &&
                           (is_constant(a) || is_constant(b))) ||
                          (operation == Operation::divide && is_constant(b));
      if (operation == Operation::multiply)
        result.degree = std::min(1000U, steps[a].degree + steps[b].degree);
      for (unsigned int k = 0; result.is_linear && k < result.form.size(); ++k)
        {
          const double left = steps[a].form[k], right = steps[b].form[k];
          result.form[k] =
            operation == Operation::add      ? left + right :
            operation == Operation::subtract ? left - right :
            operation == Operation::divide   ? left / steps[b].value :
            is_constant(a)                   ? steps[a].value * right :
                                               left * steps[b].value;
        }
      return add(result);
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

    unsigned int
    raised(const unsigned int base, const unsigned int exponent)
    {
      const double n = steps[exponent].value;
      if (!is_constant(exponent) || is_constant(base) || !(n >= 1 && n <= 8) ||
          n != std::floor(n))
        return step(Operation::call_with_two,
                    base,
                    exponent,
                    number_of(functions_of_two(), "pow"));
      if (n == 1)
        return base;
      // By squares, whose enclosures are never negative.
      const unsigned int half   = raised(base, constant(std::floor(n / 2))),
                         square = step(Operation::multiply, half, half);
      return std::fmod(n, 2) == 0 ? square :
                                    step(Operation::multiply, square, base);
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

    unsigned int
    call(const std::string_view name, const std::vector<unsigned int> &list)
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
        fail("there is no function ", in_quotes(name), '.');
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
      const std::string_view name = next_name();
      take(name);
      if (name.substr(0, 4) == "rand")
        fail(
          "random numbers would differ between ranks, and are not supported.");
      if (take("("))
        return call(name, arguments());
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
      fail(in_quotes(name), " is not a variable or a constant.");
    }

    std::vector<Step> &steps;
    const unsigned int dim;
    std::map<
      std::
        tuple<Operation, unsigned int, unsigned int, unsigned int, std::string>,
      unsigned int>
                     known;
    std::string_view typed, rest;
    unsigned int     depth = 0;
  };

  Formulas::Formulas(const std::vector<std::string> &expressions,
                     const unsigned int              dim)
    : dim(dim)
  {
    for (unsigned int s = 0; s < n_variables; ++s)
      {
        Step &step   = steps.emplace_back(Step{
          Operation::variable, 0, 0, 0, 0, s != time_step, s == time_step});
        step.form[s] = 1;
        step.degree  = step.has_place ? 1 : 0;
      }
    Parser parser(*this);
    for (const std::string &expression : expressions)
      results.push_back(parser.read(expression));
  }

  std::shared_ptr<const Formulas>
  read_formulas(const std::string              &name,
                const std::vector<std::string> &expressions,
                const unsigned int              dim)
  {
    try
      {
        return std::make_shared<const Formulas>(expressions, dim);
      }
    catch (const ExcBadInput &error)
      {
        refuse(name, name.empty() ? "" : ": ", error.what());
      }
  }
} // namespace dealflux::internal
