#include <dealflux/analysis/errors.h>

#include "base/mpi.h"
#include "grid/polyhedron.h"
#include "problem/discrete_flow.h"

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
              cell_rules[is_simplex] =
                internal::gauss_rule<dim>(is_simplex, n_gauss);
              face_rules[is_simplex] = internal::CellShape<dim>::get(is_simplex)
                                         .face_rule(n_gauss - 1);
              center_rules[is_simplex] =
                internal::gauss_rule<dim>(is_simplex, n_gauss - 3);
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
          for (unsigned int f = 0;
               has_velocity && !mesh.is_polyhedral && f < mesh.shape(c).n_faces;
               ++f)
            add_face_terms(c, f, velocity);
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

      Tensor<1, dim>
      exact_velocity(const unsigned int c, const Point<dim> &x) const
      {
        return exact.velocity_in_cell ?
                 exact.velocity_in_cell(mesh.iterator(c), x) :
                 exact.velocity(x);
      }

      /** Empty if it needs an exact pressure that is not given. */
      std::optional<double>
      exact_divergence(const unsigned int c, const Point<dim> &x) const
      {
        const auto   cell = mesh.iterator(c);
        const double a    = problem.absorption(cell, x);
        // In a time step it would need the derivative of the pressure too.
        if (!has_velocity || (!exact.pressure && may_absorb()) ||
            !discrete.coefficients.capacity.empty())
          return std::nullopt;
        return problem.source(cell, x) -
               (a == 0 ? 0 : a * exact_pressure(c, x));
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
      add_squares(const Norm norm, const double error, const double of_exact)
      {
        const auto i = static_cast<unsigned int>(norm);
        is_used[i]   = true;
        is_spoiled[i] |= !std::isfinite(error + of_exact);
        if (is_maximum(norm))
          sums[i] = {std::max(sums[i].absolute, std::sqrt(error)),
                     std::max(sums[i].of_exact, std::sqrt(of_exact))};
        else
          sums[i] = {sums[i].absolute + error, sums[i].of_exact + of_exact};
      }

      template <typename T>
      void
      add(const Norm   norm,
          const double weight,
          const T     &computed,
          const T     &expected)
      {
        add_squares(norm,
                    weight * ((computed - expected) * (computed - expected)),
                    weight * (expected * expected));
      }

      void
      add_center_terms(const unsigned int                 c,
                       const internal::CellGeometry<dim> &cell)
      {
        if (exact.pressure)
          {
            const double computed = solution.pressure(mesh.iterator(c)),
                         expected = exact_pressure(c, cell.center());
            add(Norm::pressure, cell.volume(), computed, expected);
            add(Norm::pressure_max, 1., computed, expected);
          }
        if (const auto divergence = exact_divergence(c, cell.center()))
          add(Norm::divergence_centers,
              cell.volume(),
              solution.internal_flow().net_source[c] / cell.volume(),
              *divergence);
      }

      void
      add_gauss_point_terms(const unsigned int                 c,
                            const internal::CellVelocity<dim> &velocity)
      {
        const internal::CellGeometry<dim> &cell = velocity.geometry;
        const auto exact_potential              = [&](const Point<dim> &x) {
          return exact_pressure(c, x) - discrete.loads.datum(c, x);
        };
        // Only a tensor product is close to its projection at the Gauss points.
        typename internal::CellSpaces<dim>::Coefficients projected;
        if (exact.pressure && spaces[c].is_complete)
          projected = spaces.project(c, exact_potential);

        const Quadrature<dim> &rule = center_rules[cell.shape->is_simplex];
        for (unsigned int q = 0; q < rule.size(); ++q)
          {
            const Point<dim> &p = rule.point(q), x = cell.point(p);
            const double      J = std::abs(determinant(cell.jacobian(p)));
            if (exact.pressure)
              {
                const double datum    = discrete.loads.datum(c, x),
                             computed = datum + velocity.potential(p),
                             expected =
                               datum +
                               (projected.empty() ?
                                  exact_potential(x) :
                                  spaces[c].pressure(projected.data(), p));
                add(Norm::pressure, rule.weight(q) * J, computed, expected);
                add(Norm::pressure_max, 1., computed, expected);
              }
            if (const auto divergence = exact_divergence(c, x))
              add(Norm::divergence_centers,
                  rule.weight(q) * J,
                  velocity.reference_divergence(p) / J,
                  *divergence);
          }
      }

      void
      add_volume_terms(const unsigned int                 c,
                       const internal::CellVelocity<dim> &velocity)
      {
        const internal::CellGeometry<dim> &cell = velocity.geometry;
        std::optional<Quadrature<dim>>     graded;
        for (const Point<dim> &singular : exact.singular_points)
          for (unsigned int v = 0; v < cell.shape->n_vertices; ++v)
            if (cell.vertices[v].distance(singular) <
                1e-8 * cell.vertices[v].distance(cell.center()))
              graded = graded_rule(*cell.shape, v, n_gauss);

        if (const auto *const partition = data_rules.find(c);
            partition != nullptr && !graded)
          graded = partition->cell_rule(n_gauss);

        const Quadrature<dim> &rule =
          graded ? *graded : cell_rules[cell.shape->is_simplex];
        for (unsigned int q = 0; q < rule.size(); ++q)
          {
            const Point<dim> &p = rule.point(q), x = cell.point(p);
            const double      J = std::abs(determinant(cell.jacobian(p))),
                         dx     = rule.weight(q) * J;
            // Away from the origin, the innermost shells round to the vertex
            // itself.
            if (graded && std::count(exact.singular_points.begin(),
                                     exact.singular_points.end(),
                                     x) > 0)
              continue;
            if (exact.pressure)
              add(Norm::pressure_l2,
                  dx,
                  velocity.potential(p) +
                    discrete.loads.datum(c, velocity.pressure_point(p)),
                  exact_pressure(c, x));
            if (!has_velocity)
              continue;

            const Tensor<1, dim> u     = exact_velocity(c, x),
                                 full  = velocity.full(p),
                                 error = (velocity.is_bounded() ?
                                            full :
                                            velocity.bounded(p)) -
                                         u;
            const auto resistance = invert(mobility.at_point(c, x));
            add_squares(Norm::energy,
                        dx * (error * resistance * error),
                        dx * (u * resistance * u));
            add(Norm::velocity_l2, dx, full, u);
            if (const auto divergence = exact_divergence(c, x))
              {
                const double computed = velocity.reference_divergence(p) / J;
                add(Norm::divergence_l2, dx, computed, *divergence);
                add(Norm::velocity_hdiv, dx, computed, *divergence);
                add(Norm::velocity_hdiv, dx, full, u);
              }
          }
      }

      /** By the midpoint rule on each part of a face. */
      void
      add_polyhedron_terms(const unsigned int c)
      {
        const internal::Polyhedron<dim> polyhedron(mesh, c);
        for (const auto &[N, R, face, number] : polyhedron.facets)
          if (number < internal::max_faces<dim>)
            {
              const double computed = internal::outflow_through(
                             mesh, solution.internal_flow(), c, face),
                           expected =
                             exact_velocity(c, polyhedron.center + R) * N;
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
                     const unsigned int                 f,
                     const internal::CellVelocity<dim> &velocity)
      {
        using Shape                              = internal::CellShape<dim>;
        const internal::CellGeometry<dim> &cell  = velocity.geometry;
        const Shape                       &shape = *cell.shape;
        const auto flux_density                  = [&](const Point<dim> &p) {
          return exact_velocity(c, cell.point(p)) * cell.area_vector(f, p);
        };

        const Quadrature<dim - 1> &rule     = face_rules[shape.is_simplex];
        double                     integral = 0;
        for (unsigned int q = 0; q < rule.size(); ++q)
          integral += rule.weight(q) *
                      flux_density(shape.point_on_face(shape.face_vertices[f],
                                                       rule.point(q)));

        const double computed = velocity.face_fluxes[f],
                     midpoint = flux_density(cell.unit_face_center(f));
        const double per_area =
          1 / cell.area_vector(f, cell.unit_face_center(f)).norm_square();
        const double weight = per_area * cell.volume() * dim / shape.n_faces;
        add(Norm::flux, weight, computed, integral);
        add(Norm::flux_max, per_area, computed, integral);
        add(Norm::flux_integrals, 1., computed, integral);
        add(Norm::flux_midpoints, 1., computed, midpoint);

        if (mesh.faces[mesh.cell_faces[c][f]].kind !=
            internal::FaceKind::boundary)
          add(Norm::flux_interior_midpoints, 0.5, computed, midpoint);

        for (unsigned int j = 0; j < shape.n_face_vertices; ++j)
          {
            const unsigned int v = shape.face_vertices[f][j];
            add(
              Norm::flux_vertices,
              1. / shape.n_face_vertices,
              velocity.vertex_flux(f, v),
              exact_velocity(c,
                             cell.just_inside(cell.bend != nullptr ?
                                                cell.point(shape.vertices[v]) :
                                                cell.vertices[v])) *
                cell.area_vector(f, shape.vertices[v]));
          }
      }

      static constexpr unsigned int n_norms =
        static_cast<unsigned int>(Norm::divergence_centers) + 1;

      const Solution<dim>      &solution;
      const Problem<dim>        problem;
      const ExactSolution<dim> &exact;
      const bool has_velocity = exact.velocity || exact.velocity_in_cell;
      const internal::DiscreteProblem<dim> &discrete;
      const internal::FlatMesh<dim>        &mesh;
      const internal::Mobility<dim>         mobility;
      /** Where the data have a feature, so has the exact solution. */
      const internal::DataRules<dim> data_rules;
      /** For each floating region, the mean of the exact pressure. */
      std::vector<double>        shifts;
      std::array<Error, n_norms> sums{};
      std::array<bool, n_norms>  is_used{}, is_spoiled{};

      const internal::CellSpaces<dim> &spaces;
      const unsigned int               n_gauss;
      /** For hypercubes and for simplices. */
      std::array<Quadrature<dim>, 2>     cell_rules, center_rules;
      std::array<Quadrature<dim - 1>, 2> face_rules;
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
