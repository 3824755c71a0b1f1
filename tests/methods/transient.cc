#include <dealflux/analysis/fields.h>
#include <dealflux/methods/transient_solver.h>

#include "support/solver_support.h"

namespace
{
  constexpr double pi = numbers::PI;

  double
  largest_pressure(const Solution<2> &solution)
  {
    double largest = 0;
    for (const auto &cell : owned_cells(solution.triangulation()))
      largest = std::max(largest, std::abs(solution.pressure(cell)));
    return Utilities::MPI::max(largest, MPI_COMM_WORLD);
  }

  TEST(Transient, TheisDrawdown)
  {
    if (is_debug)
      GTEST_SKIP();
    const double T = 2e-3, S = 1e-4, Q = 0.01, radius = 0.15, end = 1500;
    const auto   theis = [&](const double r) {
      return Q / (4 * pi * T) * std::expint(-r * r * S / (4 * T * end));
    };
    const auto mesh =
      make_triangulation(make_box<2>({81, 81}, {1620, 1620}), MPI_COMM_WORLD);
    const Point<2> center(810, 810);
    Problem<2>     problem;
    problem.permeability = T;
    problem.wells.push_back(
      {"W", center, center, radius, 0, Well<2>::Control::rate, -Q});

    for (const Method method : all_methods)
      {
        SCOPED_TRACE(to_string(method));
        TransientSolver<2> solver(*mesh, problem, S, 0., method);
        for (unsigned int n = 1; n < 20; ++n)
          solver.advance(end / 20);
        const Solution<2> solution = solver.advance(end / 20);
        EXPECT_NEAR(solution.wells()[0].pressure / theis(radius), 1, 0.01);
        for (const double r : {100., 200.})
          EXPECT_NEAR(
            probe(solution, problem, center + Point<2>(0.6 * r, 0.8 * r))
                .pressure /
              theis(r),
            1,
            0.01);
        EXPECT_NEAR(solver.balance().stored / (-Q * end), 1, 1e-8);
        EXPECT_LT(solver.balance().error(), 1e-8);
      }
  }

  /** p = x + sin(3 t) is exact in space, so that all error is that of the
   * steps. */
  double
  error_in_time(const Method       method,
                const unsigned int n_steps,
                const double       unevenness)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
    std::unique_ptr<TransientSolver<2>> solver;
    Problem<2>                          problem;
    problem.absorption = 0.5;
    problem.source     = [&](const Point<2> &x) {
      const double t = solver->time();
      return 2 * 3 * std::cos(3 * t) + 0.5 * (x[0] + std::sin(3 * t));
    };
    set_pressure_everywhere<2>(problem, [&](const Point<2> &x) {
      return x[0] + std::sin(3 * solver->time());
    });
    solver = std::make_unique<TransientSolver<2>>(
      *mesh,
      problem,
      2.,
      [](const Point<2> &x) { return x[0]; },
      method,
      tight_options());

    double error = 0;
    for (unsigned int n = 0; n < n_steps; ++n)
      {
        const Solution<2> solution = solver->advance(
          (1 + (n % 2 == 0 ? unevenness : -unevenness)) / n_steps);
        if (n + 1 == n_steps)
          for (const auto &cell : owned_cells(*mesh))
            error = std::max(error,
                             std::abs(solution.pressure(cell) -
                                      cell->center()[0] - std::sin(3.)));
        expect_conservation(solution, 1e-10);
      }
    EXPECT_NEAR(solver->time(), 1, 1e-14);
    EXPECT_LT(solver->balance().error(), 1e-10);
    return Utilities::MPI::max(error, MPI_COMM_WORLD);
  }

  TEST(Transient, SecondOrderInTime)
  {
    for (const Method method : {Method::multipoint, Method::hybrid_rt})
      for (const double unevenness : {0., 0.3})
        EXPECT_NEAR(std::log2(error_in_time(method, 80, unevenness) /
                              error_in_time(method, 160, unevenness)),
                    2,
                    0.1);
  }

  TEST(Transient, LongStepsDampEverything)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(8), MPI_COMM_WORLD);
    Problem<2> problem;
    set_pressure_everywhere<2>(problem, 0.);
    for (const Method method : all_methods)
      {
        // The trapezoidal rule would keep this noise at its size.
        TransientSolver<2> solver(
          *mesh,
          problem,
          1.,
          [](const Point<2> &x) { return random_at(x)(); },
          method);
        for (unsigned int n = 0; n < 3; ++n)
          EXPECT_LT(largest_pressure(solver.advance(1e6)), 1e-6);
      }
  }

  Problem<2>
  field_with_everything(const double load)
  {
    Problem<2> problem;
    problem.permeability    = random_cellwise_permeability<2>(2);
    problem.specific_weight = Point<2>(0, -2);
    problem.source          = [load](const Point<2> &x) { return load * x[1]; };
    problem.periodic        = {{0, 1, load}};
    problem.boundary[2]     = BoundaryCondition<2>::robin(2, 3 * load);
    problem.boundary[3]     = BoundaryCondition<2>::flux(-load);
    problem.point_sources   = {{{0.4, 0.6}, load}};
    problem.wells           = {
                {"I", {0.21, 0.22}, {}, 1e-4, 0, Well<2>::Control::rate, load},
                {"P", {0.71, 0.82}, {}, 1e-4, 0, Well<2>::Control::pressure, -load}};
    return problem;
  }

  std::unique_ptr<Triangulation<2>>
  hanging_square(const unsigned int n,
                 const MPI_Comm     communicator = MPI_COMM_WORLD)
  {
    auto mesh = make_triangulation(make_unit_box<2>(n), communicator);
    // Periodic sides must match face by face.
    for (const auto &cell : owned_cells(*mesh))
      if (!cell->at_boundary(0) && !cell->at_boundary(1) &&
          random_at(cell->center(), 3)() > 0.3)
        cell->set_refine_flag();
    mesh->execute_coarsening_and_refinement();
    return mesh;
  }

  TEST(Transient, EndsInTheSteadyFlowOnAnyRanks)
  {
    const auto mesh              = hanging_square(6),
               whole             = hanging_square(6, MPI_COMM_SELF);
    const ScalarField<2> storage = [](const Point<2> &x) {
      return x[0] < 0.5 ? 0 : 1 + x[1];
    };
    for (const Method method : all_methods)
      {
        SCOPED_TRACE(to_string(method));
        const Problem<2> first = field_with_everything(1),
                         last  = field_with_everything(2);
        TransientSolver<2> spread(
          *mesh, first, storage, 7., method, tight_options()),
          alone(*whole, first, storage, 7., method, tight_options());
        for (const double step : {0.01, 0.01, 0.02, 0.1})
          expect_same_solution(spread.advance(step), alone.advance(step), 1e-9);
        EXPECT_LT(spread.balance().error(), 1e-10);
        for (unsigned int n = 0; n < 4; ++n)
          spread.advance(1e7, last, Changed::loads);
        expect_same_solution(
          spread.advance(1e7),
          DarcySolver<2>(*whole, method, tight_options()).solve(last),
          1e-9);
      }
  }

  TEST(Transient, RefusesAndGoesOn)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
    const Problem<2> problem = flow_along_x<2>();
    EXPECT_REFUSED(TransientSolver<2>(*mesh, problem, -1., 0.), "storage");
    EXPECT_REFUSED(TransientSolver<2>(
                     *mesh,
                     problem,
                     1.,
                     [](const Point<2> &x) { return std::log(0.8 - x[0]); }),
                   "initial pressure");

    TransientSolver<2> solver(*mesh, problem, 1., 0.),
      undisturbed(*mesh, problem, 1., 0.);
    solver.advance(0.1);
    undisturbed.advance(0.1);
    Problem<2> broken = problem;
    broken.source     = std::nan("");
    EXPECT_REFUSED(solver.advance(0), "time step");
    EXPECT_REFUSED(solver.advance(0.1, broken), "source");
    EXPECT_EQ(solver.time(), 0.1);
    EXPECT_NEAR(solver.advance(0.1).boundary_fluxes().at(0) /
                  undisturbed.advance(0.1).boundary_fluxes().at(0),
                1,
                1e-10);
    mesh->refine_global();
    EXPECT_REFUSED(solver.advance(0.1), "changed");
  }

  TEST(Transient, LoadsAloneEqualAFreshSolve)
  {
    const auto mesh  = hanging_square(6),
               whole = hanging_square(6, MPI_COMM_SELF);
    for (const Method method : all_methods)
      {
        SCOPED_TRACE(to_string(method));
        DarcySolver<2> solver(*mesh, method, tight_options());
        solver.solve(field_with_everything(1));
        // From the second on, each breaks the promise.
        const std::function<void(Problem<2> &)> changes[] = {
          [](Problem<2> &) {},
          [](Problem<2> &p) {
            p.boundary[3] = BoundaryCondition<2>::pressure(1.);
          },
          [](Problem<2> &p) { p.boundary[2].transfer_coefficient = 5; },
          [](Problem<2> &p) { p.wells[0].skin = 2; },
          [](Problem<2> &p) { p.wells[1].control = Well<2>::Control::rate; },
          [](Problem<2> &p) { p.viscosity = 3; },
          [](Problem<2> &p) { p.specific_weight[1] = 1; },
          [](Problem<2> &p) { p.absorption = 1.; },
          [](Problem<2> &p) { p.permeability = 2.; }};
        Problem<2> problem = field_with_everything(-3);
        for (const auto &change : changes)
          {
            change(problem);
            expect_same_solution(
              solver.solve(problem, Changed::loads),
              DarcySolver<2>(*whole, method, tight_options()).solve(problem),
              1e-9);
          }
      }
  }

  TEST(Transient, AGuessSavesIterations)
  {
    if (is_debug)
      GTEST_SKIP();
    const auto mesh  = hanging_square(40),
               whole = hanging_square(40, MPI_COMM_SELF);
    for (const Method method : {Method::multipoint, Method::mimetic})
      {
        DarcySolver<2>    solver(*mesh, method, quiet_options());
        const Solution<2> cold = solver.solve(field_with_everything(1));
        Problem<2>        next = field_with_everything(1 + 1e-6);
        next.viscosity         = 1 + 1e-6;
        const Solution<2> warm = solver.solve(next, cold);
        EXPECT_LT(warm.statistics().iterations,
                  0.6 * cold.statistics().iterations);
        const Solution<2> reference =
          DarcySolver<2>(*whole, method, tight_options()).solve(next);
        expect_same_solution(warm, reference, 1e-8);
        expect_same_solution(solver.solve(next, reference), reference, 1e-8);
      }
  }
} // namespace
