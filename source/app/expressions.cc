#include "expressions.h"

#include <regex>

#include "io/text_input.h"

namespace dealflux::app
{
  using namespace dealii;
  using internal::in_quotes;
  using internal::refuse;

  namespace
  {
    /** Refuses `t` where there is no clock, and else tells the clock of it. */
    void
    register_time(const std::string                               &key,
                  const std::shared_ptr<const internal::Formulas> &formulas,
                  const Time                                      &time)
    {
      if (formulas->depends_on_time() && !time)
        refuse(key,
               " cannot depend on t here. Only sources, boundary values, the "
               "targets of wells and the exact solution may, and only for Task "
               "= transient.");
      if (formulas->depends_on_time())
        time->users.push_back(formulas);
    }
  } // namespace

  std::string
  with_plain_exponents(const std::string &text)
  {
    static const std::regex exponent(R"(([0-9]\.?)[dD]([-+]?[0-9]))");
    return std::regex_replace(text, exponent, "$1e$2");
  }

  std::vector<std::string>
  split(const std::string &text, const char separator)
  {
    std::vector<std::string> parts(1);
    int                      depth = 0;
    for (const char letter : text)
      {
        depth += letter == '(' ? 1 : letter == ')' ? -1 : 0;
        if (letter == separator && depth <= 0)
          parts.emplace_back();
        else
          parts.back() += letter;
      }
    for (std::string &part : parts)
      part = std::string(internal::trimmed(part));
    if (parts.back().empty())
      parts.pop_back();
    return parts;
  }

  std::vector<std::pair<std::string, std::string>>
  split_pairs(const std::string &key, const std::string &text)
  {
    std::vector<std::pair<std::string, std::string>> pairs;
    for (const std::string &part : split(text, ';'))
      {
        const std::size_t colon = part.find(':');
        if (colon == std::string::npos)
          refuse(key,
                 ": ",
                 in_quotes(part),
                 " has no colon. Entries look like \"name: value\", with \";\" "
                 "between them.");
        pairs.emplace_back(internal::trimmed(part.substr(0, colon)),
                           internal::trimmed(part.substr(colon + 1)));
      }
    return pairs;
  }

  template <int dim>
  Expression<dim>
  parse_expression(const std::string &key,
                   const std::string &text,
                   const Time        &time)
  {
    Expression<dim> expression(text, key);
    register_time(key, expression.internal_formulas(), time);
    if (time)
      expression.set_clock([time] { return time->now(); });
    return expression;
  }

  std::function<double(const double)>
  parse_history(const std::string &key,
                const std::string &text,
                const Time        &time)
  {
    const auto formulas = internal::read_formulas(key, {text}, 0);
    register_time(key, formulas, time);
    return [key, text, formulas](const double t) {
      internal::Formulas::Registers registers;
      formulas->evaluate(nullptr, 1, t, registers);
      const double value = *formulas->values(0, registers);
      if (!std::isfinite(value))
        refuse(key, ": ", in_quotes(text), " is not a finite number.");
      return value;
    };
  }

  double
  parse_constant(const std::string &key, const std::string &text)
  {
    return parse_history(key, text, {})(0);
  }

  template <int dim>
  Point<dim>
  parse_point(const std::string &key, const std::string &text)
  {
    std::vector<double> numbers;
    std::string_view    rest = text;
    for (std::string_view word;
         !(word = internal::take_word(rest, " \t,")).empty();)
      numbers.push_back(parse_constant(key, std::string(word)));
    if (numbers.size() != dim)
      refuse(
        key, ": the point ", in_quotes(text), " needs ", dim, " coordinates.");

    Point<dim> point;
    for (unsigned int d = 0; d < dim; ++d)
      point[d] = numbers[d];
    return point;
  }

#define INSTANTIATE(dim)                                                       \
  template Point<dim>      parse_point<dim>(const std::string &,               \
                                       const std::string &);              \
  template Expression<dim> parse_expression<dim>(                              \
    const std::string &, const std::string &, const Time &)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::app
