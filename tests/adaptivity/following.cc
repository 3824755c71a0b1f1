// Time steps of a chosen length, on a mesh that follows the flow.

#include <dealflux/methods/transient_solver.h>
#include <dealflux/problem/expression.h>

#include <deal.II/distributed/tria.h>
#include <deal.II/fe/mapping_q.h>

#include "support/solver_support.h"

namespace
{
  template <int dim>
  double
  integral_of_pressure(const Solution<dim>    &solution,
                       const ScalarField<dim> &storage)
  {
    double sum = 0;
    for (const auto &cell : owned_cells(solution.triangulation()))
      sum += cell->measure() * storage(cell, cell->center()) *
             solution.pressure(cell);
    return Utilities::MPI::sum(
      sum, dealflux::internal::communicator_of(solution.triangulation()));
  }

  /** A closed box with a source that moves through it. Returns the cells of
   * each step. */
  template <int dim>
  std::vector<double>
  check_stored_volume(const CellType     type,
                      const unsigned int degree,
                      const MPI_Comm     communicator)
  {
    CoarseMesh<dim> coarse = make_unit_box<dim>(2, type);
    for (auto &cell : coarse.cells)
      cell.material_id = coarse.geometry(cell).center()[0] < 0.5 ? 0 : 1;
    const auto mesh    = make_triangulation(coarse, communicator);
    const auto storage = ScalarField<dim>::by_material(
      std::map<types::material_id, double>{{0, 1e-18}, {1, 3e-18}});

    std::optional<TransientSolver<dim>> solver;
    Problem<dim>                        problem;
    problem.permeability = 1e-21;
    // Any of the rules integrates this exactly, to a rate of 1e-18 / 6.
    problem.source = [&](const Point<dim> &x) {
      const double share = std::pow(std::cos(solver->time() / 100), 2);
      return 1e-18 *
             (share * std::pow(x[0], 5) + (1 - share) * std::pow(1 - x[1], 5));
    };
    Options options = tight_options();
    options.degree  = degree;
    solver.emplace(*mesh, problem, storage, 200., Method::automatic, options);
    MeshAdapter<dim> adapter(*mesh);
    solver->follow(adapter, {degree > 1 ? 0.05 : dim == 2 ? 0.2 : 0.5});

    std::vector<double> cells;
    for (unsigned int n = 1; n <= (is_debug ? 3 : 8); ++n)
      {
        // The user may change the mesh too.
        if (n % 3 == 0)
          {
            for (const auto &cell : owned_cells(*mesh))
              cell->set_coarsen_flag();
            EXPECT_TRUE(adapter.execute());
          }
        const Solution<dim> solution = solver->advance(25);
        const double        injected = 1e-18 / 6 * solver->time();
        EXPECT_NEAR((integral_of_pressure(solution, storage) - 200 * 2e-18) /
                      injected,
                    1,
                    1e-9);
        EXPECT_NEAR(solver->balance().stored / injected, 1, 1e-9);
        EXPECT_LT(solver->balance().error(), 1e-11);
        EXPECT_FALSE(solver->last_step().estimate.value().is_guaranteed);
        cells.push_back(solution.statistics().cells);
      }
    EXPECT_GT(*std::max_element(cells.begin(), cells.end()),
              coarse.cells.size());
    return cells;
  }

  TEST(Following, TheStoredVolumeSurvivesOnAnyNumberOfRanks)
  {
    for (const CellType type : {CellType::hypercube, CellType::simplex})
      for (const unsigned int degree : {1, 2})
        EXPECT_EQ(check_stored_volume<2>(type, degree, MPI_COMM_WORLD),
                  check_stored_volume<2>(type, degree, MPI_COMM_SELF));
    if (!is_debug)
      check_stored_volume<3>(CellType::simplex, 1, MPI_COMM_WORLD);
  }

  TEST(Following, AFirstStepHasTheEstimateOfItsSteadyProblem)
  {
    const auto mesh =
      make_triangulation(sheared(make_unit_box<2>(6)), MPI_COMM_WORLD);
    for (const unsigned int degree : {1, 2})
      {
        Options options    = tight_options();
        options.degree     = degree;
        const auto initial = [](const Point<2> &x) {
          return 1 + x[0] - 2 * x[1];
        };
        Problem<2>         problem = flow_along_x<2>();
        TransientSolver<2> solver(
          *mesh, problem, 3., initial, Method::automatic, options);
        MeshAdapter<2> adapter(*mesh);
        solver.follow(adapter, {});
        solver.advance(0.1);

        problem.absorption = 30.;
        problem.source     = [&](const Point<2> &x) { return 30 * initial(x); };
        const ErrorEstimate steady = estimate_error(
          DarcySolver<2>(*mesh, Method::automatic, options).solve(problem));
        // The two have different Gauss rules.
        EXPECT_NEAR(
          solver.last_step().estimate.value().bound / steady.bound, 1, 0.02);
      }
  }

  TEST(Following, ChangesOfTheMeshKeepTheSecondOrder)
  {
    // The pressure is linear in space, so all of the error is that of the
    // steps.
    const auto error = [](const CellType type, const unsigned int n_steps) {
      const auto mesh =
        make_triangulation(make_unit_box<2>(2, type), MPI_COMM_WORLD);
      std::optional<TransientSolver<2>> solver;
      const auto                        exact = [&](const Point<2> &x) {
        return (1 + x[0]) * std::cos(solver ? 3 * solver->time() : 0);
      };
      Problem<2> problem;
      problem.source = [&](const Point<2> &x) {
        return -6 * (1 + x[0]) * std::sin(3 * solver->time());
      };
      problem.boundary[0] = BoundaryCondition<2>::pressure(exact);
      problem.boundary[1] = BoundaryCondition<2>::flux(
        [&](const Point<2> &) { return -std::cos(3 * solver->time()); });
      Options options;
      options.degree = 2;
      solver.emplace(
        *mesh,
        problem,
        2.,
        [](const Point<2> &x) { return 1 + x[0]; },
        Method::automatic,
        options);
      MeshAdapter<2> adapter(*mesh);
      solver->follow(adapter, {});
      for (unsigned int n = 1;; ++n)
        {
          for (const auto &cell : owned_cells(*mesh))
            n % 2 == 0 ? cell->set_refine_flag() : cell->set_coarsen_flag();
          adapter.execute();
          if (const Solution<2> solution = solver->advance(1. / n_steps);
              n == n_steps)
            {
              EXPECT_LT(solver->balance().error(), 1e-9);
              return compute_errors(solution, problem, {exact, {}, {}})
                .at(Norm::pressure)
                .absolute;
            }
        }
    };
    if (is_debug)
      return;
    for (const CellType type : {CellType::hypercube, CellType::simplex})
      EXPECT_NEAR(std::log2(error(type, 40) / error(type, 80)), 2, 0.2);
  }

  TEST(Following, AFluidAtRestStaysAtRest)
  {
    // The storage is no polynomial, so its integral differs from mesh to mesh.
    for (const CellType type : {CellType::hypercube, CellType::simplex})
      {
        const auto mesh =
          make_triangulation(rough_box<2>(3, type), MPI_COMM_WORLD);
        Problem<2> problem;
        problem.specific_weight[1] = -9;
        TransientSolver<2> solver(
          *mesh,
          problem,
          [](const Point<2> &x) { return std::exp(5 * x[0]); },
          [](const Point<2> &x) { return 200 - 9 * x[1]; },
          Method::mimetic);
        MeshAdapter<2> adapter(*mesh);
        solver.follow(adapter, {0.01});
        solver.control_steps(1e-4, 0.1);
        for (unsigned int n = 0; n < 4; ++n)
          {
            mesh->set_all_refine_flags();
            adapter.execute();
            const Solution<2> solution = solver.advance_towards(1e3);
            for (const auto &cell : owned_cells(*mesh))
              ASSERT_NEAR(
                solution.pressure(cell), 200 - 9 * cell->center()[1], 1e-10);
            if (is_debug && n == 1)
              break;
            EXPECT_DOUBLE_EQ(solver.last_step().length, 0.1 * (1U << n));
          }
      }
  }

  TEST(Following, CurvedCellsKeepTheirVolume)
  {
    parallel::distributed::Triangulation<2> disc(MPI_COMM_WORLD);
    GridGenerator::hyper_ball_balanced(disc);
    Problem<2> problem;
    problem.point_sources = {{{0.7, 0.1}, 2.}};
    Options options       = tight_options();
    options.degree        = 2;
    TransientSolver<2> solver(
      MappingQ<2>(2), disc, problem, 1., 0., Method::automatic, options);
    MeshAdapter<2> adapter(disc);
    MeshFollowing  settings{0.1};
    settings.smallest_cell = 0.01;
    solver.follow(adapter, settings);
    for (unsigned int n = 0; n < (is_debug ? 2 : 5); ++n)
      solver.advance(0.02 * (1U << n));
    EXPECT_EQ(solver.last_step().stop_reason, StopReason::deepest_level);
    EXPECT_NEAR(solver.balance().stored, 2 * solver.time(), 1e-11);
  }

  TEST(Following, StepsMeetTheirToleranceAndLand)
  {
    // One cell, with p' + p = q, where q is switched on at t = 1/3.
    const auto mesh = make_triangulation(make_unit_box<2>(1), MPI_COMM_WORLD);
    Problem<2> problem;
    problem.absorption    = 1.;
    problem.point_sources = {{{0.5, 0.5}, 0.}};
    Schedule schedule;
    schedule.point_rates = {
      [](const double t) { return t < 1. / 3 ? 0. : 2.; }};
    schedule.switches = {1. / 3};

    std::vector<double> counts;
    for (const double tolerance : {1e-3, 1e-6})
      {
        TransientSolver<2> solver(*mesh, problem, 1., 1.);
        solver.set_schedule(schedule);
        solver.control_steps(tolerance, 0.25);
        std::set<double> times;
        double           p = 1, sum = 0;
        while (solver.time() < 4)
          {
            const double      start    = solver.time();
            const Solution<2> solution = solver.advance_towards(4);
            const double      q        = schedule.point_rates[0](start),
                         next          = Utilities::MPI::sum(
                           owned_cells(*mesh).empty() ?
                             0 :
                             solution.pressure(mesh->begin_active()),
                           MPI_COMM_WORLD);
            sum +=
              std::abs(next - (q + (p - q) * std::exp(start - solver.time())));
            p = next;
            times.insert(solver.time());
          }
        EXPECT_EQ(times.count(1. / 3) + times.count(4), 2U);
        // The pressure changes by less than one. BDF2 passes a step's error on,
        // with 3/2 of it in all.
        EXPECT_LT(sum, 1.5 * tolerance * times.size());
        EXPECT_GT(sum, 0.05 * tolerance * times.size());
        counts.push_back(times.size());
      }
    // Third order in each step.
    EXPECT_LT(counts[1] / counts[0], 12);
  }

  TEST(Following, ASteadyStartStaysUntilTheDataChange)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
    Problem<2> problem =
      flow_along_x<2>([](const Point<2> &x) { return 1 + 30 * x[0] * x[1]; });
    TransientSolver<2> solver(*mesh, problem, 1., 77.);
    MeshAdapter<2>     adapter(*mesh);
    solver.follow(adapter, {0.1});
    solver.start_steady();
    const Solution<2> solution = solver.advance(1e-3);
    EXPECT_GT(solution.statistics().cells, 16U);
    EXPECT_NEAR(solution.boundary_fluxes().at(1) /
                  DarcySolver<2>(*mesh).solve(problem).boundary_fluxes().at(1),
                1,
                1e-7);
    EXPECT_NEAR(solver.balance().stored, 0, 1e-10);
    EXPECT_REFUSED(solver.start_steady(), "before the first step");
  }

  TEST(Following, AnInitialPeakBetweenTheNodesIsFound)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(2), MPI_COMM_WORLD);
    TransientSolver<2> solver(
      *mesh, {}, 1., Expression<2>("exp(-1e4*((x - 0.37)^2 + (y - 0.61)^2))"));
    MeshAdapter<2> adapter(*mesh);
    solver.follow(adapter, {0.3});
    EXPECT_NEAR(integral_of_pressure<2>(solver.advance(1e-4), 1.) /
                  (1e-4 * numbers::PI),
                1,
                0.01);
  }

  TEST(Following, Refusals)
  {
    const auto mesh  = make_triangulation(make_unit_box<2>(3), MPI_COMM_WORLD),
               other = make_triangulation(make_unit_box<2>(3), MPI_COMM_WORLD);
    TransientSolver<2> solver(*mesh, flow_along_x<2>(), 1., 0.);
    MeshAdapter<2>     adapter(*mesh), stranger(*other);
    EXPECT_REFUSED(solver.advance_towards(1), "control_steps");
    EXPECT_REFUSED(solver.control_steps(0, 1), "positive");
    EXPECT_REFUSED(solver.follow(stranger, {0.1}), "different triangulations");
    EXPECT_REFUSED(solver.follow(adapter, {-1}), "negative");

    MeshFollowing settings{1e-4};
    settings.max_cells = 50;
    solver.follow(adapter, settings);
    EXPECT_LE(solver.advance(1e-3).statistics().cells, 50U);
    EXPECT_EQ(solver.last_step().stop_reason, StopReason::cell_budget);
    mesh->refine_global();
    EXPECT_REFUSED(solver.advance(0.1), "MeshAdapter");
  }
} // namespace
