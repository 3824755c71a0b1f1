#ifndef dealflux_expressions_functions_h
#define dealflux_expressions_functions_h

#include <string_view>
#include <vector>

#include "expressions/interval.h"

// The functions that an expression may call, on numbers and on intervals.

namespace dealflux::internal
{
  struct FunctionOfOne
  {
    using OnNumbers = double (*)(double);

    std::string_view name;
    OnNumbers        value;
    Interval (*enclose)(OnNumbers value, const Interval &argument);
    /** The greatest width of an argument on which the function is tame. */
    double (*reach)(const Interval &argument);
  };

  struct FunctionOfTwo
  {
    std::string_view name;
    double (*value)(double, double);
    /** With the roughness. */
    Interval (*enclose)(const Interval &, const Interval &);
  };

  /** The roughness of a tame function's @p result, from that of its argument.
   */
  double
  passed_roughness(const Interval &argument, const Interval &result);

  /** Up to this width, an interval keeps its distance from a pole at zero. */
  double
  reach_from_zero(const Interval &argument);

  /** The size of the @p table if it has no such function. */
  template <typename Table>
  unsigned int
  number_of(const Table &table, const std::string_view name)
  {
    return std::find_if(table.begin(),
                        table.end(),
                        [&](const auto &entry) { return entry.name == name; }) -
           table.begin();
  }

  const std::vector<FunctionOfOne> &
  functions_of_one();

  const std::vector<FunctionOfTwo> &
  functions_of_two();
} // namespace dealflux::internal

#endif
