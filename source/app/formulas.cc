#include "formulas.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <stdexcept>
#include <string_view>

#include "base/simd.h"

namespace dealflux::app
{
  namespace
  {
    constexpr std::array<std::pair<std::string_view, double (*)(double)>, 18>
      functions_of_one = {{{"sin", std::sin},
                           {"cos", std::cos},
                           {"tan", std::tan},
                           {"asin", std::asin},
                           {"acos", std::acos},
                           {"atan", std::atan},
                           {"sinh", std::sinh},
                           {"cosh", std::cosh},
                           {"tanh", std::tanh},
                           {"exp", std::exp},
                           {"log", std::log},
                           {"ln", std::log},
                           {"log10", std::log10},
                           {"sqrt", std::sqrt},
                           {"abs", std::fabs},
                           {"floor", std::floor},
                           {"ceil", std::ceil},
                           {"erfc", std::erfc}}};

    constexpr std::
      array<std::pair<std::string_view, double (*)(double, double)>, 4>
        functions_of_two = {
          {{"pow", std::pow},
           {"atan2", std::atan2},
           {"min",
            [](const double a, const double b) { return std::min(a, b); }},
           {"max",
            [](const double a, const double b) { return std::max(a, b); }}}};

    template <typename Table>
    unsigned int
    number_of(const Table &table, const std::string_view name)
    {
      return std::find_if(
               table.begin(),
               table.end(),
               [&](const auto &entry) { return entry.first == name; }) -
             table.begin();
    }
  } // namespace

  /** By recursive descent, with muParser's precedence. Throws
   * std::invalid_argument at what it does not know. */
  class Formulas::Parser
  {
  public:
    Parser(const std::string                   &text,
           const std::map<std::string, double> &constants,
           Formulas                            &formulas)
      : rest(text)
      , constants(constants)
      , formulas(formulas)
    {}

    unsigned int
    whole()
    {
      const unsigned int result = either();
      if (take("") && !rest.empty())
        give_up();
      return result;
    }

  private:
    [[noreturn]] void
    give_up() const
    {
      throw std::invalid_argument(std::string(rest));
    }

    bool
    take(const std::string_view symbol)
    {
      rest.remove_prefix(std::min(rest.find_first_not_of(" \t"), rest.size()));
      if (rest.substr(0, symbol.size()) != symbol)
        return false;
      rest.remove_prefix(symbol.size());
      return true;
    }

    unsigned int
    step(const Operation    operation,
         const unsigned int a,
         const unsigned int b,
         const unsigned int c = 0)
    {
      return formulas.add_step({operation, a, b, c, 0});
    }

    unsigned int
    constant(const double value)
    {
      return formulas.add_step({Operation::constant, 0, 0, 0, value});
    }

    unsigned int
    is_zero(const unsigned int a)
    {
      return step(Operation::equal, a, constant(0));
    }

    unsigned int
    either()
    {
      unsigned int a = both();
      while (take("||"))
        a = is_zero(step(Operation::multiply, is_zero(a), is_zero(both())));
      return a;
    }

    unsigned int
    both()
    {
      unsigned int a = comparison();
      while (take("&&"))
        a = is_zero(step(Operation::add, is_zero(a), is_zero(comparison())));
      return a;
    }

    unsigned int
    comparison()
    {
      const unsigned int a = sum();
      return take("<=") ? step(Operation::not_more, a, sum()) :
             take(">=") ? step(Operation::not_more, sum(), a) :
             take("<")  ? step(Operation::less, a, sum()) :
             take(">")  ? step(Operation::less, sum(), a) :
             take("==") ? step(Operation::equal, a, sum()) :
             take("!=") ? is_zero(step(Operation::equal, a, sum())) :
                          a;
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
      if (++depth > 200)
        give_up();
      unsigned int result = 0;
      if (take("-"))
        result = step(Operation::multiply, constant(-1), power());
      else if (take("+"))
        result = power();
      else if (result = operand(); take("^"))
        result = raised(result, power());
      --depth;
      return result;
    }

    unsigned int
    raised(const unsigned int base, const unsigned int exponent)
    {
      const Step given = formulas.steps[exponent];
      if (given.operation != Operation::constant ||
          !(given.value >= 1 && given.value <= 8) ||
          given.value != std::floor(given.value))
        return step(Operation::call_with_two,
                    base,
                    exponent,
                    number_of(functions_of_two, "pow"));
      unsigned int result = base;
      for (unsigned int i = 1; i < given.value; ++i)
        result = step(Operation::multiply, result, base);
      return result;
    }

    /** After an opening bracket. */
    std::vector<unsigned int>
    arguments()
    {
      std::vector<unsigned int> list = {either()};
      while (take(","))
        list.push_back(either());
      if (!take(")"))
        give_up();
      return list;
    }

    unsigned int
    call(const std::string_view name)
    {
      const std::vector<unsigned int> list = arguments();
      if (name.empty() && list.size() == 1)
        return list[0];
      if (name == "if" && list.size() == 3)
        return step(Operation::choose, list[0], list[1], list[2]);
      if (name == "pow" && list.size() == 2)
        return raised(list[0], list[1]);
      if (const unsigned int f = number_of(functions_of_one, name);
          f < functions_of_one.size() && list.size() == 1)
        return step(Operation::call, list[0], list[0], f);
      if (const unsigned int f = number_of(functions_of_two, name);
          f < functions_of_two.size() && list.size() == 2)
        return step(Operation::call_with_two, list[0], list[1], f);
      give_up();
    }

    unsigned int
    operand()
    {
      if (rest.find_first_of("0123456789.") == 0)
        {
          double value = 0;
          const auto [end, error] =
            std::from_chars(rest.data(), rest.data() + rest.size(), value);
          if (error != std::errc())
            give_up();
          rest.remove_prefix(end - rest.data());
          return constant(value);
        }
      const std::string_view name = rest.substr(
        0, rest.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_"));
      rest.remove_prefix(name.size());
      if (take("("))
        return call(name);
      if (name == "x" || name == "y" || name == "z")
        return name[0] - 'x';
      const auto entry = constants.find(std::string(name));
      if (entry == constants.end())
        give_up();
      return constant(entry->second);
    }

    std::string_view                     rest;
    const std::map<std::string, double> &constants;
    Formulas                            &formulas;
    unsigned int                         depth = 0;
  };

  std::optional<Formulas>
  Formulas::compile(const std::vector<std::string>      &expressions,
                    const std::map<std::string, double> &constants)
  {
    Formulas formulas;
    formulas.steps.assign(3, {Operation::coordinate, 0, 0, 0, 0});
    try
      {
        for (const std::string &expression : expressions)
          formulas.results.push_back(
            Parser(expression, constants, formulas).whole());
      }
    catch (const std::invalid_argument &)
      {
        return std::nullopt;
      }
    return formulas;
  }

  unsigned int
  Formulas::add_step(const Step &step)
  {
    const auto is_constant = [this](const unsigned int i) {
      return steps[i].operation == Operation::constant;
    };
    if (step.operation != Operation::constant && is_constant(step.a) &&
        is_constant(step.b) && step.operation != Operation::choose)
      {
        const std::array<double, 2> inputs = {
          {steps[step.a].value, steps[step.b].value}};
        double value = 0;
        run({step.operation, 0, 1, step.c, 0}, inputs.data(), 1, 1, &value);
        return add_step({Operation::constant, 0, 0, 0, value});
      }

    const bool commutes =
      step.operation == Operation::add || step.operation == Operation::multiply;
    const auto known =
      std::find_if(steps.begin(), steps.end(), [&](const Step &other) {
        return other.operation == step.operation && other.c == step.c &&
               other.value == step.value &&
               std::signbit(other.value) == std::signbit(step.value) &&
               ((other.a == step.a && other.b == step.b) ||
                (commutes && other.a == step.b && other.b == step.a));
      });
    if (known != steps.end())
      return known - steps.begin();
    steps.push_back(step);
    return steps.size() - 1;
  }

  inline void
  Formulas::run(const Step         &step,
                const double *const inputs,
                const std::size_t   width,
                const std::size_t   n,
                double *const       result)
  {
    const double *const a = inputs + step.a * width, *const b =
                                                       inputs + step.b * width;
    const auto each = [&](const auto &value) {
      for (std::size_t i = 0; i < n; ++i)
        result[i] = value(i);
    };
    // The registers are padded to whole vectors.
    const auto in_vectors = [&](const auto &update) {
      if (width == 1)
        {
          *result = *a;
          return update(*result, *b);
        }
      for (std::size_t i = 0; i < n; i += internal::simd_width)
        {
          internal::Simd left, right;
          std::memcpy(&left, a + i, sizeof(left));
          std::memcpy(&right, b + i, sizeof(right));
          update(left, right);
          std::memcpy(result + i, &left, sizeof(left));
        }
    };
    switch (step.operation)
      {
        case Operation::add:
          return in_vectors([](auto &x, const auto &y) { x += y; });
        case Operation::subtract:
          return in_vectors([](auto &x, const auto &y) { x -= y; });
        case Operation::multiply:
          return in_vectors([](auto &x, const auto &y) { x *= y; });
        case Operation::divide:
          return in_vectors([](auto &x, const auto &y) { x /= y; });
        case Operation::less:
          return each([&](const std::size_t i) { return a[i] < b[i]; });
        case Operation::not_more:
          return each([&](const std::size_t i) { return a[i] <= b[i]; });
        case Operation::equal:
          return each([&](const std::size_t i) { return a[i] == b[i]; });
        case Operation::choose:
          // deal.II rounds the condition.
          return each([&](const std::size_t i) {
            return std::abs(a[i]) < 0.5 ? inputs[step.c * width + i] : b[i];
          });
        case Operation::call:
          return each([&](const std::size_t i) {
            return functions_of_one[step.c].second(a[i]);
          });
        case Operation::call_with_two:
          return each([&](const std::size_t i) {
            return functions_of_two[step.c].second(a[i], b[i]);
          });
        default:
          return;
      }
  }

  void
  Formulas::evaluate(const double *const coordinates,
                     const unsigned int  dim,
                     const std::size_t   n) const
  {
    if (n > width)
      {
        width = internal::round_up_to_simd(n);
        registers.clear();
        for (const Step &step : steps)
          registers.insert(registers.end(), width, step.value);
      }
    for (unsigned int d = 0; d < dim; ++d)
      for (std::size_t i = 0; i < n; ++i)
        registers[d * width + i] = coordinates[i * dim + d];
    internal::with_best_instructions([&] {
      for (std::size_t s = 3; s < steps.size(); ++s)
        run(steps[s], registers.data(), width, n, &registers[s * width]);
    });
  }
} // namespace dealflux::app
