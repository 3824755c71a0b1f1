#include <dealflux/analysis/fields.h>

#include "support/element_support.h"
#include "support/solver_support.h"

namespace
{
  template <int dim>
  void
  check_velocity_field(const CellType type)
  {
    const CoarseMesh<dim> coarse = rough_box<dim>(dim == 2 ? 4 : 2, type);
    const auto            mesh   = make_triangulation(
      type == CellType::hypercube ? coarse : randomly_rotated(coarse),
      MPI_COMM_WORLD);
    if (type == CellType::hypercube || (dim == 2 && type == CellType::simplex))
      refine_randomly(*mesh, 1, 1);

    for (const Method method : all_methods)
      {
        const Solution<dim> solution =
          DarcySolver<dim>(*mesh, method, tight_options())
            .solve(flow_along_x<dim>(random_cellwise_permeability<dim>(1)));
        const DoFField<dim> field = velocity_field(solution);
        for (const auto &cell : field.dof_handler->active_cell_iterators())
          if (cell->is_locally_owned())
            {
              const Point<dim> p = 0.1 * Point<dim>::unit_vector(0) +
                                   0.3 * Point<dim>::unit_vector(dim - 1);
              const Point<dim> x =
                straight(cell->get_fe()).transform_unit_to_real_cell(cell, p);
              EXPECT_LT(
                (value_at(cell, field.values, x) - solution.velocity(cell, p))
                  .norm(),
                1e-10)
                << to_string(method);
            }

        // The field is conforming at hanging faces too.
        AffineConstraints<double> constraints;
        dealflux::internal::reinit_constraints(
          constraints,
          field.dof_handler->locally_owned_dofs(),
          DoFTools::extract_locally_relevant_dofs(*field.dof_handler));
        make_continuity_constraints(*field.dof_handler, constraints);
        for (const auto &line : constraints.get_lines())
          {
            double gap = field.values(line.index);
            for (const auto &[i, weight] : line.entries)
              gap -= weight * field.values(i);
            EXPECT_NEAR(gap, 0, 1e-12) << to_string(method);
          }
      }
  }

  TEST(Fields, TheVelocityIsAnOrdinaryConformingField)
  {
    for (const CellType type : cell_types<2>())
      check_velocity_field<2>(type);
    for (const CellType type : cell_types<3>())
      check_velocity_field<3>(type);
  }

  TEST(Fields, FacePressuresAndProbesOfALinearPressure)
  {
    const auto mesh =
      make_triangulation(sheared(make_unit_box<2>(4)), MPI_COMM_WORLD);
    refine_randomly(*mesh, 1, 1);
    const auto pressure = [](const Point<2> &x) { return 3 + x[0] - 2 * x[1]; };
    Problem<2> problem;
    problem.permeability    = 4.;
    problem.viscosity       = 2;
    problem.specific_weight = Point<2>(0, -1);
    set_pressure_everywhere<2>(problem, pressure);
    for (const Method method : all_methods)
      {
        const Solution<2> solution =
          DarcySolver<2>(*mesh, method).solve(problem);
        for (const auto &cell : owned_cells(*mesh))
          for (const unsigned int f : cell->face_indices())
            EXPECT_NEAR(solution.face_pressure(cell, f),
                        pressure(cell->face(f)->center()),
                        1e-11);

        const DoFField<2> field = nonconforming_pressure(solution);
        expect_field_equals(*field.dof_handler,
                            field.values,
                            ScalarFunctionFromFunctionObject<2>(pressure));
        for (const Point<2> &x :
             {Point<2>(0, 0), Point<2>(0.6, 0.68), Point<2>(0.43, 0.51)})
          {
            EXPECT_NEAR(
              probe(solution, problem, x).pressure, pressure(x), 1e-11);
            EXPECT_LT(
              (probe(solution, problem, x).velocity - Point<2>(-2, 2)).norm(),
              1e-10);
          }
        EXPECT_REFUSED(probe(solution, problem, Point<2>(0, 1)),
                       "in no active cell");
      }
  }

  TEST(Fields, ErrorNormsOfAKnownDifference)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
    const Problem<2>  problem  = flow_along_x<2>(4.);
    const Solution<2> solution = DarcySolver<2>(*mesh).solve(problem);
    const Errors      errors =
      compute_errors<2>(solution,
                        problem,
                        {[](const Point<2> &x) { return 3 - x[0]; },
                         [](const Point<2> &) { return Point<2>(4, 3); },
                         {}});
    EXPECT_NEAR(errors.at(Norm::pressure).absolute, 2, 1e-12);
    EXPECT_NEAR(
      errors.at(Norm::pressure_l2).absolute, std::sqrt(4 + 1. / 192), 1e-12);
    EXPECT_NEAR(errors.at(Norm::flux).absolute, 3, 1e-12);
    EXPECT_NEAR(errors.at(Norm::energy).absolute, 1.5, 1e-12);
    EXPECT_NEAR(errors.at(Norm::velocity_hdiv).relative(), 0.6, 1e-12);
  }
} // namespace
