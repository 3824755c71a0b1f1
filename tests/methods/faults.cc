#include <dealflux/adaptivity/estimator.h>
#include <dealflux/analysis/fields.h>
#include <dealflux/analysis/upscaling.h>
#include <dealflux/methods/transient_solver.h>
#include <dealflux/transport/upwind_transport.h>

#include "support/faulted_block.h"

namespace
{
  CoarseMesh<3>
  grid_of(const std::string &deck, const unsigned int refinements = 0)
  {
    auto mesh = std::get<CoarseMesh<3>>(read_deck(deck).mesh);
    for (unsigned int level = 0; level < refinements && !mesh.cells.empty();
         ++level)
      refine_uniformly(mesh);
    return mesh;
  }

  void
  expect_exact_for_a_linear_pressure(const CoarseMesh<3> &grid,
                                     const unsigned int   seed)
  {
    Random             random(seed);
    const auto         mesh  = make_triangulation(grid, MPI_COMM_WORLD);
    const Tensor<2, 3> K     = 1e-15 * random.permeability<3>();
    const Tensor<1, 3> slope = random.vector<3>(), weight = random.vector<3>(),
                       u = -K * (slope - weight);
    Problem<3> problem;
    problem.permeability    = K;
    problem.specific_weight = weight;
    set_pressure_everywhere<3>(problem,
                               [&](const Point<3> &x) { return slope * x; });
    problem.boundary[1] = BoundaryCondition<3>::flux(u[0]);
    problem.boundary[2] = BoundaryCondition<3>::robin(
      1e-15, [&](const Point<3> &x) { return slope * x + 1e15 * u[1]; });

    const Solution<3> solution =
      DarcySolver<3>(*mesh, Method::automatic, tight_options()).solve(problem);
    EXPECT_EQ(solution.statistics().method, "mimetic");
    EXPECT_EQ(solution.statistics().regions, 1U);
    double volume = 0;
    for (const auto &cell : owned_cells(*mesh))
      {
        EXPECT_LT((solution.velocity(cell, {}) - u).norm(), 1e-7 * u.norm());
        double net = 0;
        for (const auto &passage : solution.passages(cell))
          {
            EXPECT_NEAR(passage.flux, u * passage.area, 1e-9 * u.norm());
            EXPECT_NEAR(passage.pressure, slope * passage.center, 1e-7);
            net += passage.flux;
            volume += passage.area * (passage.center - cell->vertex(0)) / 3;
          }
        EXPECT_NEAR(net, 0, 1e-10 * u.norm());
      }
    EXPECT_NEAR(Utilities::MPI::sum(volume, MPI_COMM_WORLD), 1, 1e-12);
    for (const Point<3> &x :
         {Point<3>(0.5, 0.5, 0.5),
          Point<3>(1, 0, 0.5),
          Point<3>(random(0, 1), random(0, 1), random(0, 1))})
      EXPECT_NEAR(probe(solution, problem, x).pressure, slope * x, 1e-7);
  }

  TEST(Faults, LinearPressuresAreExact)
  {
    for (unsigned int seed = 0; seed < (is_debug ? 1 : 8); ++seed)
      {
        expect_exact_for_a_linear_pressure(grid_of(faulted_block(4, seed)),
                                           seed);
        // Refinement keeps the faces flat only between parallel pillars.
        expect_exact_for_a_linear_pressure(
          grid_of(faulted_block(2, seed, 0, 0), 1 + seed % 2), seed);
      }
  }

  TEST(Faults, LinearPressuresAreExactOnPrismsAndPyramids)
  {
    for (const bool has_prisms : {false, true})
      {
        CoarseMesh<3> grid = block_of_solids(2, has_prisms);
        for (unsigned int level = 0; level < (is_debug ? 2 : 3);
             ++level, refine_uniformly(grid))
          expect_exact_for_a_linear_pressure(grid, level);
      }
  }

  TEST(Faults, SmoothPressuresConverge)
  {
    if (is_debug)
      return;
    const Tensor<2, 3> K = Random(3).permeability<3>();
    const Tensor<1, 3> a({2, -1.5, 2.5});
    Problem<3>         problem;
    ExactSolution<3>   exact;
    problem.permeability = K;
    problem.source       = [&](const Point<3> &x) {
      return a * K * a * std::sin(a * x);
    };
    exact.pressure = [&](const Point<3> &x) { return std::sin(a * x); };
    exact.velocity = [&](const Point<3> &x) {
      return -std::cos(a * x) * (K * a);
    };
    set_pressure_everywhere<3>(problem, exact.pressure);

    const std::vector<std::function<CoarseMesh<3>(const unsigned int)>>
      families = {[](const unsigned int level) {
                    return grid_of(faulted_block(8 << level, 1));
                  },
                  [](const unsigned int level) {
                    return grid_of(faulted_block(4, 2, 0.4), 1 + level);
                  },
                  [](const unsigned int level) {
                    return block_of_solids(6 << level, true);
                  },
                  [](const unsigned int level) {
                    return block_of_solids(4 << level, false);
                  }};
    for (const auto &family : families)
      {
        std::array<Errors, 2> errors;
        for (const unsigned int level : {0, 1})
          {
            const auto mesh = make_triangulation(family(level), MPI_COMM_WORLD);
            errors[level]   = compute_errors(
              DarcySolver<3>(*mesh).solve(problem), problem, exact);
          }
        EXPECT_GT(std::log2(errors[0].at(Norm::pressure).absolute /
                            errors[1].at(Norm::pressure).absolute),
                  1.8);
        EXPECT_GT(std::log2(errors[0].at(Norm::flux).absolute /
                            errors[1].at(Norm::flux).absolute),
                  0.9);
      }
  }

  /** With all that can stand between two cells. */
  const std::string barriers =
    "FAULTS\nF 2 2 1 2 1 6 X /\nG 1 4 3 3 1 3 Y /\n/\nMULTFLT\nF 0.01 /\nG 7 "
    "/\n/\n"
    "EQUALS\nMULTZ 0 1 3 1 4 1 1 /\n/\nNNC\n1 1 1 4 4 6 0.002 /\n/\n";

  Problem<3>
  well_pair()
  {
    Problem<3> problem;
    problem.permeability = random_cellwise_permeability<3>(5);
    problem.wells        = {{"in",
                             {0.1, 0.15, 0.05},
                             {0.15, 0.1, 0.9},
                             1e-4,
                             0,
                             Well<3>::Control::rate,
                             2},
                            {"out",
                             {0.85, 0.9, 0},
                             {0.85, 0.9, 1},
                             1e-4,
                             0,
                             Well<3>::Control::rate,
                             -2}};
    return problem;
  }

  TEST(Faults, AnyNumberOfRanksGivesTheSame)
  {
    const CoarseMesh<3> grid = grid_of(faulted_block(4, 7, 0.3) + barriers);
    const auto          mesh = make_triangulation(grid, MPI_COMM_WORLD);
    for (const Method method : {Method::mimetic, Method::two_point})
      {
        Options options    = tight_options();
        options.on_warning = nullptr;
        const Solution<3> solution =
          DarcySolver<3>(*mesh, method, options).solve(well_pair());
        EXPECT_EQ(has_warning(solution, "not consistent"),
                  method == Method::two_point);

        std::vector<double> pressures(mesh->n_global_active_cells());
        for (const auto &cell : owned_cells(*mesh))
          pressures[coarse_cell_number<3>(cell)] = solution.pressure(cell);
        Utilities::MPI::sum(pressures, MPI_COMM_WORLD, pressures);
        EXPECT_EQ(pressure_field(solution).values.size(), pressures.size());
        if (grid.cells.empty())
          continue;
        const auto        whole = make_triangulation(grid, MPI_COMM_SELF);
        const Solution<3> serial =
          DarcySolver<3>(*whole, method, options).solve(well_pair());
        for (const auto &cell : whole->active_cell_iterators())
          {
            EXPECT_NEAR(serial.pressure(cell),
                        pressures[cell->index()],
                        1e-9 * serial.wells()[0].pressure);
            for (const auto &passage : serial.passages(cell))
              if (passage.neighbor)
                {
                  double both_ways = 0;
                  for (const auto &[from, to] :
                       {std::pair(cell, *passage.neighbor),
                        std::pair(*passage.neighbor, cell)})
                    for (const auto &way : serial.passages(from))
                      both_ways += way.neighbor == to ? way.flux : 0;
                  EXPECT_NEAR(both_ways, 0, 1e-14);
                }
          }
      }
  }

  TEST(Faults, TransportAndTimeStepsKeepTheirBalance)
  {
    const auto mesh = make_triangulation(
      grid_of(faulted_block(4, 8) + barriers), MPI_COMM_WORLD);
    Problem<3>        problem = well_pair();
    const Solution<3> solution =
      DarcySolver<3>(*mesh, Method::automatic, quiet_options()).solve(problem);
    const UpwindTransport<3> transport(solution, 0.2);
    std::vector<double>      tracer(mesh->n_active_cells(), 1.);
    EXPECT_NEAR(transport.content(tracer), 0.2, 1e-12);
    std::fill(tracer.begin(), tracer.end(), 0.);
    double stored = 0;
    for (unsigned int step = 0; step < 200; ++step)
      {
        const auto exchange =
          transport.step(tracer, transport.max_time_step(), 1.);
        stored += exchange.in - exchange.out;
      }
    EXPECT_GT(stored, 0.01);
    EXPECT_NEAR(transport.content(tracer), stored, 1e-12);
    for (const auto &cell : owned_cells(*mesh))
      EXPECT_LT(std::abs(tracer[cell->active_cell_index()] - 0.5), 0.5 + 1e-7);

    // A closed tank with an even source fills evenly.
    problem.wells.clear();
    problem.source = 3.;
    TransientSolver<3> stepper(*mesh, problem, 0.5, 10.);
    const Solution<3>  later = stepper.advance(0.25);
    for (const auto &cell : owned_cells(*mesh))
      EXPECT_NEAR(later.pressure(cell), 10 + 3 * 0.25 / 0.5, 1e-8);
  }

  TEST(Faults, UpscalingAHomogeneousBlockGivesItsTensor)
  {
    const auto mesh =
      make_triangulation(grid_of(faulted_block(4, 9)), MPI_COMM_WORLD);
    const Tensor<2, 3> K = Random(4).permeability<3>();
    EXPECT_LT(
      (upscale<3>(*mesh, K, {SideConditions::linear, false, 0, {}}).tensor - K)
        .norm(),
      1e-8);
    const auto result = upscale<3>(*mesh,
                                   2.,
                                   {SideConditions::no_flow, true, 0, {}},
                                   Method::automatic,
                                   quiet_options());
    EXPECT_NEAR(result.tensor[0][0], 2, 1e-8);
    EXPECT_FALSE(result.lower_bound);
    EXPECT_NE(result.statistics[0].warnings.at(0).find("no bounds"),
              std::string::npos);

    const auto prisms =
      make_triangulation(block_of_solids(3, true), MPI_COMM_WORLD);
    EXPECT_LT(
      (upscale<3>(*prisms, K, {SideConditions::periodic, false, 0, {}}).tensor -
       K)
        .norm(),
      1e-8);
  }

  TEST(Faults, WellsInPrismsHaveTheRadialRate)
  {
    const auto mesh = make_triangulation(
      block_of_solids(is_debug ? 8 : 12, true), MPI_COMM_WORLD);
    // On a vertex, on a diagonal face, and at the centre of a prism.
    const double h = is_debug ? 1. / 8 : 1. / 12;
    for (const double shift : {0., h / 2, h / 3})
      for (const Method method : {Method::mimetic, Method::two_point})
        {
          if (method == Method::two_point && shift != 0)
            continue;
          const double at = 0.5 + shift;
          Problem<3>   problem;
          problem.wells = {{"A",
                            {at, at, 0},
                            {at, at, 1},
                            1e-3,
                            0,
                            Well<3>::Control::pressure,
                            0}};
          for (const types::boundary_id id : {0, 1, 2, 3})
            problem.boundary[id] =
              BoundaryCondition<3>::pressure([at](const Point<3> &x) {
                return std::log(std::hypot(x[0] - at, x[1] - at) / 1e-3);
              });
          const Solution<3> solution =
            DarcySolver<3>(*mesh, method, quiet_options()).solve(problem);
          if (method == Method::mimetic)
            EXPECT_NEAR(solution.wells()[0].rate / (-2 * numbers::PI), 1, 0.01)
              << shift;
          else
            EXPECT_TRUE(has_warning(solution, "not consistent"));
        }
  }

  TEST(Faults, WhatCannotWorkSaysSo)
  {
    const CoarseMesh<3> grid = grid_of(faulted_block(2, 1));
    const auto          mesh = make_triangulation(grid, MPI_COMM_WORLD);
    for (const Method method : all_methods)
      if (method != Method::mimetic)
        {
          EXPECT_REFUSED(DarcySolver<3>(*mesh, method), "Use mimetic");
        }
    Options options;
    options.degree = 2;
    EXPECT_REFUSED(DarcySolver<3>(*mesh, Method::automatic, options),
                   "only degree 1");
    const Solution<3> solution = DarcySolver<3>(*mesh).solve(flow_along_x<3>());
    EXPECT_REFUSED(estimate_error(solution), "no error bounds");
    EXPECT_REFUSED(velocity_field(solution), "passages()");
    if (n_ranks() > 1)
      return;

    Triangulation<3> copy;
    copy.copy_triangulation(*mesh);
    EXPECT_REFUSED(DarcySolver<3>{copy}, "lost its contacts");
    mesh->refine_global();
    EXPECT_REFUSED(DarcySolver<3>{*mesh}, "refine_uniformly()");
    CoarseMesh<3> twice = block_of_solids(2, true);
    twice.contacts.push_back(twice.contacts[0]);
    EXPECT_REFUSED(make_triangulation(twice, MPI_COMM_WORLD), "second contact");
  }

  /** Layers in series: 1 / 2 of rock with K = 2 on either side of a barrier. */
  template <int dim>
  void
  expect_resistance_in_series(const Triangulation<dim>  &mesh,
                              const std::vector<Method> &methods,
                              const unsigned int         degree = 1)
  {
    Options options = quiet_options();
    options.degree  = degree;
    for (const Method method : methods)
      for (const double resistance : {3., 1e9, HUGE_VAL})
        for (const bool from_one_side : {false, true})
          {
            Problem<dim> problem    = flow_along_x<dim>(2.);
            problem.viscosity       = 5;
            problem.face_resistance = [&](const auto        &cell,
                                          const unsigned int f) {
              return std::abs(cell->face(f)->center()[0] - 0.5) < 1e-9 &&
                         (!from_one_side || cell->center()[0] < 0.5) ?
                       resistance :
                       0.;
            };
            const Solution<dim> solution =
              DarcySolver<dim>(mesh, method, options).solve(problem);
            const double flow = 1 / (5 * (0.5 + resistance));
            EXPECT_NEAR(solution.boundary_fluxes().at(1), flow, 1e-7 * flow)
              << to_string(method);
            EXPECT_EQ(solution.statistics().regions, flow == 0 ? 2U : 1U);
            for (const auto &cell : owned_cells(mesh))
              {
                std::set<std::array<double, 3>> corners;
                for (const unsigned int v : cell->vertex_indices())
                  corners.insert({{cell->vertex(v)[0],
                                   cell->vertex(v)[1],
                                   cell->vertex(v)[dim - 1]}});
                double x = 0;
                for (const auto &corner : corners)
                  x += corner[0] / double(corners.size());
                EXPECT_NEAR(solution.pressure(cell),
                            x < 0.5 ? 1 - 2.5 * flow * x : 2.5 * flow * (1 - x),
                            1e-7);
              }
          }
  }

  TEST(Faults, AnyInteriorFaceTakesAResistance)
  {
    const std::vector<Method> hybrid = {Method::automatic,
                                        Method::hybrid_rt,
                                        Method::hybrid_bdm,
                                        Method::mixed_fv};
    expect_resistance_in_series(
      *make_triangulation(make_unit_box<2>(4, CellType::mixed), MPI_COMM_WORLD),
      hybrid);
    expect_resistance_in_series(
      *make_triangulation(make_unit_box<3>(2, CellType::simplex),
                          MPI_COMM_WORLD),
      hybrid);
    expect_resistance_in_series(
      *make_triangulation(block_of_solids(2, true), MPI_COMM_WORLD),
      {Method::automatic});

    const auto hanging = make_triangulation(
      make_unit_box<3>(2, CellType::hypercube), MPI_COMM_WORLD);
    expect_resistance_in_series(*hanging, {Method::two_point});
    for (const auto &cell : owned_cells(*hanging))
      if ((cell->center()[0] < 0.5) == (cell->center()[1] < 0.5))
        cell->set_refine_flag();
    hanging->execute_coarsening_and_refinement();
    expect_resistance_in_series(*hanging, hybrid);
    expect_resistance_in_series(
      *hanging, {Method::automatic, Method::hybrid_bdm}, 2);
    expect_resistance_in_series(
      *make_triangulation(make_unit_box<2>(4, CellType::mixed), MPI_COMM_WORLD),
      {Method::automatic},
      2);

    Problem<3> problem      = flow_along_x<3>();
    problem.face_resistance = [](const auto &, const unsigned int) {
      return 1.;
    };
    EXPECT_REFUSED(DarcySolver<3>(*hanging, Method::multipoint).solve(problem),
                   "Use mimetic");
    DarcySolver<3>    solver(*hanging);
    const Solution<3> first = solver.solve(problem);

    problem.face_resistance = [](const auto &, const unsigned int) {
      return 9.;
    };
    EXPECT_LT(solver.solve(problem, Changed::loads).boundary_fluxes().at(1),
              first.boundary_fluxes().at(1) / 2);
    problem.face_resistance = [](const auto &, const unsigned int) {
      return -1.;
    };
    EXPECT_REFUSED(solver.solve(problem), "zero or more");
  }

  TEST(Faults, AZeroAlongAnAxisIsTheLimitOfASmallValue)
  {
    const auto mesh =
      make_triangulation(make_box<3>({3, 3, 3}, {30, 30, 6}), MPI_COMM_WORLD);
    const auto solve = [&](const double vertical, const Method method) {
      Problem<3> problem = flow_along_x<3>(
        Tensor<2, 3>(SymmetricTensor<2, 3>({2., 5., vertical, 0., 0., 0.})));
      problem.wells = {{"A",
                        {1, 15, 0.5},
                        {29, 15, 5.5},
                        0.01,
                        0,
                        Well<3>::Control::pressure,
                        3}};
      const Solution<3> solution =
        DarcySolver<3>(*mesh, method, quiet_options()).solve(problem);
      return std::pair(solution.wells()[0].rate,
                       probe(solution, problem, {3., 3., 3.}).pressure);
    };
    const auto [rate, pressure] = solve(1e-12, Method::two_point);
    for (const Method method : {Method::automatic, Method::two_point})
      {
        EXPECT_NEAR(solve(0, method).first, rate, 1e-5 * rate);
        EXPECT_NEAR(solve(0, method).second, pressure, 0.02 * pressure);
      }
    EXPECT_REFUSED(solve(0, Method::multipoint), "two-point take a zero");
  }

  TEST(Faults, TwoPointIsMultipointOnBoxesWithADiagonalTensor)
  {
    const auto mesh =
      make_triangulation(make_box<3>({5, 4, 3}, {5, 8, 0.3}), MPI_COMM_WORLD);
    Problem<3> problem = flow_along_x<3>([](const TensorField<3>::Cell &cell) {
      Random       random = random_at(cell->center());
      Tensor<2, 3> K;
      for (unsigned int d = 0; d < 3; ++d)
        K[d][d] = std::pow(10., random());
      return K;
    });
    const Solution<3> solution = DarcySolver<3>(
                                   *mesh, Method::two_point, tight_options())
                                   .solve(problem),
                      expected = DarcySolver<3>(
                                   *mesh, Method::multipoint, tight_options())
                                   .solve(problem);
    EXPECT_TRUE(solution.statistics().warnings.empty());
    for (const auto &cell : owned_cells(*mesh))
      EXPECT_NEAR(solution.pressure(cell), expected.pressure(cell), 1e-9);
  }
} // namespace
