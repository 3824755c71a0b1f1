// StaticCondensation against the unreduced system.

#include <deal.II/fe/fe_face.h>
#include <deal.II/fe/fe_q_hierarchical.h>
#include <deal.II/fe/fe_simplex_p_bubbles.h>
#include <deal.II/fe/mapping_q1.h>

#include "elimination/any_form.h"

namespace
{
  template <int dim>
  typename AnyForm<dim>::Description
  diffusion(const hp::FECollection<dim> &elements,
            const double                 drift    = 0,
            const double                 reaction = 0)
  {
    return {elements,
            [=](const auto &cell, auto &matrix, auto &) {
              const Tensor<2, dim> K =
                random_at(cell->center()).template permeability<dim>();
              integrate(cell,
                        gauss_for(cell->get_fe()),
                        matrix,
                        [&](const auto &v, const auto &u) {
                          return v.gradient[0] * K * u.gradient[0] +
                                 v.value[0] * (drift * u.gradient[0][0] +
                                               reaction * u.value[0]);
                        });
            },
            [](auto &program) {
              program.join_hanging_nodes();
              program.give(0, 1, {0, 3}, 0.7);
            }};
  }

  template <int dim>
  long
  n_cells_of(const typename AnyForm<dim>::Description &description)
  {
    return AnyForm<dim>(description, MPI_COMM_SELF).mesh->n_active_cells();
  }

  template <int dim>
  void
  check_lagrange(const unsigned int k, const double drift)
  {
    const auto description =
      diffusion(hp::FECollection<dim>(FE_Q<dim>(k)), drift);
    EXPECT_EQ((expect_unreduced_solution<StaticCondensation, dim>(description)),
              n_cells_of<dim>(description) *
                Utilities::fixed_power<dim>(k - 1));
  }

  TEST(Condensation, LagrangeElementsWithHangingNodes)
  {
    check_lagrange<2>(1, 0);
    check_lagrange<2>(2, 0);
    check_lagrange<2>(5, 2);
    check_lagrange<3>(is_debug ? 2 : 3, 0);
  }

  TEST(Condensation, OtherScalarElements)
  {
    expect_unreduced_solution<StaticCondensation, 2>(
      diffusion(hp::FECollection<2>(FE_Q_Hierarchical<2>(3))));

    auto triangles = diffusion(hp::FECollection<2>(FE_SimplexP_Bubbles<2>(2)));
    triangles.coarse        = rough_box<2>(4, CellType::simplex);
    triangles.n_refinements = 0;
    EXPECT_EQ((expect_unreduced_solution<StaticCondensation, 2>(triangles)),
              32);
  }

  TEST(Condensation, DegreesThatVaryAndEmptyCells)
  {
    expect_unreduced_solution<StaticCondensation, 2>(diffusion(
      hp::FECollection<2>(FE_Q<2>(2), FE_Q<2>(3), FE_Q<2>(5), FE_Nothing<2>()),
      0,
      1));
  }

  TEST(Condensation, ConstraintsOnInteriorDoFs)
  {
    auto description      = diffusion(hp::FECollection<2>(FE_Q<2>(3)));
    description.constrain = [](AnyForm<2> &program) {
      program.join_hanging_nodes();
      program.give(0, 1, {0}, 0.7);
      std::vector<types::global_dof_index> dofs(16);
      for (const auto &cell : program.dof_handler.active_cell_iterators())
        if (!cell->is_artificial() && random_at(cell->center(), 3)() > 0)
          {
            cell->get_dof_indices(dofs);
            program.give(dofs[12], 0.3);
            program.give(dofs[13], -1);
            program.constraints.add_entry(dofs[13], dofs[14], 0.5);
          }
    };
    expect_unreduced_solution<StaticCondensation, 2>(description);
  }

  /** The form of deal.II's step-51, without convection. */
  template <int dim>
  void
  check_hdg(const unsigned int k)
  {
    const typename AnyForm<dim>::Description description{
      hp::FECollection<dim>(
        FESystem<dim>(FE_DGQ<dim>(k), dim + 1, FE_FaceQ<dim>(k), 1)),
      [k](const auto &cell, auto &matrix, auto &) {
        integrate(
          cell,
          QGauss<dim>(k + 1),
          matrix,
          [](const auto &v, const auto &u) {
            return v.vector(0) * u.vector(0) - v.divergence(0) * u.value[dim] -
                   v.value[dim] * u.divergence(0);
          },
          1);
        FEFaceValues<dim> values(cell->get_fe(),
                                 QGauss<dim - 1>(k + 1),
                                 update_values | update_normal_vectors |
                                   update_JxW_values);
        for (const unsigned int f : cell->face_indices())
          {
            values.reinit(cell, f);
            integrate(values,
                      dim + 2,
                      matrix,
                      [&](const auto &v, const auto &u, const unsigned int q) {
                        return (v.vector(0) * u.value[dim + 1] +
                                u.vector(0) * v.value[dim + 1]) *
                                 values.normal_vector(q) -
                               (v.value[dim] - v.value[dim + 1]) *
                                 (u.value[dim] - u.value[dim + 1]);
                      });
          }
      },
      [](auto &program) {
        program.join_hanging_nodes();
        program.give(dim + 1, 1, {0, 1}, 0.7);
      }};
    EXPECT_EQ((expect_unreduced_solution<StaticCondensation, dim>(description)),
              n_cells_of<dim>(description) * (dim + 1) *
                Utilities::fixed_power<dim>(k + 1));
  }

  TEST(Condensation, HybridizableDG)
  {
    check_hdg<2>(2);
    if (!is_debug)
      check_hdg<3>(1);
  }

  AnyForm<2>::Description
  stokes(const unsigned int      k,
         const FiniteElement<2> &pressure,
         const double            viscosity = 1)
  {
    return {hp::FECollection<2>(FESystem<2>(FE_Q<2>(k), 2, pressure, 1)),
            [=](const auto &cell, auto &matrix, auto &rhs) {
              integrate(cell,
                        gauss_for(cell->get_fe()),
                        matrix,
                        [&](const auto &v, const auto &u) {
                          return viscosity * v.inner_product(u) -
                                 v.divergence(0) * u.value[2] -
                                 v.value[2] * u.divergence(0);
                        });
              for (unsigned int i = 0; i < rhs.size(); ++i)
                rhs[i] *=
                  cell->get_fe().system_to_component_index(i).first < 2 ?
                    viscosity :
                    0;
            },
            [](auto &program) {
              program.join_hanging_nodes();
              program.give(0, 2, {0, 2, 3}, 0.7);
            }};
  }

  TEST(Condensation, StokesKeepsOnePressureInEachCell)
  {
    const long n_cells = n_cells_of<2>(stokes(2, FE_DGP<2>(1)));
    EXPECT_EQ((expect_unreduced_solution<StaticCondensation, 2>(
                stokes(2, FE_DGP<2>(1)))),
              n_cells * (2 + 2));
    EXPECT_EQ((expect_unreduced_solution<StaticCondensation, 2>(
                stokes(3, FE_DGQ<2>(1)))),
              n_cells * (8 + 3));
    // The bubbles of a continuous pressure can all go.
    EXPECT_EQ(
      (expect_unreduced_solution<StaticCondensation, 2>(stokes(3, FE_Q<2>(2)))),
      n_cells * (8 + 1));
  }

  TEST(Condensation, StokesInAnyUnits)
  {
    const AnyForm<2> whole(stokes(2, FE_DGP<2>(1)), MPI_COMM_SELF);
    for (const double viscosity : {1e-12, 1e21})
      {
        Vector<double> expected = whole.unreduced_solution();
        for (const auto dof : DoFTools::extract_dofs(
               whole.dof_handler,
               ComponentMask(std::vector<bool>{false, false, true})))
          expected[dof] *= viscosity;
        AnyForm<2> spread(stokes(2, FE_DGP<2>(1), viscosity), MPI_COMM_WORLD);
        StaticCondensation<2> system(spread.dof_handler, spread.constraints);
        spread.solve(system);
        EXPECT_EQ(spread.dof_handler.n_dofs() - system.n_unknowns(),
                  4 * whole.mesh->n_active_cells());
        expect_same_dofs(
          spread.dof_handler, spread.solution, whole.dof_handler, expected);
      }
  }

  /** The reference has the last DoF fixed, which must be of that component. */
  void
  expect_floating(const AnyForm<2>::Description &description,
                  const unsigned int             component)
  {
    AnyForm<2>::Description pinned = description;
    pinned.constrain               = [&](AnyForm<2> &program) {
      description.constrain(program);
      program.give(program.dof_handler.n_dofs() - 1, 0);
    };
    AnyForm<2> spread(description, MPI_COMM_WORLD),
      whole(pinned, MPI_COMM_SELF);
    StaticCondensation<2> system(spread.dof_handler, spread.constraints);
    spread.solve(system);
    expect_same_dofs(spread.dof_handler,
                     spread.solution,
                     whole.dof_handler,
                     whole.unreduced_solution(),
                     component);
  }

  TEST(Condensation, AFieldMayBeFixedOnlyUpToAConstant)
  {
    auto closed_box      = stokes(3, FE_DGQ<2>(1));
    closed_box.constrain = [](AnyForm<2> &program) {
      program.join_hanging_nodes();
      program.give(0, 2, {0, 1, 2, 3}, 0);
    };
    expect_floating(closed_box, 2);

    auto neumann      = diffusion(hp::FECollection<2>(FE_Q<2>(3)));
    neumann.constrain = &AnyForm<2>::join_hanging_nodes;
    AnyForm<2>            unbalanced(neumann, MPI_COMM_WORLD);
    StaticCondensation<2> system(unbalanced.dof_handler,
                                 unbalanced.constraints);
    EXPECT_REFUSED(unbalanced.solve(system), "do not balance");

    neumann.form = [form =
                      neumann.form](const auto &cell, auto &matrix, auto &rhs) {
      form(cell, matrix, rhs);
      rhs.add(-rhs.mean_value());
    };
    expect_floating(neumann, 0);
  }

  TEST(Condensation, DescribesItsUnknowns)
  {
    AnyForm<2>            program(stokes(3, FE_Q<2>(2)), MPI_COMM_WORLD);
    StaticCondensation<2> system(program.dof_handler, program.constraints);
    program.solve(system);
    std::map<types::global_dof_index, Point<2>> points;
    for (const auto &cell : program.dof_handler.active_cell_iterators())
      if (cell->is_locally_owned())
        {
          std::vector<types::global_dof_index> dofs(
            cell->get_fe().n_dofs_per_cell());
          cell->get_dof_indices(dofs);
          for (unsigned int i = 0; i < dofs.size(); ++i)
            points[dofs[i]] = MappingQ1<2>().transform_unit_to_real_cell(
              cell, cell->get_fe().unit_support_point(i));
        }
    const IndexSet pressures = DoFTools::extract_dofs(
      program.dof_handler,
      ComponentMask(std::vector<bool>{false, false, true}));

    // The values of the described DoFs must give all others again.
    ParallelVector x, again(program.solution);
    system.reduce(x);
    const auto unknowns = system.describe_unknowns();
    ASSERT_EQ(unknowns.size(), x.locally_owned_size());
    for (unsigned int row = 0; row < unknowns.size(); ++row)
      {
        const auto &[component, dof, position, is_constrained] = unknowns[row];
        EXPECT_EQ(component == 2, pressures.is_element(dof));
        EXPECT_EQ(is_constrained, program.constraints.is_constrained(dof));
        EXPECT_LT(position.distance(points.at(dof)), 1e-14);
        x.local_element(row) = is_constrained ? 1e9 : program.solution(dof);
      }
    again.zero_out_ghost_values();
    system.recover(x, again);
    again -= program.solution;
    EXPECT_LT(again.linfty_norm(), 1e-10 * program.solution.linfty_norm());
  }

  TEST(Condensation, IterationsDependOnNeitherDegreeNorSize)
  {
    for (const unsigned int k : {2, 5})
      for (const unsigned int n : {12, is_debug ? 16 : 48})
        {
          auto description   = diffusion(hp::FECollection<2>(FE_Q<2>(k)));
          description.coarse = make_unit_box<2>(n);
          description.form   = [](const auto &cell, auto &matrix, auto &) {
            // All cells are squares, and so have the same matrix.
            static FullMatrix<double> known;
            if (known.m() != matrix.m())
              {
                integrate(cell,
                          gauss_for(cell->get_fe()),
                          matrix,
                          [](const auto &v, const auto &u) {
                            return v.gradient[0] * u.gradient[0];
                          });
                known = matrix;
              }
            matrix = known;
          };
          AnyForm<2>            program(description, MPI_COMM_WORLD);
          StaticCondensation<2> system(program.dof_handler,
                                       program.constraints);
          EXPECT_LE(program.solve(system), 35) << k << ' ' << n;
          EXPECT_EQ(system.solver_name().rfind("CG with", 0), 0);
          EXPECT_NE(system.solver_name(), "CG with LU");
        }
  }
} // namespace
