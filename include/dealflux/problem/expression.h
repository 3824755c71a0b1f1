#ifndef dealflux_problem_expression_h
#define dealflux_problem_expression_h

#include <dealflux/problem/field.h>

#include <deal.II/base/bounding_box.h>

#include <string>

namespace dealflux
{
  /**
   * A function that is given as text, in `x`, `y`, in 3D `z`, and the time `t`.
   * The syntax is that of dealii::FunctionParser, with a few additions that
   * `doc/program.md` lists.
   *
   * @code
   * problem.source       = dealflux::Expression<2>("if(x < 0.3, 1, 0)");
   * problem.permeability = dealflux::Expression<2>("1 + x*y; 1e-3");
   * @endcode
   *
   * `diff(f, x)` is an exact derivative, and `diffusion(p, K)` is
   * @f$\nabla\cdot(K\nabla p)@f$. So the data of a known solution need no
   * algebra by hand:
   *
   * @code
   * const std::string names =
   *   "r = sqrt(x^2 + y^2); p = atan(50*(r - 0.7)); K = 1 + x";
   * problem.permeability = dealflux::Expression<2>("K", "permeability", names);
   * problem.source =
   *   dealflux::Expression<2>("-diffusion(p, K)", "source", names);
   * @endcode
   *
   * Unlike a callable, an expression can be evaluated on intervals. That gives
   * an *enclosure*: two numbers between which lie all its values in a box. So a
   * Field that is made from an expression shows the solver and estimate_error()
   * every peak, thin layer and jump, however narrow.
   *
   * A Field keeps the formula, and need not be outlived by the Expression. Only
   * if the formula has `t`, and there is no clock, does the Field of a named
   * Expression read that object's get_time().
   */
  template <int dim>
  class Expression : public dealii::Function<dim>
  {
  public:
    /**
     * Read an expression.
     *
     * @param text The components, with `;` between them.
     * @param name What messages call the expression, such as a parameter's key.
     * @param definitions Names that the text may use, as in `a = 50; r =
     * sqrt(x^2 + y^2)`. Each may use those before it, and is computed once for
     * each point.
     * @throws ExcBadInput if the text, or a definition that it uses, cannot be
     * read.
     */
    explicit Expression(const std::string &text,
                        const std::string &name        = "",
                        const std::string &definitions = "");

    /**
     * Take the time from a function, and no longer from set_time().
     *
     * @param clock For a TransientSolver, a function that calls its time().
     */
    void
    set_clock(std::function<double()> clock);

    /**
     * Evaluate one component.
     *
     * @param x A point.
     * @param component The number of the component.
     * @return The value, which may be infinite or not a number.
     */
    double
    value(const dealii::Point<dim> &x,
          const unsigned int        component = 0) const override;

    /**
     * Evaluate all components.
     *
     * @param x A point.
     * @param[out] values Receives one value for each component.
     */
    void
    vector_value(const dealii::Point<dim> &x,
                 dealii::Vector<double>   &values) const override;

    /**
     * Enclose the values in a box.
     *
     * @param box Any box.
     * @param component The number of the component.
     * @return A lower and an upper bound, up to round-off, of the values inside
     * the box. They need not be attained, and may be infinite.
     */
    std::pair<double, double>
    enclose(const dealii::BoundingBox<dim> &box,
            const unsigned int              component = 0) const;

    /** @cond */
    const std::shared_ptr<const internal::Formulas> &
    internal_formulas() const
    {
      return formulas;
    }

    template <typename Value>
    Field<dim, Value>
    internal_field(const bool is_named) const;
    /** @endcond */

  private:
    Expression(std::shared_ptr<const internal::Formulas> formulas,
               std::string                               name);

    /** Reads the clock only if the formula has `t`. */
    double
    time() const;

    void
    check_component(const unsigned int component) const;

    std::shared_ptr<const internal::Formulas> formulas;
    std::string                               name;
    std::function<double()>                   clock;
  };
} // namespace dealflux

#endif
