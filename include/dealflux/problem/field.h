#ifndef dealflux_problem_field_h
#define dealflux_problem_field_h

#include <dealflux/base/compatibility.h>
#include <dealflux/base/exceptions.h>
#include <dealflux/grid/cell_handle.h>
#include <dealflux/grid/coarse_cells.h>

#include <deal.II/base/array_view.h>
#include <deal.II/base/function.h>
#include <deal.II/base/symmetric_tensor.h>
#include <deal.II/base/tensor_function.h>
#include <deal.II/lac/vector.h>

#include <algorithm>
#include <functional>
#include <map>
#include <memory>
#include <type_traits>
#include <vector>

namespace dealflux
{
  template <int dim>
  class Expression;

  namespace internal
  {
    class Formulas;

    /** The Expression that a Field was made from. */
    struct FieldText
    {
      std::shared_ptr<const Formulas> formulas;
      std::string                     name;
      std::function<double()>         time;
    };
  } // namespace internal

  /**
   * How a Field varies. A solver evaluates a constant or per-cell field less
   * often than one that varies from point to point.
   */
  enum class Variation
  {
    constant,
    per_cell,
    per_point
  };

  /**
   * A coefficient of a Problem, as a function of the cell and the position. It
   * converts implicitly from
   * - a constant: a number, a dealii::Tensor or a dealii::SymmetricTensor;
   * - an Expression, in which the library can find features of any width;
   * - a dealii::Function or, for tensors, a dealii::TensorFunction. A temporary
   *   is moved into the field. A named object is not copied, and must outlive
   *   the field;
   * - a callable that takes a point, an active cell, or a cell and a point.
   *
   * Where @p Value is a tensor, a number stands for an isotropic one, and a
   * Function may have 1, dim (the diagonal) or dim x dim components. The
   * library evaluates fields on locally owned cells only, and from one thread.
   *
   * @code
   * problem.source       = 1.;
   * problem.absorption   = [](const Point<dim> &x) { return x.square(); };
   * problem.permeability = dealflux::TensorField<dim>::by_material(
   *   std::map<types::material_id, double>{{0, 1.}, {1, 1e-3}});
   * @endcode
   */
  template <int dim, typename Value>
  class Field
  {
    using Handle = internal::CellHandle<dim>;

  public:
    /** An active cell of the triangulation. */
    using Cell = typename dealii::Triangulation<dim>::active_cell_iterator;
    /** A list of points in real coordinates. */
    using Points = dealii::ArrayView<const dealii::Point<dim>>;
    /** A function that fills in one value for each of some points of a cell. */
    using ValueList = std::function<
      void(const Cell &, const Points &, const dealii::ArrayView<Value> &)>;

    /**
     * Wrap @p source without evaluating it.
     *
     * @param source A constant, a function object or a callable, as listed for
     *   the class. A constant or a callable is copied.
     */
    template <
      typename Source,
      typename = std::enable_if_t<!std::is_same_v<std::decay_t<Source>, Field>>>
    Field(Source &&source) // NOLINT(bugprone-forwarding-reference-overload)
    {
      using T     = std::decay_t<Source>;
      using Point = dealii::Point<dim>;
      constexpr bool is_function =
        std::is_base_of_v<dealii::FunctionTime<double>, T>;
      if constexpr (std::is_same_v<T, Expression<dim>>)
        *this = source.template internal_field<Value>(
          std::is_lvalue_reference_v<Source>);
      else if constexpr (is_function && std::is_lvalue_reference_v<Source>)
        evaluate =
          one_by_one([observer = std::make_shared<internal::Observer<T>>(
                        source)](const Handle &, const Point &x) {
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
            const Handle &, const Point &x) { return value_of(*function, x); });
      // SymmetricTensor has a call operator too, so constants come first.
      else if constexpr (std::is_arithmetic_v<T> ||
                         std::is_convertible_v<T, Value>)
        set_constant(convert(source)); // NOLINT(bugprone-branch-clone)
      else if constexpr (std::is_invocable_v<T, Cell, Point>)
        evaluate = [source](const Handle                   &handle,
                            const Points                   &points,
                            const dealii::ArrayView<Value> &values) {
          const Cell cell = handle.iterator();
          for (std::size_t i = 0; i < points.size(); ++i)
            values[i] = convert(source(cell, points[i]));
        };
      else if constexpr (std::is_invocable_v<T, Cell>)
        set_per_cell([source](const Handle &handle) {
          const Cell cell = handle.iterator();
          return convert(source(cell));
        });
      else if constexpr (std::is_invocable_v<T, Point>)
        evaluate = one_by_one([source](const Handle &, const Point &x) {
          return convert(source(x));
        });
      else if constexpr (std::is_invocable_v<T, Handle>)
        set_per_cell(source);
      else
        set_constant(convert(source));
    }

    /**
     * Make a field that is cheaper to evaluate at several points at once.
     *
     * @param list Is called with a cell and points in it, and fills in one
     *   value for each point.
     * @return A field of Variation::per_point.
     */
    static Field
    in_bulk(ValueList list)
    {
      return per_point(
        [list = std::move(list)](const Handle                   &cell,
                                 const Points                   &points,
                                 const dealii::ArrayView<Value> &values) {
          list(cell.iterator(), points, values);
        });
    }

    /**
     * Make a field that has a value, or a Field, for each material.
     *
     * @param values The value for each material id. It is copied.
     * @return A field whose evaluation throws ExcBadInput on a cell whose
     *   material id has no value.
     */
    template <typename T>
    static Field
    by_material(const std::map<dealii::types::material_id, T> &values)
    {
      const auto piece_on = [values](const Handle &cell) -> const T & {
        const auto entry = values.find(cell.material_id());
        if (entry == values.end())
          internal::refuse("No value is given for the material id ",
                           cell.material_id(),
                           " of the cell at (",
                           cell.center(),
                           ").");
        return entry->second;
      };
      if constexpr (std::is_same_v<T, Field>)
        {
          Field field =
            per_point([piece_on](const Handle                   &cell,
                                 const Points                   &points,
                                 const dealii::ArrayView<Value> &results) {
              piece_on(cell).evaluate(cell, points, results);
            });
          field.piece_on = piece_on;
          if (std::none_of(values.begin(), values.end(), [](const auto &entry) {
                return entry.second.variation == Variation::per_point;
              }))
            field.variation = Variation::per_cell;
          return field;
        }
      else
        return Field(piece_on);
    }

    /**
     * Make a field that is constant on each coarse cell and its descendants.
     *
     * @param values One value for each coarse_cell_number() of the whole mesh.
     * @return A field whose evaluation throws ExcBadInput if the triangulation
     *   has another number of coarse cells.
     */
    template <typename T>
    static Field
    by_coarse_cell(std::vector<T> values)
    {
      return Field([values = std::make_shared<const std::vector<T>>(
                      std::move(values))](const Handle &cell) {
        require_size(values->size(), cell.n_coarse_cells(), "coarse");
        return (*values)[cell.coarse_cell_number()];
      });
    }

    /**
     * Make a field that is constant on each active cell.
     *
     * @param values One value for each active_cell_index(). It is not copied,
     *   and must outlive the field.
     * @return A field whose evaluation throws ExcBadInput if the size of
     *   @p values is not n_active_cells().
     */
    template <typename Container>
    static Field
    by_active_cell(const Container &values)
    {
      return Field([&values](const Handle &cell) {
        require_size(values.size(), cell.n_active_cells(), "active");
        return values[cell.active_cell_index()];
      });
    }

    /**
     * Reject a temporary container at compile time.
     *
     * @param values A temporary, which would be destroyed before the field is
     *   used.
     */
    template <typename Container>
    static Field
    by_active_cell(const Container &&values) = delete;

    /**
     * Evaluate the field at one point.
     *
     * @param cell The cell that contains @p x.
     * @param x A point in real coordinates.
     * @return The value there.
     * @throws ExcBadInput if the field's Function has been destroyed or has an
     *   unsuitable number of components, or if values given by material or by
     *   cell do not fit the mesh.
     */
    Value
    operator()(const Cell &cell, const dealii::Point<dim> &x) const
    {
      return (*this)(Handle(cell), x);
    }

    /**
     * Evaluate the field at several points of one cell.
     *
     * @param cell The cell that contains the points.
     * @param points The points, in real coordinates.
     * @param[out] values Receives one value for each point.
     * @throws ExcBadInput if @p values and @p points differ in size, and as
     *   operator()() does.
     */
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
      evaluate(Handle(cell), points, values);
    }

    /**
     * Tell whether the field is constant, constant on cells, or neither.
     *
     * @return The variation. It follows from the type that the field was made
     *   from, not from its values: a function of a point is always
     *   Variation::per_point.
     */
    Variation
    get_variation() const
    {
      return variation;
    }

    /** @cond */
    Value
    operator()(const Handle &cell, const dealii::Point<dim> &x) const
    {
      Value value{};
      evaluate(cell, Points(&x, 1), dealii::ArrayView<Value>(&value, 1));
      return value;
    }

    void
    value_list(const Handle                   &cell,
               const Points                   &points,
               const dealii::ArrayView<Value> &values) const
    {
      AssertDimension(values.size(), points.size());
      evaluate(cell, points, values);
    }

    /** The field that holds on a cell: one of by_material(), or this one. */
    const Field &
    internal_piece(const Handle &cell) const
    {
      return piece_on ? piece_on(cell).internal_piece(cell) : *this;
    }

    /** Null unless the field is an Expression of the place. */
    const internal::FieldText *
    internal_text() const
    {
      return text.get();
    }
    /** @endcond */

  private:
    friend class Expression<dim>;

    using Evaluator = std::function<
      void(const Handle &, const Points &, const dealii::ArrayView<Value> &)>;

    static Field
    per_point(Evaluator evaluator)
    {
      Field field(Value{});
      field.evaluate  = std::move(evaluator);
      field.variation = Variation::per_point;
      return field;
    }

    template <typename OnCell>
    void
    set_per_cell(const OnCell &on_cell)
    {
      variation = Variation::per_cell;
      evaluate =
        one_by_one([on_cell](const Handle &cell, const dealii::Point<dim> &) {
          return convert(on_cell(cell));
        });
    }

    void
    set_constant(const Value &value)
    {
      variation = Variation::constant;
      evaluate  = one_by_one(
        [value](const Handle &, const dealii::Point<dim> &) { return value; });
    }

    template <typename AtPoint>
    static Evaluator
    one_by_one(AtPoint at_point)
    {
      return [at_point =
                std::move(at_point)](const Handle                   &cell,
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

    Evaluator                                  evaluate;
    Variation                                  variation = Variation::per_point;
    std::shared_ptr<const internal::FieldText> text;
    std::function<const Field &(const Handle &)> piece_on;
  };

  /** A Field of numbers, such as a source. */
  template <int dim>
  using ScalarField = Field<dim, double>;

  /** A Field of tensors, such as a permeability. */
  template <int dim>
  using TensorField = Field<dim, dealii::Tensor<2, dim>>;

  /** A number for a cell and one of its faces; see Problem::face_resistance. */
  template <int dim>
  using FaceResistance =
    std::function<double(const typename ScalarField<dim>::Cell &cell,
                         const unsigned int                     face)>;
} // namespace dealflux

#endif
