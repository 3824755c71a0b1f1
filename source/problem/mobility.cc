#include "problem/mobility.h"

#include "base/cell_map.h"
#include "base/large_arrays.h"
#include "grid/polyhedron.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  bool
  is_positive_definite(const SymmetricTensor<2, dim> &tensor)
  {
    // The pivots of an LDL^T factorisation, against the diagonal they come
    // from.
    Tensor<2, dim> rest = tensor;
    for (unsigned int k = 0; k < dim; ++k)
      {
        if (!(rest[k][k] > 1e-14 * std::abs(tensor[k][k])))
          return false;
        for (unsigned int i = k + 1; i < dim; ++i)
          for (unsigned int j = k + 1; j < dim; ++j)
            rest[i][j] -= rest[i][k] / rest[k][k] * rest[k][j];
      }
    return true;
  }

  namespace
  {
    /** Replace the zeros of @p K along a cell's axes, and return those as bits.
     */
    template <int dim>
    std::uint8_t
    fill_closed_axes(const CellGeometry<dim> &cell, SymmetricTensor<2, dim> &K)
    {
      if (cell.shape->is_simplex || cell.collapsed != Collapsed::no)
        return 0;
      const Tensor<2, dim> axes   = layer_axes(cell);
      unsigned int         closed = 0;
      double               least  = trace(K);
      for (unsigned int d = 0; d < dim; ++d)
        // Only a turned tensor has round-off in place of its zero.
        if (const double round_off =
              axes[d] * axes[d] == 1 && std::abs(axes[d][d]) == 1 ?
                0 :
                4e-15 * trace(K);
            (K * axes[d]).norm() <= round_off)
          closed |= 1U << d;
        else
          least = std::min(least, axes[d] * K * axes[d]);
      for (unsigned int d = 0; d < dim; ++d)
        if (((closed >> d) & 1U) != 0)
          K += least * symmetrize(outer_product(axes[d], axes[d]));
      return closed;
    }
  } // namespace

  template <int dim>
  Mobility<dim>::Mobility(const FlatMesh<dim>   &mesh,
                          const Problem<dim>    &problem,
                          const MobilitySampling wanted,
                          const bool             may_be_singular)
    : mesh(mesh)
    , permeability(problem.permeability)
    , inverse_viscosity(1 / problem.viscosity)
    , sampling(permeability.get_variation() == Variation::per_point ?
                 wanted :
                 MobilitySampling::center)
  {
    if (!(problem.viscosity > 0) || !std::isfinite(problem.viscosity))
      refuse("The viscosity must be positive and finite, not ",
             problem.viscosity,
             '.');

    if (sampling == MobilitySampling::corners)
      corner_stride = 1;
    if (may_be_singular && sampling == MobilitySampling::center)
      closed_axes.resize(mesh.n_cells());
    if (permeability.get_variation() != Variation::constant || may_be_singular)
      cell_stride = corner_stride == 0 ? 1 : max_vertices<dim>;

    values = large_array<Value>(
      std::max<std::size_t>(1, mesh.n_cells() * cell_stride));
    collectively(mesh.communicator, [&] {
      for (unsigned int c = 0;
           c < (cell_stride == 0 ? std::min(1U, mesh.n_owned) : mesh.n_owned);
           ++c)
        {
          std::uint8_t closed = 0;
          sample(permeability, c, &values[c * cell_stride], closed);
          if (closed != 0)
            closed_axes[c] = closed;
        }
    });
    if (cell_stride > 0)
      mesh.update_ghosts(values, cell_stride);
    if (!closed_axes.empty())
      mesh.update_ghosts(closed_axes);

    for (std::size_t i = 0; i < values.size() && has_diagonal_values; ++i)
      for (unsigned int k = dim; k < Value::n_independent_components; ++k)
        has_diagonal_values &= values[i].access_raw_entry(k) == 0;
  }

  template <int dim>
  void
  Mobility<dim>::sample(const TensorField<dim> &field,
                        const unsigned int      cell,
                        Value *const            result,
                        std::uint8_t           &closed) const
  {
    // The corners of a hexahedron, or the Gauss points of any cell.
    constexpr unsigned int           most = 8;
    std::array<Point<dim>, most>     points;
    std::array<Tensor<2, dim>, most> K;
    std::array<double, most>         weights{};
    unsigned int                     n_samples = 1;
    if (field.get_variation() == Variation::per_point)
      {
        const CellGeometry<dim> geometry = mesh.geometry(cell);
        const CellMap<dim>      map(geometry);
        points[0] = geometry.center();
        if (sampling == MobilitySampling::corners)
          {
            const Point<dim> center = points[0];
            const double     fraction =
              geometry.inner_fraction(map.jacobian(geometry.shape->center));
            n_samples = geometry.shape->n_vertices;
            for (unsigned int v = 0; v < n_samples; ++v)
              points[v] = geometry.vertices[v] +
                          fraction * (center - geometry.vertices[v]);
          }
        else if (sampling == MobilitySampling::mean)
          {
            static const Quadrature<dim> rules[2] = {gauss_rule<dim>(false, 2),
                                                     gauss_rule<dim>(true, 2)};
            const Quadrature<dim> &rule = rules[geometry.shape->is_simplex];
            n_samples                   = rule.size();
            AssertThrow(n_samples <= most, ExcInternalError());
            for (unsigned int q = 0; q < n_samples; ++q)
              {
                points[q]  = map.point(rule.point(q));
                weights[q] = rule.weight(q) *
                             std::abs(determinant(map.jacobian(rule.point(q))));
              }
          }
      }
    field.value_list(
      mesh.handle(cell), {points.data(), n_samples}, {K.data(), n_samples});

    unsigned int n_zero = 0;
    const double volume = std::accumulate(weights.begin(), weights.end(), 0.);
    for (unsigned int i = 0; i < n_samples; ++i)
      {
        const Value value =
          checked(K[i], cell, true, closed_axes.empty() ? nullptr : &closed);
        n_zero += value[0][0] == 0 ? 1 : 0;
        if (n_samples > 1 && sampling == MobilitySampling::mean)
          *result += weights[i] / volume * value;
        else
          result[i] = value;
      }
    // A field that stands in for the sampled one may vary less.
    if (n_samples == 1 && corner_stride == 1)
      std::fill_n(result + 1, mesh.shape(cell).n_vertices - 1, *result);

    if (n_zero > 0 && n_zero < n_samples)
      refuse("The permeability is not positive definite in the ",
             mesh.describe(cell),
             ": it is zero in a part of the cell.");
  }

  template <int dim>
  inline typename Mobility<dim>::Value
  Mobility<dim>::checked(const Tensor<2, dim> &K,
                         const unsigned int    cell,
                         const bool            may_vanish,
                         std::uint8_t *const   closed) const
  {
    // Nearly every K is symmetric, and has minors well above round-off.
    Value value;
    bool  is_plain = closed == nullptr && K[0][0] > 0 && K[1][1] > 0 &&
                    K[0][1] * K[0][1] < 0.999999 * K[0][0] * K[1][1];
    double product = 1;
#pragma GCC unroll 3
    for (unsigned int i = 0; i < dim; ++i)
      {
        product *= K[i][i];
        for (unsigned int j = i; j < dim; ++j)
          {
            is_plain &= K[i][j] == K[j][i];
            value[i][j] = K[i][j] * inverse_viscosity;
          }
      }
    is_plain &= product > 0 && determinant(K) > 1e-6 * product;
    return is_plain ? value : examined(K, cell, may_vanish, closed);
  }

  template <int dim>
  typename Mobility<dim>::Value
  Mobility<dim>::examined(const Tensor<2, dim> &K,
                          const unsigned int    cell,
                          const bool            may_vanish,
                          std::uint8_t *const   closed) const
  {
    Value value;
    bool  is_symmetric = true, is_finite = true, is_zero = true;
    for (unsigned int i = 0; i < dim; ++i)
      for (unsigned int j = i; j < dim; ++j)
        {
          value[i][j] = (K[i][j] + K[j][i]) / 2;
          is_finite &= std::isfinite(value[i][j]);
          is_zero &= K[i][j] == 0 && K[j][i] == 0;
          is_symmetric &= std::abs(K[i][j] - K[j][i]) <=
                          1e-10 * (std::abs(K[i][i]) + std::abs(K[j][j]));
        }

    if (closed != nullptr && !is_zero && is_finite)
      *closed = fill_closed_axes(mesh.geometry(cell), value);
    if (!(is_zero && may_vanish) &&
        !(is_finite && is_symmetric && is_positive_definite(value)))
      refuse("The permeability is not ",
             !is_finite    ? "finite" :
             !is_symmetric ? "symmetric" :
                             "positive definite",
             " in the ",
             mesh.describe(cell),
             ": K = [",
             K,
             "].",
             closed == nullptr && is_finite && determinant(K) == 0 ?
               " The methods automatic, mimetic and two-point take a zero "
               "along an axis of the cell, at degree 1 on straight cells." :
               "");
    return value * inverse_viscosity;
  }

  template <int dim>
  typename Mobility<dim>::Value
  Mobility<dim>::at_point(const unsigned int cell, const Point<dim> &x) const
  {
    Assert(corner_stride == 0, ExcInternalError());
    return calls_field() ?
             checked(permeability(mesh.handle(cell), x), cell, false) :
             at_corner(cell, 0);
  }

  template <int dim>
  void
  Mobility<dim>::at_points(const unsigned int             cell,
                           const std::vector<Point<dim>> &points,
                           std::vector<Value>            &result) const
  {
    result.assign(points.size(), at_corner(cell, 0));
    if (!calls_field())
      return;
    thread_local std::vector<Tensor<2, dim>> K;
    K.resize(points.size());
    permeability.value_list(mesh.handle(cell), points, K);
    for (std::size_t i = 0; i < K.size(); ++i)
      result[i] = checked(K[i], cell, false);
  }

  template <int dim>
  typename Mobility<dim>::Value
  Mobility<dim>::at_node(const unsigned int       cell,
                         const CellGeometry<dim> &geometry,
                         const NodalSpace<dim>   &space,
                         const unsigned int       node) const
  {
    if (!calls_field())
      return at_corner(cell, 0);
    const Point<dim> &p = space.rule.point(node), x = geometry.point(p);
    if (space.part_of_node[node] == space.inside)
      return at_point(cell, x);

    // One step inside would limit the accuracy, so two are extrapolated.
    const Tensor<1, dim> inward = space.shape.center - p;
    const Tensor<1, dim> step =
      geometry.inner_fraction() * (geometry.bend != nullptr ?
                                     geometry.jacobian(p) * inward :
                                     geometry.center() - x);
    const Value near = at_point(cell, x + step),
                far = at_point(cell, x + 2. * step), limit = 2. * near - far;
    return (near - far).norm() < 1e-3 * far.norm() &&
               is_positive_definite(limit) ?
             limit :
             far;
  }

  template <int dim>
  typename Mobility<dim>::Value
  Mobility<dim>::typical(const unsigned int cell) const
  {
    const unsigned int n = corner_stride == 0 ? 1 : mesh.shape(cell).n_vertices;
    Value              sum;
    for (unsigned int v = 0; v < n; ++v)
      sum += at_corner(cell, v);
    return sum / double(n);
  }

  template <int dim>
  bool
  Mobility<dim>::was_sampled_from(const TensorField<dim> &field,
                                  const unsigned int      cell) const
  {
    std::array<Value, max_vertices<dim>> samples;
    std::uint8_t                         closed = 0;
    try
      {
        sample(field, cell, samples.data(), closed);
      }
    catch (const ExcBadInput &)
      {
        return false;
      }
    return (closed_axes.empty() || closed == closed_axes[cell]) &&
           std::equal(samples.begin(),
                      samples.begin() + std::max<std::size_t>(1, cell_stride),
                      &at_corner(cell, 0));
  }

  template <int dim>
  Tensor<2, dim>
  Mobility<dim>::permeability_at_center(const unsigned int      cell,
                                        const TensorField<dim> *field) const
  {
    if (field != nullptr && was_sampled_from(*field, cell))
      return (*field)(mesh.handle(cell), mesh.geometry(cell).center());
    return typical(cell) / inverse_viscosity;
  }

  template bool
  is_positive_definite(const SymmetricTensor<2, 2> &);
  template bool
  is_positive_definite(const SymmetricTensor<2, 3> &);
  template class Mobility<2>;
  template class Mobility<3>;
} // namespace dealflux::internal
