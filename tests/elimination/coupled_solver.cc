// The default solver of the reductions, for vector fields and coupled ones.

#include "elimination/any_form.h"
#include "support/coupled_forms.h"

namespace
{
  using user::CoupledProgram;
  using user::Form;
  using user::Material;

  constexpr std::array<Form, 5> all_forms = {{Form::multipoint_stress,
                                              Form::five_field_biot,
                                              Form::three_field_biot,
                                              Form::hybrid_biot,
                                              Form::stokes}};

  SolverOptions
  with_blocks(const double tolerance = 1e-12)
  {
    SolverOptions options;
    options.preconditioner = Preconditioner::blocks;
    options.tolerance      = tolerance;
    return options;
  }

  /** In each component, the residual of the unreduced equations is at most @p
   * tolerance times their largest term. */
  template <int dim>
  void
  expect_solved(CoupledProgram<dim> &program, const double tolerance = 1e-9)
  {
    const FiniteElement<dim> &fe = program.dof_handler.get_fe();
    ParallelVector            residual(program.solution);
    residual = 0.;
    residual.zero_out_ghost_values();
    program.solution.update_ghost_values();
    const unsigned int                              n = fe.n_dofs_per_cell();
    FullMatrix<double>                              matrix;
    Vector<double>                                  rhs(n), x(n);
    std::vector<types::global_dof_index>            dofs(n);
    std::map<types::global_dof_index, unsigned int> components;
    std::vector<double> terms(fe.n_components()), misfits(terms);
    for (const auto &cell : program.dof_handler.active_cell_iterators())
      if (cell->is_locally_owned())
        {
          program.assemble(cell, matrix, rhs);
          cell->get_dof_values(program.solution, x);
          cell->get_dof_indices(dofs);
          for (unsigned int i = 0; i < n; ++i)
            for (unsigned int
                   j = 0,
                   c = components[dofs[i]] =
                     fe.get_nonzero_components(i).first_selected_component();
                 j < n;
                 ++j)
              {
                rhs[i] -= matrix(i, j) * x[j];
                terms[c] = std::max(terms[c], std::abs(matrix(i, j) * x[j]));
              }
          program.constraints.distribute_local_to_global(rhs, dofs, residual);
        }
    residual.compress(VectorOperation::add);
    program.solution.zero_out_ghost_values();
    Utilities::MPI::max(terms, MPI_COMM_WORLD, terms);
    for (const auto &[dof, c] : components)
      if (residual.in_local_range(dof) &&
          !(std::abs(residual(dof)) <= misfits[c] * terms[c]))
        misfits[c] = std::abs(residual(dof)) / terms[c];
    for (unsigned int c = 0; c < misfits.size(); ++c)
      EXPECT_LT(misfits[c], tolerance) << "component " << c;
  }

  template <int dim>
  void
  check_iterations(const unsigned int n,
                   const Form         form,
                   const Material    &material)
  {
    SCOPED_TRACE(dealflux::internal::message(
      "form ", int(form), ", K ", material.permeability, ", dim ", dim));
    const auto mesh = spread_mesh(make_unit_box<dim>(n), MPI_COMM_WORLD);
    CoupledProgram<dim> program(*mesh, form, material);
    const auto          system = program.make_system();
    program.add_cells(*system);
    const unsigned int iterations =
      system->solve(program.solution, with_blocks(1e-10));
    EXPECT_LE(iterations, 80U);
    EXPECT_EQ(system->solver_name().rfind(form == Form::multipoint_stress ?
                                            "CG with blocks of" :
                                            "GMRES with blocks of",
                                          0),
              0U);

    program.add_cells(*system, false);
    system->solve(program.solution, with_blocks());
    expect_solved(program);
  }

  TEST(CoupledSolver, FewIterationsForStiffSolidsAndTightRock)
  {
    for (const Form form : all_forms)
      for (const double permeability : {1e-12, 1.})
        if (permeability < 1 || (!is_debug && form != Form::stokes &&
                                 form != Form::multipoint_stress))
          check_iterations<2>(form <= Form::five_field_biot ? 26 :
                              is_debug                      ? 14 :
                                                              24,
                              form,
                              {50, permeability});
    if (!is_debug)
      for (const Form form : all_forms)
        check_iterations<3>(
          form <= Form::five_field_biot ? 8 : 6, form, {50, 1e-8});
  }

  TEST(CoupledSolver, EachFieldIsSolvedInAnyUnits)
  {
    for (const Form form :
         {Form::five_field_biot, Form::hybrid_biot, Form::stokes})
      if (!is_debug || form == Form::stokes)
        check_iterations<2>(
          is_debug ? 12 : 26, form, {4e9, 1e-18, 6e9, 1e-10, 60});
  }

  TEST(CoupledSolver, HangingFacesOnARoughMesh)
  {
    const auto mesh = spread_mesh(
      rough_box<2>(is_debug ? 4 : 18, CellType::hypercube), MPI_COMM_WORLD);
    refine_randomly(*mesh, 1, 2);
    for (const Form form : {Form::five_field_biot, Form::stokes})
      {
        CoupledProgram<2> program(*mesh, form, {3, 1e-4});
        const auto        system = program.make_system();
        program.add_cells(*system);
        EXPECT_LE(system->solve(program.solution, with_blocks()), 80U);
        ParallelVector difference(program.solution);
        SolverOptions  direct = with_blocks();
        direct.preconditioner = Preconditioner::direct;
        system->solve(difference, direct);
        difference -= program.solution;
        EXPECT_LT(difference.l2_norm(), 1e-8 * program.solution.l2_norm());
      }
  }

  TEST(CoupledSolver, AnIncompressibleSolidIsSoonFactorizedAndStaysSo)
  {
    if (is_debug)
      return;
    const auto        mesh = spread_mesh(make_unit_box<2>(64), MPI_COMM_WORLD);
    CoupledProgram<2> program(*mesh, Form::five_field_biot, {1e6, 1e-8});
    const auto        system = program.make_system();
    program.add_cells(*system);
    const unsigned int first = system->solve(program.solution);
    EXPECT_LE(first, 80U);
    EXPECT_EQ(system->solver_name().rfind("GMRES with blocks of LU and ", 0),
              0U);
    // The compliance has lost six digits.
    expect_solved(program, 1e-6);
    for (const bool with_matrices : {false, true})
      {
        program.add_cells(*system, with_matrices);
        EXPECT_LT(system->solve(program.solution), first);
      }
  }

  /** Two boxes that do not touch. */
  template <int dim>
  CoarseMesh<dim>
  two_boxes(const unsigned int n)
  {
    CoarseMesh<dim> mesh = make_unit_box<dim>(2 * n + 1);

    mesh.cells.erase(
      std::remove_if(mesh.cells.begin(),
                     mesh.cells.end(),
                     [&](const auto &cell) {
                       return std::abs(mesh.vertices[cell.vertices[0]][0] *
                                         (2 * n + 1) -
                                       n) < 0.5;
                     }),
      mesh.cells.end());
    return mesh;
  }

  template <int dim>
  void
  check_free_bodies(const unsigned int n, const Form form)
  {
    SCOPED_TRACE(int(form));
    const auto mesh = spread_mesh(two_boxes<dim>(n), MPI_COMM_WORLD);
    Material   material;
    material.is_clamped = false;
    material.force      = 0;
    CoupledProgram<dim> balanced(*mesh, form, material);
    const auto          system = balanced.make_system();
    balanced.add_cells(*system);
    system->solve(balanced.solution, with_blocks());
    expect_solved(balanced);

    // The result has no part of a translation or a rotation, in either box.
    ParallelVector x;
    system->reduce(x);
    std::vector<double> motions(4);
    for (const auto &[component, dof, position, is_constrained] :
         system->describe_unknowns())
      if (const unsigned int axis = component - balanced.displacement();
          axis < 2)
        {
          const unsigned int first = position[0] < 0.5 ? 0 : 2;
          motions[first] += balanced.solution(dof);
          motions[first + 1] +=
            balanced.solution(dof) * (axis == 0 ? -position[1] : position[0]);
        }
    Utilities::MPI::sum(motions, MPI_COMM_WORLD, motions);
    const double size = balanced.solution.l1_norm();
    for (const double motion : motions)
      EXPECT_LT(std::abs(motion), 1e-12 * size);

    material.force = 1;
    CoupledProgram<dim> pushed(*mesh, form, material);
    const auto          other = pushed.make_system();
    pushed.add_cells(*other);
    EXPECT_REFUSED(other->solve(pushed.solution),
                   "a rigid motion, but the loads do not balance");
  }

  TEST(CoupledSolver, FreeBodiesAreDetected)
  {
    check_free_bodies<2>(is_debug ? 3 : 10, Form::three_field_biot);
    check_free_bodies<2>(3, Form::stokes);
    if (!is_debug)
      check_free_bodies<3>(2, Form::hybrid_biot);
  }

  TEST(CoupledSolver, EachPartOfAMeshHasItsOwnConstant)
  {
    AnyForm<2>::Description neumann{
      hp::FECollection<2>(FE_Q<2>(2)),
      [](const auto &cell, auto &matrix, auto &rhs) {
        integrate(cell,
                  gauss_for(cell->get_fe()),
                  matrix,
                  [](const auto &v, const auto &u) {
                    return v.gradient[0] * u.gradient[0];
                  });
        rhs.add(-rhs.mean_value());
      }};
    neumann.coarse        = two_boxes<2>(3);
    neumann.n_refinements = 0;
    AnyForm<2>            program(neumann, MPI_COMM_WORLD);
    StaticCondensation<2> system(program.dof_handler);
    program.solve(system);
    std::vector<double> sums(2);
    for (const auto &unknown : system.describe_unknowns())
      sums[unknown.position[0] < 0.5 ? 0 : 1] += program.solution(unknown.dof);
    Utilities::MPI::sum(sums, MPI_COMM_WORLD, sums);
    EXPECT_LT(std::abs(sums[0]) + std::abs(sums[1]),
              1e-12 * program.solution.l1_norm());

    // The two boxes balance only together.
    neumann.form = [form =
                      neumann.form](const auto &cell, auto &matrix, auto &rhs) {
      form(cell, matrix, rhs);
      rhs.add(cell->center()[0] < 0.5 ? 1 : -1);
    };
    AnyForm<2>            leaking(neumann, MPI_COMM_WORLD);
    StaticCondensation<2> other(leaking.dof_handler);
    EXPECT_REFUSED(leaking.solve(other), "connected to no other");
  }

  TEST(CoupledSolver, UsersMayDescribeTheBlocks)
  {
    const unsigned int n    = is_debug ? 6 : 24;
    const auto         mesh = spread_mesh(make_unit_box<2>(n), MPI_COMM_WORLD);
    CoupledProgram<2>  program(*mesh, Form::stokes, {});
    const auto         system   = program.make_system();
    const auto         constant = [](const double value) {
      return [value](const ReducedUnknown<2> &) { return value; };
    };
    const auto along = [](const unsigned int axis) {
      return [axis](const ReducedUnknown<2> &unknown) {
        return unknown.component == axis ? 1. : 0.;
      };
    };
    system->set_field_groups(
      {{{0, 1}, {along(0), along(1)}}, {{2}, {}, constant(0.5 / (n * n))}});
    program.add_cells(*system);
    const unsigned int good = system->solve(program.solution, with_blocks());
    EXPECT_LE(good, 80U);
    expect_solved(program);
    system->set_field_groups(
      {{{0, 1}}, {{2}, {}, [](const ReducedUnknown<2> &unknown) {
                    return 1e-3 * std::pow(100, unknown.position[0]);
                  }}});
    EXPECT_GT(system->solve(program.solution, with_blocks(1e-10)), good);

    EXPECT_REFUSED(system->set_field_groups({{{0, 3}}}), "has only 3");
    EXPECT_REFUSED(system->set_field_groups({{{0, 1}}, {{1, 2}}}), "twice");
    EXPECT_REFUSED(system->set_field_groups({FieldGroup<2>()}),
                   "no components");
    EXPECT_REFUSED(system->set_field_groups({{{2}, {}, constant(-1)}}),
                   "schur_diagonal is -1");
  }

  TEST(CoupledSolver, AHeavyGradDivFormIsSymmetric)
  {
    AnyForm<2>::Description form{
      hp::FECollection<2>(
        FESystem<2>(FE_RaviartThomas<2>(0), 1, FE_DGQ<2>(0), 1)),
      [](const auto &cell, auto &matrix, auto &) {
        integrate(cell,
                  gauss_for(cell->get_fe()),
                  matrix,
                  [](const auto &v, const auto &u) {
                    return v.vector(0) * u.vector(0) +
                           1e4 * v.divergence(0) * u.divergence(0) +
                           v.value[2] * u.value[2];
                  });
      }};
    form.coarse        = rough_box<2>(is_debug ? 8 : 48, CellType::hypercube);
    form.n_refinements = 0;
    AnyForm<2>       program(form, MPI_COMM_WORLD);
    Hybridization<2> system(program.dof_handler);
    program.solve(system);
    EXPECT_EQ(system.solver_name().rfind("CG with", 0), 0U);
  }
} // namespace
