#include "expressions.h"

#include <deal.II/base/function_parser.h>

#include <iostream>
#include <regex>

#include "formulas.h"
#include "io/text_input.h"
#include "notation.h"

namespace dealflux::app
{
  using namespace dealii;
  using internal::in_quotes;
  using internal::refuse;

  namespace
  {
    bool
    is_constant(const std::vector<std::string> &expressions)
    {
      static const std::regex variable(R"(\b[xyzXYZ]\b)");
      return std::none_of(
        expressions.begin(), expressions.end(), [](const std::string &text) {
          return std::regex_search(text, variable);
        });
    }

    /** Refuse what muParser would take for something that nobody means. */
    void
    check_syntax(const std::string &key, const std::string &expression)
    {
      static const std::regex assignment("(^|[^<>=!])=($|[^=])"),
        random(R"(\brand)", std::regex::icase);
      if (expression.empty())
        refuse(key, ": an expression is empty.");
      if (split(expression, ',').size() > 1)
        refuse(key,
               ": ",
               in_quotes(expression),
               " has a comma. Write decimals with a point, and separate "
               "entries with \";\".");
      if (std::regex_search(expression, assignment))
        refuse(key,
               ": ",
               in_quotes(expression),
               " has a single \"=\". Compare with \"==\".");
      if (std::regex_search(expression, random))
        refuse(key,
               ": random numbers in an expression would differ between ranks, "
               "and are not supported.");
    }

    std::map<std::string, double>
    constants_at(const Time time)
    {
      std::map<std::string, double> constants = {{"pi", numbers::PI},
                                                 {"e", numbers::E}};
      if (time)
        constants["t"] = *time;
      return constants;
    }

    std::vector<std::string>
    in_plain_notation(const std::string              &key,
                      const std::vector<std::string> &expressions)
    {
      std::vector<std::string> plain;
      for (const std::string &expression : expressions)
        {
          check_syntax(key, expression);
          plain.push_back(
            in_parser_notation(key, with_plain_exponents(expression)));
        }
      return plain;
    }

    /** @p store gets a point, its value to be, and a component's number and
     * value. */
    template <int dim, typename Value, typename Store>
    Field<dim, Value>
    parse_field(const std::string              &key,
                const std::vector<std::string> &expressions,
                const Time                      time,
                const Store                    &store)
    {
      const auto function = parse_function<dim>(key, expressions, time);
      const auto field    = Field<dim, Value>::in_bulk(
        [function,
         store,
         formulas = Formulas::compile(in_plain_notation(key, expressions),
                                      constants_at(time))](
          const auto &, const auto &points, const auto &values) {
          static_assert(sizeof(Point<dim>) == dim * sizeof(double));
          if (formulas && points.size() > 0)
            formulas->evaluate(&points[0][0], dim, points.size());
          std::fill(values.begin(), values.end(), Value());
          for (unsigned int k = 0; k < function->n_components; ++k)
            for (std::size_t i = 0; i < points.size(); ++i)
              store(points[i],
                    values[i],
                    k,
                    formulas ? formulas->values(k)[i] :
                                  function->value(points[i], k));
        });
      return is_constant(expressions) ? Field<dim, Value>(field({}, {})) :
                                        field;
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
  std::shared_ptr<const Function<dim>>
  parse_function(const std::string              &key,
                 const std::vector<std::string> &expressions,
                 const Time                      time)
  {
    const std::vector<std::string> plain = in_plain_notation(key, expressions);

    // FunctionParser finds errors only on first use, and prints them itself.
    const auto function = std::make_shared<FunctionParser<dim>>(plain.size());
    std::ostringstream    complaint;
    std::streambuf *const console = std::cerr.rdbuf(complaint.rdbuf());
    unsigned int          i       = 0;
    try
      {
        function->initialize(FunctionParser<dim>::default_variable_names(),
                             plain,
                             constants_at(time));
        for (; i < plain.size(); ++i)
          function->value(Point<dim>(), i);
      }
    catch (const ExceptionBase &)
      {
        std::cerr.rdbuf(console);
        std::smatch       reason;
        const std::string text = complaint.str();
        std::regex_search(text, reason, std::regex("<(.*?)\\.?>\n"));
        refuse(
          key,
          ": cannot read ",
          in_quotes(expressions[i]),
          " as an expression in ",
          dim == 2 ? "x and y" : "x, y and z",
          ": ",
          reason[1],
          '.',
          !time && std::regex_search(plain[i], std::regex(R"(\bt\b)")) ?
            " Only sources, boundary values, the targets of wells and the "
            "exact solution may depend on t, and only for Task = transient." :
            "");
      }
    std::cerr.rdbuf(console);
    return function;
  }

  double
  parse_constant(const std::string &key,
                 const std::string &text,
                 const Time         time)
  {
    const double value =
      parse_function<3>(key, {text}, time)->value(Point<3>());
    if (!is_constant({text}) || !std::isfinite(value))
      refuse(key, ": ", in_quotes(text), " is not a finite number.");
    return value;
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

  template <int dim>
  ScalarField<dim>
  parse_scalar(const std::string &key,
               const std::string &expression,
               const Time         time)
  {
    return parse_field<dim, double>(
      key,
      {expression},
      time,
      [key](const Point<dim> &x,
            double           &value,
            const unsigned int,
            const double result) {
        if (!std::isfinite(result))
          refuse(key, ": the value is not finite at (", x, ").");
        value = result;
      });
  }

  template <int dim>
  TensorField<dim>
  parse_tensor(const std::string              &key,
               const std::vector<std::string> &expressions)
  {
    if (const std::size_t n = expressions.size();
        n != 1 && n != dim && n != std::size_t(dim) * dim)
      refuse(key,
             ": a permeability in ",
             dim,
             "D has 1, ",
             dim,
             " or ",
             dim * dim,
             " entries, not ",
             n,
             '.');

    return parse_field<dim, Tensor<2, dim>>(
      key,
      expressions,
      {},
      [n = expressions.size()](const Point<dim> &,
                               Tensor<2, dim>    &K,
                               const unsigned int k,
                               const double       entry) {
        if (n == 1)
          for (unsigned int d = 0; d < dim; ++d)
            K[d][d] = entry;
        else
          K[n == dim ? k : k / dim][k % dim] = entry;
      });
  }

#define INSTANTIATE(dim)                                                       \
  template Point<dim> parse_point<dim>(const std::string &,                    \
                                       const std::string &);                   \
  template std::shared_ptr<const Function<dim>> parse_function<dim>(           \
    const std::string &, const std::vector<std::string> &, const Time);        \
  template ScalarField<dim> parse_scalar<dim>(                                 \
    const std::string &, const std::string &, const Time);                     \
  template TensorField<dim> parse_tensor<dim>(                                 \
    const std::string &, const std::vector<std::string> &)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::app
