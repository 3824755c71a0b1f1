#ifndef dealflux_expressions_formulas_h
#define dealflux_expressions_formulas_h

#include <array>
#include <memory>
#include <string>
#include <vector>

#include "expressions/interval.h"

namespace dealflux::internal
{
  /** Names in lower case, with their expressions. Each may use those before it.
   */
  using Definitions = std::vector<std::pair<std::string, std::string>>;

  /** From "a = 50; r = sqrt(x^2 + y^2)". Checks the names, but not the
   * expressions. */
  Definitions
  read_definitions(const std::string &text);

  /**
   * Expressions in x, y, z and t as one list of steps. Each step runs on many
   * points at once, or on intervals. A part that occurs again, in any of the
   * expressions, is computed once.
   */
  class Formulas
  {
  public:
    /** The values of all steps. A thread needs registers of its own. */
    struct Registers
    {
      std::size_t         width = 0;
      double              time  = 0;
      std::vector<double> values;
    };

    /** The convex hull of some points, widened along each axis, during a time.
     */
    struct Hull
    {
      std::array<std::array<double, 3>, 8> points{};
      unsigned int                         n_points = 1;
      std::array<double, 3>                margin{};
      Interval                             time;
    };

    /** Leaves every comparison that a hull does not decide open. */
    static constexpr unsigned int all_branches = -1;

    /** Refuses an expression that it cannot read, or that has more than @p dim
     * coordinates. */
    Formulas(const std::vector<std::string> &expressions,
             const unsigned int              dim,
             const Definitions              &definitions = {});

    unsigned int
    size() const
    {
      return results.size();
    }

    bool
    depends_on_place() const;

    bool
    depends_on_time() const;

    /** If so, the sign of a zero coordinate matters. */
    bool
    uses_angle() const;

    /** At the first point of evaluate(): for each step that may jump or have a
     * kink, a number that changes its sign there. */
    std::vector<double>
    switch_levels(const Registers &registers) const;

    /** @p coordinates has dim numbers for each of @p n points. */
    void
    evaluate(const double     *coordinates,
             const std::size_t n,
             const double      time,
             Registers        &registers) const;

    /** The values of one expression after evaluate(). */
    const double *
    values(const unsigned int expression, const Registers &registers) const
    {
      return &registers.values[results[expression] * registers.width];
    }

    /**
     * Fills @p of_steps, which is for enclosure() to read. Returns the number
     * of comparisons of smooth values that the hull does not decide. Bit i of
     * @p branch decides the i-th of them, for the part of the hull where that
     * holds.
     */
    unsigned int
    enclose(const Hull            &hull,
            std::vector<Interval> &of_steps,
            const unsigned int     branch = all_branches) const;

    const Interval &
    enclosure(const unsigned int           expression,
              const std::vector<Interval> &of_steps) const
    {
      return of_steps[results[expression]];
    }

    /**
     * The times between @p start and @p end at which the expressions jump, have
     * a kink, or have a pulse that samples would miss. Only parts that do not
     * depend on the place are searched.
     */
    std::vector<double>
    switches(const double start, const double end) const;

  private:
    class Builder;
    class Parser;

    enum class Operation
    {
      variable,
      constant,
      add,
      subtract,
      multiply,
      divide,
      less,
      not_more,
      equal,
      /** b if a is not zero, and else c. */
      choose,
      call,
      call_with_two
    };

    struct Step
    {
      Operation operation;
      /** Earlier steps; for a call, the last is the function's number. */
      unsigned int a, b, c;
      double       value;
      bool         has_place = false, has_time = false;
      /** Whether the step is a sum of multiples of the variables, and a number.
       */
      bool is_linear = true;
      /** If so, the factors of the variables, and last the number. */
      std::array<double, 5> form = {};
      /** As a polynomial in the place, with a function counting as its
       * argument. */
      unsigned int degree = 0;

      /** Empty unless the step is a call. */
      std::string_view
      function() const;
    };

    /** The first steps are x, y, z and t. */
    static constexpr unsigned int time_step = 3, n_variables = 4;

    static void
    run(const Step       &step,
        const double     *inputs,
        const std::size_t width,
        const std::size_t n,
        double           *result);

    static Interval
    enclose(const Step &step, const std::vector<Interval> &inputs);

    /** The sign of a - b, as an interval. */
    Interval
    compare(const Step                  &step,
            const Hull                  &hull,
            const std::vector<Interval> &inputs) const;

    unsigned int              dim;
    std::vector<Step>         steps;
    std::vector<unsigned int> results;
  };

  /** A refusal begins with @p name, unless that is empty. */
  std::shared_ptr<const Formulas>
  read_formulas(const std::string              &name,
                const std::vector<std::string> &expressions,
                const unsigned int              dim,
                const std::string              &definitions);
} // namespace dealflux::internal

#endif
