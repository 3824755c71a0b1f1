#include <dealflux/adaptivity/adaptive_loop.h>
#include <dealflux/adaptivity/experiments.h>

#include "solvers/preconditioners.h"
#include "support/solver_support.h"

namespace
{
  TEST(Loop, SaysWhyItStopped)
  {
    const Experiment<2> experiment = l_shape();
    const auto          run        = [&](const auto &configure) {
      const auto mesh = make_triangulation(experiment.mesh, MPI_COMM_WORLD);
      AdaptiveLoop<2> loop(*mesh);
      loop.max_cycles = 100;
      configure(loop);
      return loop.run(experiment.problem);
    };

    const Cycle<2> counted = run([](auto &loop) { loop.max_cycles = 3; });
    EXPECT_EQ(counted.stop_reason, StopReason::cycles);
    EXPECT_EQ(counted.number, 2U);

    const Cycle<2> accurate = run([](auto &loop) { loop.tolerance = 0.05; });
    EXPECT_EQ(accurate.stop_reason, StopReason::tolerance);
    EXPECT_LE(accurate.estimate.bound, 0.05 * accurate.estimate.flux_norm);

    const Cycle<2> cheap = run([](auto &loop) { loop.max_cells = 100; });
    EXPECT_EQ(cheap.stop_reason, StopReason::cell_budget);
    EXPECT_NEAR(cheap.solution.statistics().cells, 80, 25);

    EXPECT_EQ(run([](auto &loop) {
                loop.marker = [](auto &, const auto &) {};
              }).stop_reason,
              StopReason::nothing_marked);
    if (!is_debug)
      {
        const Cycle<2> deep = run([](auto &loop) {
          loop.marker = [](Triangulation<2> &mesh, const auto &) {
            for (const auto &cell : owned_cells(mesh))
              if (cell->vertex(0).norm() == 0)
                cell->set_refine_flag();
          };
        });
        EXPECT_EQ(deep.stop_reason, StopReason::deepest_level);
        EXPECT_GE(deep.number, 28U);
      }
  }

  TEST(Loop, MarkersTakeTheirShares)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(5), MPI_COMM_WORLD);
    mesh->refine_global(1);
    Vector<double> indicators(mesh->n_active_cells());
    for (const auto &cell : owned_cells(*mesh))
      indicators[cell->active_cell_index()] =
        1e-30 * std::sqrt(1. + std::floor(10 * cell->center()[0]) +
                          10 * std::floor(10 * cell->center()[1]));

    const auto counts = [&](const Marker<2> &marker) {
      marker(*mesh, indicators);
      std::vector<int> n(2);
      for (const auto &cell : owned_cells(*mesh))
        {
          n[0] += cell->refine_flag_set() ? 1 : 0;
          n[1] += cell->coarsen_flag_set() ? 1 : 0;
          cell->clear_refine_flag();
          cell->clear_coarsen_flag();
        }
      Utilities::MPI::sum(n, MPI_COMM_WORLD, n);
      return n;
    };
    // Of the squares 1 to 100, 71 and above hold half, and 31 and below under a
    // tenth.
    EXPECT_EQ(counts(bulk_marker<2>(0.5, 0.1)), std::vector<int>({30, 31}));
    EXPECT_EQ(counts(fixed_fraction_marker<2>(0.2, 0.1)),
              std::vector<int>({20, 10}));
    EXPECT_REFUSED(bulk_marker<2>(0.7, 0.7), "at most 1");
  }

  TEST(Loop, MarkersRefuseBadIndicators)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
    EXPECT_REFUSED(bulk_marker<2>()(*mesh, Vector<double>(3)),
                   "one indicator for each");
    Vector<double> indicators(mesh->n_active_cells());
    indicators[5] = std::numeric_limits<double>::infinity();
    EXPECT_REFUSED(fixed_fraction_marker<2>()(*mesh, indicators), "is inf");
  }

  TEST(Loop, CellDataFollowRefinementAndCoarsening)
  {
    for (const CellType type : {CellType::hypercube, CellType::simplex})
      {
        const auto mesh =
          make_triangulation(make_unit_box<2>(2, type), MPI_COMM_WORLD);
        mesh->refine_global(2);
        const auto board = [](const Point<2> &x) {
          return (x[0] < 0.5) == (x[1] < 0.5) ? 20. : 1.;
        };
        std::vector<double> K(mesh->n_active_cells()), tracer(K);
        for (const auto &cell : owned_cells(*mesh))
          {
            K[cell->active_cell_index()]      = board(cell->center());
            tracer[cell->active_cell_index()] = cell->center()[0];
          }

        AdaptiveLoop<2> loop(*mesh, Method::mimetic);
        loop.attach(K);
        loop.attach(tracer);
        loop.max_cycles = 4;
        loop.marker     = fixed_fraction_marker<2>(0.1, 0.5);
        loop.run(flow_along_x<2>(TensorField<2>::by_active_cell(K)));

        double integral = 0;
        int    coarsest = 10;
        for (const auto &cell : owned_cells(*mesh))
          {
            EXPECT_NEAR(
              K[cell->active_cell_index()], board(cell->center()), 1e-13);
            integral += tracer[cell->active_cell_index()] * cell->measure();
            coarsest = std::min(coarsest, cell->level());
          }
        EXPECT_NEAR(Utilities::MPI::sum(integral, MPI_COMM_WORLD), 0.5, 1e-13);
        EXPECT_EQ(Utilities::MPI::min(coarsest, MPI_COMM_WORLD) < 2,
                  type == CellType::hypercube);
        EXPECT_EQ(mesh->n_global_levels(), 6U);
      }
  }

  template <int dim>
  void
  check_rank_independence(const Experiment<dim> &experiment,
                          const unsigned int     n_cycles)
  {
    const auto mesh  = make_triangulation(experiment.mesh, MPI_COMM_WORLD),
               whole = make_triangulation(experiment.mesh, MPI_COMM_SELF);
    const auto run   = [&](Triangulation<dim> &triangulation) {
      AdaptiveLoop<dim> loop(triangulation);
      loop.max_cycles = n_cycles;
      return loop.run(experiment.problem);
    };
    const Cycle<dim> parallel = run(*mesh), serial = run(*whole);
    EXPECT_GT(serial.solution.statistics().cells, experiment.mesh.cells.size());
    EXPECT_NEAR(parallel.estimate.bound / serial.estimate.bound, 1, 1e-7);
    expect_same_solution(parallel.solution, serial.solution, 1e-8);
  }

  TEST(Loop, GivesTheSameMeshesOnAnyNumberOfRanks)
  {
    check_rank_independence(checkerboard(5), is_debug ? 4 : 12);
    check_rank_independence(l_shape(CellType::simplex), is_debug ? 3 : 8);
    check_rank_independence(fichera_corner(), is_debug ? 2 : 4);
    check_rank_independence(
      Experiment<3>{
        rough_box<3>(2, CellType::simplex),
        flow_along_x<3>([](const Point<3> &x) { return 1 + 9 * x[0] * x[1]; }),
        {}},
      is_debug ? 2 : 3);
  }

  TEST(Loop, RefusesMeshesThatCannotBeAdapted)
  {
    if (n_ranks() == 1)
      return;
    const auto mesh =
      make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD, MeshUse::fixed);
    EXPECT_REFUSED(AdaptiveLoop<2>(*mesh).run(flow_along_x<2>()),
                   "fully distributed");
  }

  struct History
  {
    /** Of the error against the cells, by least squares over the meshes from @p
     * first cells on. */
    double
    slope(const double first) const
    {
      double n = 0, x = 0, y = 0, xx = 0, xy = 0;
      for (unsigned int i = 0; i < cells.size(); ++i)
        if (cells[i] >= first)
          {
            n += 1;
            x += std::log(cells[i]);
            y += std::log(errors[i]);
            xx += std::pow(std::log(cells[i]), 2);
            xy += std::log(cells[i]) * std::log(errors[i]);
          }
      return (n * xy - x * y) / (n * xx - x * x);
    }

    std::vector<double> cells, errors;
  };

  /** Checks the bound in every cycle. */
  History
  adapt(const Experiment<2> &experiment,
        const Method         method,
        const double         max_ratio,
        const unsigned int   max_cells,
        const Marker<2>     &marker = bulk_marker<2>())
  {
    const auto      mesh = make_triangulation(experiment.mesh, MPI_COMM_WORLD);
    AdaptiveLoop<2> loop(*mesh, method);
    History         history;
    loop.max_cycles = 100;
    loop.max_cells  = max_cells;
    loop.marker     = marker;
    loop.on_cycle   = [&](const Cycle<2> &cycle) {
      history.cells.push_back(cycle.solution.statistics().cells);
      history.errors.push_back(
        compute_errors(cycle.solution, experiment.problem, experiment.exact)
          .at(Norm::energy)
          .absolute);
      EXPECT_GE(cycle.estimate.bound, history.errors.back())
        << to_string(method) << ", cycle " << cycle.number;
      EXPECT_LE(cycle.estimate.bound, max_ratio * history.errors.back())
        << to_string(method) << ", cycle " << cycle.number;
    };
    loop.run(experiment.problem);
    return history;
  }

  TEST(Optimality, AdaptiveRefinementReachesTheSlopeThatUniformMisses)
  {
    const Marker<2> everything = fixed_fraction_marker<2>(1);
    for (const Method method : all_methods)
      {
        EXPECT_NEAR(adapt(l_shape(), method, 2, 8000).slope(800), -0.5, 0.05)
          << to_string(method);
        EXPECT_NEAR(
          adapt(checkerboard(5), method, 3, 8000).slope(800), -0.5, 0.05)
          << to_string(method);
      }
    EXPECT_NEAR(
      adapt(l_shape(CellType::simplex), Method::multipoint, 2, 8000).slope(800),
      -0.5,
      0.05);
    EXPECT_NEAR(
      adapt(l_shape(), Method::multipoint, 2, 20000, everything).slope(700),
      -1. / 3,
      0.02);
    EXPECT_NEAR(adapt(checkerboard(5), Method::multipoint, 3, 20000, everything)
                  .slope(700),
                -0.535 / 2,
                0.02);
  }

  TEST(Optimality, TheBoundStaysSharpAtContrast100)
  {
    for (const Method method : all_methods)
      {
        const History history = adapt(checkerboard(100), method, 3, 5000);
        EXPECT_LT(history.errors.back(), 0.2 * history.errors.front());
      }
  }

  TEST(Optimality, IterationsGrowByNoMoreThanHalfOverTenCycles)
  {
    if (!dealflux::internal::has_boomeramg())
      GTEST_SKIP();
    for (const Method method : all_methods)
      {
        const Experiment<2> experiment = checkerboard(5);
        const auto mesh = make_triangulation(experiment.mesh, MPI_COMM_WORLD);
        mesh->refine_global(4);
        Options options;
        options.solver.preconditioner = Preconditioner::boomeramg;
        AdaptiveLoop<2> loop(*mesh, method, options);
        loop.max_cycles       = 11;
        loop.potential_degree = 1;
        unsigned int first    = 0;
        loop.on_cycle         = [&](const Cycle<2> &cycle) {
          const Statistics &statistics = cycle.solution.statistics();
          first = cycle.number == 0 ? statistics.iterations : first;

          EXPECT_LE(statistics.iterations, 1.5 * first)
            << to_string(method) << ", cycle " << cycle.number;
        };
        loop.run(experiment.problem);
      }
  }

  TEST(Loop, CellsThatMeetOnlyAlongAnEdge)
  {
    CoarseMesh<3> grid = make_box<3>({3, 2, 2}, {3, 2, 2});
    grid.cells.erase(grid.cells.begin() + 7);
    grid.cells.erase(grid.cells.begin() + 4);
    for (auto &cell : grid.cells)
      for (unsigned int f = 0; f < 2; ++f)
        cell.boundary_ids[f] =
          std::abs(grid.center(cell)[0] - (0.5 + 2 * f)) < 0.1 ? f : 2;
    const auto run = [&](const MPI_Comm communicator) {
      const auto mesh = make_triangulation(grid, communicator);
      mesh->refine_global();
      AdaptiveLoop<3> loop(*mesh);
      loop.max_cycles     = is_debug ? 2 : 4;
      loop.marker         = bulk_marker<3>(0.5, 0.05);
      const Cycle<3> last = loop.run(
        flow_along_x<3>([](const Point<3> &x) { return 1 + x[1] + 3 * x[2]; }));
      return std::pair(last.solution.statistics().cells, last.estimate.bound);
    };
    const auto [cells, bound]               = run(MPI_COMM_WORLD);
    const auto [serial_cells, serial_bound] = run(MPI_COMM_SELF);
    EXPECT_EQ(cells, serial_cells);
    EXPECT_NEAR(bound / serial_bound, 1, 1e-6);
  }
} // namespace
