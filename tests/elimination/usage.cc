// Rounds, the user's own matrix types and solvers, and misuse.

#include <deal.II/dofs/dof_renumbering.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/lac/petsc_sparse_matrix.h>
#include <deal.II/lac/petsc_vector.h>
#include <deal.II/lac/precondition.h>
#include <deal.II/lac/solver_cg.h>
#include <deal.II/lac/trilinos_sparse_matrix.h>
#include <deal.II/lac/trilinos_vector.h>

#include "elimination/mixed_problem.h"

namespace
{
  constexpr Reduction both_reductions[] = {Reduction::hybrid,
                                           Reduction::vertex};

  MixedProblem<2>
  small_problem(const Reduction    reduction,
                const MPI_Comm     communicator = MPI_COMM_WORLD,
                const unsigned int n            = 5)
  {
    return {
      make_triangulation(rough_box<2>(n, CellType::hypercube), communicator),
      *vertex_pair<2>(),
      reduction};
  }

  /** Plain CG converges only if the matrix is symmetric positive definite. */
  template <typename MatrixType, typename VectorType>
  void
  check_own_solver(const MPI_Comm communicator)
  {
    for (const Reduction reduction : both_reductions)
      {
        MixedProblem<2> spread = small_problem(reduction, communicator),
                        whole  = small_problem(reduction, MPI_COMM_SELF);
        for (MixedProblem<2> *problem : {&spread, &whole})
          problem->give_fluxes(0, 1);
        MatrixType matrix;
        VectorType rhs, x;
        const auto system = spread.make_system();
        for (const unsigned int seed : {1, 2})
          {
            spread.permeability = whole.permeability =
              random_cellwise_permeability<2>(seed);
            spread.add_cells(*system);
            system->reduce(matrix, rhs);
            EXPECT_EQ(matrix.m(),
                      reduction == Reduction::vertex ? 25 : 2 * (40 + 5));

            x.reinit(rhs);
            SolverControl control(2000, 1e-14 * rhs.l2_norm());
            SolverCG<VectorType>(control).solve(
              matrix, x, rhs, PreconditionIdentity());
            ParallelVector solution = spread.make_vector();
            system->recover(x, solution);
            solution.update_ghost_values();
            expect_same_dofs(spread.dof_handler,
                             solution,
                             whole.dof_handler,
                             whole.unreduced_solution());
          }
      }
  }

  TEST(ReductionUsage, OwnMatrixTypes)
  {
    check_own_solver<SparseMatrix<double>, Vector<double>>(MPI_COMM_SELF);
    check_own_solver<TrilinosWrappers::SparseMatrix,
                     TrilinosWrappers::MPI::Vector>(MPI_COMM_WORLD);
#ifdef DEALFLUX_WITH_PETSC
    check_own_solver<PETScWrappers::MPI::SparseMatrix,
                     PETScWrappers::MPI::Vector>(MPI_COMM_WORLD);
#endif
  }

  TEST(ReductionUsage, NewRightHandSidesAndBoundaryValues)
  {
    for (const Reduction reduction : both_reductions)
      {
        MixedProblem<2> spread = small_problem(reduction),
                        whole  = small_problem(reduction, MPI_COMM_SELF);
        spread.give_fluxes(0, 1);
        const auto system = spread.make_system();
        for (const unsigned int round : {0, 1, 2})
          {
            for (MixedProblem<2> *problem : {&spread, &whole})
              {
                problem->source = [round](const Point<2> &x) {
                  return round - x[1];
                };
                problem->constraints.clear();
                dealflux::internal::reinit_constraints(
                  problem->constraints,
                  problem->dof_handler.locally_owned_dofs(),
                  problem->relevant);
                problem->give_fluxes(0, round);
                problem->constraints.close();
              }
            spread.add_cells(*system, round == 0);
            ParallelVector solution = spread.make_vector();
            system->solve(solution);
            solution.update_ghost_values();
            expect_same_dofs(spread.dof_handler,
                             solution,
                             whole.dof_handler,
                             whole.unreduced_solution());
          }
      }
  }

  TEST(ReductionUsage, IterationsHardlyGrow)
  {
    if (is_debug)
      GTEST_SKIP();
    for (const Preconditioner preconditioner :
         {Preconditioner::automatic, Preconditioner::aggregation})
      for (const unsigned int kind : {0, 1, 2})
        {
          std::vector<unsigned int> iterations;
          for (const unsigned int n : {36, 108})
            {
              MixedProblem<2> problem(
                make_triangulation(
                  make_unit_box<2>(n), MPI_COMM_WORLD, MeshUse::fixed),
                kind == 0 ? *vertex_pair<2>() :
                            *raviart_thomas_pair<2>(kind - 1).clone(),
                kind == 0 ? Reduction::vertex : Reduction::hybrid);
              problem.permeability   = Random(1).permeability<2>();
              SolverOptions options  = LocalElimination<2>::default_options();
              options.preconditioner = preconditioner;
              problem.solve(options);
              EXPECT_EQ(problem.solver_name.rfind("CG with", 0), 0);
              EXPECT_NE(problem.solver_name, "CG with LU");
              iterations.push_back(problem.iterations);
            }
          // Without a coarse level they would be three times as many.
          EXPECT_LT(iterations[1], 1.7 * iterations[0]) << kind;
        }
  }

  /** Adds all cells, the last rank's first as @p change says, and solves. */
  template <typename Change>
  void
  solve_with_one_odd_cell(const Reduction reduction, const Change &change)
  {
    MixedProblem<2> problem = small_problem(reduction);
    const auto      system  = problem.make_system();
    bool            is_odd =
      Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) + 1 == n_ranks();
    FullMatrix<double> matrix;
    Vector<double>     rhs;
    for (const auto &cell : problem.dof_handler.active_cell_iterators())
      if (cell->is_locally_owned())
        {
          problem.assemble(cell, matrix, rhs);
          for (unsigned int times =
                 std::exchange(is_odd, false) ? change(matrix) : 1;
               times > 0;
               --times)
            system->add(cell, matrix, rhs);
        }
    ParallelVector solution = problem.make_vector();
    system->solve(solution);
  }

  TEST(ReductionUsage, RefusesOddCells)
  {
    for (const Reduction reduction : both_reductions)
      {
        EXPECT_REFUSED(
          solve_with_one_odd_cell(reduction, [](auto &) { return 2; }),
          "is added twice");
        EXPECT_REFUSED(
          solve_with_one_odd_cell(reduction, [](auto &) { return 0; }),
          "has never been added");
        EXPECT_REFUSED(solve_with_one_odd_cell(reduction,
                                               [](auto &matrix) {
                                                 matrix(1, 1) = std::nan("");
                                                 return 1;
                                               }),
                       "is not finite");
        EXPECT_REFUSED(solve_with_one_odd_cell(reduction,
                                               [](auto &matrix) {
                                                 matrix.reinit(3, 3);
                                                 return 1;
                                               }),
                       "does not have the size 9");
      }
    EXPECT_REFUSED(solve_with_one_odd_cell(Reduction::hybrid,
                                           [](auto &matrix) {
                                             matrix = 0;
                                             return 1;
                                           }),
                   "is singular");
  }

  TEST(ReductionUsage, RefusesWhatDoesNotFallIntoBlocks)
  {
    MixedProblem<2>      gauss    = small_problem(Reduction::hybrid);
    ParallelVector       solution = gauss.make_vector();
    VertexElimination<2> system(gauss.dof_handler);
    EXPECT_REFUSED(gauss.add_cells(system);
                   system.solve(solution), "Gauss points");

    const auto problem_of = [](const FiniteElement<2> &fe,
                               const Reduction         reduction) {
      return MixedProblem<2>(
        make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD), fe, reduction);
    };
    EXPECT_REFUSED(
      problem_of(raviart_thomas_pair<2>(0), Reduction::vertex).solve(),
      "use Hybridization");
    EXPECT_REFUSED(
      problem_of(FESystem<2>(FE_Q<2>(2), 2, FE_Q<2>(1), 1), Reduction::hybrid)
        .solve(),
      "use StaticCondensation");
    EXPECT_REFUSED(
      problem_of(FESystem<2>(FE_RaviartThomas<2>(0), 1, FE_DGQ<2>(1), 1),
                 Reduction::hybrid)
        .solve(),
      "is singular");
  }

  TEST(ReductionUsage, RefusesAChangedMeshOrOrder)
  {
    for (const Reduction reduction : both_reductions)
      {
        MixedProblem<2> problem  = small_problem(reduction);
        auto            system   = problem.make_system();
        ParallelVector  solution = problem.make_vector(), wrong(3);
        EXPECT_REFUSED(system->solve(solution), "No cell has been added");
        EXPECT_REFUSED(problem.add_cells(*system, false);
                       system->solve(solution), "earlier round with matrices");
        EXPECT_REFUSED(problem.add_cells(*system);
                       system->solve(wrong), "The solution vector must have");
        system->solve(solution);

        DoFRenumbering::component_wise(problem.dof_handler);
        EXPECT_REFUSED(problem.add_cells(*system);
                       system->solve(solution), "numbered anew");
        system = problem.make_system();
        problem.mesh->refine_global();
        problem.dof_handler.distribute_dofs(*vertex_pair<2>());
        EXPECT_REFUSED(problem.add_cells(*system);
                       system->solve(solution), "has changed");
      }
  }

  TEST(ReductionUsage, BlamesTheMaskWhereThatIsAtFault)
  {
    const FESystem<2> fe(FE_BDMVertex<2>(), 1, FE_DGQ<2>(0), 1, FE_Q<2>(1), 2);
    MixedProblem<2>   problem(
      make_triangulation(make_unit_box<2>(3), MPI_COMM_WORLD),
      fe,
      Reduction::vertex);
    EXPECT_REFUSED(VertexElimination<2>(problem.dof_handler,
                                        problem.constraints,
                                        ComponentMask(std::vector<bool>{
                                          false, true, false, false, false})),
                   "selects a part of FE_BDMVertex");

    VertexElimination<2> system(problem.dof_handler);
    ParallelVector       solution      = problem.make_vector();
    const auto           add_stiffness = [&] {
      FullMatrix<double> matrix;
      Vector<double>     rhs;
      for (const auto &cell : problem.dof_handler.active_cell_iterators())
        if (cell->is_locally_owned())
          {
            problem.assemble(cell, matrix, rhs);
            matrix(fe.component_to_system_index(3, 0),
                   fe.component_to_system_index(3, 1)) = 1;
            system.add(cell, matrix, rhs);
          }
    };
    EXPECT_REFUSED(add_stiffness();
                   system.solve(solution), "field at component 3");
  }

} // namespace
