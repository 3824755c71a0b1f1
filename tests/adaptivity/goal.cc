#include <dealflux/adaptivity/adaptive_loop.h>
#include <dealflux/adaptivity/experiments.h>
#include <dealflux/problem/expression.h>

#include "support/smooth_problems.h"

namespace
{
  /** Keller's duality gives a 2 x 2 checkerboard the flow sqrt(k1 k2). */
  Problem<2>
  keller_checkerboard()
  {
    return flow_along_x<2>([](const TensorField<2>::Cell &cell) {
      return (cell->center()[0] < 0.5) == (cell->center()[1] < 0.5) ? 4. : 1.;
    });
  }

  TEST(Goal, TheEstimateFollowsTheErrorOfAKnownFlow)
  {
    for (const unsigned int k : {1, 2})
      for (const Method method : {Method::multipoint, Method::hybrid_rt})
        {
          SCOPED_TRACE(to_string(method) + std::to_string(k));
          const auto mesh =
            make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
          AdaptiveLoop<2> loop(*mesh, method, of_degree(k));
          loop.goal       = Goal::boundary({1});
          loop.tolerance  = is_debug ? 2e-2 : 1e-3;
          loop.max_cycles = 30;
          loop.on_cycle   = [](const Cycle<2> &cycle) {
            const double error = std::abs(cycle.goal->value - 2);
            EXPECT_GT(cycle.goal->error, error);
            EXPECT_LT(cycle.goal->error, 6 * error);
            EXPECT_NEAR(Utilities::MPI::sum(cycle.goal->indicators.norm_sqr(),
                                            MPI_COMM_WORLD) /
                          cycle.goal->error,
                        1,
                        1e-12);
          };
          const Cycle<2> last = loop.run(keller_checkerboard());
          EXPECT_EQ(last.stop_reason, StopReason::tolerance);
          EXPECT_NEAR(last.goal->value, 2, 2 * loop.tolerance);
        }
  }

  TEST(Goal, TheEstimateFollowsTheErrorOfAMeanPressure)
  {
    // The mean of sin(pi x) sin(pi y) over (0, 0.3) x (0, 0.5), which cuts
    // through cells.
    const double exact =
      (1 - std::cos(0.3 * numbers::PI)) / (0.15 * numbers::PI * numbers::PI);
    Problem<2> problem;
    problem.source = Expression<2>("2*pi^2*sin(pi*x)*sin(pi*y)");
    const auto run = [&](const std::string &region, const unsigned int degree) {
      const auto mesh = make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
      AdaptiveLoop<2> loop(*mesh, Method::multipoint, of_degree(degree));
      loop.goal       = Goal::mean_pressure<2>(Expression<2>(region));
      loop.tolerance  = is_debug ? 5e-2 : 3e-3;
      loop.max_cycles = 30;
      loop.on_cycle   = [&](const Cycle<2> &cycle) {
        EXPECT_GT(cycle.goal->error, std::abs(cycle.goal->value - exact));
      };
      EXPECT_EQ(loop.run(problem).stop_reason, StopReason::tolerance);
    };
    for (const types::boundary_id id : {0, 1, 2, 3})
      problem.boundary[id] = BoundaryCondition<2>::pressure(0.);
    run("x < 0.3 and y < 0.5", 1);
    run("x < 0.3 and y < 0.5", 2);
    EXPECT_REFUSED(run("x > 2", 1), "no part in an active cell");
    problem = Problem<2>();
    EXPECT_REFUSED(run("x < 1", 1), "nothing fixes the pressure");
  }

  TEST(Goal, RefinesOnlyWhatMatters)
  {
    // Two channels that do not meet. The second has far larger errors.
    const auto mesh = [] {
      auto result =
        make_triangulation(make_box<2>({4, 12}, {1, 3}), MPI_COMM_WORLD);
      for (const auto &cell : result->active_cell_iterators())
        if (cell->at_boundary(1) && cell->center()[1] > 1)
          cell->face(1)->set_boundary_id(7);
      return result;
    }();
    Problem<2> problem   = keller_checkerboard();
    problem.boundary[7]  = BoundaryCondition<2>::pressure(-9.);
    problem.permeability = [](const TensorField<2>::Cell &cell) {
      const Point<2> x = cell->center();
      return x[1] > 1 && x[1] < 2                       ? 0. :
             (x[0] < 0.5) == (std::fmod(x[1], 1) < 0.5) ? 4. :
                                                          1.;
    };
    AdaptiveLoop<2> loop(*mesh, Method::automatic, quiet_options());
    loop.goal       = Goal::boundary({1});
    loop.max_cycles = 5;
    EXPECT_NEAR(loop.run(problem).goal->value, 2, 0.04);
    for (const auto &cell : owned_cells(*mesh))
      EXPECT_TRUE(cell->center()[1] < 2 || cell->level() == 0);
  }

  TEST(Goal, TheRateOfAWell)
  {
    // A line source of radius r at the centre of a square of side a at pressure
    // zero has the resistance ln(1.0787 a / 2 r) / 2 pi.
    Problem<2> problem;
    set_pressure_everywhere<2>(problem, 0.);
    problem.wells.push_back(
      {"I", {0.5, 0.5}, {}, 1e-5, 0, Well<2>::Control::pressure, 1});
    const double rate = 2 * numbers::PI / std::log(1.0787 / 2e-5);

    const auto mesh = make_triangulation(make_unit_box<2>(15), MPI_COMM_WORLD);
    DarcySolver<2>      solver(*mesh, Method::automatic, quiet_options());
    const Solution<2>   solution = solver.solve(problem);
    const ErrorEstimate estimate = estimate_error(solution);
    const GoalEstimate  goal =
      estimate_goal(solver, solution, estimate, Goal::well("I"));
    EXPECT_GT(goal.error, std::abs(goal.value - rate));
    EXPECT_LT(goal.error, 0.01 * rate);
    // All of it leaves through the sides, so their flow has the same dual.
    EXPECT_NEAR(
      estimate_goal(solver, solution, estimate, Goal::boundary({0, 1, 2, 3}))
          .error /
        goal.error,
      1,
      1e-5);

    EXPECT_REFUSED(estimate_goal(solver, solution, estimate, Goal::well("P")),
                   "none of that name");
    EXPECT_REFUSED(
      estimate_goal(solver, solution, estimate, Goal::boundary({9})),
      "is no goal");
    EXPECT_REFUSED(estimate_goal(solver, solution, estimate, Goal()),
                   "names no boundary");
    problem.wells[0].control = Well<2>::Control::rate;
    EXPECT_REFUSED(
      estimate_goal(solver, solver.solve(problem), estimate, Goal::well("I")),
      "it is given");
  }

  TEST(Goal, IsForTheSolutionWhateverTheSolverDidSince)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(64), MPI_COMM_WORLD);
    Problem<2> problem;
    problem.boundary[0]  = BoundaryCondition<2>::pressure(1.);
    problem.boundary[3]  = BoundaryCondition<2>::pressure(0.);
    problem.permeability = [](const TensorField<2>::Cell &) { return 1.; };
    DarcySolver<2>      solver(*mesh, Method::automatic, quiet_options());
    const Solution<2>   solution   = solver.solve(problem);
    const ErrorEstimate estimate   = estimate_error(solution);
    const auto          goal_error = [&] {
      return estimate_goal(solver, solution, estimate, Goal::boundary({3}))
        .error;
    };
    const double expected = goal_error();

    // A change in one cell escapes a sample of the cells.
    for (const double x : {0.5, 1.5, 2.5})
      {
        problem.permeability = [x](const TensorField<2>::Cell &cell) {
          return cell->center().distance(Point<2>(x, 63.5) / 64) < 1e-3 ? 1e-3 :
                                                                          1.;
        };
        solver.solve(problem);
        EXPECT_NEAR(goal_error() / expected, 1, 1e-6);
      }
  }

  TEST(Optimality, HigherDegreesReachTheirSlopeOnTheLShape)
  {
    const Experiment<2> experiment = l_shape();
    for (const unsigned int k : {2, 3})
      for (const Method method : {Method::multipoint, Method::hybrid_rt})
        {
          SCOPED_TRACE(to_string(method) + std::to_string(k));
          const auto mesh = make_triangulation(experiment.mesh, MPI_COMM_WORLD);
          AdaptiveLoop<2> loop(*mesh, method, of_degree(k));
          loop.max_cycles = 60;
          loop.max_cells  = k == 2 ? 2500 : 900;
          loop.marker     = bulk_marker<2>(0.7);
          std::vector<std::pair<double, double>> history;
          loop.on_cycle = [&](const Cycle<2> &cycle) {
            const double error =
              compute_errors(cycle.solution, experiment.exact)
                .at(Norm::energy)
                .absolute;
            EXPECT_TRUE(cycle.estimate.is_guaranteed);
            EXPECT_GE(cycle.estimate.bound, error);
            EXPECT_LE(cycle.estimate.bound, 2 * error);
            history.emplace_back(cycle.solution.statistics().cells, error);
          };
          loop.run(experiment.problem);
          const auto last  = history.back(),
                     first = *std::find_if(
                       history.begin(), history.end(), [&](const auto &entry) {
                         return 3 * entry.first > last.first;
                       });
          const double slope = std::log(last.second / first.second) /
                               std::log(last.first / first.first);
          std::cout << to_string(method) << ", degree " << k << ": slope "
                    << slope << " to " << last.first << " cells\n";
          EXPECT_LT(slope, -0.5 * k + 0.05);
        }
  }
} // namespace
