#ifndef dealflux_tests_support_users_program_h
#define dealflux_tests_support_users_program_h

// What a user of stock deal.II would write, for a Problem.

#include <dealflux/analysis/errors.h>
#include <dealflux/base/cell_shape.h>

#include <deal.II/dofs/dof_tools.h>
#include <deal.II/hp/fe_values.h>
#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/sparse_direct.h>
#include <deal.II/lac/sparse_matrix.h>

namespace user
{
  using namespace dealii;
  using namespace dealflux;

  template <int dim>
  hp::QCollection<dim>
  cell_rules(const DoFHandler<dim> &dof_handler, const unsigned int n_more)
  {
    hp::QCollection<dim> rules;
    for (unsigned int e = 0; e < dof_handler.get_fe_collection().size(); ++e)
      rules.push_back(dealflux::internal::gauss_rule<dim>(
        dof_handler.get_fe(e).reference_cell().is_simplex(),
        dof_handler.get_fe(e).degree + n_more));
    return rules;
  }

  /** Calls @p action(values, condition) on each face of a cell that has a flux
   * or a Robin condition. */
  template <int dim, typename Action>
  void
  for_each_natural_face(
    const hp::MappingCollection<dim>                     &mappings,
    const typename DoFHandler<dim>::active_cell_iterator &cell,
    const Problem<dim>                                   &problem,
    const Action                                         &action)
  {
    for (const unsigned int f : cell->face_indices())
      if (const auto entry =
            problem.boundary.find(cell->face(f)->boundary_id());
          cell->at_boundary(f) && entry != problem.boundary.end() &&
          entry->second.type != BoundaryCondition<dim>::Type::pressure)
        {
          FEFaceValues<dim> values(
            mappings[mappings.size() > 1 ? cell->active_fe_index() : 0],
            cell->get_fe(),
            dealflux::internal::gauss_rule<dim - 1>(
              cell->reference_cell().is_simplex(), cell->get_fe().degree + 2),
            update_values | update_quadrature_points | update_JxW_values);
          values.reinit(cell, f);
          action(values, entry->second);
        }
  }

  /** The Galerkin method with continuous elements, on one rank. */
  template <int dim>
  struct Galerkin
  {
    Galerkin(const hp::MappingCollection<dim> &mappings,
             const DoFHandler<dim>            &dof_handler,
             const Problem<dim>               &problem)
      : mappings(mappings)
      , dof_handler(dof_handler)
      , problem(problem)
      , pattern(dof_handler.n_dofs())
    {
      DoFTools::make_hanging_node_constraints(dof_handler, constraints);
      std::vector<Point<dim>> places(dof_handler.n_dofs());
      DoFTools::map_dofs_to_support_points(mappings, dof_handler, places);
      for (const auto &[id, condition] : problem.boundary)
        if (condition.type == BoundaryCondition<dim>::Type::pressure)
          for (const auto dof : DoFTools::extract_boundary_dofs(
                 dof_handler, ComponentMask(), {id}))
            {
              // A coarse cell may touch the boundary along an edge alone, whose
              // DoFs interpolate_boundary_values() would leave free.
              std::vector<std::pair<types::global_dof_index, double>> masters =
                {{dof, 1.}};
              if (constraints.is_constrained(dof))
                masters = *constraints.get_constraint_entries(dof);
              for (const auto &[master, weight] : masters)
                if (!constraints.is_constrained(master))
                  {
                    constraints.add_line(master);
                    constraints.set_inhomogeneity(
                      master, condition.value({}, places[master]));
                  }
            }
      constraints.close();
      DoFTools::make_sparsity_pattern(dof_handler, pattern, constraints, false);
    }

    template <typename Matrix, typename Rhs>
    void
    assemble(Matrix &matrix, Rhs &rhs) const
    {
      hp::FEValues<dim>                    all(mappings,
                            dof_handler.get_fe_collection(),
                            cell_rules(dof_handler, 1),
                            update_values | update_gradients |
                              update_quadrature_points | update_JxW_values);
      FullMatrix<double>                   local;
      Vector<double>                       load;
      std::vector<types::global_dof_index> dofs;
      for (const auto &cell : dof_handler.active_cell_iterators())
        {
          all.reinit(cell);
          const FEValues<dim> &values = all.get_present_fe_values();
          dofs.resize(values.dofs_per_cell);
          local.reinit(dofs.size(), dofs.size());
          load.reinit(dofs.size());
          for (const unsigned int q : values.quadrature_point_indices())
            {
              const Point<dim>    &x = values.quadrature_point(q);
              const Tensor<2, dim> K = problem.permeability(cell, x) *
                                       (values.JxW(q) / problem.viscosity);
              const double f = problem.source(cell, x) * values.JxW(q),
                           a = problem.absorption(cell, x) * values.JxW(q);
              for (const unsigned int i : values.dof_indices())
                {
                  const Tensor<1, dim> flux = K * values.shape_grad(i, q);
                  for (const unsigned int j : values.dof_indices())
                    local(i, j) += flux * values.shape_grad(j, q);
                  for (unsigned int j = 0; a != 0 && j < dofs.size(); ++j)
                    local(i, j) +=
                      a * values.shape_value(i, q) * values.shape_value(j, q);
                  load[i] += f * values.shape_value(i, q) +
                             flux * problem.specific_weight;
                }
            }
          for_each_natural_face(
            mappings,
            cell,
            problem,
            [&](const FEFaceValues<dim>      &face,
                const BoundaryCondition<dim> &condition) {
              const double alpha = condition.transfer_coefficient;
              for (const unsigned int q : face.quadrature_point_indices())
                for (const unsigned int i : face.dof_indices())
                  {
                    const double test = face.shape_value(i, q) * face.JxW(q);
                    load[i] += (alpha > 0 ? alpha : -1) *
                               condition.value(cell, face.quadrature_point(q)) *
                               test;
                    for (const unsigned int j : face.dof_indices())
                      local(i, j) += alpha * test * face.shape_value(j, q);
                  }
            });
          cell->get_dof_indices(dofs);
          constraints.distribute_local_to_global(
            local, load, dofs, matrix, rhs);
        }
    }

    Vector<double>
    solve() const
    {
      SparsityPattern sparsity;
      sparsity.copy_from(pattern);
      SparseMatrix<double> matrix(sparsity);
      Vector<double>       x(dof_handler.n_dofs());
      assemble(matrix, x);
      SparseDirectUMFPACK().solve(matrix, x);
      constraints.distribute(x);
      return x;
    }

    const hp::MappingCollection<dim> mappings;
    const DoFHandler<dim>           &dof_handler;
    const Problem<dim>              &problem;
    AffineConstraints<double>        constraints;
    DynamicSparsityPattern           pattern;
  };

  /** On the cube: a Gauss rule on layers that shrink towards the origin. */
  template <int dim>
  Quadrature<dim>
  graded_rule(const unsigned int n)
  {
    const Quadrature<dim> gauss = dealflux::internal::gauss_rule<dim>(false, n);
    std::vector<Point<dim>> points;
    std::vector<double>     weights;
    for (int layer = 1; layer <= 60; ++layer)
      for (unsigned int v = 1; v < (1U << dim); ++v)
        for (unsigned int q = 0; q < gauss.size(); ++q)
          {
            points.push_back(
              std::ldexp(1., -layer) *
              (gauss.point(q) + GeometryInfo<dim>::unit_cell_vertex(v)));
            weights.push_back(std::ldexp(gauss.weight(q), -dim * layer));
          }
    return {points, weights};
  }

  /**
   * Collective. The energy norm of the error of the pressure at a @p component,
   * or with @p of_flux of the flux that begins there. A singularity must lie at
   * the origin, and its cells must be boxes.
   */
  template <int dim, typename VectorType>
  double
  energy_error(const hp::MappingCollection<dim> &mappings,
               const DoFHandler<dim>            &dof_handler,
               const VectorType                 &vector,
               const Problem<dim>               &problem,
               const ExactSolution<dim>         &exact,
               const unsigned int                component = 0,
               const bool                        of_flux   = false)
  {
    const UpdateFlags flags = update_values | update_gradients |
                              update_quadrature_points | update_JxW_values;
    hp::FEValues<dim>                all(mappings,
                          dof_handler.get_fe_collection(),
                          cell_rules(dof_handler, 3),
                          flags);
    const FEValuesExtractors::Scalar pressure(component);
    std::vector<double>              dofs, p;
    std::vector<Tensor<1, dim>>      u;
    double                           sum = 0;
    for (const auto &cell : dof_handler.active_cell_iterators())
      {
        if (!cell->is_locally_owned())
          continue;
        std::vector<types::global_dof_index> indices(
          cell->get_fe().n_dofs_per_cell());
        cell->get_dof_indices(indices);
        dofs.clear();
        for (const types::global_dof_index i : indices)
          dofs.push_back(vector(i));

        all.reinit(cell);
        std::vector<Point<dim>> places =
          all.get_present_fe_values().get_quadrature_points();
        std::optional<FEValues<dim>> graded;
        for (const unsigned int v : cell->vertex_indices())
          if (!exact.singular_points.empty() && cell->vertex(v).norm() == 0)
            {
              // The places keep digits that points near a vertex of the cube
              // lose.
              const Quadrature<dim> rule =
                graded_rule<dim>(cell->get_fe().degree + 3);
              std::vector<Point<dim>> points = rule.get_points();
              places.assign(points.size(), {});
              for (unsigned int q = 0; q < points.size(); ++q)
                for (unsigned int d = 0; d < dim; ++d)
                  {
                    places[q] += points[q][d] * cell->vertex(v ^ (1U << d));
                    points[q][d] = std::abs(((v >> d) & 1U) - points[q][d]);
                  }
              graded
                .emplace(mappings[0],
                         cell->get_fe(),
                         Quadrature<dim>(points, rule.get_weights()),
                         flags)
                .reinit(cell);
            }
        const FEValues<dim> &values =
          graded ? *graded : all.get_present_fe_values();
        p.resize(places.size());
        u.resize(places.size());
        if (of_flux)
          values[FEValuesExtractors::Vector(component)]
            .get_function_values_from_local_dof_values(dofs, u);
        else
          {
            values[pressure].get_function_values_from_local_dof_values(dofs, p);
            values[pressure].get_function_gradients_from_local_dof_values(dofs,
                                                                          u);
          }
        for (unsigned int q = 0; q < places.size(); ++q)
          {
            const Tensor<2, dim> K =
              problem.permeability(cell, places[q]) / problem.viscosity;
            const Tensor<1, dim> e =
              exact.velocity(places[q]) -
              (of_flux ? u[q] : K * (problem.specific_weight - u[q]));
            sum += values.JxW(q) * (e * invert(K) * e);
            if (const double a = problem.absorption(cell, places[q]);
                a > 0 && !of_flux)
              sum += values.JxW(q) * a *
                     std::pow(exact.pressure(places[q]) - p[q], 2);
          }
        if (!of_flux)
          for_each_natural_face(
            mappings,
            cell,
            problem,
            [&](const FEFaceValues<dim>      &face,
                const BoundaryCondition<dim> &condition) {
              p.resize(face.n_quadrature_points);
              face[pressure].get_function_values_from_local_dof_values(dofs, p);
              for (const unsigned int q : face.quadrature_point_indices())
                sum +=
                  face.JxW(q) * condition.transfer_coefficient *
                  std::pow(exact.pressure(face.quadrature_point(q)) - p[q], 2);
            });
      }
    return std::sqrt(Utilities::MPI::sum(
      sum,
      dealflux::internal::communicator_of(dof_handler.get_triangulation())));
  }
} // namespace user

#endif
