// Gravity, wells, contrasts and inactive cells, against known answers.

#include <dealflux/problem/units.h>

#include "support/support.h"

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

  /** The relative error of a well's rate, where the radial solution has the
   * rate 1. */
  template <int dim>
  double
  radial_rate_error(const Method   method,
                    const CellType type,
                    const double   anisotropy,
                    const double   aspect)
  {
    std::array<unsigned int, dim> counts{};
    Point<dim>                    size;
    for (unsigned int d = 0; d < dim; ++d)
      {
        counts[d] = d < 2 ? 31 : 2;
        size[d]   = d == 0 ? 310 * aspect : d == 1 ? 310 : 8;
      }
    const auto mesh =
      make_triangulation(make_box<dim>(counts, size, type), MPI_COMM_WORLD);

    Well<dim> well{
      "W", size / 2, size / 2, 0.1, 0.5, Well<dim>::Control::pressure, 0};
    if (type == CellType::simplex)
      well.start = well.end = size * (15 + 1. / 3) / 31;
    if (dim == 3)
      {
        well.start[dim - 1] = 0;
        well.end[dim - 1]   = 8;
      }
    // In coordinates where K = diag(anisotropy, 1) is the identity.
    const double stretch = std::sqrt(anisotropy),
                 scale   = 2 * numbers::PI * stretch * (dim == 3 ? 8 : 1);
    well.target =
      (well.skin - std::log(well.radius * (1 + 1 / stretch) / 2)) / scale;

    Problem<dim>   problem;
    Tensor<2, dim> K     = unit_symmetric_tensor<dim>();
    K[0][0]              = anisotropy;
    problem.permeability = K;
    problem.wells        = {well};
    for (types::boundary_id id = 0; id < 4; ++id)
      problem.boundary[id] =
        BoundaryCondition<dim>::pressure([=](const Point<dim> &x) {
          return -std::log(std::hypot((x[0] - well.start[0]) / stretch,
                                      x[1] - well.start[1])) /
                 scale;
        });

    DarcySolver<dim> solver(*mesh, method);
    const double     rate    = solver.solve(problem).wells()[0].rate;
    problem.wells[0].control = Well<dim>::Control::rate;
    problem.wells[0].target  = rate;
    EXPECT_NEAR(solver.solve(problem).wells()[0].pressure, well.target, 1e-8);
    return std::abs(rate - 1);
  }

  TEST(Physics, AWellHasTheRateOfTheRadialSolution)
  {
    for (const Method method : all_methods)
      {
        SCOPED_TRACE(to_string(method));
        EXPECT_LT(radial_rate_error<2>(method, CellType::hypercube, 1, 1),
                  0.01);
        EXPECT_LT(radial_rate_error<2>(method, CellType::hypercube, 9, 1.5),
                  0.01);
        EXPECT_LT(radial_rate_error<2>(method, CellType::simplex, 1, 1), 0.01);
        EXPECT_LT(radial_rate_error<3>(method, CellType::hypercube, 4, 1),
                  0.01);
        // The manual's figure for the estimate on tetrahedra.
        EXPECT_LT(radial_rate_error<3>(method, CellType::simplex, 1, 1), 0.15);
      }
  }

  TEST(Physics, TheWellIndexOfTwoPointFluxesIsPeacemans)
  {
    const auto mesh =
      make_triangulation(make_box<2>({5, 5}, {100, 50}), MPI_COMM_WORLD);
    Problem<2> problem = flow_along_x<2>(3.);
    problem.wells = {{"W", {50, 25}, {}, 0.1, 0, Well<2>::Control::rate, 1}};
    const Solution<2> solution = DarcySolver<2>(*mesh).solve(problem);
    for (const auto &cell : owned_cells(*mesh))
      if (coarse_cell_number<2>(cell) == 12)
        {
          EXPECT_NEAR((solution.wells()[0].pressure - solution.pressure(cell)) *
                        6 * numbers::PI,
                      std::log(0.14 * std::hypot(20, 10) / 0.1),
                      0.005);
        }

    problem.wells[0].radius = 8;
    EXPECT_REFUSED(DarcySolver<2>(*mesh).solve(problem),
                   "too small for the radius");
    problem.wells[0].start[0] = 200;
    EXPECT_REFUSED(DarcySolver<2>(*mesh).solve(problem),
                   "meets no active cell");
  }

  TEST(Physics, ARateIsSharedAmongLayersByTheirPermeability)
  {
    const auto mesh =
      make_triangulation(make_box<3>({5, 5, 3}, {50, 50, 3}), MPI_COMM_WORLD);
    Problem<3> problem;
    // A layer without permeability keeps the other two apart.
    problem.permeability = [](const TensorField<3>::Cell &cell) {
      return cell->center()[2] < 1 ? 1. : cell->center()[2] < 2 ? 0. : 3.;
    };
    problem.specific_weight = Point<3>(0, 0, 10);
    problem.wells           = {
                {"I", {0, 0, 0}, {0, 0, 3}, 0.1, 0, Well<3>::Control::rate, 4},
                {"P", {45, 45, 0}, {45, 45, 3}, 0.1, 0, Well<3>::Control::pressure, 5}};
    for (const Method method : all_methods)
      {
        const Solution<3> solution =
          DarcySolver<3>(*mesh, method).solve(problem);
        EXPECT_NEAR(solution.wells()[1].rate, -4, 1e-8);
        EXPECT_NEAR(solution.wells()[1].pressure, 5, 1e-12);
        for (const auto &cell : owned_cells(*mesh))
          if (const auto number = coarse_cell_number<3>(cell); number % 25 == 0)
            {
              EXPECT_NEAR(solution.net_source(cell),
                          number == 0  ? 1 :
                          number == 25 ? 0 :
                                         3,
                          1e-6)
                << to_string(method);
            }
      }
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
} // namespace
