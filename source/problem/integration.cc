#include "problem/integration.h"

#include "base/cell_map.h"
#include "base/large_arrays.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  Integrator<dim>::Integrator(const FlatMesh<dim> &mesh,
                              const SourceRule     rule,
                              const unsigned int   n,
                              const unsigned int   degree)
    : mesh(mesh)
    , rule(rule)
    , cell_rules{{gauss_rule<dim>(false, n), gauss_rule<dim>(true, n)}}
    , face_rules{{CellShape<dim>::get(false).face_rule(n),
                  CellShape<dim>::get(true).face_rule(n)}}
    , traces{{&NodalSpace<dim>::get(!mesh.has_hypercubes, degree).traces,
              &NodalSpace<dim>::get(mesh.has_simplices, degree).traces}}
    , n_gauss(n)
  {
    for (const bool is_simplex : {false, true})
      for (const Point<dim - 1> &p : face_rules[is_simplex].get_points())
        traces_at_rules[is_simplex].push_back(traces[is_simplex]->values(p));
  }

  template <int dim>
  double
  Integrator<dim>::checked(const double       value,
                           const unsigned int cell,
                           const char        *name,
                           const double       minimum) const
  {
    if (!std::isfinite(value) || value < minimum)
      refuse("The ",
             name,
             " is ",
             std::isfinite(value) ? "negative" : "not finite",
             " in the ",
             mesh.describe(cell),
             ": ",
             value,
             '.');
    return value;
  }

  template <int dim>
  void
  Integrator<dim>::set_moments(const ScalarField<dim> &field,
                               const CellSpace<dim>   &space,
                               const bool              against_pairs,
                               const unsigned int      cell,
                               const char             *name,
                               const double            minimum,
                               double *const           result) const
  {
    const std::size_t n = space.n_pressures, n_rows = against_pairs ? n : 1;
    const CellGeometry<dim> geometry = mesh.geometry(cell);
    if (n == 1 ||
        (!against_pairs && field.get_variation() != Variation::per_point &&
         CellMap<dim>(geometry).has_constant_jacobian()))
      {
        const double total = over_cell(field, cell, name, minimum);
        for (std::size_t j = 0; j < n; ++j)
          result[j] = n == 1 ? total : space.shares[j] * total;
        return;
      }
    std::fill_n(result, n * n_rows, 0.);
    evaluate(field, cell, geometry, space.rule, name, minimum);
    for (unsigned int q = 0; q < space.rule.size(); ++q)
      for (std::size_t i = 0; i < n_rows; ++i)
        space.add_moments(q,
                          against_pairs ? terms[q] * space.at_rule(q, i) :
                                          terms[q],
                          result + i * n);
  }

  template <int dim>
  std::vector<double>
  Integrator<dim>::moments(const ScalarField<dim>          &field,
                           const CellSpaces<dim>           &spaces,
                           const bool                       against_pairs,
                           const std::vector<std::uint8_t> &is_active,
                           const char                      *name,
                           const double                     minimum) const
  {
    if (field.get_variation() == Variation::constant && field({}, {}) == 0)
      return {};
    const std::size_t room =
      spaces.n_pressures * (against_pairs ? spaces.n_pressures : 1);
    std::vector<double> result = large_array<double>(mesh.n_owned * room);
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (is_active[c])
        set_moments(
          field, spaces[c], against_pairs, c, name, minimum, &result[c * room]);
    return result;
  }

  template <int dim>
  double
  Integrator<dim>::over_cell(const ScalarField<dim> &field,
                             const unsigned int      cell,
                             const char             *name,
                             const double            minimum) const
  {
    const auto value_at = [&](const Point<dim> &x) {
      return checked(field(mesh.handle(cell), x), cell, name, minimum);
    };

    const CellGeometry<dim> geometry = mesh.geometry(cell);
    if (field.get_variation() == Variation::constant)
      return value_at({}) * geometry.volume();
    if (field.get_variation() != Variation::per_point ||
        rule == SourceRule::center)
      return value_at(geometry.center()) * geometry.volume();

    double sum = 0;
    if (rule == SourceRule::face_centers)
      {
        for (unsigned int f = 0; f < geometry.shape->n_faces; ++f)
          sum += value_at(
            geometry.just_inside(geometry.point(geometry.unit_face_center(f))));
        return sum / geometry.shape->n_faces * geometry.volume();
      }

    evaluate(field,
             cell,
             geometry,
             cell_rules[geometry.shape->is_simplex],
             name,
             minimum);
    return std::accumulate(terms.begin(), terms.end(), 0.);
  }

  template <int dim>
  void
  Integrator<dim>::evaluate(const ScalarField<dim>  &field,
                            const unsigned int       cell,
                            const CellGeometry<dim> &geometry,
                            const Quadrature<dim>   &quadrature,
                            const char              *name,
                            const double             minimum) const
  {
    const CellMap<dim> map(geometry);
    positions.resize(quadrature.size());
    terms.resize(quadrature.size());
    for (unsigned int q = 0; q < quadrature.size(); ++q)
      positions[q] = map.point(quadrature.point(q));
    field.value_list(mesh.handle(cell), positions, terms);

    double J = 0;
    for (unsigned int q = 0; q < quadrature.size(); ++q)
      {
        if (q == 0 || !map.has_constant_jacobian())
          J = determinant(map.jacobian(quadrature.point(q)));
        if (J != 0 && !(terms[q] >= minimum &&
                        terms[q] <= std::numeric_limits<double>::max()))
          checked(terms[q], cell, name, minimum);
        // The map of a polyhedron that is not convex folds over.
        terms[q] = J == 0 ? 0 :
                            terms[q] * quadrature.weight(q) *
                              (mesh.is_polyhedral ? J : std::abs(J));
      }
  }

  template <int dim>
  template <typename Action>
  void
  Integrator<dim>::for_each_face_point(const ScalarField<dim> &field,
                                       const unsigned int      face,
                                       const Action           &action,
                                       const Partition<dim>   *partition) const
  {
    const unsigned int         cell     = mesh.faces[face].cells[0];
    const unsigned int         f        = mesh.faces[face].numbers[0];
    const CellGeometry<dim>    geometry = mesh.geometry(cell);
    const auto                 vertices = mesh.face_vertices_in_cell(cell, f);
    const Quadrature<dim - 1> &points = face_rules[geometry.shape->is_simplex];
    const auto                 value_at = [&](const Point<dim> &x) {
      const double value = field(mesh.handle(cell), x);
      if (!std::isfinite(value))
        refuse("The boundary value is not finite at (",
               x,
               "), on the ",
               mesh.describe(cell),
               '.');
      return value;
    };
    if constexpr (dim == 3)
      if (mesh.is_polyhedral)
        {
          // Means are by area here, and all vertices have the same.
          const Patch<3> &patch = mesh.patches[face][0];
          for (const auto &[x, share] :
               rule_on_patch(geometry, f, patch, points))
            action(x, value_at(x), share, Moments(4, 0.25), patch.area.norm());
          return;
        }
    const auto visit = [&](const Point<dim - 1> &on_face,
                           const double          share,
                           const Moments        &basis) {
      const Point<dim> p = geometry.shape->point_on_face(vertices, on_face),
                       x = geometry.point(p);
      action(x, value_at(x), share, basis, geometry.area_vector(f, p).norm());
    };
    if (partition == nullptr)
      for (unsigned int q = 0; q < points.size(); ++q)
        visit(points.point(q),
              points.weight(q),
              traces_at_rules[geometry.shape->is_simplex][q]);
    else
      for (const PartPoint<dim> &point : partition->points(n_gauss + 1))
        {
          Point<dim - 1> on_face;
          for (unsigned int d = 0; d < dim - 1; ++d)
            on_face[d] = partition->part.own_point(point.in_cube)[d];
          visit(on_face,
                point.weight,
                traces[geometry.shape->is_simplex]->values(on_face));
        }
  }

  template <int dim>
  typename Integrator<dim>::Moments
  Integrator<dim>::over_face(const ScalarField<dim> &field,
                             const unsigned int      face,
                             const Partition<dim>   *partition) const
  {
    Moments moments(
      traces[mesh.shape(mesh.faces[face].cells[0]).is_simplex]->size());
    double gross = 0;
    for_each_face_point(
      field,
      face,
      [&](const Point<dim> &,
          const double   value,
          const double   share,
          const Moments &basis,
          const double   area) {
        for (unsigned int j = 0; j < moments.size(); ++j)
          moments[j] += share * basis[j] * area * value;
        gross += share * area * std::abs(value);
      },
      partition);
    if (partition == nullptr)
      return moments;
    const Moments usual  = over_face(field, face);
    double        change = 0;
    for (unsigned int j = 0; j < moments.size(); ++j)
      change += std::abs(moments[j] - usual[j]);
    return change > quadrature_slack * gross && partition->obstacle.empty() ?
             moments :
             usual;
  }

  template <int dim>
  typename Integrator<dim>::Moments
  Integrator<dim>::face_means(const ScalarField<dim> &field,
                              const unsigned int      face,
                              const Tensor<1, dim>   &slope) const
  {
    // Relative to the first value, so that the means of a constant are exact.
    const FaceBasis<dim> &own =
      *traces[mesh.shape(mesh.faces[face].cells[0]).is_simplex];
    std::optional<double> first;
    Moments               means(own.size());
    for_each_face_point(field,
                        face,
                        [&](const Point<dim> &x,
                            const double      value,
                            const double      share,
                            const Moments    &basis,
                            const double) {
                          const double potential = value - slope * x;
                          first                  = first.value_or(potential);
                          for (unsigned int j = 0; j < means.size(); ++j)
                            means[j] += share * basis[j] / own.means[j] *
                                        (potential - *first);
                        });
    for (double &mean : means)
      mean += first.value_or(0);
    return means;
  }

  template <int dim>
  std::unique_ptr<const DataRules<dim>>
  Integrator<dim>::resolve_source(const ScalarField<dim>          &source,
                                  const std::vector<std::uint8_t> &is_active,
                                  const double n_boxes) const
  {
    std::vector<Datum<dim>> data;
    if (rule == SourceRule::gauss)
      data.push_back({"source", &source});
    return std::make_unique<const DataRules<dim>>(
      mesh,
      data,
      &is_active,
      typename DataRules<dim>::Settings{1, 1e-8, n_boxes});
  }

  template <int dim>
  Vector<double>
  Integrator<dim>::fine_moments(const ScalarField<dim> &source,
                                const CellSpaces<dim>  &spaces,
                                const FineRule         &fine) const
  {
    terms.resize(fine.weights.size());
    source.value_list(mesh.handle(fine.cell), fine.positions, terms);
    for (std::size_t q = 0; q < terms.size(); ++q)
      terms[q] = fine.weights[q] == 0 ? 0 : terms[q] * fine.weights[q];
    Vector<double> result(spaces[fine.cell].n_pressures);
    result[0] = checked(std::accumulate(terms.begin(), terms.end(), 0.),
                        fine.cell,
                        "source",
                        -HUGE_VAL);
    if (result.size() == 1)
      return result;

    const bool is_simplex = mesh.shape(fine.cell).is_simplex;
    if (!nodes[is_simplex])
      pressures_at_nodes[is_simplex] = shape_values(
        *spaces[fine.cell].pressures,
        nodes[is_simplex].emplace(is_simplex, spaces.degree - 1).unit_points);
    nodes[is_simplex]
      ->interpolate(pressures_at_nodes[is_simplex], fine.points)
      .Tvmult(result, Vector<double>(terms.begin(), terms.end()));
    return result;
  }

  template <int dim>
  std::vector<double>
  Integrator<dim>::source_moments(const ScalarField<dim>          &source,
                                  const CellSpaces<dim>           &spaces,
                                  const std::vector<std::uint8_t> &is_active,
                                  const std::vector<FineRule>     &rules) const
  {
    std::vector<double> result =
      moments(source, spaces, false, is_active, "source");
    if (result.empty())
      result = large_array<double>(mesh.n_owned * spaces.n_pressures);
    for (const FineRule &fine : rules)
      {
        const Vector<double> finer = fine_moments(source, spaces, fine);
        std::copy(
          finer.begin(), finer.end(), &result[fine.cell * spaces.n_pressures]);
      }
    return result;
  }

  template <int dim>
  std::vector<double>
  Integrator<dim>::source_moments(const ScalarField<dim>          &source,
                                  const CellSpaces<dim>           &spaces,
                                  const std::vector<std::uint8_t> &is_active,
                                  const DataRules<dim>            &rules,
                                  std::vector<FineRule> *const     needed) const
  {
    std::vector<double> result =
      source_moments(source, spaces, is_active, std::vector<FineRule>());
    for (const auto &[c, partition] : rules.partitions)
      // The integral of a pole would only say where the boxes end.
      if (partition.obstacle.empty())
        {
          const CellGeometry<dim> geometry = mesh.geometry(c);
          const CellMap<dim>      map(geometry);
          FineRule fine{c, partition.points(spaces.n_gauss + 1), {}, {}};
          for (const PartPoint<dim> &point : fine.points)
            {
              const double J = determinant(map.jacobian(point.unit_point));
              fine.positions.push_back(map.point(point.unit_point));
              fine.weights.push_back(point.weight * geometry.shape->volume *
                                     (mesh.is_polyhedral ? J : std::abs(J)));
            }
          const Vector<double> finer = fine_moments(source, spaces, fine);
          double *const        usual = &result[c * spaces.n_pressures];
          Vector<double>       change(usual, usual + finer.size());
          change -= finer;
          if (!(change.l1_norm() >
                quadrature_slack *
                  Vector<double>(terms.begin(), terms.end()).l1_norm()))
            continue;
          std::copy(finer.begin(), finer.end(), usual);
          if (needed != nullptr)
            needed->push_back(std::move(fine));
        }
    return result;
  }

  template <int dim>
  std::vector<std::tuple<Point<dim>, double, double>>
  Integrator<dim>::on_face(const ScalarField<dim> &field,
                           const unsigned int      face) const
  {
    std::vector<std::tuple<Point<dim>, double, double>> samples;
    for_each_face_point(
      field,
      face,
      [&](const Point<dim> &x,
          const double      value,
          const double      share,
          const Moments &,
          const double area) { samples.emplace_back(x, value, share * area); });
    return samples;
  }

  template class Integrator<2>;
  template class Integrator<3>;
} // namespace dealflux::internal
