// What the time steps store, against integrals in closed form.

#include <dealflux/analysis/fields.h>
#include <dealflux/methods/transient_solver.h>

#include "support/solver_support.h"

namespace
{
  /** A rate of random levels between random switches, plus a wave. */
  struct RandomRate
  {
    explicit RandomRate(const unsigned int seed)
    {
      Random random(seed);
      for (double t = 0; t < 2; t += random(0.1, 0.4))
        levels[t] = random();
      wave = seed % 2 == 0 ? random(3, 20) : 0;
    }

    double
    operator()(const double t) const
    {
      return std::prev(levels.upper_bound(t))->second + std::sin(wave * t);
    }

    double
    integral(const double t) const
    {
      double sum = wave == 0 ? 0 : (1 - std::cos(wave * t)) / wave, before = 0;
      for (const auto &[start, level] : levels)
        sum += (level - std::exchange(before, level)) * std::max(0., t - start);
      return sum;
    }

    std::map<double, double> levels;
    double                   wave;
  };

  /** For a storage of one. */
  double
  stored_volume(const Solution<2> &solution)
  {
    double sum = 0;
    for (const auto &cell : owned_cells(solution.triangulation()))
      sum += cell->measure() * solution.pressure(cell);
    return Utilities::MPI::sum(sum, MPI_COMM_WORLD);
  }

  TEST(Transient, StoresTheIntegralOfEveryRateWhereverItSwitches)
  {
    for (unsigned int seed = 0; seed < (is_debug ? 2 : 12); ++seed)
      {
        const Method method  = all_methods[seed % 6];
        Options      options = tight_options();
        options.degree       = seed >= 6 && (method == Method::multipoint ||
                                       method == Method::hybrid_rt) ?
                                 2 :
                                 1;
        const auto mesh      = make_triangulation(
          make_unit_box<2>(
            3, seed % 3 == 1 ? CellType::simplex : CellType::hypercube),
          MPI_COMM_WORLD);
        const RandomRate source(4 * seed), flux(4 * seed + 1),
          point(4 * seed + 2), well(4 * seed + 3);

        std::unique_ptr<TransientSolver<2>> solver;
        Problem<2>                          problem;
        problem.source = [&](const Point<2> &x) {
          return 2 * x[0] * source(solver->time());
        };
        problem.boundary[0] =
          BoundaryCondition<2>::flux([&](const Point<2> &x) {
            return -3 * x[1] * x[1] * flux(solver->time());
          });
        problem.point_sources = {{{0.7, 0.2}, 0}};
        Schedule schedule;
        schedule.point_rates = {point};
        if (options.degree == 1)
          {
            problem.wells = {
              {"I", {0.5, 0.45}, {}, 1e-4, 0, Well<2>::Control::rate, 0}};
            schedule.well_targets = {well};
          }
        solver = std::make_unique<TransientSolver<2>>(
          *mesh, problem, 1., 0., method, options);
        solver->set_schedule(schedule);

        Random random(seed);
        for (unsigned int n = 0; n < 12; ++n)
          {
            const Solution<2> solution = solver->advance(random(0.03, 0.15));
            const double      t        = solver->time(),
                         given         = source.integral(t) + flux.integral(t) +
                                 point.integral(t) +
                                 (options.degree == 1 ? well.integral(t) : 0);
            // Each jump is integrated to 1e-10 of the step's volume.
            ASSERT_NEAR(stored_volume(solution), given, 1e-8)
              << "seed " << seed << ", step " << n;
            EXPECT_NEAR(solver->balance().net_inflow, given, 1e-8);
            EXPECT_FALSE(has_warning(solution, "jumps too often"));
          }
      }
  }

  TEST(Transient, NewNumbersHoldForTheirStepAndAShutWellStaysShut)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(3), MPI_COMM_WORLD);
    Problem<2> problem;
    problem.wells = {{"I", {0.5, 0.5}, {}, 1e-3, 0, Well<2>::Control::rate, 0}};
    TransientSolver<2> solver(
      *mesh, problem, 1., 0., Method::automatic, tight_options());
    Random random(3);
    double given = 0;
    for (unsigned int n = 0; n < 40; ++n)
      {
        const double step = random(0.05, 0.1);
        if (n % 3 != 1)
          problem.wells[0].target = n % 4 == 3 ? 0 : random();
        given += step * problem.wells[0].target;
        const Solution<2> solution =
          solver.advance(step, problem, Changed::loads);
        EXPECT_NEAR(solution.wells()[0].rate, problem.wells[0].target, 1e-10);
        EXPECT_NEAR(stored_volume(solution), given, 1e-10);
      }
  }

  TEST(Transient, SamplesOfASmoothRateKeepSecondOrder)
  {
    const auto mesh  = make_triangulation(make_unit_box<2>(2), MPI_COMM_WORLD);
    const auto error = [&](const unsigned int n_steps) {
      Problem<2>         problem;
      TransientSolver<2> solver(*mesh, problem, 1., 0.);
      for (unsigned int n = 1; n <= n_steps; ++n)
        {
          problem.source = std::exp(double(n) / n_steps);
          solver.advance(1. / n_steps, problem, Changed::loads);
        }
      return std::abs(solver.balance().stored - std::expm1(1.));
    };
    EXPECT_NEAR(std::log2(error(40) / error(80)), 2, 0.1);
  }

  TEST(Transient, APulseNeedsItsTimesAndAFrontIsOwnedUpTo)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(8), MPI_COMM_WORLD);
    std::unique_ptr<TransientSolver<2>> solver;
    Problem<2>                          problem;
    problem.source = [&](const ScalarField<2>::Cell &) {
      return std::abs(solver->time() - 0.4) < 1e-6 ? 1e6 : 0;
    };
    solver = std::make_unique<TransientSolver<2>>(
      *mesh, problem, 1., 0., Method::automatic, quiet_options());
    Schedule schedule;
    schedule.switches = {0.4 + 1e-6, 0.4 - 1e-6};
    solver->set_schedule(schedule);
    EXPECT_NEAR(stored_volume(solver->advance(1)), 2, 1e-8);

    problem.source = [&](const Point<2> &x) {
      return x[0] + 0.1 * x[1] < solver->time() - 1 ? 1 : 0;
    };
    EXPECT_TRUE(
      has_warning(solver->advance(1, problem), "The source jumps too often"));
    schedule.well_targets.resize(1);
    solver->set_schedule(schedule);
    EXPECT_REFUSED(solver->advance(1), "lists 1 wells, but the problem has 0");
  }

  TEST(Transient, AProbeAheadOfAFrontStaysAmongThePressuresAroundIt)
  {
    const auto mesh =
      make_triangulation(make_box<2>({10, 2}, {1, 1}), MPI_COMM_WORLD);
    for (const auto &[method, degree] : {std::pair(Method::multipoint, 1U),
                                         std::pair(Method::hybrid_rt, 1U),
                                         std::pair(Method::multipoint, 2U),
                                         std::pair(Method::hybrid_rt, 3U)})
      {
        Options options = quiet_options();
        options.degree  = degree;
        Problem<2> problem;
        problem.boundary[0] = BoundaryCondition<2>::pressure(1.);
        const Solution<2> solution =
          TransientSolver<2>(*mesh, problem, 1., 0., method, options)
            .advance(1e-5);
        double lowest = 0;
        for (const auto &cell : owned_cells(*mesh))
          lowest = std::min(lowest, solution.pressure(cell));
        lowest = Utilities::MPI::min(lowest, MPI_COMM_WORLD);
        for (unsigned int i = 0; i < 20; ++i)
          {
            const double p = probe(solution, Point<2>(0.01 * i, 0.3)).pressure;
            EXPECT_TRUE(lowest - 1e-12 <= p && p <= 1 + 1e-12)
              << p << " at degree " << degree;
          }
      }
  }
} // namespace
