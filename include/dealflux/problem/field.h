#ifndef dealflux_problem_field_h
#define dealflux_problem_field_h

#include <dealflux/base/compatibility.h>
#include <dealflux/base/exceptions.h>
#include <dealflux/grid/coarse_cells.h>

#include <deal.II/base/array_view.h>
#include <deal.II/base/function.h>
#include <deal.II/base/symmetric_tensor.h>
#include <deal.II/base/tensor_function.h>
#include <deal.II/lac/vector.h>

#include <functional>
#include <map>
#include <memory>
#include <type_traits>
#include <vector>

namespace dealflux
{
  /** What a Field depends on. The less, the fewer evaluations it takes. */
  enum class Variation
  {
    constant,
    per_cell,
    per_point
  };

  /**
   * A coefficient. It converts from
   * - a constant;
   * - a dealii::Function or, for tensors, a dealii::TensorFunction. A temporary
   *   is kept. A named object is referred to, and using the field after that
   *   has died is refused;
   * - a callable of a point, of an active cell, or of both.
   *
   * Where @p Value is a tensor, a number stands for an isotropic one, and a
   * Function may have 1, dim (the diagonal) or dim x dim components.
   * Fields are evaluated on locally owned cells only, and by one thread.
   */
  template <int dim, typename Value>
  class Field
  {
  public:
    using Cell      = typename dealii::Triangulation<dim>::active_cell_iterator;
    using Points    = dealii::ArrayView<const dealii::Point<dim>>;
    using ValueList = std::function<
      void(const Cell &, const Points &, const dealii::ArrayView<Value> &)>;

    template <
      typename Source,
      typename = std::enable_if_t<!std::is_same_v<std::decay_t<Source>, Field>>>
    Field(Source &&source) // NOLINT(bugprone-forwarding-reference-overload)
    {
      using T     = std::decay_t<Source>;
      using Point = dealii::Point<dim>;
      constexpr bool is_function =
        std::is_base_of_v<dealii::FunctionTime<double>, T>;
      if constexpr (is_function && std::is_lvalue_reference_v<Source>)
        evaluate =
          one_by_one([observer = std::make_shared<internal::Observer<T>>(
                        source)](const Cell &, const Point &x) {
            const T *const function = observer->get();
            if (function == nullptr)
              internal::refuse("A Field refers to a Function that has been "
                               "destroyed. Keep the Function "
                               "alive, or hand it over as a temporary.");
            return value_of(*function, x);
          });
      else if constexpr (is_function)
        evaluate = one_by_one(
          [function = std::make_shared<const T>(std::forward<Source>(source))](
            const Cell &, const Point &x) { return value_of(*function, x); });
      else if constexpr (std::is_invocable_v<T, Cell, Point>)
        evaluate = one_by_one([source](const Cell &cell, const Point &x) {
          return convert(source(cell, x));
        });
      else if constexpr (std::is_invocable_v<T, Cell>)
        {
          variation = Variation::per_cell;
          evaluate  = one_by_one([source](const Cell &cell, const Point &) {
            return convert(source(cell));
          });
        }
      else if constexpr (std::is_invocable_v<T, Point>)
        evaluate = one_by_one([source](const Cell &, const Point &x) {
          return convert(source(x));
        });
      else
        {
          variation = Variation::constant;
          evaluate =
            one_by_one([value = convert(source)](const Cell &, const Point &) {
              return value;
            });
        }
    }

    /**
     * For a field that is cheaper at several points at once. @p list gets a
     * cell and points in it, and fills as many values.
     */
    static Field
    in_bulk(ValueList list)
    {
      Field field(Value{});
      field.evaluate  = std::move(list);
      field.variation = Variation::per_point;
      return field;
    }

    /** One value per material id. */
    template <typename T>
    static Field
    by_material(const std::map<dealii::types::material_id, T> &values)
    {
      return Field([values](const Cell &cell) {
        const auto entry = values.find(cell->material_id());
        if (entry == values.end())
          internal::refuse("No value is given for the material id ",
                           cell->material_id(),
                           " of the cell at (",
                           cell->center(),
                           ").");
        return entry->second;
      });
    }

    /** One value per coarse_cell_number(). Refined cells inherit it. */
    template <typename T>
    static Field
    by_coarse_cell(std::vector<T> values)
    {
      return Field([values = std::make_shared<const std::vector<T>>(
                      std::move(values))](const Cell &cell) {
        require_size(values->size(),
                     cell->get_triangulation().n_global_coarse_cells(),
                     "coarse");
        return (*values)[coarse_cell_number<dim>(cell)];
      });
    }

    /** One value per active_cell_index(). @p values must outlive the field. */
    template <typename Container>
    static Field
    by_active_cell(const Container &values)
    {
      return Field([&values](const Cell &cell) {
        require_size(
          values.size(), cell->get_triangulation().n_active_cells(), "active");
        return values[cell->active_cell_index()];
      });
    }

    template <typename Container>
    static Field
    by_active_cell(const Container &&values) = delete;

    Value
    operator()(const Cell &cell, const dealii::Point<dim> &x) const
    {
      Value value{};
      evaluate(cell, Points(&x, 1), dealii::ArrayView<Value>(&value, 1));
      return value;
    }

    /** At several @p points of one cell. @p values must have their size. */
    void
    value_list(const Cell                     &cell,
               const Points                   &points,
               const dealii::ArrayView<Value> &values) const
    {
      if (values.size() != points.size())
        internal::refuse("A list of ",
                         points.size(),
                         " points needs as many values, not ",
                         values.size(),
                         '.');
      evaluate(cell, points, values);
    }

    Variation
    get_variation() const
    {
      return variation;
    }

  private:
    template <typename AtPoint>
    static ValueList
    one_by_one(AtPoint at_point)
    {
      return [at_point =
                std::move(at_point)](const Cell                     &cell,
                                     const Points                   &points,
                                     const dealii::ArrayView<Value> &values) {
        for (std::size_t i = 0; i < points.size(); ++i)
          values[i] = at_point(cell, points[i]);
      };
    }

    static void
    require_size(const std::size_t size,
                 const std::size_t expected,
                 const char       *kind)
    {
      if (size != expected)
        internal::refuse("An array has ",
                         size,
                         " values for ",
                         expected,
                         ' ',
                         kind,
                         " cells.");
    }

    template <typename T>
    static Value
    convert(const T &value)
    {
      if constexpr (std::is_arithmetic_v<T> && !std::is_arithmetic_v<Value>)
        {
          Value tensor;
          for (unsigned int d = 0; d < dim; ++d)
            tensor[d][d] = value;
          return tensor;
        }
      else
        return Value(value);
    }

    static Value
    value_of(const dealii::TensorFunction<2, dim> &function,
             const dealii::Point<dim>             &x)
    {
      return function.value(x);
    }

    static Value
    value_of(const dealii::Function<dim> &function, const dealii::Point<dim> &x)
    {
      const unsigned int n = function.n_components;
      if (n == 1)
        return convert(function.value(x));
      if constexpr (!std::is_arithmetic_v<Value>)
        if (n == dim || n == dim * dim)
          {
            thread_local dealii::Vector<double> entries;
            entries.reinit(n);
            function.vector_value(x, entries);
            Value tensor;
            for (unsigned int i = 0; i < n; ++i)
              tensor[n == dim ? i : i / dim][i % dim] = entries[i];
            return tensor;
          }
      internal::refuse(
        "A function with ", n, " components does not fit this coefficient.");
    }

    ValueList evaluate;
    Variation variation = Variation::per_point;
  };

  template <int dim>
  using ScalarField = Field<dim, double>;

  template <int dim>
  using TensorField = Field<dim, dealii::Tensor<2, dim>>;
} // namespace dealflux

#endif
