#ifndef dealflux_app_formulas_h
#define dealflux_app_formulas_h

#include <map>
#include <optional>
#include <string>
#include <vector>

namespace dealflux::app
{
  /**
   * Expressions in x, y and z as one list of steps, each of which runs on many
   * points. A part that occurs again, in any of the expressions, is computed
   * once. muParser does neither, so this takes over what that has accepted.
   */
  class Formulas
  {
  public:
    /** Empty if an expression has anything but arithmetic, comparisons, `if`
     * and the usual functions. */
    static std::optional<Formulas>
    compile(const std::vector<std::string>      &expressions,
            const std::map<std::string, double> &constants);

    /** @p coordinates has @p dim numbers for each of @p n points. */
    void
    evaluate(const double      *coordinates,
             const unsigned int dim,
             const std::size_t  n) const;

    /** Of one expression, at the points of the latest evaluate(). */
    const double *
    values(const unsigned int expression) const
    {
      return &registers[results[expression] * width];
    }

  private:
    class Parser;

    enum class Operation
    {
      coordinate,
      constant,
      add,
      subtract,
      multiply,
      divide,
      less,
      not_more,
      equal,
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
    };

    /** The number of the step that has this result. */
    unsigned int
    add_step(const Step &step);

    static void
    run(const Step       &step,
        const double     *inputs,
        const std::size_t width,
        const std::size_t n,
        double           *result);

    std::vector<Step>         steps;
    std::vector<unsigned int> results;

    /** For each step, so many values. */
    mutable std::size_t         width = 0;
    mutable std::vector<double> registers;
  };
} // namespace dealflux::app

#endif
