#include <dealflux/problem/channels.h>
// Gravity, contrasts and inactive cells, against known answers.

#include <dealflux/problem/units.h>

#include "support/solver_support.h"

namespace
{
  template <int dim>
  void
  check_hydrostatic_column(const CellType type)
  {
    const auto mesh =
      make_triangulation(sheared(rough_box<dim>(4, type)), MPI_COMM_WORLD);
    Problem<dim> problem;
    problem.permeability             = random_cellwise_permeability<dim>(1);
    problem.specific_weight[dim - 1] = -9810;
    const auto hydrostatic           = [](const Point<dim> &x) {
      return 2e7 - 9810 * x[dim - 1];
    };
    problem.boundary[2 * dim - 1] =
      BoundaryCondition<dim>::pressure(hydrostatic);
    for (const Method method : all_methods)
      {
        const Solution<dim> solution =
          DarcySolver<dim>(*mesh, method).solve(problem);
        // Gravity alone would drive a flow of order 1e4.
        EXPECT_LT(solution.statistics().throughput, 1e-10 * 9810)
          << to_string(method);
        for (const auto &cell : owned_cells(*mesh))
          EXPECT_NEAR(
            solution.pressure(cell), hydrostatic(cell->center()), 1e-6);
      }
  }

  TEST(Physics, AHydrostaticColumnOnASkewedMeshHasNoFlow)
  {
    for (const CellType type : cell_types<2>())
      check_hydrostatic_column<2>(type);
    for (const CellType type : cell_types<3>())
      check_hydrostatic_column<3>(type);
  }

  TEST(Physics, GravityDrainsAColumnInFieldUnits)
  {
    const UnitSystem field{units::foot,
                           units::millidarcy,
                           units::psi,
                           units::centipoise,
                           units::day};
    // The constant of Darcy's law in ft^3/day, and water's 0.433 psi/ft.
    EXPECT_NEAR(1 / field.problem_viscosity(1), 0.0063283, 1e-7);
    EXPECT_NEAR(field.problem_specific_weight(9806.65), 0.43353, 1e-5);

    const auto mesh = make_triangulation(make_unit_box<2>(3), MPI_COMM_WORLD);
    Problem<2> problem;
    problem.permeability    = 5.;
    problem.viscosity       = 2;
    problem.specific_weight = Point<2>(0, -3);
    problem.boundary[2]     = problem.boundary[3] =
      BoundaryCondition<2>::pressure(7.);
    for (const Method method : all_methods)
      EXPECT_NEAR(
        DarcySolver<2>(*mesh, method).solve(problem).boundary_fluxes().at(2),
        7.5,
        1e-12);
    problem.boundary.clear();
    problem.periodic = {{2, 3, 0.}};
    EXPECT_NEAR(
      DarcySolver<2>(*mesh).solve(problem).boundary_fluxes().at(2), 7.5, 1e-12);
  }

  TEST(Physics, AClosedFiveSpotConverges)
  {
    Problem<2> problem;
    problem.point_sources = {{Point<2>(0, 0), 1}, {Point<2>(1, 1), -1}};
    for (const Method method : all_methods)
      for (const unsigned int n : {4, 32, 256})
        {
          const auto mesh = make_triangulation(
            make_unit_box<2>(n), MPI_COMM_WORLD, MeshUse::fixed);
          const Solution<2> solution =
            DarcySolver<2>(*mesh, method).solve(problem);
          EXPECT_LT(solution.statistics().mass_balance_error, 1e-9);
          EXPECT_LT(solution.statistics().iterations, 60U) << to_string(method);

          // By symmetry, half of the flow passes on each side of the diagonal.
          double mean = 0, half = 0;
          for (const auto &cell : owned_cells(*mesh))
            {
              mean += solution.pressure(cell) * cell->measure();
              if (std::abs(cell->face(1)->center()[0] - 0.5) < 1e-9 &&
                  cell->center()[1] < 0.5)
                half += solution.face_flux(cell, 1);
            }
          EXPECT_NEAR(Utilities::MPI::sum(mean, MPI_COMM_WORLD), 0, 1e-12);
          EXPECT_NEAR(Utilities::MPI::sum(half, MPI_COMM_WORLD), 0.5, 1e-7);
        }
  }

  TEST(Physics, ChannelsNeedABoxWithAVolume)
  {
    EXPECT_REFUSED(channel_permeability(Point<2>(0, 1), Point<2>(1, 1)),
                   "no room");
  }

  TEST(Physics, AContrastOf1e10ConservesMass)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(64), MPI_COMM_WORLD);
    for (const Method method : all_methods)
      {
        SCOPED_TRACE(to_string(method));
        const auto solve = [&](const auto &is_sand) {
          const Solution<2> solution =
            DarcySolver<2>(*mesh, method)
              .solve(flow_along_x<2>([&](const TensorField<2>::Cell &cell) {
                return is_sand(cell->center()) ? 1e10 : 1.;
              }));
          expect_conservation(solution, 1e-9);
          EXPECT_NEAR(solution.boundary_fluxes().at(0) /
                        solution.boundary_fluxes().at(1),
                      -1,
                      1e-7);
          return solution.boundary_fluxes().at(1);
        };
        EXPECT_NEAR(solve([](const Point<2> &x) {
                      return std::abs(x[1] - 0.5) < 0.125;
                    }) /
                      (0.25e10 + 0.75),
                    1,
                    1e-8);
        EXPECT_NEAR(solve([](const Point<2> &x) {
                      return std::abs(x[0] - 0.5) < 0.125;
                    }) *
                      (0.25e-10 + 0.75),
                    1,
                    1e-7);
        // A channel that touches neither end is the hard case.
        EXPECT_GT(solve([](const Point<2> &x) {
                    return std::abs(x[1] - 0.5) < 0.125 &&
                           std::abs(x[0] - 0.4) < 0.3;
                  }),
                  1.2);
      }
  }

  TEST(Physics, PocketsAreSolvedOrNamed)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(8), MPI_COMM_WORLD);
    refine_randomly(*mesh, 1, 1);
    // A wall along y = 1/2, and one that cuts a pocket out above it.
    std::vector<double> K(64, 1.);
    for (unsigned int c = 32; c < 64; ++c)
      if (c < 40 || c % 8 == 2 || c % 8 == 5)
        K[c] = 0;
    for (const Method method : all_methods)
      {
        Problem<2> problem = flow_along_x<2>(TensorField<2>::by_coarse_cell(K));
        DarcySolver<2>    solver(*mesh, method);
        const Solution<2> solution = solver.solve(problem);
        EXPECT_NEAR(solution.boundary_fluxes().at(1), 0.5, 1e-11);
        EXPECT_EQ(solution.statistics().regions, 4U);
        EXPECT_EQ(solution.statistics().floating_regions, 1U);
        for (const auto &cell : owned_cells(*mesh))
          {
            const Point<2> x = cell->center();
            EXPECT_EQ(solution.is_active(cell),
                      K[coarse_cell_number<2>(cell)] > 0);
            EXPECT_NEAR(solution.pressure(cell),
                        x[1] < 0.5                  ? 1 - x[0] :
                        x[1] > 0.625 && x[0] < 0.25 ? 1 :
                                                      0,
                        1e-11);
          }

        problem.point_sources = {{Point<2>(0.45, 0.8), 2}};
        EXPECT_REFUSED(solver.solve(problem),
                       "do not balance in the region of the");
        problem.point_sources.push_back({Point<2>(0.55, 0.95), -2});
        expect_conservation(solver.solve(problem), 1e-10);
      }
  }

  TEST(Physics, InflowOnInactiveCellsDrawsAWarning)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
    Problem<2> problem = flow_along_x<2>([](const TensorField<2>::Cell &cell) {
      return cell->center()[1] < 0.75 ? 1. : 0.;
    });
    DarcySolver<2> solver(*mesh, Method::automatic, quiet_options());
    EXPECT_TRUE(solver.solve(problem).statistics().warnings.empty());
    problem.source = [](const Point<2> &x) { return x[1] < 0.75 ? 2. : 0.; };
    EXPECT_TRUE(solver.solve(problem).statistics().warnings.empty());

    problem.source             = 2.;
    problem.boundary[0]        = BoundaryCondition<2>::flux(-3.);
    const Solution<2> solution = solver.solve(problem);
    EXPECT_TRUE(has_warning(
      solution,
      "source falls on inactive cells and is left out: a rate of 0.5 "));
    EXPECT_TRUE(has_warning(
      solution,
      "flux falls on inactive cells and is left out: a rate of 0.75 "));
    EXPECT_NEAR(solution.boundary_fluxes().at(1), 3.75, 1e-10);
  }

  TEST(Physics, ANearlySealedRegionFillsUntilItsSourceLeaves)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(40), MPI_COMM_WORLD);
    Problem<2> problem;
    problem.source = 1.;
    for (const Method method : all_methods)
      for (const double alpha : {1e-6, 1e-10, 1e-12, 1e-14, 1e-20})
        {
          SCOPED_TRACE(
            dealflux::internal::message(to_string(method), ", alpha ", alpha));
          problem.boundary[1] = BoundaryCondition<2>::robin(alpha, 0.);
          const Solution<2> solution =
            DarcySolver<2>(*mesh, method).solve(problem);
          for (const auto &cell : owned_cells(*mesh))
            {
              EXPECT_NEAR(solution.pressure(cell) * alpha, 1, 1e-6);
              EXPECT_NEAR(solution.face_flux(cell, 1) * 40,
                          cell->face(1)->center()[0],
                          1e-7);
            }
        }
  }

  template <int dim>
  void
  check_thin_cells(const unsigned int n)
  {
    std::array<unsigned int, dim> counts{};
    counts.fill(n);
    for (const double aspect : {1e2, 1e4, 1e6, 1e7})
      {
        Point<dim> size;
        for (unsigned int d = 0; d < dim; ++d)
          size[d] = d + 1 < dim ? aspect : 1;
        const auto mesh =
          make_triangulation(make_box<dim>(counts, size), MPI_COMM_WORLD);
        for (const Method method : all_methods)
          {
            SCOPED_TRACE(dealflux::internal::message(
              to_string(method), ", dim ", dim, ", aspect ", aspect));
            // These two couple the short faces to the long ones, whose
            // conductance is larger by the square of the aspect ratio.
            const bool loses_digits =
              method == Method::hybrid_bdm || method == Method::mixed_fv;
            const double error = loses_digits ? 1e-15 * aspect * aspect : 0;
            try
              {
                const Solution<dim> solution =
                  DarcySolver<dim>(*mesh, method, quiet_options())
                    .solve(flow_along_x<dim>());
                EXPECT_NEAR(solution.boundary_fluxes().at(1) *
                              (dim == 2 ? aspect : 1),
                            1,
                            1e-7 + error);
                if (aspect != 1e6)
                  {
                    EXPECT_EQ(has_warning(solution, "round-off"), error > 1e-2);
                  }
              }
            catch (const ExcNotSolved &failure)
              {
                EXPECT_GT(aspect, 1e6) << failure.what();
              }
          }
      }
  }

  TEST(Physics, UniformFlowAlongThinCells)
  {
    check_thin_cells<2>(40);
    check_thin_cells<3>(11);
  }

  TEST(Physics, AFieldInBulkServesSinglePointsToo)
  {
    const auto field = ScalarField<2>::in_bulk(
      [](const auto &, const auto &points, const auto &values) {
        for (std::size_t i = 0; i < points.size(); ++i)
          values[i] = points[i][0] * points[i][1];
      });
    EXPECT_EQ(field({}, {2, 3}), 6);

    Problem<2> problem = flow_along_x<2>();
    problem.source     = field;
    const auto mesh =
      make_triangulation(rough_box<2>(5, CellType::mixed), MPI_COMM_WORLD);
    const auto fluxes = DarcySolver<2>(*mesh).solve(problem).boundary_fluxes();
    EXPECT_NEAR(fluxes.at(0) + fluxes.at(1), 0.25, 1e-12);
  }

  template <typename Source>
  void
  expect_permeability(Source            &&source,
                      const Tensor<2, 2> &expected,
                      const Variation     variation)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(1), MPI_COMM_SELF);
    Problem<2> problem;
    problem.permeability = std::forward<Source>(source);
    EXPECT_EQ(problem.permeability(mesh->begin_active(), {0.25, 0.75}),
              expected);
    EXPECT_EQ(problem.permeability.get_variation(), variation);
  }

  TEST(Physics, AFieldTakesEveryKindOfValueThatItDocuments)
  {
    using Cell = TensorField<2>::Cell;
    const Tensor<2, 2> full({{2, 1}, {1, 3}}), diagonal({{2, 0}, {0, 3}}),
      twice({{2, 0}, {0, 2}});
    const SymmetricTensor<2, 2> symmetric(full);
    expect_permeability(2, twice, Variation::constant);
    expect_permeability(2.F, twice, Variation::constant);
    expect_permeability(full, full, Variation::constant);
    expect_permeability(symmetric, full, Variation::constant);
    expect_permeability(SymmetricTensor<2, 2>(full), full, Variation::constant);

    const Functions::ConstantFunction<2> named(std::vector<double>{2, 1, 1, 3});
    expect_permeability(named, full, Variation::per_point);
    expect_permeability(
      Functions::ConstantFunction<2>(2.), twice, Variation::per_point);
    expect_permeability(
      Functions::ConstantFunction<2>(std::vector<double>{2, 3}),
      diagonal,
      Variation::per_point);
    expect_permeability(
      ConstantTensorFunction<2, 2>(full), full, Variation::per_point);

    expect_permeability(
      [](const Point<2> &x) { return 8 * x[0]; }, twice, Variation::per_point);
    expect_permeability(
      +[](const Point<2> &x) { return 8 * x[0]; }, twice, Variation::per_point);
    expect_permeability(
      [&](const Point<2> &) { return symmetric; }, full, Variation::per_point);
    expect_permeability(
      [&](const Cell &) { return symmetric; }, full, Variation::per_cell);
    expect_permeability([&](const Cell &, const Point<2> &) { return full; },
                        full,
                        Variation::per_point);
    expect_permeability(
      TensorField<2>::by_material(
        std::map<types::material_id, SymmetricTensor<2, 2>>{{0, symmetric}}),
      full,
      Variation::per_cell);
    expect_permeability(TensorField<2>::by_coarse_cell(std::vector{symmetric}),
                        full,
                        Variation::per_cell);
    const std::vector<SymmetricTensor<2, 2>> by_cell = {symmetric};
    expect_permeability(
      TensorField<2>::by_active_cell(by_cell), full, Variation::per_cell);

    const ScalarField<3> whole        = 2,
                         named_scalar = Functions::ConstantFunction<3>(2.);
    EXPECT_EQ(whole({}, {}), named_scalar({}, {}));
  }

} // namespace
