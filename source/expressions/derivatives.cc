// Exact derivatives of formulas.

#include <deal.II/base/numbers.h>

#include <complex>
#include <random>

#include "expressions/step_builder.h"

namespace dealflux::internal
{
  /** A step with arithmetic that leaves out zeros and ones. */
  class Formulas::Builder::Term
  {
  public:
    Term
    number(const double value) const
    {
      return {builder, builder->constant(value)};
    }

    bool
    is(const double value) const
    {
      return builder->is_constant(s) && builder->steps[s].value == value;
    }

    Term
    call(const std::string_view name) const
    {
      return {builder,
              builder->step(
                Operation::call, s, s, number_of(functions_of_one(), name))};
    }

    Term
    to_the(const Term exponent) const
    {
      return {builder, builder->raised(s, exponent.s)};
    }

    /** With this term as the condition. */
    Term
    choose(const Term then, const Term otherwise) const
    {
      return then.s == otherwise.s ?
               then :
               Term{builder,
                    builder->step(Operation::choose, s, then.s, otherwise.s)};
    }

    Term
    operator+(const Term other) const
    {
      return is(0) ? other : other.is(0) ? *this : join(Operation::add, other);
    }

    Term
    operator-(const Term other) const
    {
      return other.is(0) ? *this :
             is(0)       ? other * number(-1) :
                           join(Operation::subtract, other);
    }

    // Where a branch is zero the other factor must not count, since it may be
    // infinite there.
    Term
    operator*(const Term other) const
    {
      if (is(0) || other.is(1))
        return *this;
      if (other.is(0) || is(1))
        return other;
      if (has_zero_branch())
        return by_branch([&](const Term branch) { return branch * other; });
      return other.has_zero_branch() ? other * *this :
                                       join(Operation::multiply, other);
    }

    Term
    operator/(const Term other) const
    {
      if (has_zero_branch())
        return by_branch([&](const Term branch) { return branch / other; });
      return is(0) ? *this : join(Operation::divide, other);
    }

    Term
    join(const Operation operation, const Term other) const
    {
      return {builder, builder->step(operation, s, other.s)};
    }

    Builder     *builder;
    unsigned int s;

  private:
    bool
    has_zero_branch() const
    {
      const Step step = builder->steps[s];
      return step.operation == Operation::choose &&
             (Term{builder, step.b}.is(0) || Term{builder, step.c}.is(0));
    }

    Term
    by_branch(const std::function<Term(Term)> &change) const
    {
      const Step step      = builder->steps[s];
      const Term then      = change({builder, step.b}),
                 otherwise = change({builder, step.c});
      return Term{builder, step.a}.choose(then, otherwise);
    }
  };

  std::vector<bool>
  Formulas::Builder::needed_by(const std::vector<unsigned int> &results) const
  {
    std::vector<bool> is_needed(steps.size());
    for (const unsigned int s : results)
      is_needed[s] = true;
    for (std::size_t s = steps.size(); s-- > 0;)
      if (s < n_variables)
        is_needed[s] = true;
      else if (const Step &step = steps[s]; is_needed[s])
        for (const unsigned int input :
             {step.a, step.b, step.operation == Operation::choose ? step.c : 0})
          is_needed[input] = true;
    return is_needed;
  }

  void
  Formulas::Builder::keep_only(std::vector<unsigned int> &results)
  {
    const std::vector<bool>   is_needed = needed_by(results);
    std::vector<unsigned int> numbers(steps.size());
    std::vector<Step>         kept;
    for (std::size_t s = 0; s < steps.size(); ++s)
      if (is_needed[s])
        {
          numbers[s] = kept.size();
          Step &step = kept.emplace_back(steps[s]);
          step.a     = numbers[step.a];
          step.b     = numbers[step.b];
          if (step.operation == Operation::choose)
            step.c = numbers[step.c];
        }
    steps = kept;
    for (unsigned int &s : results)
      s = numbers[s];
  }

  Formulas::Builder::Term
  Formulas::Builder::chain_rule(const unsigned int               s,
                                const std::vector<unsigned int> &derivatives)
  {
    const Step step = steps[s];
    const Term f{this, s}, a{this, step.a}, b{this, step.b},
      da{this, derivatives[step.a]}, db{this, derivatives[step.b]},
      zero = f.number(0), one = f.number(1);
    if (step.operation == Operation::choose)
      return a.choose(db, {this, derivatives[step.c]});
    if (da.is(0) && db.is(0))
      return zero;
    switch (step.operation)
      {
        case Operation::add:
          return da + db;
        case Operation::subtract:
          return da - db;
        case Operation::multiply:
          return a.s == b.s ? f.number(2) * a * da : da * b + a * db;
        case Operation::divide:
          return (da - f * db) / b;
        default:
          break;
      }

    const std::string_view name  = step.function();
    const Term             gauss = f.number(2 / std::sqrt(dealii::numbers::PI));
    const std::map<std::string_view, std::function<Term()>> rules = {
      {"sin", [&] { return a.call("cos") * da; }},
      {"cos", [&] { return zero - a.call("sin") * da; }},
      {"tan", [&] { return (one + f * f) * da; }},
      {"asin", [&] { return da / (one - a * a).call("sqrt"); }},
      {"acos", [&] { return zero - da / (one - a * a).call("sqrt"); }},
      {"atan", [&] { return da / (one + a * a); }},
      {"sinh", [&] { return a.call("cosh") * da; }},
      {"cosh", [&] { return a.call("sinh") * da; }},
      {"tanh", [&] { return (one - f * f) * da; }},
      {"asinh", [&] { return da / (a * a + one).call("sqrt"); }},
      {"acosh", [&] { return da / (a * a - one).call("sqrt"); }},
      {"atanh", [&] { return da / (one - a * a); }},
      {"exp", [&] { return f * da; }},
      {"log", [&] { return da / a; }},
      {"ln", [&] { return da / a; }},
      {"log2", [&] { return da / a / f.number(std::log(2.)); }},
      {"log10", [&] { return da / a / f.number(std::log(10.)); }},
      {"sqrt", [&] { return f.number(0.5) * da / f; }},
      {"erf", [&] { return gauss * (zero - a * a).call("exp") * da; }},
      {"erfc", [&] { return zero - gauss * (zero - a * a).call("exp") * da; }},
      {"abs", [&] { return a.call("sign") * da; }},
      {"pow",
       [&] { return b * a.to_the(b - one) * da + f * a.call("log") * db; }},
      {"atan2", [&] { return (b * da - a * db) / (a * a + b * b); }},
      {"angle", [&] { return (a * db - b * da) / (a * a + b * b); }},
      {"min", [&] { return b.join(Operation::less, a).choose(db, da); }},
      {"max", [&] { return a.join(Operation::less, b).choose(db, da); }}};
    // The others are comparisons and staircases.
    return rules.count(name) > 0 ? rules.at(name)() : zero;
  }

  unsigned int
  Formulas::Builder::derivative(const unsigned int result,
                                const unsigned int variable)
  {
    const std::vector<bool>   is_needed = needed_by({result});
    std::vector<unsigned int> derivatives(is_needed.size(), constant(0));
    derivatives[variable] = constant(1);
    for (unsigned int s = n_variables; s <= result; ++s)
      if (is_needed[s] && !is_constant(s))
        derivatives[s] = chain_rule(s, derivatives).s;
    return derivatives[result];
  }

  // A rational function that is zero at random points is zero. Whatever could
  // hide a narrow feature from those points gets a random value too: each
  // function that is not algebraic, each condition, and each very large or
  // small number.
  bool
  Formulas::Builder::vanishes(const unsigned int result) const
  {
    using Number                      = std::complex<double>;
    const std::vector<bool> is_needed = needed_by({result});
    std::mt19937            engine(1);
    const auto              random = [&] {
      const double radius = 0.5 + double(engine()) / std::mt19937::max();
      return std::polar(radius, double(engine()));
    };
    for (unsigned int trial = 0; trial < 12; ++trial)
      {
        // Each value, with the size of the terms that it is made of.
        std::vector<std::pair<Number, double>>               values(result + 1);
        std::map<std::pair<unsigned int, long long>, Number> roots;
        for (unsigned int s = 0; s <= result; ++s)
          {
            const Step &step       = steps[s];
            const auto [a, size_a] = values[step.a];
            const auto [b, size_b] = values[step.b];
            auto &[value, size]    = values[s];
            if (!is_needed[s])
              continue;
            value = random();
            if (is_constant(s) &&
                (step.value == 0 ||
                 std::abs(std::log10(std::abs(step.value))) < 3))
              value = step.value;
            else if (step.operation == Operation::add ||
                     step.operation == Operation::subtract)
              values[s] = {step.operation == Operation::add ? a + b : a - b,
                           size_a + size_b};
            else if (step.operation == Operation::multiply)
              values[s] = {
                a * b, std::max(size_a * std::abs(b), std::abs(a) * size_b)};
            else if (step.operation == Operation::divide)
              values[s] = {a / b, size_a / std::abs(b)};
            else if (step.operation == Operation::choose)
              values[s] = {a * b + (1. - a) * values[step.c].first,
                           size_b + values[step.c].second};
            else if (step.function() == "sqrt")
              value = std::sqrt(a) * (engine() % 2 == 0 ? 1. : -1.);
            else if (const double n = steps[step.b].value;
                     step.function() == "pow" && is_constant(step.b) &&
                     std::abs(n) < 100)
              {
                const long long fraction =
                  std::llround(1e12 * (n - std::floor(n)));
                value =
                  std::pow(a, int(std::floor(n))) *
                  (fraction == 0 ? 1 :
                                   roots.try_emplace({step.a, fraction}, value)
                                     .first->second);
              }
            size = std::max(size, std::abs(value));
          }
        if (const auto [value, size] = values[result];
            !(std::abs(value) <= 1e-12 * size) || !std::isfinite(size))
          return false;
      }
    return true;
  }

  // The terms of a harmonic part cancel only up to round-off, which at a
  // singular point has no bound. So each summand of the pressure is treated
  // alone, and left out if its terms cancel.
  unsigned int
  Formulas::Builder::diffusion(const unsigned int               pressure,
                               const std::vector<unsigned int> &K)
  {
    std::vector<double> factors(pressure + 1);
    factors[pressure] = 1;
    Term sum{this, constant(0)};
    for (unsigned int s = pressure + 1; s-- > 0;)
      {
        const Step   step   = steps[s];
        const double factor = factors[s];
        if (factor == 0)
          continue;
        if (step.operation == Operation::add ||
            step.operation == Operation::subtract)
          {
            factors[step.a] += factor;
            factors[step.b] +=
              step.operation == Operation::add ? factor : -factor;
          }
        else if (step.operation == Operation::multiply && is_constant(step.a))
          factors[step.b] += factor * steps[step.a].value;
        else if (step.operation == Operation::multiply && is_constant(step.b))
          factors[step.a] += factor * steps[step.b].value;
        else if (step.operation == Operation::divide && is_constant(step.b))
          factors[step.a] += factor / steps[step.b].value;
        else
          {
            Term part = sum.number(0);
            for (unsigned int i = 0; i < dim; ++i)
              {
                Term flux = sum.number(0);
                for (unsigned int j = 0; j < dim; ++j)
                  if (i == j || K.size() > dim)
                    flux =
                      flux +
                      Term{this,
                           K[K.size() > dim ? i * dim + j : i % K.size()]} *
                        Term{this, derivative(s, j)};
                part = part + Term{this, derivative(flux.s, i)};
              }
            if (!vanishes(part.s))
              sum = sum + sum.number(factor) * part;
          }
      }
    return sum.s;
  }
} // namespace dealflux::internal
