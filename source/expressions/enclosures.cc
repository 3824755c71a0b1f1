// Formulas on intervals, which show what no sample does.

#include <functional>

#include "expressions/formulas.h"
#include "expressions/functions.h"

namespace dealflux::internal
{
  namespace
  {
    /** Exact, so that a slanted jump along a cell's face lies outside the cell.
     */
    Interval
    enclose_linear(const std::array<double, 5> &form,
                   const Formulas::Hull        &hull,
                   double *const                size = nullptr)
    {
      Interval result{HUGE_VAL, -HUGE_VAL};
      for (unsigned int i = 0; i < hull.n_points; ++i)
        {
          const auto  &x     = hull.points[i];
          const double value = form[0] * x[0] + form[1] * x[1] + form[2] * x[2];
          result = {std::min(result.low, value), std::max(result.high, value)};
        }
      double margin = 0;
      for (unsigned int d = 0; d < 3; ++d)
        margin += std::abs(form[d]) * hull.margin[d];
      for (unsigned int d = 0; size != nullptr && d < 3; ++d)
        *size += std::abs(form[d] * hull.points[0][d]);
      const Interval in_time = Interval{form[3], form[3]} * hull.time;
      return between(result.low - margin + in_time.low + form[4],
                     result.high + margin + in_time.high + form[4]);
    }

    Interval
    enclose_product(const Interval &a, const Interval &b)
    {
      Interval result  = a * b;
      result.roughness = (Interval{0, a.roughness} * magnitudes(b)).high +
                         (Interval{0, b.roughness} * magnitudes(a)).high;
      return result;
    }
  } // namespace

  Interval
  Formulas::enclose(const Step &step, const std::vector<Interval> &inputs)
  {
    const Interval &a = inputs[step.a], &b = inputs[step.b];
    Interval        result;
    switch (step.operation)
      {
        case Operation::add:
        case Operation::subtract:
          result           = step.operation == Operation::add ?
                               between(a.low + b.low, a.high + b.high) :
                               between(a.low - b.high, a.high - b.low);
          result.roughness = a.roughness + b.roughness;
          break;
        case Operation::multiply:
          result = enclose_product(a, b);
          if (step.a == step.b)
            result.low = (magnitudes(a) * magnitudes(a)).low;
          // Powers of powers can make a peak.
          if (step.degree > 24 &&
              result.magnitude() > 50 * magnitudes(result).low)
            result.roughness = result.width();
          break;
        case Operation::divide:
          {
            Interval inverse  = reciprocal(b);
            inverse.roughness = b.width() <= reach_from_zero(b) ?
                                  passed_roughness(b, inverse) :
                                  inverse.width();
            result            = enclose_product(a, inverse);
            result.is_smooth  = inverse.is_smooth;
            break;
          }
        case Operation::equal:
          result = {double(a.high <= b.low && b.high <= a.low),
                    double(a.low <= b.high && b.low <= a.high),
                    false,
                    1};
          break;
        case Operation::choose:
          // A branch that is not taken does not count.
          return !a.contains(0) ?
                   b :
                 a.magnitude() == 0 ?
                   inputs[step.c] :
                   Interval{std::min(b.low, inputs[step.c].low),
                            std::max(b.high, inputs[step.c].high),
                            false,
                            HUGE_VAL};
        case Operation::call:
          {
            const FunctionOfOne &function = functions_of_one()[step.c];
            result                        = function.enclose(function.value, a);
            result.roughness =
              result.is_smooth && a.width() <= function.reach(a) ?
                passed_roughness(a, result) :
                HUGE_VAL;
            break;
          }
        default:
          result = functions_of_two()[step.c].enclose(a, b);
      }
    result.is_smooth &= a.is_smooth && b.is_smooth;
    return result;
  }

  Interval
  Formulas::compare(const Step                  &step,
                    const Hull                  &hull,
                    const std::vector<Interval> &inputs) const
  {
    const Interval &a = inputs[step.a], &b = inputs[step.b];
    Interval        difference = between(a.low - b.high, a.high - b.low);
    double          size       = a.magnitude() + b.magnitude();
    if (steps[step.a].is_linear && steps[step.b].is_linear)
      {
        std::array<double, 5> form = steps[step.a].form;
        for (unsigned int k = 0; k < form.size(); ++k)
          form[k] -= steps[step.b].form[k];
        difference = enclose_linear(form, hull, &size);
      }
    // Smooth values that only touch are equal on a set without volume.
    if (const double slack = 1e-12 * difference.width() + 2e-15 * size;
        a.is_smooth && b.is_smooth && difference.width() > 4 * slack)
      difference = {difference.low + slack, difference.high - slack};
    const auto sign = [](const double x) {
      return double(x > 0) - double(x < 0);
    };
    return {sign(difference.low), sign(difference.high)};
  }

  unsigned int
  Formulas::enclose(const Hull            &hull,
                    std::vector<Interval> &of_steps,
                    const unsigned int     branch) const
  {
    of_steps.resize(steps.size());
    thread_local std::vector<std::pair<unsigned int, unsigned int>> undecided;
    undecided.clear();
    for (std::size_t s = 0; s < steps.size(); ++s)
      {
        const Step &step   = steps[s];
        Interval   &result = of_steps[s];
        if (step.operation == Operation::constant)
          result = {step.value, step.value};
        else if (step.is_linear)
          result = enclose_linear(step.form, hull);
        else if (step.operation != Operation::less &&
                 step.operation != Operation::not_more)
          result = enclose(step, of_steps);
        else
          {
            Interval sign = compare(step, hull, of_steps);
            if (sign.width() == 2 && step.a != step.b &&
                of_steps[step.a].is_smooth && of_steps[step.b].is_smooth)
              {
                // x < c and x >= c are one decision.
                const std::pair<unsigned int, unsigned int> pair =
                  std::minmax(step.a, step.b);
                const std::size_t i =
                  std::find(undecided.begin(), undecided.end(), pair) -
                  undecided.begin();
                if (i == undecided.size())
                  undecided.push_back(pair);
                if (branch != all_branches && i < 16)
                  sign.low = sign.high =
                    (((branch >> i) & 1U) != 0) == (step.a < step.b) ? 1 : -1;
              }
            const double limit = step.operation == Operation::less ? 0 : 1;
            result             = {
                          double(sign.high < limit), double(sign.low < limit), false, 1};
          }
        result.is_smooth |= result.width() == 0;
        if (!(result.roughness < result.width()))
          result.roughness = result.width();
      }
    return undecided.size();
  }

  std::vector<double>
  Formulas::switches(const double start, const double end) const
  {
    const auto enclose_between = [this](const double a, const double b) {
      Hull hull;
      hull.time = {a, b};
      std::vector<Interval> of_steps;
      enclose(hull, of_steps);
      return of_steps;
    };

    // An enclosure can be too wide on every interval, as that of sin(t) -
    // sin(t) is. So both searches have a limit.
    unsigned int        jump_cuts = 20000, pulse_cuts = 200;
    std::vector<double> times;
    // Returns whether the interval has a jump or a kink.
    const std::function<bool(double, double, bool)> search =
      [&](const double a, const double b, const bool is_in_pulse) {
        const double middle = a + (b - a) / 2;
        const auto   whole  = enclose_between(a, b);
        const std::array<std::vector<Interval>, 3> samples = {
          {enclose_between(a, a),
           enclose_between(middle, middle),
           enclose_between(b, b)}};
        bool has_jump = false, has_pulse = false;
        for (std::size_t s = n_variables; s < steps.size(); ++s)
          if (steps[s].has_time && !steps[s].has_place)
            {
              // The zero of t - c is where a pulse in place and time has its
              // peak.
              has_jump |= !whole[s].is_smooth ||
                          (steps[s].is_linear && whole[s].contains(0));
              has_pulse |= whole[s].is_smooth &&
                           whole[s].magnitude() >
                             10 * std::max({samples[0][s].magnitude(),
                                            samples[1][s].magnitude(),
                                            samples[2][s].magnitude()});
            }

        has_jump &= jump_cuts > 0;
        has_pulse &= pulse_cuts > 0;
        bool is_in_a_half = false;
        if ((has_jump || has_pulse) &&
            b - a > 1e-15 * std::max(std::abs(start), std::abs(end)))
          {
            --(has_pulse ? pulse_cuts : jump_cuts);
            is_in_a_half = search(a, middle, has_pulse);
            is_in_a_half |= search(middle, b, has_pulse);
          }
        if (has_pulse || is_in_pulse || (has_jump && !is_in_a_half))
          times.push_back(middle);
        return has_jump;
      };
    search(start, end, false);
    return times;
  }
} // namespace dealflux::internal
