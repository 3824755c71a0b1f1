#ifndef dealflux_expressions_interval_h
#define dealflux_expressions_interval_h

#include <algorithm>
#include <cmath>

namespace dealflux::internal
{
  /** Holds all values that a function takes on a box, up to round-off. */
  struct Interval
  {
    double low = 0, high = 0;
    /** False if the function may have a jump, a kink or a pole in the box. */
    bool is_smooth = true;
    /**
     * By how much the function may differ in the box from a *tame* one. A tame
     * function is smooth, and has no feature that is much narrower than the
     * box.
     */
    double roughness = 0;

    double
    width() const
    {
      return low == high ? 0 : high - low;
    }

    /** How far its ends may be off. A switch that near an end is not inside. */
    double
    round_off() const
    {
      const double size = 1e-12 * width() + 2e-15 * magnitude();
      return width() > 4 * size ? size : 0;
    }

    double
    magnitude() const
    {
      return std::max(std::abs(low), std::abs(high));
    }

    bool
    contains(const double value) const
    {
      return low <= value && value <= high;
    }
  };

  /** What is known of a function with a pole in the box. */
  constexpr Interval unbounded = {-HUGE_VAL, HUGE_VAL, false};

  inline Interval
  between(const double a, const double b, const bool is_smooth = true)
  {
    return std::isnan(a) || std::isnan(b) ?
             unbounded :
             Interval{std::min(a, b), std::max(a, b), is_smooth};
  }

  inline Interval
  operator*(const Interval &a, const Interval &b)
  {
    // An infinite end is never reached, so zero times that end is zero.
    const auto times = [](const double x, const double y) {
      return x == 0 || y == 0 ? 0 : x * y;
    };
    const auto [low, high] = std::minmax({times(a.low, b.low),
                                          times(a.low, b.high),
                                          times(a.high, b.low),
                                          times(a.high, b.high)});
    return {low, high};
  }

  inline Interval
  reciprocal(const Interval &a)
  {
    if (!a.contains(0))
      return {1 / a.high, 1 / a.low};
    return {a.low == 0 && a.high > 0 ? 1 / a.high : -HUGE_VAL,
            a.high == 0 && a.low < 0 ? 1 / a.low : HUGE_VAL,
            false};
  }

  inline Interval
  magnitudes(const Interval &a)
  {
    return {a.contains(0) ? 0 : std::min(std::abs(a.low), std::abs(a.high)),
            a.magnitude()};
  }
} // namespace dealflux::internal

#endif
