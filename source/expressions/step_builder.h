#ifndef dealflux_expressions_step_builder_h
#define dealflux_expressions_step_builder_h

#include <dealflux/base/exceptions.h>

#include <map>

#include "expressions/formulas.h"
#include "expressions/functions.h"

namespace dealflux::internal
{
  /** Adds steps to Formulas. The functions return the number of the step that
   * has their result. */
  class Formulas::Builder
  {
  public:
    explicit Builder(Formulas &formulas)
      : steps(formulas.steps)
      , dim(formulas.dim)
    {}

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
      if (steps.size() > 1000000)
        refuse("the expression takes more than a million operations.");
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
      // The square of a radius is smooth, and so are its derivatives.
      if (operation == Operation::multiply && a == b &&
          steps[a].function() == "sqrt" && is_sum_of_squares(steps[a].a))
        return steps[a].a;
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
    raised(const unsigned int base, const unsigned int exponent)
    {
      const double n = steps[exponent].value;
      // A product of a high degree would count as rough wherever it is zero.
      if (!is_constant(exponent) || is_constant(base) || !(n >= 1 && n <= 8) ||
          n != std::floor(n) || (n > 2 && n * steps[base].degree > 12))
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


    /** With respect to a coordinate or the time. A jump adds nothing. */
    unsigned int
    derivative(const unsigned int result, const unsigned int variable);

    /** div(K grad p), for 1, dim or dim x dim entries of K. */
    unsigned int
    diffusion(const unsigned int pressure, const std::vector<unsigned int> &K);

    /** Remove the steps that the @p results do not need. Nothing can be added
     * afterwards. */
    void
    keep_only(std::vector<unsigned int> &results);

    std::vector<Step> &steps;
    const unsigned int dim;

  private:
    class Term;

    std::vector<bool>
    needed_by(const std::vector<unsigned int> &results) const;

    /** The derivative of step @p s, from those of all earlier steps. */
    Term
    chain_rule(const unsigned int               s,
               const std::vector<unsigned int> &derivatives);

    /** Whether the terms of a step cancel, whatever the variables. */
    bool
    vanishes(const unsigned int result) const;

    /** With constants that are not negative. */
    bool
    is_sum_of_squares(unsigned int s) const
    {
      const auto is_square = [this](const Step &step) {
        return (step.operation == Operation::multiply && step.a == step.b) ||
               (step.operation == Operation::constant && step.value >= 0);
      };
      while (steps[s].operation == Operation::add &&
             (is_square(steps[steps[s].a]) || is_square(steps[steps[s].b])))
        s = is_square(steps[steps[s].a]) ? steps[s].b : steps[s].a;
      return is_square(steps[s]);
    }

    std::map<
      std::
        tuple<Operation, unsigned int, unsigned int, unsigned int, std::string>,
      unsigned int>
      known;
  };
} // namespace dealflux::internal

#endif
