#include "exact_flow.h"

#include <boost/algorithm/string/join.hpp>
#include <boost/algorithm/string/predicate.hpp>

#include <iomanip>

#include "base/mpi.h"
#include "problem/data_rules.h"

namespace dealflux::app
{
  using namespace dealii;
  using internal::message;
  using internal::refuse;

  namespace
  {
    const std::string pressure_key = "Exact solution/Pressure",
                      derive_key   = "Exact solution/Derive";

    /** As expressions. */
    struct DerivedTexts
    {
      std::string velocity, source;
    };

    template <int dim>
    DerivedTexts
    derive_texts(const Parameters   &p,
                 const Problem<dim> &problem,
                 const std::string  &permeability,
                 const std::string  &storage)
    {
      const auto number = [](const double value) {
        return message('(', std::setprecision(17), value, ')');
      };
      const std::vector<std::string> K        = split(permeability, ';');
      const std::string              pressure = '(' + p.exact.pressure + ')',
                        viscosity             = number(problem.viscosity);
      std::string potential                   = pressure;
      for (unsigned int d = 0; d < dim; ++d)
        if (problem.specific_weight[d] != 0)
          potential +=
            message('-', number(problem.specific_weight[d]), '*', "xyz"[d]);

      DerivedTexts texts;
      for (unsigned int i = 0; i < dim; ++i)
        for (unsigned int j = 0; j < dim; ++j)
          if (i == j || K.size() > dim)
            texts.velocity +=
              message(i > 0 && j == (K.size() > dim ? 0 : i) ? ";" : "",
                      "-(",
                      K[K.size() > dim ? i * dim + j : i % K.size()],
                      ")*diff(",
                      potential,
                      ',',
                      "xyz"[j],
                      ")/",
                      viscosity);
      texts.source = message(
        "-diffusion(", potential, ',', boost::join(K, ","), ")/", viscosity);
      if (!p.absorption.empty() && p.absorption != "0")
        texts.source += message("+(", p.absorption, ")*", pressure);
      if (p.task == "transient")
        texts.source += message("+(", storage, ")*diff(", pressure, ",t)");
      return texts;
    }

    /** For each material id. */
    template <int dim>
    std::map<types::material_id, DerivedTexts>
    derive_by_region(const Parameters &p, const Model<dim> &model)
    {
      RegionTexts permeabilities = permeability_texts(p, model.regions),
                  storages       = storage_texts(p, model.regions);
      std::set<unsigned int> ids = {0};
      for (const NamedPart &region : model.regions.parts)
        ids.insert(region.ids.begin(), region.ids.end());
      const bool is_one_storage = storages.empty();
      std::map<types::material_id, DerivedTexts> texts;
      for (const unsigned int id : ids)
        texts[id] = derive_texts(
          p,
          model.problem,
          permeabilities
            .emplace(id,
                     p.permeability.expression.empty() ?
                       "1" :
                       p.permeability.expression)
            .first->second,
          storages.emplace(id, is_one_storage ? p.transient.storage : "0")
            .first->second);
      return texts;
    }

    template <int dim>
    Expression<dim>
    parse_components(const std::string &key,
                     const std::string &text,
                     const unsigned int n,
                     const Scope       &scope)
    {
      Expression<dim> expression = parse_expression<dim>(key, text, scope);
      if (expression.n_components != n)
        refuse(key,
               " needs ",
               n,
               n == 1 ? " expression" : " expressions with \";\" between them",
               ", not ",
               expression.n_components,
               '.');
      return expression;
    }

    /** The exact solution is kept in fields of diagonal tensors, which may be
     * infinite. Of each tensor, @p pick gives the value. */
    template <int dim, typename Pick>
    auto
    value_list(const TensorField<dim> &diagonal, const Pick &pick)
    {
      return
        [diagonal, pick, tensors = std::vector<Tensor<2, dim>>()](
          const auto &cell, const auto &points, const auto &values) mutable {
          tensors.resize(points.size());
          diagonal.value_list(cell, points, tensors);
          std::transform(tensors.begin(), tensors.end(), values.begin(), pick);
        };
    }

    template <int dim>
    void
    set_velocity(const TensorField<dim> &diagonal, ExactSolution<dim> &exact)
    {
      exact.velocity_list =
        value_list(diagonal, [](const Tensor<2, dim> &value) {
          Tensor<1, dim> u;
          for (unsigned int d = 0; d < dim; ++d)
            u[d] = value[d][d];
          return u;
        });
    }

    /** Collective. Empty if there are so many that they form a line. */
    template <int dim>
    std::vector<Point<dim>>
    singular_vertices(const Model<dim> &model)
    {
      constexpr std::size_t most         = 16;
      const MPI_Comm        communicator = model.communicator;
      std::set<Point<dim>, decltype(&internal::comes_first<dim>)> points(
        internal::comes_first<dim>);
      std::array<Tensor<1, dim>, internal::max_vertices<dim>> u;
      for (const auto &cell :
           model.mesh().triangulation().active_cell_iterators())
        if (cell->is_locally_owned() && points.size() <= most)
          {
            const auto vertices =
              internal::CellGeometry<dim>::of(cell).vertices;
            const unsigned int n = cell->n_vertices();
            model.exact.velocity_list(
              cell, {vertices.data(), n}, {u.data(), n});
            for (unsigned int v = 0; v < n; ++v)
              if (!std::isfinite(u[v].norm_square()))
                points.insert(vertices[v]);
          }
      for (const Point<dim> &x : internal::concatenate(
             std::vector<Point<dim>>(points.begin(), points.end()),
             communicator))
        points.insert(x);
      return {points.begin(),
              points.size() <= most ? points.end() : points.begin()};
    }
  } // namespace

  bool
  is_exact(const std::string &value)
  {
    return boost::iequals(value, "exact");
  }

  template <int dim>
  ScalarField<dim>
  exact_pressure(const std::string &key,
                 const Parameters  &p,
                 const Model<dim>  &model)
  {
    if (p.exact.pressure.empty())
      refuse(key, " needs ", pressure_key, " here.");
    return parse_components<dim>(
      pressure_key, p.exact.pressure, 1, model.scope);
  }

  template <int dim>
  ScalarField<dim>
  exact_outflow(const std::string &key, const Model<dim> &model)
  {
    if (!model.exact.velocity_list)
      refuse(key,
             ": the value `exact` needs ",
             derive_key,
             " or Exact solution/Velocity.");
    if (model.is_curved)
      refuse(key,
             ": the value `exact` needs straight cells. Give the exact "
             "pressure on a curved boundary.");
    return [velocity =
              Field<dim, Tensor<1, dim>>::in_bulk(model.exact.velocity_list)](
             const typename ScalarField<dim>::Cell &cell, const Point<dim> &x) {
      const auto       geometry = internal::CellGeometry<dim>::of(cell);
      const Point<dim> p =
        geometry.unit_point(x).value_or(geometry.shape->center);
      double         nearest = HUGE_VAL;
      Tensor<1, dim> normal;
      for (const unsigned int f : cell->face_indices())
        if (const double distance = (geometry.unit_face_center(f) - p) *
                                    geometry.shape->area_vectors[f];
            cell->at_boundary(f) && distance < nearest)
          {
            nearest = distance;
            normal  = geometry.area_vector(f, p);
          }
      return velocity(cell, x) * normal / normal.norm();
    };
  }

  template <int dim>
  void
  describe_exact_solution(const Parameters &p, Model<dim> &model)
  {
    if (!p.exact.pressure.empty())
      {
        const Expression<dim> pressure =
          parse_components<dim>(pressure_key, p.exact.pressure, 1, model.scope);
        model.exact.pressure = [pressure](const Point<dim> &x) {
          return pressure.value(x);
        };
        model.exact.pressure_list = value_list<dim>(
          pressure, [](const Tensor<2, dim> &value) { return value[0][0]; });
      }
    if (!p.exact.velocity.empty())
      set_velocity<dim>(
        parse_components<dim>(
          "Exact solution/Velocity", p.exact.velocity, dim, model.scope),
        model.exact);
    if (!p.exact.derive)
      return;

    if (p.exact.pressure.empty())
      refuse(derive_key, " needs ", pressure_key, '.');
    if (!p.exact.velocity.empty() || (!p.source.empty() && p.source != "0"))
      refuse(derive_key,
             " makes the velocity and the source. Leave out Exact "
             "solution/Velocity and Source/Expression.");
    // A fault in the storage must be reported for its own key.
    if (p.task == "transient")
      make_storage(p, model);
    std::map<types::material_id, ScalarField<dim>> sources;
    std::map<types::material_id, TensorField<dim>> velocities;
    std::set<std::string>                          distinct;
    for (const auto &[id, texts] : derive_by_region(p, model))
      {
        sources.emplace(
          id, parse_expression<dim>(derive_key, texts.source, model.scope));
        velocities.emplace(
          id, parse_expression<dim>(derive_key, texts.velocity, model.scope));
        distinct.insert(texts.source);
      }
    model.problem.source = distinct.size() == 1 ?
                             sources.at(0) :
                             ScalarField<dim>::by_material(sources);
    set_velocity(TensorField<dim>::by_material(velocities), model.exact);
  }

  template <int dim>
  void
  examine_exact_solution(const Parameters &p, Model<dim> &model)
  {
    if (model.exact.velocity_list)
      model.exact.singular_points = singular_vertices(model);
    if (!p.exact.derive)
      return;
    std::map<types::material_id, std::shared_ptr<const internal::Formulas>>
      flows;
    for (const auto &[id, texts] : derive_by_region(p, model))
      flows[id] = Expression<dim>(p.exact.pressure + ';' + texts.velocity,
                                  derive_key,
                                  p.definitions)
                    .internal_formulas();
    // One formula without a switch cannot jump.
    internal::Formulas::Registers registers;
    const Point<dim>              anywhere;
    flows.at(0)->evaluate(&anywhere[0], 1, 0, registers);
    if (flows.size() == 1 && flows.at(0)->switch_levels(registers).empty())
      return;

    const internal::FlatMesh<dim> mesh(model.mesh(), nullptr, p.degree);
    for (const double share : model.scope.clock ?
                                std::vector{0.0137, 0.5309, 0.9871} :
                                std::vector{0.})
      read_for(derive_key, [&] {
        require_continuity(flows, mesh, share * p.transient.end_time);
      });
  }

#define INSTANTIATE(dim)                                                       \
  template void describe_exact_solution(const Parameters &, Model<dim> &);     \
  template void examine_exact_solution(const Parameters &, Model<dim> &);      \
  template ScalarField<dim> exact_pressure(                                    \
    const std::string &, const Parameters &, const Model<dim> &);              \
  template ScalarField<dim> exact_outflow(const std::string &,                 \
                                          const Model<dim> &)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::app
