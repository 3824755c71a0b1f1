#include <dealflux/analysis/errors.h>

#include "base/cell_map.h"
#include "base/mpi.h"
#include "grid/polyhedron.h"
#include "problem/cell_samples.h"

namespace dealflux
{
  using namespace dealii;

  std::string
  to_string(const Norm norm)
  {
    const char *const names[] = {"pressure",
                                 "pressure_max",
                                 "pressure_l2",
                                 "flux",
                                 "flux_max",
                                 "energy",
                                 "velocity_l2",
                                 "divergence_l2",
                                 "velocity_hdiv",
                                 "flux_integrals",
                                 "flux_midpoints",
                                 "flux_interior_midpoints",
                                 "flux_vertices",
                                 "divergence_centers"};
    return names[static_cast<unsigned int>(norm)];
  }

  namespace
  {
    /** A rule in shells that halve towards a vertex. */
    template <int dim>
    Quadrature<dim>
    graded_rule(const internal::CellShape<dim> &shape,
                const unsigned int              vertex,
                const unsigned int              n_gauss)
    {
      // As a cone from the vertex over each face that it does not lie on.
      constexpr unsigned int    n_shells = 45;
      const Quadrature<dim - 1> across =
        shape.face_rule(dim == 3 && shape.is_simplex ? 6 : n_gauss + 2);
      const Quadrature<1> along =
        internal::gauss_rule<1>(false, 2 * n_gauss - 4);
      const Point<dim> &apex = shape.vertices[vertex];

      std::vector<Point<dim>> points;
      std::vector<double>     weights;
      for (unsigned int f = 0; f < shape.n_faces; ++f)
        for (unsigned int q = 0; q < across.size(); ++q)
          {
            const Tensor<1, dim> ray =
              shape.point_on_face(shape.face_vertices[f], across.point(q)) -
              apex;
            const double height = ray * shape.area_vectors[f];
            for (unsigned int shell = 1; shell <= n_shells && height > 1e-12;
                 ++shell)
              for (unsigned int i = 0; i < along.size(); ++i)
                {
                  const double inner = std::ldexp(1., -int(shell)),
                               t     = inner * (1 + along.point(i)[0]);
                  points.push_back(apex + t * ray);
                  weights.push_back(across.weight(q) * height * inner *
                                    along.weight(i) * std::pow(t, dim - 1));
                }
          }
      return {points, weights};
    }

    /** A quadrature rule, with the means to evaluate a flow at its points. */
    template <int dim>
    struct SampledRule
    {
      SampledRule(const internal::CellSpace<dim> &space,
                  const Quadrature<dim>          &rule)
        : weights(rule.get_weights())
        , samples(space, rule.get_points())
      {}

      /** On the present cell of the samples. */
      double
      JxW(const std::size_t q) const
      {
        return weights[q] * samples.volume_factors[q];
      }

      std::vector<double>        weights;
      internal::CellSamples<dim> samples;
    };

    /** For each face the points of a rule and then its centre; last the
     * vertices of the cell. Centres and vertices have the weight zero. */
    template <int dim>
    Quadrature<dim>
    rule_on_faces(const internal::CellShape<dim> &shape,
                  const unsigned int              n_gauss)
    {
      const Quadrature<dim - 1> rule = shape.face_rule(n_gauss);
      std::vector<Point<dim>>   points;
      std::vector<double>       weights;
      for (unsigned int f = 0; f < shape.n_faces; ++f)
        {
          for (unsigned int q = 0; q < rule.size(); ++q)
            {
              points.push_back(
                shape.point_on_face(shape.face_vertices[f], rule.point(q)));
              weights.push_back(rule.weight(q));
            }
          points.push_back(
            internal::CellGeometry<dim>{&shape, {}}.unit_face_center(f));
          weights.push_back(0);
        }
      for (unsigned int v = 0; v < shape.n_vertices; ++v)
        {
          points.push_back(shape.vertices[v]);
          weights.push_back(0);
        }
      return {points, weights};
    }

    template <int dim>
    class ErrorSums
    {
    public:
      /** @p offered is as for PosedProblem::restore(). */
      ErrorSums(const Solution<dim>      &solution,
                const Problem<dim>       *offered,
                const ExactSolution<dim> &exact)
        : solution(solution)
        , problem(solution.internal_problem().posed.restore(offered))
        , exact(exact)
        , discrete(solution.internal_problem())
        , mesh(*discrete.mesh)
        , mobility(mesh,
                   problem,
                   discrete.coefficients.mobility->may_close() ?
                     internal::MobilitySampling::center :
                     internal::MobilitySampling::pointwise,
                   discrete.coefficients.mobility->may_close())
        , data_rules(mesh,
                     {{"permeability", nullptr, &problem.permeability},
                      {"source", &problem.source}},
                     &discrete.topology.is_active,
                     {1, 1e-3, 2e3})
        , shifts(discrete.coefficients.holds.size())
        , spaces(discrete.coefficients.spaces)
        , n_gauss(solution.statistics().degree + 3)
      {
        for (const bool is_simplex : {false, true})
          if (is_simplex ? mesh.has_simplices : mesh.has_hypercubes)
            {
              const internal::CellSpace<dim> &space =
                *spaces.of_shape[is_simplex];
              cell_rules[is_simplex].emplace(
                space, internal::gauss_rule<dim>(is_simplex, n_gauss));
              center_rules[is_simplex].emplace(
                space, internal::gauss_rule<dim>(is_simplex, n_gauss - 3));
              face_rules[is_simplex] = rule_on_faces(
                internal::CellShape<dim>::get(is_simplex), n_gauss - 1);
            }
      }

      Errors
      compute()
      {
        if (exact.pressure)
          find_shifts();
        for_each_cell([this](const unsigned int c) {
          const internal::CellVelocity<dim> velocity(solution, c);
          if (solution.statistics().degree > 1)
            add_gauss_point_terms(c, velocity);
          else
            add_center_terms(c, velocity.geometry);
          add_volume_terms(c, velocity);
          if (has_velocity && mesh.is_polyhedral)
            add_polyhedron_terms(c);
          else if (has_velocity)
            add_face_terms(c, velocity);
        });

        Errors errors;
        for (unsigned int i = 0; i < sums.size(); ++i)
          {
            const auto norm   = static_cast<Norm>(i);
            const auto reduce = [&](const double value) {
              return is_maximum(norm) ?
                       Utilities::MPI::max(value, mesh.communicator) :
                       std::sqrt(Utilities::MPI::sum(value, mesh.communicator));
            };
            if (Utilities::MPI::logical_or(is_spoiled[i], mesh.communicator))
              errors[norm] = {std::nan(""), std::nan("")};
            else if (Utilities::MPI::logical_or(is_used[i], mesh.communicator))
              errors[norm] = {reduce(sums[i].absolute),
                              reduce(sums[i].of_exact)};
          }
        return errors;
      }

    private:
      using Points = typename ScalarField<dim>::Points;

      static bool
      is_maximum(const Norm norm)
      {
        return norm == Norm::pressure_max || norm == Norm::flux_max;
      }

      template <typename Action>
      void
      for_each_cell(const Action &action) const
      {
        internal::collectively(mesh.communicator, [&] {
          for (unsigned int c = 0; c < mesh.n_owned; ++c)
            if (discrete.topology.is_active[c])
              action(c);
        });
      }

      double
      exact_pressure(const unsigned int c, const Point<dim> &x) const
      {
        return exact.pressure(x) - shifts[discrete.topology.regions.of_cell[c]];
      }

      /** This and the next two hold their values until they are called again.
       */
      const std::vector<double> &
      exact_pressures(const unsigned int c, const Points &places)
      {
        pressures.resize(places.size());
        if (exact.pressure_list)
          exact.pressure_list(mesh.iterator(c), places, pressures);
        else
          std::transform(places.begin(),
                         places.end(),
                         pressures.begin(),
                         std::cref(exact.pressure));
        for (double &pressure : pressures)
          pressure -= shifts[discrete.topology.regions.of_cell[c]];
        return pressures;
      }

      const std::vector<Tensor<1, dim>> &
      exact_velocities(const unsigned int c, const Points &places)
      {
        velocities.resize(places.size());
        if (exact.velocity_list)
          exact.velocity_list(mesh.iterator(c), places, velocities);
        else
          std::transform(places.begin(),
                         places.end(),
                         velocities.begin(),
                         std::cref(exact.velocity));
        return velocities;
      }

      const std::vector<double> &
      exact_divergences(const unsigned int c, const Points &places)
      {
        divergences.resize(places.size());
        problem.source.value_list(mesh.iterator(c), places, divergences);
        if (!may_absorb())
          return divergences;
        std::vector<double> a(places.size());
        problem.absorption.value_list(mesh.iterator(c), places, a);
        const std::vector<double> &p = exact_pressures(c, places);
        for (std::size_t q = 0; q < a.size(); ++q)
          divergences[q] -= a[q] == 0 ? 0 : a[q] * p[q];
        return divergences;
      }

      bool
      may_absorb() const
      {
        return problem.absorption.get_variation() != Variation::constant ||
               problem.absorption({}, {}) != 0;
      }

      void
      find_shifts()
      {
        std::vector<double> integrals(shifts.size()), volumes(shifts.size());
        for_each_cell([&](const unsigned int c) {
          if (const unsigned int region = discrete.topology.regions.of_cell[c];
              discrete.coefficients.holds[region].is_floating)
            {
              integrals[region] += spaces.integrate(
                c, [&](const Point<dim> &x) { return exact_pressure(c, x); });
              volumes[region] += mesh.geometry(c).volume();
            }
        });
        internal::sum_in_place(integrals, mesh.communicator);
        internal::sum_in_place(volumes, mesh.communicator);
        for (unsigned int region = 0; region < shifts.size(); ++region)
          if (volumes[region] > 0)
            shifts[region] = integrals[region] / volumes[region];
      }

      void
      add_squares(const Norm norm, const Error &squares)
      {
        const auto i = static_cast<unsigned int>(norm);
        is_used[i]   = true;
        is_spoiled[i] |= !std::isfinite(squares.absolute + squares.of_exact);
        if (is_maximum(norm))
          sums[i] = {std::max(sums[i].absolute, std::sqrt(squares.absolute)),
                     std::max(sums[i].of_exact, std::sqrt(squares.of_exact))};
        else
          sums[i] = {sums[i].absolute + squares.absolute,
                     sums[i].of_exact + squares.of_exact};
      }

      template <typename T>
      void
      add(const Norm   norm,
          const double weight,
          const T     &computed,
          const T     &expected)
      {
        add_squares(norm,
                    {weight * ((computed - expected) * (computed - expected)),
                     weight * (expected * expected)});
      }

      /** @p computed and @p expected have a value for each point of the @p
       * rule. */
      template <typename T>
      static Error
      integrate_squares(const SampledRule<dim> &rule,
                        const std::vector<T>   &computed,
                        const std::vector<T>   &expected)
      {
        Error squares;
        for (std::size_t q = 0; q < computed.size(); ++q)
          {
            const T error = computed[q] - expected[q];
            squares.absolute += rule.JxW(q) * (error * error);
            squares.of_exact += rule.JxW(q) * (expected[q] * expected[q]);
          }
        return squares;
      }

      void
      add_center_terms(const unsigned int                 c,
                       const internal::CellGeometry<dim> &cell)
      {
        const Point<dim> center = cell.center();
        if (exact.pressure)
          {
            const double computed = solution.pressure(mesh.iterator(c)),
                         expected = exact_pressures(c, {&center, 1})[0];
            add(Norm::pressure, cell.volume(), computed, expected);
            add(Norm::pressure_max, 1., computed, expected);
          }
        if (has_divergence)
          add(Norm::divergence_centers,
              cell.volume(),
              solution.internal_flow().net_source[c] / cell.volume(),
              exact_divergences(c, {&center, 1})[0]);
      }

      void
      add_gauss_point_terms(const unsigned int                 c,
                            const internal::CellVelocity<dim> &velocity)
      {
        SampledRule<dim> &rule = *center_rules[mesh.shape(c).is_simplex];
        internal::CellSamples<dim> &at = rule.samples;
        at.reinit(velocity);
        if (has_divergence)
          add_squares(Norm::divergence_centers,
                      integrate_squares(rule,
                                        at.divergences(),
                                        exact_divergences(c, at.places)));
        if (!exact.pressure)
          return;

        // Only a tensor product is close to its projection at the Gauss points.
        typename internal::CellSpaces<dim>::Coefficients projected;
        if (spaces[c].is_complete)
          projected = spaces.project(c, [&](const Point<dim> &x) {
            return exact_pressure(c, x) - discrete.loads.datum(c, x);
          });
        const std::vector<double> &potentials = at.potentials(),
                                  &pointwise  = exact_pressures(c, at.places);
        for (std::size_t q = 0; q < at.places.size(); ++q)
          {
            const double datum    = discrete.loads.datum(c, at.places[q]),
                         computed = datum + potentials[q],
                         expected =
                           projected.empty() ?
                             pointwise[q] :
                             datum + spaces[c].pressure(projected.data(),
                                                        at.unit_points[q]);
            add(Norm::pressure, rule.JxW(q), computed, expected);
            add(Norm::pressure_max, 1., computed, expected);
          }
      }

      /** Empty unless a singular point or a feature of the data lies in the
       * cell. */
      std::optional<Quadrature<dim>>
      special_rule(const unsigned int                 c,
                   const internal::CellGeometry<dim> &cell) const
      {
        std::optional<Quadrature<dim>> rule;
        for (const Point<dim> &singular : exact.singular_points)
          for (unsigned int v = 0; v < cell.shape->n_vertices; ++v)
            if (cell.vertices[v].distance(singular) <
                1e-8 * cell.vertices[v].distance(cell.center()))
              rule = graded_rule(*cell.shape, v, n_gauss);
        if (const auto *const partition = data_rules.find(c);
            partition != nullptr && !rule)
          rule = partition->cell_rule(n_gauss);
        if (!rule)
          return rule;

        // Away from the origin, the innermost shells round to the vertex
        // itself.
        const internal::CellMap<dim> map(cell);
        std::vector<Point<dim>>      points;
        std::vector<double>          weights;
        for (unsigned int q = 0; q < rule->size(); ++q)
          if (std::count(exact.singular_points.begin(),
                         exact.singular_points.end(),
                         map.point(rule->point(q))) == 0)
            {
              points.push_back(rule->point(q));
              weights.push_back(rule->weight(q));
            }
        return Quadrature<dim>(points, weights);
      }

      void
      add_volume_terms(const unsigned int                 c,
                       const internal::CellVelocity<dim> &velocity)
      {
        const auto special = special_rule(c, velocity.geometry);
        if (!special)
          return add_volume_terms(
            c, velocity, *cell_rules[mesh.shape(c).is_simplex]);
        // In pieces, since an expression keeps all its steps for each point.
        constexpr std::size_t most = 512;
        for (std::size_t first = 0; first < special->size(); first += most)
          {
            const std::size_t end =
              std::min<std::size_t>(first + most, special->size());
            const Point<dim> *const points  = special->get_points().data();
            const double *const     weights = special->get_weights().data();
            SampledRule<dim>        piece(
              velocity.space,
              Quadrature<dim>(std::vector(points + first, points + end),
                              std::vector(weights + first, weights + end)));
            add_volume_terms(c, velocity, piece);
          }
      }

      void
      add_volume_terms(const unsigned int                 c,
                       const internal::CellVelocity<dim> &velocity,
                       SampledRule<dim>                  &rule)
      {
        internal::CellSamples<dim> &at = rule.samples;
        at.reinit(velocity);
        if (exact.pressure)
          {
            // Without polynomials, the centre alone has a pressure.
            const bool has_polynomials =
              !solution.internal_flow().velocity_polynomials.empty();
            const Point<dim> center = velocity.geometry.center();
            computed_pressures      = at.potentials();
            for (std::size_t q = 0; q < at.places.size(); ++q)
              computed_pressures[q] += discrete.loads.datum(
                c, has_polynomials ? at.places[q] : center);
            add_squares(Norm::pressure_l2,
                        integrate_squares(rule,
                                          computed_pressures,
                                          exact_pressures(c, at.places)));
          }
        if (!has_velocity)
          return;

        const auto &u = exact_velocities(c, at.places), &full = at.full();
        const Error of_velocity = integrate_squares(rule, full, u);
        add_squares(Norm::velocity_l2, of_velocity);
        add_energy(
          c, rule, velocity.is_bounded() ? full : at.lowest_order(), u);
        if (!has_divergence)
          return;
        const Error of_divergence = integrate_squares(
          rule, at.divergences(), exact_divergences(c, at.places));
        add_squares(Norm::divergence_l2, of_divergence);
        add_squares(Norm::velocity_hdiv, of_divergence);
        add_squares(Norm::velocity_hdiv, of_velocity);
      }

      void
      add_energy(const unsigned int                 c,
                 const SampledRule<dim>            &rule,
                 const std::vector<Tensor<1, dim>> &computed,
                 const std::vector<Tensor<1, dim>> &u)
      {
        mobility.at_points(c, rule.samples.places, mobilities);
        Tensor<2, dim> resistance;
        Error          squares;
        for (std::size_t q = 0; q < u.size(); ++q)
          {
            if (q == 0 || mobility.calls_field())
              resistance = invert(mobilities[q]);
            const Tensor<1, dim> error = computed[q] - u[q];
            squares.absolute += rule.JxW(q) * (error * (resistance * error));
            squares.of_exact += rule.JxW(q) * (u[q] * (resistance * u[q]));
          }
        add_squares(Norm::energy, squares);
      }

      /** By the midpoint rule on each part of a face. */
      void
      add_polyhedron_terms(const unsigned int c)
      {
        const internal::Polyhedron<dim> polyhedron(mesh, c);
        for (const auto &[N, R, face, number] : polyhedron.facets)
          if (number < internal::max_faces<dim>)
            {
              const Point<dim> x        = polyhedron.center + R;
              const double     computed = internal::outflow_through(
                             mesh, solution.internal_flow(), c, face),
                           expected = exact_velocities(c, {&x, 1})[0] * N;
              // The pyramid over the facet, so that slivers count for little.
              add(Norm::flux,
                  std::abs(R * N) / N.norm_square(),
                  computed,
                  expected);
              add(Norm::flux_max, 1 / N.norm_square(), computed, expected);
              add(Norm::flux_integrals, 1., computed, expected);
              add(Norm::flux_midpoints, 1., computed, expected);
              if (mesh.faces[face].kind != internal::FaceKind::boundary)
                add(Norm::flux_interior_midpoints, 0.5, computed, expected);
            }
      }

      void
      add_face_terms(const unsigned int                 c,
                     const internal::CellVelocity<dim> &velocity)
      {
        const internal::CellGeometry<dim> &cell  = velocity.geometry;
        const internal::CellShape<dim>    &shape = *cell.shape;
        const internal::CellMap<dim>       map(cell);
        const Quadrature<dim>             &rule = face_rules[shape.is_simplex];
        const unsigned int first_vertex = rule.size() - shape.n_vertices,
                           per_face     = first_vertex / shape.n_faces;
        const Point<dim> center         = cell.center();
        const double fraction = cell.inner_fraction(), volume = cell.volume();
        on_faces.resize(rule.size());
        for (unsigned int q = 0; q < rule.size(); ++q)
          {
            on_faces[q] = map.point(rule.point(q));
            if (q >= first_vertex)
              on_faces[q] += fraction * (center - on_faces[q]);
          }
        const std::vector<Tensor<1, dim>> &u = exact_velocities(c, on_faces);

        for (unsigned int f = 0; f < shape.n_faces; ++f)
          {
            const unsigned int   middle = (f + 1) * per_face - 1;
            const Tensor<1, dim> area = cell.area_vector(f, rule.point(middle));
            const auto           flux_density = [&](const unsigned int q) {
              return u[q] * (map.has_constant_jacobian() ?
                                         area :
                                         cell.area_vector(f, rule.point(q)));
            };
            double integral = 0;
            for (unsigned int q = f * per_face; q < middle; ++q)
              integral += rule.weight(q) * flux_density(q);

            const double computed = velocity.face_fluxes[f],
                         midpoint = u[middle] * area,
                         per_area = 1 / area.norm_square();
            add(Norm::flux,
                per_area * volume * dim / shape.n_faces,
                computed,
                integral);
            add(Norm::flux_max, per_area, computed, integral);
            add(Norm::flux_integrals, 1., computed, integral);
            add(Norm::flux_midpoints, 1., computed, midpoint);
            if (mesh.faces[mesh.cell_faces[c][f]].kind !=
                internal::FaceKind::boundary)
              add(Norm::flux_interior_midpoints, 0.5, computed, midpoint);
            for (unsigned int j = 0; j < shape.n_face_vertices; ++j)
              {
                const unsigned int v = shape.face_vertices[f][j];
                add(Norm::flux_vertices,
                    1. / shape.n_face_vertices,
                    velocity.vertex_flux(f, v),
                    flux_density(first_vertex + v));
              }
          }
      }

      static constexpr unsigned int n_norms =
        static_cast<unsigned int>(Norm::divergence_centers) + 1;

      const Solution<dim>      &solution;
      const Problem<dim>        problem;
      const ExactSolution<dim> &exact;
      const bool has_velocity = exact.velocity || exact.velocity_list;
      const internal::DiscreteProblem<dim> &discrete;
      /** In a time step, the exact divergence would need the derivative of the
       * pressure too. */
      const bool has_divergence = has_velocity &&
                                  (exact.pressure || !may_absorb()) &&
                                  discrete.coefficients.capacity.empty();
      const internal::FlatMesh<dim> &mesh;
      const internal::Mobility<dim>  mobility;
      /** Where the data have a feature, so has the exact solution. */
      const internal::DataRules<dim> data_rules;
      /** For each floating region, the mean of the exact pressure. */
      std::vector<double>        shifts;
      std::array<Error, n_norms> sums{};
      std::array<bool, n_norms>  is_used{}, is_spoiled{};

      const internal::CellSpaces<dim> &spaces;
      const unsigned int               n_gauss;
      /** For hypercubes and for simplices. */
      std::array<std::optional<SampledRule<dim>>, 2> cell_rules, center_rules;
      std::array<Quadrature<dim>, 2>                 face_rules;

      /** Room for the values at the points of one cell. */
      std::vector<double>         pressures, divergences, computed_pressures;
      std::vector<Tensor<1, dim>> velocities;
      std::vector<SymmetricTensor<2, dim>> mobilities;
      std::vector<Point<dim>>              on_faces;
    };
  } // namespace

  template <int dim>
  Errors
  compute_errors(const Solution<dim>      &solution,
                 const Problem<dim>       &problem,
                 const ExactSolution<dim> &exact)
  {
    return ErrorSums<dim>(solution, &problem, exact).compute();
  }

  template <int dim>
  Errors
  compute_errors(const Solution<dim> &solution, const ExactSolution<dim> &exact)
  {
    return ErrorSums<dim>(solution, nullptr, exact).compute();
  }

  template Errors
  compute_errors(const Solution<2> &, const ExactSolution<2> &);
  template Errors
  compute_errors(const Solution<3> &, const ExactSolution<3> &);
  template Errors
  compute_errors(const Solution<2> &,
                 const Problem<2> &,
                 const ExactSolution<2> &);
  template Errors
  compute_errors(const Solution<3> &,
                 const Problem<3> &,
                 const ExactSolution<3> &);
} // namespace dealflux
