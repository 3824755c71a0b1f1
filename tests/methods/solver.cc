// Scaling, preconditioners, reuse, and the steps taken one by one.

#include <deal.II/base/multithread_info.h>
#include <deal.II/lac/precondition.h>
#include <deal.II/lac/solver_cg.h>
#include <deal.II/lac/trilinos_precondition.h>
#include <deal.II/lac/trilinos_sparse_matrix.h>
#include <deal.II/lac/trilinos_vector.h>

#include "solvers/preconditioners.h"
#include "support/solver_support.h"

namespace
{
  TEST(Solver, UnitsAndPressureLevelsChangeNeitherFlowNorEffort)
  {
    for (const Method method : all_methods)
      for (const Preconditioner preconditioner :
           {Preconditioner::automatic, Preconditioner::ml})
        {
          const auto solve = [&](const double k,
                                 const double length,
                                 const double level) {
            CoarseMesh<2> coarse = rough_box<2>(48, CellType::hypercube);
            for (Point<2> &x : coarse.vertices)
              x *= length;
            Problem<2> problem;
            problem.permeability = [=](const TensorField<2>::Cell &cell) {
              return k * Random(coarse_cell_number<2>(cell)).permeability<2>();
            };
            problem.boundary[0] = BoundaryCondition<2>::pressure(level + 1);
            problem.boundary[1] = BoundaryCondition<2>::pressure(level);
            Options options;
            options.solver.preconditioner = preconditioner;
            const auto        mesh = make_triangulation(coarse, MPI_COMM_WORLD);
            const Solution<2> solution =
              DarcySolver<2>(*mesh, method, options).solve(problem);
            return std::make_pair(solution.boundary_fluxes().at(1) / k,
                                  solution.statistics().iterations);
          };

          const auto plain = solve(1, 1, 0);
          for (const auto &scaled : {solve(1e-21, 1, 0),
                                     solve(1, 1e4, 0),
                                     solve(1, 1, 3e7),
                                     solve(1e-21, 1e4, 3e7)})
            {
              EXPECT_NEAR(scaled.first / plain.first, 1, 1e-9)
                << to_string(method);
              EXPECT_NEAR(scaled.second, plain.second, 2) << to_string(method);
            }
        }
  }

  TEST(Solver, AllPreconditionersAgree)
  {
    const auto mesh =
      make_triangulation(rough_box<2>(6, CellType::hypercube), MPI_COMM_WORLD);
    mesh->refine_global(3);
    refine_randomly(*mesh, 1, 1);
    const Problem<2> problem = flow_along_x<2>(Random(1).permeability<2>());
    for (const Method method :
         {Method::multipoint, Method::multipoint_nonsymmetric})
      {
        std::map<std::string, double> flows;
        for (const Preconditioner preconditioner :
             {Preconditioner::direct,
              Preconditioner::ml,
              Preconditioner::boomeramg,
              Preconditioner::multigrid,
              Preconditioner::aggregation})
          {
            if (preconditioner == Preconditioner::boomeramg &&
                !dealflux::internal::has_boomeramg())
              continue;
            Options options;
            options.solver.preconditioner = preconditioner;
            const Solution<2> solution =
              DarcySolver<2>(*mesh, method, options).solve(problem);
            flows[solution.statistics().solver] =
              solution.boundary_fluxes().at(1);
            EXPECT_NEAR(
              solution.boundary_fluxes().at(1), flows.begin()->second, 1e-8);
          }
        EXPECT_EQ(flows.size(), dealflux::internal::has_boomeramg() ? 5U : 4U);
      }
  }

  TEST(Solver, MultigridIsChosenOnRefinedMeshesAndGivesWayIfItStalls)
  {
    const auto mesh =
      make_triangulation(rough_box<2>(4, CellType::hypercube), MPI_COMM_WORLD);
    mesh->refine_global(5);
    for (const Method method : all_methods)
      {
        DarcySolver<2> solver(*mesh, method);
        const auto     solver_for = [&](const double anisotropy) {
          return solver
            .solve(flow_along_x<2>(Tensor<2, 2>({{anisotropy, 0}, {0, 1}})))
            .statistics()
            .solver;
        };
        EXPECT_PRED_FORMAT2(testing::IsSubstring, "multigrid", solver_for(1))
          << to_string(method);
        EXPECT_PRED_FORMAT2(
          testing::IsNotSubstring, "multigrid", solver_for(1e3))
          << to_string(method);
      }
  }

  TEST(Solver, MultigridCopesWithAnInclusionOfHighContrast)
  {
    // Single precision in the smoother must not give the inclusion a leak.
    const auto mesh = make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
    mesh->refine_global(5);
    const Problem<2> problem =
      flow_along_x<2>([](const TensorField<2>::Cell &cell) {
        const Tensor<1, 2> x = cell->center() - Point<2>(0.5, 0.5);
        return (std::max(std::abs(x[0]), std::abs(x[1])) < 0.25 ? 3e9 : 1.) *
               Tensor<2, 2>({{1, 0}, {0, 1}});
      });
    const auto solve = [&](const Preconditioner preconditioner) {
      Options options;
      options.solver.preconditioner = preconditioner;
      options.solver.max_iterations = 60;
      return DarcySolver<2>(*mesh, Method::multipoint, options)
        .solve(problem)
        .boundary_fluxes()
        .at(1);
    };
    EXPECT_NEAR(
      solve(Preconditioner::multigrid), solve(Preconditioner::direct), 1e-7);
  }

  template <int dim>
  void
  check_iterations_at_hanging_faces(const unsigned int n)
  {
    // Coarse cells that are far more permeable than their refined neighbors.
    const auto mesh = make_triangulation(make_unit_box<dim>(n), MPI_COMM_WORLD);
    const auto is_tight = [](const auto &cell) {
      return coarse_cell_number<dim>(cell) % 5 == 0;
    };
    for (const auto &cell : mesh->active_cell_iterators())
      if (cell->is_locally_owned() && is_tight(cell))
        cell->set_refine_flag();
    mesh->execute_coarsening_and_refinement();

    for (const Method method : all_methods)
      {
        const auto iterations = [&](const double decades) {
          const Problem<dim> problem =
            flow_along_x<dim>([&](const typename TensorField<dim>::Cell &cell) {
              const double share = coarse_cell_number<dim>(cell) % 97 / 96.;
              return std::pow(10., is_tight(cell) ? -decades * share : 0) *
                     Tensor<2, dim>(unit_symmetric_tensor<dim>());
            });
          return DarcySolver<dim>(*mesh, method)
            .solve(problem)
            .statistics()
            .iterations;
        };
        EXPECT_LE(iterations(5), 2 * iterations(0)) << to_string(method);
      }
  }

  TEST(Solver, JumpsAtHangingFacesCostFewIterations)
  {
    check_iterations_at_hanging_faces<2>(42);
    check_iterations_at_hanging_faces<3>(8);
  }

  TEST(Solver, TwoPointRowsHoldNoZeros)
  {
    const auto mesh =
      make_triangulation(make_box<3>({6, 5, 4}, {1, 2, 3}), MPI_COMM_WORLD);
    DarcySolver<3> solver(*mesh);
    solver.assemble(flow_along_x<3>(
      Functions::ConstantFunction<3>(std::vector<double>{1, 2, 3})));
    EXPECT_EQ(solver.system_matrix().n_nonzero_elements(),
              120U + 2 * (5 * 5 * 4 + 6 * 4 * 4 + 6 * 5 * 3));
    solver.assemble(flow_along_x<3>(random_cellwise_permeability<3>(1)));
    EXPECT_EQ(solver.system_matrix().n_nonzero_elements(), 16U * 13 * 10);
  }

  TEST(Solver, ThreadsChangeNothing)
  {
    const auto mesh =
      make_triangulation(rough_box<3>(14, CellType::hypercube), MPI_COMM_WORLD);
    for (const Method method : {Method::multipoint, Method::hybrid_rt})
      {
        const auto total = [&] {
          return DarcySolver<3>(*mesh, method)
            .solve(flow_along_x<3>(random_cellwise_permeability<3>(1)))
            .boundary_fluxes()
            .at(1);
        };
        MultithreadInfo::set_thread_limit(3);
        const double threaded = total();
        MultithreadInfo::set_thread_limit(1);
        EXPECT_NEAR(threaded, total(), 1e-13);
      }
  }

  TEST(Solver, NotConvergingIsAnError)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(64), MPI_COMM_WORLD);
    Options    options;
    options.solver.max_iterations = 2;
    EXPECT_THROW(DarcySolver<2>(*mesh, Method::multipoint, options)
                   .solve(flow_along_x<2>(random_cellwise_permeability<2>(1))),
                 ExcNotSolved);
  }

  TEST(Solver, OwnSolverBetweenAssemblyAndRecovery)
  {
    const auto mesh =
      make_triangulation(rough_box<2>(8, CellType::hypercube), MPI_COMM_WORLD);
    Problem<2> closed;
    closed.point_sources = {{Point<2>(0, 0), 1}, {Point<2>(1, 1), -1}};
    for (const Problem<2> &problem :
         {flow_along_x<2>(random_cellwise_permeability<2>(1)), closed})
      for (const Method method : {Method::multipoint, Method::hybrid_bdm})
        {
          DarcySolver<2> solver(*mesh, method);
          solver.assemble(problem);
          TrilinosWrappers::MPI::Vector x(solver.system_rhs());
          ReductionControl              control(2000, 0, 1e-13);
          SolverCG<TrilinosWrappers::MPI::Vector>(control).solve(
            solver.system_matrix(),
            x,
            solver.system_rhs(),
            PreconditionIdentity());

          const auto whole = make_triangulation(
            rough_box<2>(8, CellType::hypercube), MPI_COMM_SELF);
          expect_same_solution(solver.recover(x),
                               DarcySolver<2>(*whole, method).solve(problem),
                               1e-9);
        }
  }

  TEST(Solver, SolvingAgainWithNewDataEqualsANewSolver)
  {
    const CoarseMesh<2> coarse = rough_box<2>(40, CellType::hypercube);
    const auto          mesh   = make_triangulation(coarse, MPI_COMM_WORLD),
               whole           = make_triangulation(coarse, MPI_COMM_SELF);
    for (const Method method : {Method::multipoint, Method::mimetic})
      {
        DarcySolver<2> solver(*mesh, method);
        Problem<2>     problem = flow_along_x<2>();
        const auto     check   = [&] {
          expect_same_solution(solver.solve(problem),
                               DarcySolver<2>(*whole, method).solve(problem),
                               1e-7);
        };
        check();
        problem.source = 3.;
        check();
        problem.permeability = random_cellwise_permeability<2>(1);
        check();
        problem.boundary[3] = BoundaryCondition<2>::robin(2, 1.);
        check();
        problem.permeability = [](const TensorField<2>::Cell &cell) {
          return cell->center().distance({0.5, 0.5}) < 0.2 ? 0. : 1.;
        };
        check();
      }
  }

  TEST(Solver, CoefficientsComeInManyForms)
  {
    CoarseMesh<2> coarse = make_unit_box<2>(4);
    for (auto &cell : coarse.cells)
      cell.material_id = cell.origin % 4 < 2 ? 1 : 2;
    const auto mesh = make_triangulation(coarse, MPI_COMM_WORLD);
    mesh->refine_global(1);

    const auto layers = [](const Point<2> &x) { return x[0] < 0.5 ? 1. : 4.; };
    std::vector<double> by_coarse, by_active;
    for (const auto &cell : coarse.cells)
      by_coarse.push_back(layers(coarse.geometry(cell).center()));
    for (const auto &cell : mesh->active_cell_iterators())
      by_active.push_back(cell->is_locally_owned() ? layers(cell->center()) :
                                                     -1);
    const ScalarFunctionFromFunctionObject<2> function(layers);

    using K = TensorField<2>;
    for (const K &field :
         {K(layers),
          K(function),
          K(ScalarFunctionFromFunctionObject<2>(layers)),
          K::by_coarse_cell(by_coarse),
          K::by_active_cell(by_active),
          K::by_material<double>({{1, 1.}, {2, 4.}}),
          K(ConstantTensorFunction<2, 2>(1.6 * unit_symmetric_tensor<2>())),
          K(Functions::ConstantFunction<2>(std::vector<double>{1.6, 9}))})
      for (const Method method : all_methods)
        EXPECT_NEAR(DarcySolver<2>(*mesh, method)
                      .solve(flow_along_x<2>(field))
                      .boundary_fluxes()
                      .at(1),
                    1.6,
                    1e-10);
  }

  TEST(Refusals, BadDataAreNamedOnEveryRank)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
    for (const Method method : {Method::multipoint, Method::hybrid_rt})
      {
        DarcySolver<2> solver(*mesh, method);
        const auto     in_last_cell = [](const Tensor<2, 2> &K) {
          return flow_along_x<2>([K](const Point<2> &x) {
            return x[0] > 0.75 && x[1] > 0.75 ?
                         K :
                         Tensor<2, 2>(unit_symmetric_tensor<2>());
          });
        };
        EXPECT_REFUSED(solver.solve(in_last_cell(
                         Tensor<2, 2>({{1e-21, 2e-21}, {2e-21, 1e-21}}))),
                       "not positive definite in the cell 15 at (0.875 0.875)");
        EXPECT_REFUSED(
          solver.solve(in_last_cell(Tensor<2, 2>({{1, 0}, {0, 0}}))),
          "not positive definite in the cell 15");
        EXPECT_REFUSED(
          solver.solve(in_last_cell(Tensor<2, 2>({{1, 0.5}, {0, 1}}))),
          "not symmetric in the cell 15");
        EXPECT_REFUSED(
          solver.solve(in_last_cell(Tensor<2, 2>({{HUGE_VAL, 0}, {0, 1}}))),
          "not finite in the cell 15");
        EXPECT_REFUSED(solver.solve(flow_along_x<2>(0.)), "zero everywhere");
        EXPECT_REFUSED(
          solver.solve(flow_along_x<2>(
            TensorField<2>::by_coarse_cell(std::vector<double>(15, 1.)))),
          "15 values for 16");
        EXPECT_REFUSED(solver.system_matrix(), "assemble() first");

        Problem<2> problem = flow_along_x<2>();
        problem.absorption = -1.;
        EXPECT_REFUSED(solver.solve(problem), "absorption is negative");
        problem             = flow_along_x<2>();
        problem.boundary[9] = BoundaryCondition<2>::flux(1.);
        EXPECT_REFUSED(solver.solve(problem), "boundary id 9");
        problem             = {};
        problem.source      = 1.;
        problem.boundary[0] = BoundaryCondition<2>::flux(0.75);
        EXPECT_REFUSED(solver.solve(problem), "the imbalance is 0.25");
        problem.source = [](const Point<2> &x) {
          return 0.7501 + std::sin(2 * numbers::PI * x[0]);
        };
        EXPECT_REFUSED(solver.solve(problem), "the imbalance is 0.0001");
        problem          = {};
        problem.periodic = {{0, 2, 1.}};
        EXPECT_REFUSED(solver.solve(problem), "do not match");

        EXPECT_NEAR(
          solver.solve(flow_along_x<2>()).boundary_fluxes().at(1), 1, 1e-12);
      }
  }

  TEST(Refusals, UnsupportedMeshes)
  {
    for (const auto &shape : {ReferenceCells::Wedge, ReferenceCells::Pyramid})
      {
        Triangulation<3> mesh;
        GridGenerator::reference_cell(mesh, shape);
        EXPECT_REFUSED(DarcySolver<3>{mesh}, "wedges and pyramids");
      }

    Triangulation<2> mesh;
    GridGenerator::subdivided_hyper_cube(mesh, 2);
    DarcySolver<2> solver(mesh);
    mesh.begin()->vertex(3) = Point<2>(0.1, 0.1);
    EXPECT_REFUSED(DarcySolver<2>{mesh},
                   "cell 0 at (0.15 0.15) is flat or not convex");
    mesh.refine_global();
    EXPECT_REFUSED(solver.solve({}), "has changed");
  }

  TEST(Refusals, WarningsNameAMethodThatConverges)
  {
    const auto warns = [](const auto &coarse, const Method method) {
      const auto mesh    = make_triangulation(coarse, MPI_COMM_WORLD);
      const auto warning = DarcySolver(*mesh, method).convergence_warning();
      return warning &&
             warning->find("Use multipoint-nonsymmetric") != std::string::npos;
    };
    for (const Method method :
         {Method::multipoint, Method::multipoint_nonsymmetric, Method::mimetic})
      {
        EXPECT_EQ(warns(rough_box<2>(8, CellType::hypercube), method),
                  method == Method::multipoint);
        EXPECT_EQ(warns(make_unit_box<2>(4, CellType::mixed), method),
                  method == Method::multipoint);
        EXPECT_EQ(warns(rough_box<3>(4, CellType::hypercube), method),
                  method != Method::multipoint_nonsymmetric);
        EXPECT_FALSE(warns(rough_box<2>(4, CellType::simplex), method));
      }
  }
} // namespace
