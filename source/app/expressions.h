#ifndef dealflux_app_expressions_h
#define dealflux_app_expressions_h

#include <dealflux/problem/expression.h>

#include <string>
#include <vector>

#include "expressions/formulas.h"

// Each function takes the parameter's key, to name it in messages.

namespace dealflux::app
{
  /** Gives `t` to the expressions of a transient run, and knows which use it.
   */
  struct Clock
  {
    std::function<double()> now = [] { return 0.; };
    std::vector<std::shared_ptr<const internal::Formulas>> users;
  };

  /** Puts the key before the message of a refusal. */
  template <typename Read>
  auto
  read_for(const std::string &key, const Read &read)
  {
    try
      {
        return read();
      }
    catch (const ExcBadInput &error)
      {
        internal::refuse(key, ": ", error.what());
      }
  }

  /** What an expression may refer to. */
  struct Scope
  {
    Scope
    without_time() const
    {
      return {definitions};
    }

    std::string definitions;
    /** Null where an expression may not depend on `t`. */
    std::shared_ptr<Clock> clock = nullptr;
  };

  bool
  defines(const std::string &definitions, const std::string &name);

  /** The @p changes take the places of their namesakes. Those without one come
   * first. */
  std::string
  redefined(const std::string &definitions, const std::string &changes);

  /** Refuses a fault in any of them, used or not. */
  void
  check_definitions(const std::string &definitions, const unsigned int dim);

  /** Fortran's 1.0D-3 as 1.0e-3. */
  std::string
  with_plain_exponents(const std::string &text);

  /** The trimmed parts between separators outside parentheses; a last empty one
   * goes. */
  std::vector<std::string>
  split(const std::string &text, const char separator);

  /** "left: right; ..." as pairs. */
  std::vector<std::pair<std::string, std::string>>
  split_pairs(const std::string &key, const std::string &text);

  /** An expression without x, y or z, as a function of `t`. */
  std::function<double(const double)>
  parse_history(const std::string &key,
                const std::string &text,
                const Scope       &scope);

  /** An expression without x, y, z or t. */
  double
  parse_constant(const std::string &key,
                 const std::string &text,
                 const Scope       &scope);

  /** dim numbers, with commas or spaces between. */
  template <int dim>
  dealii::Point<dim>
  parse_point(const std::string &key,
              const std::string &text,
              const Scope       &scope);

  /** With ";" between the components. */
  template <int dim>
  Expression<dim>
  parse_expression(const std::string &key,
                   const std::string &text,
                   const Scope       &scope);
} // namespace dealflux::app

#endif
