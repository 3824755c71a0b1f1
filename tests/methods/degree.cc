// Every feature of the solver, above degree one.

#include <dealflux/analysis/fields.h>
#include <dealflux/analysis/upscaling.h>
#include <dealflux/methods/transient_solver.h>
#include <dealflux/transport/upwind_transport.h>

#include <deal.II/grid/grid_generator.h>
#include <deal.II/grid/grid_tools.h>

#include "support/smooth_problems.h"
#include "support/symmetry.h"

namespace
{
  template <typename Check>
  void
  for_each_degree(const std::vector<unsigned int> &degrees, const Check &check)
  {
    for (const Method method : methods_of_any_degree)
      for (const unsigned int k : degrees)
        if (!is_debug || k == degrees[0])
          {
            SCOPED_TRACE(to_string(method) + " of degree " + std::to_string(k));
            check(method, of_degree(k, tight_options()));
          }
  }

  template <int dim>
  std::unique_ptr<Triangulation<dim>>
  turned_hanging_box(const MPI_Comm communicator = MPI_COMM_WORLD,
                     const CellType type         = CellType::hypercube)
  {
    auto mesh = spread_mesh(
      randomly_rotated(sheared(make_unit_box<dim>(dim == 2 ? 3 : 2, type))),
      communicator);
    if (dim == 2 || type == CellType::hypercube)
      refine_randomly(*mesh, 4 - dim, 5);
    return mesh;
  }

  /** A random polynomial of a total degree, under a constant full tensor. */
  template <int dim>
  dealflux::internal::ManufacturedSolution<dim>
  polynomial_flow(const unsigned int degree)
  {
    Random               random(degree);
    const Tensor<1, dim> a = random.vector<dim>(), b = random.vector<dim>();
    const Tensor<2, dim> K = random.permeability<dim>();
    return {[=](const JetPoint<dim> &x) -> Jet<dim> {
              Jet<dim> product = 1.;
              for (unsigned int i = 0; i < degree; ++i)
                {
                  Jet<dim> factor = 0.5, next;
                  for (unsigned int d = 0; d < dim; ++d)
                    factor += (i % 2 == 0 ? a[d] : b[d]) * x[d];
                  next    = product * factor;
                  product = next;
                }
              return product;
            },
            [=](const JetPoint<dim> &) {
              dealflux::internal::JetTensor<dim> result;
              for (unsigned int i = 0; i < dim; ++i)
                for (unsigned int j = 0; j < dim; ++j)
                  result[i][j] = K[i][j];
              return result;
            }};
  }

  template <int dim>
  void
  check_exactness(const Method   method,
                  const Options &options,
                  const CellType type = CellType::hypercube)
  {
    // On simplices the rule is exact for a constant velocity only.
    const auto   example = polynomial_flow<dim>(type == CellType::simplex &&
                                                  method == Method::multipoint ?
                                                  1 :
                                                  options.degree);
    Problem<dim> problem = example.problem();
    mix_conditions(example, problem);
    const auto          mesh = turned_hanging_box<dim>(MPI_COMM_WORLD, type);
    const Solution<dim> solution =
      DarcySolver<dim>(*mesh, method, options).solve(problem);
    const Errors errors = compute_errors(solution, example.exact());
    for (const Norm norm : {Norm::velocity_hdiv, Norm::pressure, Norm::flux})
      EXPECT_LT(errors.at(norm).relative(), 1e-9) << to_string(norm);
    // This norm takes the exact velocity a millionth of a cell from the vertex.
    EXPECT_LT(errors.at(Norm::flux_vertices).relative(), 1e-5);
    expect_conservation(solution, 1e-11);

    const DoFField<dim> field = velocity_field(solution);
    for (const auto &cell : field.dof_handler->active_cell_iterators())
      if (const Point<dim> x = (cell->center() + cell->vertex(1)) / 2.;
          cell->is_locally_owned())
        {
          EXPECT_LT(
            (value_at(cell, field.values, x) - example.velocity_at(x)).norm(),
            1e-9);
        }
  }

  TEST(Degree, PressuresOfTheDegreeGiveTheExactVelocity)
  {
    for_each_degree({2, 3, 6}, [](const Method method, const Options &options) {
      check_exactness<2>(method, options);
    });
    for (const Method method : {Method::multipoint, Method::hybrid_rt})
      {
        check_exactness<2>(
          method, of_degree(2, tight_options()), CellType::simplex);
        check_exactness<3>(
          method, of_degree(2, tight_options()), CellType::simplex);
      }
    for (const unsigned int degree : {3, 4})
      {
        check_exactness<2>(Method::automatic,
                           of_degree(degree, tight_options()),
                           CellType::simplex);
        if (!is_debug)
          check_exactness<3>(Method::hybrid_rt,
                             of_degree(degree, tight_options()),
                             CellType::simplex);
      }
    for_each_degree({2}, [](const Method method, const Options &options) {
      check_exactness<3>(method, options);
    });
  }

  template <int dim>
  void
  check_ranks(const Method method, const Options &options)
  {
    Problem<dim> problem =
      flow_along_x<dim>(random_cellwise_permeability<dim>(2));
    problem.boundary[2] = BoundaryCondition<dim>::robin(0.5, 2.);
    problem.source     = [](const Point<dim> &x) { return std::sin(5 * x[1]); };
    problem.absorption = [](const Point<dim> &x) { return x[0] * x[0]; };
    problem.specific_weight[1] = -2;
    const auto spread          = turned_hanging_box<dim>(),
               whole           = turned_hanging_box<dim>(MPI_COMM_SELF);
    DarcySolver<dim>    solver(*spread, method, options);
    const Solution<dim> solution = solver.solve(problem);
    expect_same_solution(
      solution,
      DarcySolver<dim>(*whole, method, options).solve(problem),
      1e-10);
    expect_conservation(solution, 1e-11);
    EXPECT_EQ(solution.statistics().degree, options.degree);

    // New loads on the old matrix, and a start from the result.
    problem.source            = 1.;
    const Solution<dim> again = solver.solve(problem, Changed::loads);
    expect_same_solution(
      again, DarcySolver<dim>(*whole, method, options).solve(problem), 1e-10);
    EXPECT_LE(solver.solve(problem, again).statistics().iterations,
              1 + again.statistics().iterations / 3);
  }

  TEST(Degree, TheHighestDegreeConservesMass)
  {
    const auto mesh = turned_hanging_box<2>();
    for_each_degree({8}, [&](const Method method, const Options &options) {
      expect_conservation(
        DarcySolver<2>(*mesh, method, options).solve(flow_along_x<2>()), 1e-11);
    });
  }

  TEST(Degree, LeftHandedTrianglesHaveTheSameFlow)
  {
    Triangulation<2> mesh;
    GridGenerator::subdivided_hyper_rectangle_with_simplices(
      mesh, {3, 2}, {0, 0}, {1, 1});
    GridTools::transform(
      [](const Point<2> &x) { return Point<2>(1 - x[0], x[1]); }, mesh);
    for (const auto &face : mesh.active_face_iterators())
      if (face->at_boundary())
        face->set_boundary_id(face->center()[0] < 1e-9     ? 1 :
                              face->center()[0] > 1 - 1e-9 ? 2 :
                                                             0);

    // The pressure is 5 - 2 x.
    Problem<2> problem;
    problem.boundary[1] = BoundaryCondition<2>::flux(-2.);
    problem.boundary[2] = BoundaryCondition<2>::pressure(3.);
    for (const Method method : {Method::multipoint, Method::hybrid_rt})
      {
        const Solution<2> solution =
          DarcySolver<2>(mesh, method, of_degree(2, tight_options()))
            .solve(problem);
        for (const auto &cell : mesh.active_cell_iterators())
          {
            EXPECT_LT(
              (solution.velocity(cell, {0.2, 0.5}) - Point<2>(2, 0)).norm(),
              1e-9);
            EXPECT_NEAR(
              solution.pressure(cell), 5 - 2 * cell->center()[0], 1e-9);
          }
      }
  }

  TEST(Degree, TheSameOnAnyNumberOfRanks)
  {
    for_each_degree({2, 4}, [](const Method method, const Options &options) {
      check_ranks<2>(method, options);
    });
    if (!is_debug)
      for_each_degree({2}, [](const Method method, const Options &options) {
        check_ranks<3>(method, options);
      });
  }

  TEST(Degree, PeriodicLayersWithGravityAndAZeroMean)
  {
    // Across layers the velocity is constant, and the pressure piecewise
    // linear.
    const auto mesh = make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
    Problem<2> problem;
    problem.permeability = [](const Point<2> &x) {
      return x[0] < 0.5 ? 1. : 3.;
    };
    problem.periodic        = {{0, 1, 2.}};
    problem.specific_weight = Tensor<1, 2>({0., -5.});
    for_each_degree({2, 3}, [&](const Method method, const Options &options) {
      const Solution<2> solution =
        DarcySolver<2>(*mesh, method, options).solve(problem);
      EXPECT_NEAR(solution.boundary_fluxes().at(1), 3, 1e-10);
      const auto pressure = [](const Point<2> &x) {
        return (x[0] < 0.5 ? -3 * x[0] : -1 - x[0]) + 1.25 - 5 * (x[1] - 0.5);
      };
      EXPECT_NEAR(probe(solution, Point<2>(0.3, 0.9)).pressure,
                  pressure({0.3, 0.9}),
                  1e-10);
      const DoFField<2> field = pressure_field(solution);
      for (const auto &cell : field.dof_handler->active_cell_iterators())
        if (cell->is_locally_owned())
          {
            EXPECT_NEAR(value_at(cell, field.values, cell->vertex(1))[0],
                        pressure(cell->vertex(1)),
                        1e-10);
            EXPECT_NEAR(
              solution.pressure(cell), pressure(cell->center()), 1e-10);
            for (const unsigned int f : cell->face_indices())
              EXPECT_NEAR(solution.face_pressure(cell, f),
                          pressure(cell->face(f)->center()),
                          1e-10);
          }
    });
  }

  TEST(Degree, InactiveCellsPocketsAndPointSources)
  {
    // A wall parts a channel from a pocket, in which a source feeds a sink.
    const auto mesh = make_triangulation(make_unit_box<2>(6), MPI_COMM_WORLD);

    Problem<2> problem = flow_along_x<2>([](const TensorField<2>::Cell &cell) {
      const Point<2> x = cell->center();
      return x[1] < 0.5                                 ? 2. :
             x[1] > 0.67 && std::abs(x[0] - 0.5) < 0.33 ? 1. :
                                                          0.;
    });
    problem.point_sources = {{Point<2>(0.22, 0.8), 1},
                             {Point<2>(0.78, 0.8), -1}};
    for_each_degree({2, 3}, [&](const Method method, const Options &options) {
      const Solution<2> solution =
        DarcySolver<2>(*mesh, method, options).solve(problem);
      EXPECT_EQ(solution.statistics().floating_regions, 1U);
      EXPECT_NEAR(solution.boundary_fluxes().at(1), 1, 1e-10);
      // The flow is symmetric about the middle, and all of it passes there.
      EXPECT_NEAR(probe(solution, Point<2>(0.5, 0.85)).pressure, 0, 1e-10);
      double passing = 0;
      for (const auto &cell : owned_cells(*mesh))
        if (cell->center()[1] > 0.6 &&
            std::abs(cell->face(1)->center()[0] - 0.5) < 0.01)
          passing += solution.face_flux(cell, 1);
      EXPECT_NEAR(Utilities::MPI::sum(passing, MPI_COMM_WORLD), 1, 1e-10);
      expect_conservation(solution, 1e-11);
    });
  }

  TEST(Degree, TinyUnitsAndHighContrastKeepTheBalance)
  {
    const auto mesh =
      make_triangulation(make_box<2>({16, 16}, {1e4, 1e4}), MPI_COMM_WORLD);
    Problem<2> problem;
    problem.permeability = [](const TensorField<2>::Cell &cell) {
      return std::fmod(cell->center()[0], 2500) < 1250 ? 1e-21 : 1e-12;
    };
    problem.boundary[0] = BoundaryCondition<2>::pressure(3e7 + 1);
    problem.boundary[1] = BoundaryCondition<2>::pressure(3e7);
    for_each_degree({3}, [&](const Method method, const Options &options) {
      const Solution<2> solution =
        DarcySolver<2>(*mesh, method, of_degree(options.degree)).solve(problem);
      EXPECT_NEAR(
        solution.boundary_fluxes().at(1) * (0.5e21 + 0.5e12), 1, 1e-7);
      expect_conservation(solution, 1e-9);
    });
  }

  TEST(Degree, TimeStepsAreExactForAPressureThatRisesEvenly)
  {
    const auto mesh = turned_hanging_box<2>();
    for_each_degree({3}, [&](const Method method, const Options &options) {
      double     t        = 0;
      const auto pressure = [&](const Point<2> &x) {
        return x[0] * x[1] + t * x[0] * x[0] - 4 * x[1];
      };
      const auto storage = [](const Point<2> &x) { return 1 + x[1]; };
      Problem<2> problem;
      problem.absorption      = 0.5;
      problem.specific_weight = Tensor<1, 2>({0., -4.});
      problem.source          = [&](const Point<2> &x) {
        return storage(x) * x[0] * x[0] - 2 * t + 0.5 * pressure(x);
      };
      set_pressure_everywhere<2>(problem, pressure);
      TransientSolver<2> solver(
        *mesh, problem, storage, pressure, method, options);
      for (const double step : {0.1, 0.1, 0.1, 0.15})
        {
          t += step;
          EXPECT_LT(compute_errors(solver.advance(step),
                                   ExactSolution<2>{pressure, {}, {}})
                      .at(Norm::pressure_l2)
                      .relative(),
                    1e-10);
        }
      EXPECT_LT(solver.balance().error(), 1e-10);
    });
  }

  TEST(Degree, UpscalingBoundsTightenAndPeriodicLayersAreExact)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
    // Keller's checkerboard has the geometric mean.
    const TensorField<2> board = [](const Point<2> &x) {
      return (x[0] < 0.5) == (x[1] < 0.5) ? 4. : 1.;
    };
    const auto first = upscale(*mesh, board, {}, Method::hybrid_rt);
    for_each_degree({3}, [&](const Method method, const Options &options) {
      const auto result = upscale(*mesh, board, {}, method, options);
      EXPECT_GT(result.lower_bound.value()[0], first.lower_bound.value()[0]);
      EXPECT_LT(result.lower_bound.value()[0], 2);
      EXPECT_GT(result.upper_bound.value()[0], 2);
      EXPECT_LT(result.upper_bound.value()[0], first.upper_bound.value()[0]);

      const Tensor<2, 2> K = Random(1).permeability<2>();
      for (const SideConditions sides :
           {SideConditions::linear, SideConditions::periodic})
        EXPECT_LT(
          (upscale<2>(*mesh, K, {sides, false, 0, {}}, method, options).tensor -
           K)
            .norm(),
          1e-10);
    });
  }

  TEST(Degree, TransportConservesMassAcrossHangingFaces)
  {
    const auto mesh = turned_hanging_box<2>();
    for_each_degree({2}, [&](const Method method, const Options &options) {
      const UpwindTransport<2> transport(
        DarcySolver<2>(*mesh, method, options)
          .solve(flow_along_x<2>(random_cellwise_permeability<2>(1))));
      std::vector<double> s(mesh->n_active_cells());
      double              content = 0;
      for (unsigned int step = 0; step < 50; ++step)
        {
          const auto exchange = transport.step(s, transport.max_time_step(), 1);
          content += exchange.in - exchange.out;
        }
      EXPECT_GT(content, 0.01);
      EXPECT_NEAR(transport.content(s), content, 1e-13);
    });
  }

  TEST(Degree, TheSystemIsThereForOtherSolvers)
  {
    auto mesh = make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
    DarcySolver<2> solver(*mesh, Method::automatic, of_degree(3));
    solver.assemble(flow_along_x<2>(random_cellwise_permeability<2>(1)));
    expect_symmetry(solver);
    EXPECT_GT(
      solver.recover(solver.system_rhs()).statistics().mass_balance_error,
      1e-3);
    mesh.reset();
    EXPECT_REFUSED(solver.solve(flow_along_x<2>()),
                   "triangulation has changed");
  }

  TEST(Degree, WhatHasNoneSaysSo)
  {
    const auto mesh = [](const CellType type) {
      return make_triangulation(make_unit_box<2>(4, type), MPI_COMM_WORLD);
    };
    const auto squares   = mesh(CellType::hypercube),
               triangles = mesh(CellType::simplex),
               both      = mesh(CellType::mixed);
    for (const Method method :
         {Method::mimetic, Method::mixed_fv, Method::multipoint_nonsymmetric})
      EXPECT_REFUSED(DarcySolver<2>(*squares, method, of_degree(2)),
                     to_string(method) + " has only degree 1");
    EXPECT_REFUSED(DarcySolver<2>(*squares, Method::automatic, of_degree(0)),
                   "at least 1");
    EXPECT_REFUSED(DarcySolver<2>(*squares, Method::automatic, of_degree(9)),
                   "between 1 and 8");
    EXPECT_REFUSED(DarcySolver<2>(*triangles, Method::automatic, of_degree(5)),
                   "between 1 and 4");
    EXPECT_REFUSED(DarcySolver<2>(*triangles, Method::multipoint, of_degree(3)),
                   "On triangles");
    EXPECT_REFUSED(DarcySolver<2>(*triangles, Method::hybrid_bdm, of_degree(2)),
                   "hybrid-bdm has only degree 1");
    EXPECT_REFUSED(DarcySolver<2>(*both, Method::multipoint, of_degree(2)),
                   "cannot take a mesh of both");

    Options    options = of_degree(2);
    Problem<2> problem = flow_along_x<2>();
    problem.wells.push_back(
      {"W", {0.4, 0.4}, {}, 1e-3, 0, Well<2>::Control::rate, 1});
    EXPECT_REFUSED(
      DarcySolver<2>(*squares, Method::automatic, options).solve(problem),
      "\"W\" needs degree 1");
    options.source_rule = SourceRule::center;
    EXPECT_REFUSED(DarcySolver<2>(*squares, Method::automatic, options),
                   "source rule");

    const auto rough =
      make_triangulation(rough_box<2>(16, CellType::hypercube), MPI_COMM_WORLD);
    EXPECT_EQ(DarcySolver<2>(*rough, Method::automatic, of_degree(2))
                .solve(flow_along_x<2>())
                .statistics()
                .method,
              "hybrid-rt");
    EXPECT_TRUE(
      has_warning(DarcySolver<2>(*rough, Method::multipoint, of_degree(2))
                    .solve(flow_along_x<2>()),
                  "falls short of order 2"));
  }

  TEST(Degree, TrianglesAndQuadrilateralsTogether)
  {
    const auto mesh_on = [](const MPI_Comm communicator) {
      return spread_mesh(
        randomly_rotated(sheared(make_unit_box<2>(4, CellType::mixed))),
        communicator);
    };
    const auto    mesh    = mesh_on(MPI_COMM_WORLD);
    const Options options = of_degree(2, tight_options());

    // Both spaces hold the velocity of a quadratic pressure.
    const auto example = polynomial_flow<2>(2);
    Problem<2> problem =
      example.problem(decltype(example)::Boundary::pressure, 0);
    mix_conditions(example, problem);
    const Solution<2> solution =
      DarcySolver<2>(*mesh, Method::automatic, options).solve(problem);
    EXPECT_EQ(solution.statistics().method, "hybrid-rt");
    EXPECT_LT(compute_errors(solution, example.exact())
                .at(Norm::velocity_l2)
                .relative(),
              1e-10);
    expect_conservation(solution, 1e-11);
    const auto whole = mesh_on(MPI_COMM_SELF);
    expect_same_solution(
      solution,
      DarcySolver<2>(*whole, Method::automatic, options).solve(problem),
      1e-10);

    const DoFField<2> velocity = velocity_field(solution),
                      pressure = pressure_field(solution);
    for (const auto &cell : owned_cells(*mesh))
      {
        const Point<2> p(0.2, 0.3);
        const auto     value_of = [&](const DoFField<2> &field) {
          const DoFHandler<2>::active_cell_iterator with_dofs(
            mesh.get(), cell->level(), cell->index(), field.dof_handler.get());
          FEValues<2> values(
            with_dofs->get_fe(), Quadrature<2>(p), update_values);
          values.reinit(with_dofs);
          std::vector<Vector<double>> result(
            1, Vector<double>(with_dofs->get_fe().n_components()));
          values.get_function_values(field.values, result);
          return result[0];
        };
        EXPECT_NEAR(value_of(pressure)[0], solution.pressure(cell, p), 1e-10);
        for (const unsigned int d : {0, 1})
          EXPECT_NEAR(
            value_of(velocity)[d], solution.velocity(cell, p)[d], 1e-10);
      }

    // A source and an absorption that keep the pressure linear in space, while
    // it grows like t.
    const auto slope = [](const Point<2> &x) { return 1 + x[0] - 2 * x[1]; };
    Problem<2> growing;
    growing.specific_weight = Tensor<1, 2>({0.3, -1});
    growing.absorption      = 3.;
    growing.source          = [&](const Point<2> &x) {
      return 3 * (slope(x) + 0.1) + 2;
    };
    set_pressure_everywhere<2>(
      growing, [&](const Point<2> &x) { return slope(x) + 0.1; });
    const Solution<2> later =
      TransientSolver<2>(*mesh, growing, 2., slope, Method::automatic, options)
        .advance(0.1);
    for (const auto &cell : owned_cells(*mesh))
      EXPECT_NEAR(later.pressure(cell, {0.2, 0.3}),
                  slope(later.position(cell, {0.2, 0.3})) + 0.1,
                  1e-10);
  }
} // namespace
