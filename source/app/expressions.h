#ifndef dealflux_app_expressions_h
#define dealflux_app_expressions_h

#include <dealflux/problem/field.h>

#include <optional>
#include <string>
#include <vector>

// Each function takes the parameter's key, to name it in messages.

namespace dealflux::app
{
  /** The value of `t`, where an expression may depend on it. */
  using Time = std::optional<double>;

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

  /** An expression without x, y or z. */
  double
  parse_constant(const std::string &key,
                 const std::string &text,
                 const Time         time = {});

  /** dim numbers, with commas or spaces between. */
  template <int dim>
  dealii::Point<dim>
  parse_point(const std::string &key, const std::string &text);

  /** Checked expressions in x, y and z, as the components of one function. */
  template <int dim>
  std::shared_ptr<const dealii::Function<dim>>
  parse_function(const std::string              &key,
                 const std::vector<std::string> &expressions,
                 const Time                      time = {});

  template <int dim>
  ScalarField<dim>
  parse_scalar(const std::string &key,
               const std::string &expression,
               const Time         time = {});

  template <int dim>
  TensorField<dim>
  parse_tensor(const std::string              &key,
               const std::vector<std::string> &expressions);
} // namespace dealflux::app

#endif
