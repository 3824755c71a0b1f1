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
                  const Scope                                     &scope)
    {
      if (formulas->depends_on_time() && !scope.clock)
        refuse(key,
               " cannot depend on t here. Only sources, boundary values, the "
               "targets of wells and the exact solution may, and only for Task "
               "= transient.");
      if (formulas->depends_on_time())
        scope.clock->users.push_back(formulas);
    }
    internal::Definitions
    list_of(const std::string &definitions)
    {
      return read_for("Definitions",
                      [&] { return internal::read_definitions(definitions); });
    }
  } // namespace

  bool
  defines(const std::string &definitions, const std::string &name)
  {
    const internal::Definitions list = list_of(definitions);
    return std::any_of(list.begin(), list.end(), [&](const auto &entry) {
      return entry.first == name;
    });
  }

  std::string
  redefined(const std::string &definitions, const std::string &changes)
  {
    internal::Definitions list = list_of(definitions), added;
    for (const auto &change : list_of(changes))
      if (const auto entry = std::find_if(
            list.begin(),
            list.end(),
            [&](const auto &old) { return old.first == change.first; });
          entry != list.end())
        *entry = change;
      else
        added.push_back(change);
    list.insert(list.begin(), added.begin(), added.end());
    std::string text;
    for (const auto &[name, value] : list)
      text += internal::message(text.empty() ? "" : "; ", name, " = ", value);
    return text;
  }

  void
  check_definitions(const std::string &definitions, const unsigned int dim)
  {
    std::vector<std::string> names;
    for (const auto &entry : list_of(definitions))
      names.push_back(entry.first);
    internal::read_formulas("Definitions", names, dim, definitions);
  }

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
                   const Scope       &scope)
  {
    Expression<dim> expression(text, key, scope.definitions);
    register_time(key, expression.internal_formulas(), scope);
    if (scope.clock)
      expression.set_clock([clock = scope.clock] { return clock->now(); });
    return expression;
  }

  std::function<double(const double)>
  parse_history(const std::string &key,
                const std::string &text,
                const Scope       &scope)
  {
    const auto formulas =
      internal::read_formulas(key, {text}, 0, scope.definitions);
    register_time(key, formulas, scope);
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
  parse_constant(const std::string &key,
                 const std::string &text,
                 const Scope       &scope)
  {
    return parse_history(key, text, scope.without_time())(0);
  }

  template <int dim>
  Point<dim>
  parse_point(const std::string &key,
              const std::string &text,
              const Scope       &scope)
  {
    std::vector<double> numbers;
    std::string_view    rest = text;
    for (std::string_view word;
         !(word = internal::take_word(rest, " \t,")).empty();)
      numbers.push_back(parse_constant(key, std::string(word), scope));
    if (numbers.size() != dim)
      refuse(
        key, ": the point ", in_quotes(text), " needs ", dim, " coordinates.");

    Point<dim> point;
    for (unsigned int d = 0; d < dim; ++d)
      point[d] = numbers[d];
    return point;
  }

#define INSTANTIATE(dim)                                                       \
  template Point<dim> parse_point<dim>(                                        \
    const std::string &, const std::string &, const Scope &);                  \
  template Expression<dim> parse_expression<dim>(                              \
    const std::string &, const std::string &, const Scope &)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::app
