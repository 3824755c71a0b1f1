#include "expressions/functions.h"

#include <deal.II/base/numbers.h>

namespace dealflux::internal
{
  namespace
  {
    using OnNumbers = FunctionOfOne::OnNumbers;
    using dealii::numbers::PI;

    Interval
    monotone(const OnNumbers f, const Interval &a)
    {
      return between(f(a.low), f(a.high));
    }

    /** For a function that is defined from @p first on, and singular there. */
    template <int first>
    Interval
    monotone_above(const OnNumbers f, const Interval &a)
    {
      return between(
        f(std::max<double>(a.low, first)), f(a.high), a.low > first);
    }

    Interval
    monotone_within_one(const OnNumbers f, const Interval &a)
    {
      return between(
        f(std::max(a.low, -1.)), f(std::min(a.high, 1.)), a.magnitude() < 1);
    }

    Interval
    staircase(const OnNumbers f, const Interval &a)
    {
      return between(
        f(a.low + a.round_off()), f(a.high - a.round_off()), false);
    }

    Interval
    even(const OnNumbers f, const Interval &a)
    {
      return monotone(f, magnitudes(a));
    }

    Interval
    absolute_value(const OnNumbers, const Interval &a)
    {
      return {magnitudes(a).low,
              a.magnitude(),
              a.low >= -a.round_off() || a.high <= a.round_off()};
    }

    /** Whether @p a holds @p first plus a multiple of @p period. */
    bool
    meets(const Interval &a, const double first, const double period)
    {
      return std::floor((a.high - first) / period) >=
             std::ceil((a.low - first) / period);
    }

    /** For the sine and the cosine, whose crest is at @p quarters of a turn. */
    template <int quarters>
    Interval
    wave(const OnNumbers f, const Interval &a)
    {
      const Interval ends = monotone(f, a);
      return {meets(a, (quarters + 2) * PI / 2, 2 * PI) ? -1 : ends.low,
              meets(a, quarters * PI / 2, 2 * PI) ? 1 : ends.high};
    }

    Interval
    tangent(const OnNumbers f, const Interval &a)
    {
      return meets(a, PI / 2, PI) ? unbounded : monotone(f, a);
    }

    template <int width>
    double
    fixed_reach(const Interval &)
    {
      return width;
    }

    double
    any_reach(const Interval &)
    {
      return HUGE_VAL;
    }

    /** For a function with poles at i and -i. */
    double
    growing_reach(const Interval &a)
    {
      return 2 + 2 * magnitudes(a).low;
    }

    double
    reach_from_one(const Interval &a)
    {
      return 3 * (a.low >= 1 ? a.low - 1 : 1 - a.magnitude());
    }

    double
    reach_of_tangent(const Interval &a)
    {
      return 3 * magnitudes(wave<0>(std::cos, a)).low;
    }

    Interval
    with_roughness(Interval        result,
                   const bool      is_tame,
                   const Interval &a,
                   const Interval &b)
    {
      result.roughness =
        is_tame && result.is_smooth ?
          passed_roughness(a, result) + passed_roughness(b, result) :
          result.width();
      return result;
    }

    Interval
    enclose_power(const Interval &base, const Interval &exponent)
    {
      const double n = exponent.low;
      Interval     result;
      if (n == exponent.high && n == std::floor(n))
        {
          const Interval a = std::fmod(n, 2) == 0 ? magnitudes(base) : base,
                         raised = between(std::pow(a.low, std::abs(n)),
                                          std::pow(a.high, std::abs(n)));
          result                = n < 0 ? reciprocal(raised) : raised;
        }
      // A negative base has powers at whole exponents only.
      else if (base.high < 0 || (base.low < 0 && meets(exponent, 0, 1)))
        result = unbounded;
      else
        {
          const Interval logarithm =
            exponent * monotone_above<0>(std::log, base);
          result = between(
            std::exp(logarithm.low), std::exp(logarithm.high), base.low > 0);
        }
      return with_roughness(result,
                            base.width() <= reach_from_zero(base) &&
                              result.magnitude() <= 50 * magnitudes(result).low,
                            base,
                            exponent);
    }

    Interval
    enclose_angle(const Interval &y, const Interval &x)
    {
      if (y.low < 0 && y.high > y.round_off() && x.low < 0)
        return {-PI, PI, false, 2 * PI};
      // The cut may be the box's upper side.
      if (y.low < 0 && y.high >= 0 && x.low < 0)
        return enclose_angle({y.low,
                              -std::numeric_limits<double>::min(),
                              y.is_smooth,
                              y.roughness},
                             x);
      const auto [low, high] = std::minmax({std::atan2(y.low, x.low),
                                            std::atan2(y.low, x.high),
                                            std::atan2(y.high, x.low),
                                            std::atan2(y.high, x.high)});
      return with_roughness({low, high, !(x.contains(0) && y.contains(0))},
                            high - low <= 1.5,
                            y,
                            x);
    }

    double
    polar_angle(const double x, const double y)
    {
      return std::atan2(y, x) + (std::signbit(y) ? 2 * PI : 0);
    }

    /** Half a turn on, the cut is that of atan2. */
    Interval
    enclose_polar_angle(const Interval &x, const Interval &y)
    {
      // The cut itself has the angle 0 or 2 pi, by the cell that it bounds.
      if (y.magnitude() == 0 && x.high > 0)
        return {0, 2 * PI, x.low > 0};
      Interval result =
        enclose_angle({0 - y.high, 0 - y.low, y.is_smooth, y.roughness},
                      {0 - x.high, 0 - x.low, x.is_smooth, x.roughness});
      result.low += PI;
      result.high += PI;
      return result;
    }

    template <bool is_minimum>
    Interval
    enclose_extreme(const Interval &a, const Interval &b)
    {
      const double slack = a.round_off() + b.round_off();
      if (a.high <= b.low + slack || b.high <= a.low + slack)
        return (a.high <= b.low + slack) == is_minimum ? a : b;
      return with_roughness(
        is_minimum ?
          Interval{std::min(a.low, b.low), std::min(a.high, b.high), false} :
          Interval{std::max(a.low, b.low), std::max(a.high, b.high), false},
        false,
        a,
        b);
    }
  } // namespace

  double
  passed_roughness(const Interval &argument, const Interval &result)
  {
    // A tame function's steepest slope is a few times its mean slope.
    return argument.roughness == 0 ?
             0 :
             result.width() *
               std::min(1., 8 * argument.roughness / argument.width());
  }

  double
  reach_from_zero(const Interval &argument)
  {
    return 3 * magnitudes(argument).low;
  }

  const std::vector<FunctionOfOne> &
  functions_of_one()
  {
    static const std::vector<FunctionOfOne> table = {
      {"sin", std::sin, wave<1>, fixed_reach<4>},
      {"cos", std::cos, wave<0>, fixed_reach<4>},
      {"tan", std::tan, tangent, reach_of_tangent},
      {"asin", std::asin, monotone_within_one, reach_from_one},
      {"acos", std::acos, monotone_within_one, reach_from_one},
      {"atan", std::atan, monotone, growing_reach},
      {"sinh", std::sinh, monotone, fixed_reach<4>},
      {"cosh", std::cosh, even, fixed_reach<4>},
      {"tanh", std::tanh, monotone, fixed_reach<2>},
      {"asinh", std::asinh, monotone, growing_reach},
      {"acosh", std::acosh, monotone_above<1>, reach_from_one},
      {"atanh", std::atanh, monotone_within_one, reach_from_one},
      {"exp", std::exp, monotone, fixed_reach<4>},
      {"log", std::log, monotone_above<0>, reach_from_zero},
      {"ln", std::log, monotone_above<0>, reach_from_zero},
      {"log2", std::log2, monotone_above<0>, reach_from_zero},
      {"log10", std::log10, monotone_above<0>, reach_from_zero},
      {"sqrt", std::sqrt, monotone_above<0>, reach_from_zero},
      {"erf", std::erf, monotone, fixed_reach<2>},
      {"erfc", std::erfc, monotone, fixed_reach<2>},
      {"abs", std::fabs, absolute_value, any_reach},
      {"floor", std::floor, staircase, any_reach},
      {"ceil", std::ceil, staircase, any_reach},
      {"int", std::round, staircase, any_reach},
      {"rint",
       [](const double a) { return std::floor(a + 0.5); },
       staircase,
       any_reach},
      {"sign",
       [](const double a) { return double(a > 0) - double(a < 0); },
       staircase,
       any_reach}};
    return table;
  }

  const std::vector<FunctionOfTwo> &
  functions_of_two()
  {
    static const std::vector<FunctionOfTwo> table = {
      {"pow", std::pow, enclose_power},
      {"atan2", std::atan2, enclose_angle},
      {"angle", polar_angle, enclose_polar_angle},
      {"min",
       [](const double a, const double b) { return std::min(a, b); },
       enclose_extreme<true>},
      {"max",
       [](const double a, const double b) { return std::max(a, b); },
       enclose_extreme<false>}};
    return table;
  }
} // namespace dealflux::internal
