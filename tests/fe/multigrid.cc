// deal.II's geometric multigrid, as in its step-16, with SignedMGTransfer.

#include <dealflux/fe/mg_transfer.h>

#include <deal.II/distributed/tria.h>
#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/precondition.h>
#include <deal.II/lac/solver_cg.h>
#include <deal.II/lac/sparse_matrix.h>
#include <deal.II/multigrid/mg_coarse.h>
#include <deal.II/multigrid/mg_matrix.h>
#include <deal.II/multigrid/mg_smoother.h>
#include <deal.II/multigrid/mg_tools.h>
#include <deal.II/multigrid/multigrid.h>
#include <deal.II/numerics/vector_tools.h>

#include "support/element_support.h"

namespace
{
  /** Iterations to solve a Poisson problem with a known, random solution. */
  unsigned int
  multigrid_iterations(const FiniteElement<2> &fe,
                       const unsigned int      n_refinements)
  {
    // MGConstrainedDoFs gives a triangle four faces. So there the mesh is
    // uniform, and a reaction takes the place of boundary values.
    const bool       is_simplex = type_of(fe) == CellType::simplex;
    Triangulation<2> mesh;
    if (is_simplex)
      GridGenerator::subdivided_hyper_cube_with_simplices(mesh, 2);
    else
      {
        mesh.set_mesh_smoothing(
          Triangulation<2>::limit_level_difference_at_vertices);
        GridGenerator::subdivided_hyper_cube(mesh, 2);
      }
    for (unsigned int i = 0; i < n_refinements; ++i)
      {
        for (const auto &cell : mesh.active_cell_iterators())
          if (i == 0 || is_simplex ||
              std::max(cell->center()[0], cell->center()[1]) <
                0.5 + std::ldexp(0.5, -int(i)))
            cell->set_refine_flag();
        mesh.execute_coarsening_and_refinement();
      }
    DoFHandler<2> dof_handler(mesh);
    dof_handler.distribute_dofs(fe);
    dof_handler.distribute_mg_dofs();
    AffineConstraints<double> constraints;
    dealflux::make_hanging_node_constraints(dof_handler, constraints);
    MGConstrainedDoFs level_dofs;
    using V = Vector<double>;
    SignedMGTransfer<V> transfer;
    if (!is_simplex)
      {
        VectorTools::interpolate_boundary_values(straight(fe),
                                                 dof_handler,
                                                 0,
                                                 Functions::ZeroFunction<2>(),
                                                 constraints);
        level_dofs.initialize(dof_handler);
        level_dofs.make_zero_boundary_constraints(dof_handler, {0});
        transfer.initialize_constraints(level_dofs);
      }
    constraints.close();

    const unsigned int                  top = mesh.n_levels() - 1;
    SparsityPattern                     pattern;
    MGLevelObject<SparsityPattern>      patterns(0, top);
    MGLevelObject<SparseMatrix<double>> matrices(0, top), edge_matrices(0, top);
    DynamicSparsityPattern              dynamic(dof_handler.n_dofs());
    DoFTools::make_sparsity_pattern(dof_handler, dynamic, constraints);
    pattern.copy_from(dynamic);
    SparseMatrix<double> matrix(pattern);

    FEValues<2>                          values(straight(fe),
                       fe,
                       cell_rule(fe),
                       update_values | update_gradients | update_JxW_values);
    std::vector<types::global_dof_index> dofs(fe.n_dofs_per_cell());
    for (unsigned int level = 0; level <= top; ++level)
      {
        dynamic.reinit(dof_handler.n_dofs(level), dof_handler.n_dofs(level));
        MGTools::make_sparsity_pattern(dof_handler, dynamic, level);
        patterns[level].copy_from(dynamic);
        matrices[level].reinit(patterns[level]);
        edge_matrices[level].reinit(patterns[level]);
        AffineConstraints<double> fixed;
        if (!is_simplex)
          {
            fixed.add_lines(level_dofs.get_refinement_edge_indices(level));
            fixed.add_lines(level_dofs.get_boundary_indices(level));
          }
        fixed.close();
        for (const auto &cell : dof_handler.cell_iterators_on_level(level))
          {
            values.reinit(Triangulation<2>::cell_iterator(cell));
            FullMatrix<double> local(dofs.size());
            for (const unsigned int q : values.quadrature_point_indices())
              for (const unsigned int i : values.dof_indices())
                for (const unsigned int j : values.dof_indices())
                  local(i, j) +=
                    (values.shape_grad(i, q) * values.shape_grad(j, q) +
                     values.shape_value(i, q) * values.shape_value(j, q)) *
                    values.JxW(q);
            cell->get_mg_dof_indices(dofs);
            fixed.distribute_local_to_global(local, dofs, matrices[level]);
            for (const unsigned int i : values.dof_indices())
              for (const unsigned int j : values.dof_indices())
                if (!is_simplex && level_dofs.is_interface_matrix_entry(
                                     level, dofs[i], dofs[j]))
                  edge_matrices[level].add(dofs[i], dofs[j], local(i, j));
            if (cell->is_active())
              {
                cell->get_dof_indices(dofs);
                constraints.distribute_local_to_global(local, dofs, matrix);
              }
          }
      }

    transfer.build(dof_handler);
    FullMatrix<double> coarsest;
    coarsest.copy_from(matrices[0]);
    MGCoarseGridHouseholder<double, V> coarse_solver(&coarsest);
    mg::SmootherRelaxation<PreconditionSOR<SparseMatrix<double>>, V> smoother;
    smoother.initialize(matrices);
    smoother.set_steps(2);
    smoother.set_symmetric(true);
    mg::Matrix<V> on_levels(matrices), on_edges(edge_matrices);
    Multigrid<V>  cycle(on_levels, coarse_solver, transfer, smoother, smoother);
    cycle.set_edge_matrices(on_edges, on_edges);

    V exact = random_vector(matrix.m()), rhs(matrix.m()), x(matrix.m());
    constraints.set_zero(exact);
    matrix.vmult(rhs, exact);
    SolverControl control(200, 1e-10 * rhs.l2_norm());
    SolverCG<V>(control).solve(
      matrix,
      x,
      rhs,
      PreconditionMG<2, V, SignedMGTransfer<V>>(dof_handler, cycle, transfer));
    x -= exact;
    EXPECT_LT(x.linfty_norm(), 1e-7);
    return control.last_step();
  }

  TEST(Tutorials, MultigridIterationsDoNotGrowOnAdaptedMeshes)
  {
    for (const auto &fe :
         {FE_RotatedQ1<2>().clone(), FE_CrouzeixRaviart<2>().clone()})
      {
        // The unknowns grow sixteenfold, and without levels so would the
        // square of the iterations.
        const unsigned int few  = multigrid_iterations(*fe, 4),
                           many = multigrid_iterations(*fe, 6);
        EXPECT_LE(many, few + 3);
        EXPECT_LE(many, 20U);
      }
  }

  template <int dim>
  void
  check_prolongation(const FiniteElement<dim> &fe)
  {
    using V      = LinearAlgebra::distributed::Vector<double>;
    using Forest = parallel::distributed::Triangulation<dim>;
    constexpr auto smoothing =
      Triangulation<dim>::limit_level_difference_at_vertices;
    std::unique_ptr<Triangulation<dim>> mesh;
    // In Debug deal.II insists on the flag, and 9.4 crashes when it refines
    // simplices with it.
    const bool needs_forest = n_ranks() > 1 || is_debug;
    if (needs_forest && type_of(fe) == CellType::simplex)
      return;
    if (needs_forest)
      {
        mesh = std::make_unique<Forest>(
          MPI_COMM_WORLD, smoothing, Forest::construct_multigrid_hierarchy);
        GridGenerator::subdivided_hyper_cube(*mesh, 2);
      }
    else
      mesh = serial_triangulation(
        randomly_rotated(sheared(make_unit_box<dim>(2, type_of(fe)))));


    mesh->refine_global(1);
    DoFHandler<dim> dof_handler(*mesh);
    dof_handler.distribute_dofs(fe);
    dof_handler.distribute_mg_dofs();
    SignedMGTransfer<V> transfer;
    transfer.build(dof_handler);

    std::vector<V> levels;
    for (const unsigned int level : {0, 1})
      levels.emplace_back(
        dof_handler.locally_owned_mg_dofs(level),
        DoFTools::extract_locally_relevant_level_dofs(dof_handler, level),
        dealflux::internal::communicator_of(dof_handler.get_triangulation()));
    V coarse = levels[0], fine = levels[1];

    // A function of the coarse space, by a least-squares fit on each cell.
    const InSpace<dim>                   function(fe);
    FEValues<dim>                        values(straight(fe),
                         fe,
                         cell_rule(fe),
                         update_values | update_quadrature_points);
    std::vector<types::global_dof_index> dofs(fe.n_dofs_per_cell());
    for (const auto &cell : dof_handler.cell_iterators())
      if (cell->level_subdomain_id() != numbers::artificial_subdomain_id)
        {
          values.reinit(typename Triangulation<dim>::cell_iterator(cell));
          FullMatrix<double> basis(
            values.n_quadrature_points * fe.n_components(), dofs.size());
          Vector<double> target(basis.m()), fit(dofs.size());
          for (unsigned int row = 0; row < basis.m(); ++row)
            {
              const unsigned int q = row / fe.n_components(),
                                 c = row % fe.n_components();
              target[row] = function.value(values.quadrature_point(q), c);
              for (const unsigned int i : values.dof_indices())
                basis(row, i) = values.shape_value_component(i, q, c);
            }
          Householder<double>(basis).least_squares(fit, target);
          cell->get_mg_dof_indices(dofs);
          for (const unsigned int i : values.dof_indices())
            if (levels[cell->level()].in_local_range(dofs[i]))
              levels[cell->level()](dofs[i]) = fit[i];
        }

    transfer.prolongate(1, fine, levels[0]);
    transfer.restrict_and_add(1, coarse, levels[1]);
    EXPECT_NEAR(coarse * levels[0], fine * levels[1], 1e-12 * fine.norm_sqr());
    fine -= levels[1];
    EXPECT_LT(fine.linfty_norm(), 1e-10);
  }

  TEST(Transfer, MultigridProlongationKeepsFunctionsOfTheCoarseSpace)
  {
    FOR_EACH_ELEMENT(check_prolongation);
  }
} // namespace
