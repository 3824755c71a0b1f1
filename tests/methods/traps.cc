// What a caller may change, destroy or throw between two calls.

#include <dealflux/adaptivity/adaptive_loop.h>
#include <dealflux/analysis/fields.h>
#include <dealflux/analysis/upscaling.h>
#include <dealflux/transport/upwind_transport.h>

#include <deal.II/distributed/tria.h>

#include "support/element_support.h"
#include "support/solver_support.h"

namespace
{
  TEST(Traps, ASolverFollowsIdsAndVertices)
  {
    for (const Method method : {Method::automatic, Method::hybrid_rt})
      {
        const auto mesh =
          make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
        DarcySolver<2>   solver(*mesh, method);
        const Problem<2> problem = flow_along_x<2>(
          TensorField<2>::by_material<double>({{0, 1.}, {1, 3.}}));
        const auto outflow = [&] {
          return solver.solve(problem).boundary_fluxes().at(1);
        };
        const Solution<2> first = solver.solve(problem);

        for (const auto &cell : mesh->active_cell_iterators())
          cell->set_material_id(cell->center()[0] < 0.5 ? 0 : 1);
        EXPECT_NEAR(outflow(), 1.5, 1e-10);

        // The ends change places.
        for (const auto &face : mesh->active_face_iterators())
          if (face->at_boundary() && face->boundary_id() < 2)
            face->set_boundary_id(1 - face->boundary_id());
        const Solution<2> turned = solver.solve(problem);
        for (const auto &cell : owned_cells(*mesh))
          EXPECT_NEAR(turned.face_flux(cell, 0), 1.5 / 4, 1e-10);

        std::set<unsigned int> moved;
        for (const auto &cell : mesh->active_cell_iterators())
          for (const unsigned int v : cell->vertex_indices())
            if (moved.insert(cell->vertex_index(v)).second)
              cell->vertex(v)[1] *= 2;
        EXPECT_NEAR(outflow(), 3, 1e-10);
        EXPECT_NEAR(first.boundary_fluxes().at(1), 1, 1e-10);
      }
  }

  TEST(Traps, AFunctionThatHasDiedIsNamed)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
    Problem<2> problem = flow_along_x<2>();
    {
      const Functions::ConstantFunction<2> source(2.);
      problem.source = source;
      EXPECT_NEAR(
        DarcySolver<2>(*mesh).solve(problem).boundary_fluxes().at(1), 2, 1e-10);
    }
    EXPECT_REFUSED(DarcySolver<2>(*mesh).solve(problem), "has been destroyed");
  }

  void
  throw_on_last_rank()
  {
    if (Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) + 1 == n_ranks())
      throw std::runtime_error("The callback failed.");
  }

  TEST(Traps, ACallbackThatThrowsOnOneRankThrowsOnAll)
  {
    const auto mesh =
      make_triangulation(make_unit_box<2>(is_debug ? 8 : 40), MPI_COMM_WORLD);
    const auto expect_error = [](const char                  *callback,
                                 const std::function<void()> &call) {
      std::string text;
      try
        {
          call();
        }
      catch (const std::exception &error)
        {
          text = error.what();
        }
      EXPECT_PRED_FORMAT2(testing::IsSubstring, "The callback failed.", text)
        << callback;
    };
    const auto failing = [](const Point<2> &) {
      throw_on_last_rank();
      return 1.;
    };
    const Problem<2> plain = flow_along_x<2>();

    for (const Method method : all_methods)
      for (unsigned int field = 0; field < 4; ++field)
        expect_error("a field", [&] {
          Problem<2> problem = flow_along_x<2>(
            field == 0 ? TensorField<2>(failing) : TensorField<2>(1.));
          if (field == 1)
            problem.source = failing;
          if (field == 2)
            problem.absorption = failing;
          if (field == 3)
            set_pressure_everywhere<2>(problem, failing);
          DarcySolver<2>(*mesh, method).solve(problem);
        });
    expect_error("progress", [&] {
      Options options;
      options.solver.progress = [](unsigned int, double) {
        throw_on_last_rank();
      };
      DarcySolver<2>(*mesh, Method::automatic, options).solve(plain);
    });
    expect_error("on_cycle", [&] {
      AdaptiveLoop<2> loop(*mesh);
      loop.on_cycle = [](const Cycle<2> &) { throw_on_last_rank(); };
      loop.run(plain);
    });
    expect_error("marker", [&] {
      AdaptiveLoop<2> loop(*mesh);
      loop.marker = [](const auto &, const auto &) { throw_on_last_rank(); };
      loop.run(flow_along_x<2>(random_cellwise_permeability<2>(1)));
    });
    expect_error("on_solution", [&] {
      UpscalingOptions<2> upscaling;
      upscaling.on_solution = [](unsigned int, const Solution<2> &) {
        throw_on_last_rank();
      };
      upscale<2>(*mesh, 1., upscaling);
    });

    const Solution<2> solution = DarcySolver<2>(*mesh).solve(plain);
    expect_error("an exact solution", [&] {
      ExactSolution<2> exact;
      exact.pressure = failing;
      compute_errors(solution, exact);
    });
    expect_error("the porosity",
                 [&] { UpwindTransport<2>(solution, failing); });
    expect_error("the fractional flow", [&] {
      std::vector<double> values(mesh->n_active_cells());
      UpwindTransport<2>(solution, 1.).step(values, 1e-3, 1., [&](double) {
        return failing({});
      });
    });
  }

  TEST(Traps, ASolutionKeepsTheDataThatItWasComputedFrom)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(6), MPI_COMM_WORLD);
    std::vector<double> K(mesh->n_active_cells());
    for (const auto &cell : owned_cells(*mesh))
      K[cell->active_cell_index()] = random_at(cell->center())(1, 9);
    Problem<2> problem  = flow_along_x<2>(TensorField<2>::by_active_cell(K));
    double     strength = 1;
    problem.source      = [&](const Point<2> &x) { return strength * x[0]; };

    const Solution<2> solution = DarcySolver<2>(*mesh).solve(problem);
    const Point<2>    x(0.3, 0.45);
    const double      bound = estimate_error(solution, problem).bound,
                 pressure   = probe(solution, problem, x).pressure;

    std::fill(K.begin(), K.end(), 100.);
    problem.source    = 5.;
    problem.viscosity = 7;
    problem.boundary.erase(0);
    EXPECT_DOUBLE_EQ(estimate_error(solution, problem).bound, bound);
    EXPECT_DOUBLE_EQ(estimate_error(solution).bound, bound);
    EXPECT_DOUBLE_EQ(probe(solution, problem, x).pressure, pressure);
    EXPECT_DOUBLE_EQ(probe(solution, x).pressure, pressure);

    strength = 2;
    EXPECT_REFUSED(estimate_error(solution), "The source has changed since");
  }

  TEST(Traps, TheFieldThatTheBoundIsAboutCanBeHad)
  {
    // On these cells the multipoint method's own field is far from the truth.
    const auto mesh =
      make_triangulation(rough_box<2>(8, CellType::hypercube), MPI_COMM_WORLD);
    const Solution<2> solution =
      DarcySolver<2>(*mesh, Method::multipoint, quiet_options())
        .solve(flow_along_x<2>());
    const DoFField<2> field = lowest_order_velocity_field(solution);

    const QGauss<2> rule(4);
    FEValues<2>     values(
      field.dof_handler->get_fe(), rule, update_values | update_JxW_values);
    std::vector<Tensor<1, 2>> velocities(rule.size());
    const Tensor<1, 2>        exact({1., 0.});
    double                    lowest = 0, own = 0;
    for (const auto &cell : field.dof_handler->active_cell_iterators())
      if (cell->is_locally_owned())
        {
          values.reinit(cell);
          values[FEValuesExtractors::Vector(0)].get_function_values(
            field.values, velocities);
          for (const unsigned int q : values.quadrature_point_indices())
            {
              EXPECT_LT((velocities[q] -
                         solution.lowest_order_velocity(cell, rule.point(q)))
                          .norm(),
                        1e-12);
              lowest += (velocities[q] - exact).norm_square() * values.JxW(q);
              own +=
                (solution.velocity(cell, rule.point(q)) - exact).norm_square() *
                values.JxW(q);
            }
        }
    const double bound = estimate_error(solution).bound,
                 error = std::sqrt(Utilities::MPI::sum(lowest, MPI_COMM_WORLD));
    EXPECT_LE(error, bound);
    EXPECT_GT(error, 0.9 * bound);
    EXPECT_GT(std::sqrt(Utilities::MPI::sum(own, MPI_COMM_WORLD)), bound);
  }

  template <int dim>
  void
  check_shell(const unsigned int n_refinements)
  {
    parallel::distributed::Triangulation<dim> mesh(MPI_COMM_WORLD);
    if constexpr (dim == 2)
      GridGenerator::hyper_shell(mesh, Point<dim>(), 0.5, 1, 8);
    else
      GridGenerator::cylinder_shell(mesh, 1, 0.5, 1, 8, 1);
    mesh.refine_global(1);
    refine_randomly(mesh, n_refinements, 1);

    // Equal shares of a flux are exact on parallelograms only, which the faces
    // across the axis are not.
    Tensor<1, dim> slope;
    slope[0] = 0.7;
    slope[1] = -1.3;
    ExactSolution<dim> exact;
    exact.pressure = [slope](const Point<dim> &x) { return slope * x; };
    exact.velocity = [slope](const Point<dim> &) { return -slope; };
    Problem<dim> problem;
    problem.boundary[0] = BoundaryCondition<dim>::pressure(exact.pressure);
    for (const Method method :
         {Method::multipoint_nonsymmetric, Method::mimetic})
      if (dim == 2 || method == Method::multipoint_nonsymmetric)
        {
          const Solution<dim> solution =
            DarcySolver<dim>(mesh, method, tight_options()).solve(problem);
          EXPECT_LT(compute_errors(solution, exact).at(Norm::flux).relative(),
                    1e-10)
            << dim;
          EXPECT_TRUE(has_warning(solution, "manifolds"));
        }
  }

  TEST(Traps, AShellWithHangingNodesReproducesALinearPressure)
  {
    check_shell<2>(3);
    check_shell<3>(is_debug ? 1 : 2);
  }

  TEST(Traps, AnAnnulusIsNotRough)
  {
    parallel::distributed::Triangulation<2> mesh(MPI_COMM_WORLD);
    GridGenerator::hyper_shell(mesh, Point<2>(), 0.1, 1, 8, true);
    Problem<2> problem = flow_along_x<2>();
    for (unsigned int level = 0; level < 4; ++level)
      {
        mesh.refine_global();
        EXPECT_FALSE(measure_quality(mesh).is_rough) << level;
      }
    const Solution<2> solution =
      DarcySolver<2>(mesh, Method::automatic, quiet_options()).solve(problem);
    EXPECT_EQ(solution.statistics().method, "multipoint");
    EXPECT_NEAR(solution.boundary_fluxes().at(1) * std::log(10) /
                  (2 * numbers::PI),
                1,
                0.02);
  }

  TEST(Traps, IndicesAndOptionsAreCheckedInRelease)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
    const Solution<2> solution = DarcySolver<2>(*mesh).solve(flow_along_x<2>());
    for (const auto &cell : owned_cells(*mesh))
      {
        EXPECT_NEAR(solution.vertex_flux(cell, 1, 3), 0.25, 1e-12);
        EXPECT_REFUSED(solution.vertex_flux(cell, 1, 0),
                       "does not lie on its face 1");
        EXPECT_REFUSED(solution.vertex_flux(cell, 1, 4), "no vertex 4");
        EXPECT_REFUSED(solution.face_flux(cell, 4), "no face 4");
        EXPECT_REFUSED(solution.face_pressure(cell, 4), "no face 4");
      }
    for (const double value : {-1., std::nan("")})
      {
        Options options;
        options.solver.keep_preconditioner_within = value;
        EXPECT_REFUSED(DarcySolver<2>(*mesh, Method::automatic, options),
                       "keep_preconditioner_within");
      }
  }

  TEST(Traps, AReusedSolverChoosesAsAFreshOneDoes)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(6), MPI_COMM_WORLD);
    mesh->refine_global(3);
    const Problem<2> even = flow_along_x<2>(),
                     uneven =
                       flow_along_x<2>([](const TensorField<2>::Cell &cell) {
                         return std::pow(1e3, random_at(cell->center())());
                       });
    DarcySolver<2>    reused(*mesh);
    const std::string first = reused.solve(even).statistics().solver,
                      fresh =
                        DarcySolver<2>(*mesh).solve(uneven).statistics().solver;
    ASSERT_NE(first, fresh);
    reused = DarcySolver<2>(*mesh);
    reused.solve(uneven);
    EXPECT_EQ(reused.solve(even).statistics().solver, first);
  }

  TEST(Traps, AZeroAlongAnAxisKeepsTheWarmStart)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(40), MPI_COMM_WORLD);
    Problem<2> problem = flow_along_x<2>([](const TensorField<2>::Cell &cell) {
      return Tensor<2, 2>({{2 + random_at(cell->center())(), 0},
                           {0, cell->center()[0] < 0.5 ? 0. : 1.}});
    });
    DarcySolver<2>    solver(*mesh);
    const Solution<2> cold = solver.solve(problem);
    EXPECT_LT(solver.solve(problem, cold).statistics().iterations,
              cold.statistics().iterations / 2);
    EXPECT_EQ(solver.solve(flow_along_x<2>()).statistics().method,
              "multipoint");
  }

  TEST(Traps, TheDirectSolverTakesLargeSystemsOnAnyCommunicator)
  {
    Options options               = tight_options();
    options.solver.preconditioner = Preconditioner::direct;
    const Problem<2> problem =
      flow_along_x<2>(random_cellwise_permeability<2>(1));
    const auto mesh  = make_triangulation(rough_box<2>(50, CellType::hypercube),
                                         MPI_COMM_WORLD),
               whole = make_triangulation(rough_box<2>(50, CellType::hypercube),
                                          MPI_COMM_SELF);
    for (const Method method :
         {Method::mimetic, Method::multipoint_nonsymmetric})
      {
        const Solution<2> solution =
          DarcySolver<2>(*mesh, method, options).solve(problem);
        EXPECT_LE(solution.statistics().iterations, 4U);
        expect_same_solution(
          solution,
          DarcySolver<2>(*whole, method, options).solve(problem),
          1e-9);
      }
  }

} // namespace
