// Wells against solutions that play no part in the making of the well index.

#include <regex>

#include "support/solver_support.h"

namespace
{
  /** A rectangle with the pressure zero at both ends of x, and closed sides. */
  struct Strip
  {
    /** By Fourier series, on the wall of a well of unit rate where K is one. */
    double
    well_pressure(const Point<2> &well, const double radius) const
    {
      double sum = 0;
      for (const double x : {well[0] - radius, well[0] + radius})
        {
          const double left  = std::min(x, well[0]),
                       right = length - std::max(x, well[0]);
          sum += left * right / (length * width);
          const double step = numbers::PI / width;
          for (unsigned int n = 1; n * step * radius < 12; ++n)
            {
              const double k = n * step;
              sum += std::pow(std::cos(k * well[1]), 2) *
                     std::exp(-k * radius) * std::expm1(-2 * k * left) *
                     std::expm1(-2 * k * right) /
                     (-std::expm1(-2 * k * length) * k * width);
            }
        }
      return sum / 2;
    }

    double length, width;
  };

  /** The relative error of a drawdown, and the doubt that the warning names. */
  struct WellResult
  {
    double error = 0, doubt = 0;
  };

  template <int dim>
  WellResult
  compare_well(const CoarseMesh<dim> &coarse,
               const Problem<dim>    &problem,
               const Method           method,
               const double           exact)
  {
    const auto mesh =
      make_triangulation(coarse, MPI_COMM_WORLD, MeshUse::fixed);
    const Solution<dim> solution =
      DarcySolver<dim>(*mesh, method, quiet_options()).solve(problem);
    WellResult result{std::abs(1 - exact / solution.wells()[0].pressure)};

    const std::regex doubt("\"W\" by (more than )?([0-9]+) %");
    for (const std::string &warning : solution.statistics().warnings)
      if (std::smatch match; std::regex_search(warning, match, doubt))
        result.doubt = match[1].matched ? HUGE_VAL : std::stod(match[2]) / 100;
    return result;
  }

  /** The ways in which the cells around a well are made. */
  struct Surroundings
  {
    CellType type;
    bool     is_rough;
    /** The largest ratio of a cell's sides. */
    double aspect;
  };

  /** A well anywhere in a strip: within a cell, on a face or on a vertex. */
  template <int dim>
  WellResult
  random_strip(const Surroundings &cells,
               const Method        method,
               const unsigned int  seed)
  {
    Random                        random(seed);
    std::array<unsigned int, dim> counts{};
    counts.fill(2);
    counts[0]            = std::lround(random(6, 14));
    counts[1]            = std::lround(random(2, 14));
    const double aspect  = std::pow(cells.aspect, random(-0.3, 1)),
                 stretch = std::pow(3., random());

    // Made where K is one, and then stretched along x.
    const Strip strip{10. * counts[0] * std::max(1., aspect),
                      10. * counts[1] * std::max(1., 1 / aspect)};
    Point<dim>  size;
    size[dim - 1]          = std::pow(10., random(0.5, 1.7));
    size[0]                = strip.length * stretch;
    size[1]                = strip.width;
    CoarseMesh<dim> coarse = make_box<dim>(counts, size, cells.type);
    if (cells.is_rough)
      distort(coarse, Distortion::rough, 0.2, seed);

    Well<dim> well{"W",
                   {},
                   {},
                   0.1,
                   0,
                   Well<dim>::Control::rate,
                   dim == 2 ? 1 : size[dim - 1]};
    for (const unsigned int d : {0, 1})
      {
        const double margin = d == 0 ? 1.5 : 0.55,
                     place  = random(margin, counts[d] - margin),
                     kind   = random(0, 1);
        well.start[d] = well.end[d] = size[d] / counts[d] *
                                      (kind < 0.25 ? std::round(place) :
                                       kind < 0.5  ? std::floor(place) + 0.5 :
                                                     place);
      }
    if (dim == 3)
      well.end[dim - 1] = size[dim - 1];

    Tensor<2, dim> K     = unit_symmetric_tensor<dim>();
    K[0][0]              = stretch * stretch;
    Problem<dim> problem = flow_along_x<dim>(K);
    problem.boundary[0]  = problem.boundary[1];
    problem.wells        = {well};
    return compare_well(
      coarse,
      problem,
      method,
      strip.well_pressure({well.start[0] / stretch, well.start[1]},
                          well.radius * (1 + 1 / stretch) / 2) /
        stretch);
  }

  /** A well in any direction under any tensor, with its line source all round.
   */
  template <int dim>
  WellResult
  random_line_source(const Surroundings &cells,
                     const Method        method,
                     const unsigned int  seed)
  {
    Random                        random(seed);
    std::array<unsigned int, dim> counts{};
    counts.fill(dim == 2 ? 15 : 9);
    Point<dim> size;
    for (unsigned int d = 0; d < dim; ++d)
      size[d] = 10. * counts[d] * std::pow(cells.aspect, random(0, 1));
    CoarseMesh<dim> coarse = make_box<dim>(counts, size, cells.type);
    if (cells.is_rough)
      distort(coarse, Distortion::rough, 0.2, seed);

    Well<dim> well{
      "W", size / 2, size / 2, 0.1, 0, Well<dim>::Control::rate, 1};
    const double slant = dim == 3 && seed % 2 == 0 ? 0.25 : 0;
    for (const unsigned int d : {0, 1})
      {
        const double middle = random(0.42, 0.58), lean = slant * random();
        well.start[d] = size[d] * (middle - lean);
        well.end[d]   = size[d] * (middle + lean);
      }
    Tensor<2, dim> K = random.permeability<dim>();
    if (dim == 3)
      {
        well.start[dim - 1] = 0;
        well.end[dim - 1]   = size[dim - 1];
        K                   = unit_symmetric_tensor<dim>();
      }

    const Tensor<1, dim> axis   = well.end - well.start;
    const Tensor<2, dim> metric = invert(K);
    const double strength = 1 / (2 * numbers::PI * std::sqrt(determinant(K)) *
                                 (dim == 2 ? 1 : axis.norm()));
    const double far      = size.norm() / 3;
    const auto   exact    = [=](const Point<dim> &x) {
      Tensor<1, dim> r = x - well.start;
      if (dim == 3)
        r -= (r * axis) / axis.norm_square() * axis;
      return -strength *
             std::log(std::max(std::sqrt(r * metric * r), 1e-3) / far);
    };
    Problem<dim> problem;
    problem.permeability = K;
    problem.wells        = {well};
    set_pressure_everywhere<dim>(problem, exact);
    // A well leaves through the top and the bottom, whose flux is known too.
    for (types::boundary_id id = 4; id < 2 * dim; ++id)
      problem.boundary[id] =
        BoundaryCondition<dim>::flux([=](const Point<dim> &x) {
          Tensor<1, dim> r = x - well.start;
          r -= (r * axis) / axis.norm_square() * axis;
          return (id == 4 ? -1 : 1) * strength * r[dim - 1] /
                 (r.norm_square() + 4);
        });

    // An ellipse acts as a circle whose radius is the mean of its half axes.
    const auto   k = eigenvalues(symmetrize(K));
    const double radius =
      well.radius * (1 / std::sqrt(k[0]) + 1 / std::sqrt(k[1])) / 2;
    return compare_well(
      coarse, problem, method, -strength * std::log(radius / far));
  }

  /** Returns the share of the trials that drew no warning. */
  template <typename Trial>
  double
  expect_right_or_warned(const Trial        &trial,
                         const Surroundings &cells,
                         const unsigned int  n_trials)
  {
    double n_silent = 0;
    for (unsigned int seed = 0; seed < n_trials; ++seed)
      {
        const Method method       = all_methods[seed / 2 % 6];
        const auto [error, doubt] = trial(cells, method, seed);
        EXPECT_LT(error, std::max(0.05, doubt))
          << to_string(method) << ", type " << int(cells.type) << ", rough "
          << cells.is_rough << ", aspect " << cells.aspect << ", seed " << seed;
        n_silent += doubt == 0 ? 1 : 0;
      }
    return n_silent / n_trials;
  }

  TEST(Wells, InAStripOfBoxesAreMostlyRightWithoutAWarning)
  {
    // The others lie off the centres of cells as long as the strip is wide.
    for (const double aspect : {3., 1000.})
      EXPECT_GT(expect_right_or_warned(
                  random_strip<2>, {CellType::hypercube, false, aspect}, 48),
                0.7);
    EXPECT_GT(expect_right_or_warned(
                random_strip<3>, {CellType::hypercube, false, 30}, 12),
              0.7);
  }

  TEST(Wells, AmongOtherCellsAreRightOrDrawAWarningOfTheRightSize)
  {
    for (const bool is_rough : {false, true})
      for (const CellType type : {CellType::hypercube, CellType::simplex})
        {
          expect_right_or_warned(random_strip<2>, {type, is_rough, 10}, 12);
          expect_right_or_warned(random_strip<3>, {type, is_rough, 3}, 12);
          expect_right_or_warned(
            random_line_source<2>, {type, is_rough, 3}, 12);
        }
    expect_right_or_warned(
      random_line_source<3>, {CellType::hypercube, false, 3}, 12);
  }

  TEST(Wells, AmongRoughQuadrilateralsMostlyDrawNoWarning)
  {
    EXPECT_GT(expect_right_or_warned(
                random_line_source<2>, {CellType::hypercube, true, 3}, 24),
              0.5);
  }

  /** Muskat's formula, with the constant of the exact image sum. */
  TEST(Wells, AQuarterOfAFiveSpotHasMuskatsPressureDrop)
  {
    Problem<2> problem;
    problem.wells = {
      {"I", {0, 0}, {}, 0.1, 0, Well<2>::Control::rate, 0.25},
      {"P", {100, 100}, {}, 0.1, 0, Well<2>::Control::pressure, 0}};
    const double drop =
      (std::log(100 * numbers::SQRT2 / 0.1) - 0.6174) / numbers::PI;
    for (const CellType type : {CellType::hypercube, CellType::simplex})
      for (const Method method : all_methods)
        {
          const auto mesh = make_triangulation(
            make_box<2>({10, 10}, {100, 100}, type), MPI_COMM_WORLD);
          const Solution<2> solution =
            DarcySolver<2>(*mesh, method).solve(problem);
          EXPECT_NEAR(solution.wells()[0].pressure / drop,
                      1,
                      type == CellType::hypercube ? 0.01 : 0.05)
            << to_string(method);
          EXPECT_NEAR(solution.wells()[1].rate, -0.25, 1e-9);
        }
  }

  TEST(Wells, AndSourcesOnASeamActAsAnywhereElse)
  {
    const auto mesh =
      make_triangulation(make_box<2>({12, 9}, {120, 90}), MPI_COMM_WORLD);
    for (const Method method : all_methods)
      {
        const auto solve = [&](const double x) {
          Problem<2> problem;
          problem.periodic    = {{0, 1, 0.}};
          problem.boundary[2] = BoundaryCondition<2>::pressure(0.);
          problem.wells       = {
                  {"W", {x, 45}, {}, 0.1, 0, Well<2>::Control::rate, 1}};
          problem.point_sources = {{Point<2>(x, 20), 1}};
          const Solution<2> solution =
            DarcySolver<2>(*mesh, method).solve(problem);
          // By symmetry, nothing crosses the line through the well.
          EXPECT_NEAR(solution.boundary_fluxes().at(0), 0, 1e-8);
          return solution.wells()[0].pressure;
        };
        for (const double x : {0., 120.})
          EXPECT_NEAR(solve(x) / solve(60), 1, 1e-8) << to_string(method);
      }
  }

  TEST(Wells, BesideInactiveCellsActAsBesideAClosedBoundary)
  {
    const auto mesh =
      make_triangulation(make_box<2>({12, 9}, {120, 90}), MPI_COMM_WORLD);
    Problem<2> problem  = flow_along_x<2>([](const TensorField<2>::Cell &cell) {
      return cell->center()[1] < 60 ? 1. : 0.;
    });
    problem.boundary[0] = problem.boundary[1];
    for (const Method method : all_methods)
      for (const double y : {55., 58., 60.})
        {
          problem.wells = {
            {"W", {65, y}, {}, 0.1, 0, Well<2>::Control::rate, 1}};
          EXPECT_NEAR(
            DarcySolver<2>(*mesh, method).solve(problem).wells()[0].pressure /
              (Strip{120, 60}.well_pressure({65, y}, 0.1)),
            1,
            0.03)
            << to_string(method) << ", y = " << y;
        }
  }

  TEST(Wells, TheWellIndexOfTwoPointFluxesIsPeacemans)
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

  TEST(Wells, ARateIsSharedAmongLayersByTheirPermeability)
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
} // namespace
