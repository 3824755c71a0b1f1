#include <dealflux/problem/expression.h>

#include "expressions/formulas.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    std::string
    as_prefix(const std::string &name)
    {
      return name.empty() ? "" : name + ": ";
    }

    std::vector<std::string>
    components_of(const std::string &text)
    {
      std::vector<std::string> components =
        Utilities::split_string_list(text, ';');
      components.resize(std::max<std::size_t>(components.size(), 1));
      return components;
    }

    /** Evaluates at one point, from any thread. */
    template <int dim>
    const internal::Formulas::Registers &
    evaluate_at(const internal::Formulas &formulas,
                const Point<dim>         &x,
                const double              time)
    {
      thread_local internal::Formulas::Registers registers;
      registers.width = 0;
      formulas.evaluate(&x[0], 1, time, registers);
      return registers;
    }
  } // namespace

  template <int dim>
  Expression<dim>::Expression(const std::string &text,
                              const std::string &name,
                              const std::string &definitions)
    : Expression(
        internal::read_formulas(name, components_of(text), dim, definitions),
        name)
  {}

  template <int dim>
  Expression<dim>::Expression(
    std::shared_ptr<const internal::Formulas> formulas,
    std::string                               name)
    : Function<dim>(formulas->size())
    , formulas(std::move(formulas))
    , name(std::move(name))
  {}

  template <int dim>
  void
  Expression<dim>::set_clock(std::function<double()> given)
  {
    clock = std::move(given);
  }

  template <int dim>
  double
  Expression<dim>::time() const
  {
    return clock && formulas->depends_on_time() ? clock() : this->get_time();
  }

  template <int dim>
  void
  Expression<dim>::check_component(const unsigned int component) const
  {
    if (component >= this->n_components)
      internal::refuse(as_prefix(name),
                       "an expression of ",
                       this->n_components,
                       " component(s) has no component ",
                       component,
                       '.');
  }

  template <int dim>
  double
  Expression<dim>::value(const Point<dim>  &x,
                         const unsigned int component) const
  {
    check_component(component);
    return *formulas->values(component, evaluate_at(*formulas, x, time()));
  }

  template <int dim>
  void
  Expression<dim>::vector_value(const Point<dim> &x,
                                Vector<double>   &values) const
  {
    const auto &registers = evaluate_at(*formulas, x, time());
    values.reinit(this->n_components, true);
    for (unsigned int k = 0; k < this->n_components; ++k)
      values[k] = *formulas->values(k, registers);
  }

  template <int dim>
  std::pair<double, double>
  Expression<dim>::enclose(const BoundingBox<dim> &box,
                           const unsigned int      component) const
  {
    check_component(component);
    internal::Formulas::Hull hull;
    hull.n_points = 1U << dim;
    for (unsigned int v = 0; v < hull.n_points; ++v)
      for (unsigned int d = 0; d < dim; ++d)
        hull.points[v][d] = box.vertex(v)[d];
    hull.time.low = hull.time.high = time();
    std::vector<internal::Interval> of_steps;
    formulas->enclose(hull, of_steps);
    const internal::Interval &result = formulas->enclosure(component, of_steps);
    return {result.low, result.high};
  }

  template <int dim>
  template <typename Value>
  Field<dim, Value>
  Expression<dim>::internal_field(const bool is_named) const
  {
    constexpr bool     is_scalar = std::is_arithmetic_v<Value>;
    const unsigned int n         = this->n_components;
    if (n != 1 && (is_scalar || (n != dim && n != dim * dim)))
      internal::refuse(as_prefix(name),
                       is_scalar ? "this coefficient has 1 entry" :
                                   internal::message("a permeability in ",
                                                     dim,
                                                     "D has 1, ",
                                                     dim,
                                                     " or ",
                                                     dim * dim,
                                                     " entries"),
                       ", not ",
                       n,
                       '.');

    // A TransientSolver samples in time only what reads its clock.
    const auto text = std::make_shared<internal::FieldText>(internal::FieldText{
      formulas, name, [time = this->get_time()] { return time; }});
    if (formulas->depends_on_time() && clock)
      text->time = clock;
    else if (formulas->depends_on_time() && is_named)
      text->time = [observer =
                      std::make_shared<internal::Observer<Expression>>(*this)] {
        if (observer->get() == nullptr)
          internal::refuse("A Field takes its time from an Expression that has "
                           "been destroyed.");
        return observer->get()->time();
      };

    auto field = Field<dim, Value>::per_point(
      [text,
       n,
       uses_angle = formulas->uses_angle(),
       registers  = internal::Formulas::Registers()](
        const auto &cell, const auto &points, const auto &values) mutable {
        static_assert(sizeof(Point<dim>) == dim * sizeof(double));
        if (points.size() == 0)
          return;
        // A zero takes the sign of the cell's side, which tells the two sides
        // of a slit apart.
        std::vector<Point<dim>> with_signs;
        if (uses_angle && cell.is_valid())
          with_signs.assign(points.begin(), points.end());
        for (Point<dim> &x : with_signs)
          for (unsigned int d = 0; d < dim; ++d)
            if (x[d] == 0)
              x[d] = std::copysign(0., cell.center()[d]);
        text->formulas->evaluate(with_signs.empty() ? &points[0][0] :
                                                      &with_signs[0][0],
                                 points.size(),
                                 text->time(),
                                 registers);
        std::fill(values.begin(), values.end(), Value());
        for (unsigned int k = 0; k < n; ++k)
          {
            const double *const results = text->formulas->values(k, registers);
            for (std::size_t i = 0; i < points.size(); ++i)
              if constexpr (is_scalar)
                {
                  values[i] = results[i];
                  if (!std::isfinite(results[i]))
                    internal::refuse(as_prefix(text->name),
                                     "the value is not finite at (",
                                     points[i],
                                     ").");
                }
              else
                for (unsigned int d = 0; d < (n == 1 ? dim : 1); ++d)
                  values[i][n == 1   ? d :
                            n == dim ? k :
                                       k / dim][n == 1 ? d : k % dim] =
                    results[i];
          }
      });
    if (!formulas->depends_on_place() && !formulas->depends_on_time())
      return field({}, {});
    if (!formulas->depends_on_place())
      return [field](const internal::CellHandle<dim> &cell) {
        return field(cell, {});
      };
    field.text = text;
    return field;
  }

#define INSTANTIATE(dim)                                                       \
  template class Expression<dim>;                                              \
  template ScalarField<dim> Expression<dim>::internal_field(const bool) const; \
  template TensorField<dim> Expression<dim>::internal_field(const bool) const
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux
