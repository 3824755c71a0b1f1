#include "expressions/formulas.h"

#include <deal.II/base/numbers.h>

#include "base/simd.h"
#include "expressions/functions.h"

namespace dealflux::internal
{
  bool
  Formulas::depends_on_place() const
  {
    return std::any_of(results.begin(), results.end(), [this](const auto s) {
      return steps[s].has_place;
    });
  }

  bool
  Formulas::depends_on_time() const
  {
    return std::any_of(results.begin(), results.end(), [this](const auto s) {
      return steps[s].has_time;
    });
  }

  std::string_view
  Formulas::Step::function() const
  {
    return operation == Operation::call          ? functions_of_one()[c].name :
           operation == Operation::call_with_two ? functions_of_two()[c].name :
                                                   "";
  }

  bool
  Formulas::uses_angle() const
  {
    return std::any_of(steps.begin(), steps.end(), [](const Step &step) {
      return step.function() == "angle";
    });
  }

  std::vector<double>
  Formulas::switch_levels(const Registers &registers) const
  {
    const auto value = [&](const unsigned int s) {
      return registers.values[s * registers.width];
    };
    std::vector<double> levels;
    for (const Step &step : steps)
      {
        const std::string_view name     = step.function();
        const Step            &argument = steps[step.a];
        const double           a = value(step.a), b = value(step.b);
        if (!step.has_place)
          continue;
        if (step.operation == Operation::less ||
            step.operation == Operation::not_more || name == "min" ||
            name == "max")
          levels.push_back(a - b);
        else if (name == "abs" || name == "sign" || name == "atan2")
          levels.push_back(a);
        else if (name == "angle")
          levels.push_back(b);
        else if (name == "floor" || name == "ceil")
          levels.push_back(std::sin(dealii::numbers::PI * a));
        else if (name == "int" || name == "rint")
          levels.push_back(std::cos(dealii::numbers::PI * a));

        else if ((name == "sqrt" || name == "pow") &&
                 argument.operation == Operation::multiply &&
                 argument.a == argument.b)
          levels.push_back(value(argument.a));
      }
    return levels;
  }

  namespace
  {
    /**
     * In a cell that follows the axes, the points of a rule share their
     * coordinates, so a function of one coordinate has few different arguments.
     * A small table remembers their values.
     */
    template <typename Function>
    void
    call_on_each(const Function     &f,
                 const double *const arguments,
                 const std::size_t   n,
                 double *const       results)
    {
      constexpr std::size_t trial = 12;
      std::size_t           i     = 0;
      if (n > trial)
        {
          // By their bits, which tell the two zeros apart.
          const auto key_of = [&](const std::size_t k) {
            std::uint64_t bits = 0;
            std::memcpy(&bits, arguments + k, sizeof(bits));
            return bits;
          };
          std::array<std::pair<std::uint64_t, double>, 64> known;
          known.fill({key_of(0), results[0] = f(arguments[0])});
          bool repeats = false;
          for (i = 1; i < n && (repeats || i < trial); ++i)
            {
              const std::uint64_t key = key_of(i);
              auto &entry             = known[key * 0x9E3779B97F4A7C15U >> 58U];
              if (entry.first == key)
                repeats = true;
              else
                entry = {key, f(arguments[i])};
              results[i] = entry.second;
            }
        }
      for (; i < n; ++i)
        results[i] = f(arguments[i]);
    }
  } // namespace

  void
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
      for (std::size_t i = 0; i < n; i += simd_width)
        {
          Simd left, right;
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
          return each([&](const std::size_t i) {
            return a[i] == 0 ? inputs[step.c * width + i] : b[i];
          });
        case Operation::call:
          return call_on_each(functions_of_one()[step.c].value, a, n, result);
        case Operation::call_with_two:
          return each([&, f = functions_of_two()[step.c].value](
                        const std::size_t i) { return f(a[i], b[i]); });
        default:
          return;
      }
  }

  void
  Formulas::evaluate(const double *const coordinates,
                     const std::size_t   n,
                     const double        time,
                     Registers          &registers) const
  {
    auto &[width, then, values] = registers;
    if (n > width || time != then)
      {
        width = std::max(width, round_up_to_simd(n));
        then  = time;
        values.resize(steps.size() * width);
        for (std::size_t s = time_step; s < steps.size(); ++s)
          if (s == time_step || steps[s].operation == Operation::constant)
            std::fill_n(&values[s * width],
                        width,
                        s == time_step ? time : steps[s].value);
          else if (!steps[s].has_place)
            run(steps[s], values.data(), width, width, &values[s * width]);
      }
    for (unsigned int d = 0; d < dim; ++d)
      for (std::size_t i = 0; i < n; ++i)
        values[d * width + i] = coordinates[i * dim + d];
    with_best_instructions([&, width = width, all = values.data()] {
      for (std::size_t s = n_variables; s < steps.size(); ++s)
        if (steps[s].has_place)
          run(steps[s], all, width, n, all + s * width);
    });
  }
} // namespace dealflux::internal
