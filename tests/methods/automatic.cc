// The default method.

#include <dealflux/adaptivity/adaptive_loop.h>

#include "support/solver_support.h"
#include "support/symmetry.h"

namespace
{
  template <int dim>
  void
  expect_default(const CoarseMesh<dim> &coarse, const std::string &method)
  {
    const auto           mesh  = make_triangulation(coarse, MPI_COMM_WORLD);
    const Tensor<2, dim> K     = Random(1).permeability<dim>();
    const Tensor<1, dim> slope = Random(2).vector<dim>();
    ExactSolution<dim>   exact;
    exact.pressure = [=](const Point<dim> &x) { return slope * x; };
    exact.velocity = [=](const Point<dim> &) { return -K * slope; };
    Problem<dim> problem;
    problem.permeability = K;
    set_pressure_everywhere<dim>(problem, exact.pressure);

    const Solution<dim> solution = DarcySolver<dim>(*mesh).solve(problem);
    EXPECT_EQ(solution.statistics().method, method);
    EXPECT_TRUE(solution.statistics().warnings.empty());
    EXPECT_LT(largest_error(solution, problem, exact), 1e-8);
  }

  TEST(Automatic, ReproducesALinearPressureOnEveryKindOfMesh)
  {
    expect_default(sheared(make_unit_box<2>(6)), "multipoint");
    expect_default(rough_box<2>(6, CellType::simplex), "multipoint");
    expect_default(rough_box<2>(6, CellType::hypercube), "mimetic");
    expect_default(make_unit_box<2>(6, CellType::mixed), "mimetic");
    expect_default(sheared(make_unit_box<3>(3)), "multipoint");
    expect_default(rough_box<3>(2, CellType::simplex), "multipoint");
    expect_default(rough_box<3>(3, CellType::hypercube),
                   "multipoint-nonsymmetric");
  }

  TEST(Automatic, GivesASymmetricMatrixAndSaysWhatThatCosts)
  {
    const auto mesh =
      make_triangulation(rough_box<3>(3, CellType::hypercube), MPI_COMM_WORLD);
    std::vector<std::string> printed;
    Options                  options;
    options.on_warning = [&](const std::string &text) {
      printed.push_back(text);
    };
    DarcySolver<3>   solver(*mesh, Method::automatic, options);
    const Problem<3> problem = flow_along_x<3>();

    EXPECT_NEAR(solver.solve(problem).boundary_fluxes().at(1), 1, 1e-9);
    expect_symmetry(solver);
    solver.assemble(problem);
    expect_symmetry(solver);
    EXPECT_TRUE(printed.empty());

    EXPECT_TRUE(has_warning(solver.recover(solver.system_rhs()),
                            "Use multipoint-nonsymmetric"));
    EXPECT_EQ(Utilities::MPI::sum(printed.size(), MPI_COMM_WORLD), 1U);
    EXPECT_NEAR(solver.solve(problem).boundary_fluxes().at(1), 1, 1e-9);
  }

  TEST(Automatic, ALoopKeepsTheMethodThatARoughMeshNeeded)
  {
    const auto mesh =
      make_triangulation(rough_box<2>(4, CellType::hypercube), MPI_COMM_WORLD);
    AdaptiveLoop<2> loop(*mesh);
    loop.max_cycles = 4;
    loop.tolerance  = 0;
    loop.marker     = fixed_fraction_marker<2>(1, 0);
    loop.on_cycle   = [](const Cycle<2> &cycle) {
      EXPECT_EQ(cycle.solution.statistics().method, "mimetic");
    };
    Problem<2> problem = flow_along_x<2>();
    problem.source     = 1.;
    loop.run(problem);
    EXPECT_FALSE(measure_quality(*mesh).is_rough);
  }

  TEST(Automatic, TheLibraryPrintsEachKindOfWarningOnce)
  {
    const auto mesh =
      make_triangulation(rough_box<2>(4, CellType::hypercube), MPI_COMM_WORLD);
    DarcySolver<2> solver(*mesh, Method::multipoint);
    const auto     printed = [&] {
      testing::internal::CaptureStderr();
      solver.solve(flow_along_x<2>());
      const std::string text = testing::internal::GetCapturedStderr();
      return Utilities::MPI::sum(
        int(text.find("dealflux warning") != std::string::npos),
        MPI_COMM_WORLD);
    };
    EXPECT_EQ(printed(), 1);
    EXPECT_EQ(printed(), 0);
  }

  template <int dim>
  void
  expect_multigrid_on_a_box(const std::array<unsigned int, dim> &counts,
                            const Method                         method)
  {
    Point<dim> size;
    for (unsigned int d = 0; d < dim; ++d)
      size[d] = counts[d];
    const auto mesh = make_triangulation(
      make_box<dim>(counts, size), MPI_COMM_WORLD, MeshUse::fixed);
    DarcySolver<dim> solver(*mesh, method);
    // In series: the integral of 1 / K is 3 / 2 of the length.
    const Solution<dim> even = solver.solve(
      flow_along_x<dim>([&](const typename TensorField<dim>::Cell &cell) {
        return 1 / (1 + cell->center()[0] / size[0]);
      }));
    EXPECT_EQ(even.statistics().solver, "CG with multigrid");
    EXPECT_LT(even.statistics().iterations, 36U);
    EXPECT_NEAR(even.boundary_fluxes().at(1) * 1.5 * size[0] * size[0],
                mesh->n_global_active_cells(),
                1e-3);

    Tensor<2, dim> layered = unit_symmetric_tensor<dim>();
    layered[1][1]          = 1000;
    EXPECT_NE(DarcySolver<dim>(*mesh, method)
                .solve(flow_along_x<dim>(layered))
                .statistics()
                .solver,
              "CG with multigrid");
  }

  TEST(Automatic, EvenRockInABoxOfAnySizeGetsTheMultigrid)
  {
    if (is_debug)
      return;
    expect_multigrid_on_a_box<2>({131, 97}, Method::multipoint);
    expect_multigrid_on_a_box<2>({131, 97}, Method::mimetic);
    expect_multigrid_on_a_box<3>({27, 23, 19}, Method::multipoint);
  }
} // namespace
