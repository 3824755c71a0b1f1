// What deal.II's own tests ask of FE_Q and FE_RaviartThomas, and the functions
// of deal.II that must refuse our elements.

#include <dealflux/fe/solution_transfer.h>
#include <dealflux/fe/vertex_fe_values.h>

#include <deal.II/dofs/dof_renumbering.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_simplex_p.h>
#include <deal.II/fe/fe_tools.h>
#include <deal.II/fe/mapping_q_eulerian.h>
#include <deal.II/numerics/solution_transfer.h>
#include <deal.II/numerics/vector_tools.h>

#include "support/element_support.h"

namespace
{
  template <int dim>
  void
  check_name(const FiniteElement<dim> &fe)
  {
    const auto twin = FETools::get_fe_by_name<dim, dim>(fe.get_name());
    EXPECT_TRUE(*twin == fe);
    EXPECT_EQ(typeid(*twin), typeid(fe));
    EXPECT_EQ(twin->n_dofs_per_face(), fe.n_dofs_per_face());
  }

  TEST(StockFunctions, ElementsAreFoundByName)
  {
    for (const DoFPlacement placement :
         {DoFPlacement::faces, DoFPlacement::cell})
      for_each_element([](const auto &fe) { check_name(fe); }, placement);
    check_name(
      FESystem<2>(FE_BDMVertex<2>(), 1, FE_RotatedQ1<2>(), 2, FE_DGQ<2>(0), 1));
    EXPECT_REFUSED((FETools::get_fe_by_name<2, 2>("FE_CrouzeixRaviart(2)")),
                   "FE_CrouzeixRaviart<2>(1)");
    EXPECT_REFUSED((FETools::get_fe_by_name<2, 2>("FE_BDMVertex_simplex(3)")),
                   "between 1 and 2");
  }

  template <int dim>
  void
  check_support_points(const FiniteElement<dim> &fe)
  {
    if (fe.n_components() > 1)
      return;
    const auto mesh = serial_triangulation(
      randomly_rotated(sheared(make_unit_box<dim>(2, type_of(fe)))));
    DoFHandler<dim> dof_handler(*mesh);
    dof_handler.distribute_dofs(fe);
    std::vector<Point<dim>> points(dof_handler.n_dofs());
    DoFTools::map_dofs_to_support_points(straight(fe), dof_handler, points);

    const InSpace<dim>                        function(fe);
    std::map<types::global_dof_index, double> interpolated, projected;
    VectorTools::interpolate_boundary_values(
      straight(fe), dof_handler, 1, function, interpolated);
    VectorTools::project_boundary_values(
      straight(fe), dof_handler, {{1, &function}}, face_rule(fe, 2), projected);
    std::size_t n_on_boundary = 0;
    for (const auto &cell : dof_handler.active_cell_iterators())
      for (const auto &face : cell->face_iterators())
        {
          const types::global_dof_index i = face->dof_index(0);
          EXPECT_LT(points[i].distance(face->center()), 1e-12);
          if (face->boundary_id() == 1)
            {
              ++n_on_boundary;
              EXPECT_NEAR(
                interpolated.at(i), function.value(face->center(), 0), 1e-12);
              EXPECT_NEAR(
                projected.at(i), function.value(face->center(), 0), 1e-10);
            }
        }
    EXPECT_EQ(interpolated.size(), n_on_boundary);

    if (type_of(fe) == CellType::hypercube)
      {
        DoFRenumbering::downstream(
          dof_handler, Point<dim>::unit_vector(1), true);
        DoFTools::map_dofs_to_support_points(straight(fe), dof_handler, points);
        for (unsigned int i = 1; i < points.size(); ++i)
          EXPECT_GT(points[i][1], points[i - 1][1] - 1e-12);
      }
  }

  TEST(StockFunctions, ScalarElementsHaveSupportPoints)
  {
    FOR_EACH_ELEMENT(check_support_points);
  }

  TEST(StockFunctions, NoNormalFluxConstraints)
  {
    for (const auto &base :
         {FE_RotatedQ1<2>().clone(), FE_CrouzeixRaviart<2>().clone()})
      {
        const auto mesh =
          serial_triangulation(sheared(make_unit_box<2>(3, type_of(*base))));
        DoFHandler<2> dof_handler(*mesh);
        dof_handler.distribute_dofs(FESystem<2>(*base, 2));
        AffineConstraints<double> constraints;
        VectorTools::compute_no_normal_flux_constraints(
          dof_handler, 0, {0, 1, 2, 3}, constraints, straight(*base));
        constraints.close();
        EXPECT_EQ(constraints.n_constraints(), 12U);
        const Vector<double> field =
          random_vector(dof_handler.n_dofs(), constraints);
        for (const auto &cell : dof_handler.active_cell_iterators())
          for (const unsigned int f : cell->face_indices())
            if (const auto face = cell->face(f); face->at_boundary())
              {
                const Point<2> mean(field[face->dof_index(0)],
                                    field[face->dof_index(1)]);
                EXPECT_NEAR(mean * unit_normal<2>(cell, f), 0, 1e-13);
              }
      }
  }

  TEST(StockFunctions, HelpersTreatEveryComponent)
  {
    const auto mesh = serial_triangulation(make_unit_box<2>(3));
    refine_randomly(*mesh, 2, 1);
    const auto count = [&](const FiniteElement<2> &fe) {
      DoFHandler<2> dof_handler(*mesh);
      dof_handler.distribute_dofs(fe);
      AffineConstraints<double> constraints;
      make_continuity_constraints(dof_handler, constraints);
      make_periodicity_constraints<2>(
        dof_handler, 0, 1, Point<2>(1, 0), constraints);
      interpolate_boundary_values(straight(fe),
                                  dof_handler,
                                  2,
                                  Functions::ZeroFunction<2>(fe.n_components()),
                                  constraints);
      return constraints.n_constraints();
    };
    EXPECT_EQ(count(FESystem<2>(FE_RotatedQ1<2>(), 3)),
              3 * count(FE_RotatedQ1<2>()));
    EXPECT_EQ(count(FESystem<2>(FE_BDMVertex<2>(), 2)),
              2 * count(FE_BDMVertex<2>()));

    // Linear functions survive the constraints, in the stock element too.
    const FESystem<2> fe(FE_RotatedQ1<2>(), 2, FE_Q<2>(1), 1);
    DoFHandler<2>     dof_handler(*mesh);
    dof_handler.distribute_dofs(fe);
    const FunctionFromFunctionObjects<2> linear(
      {[](const Point<2> &x) { return x[0] + 2 * x[1]; },
       [](const Point<2> &x) { return 1 - x[1]; },
       [](const Point<2> &x) { return 3 * x[0] - x[1]; }});
    for (const bool on_fine_side : {false, true})
      {
        AffineConstraints<double> constraints;
        if (on_fine_side)
          dealflux::make_hanging_node_constraints(dof_handler, constraints);
        else
          make_continuity_constraints(dof_handler, constraints);
        constraints.close();
        Vector<double> field(dof_handler.n_dofs());
        VectorTools::interpolate(dof_handler, linear, field);
        constraints.set_zero(field);
        constraints.distribute(field);
        expect_field_equals(dof_handler, field, linear);

        unsigned int n_hanging_faces = 0;
        for (const auto &cell : mesh->active_cell_iterators())
          for (const auto &face : cell->face_iterators())
            n_hanging_faces += face->has_children() ? 1 : 0;
        EXPECT_EQ(constraints.n_constraints(),
                  (on_fine_side ? 5 : 3) * n_hanging_faces);
      }

    // A function for the two velocities alone.
    Vector<double>                       field(dof_handler.n_dofs());
    const Functions::ConstantFunction<2> velocity(std::vector<double>{2., 5.});
    interpolate(straight(fe), dof_handler, velocity, field);
    expect_field_equals(dof_handler, field, velocity);
  }

  template <int dim>
  void
  check_moved_cells(const FiniteElement<dim> &fe)
  {
    if (type_of(fe) == CellType::simplex)
      return;
    const auto      mesh = serial_triangulation(make_unit_box<dim>(2));
    DoFHandler<dim> dof_handler(*mesh), shift_dofs(*mesh);
    dof_handler.distribute_dofs(fe);
    shift_dofs.distribute_dofs(FESystem<dim>(FE_Q<dim>(2), dim));
    Vector<double> shift = random_vector(shift_dofs.n_dofs());
    shift *= 0.02;
    shift.add(3.);
    for (const unsigned int degree : {1, 2})
      {
        const MappingQEulerian<dim> mapping(degree, shift_dofs, shift);
        const Vector<double>        field = random_vector(dof_handler.n_dofs());
        FEFaceValues<dim>           values(mapping,
                                 fe,
                                 face_rule(fe),
                                 update_values | update_normal_vectors |
                                   update_JxW_values);
        // The DoFs are what their definition says on the moved faces.
        for (const auto &cell : dof_handler.active_cell_iterators())
          for (const unsigned int f : cell->face_indices())
            {
              values.reinit(cell, f);
              std::vector<Vector<double>> u(values.n_quadrature_points,
                                            Vector<double>(fe.n_components()));
              values.get_function_values(field, u);
              double integral = 0, area = 0, mean_of_dofs = 0;
              for (const unsigned int q : values.quadrature_point_indices())
                {
                  for (unsigned int c = 0; c < fe.n_components(); ++c)
                    integral +=
                      u[q][c] * values.JxW(q) *
                      (fe.n_components() > 1 ? values.normal_vector(q)[c] : 1.);
                  area += values.JxW(q);
                }
              const bool is_lobatto =
                order_of(fe) > 1 && type_of(fe) == CellType::hypercube;
              for (unsigned int j = 0; j < fe.n_dofs_per_face(); ++j)
                mean_of_dofs +=
                  field[cell->face(f)->dof_index(j)] *
                  (is_lobatto ?
                     QGaussLobatto<dim - 1>(order_of(fe) + 1).weight(j) :
                     1. / fe.n_dofs_per_face());
              if (fe.n_components() > 1)
                EXPECT_NEAR(std::abs(integral), std::abs(mean_of_dofs), 1e-12);
              else
                EXPECT_NEAR(integral / area, mean_of_dofs, 1e-12);
            }
      }
  }

  TEST(StockFunctions, EulerianMappingsMoveTheElement)
  {
    FOR_EACH_ELEMENT(check_moved_cells);
  }

  template <int dim>
  void
  check_transfer_matrices(const FiniteElement<dim> &fe)
  {
    if (type_of(fe) == CellType::simplex)
      return;
    EXPECT_TRUE(fe.prolongation_is_implemented() &&
                fe.restriction_is_implemented());
    for (unsigned int cut = 1; cut < (1U << dim); ++cut)
      {
        const RefinementCase<dim> refinement_case(
          static_cast<std::uint8_t>(cut));
        FullMatrix<double> product(fe.n_dofs_per_cell());
        for (unsigned int c = 0;
             c < GeometryInfo<dim>::n_children(refinement_case);
             ++c)
          fe.get_restriction_matrix(c, refinement_case)
            .mmult(
              product, fe.get_prolongation_matrix(c, refinement_case), true);
        product.diagadd(-1.);
        EXPECT_LT(product.linfty_norm(), 1e-12);

        // On turned cells, by our transfer.
        const auto mesh = serial_triangulation(
          randomly_rotated(sheared(make_unit_box<dim>(2))));
        DoFHandler<dim> dof_handler(*mesh);
        dof_handler.distribute_dofs(fe);
        Vector<double> field(dof_handler.n_dofs());
        interpolate(straight(fe), dof_handler, InSpace<dim>(fe), field);
        mesh->begin_active()->set_refine_flag(refinement_case);
        SignedSolutionTransfer<dim> transfer(*mesh, dof_handler, field);
        mesh->execute_coarsening_and_refinement();
        dof_handler.distribute_dofs(fe);
        field.reinit(dof_handler.n_dofs());
        transfer.interpolate(field);
        expect_field_equals(dof_handler, field, InSpace<dim>(fe));
      }
  }

  TEST(StockFunctions, TransferMatricesForEveryRefinementCase)
  {
    FOR_EACH_ELEMENT(check_transfer_matrices);
  }

  TEST(StockFunctions, InterpolationBetweenElements)
  {
    const auto check = [](const FiniteElement<2> &from,
                          const FiniteElement<2> &to) {
      const auto mesh = serial_triangulation(
        randomly_rotated(sheared(make_unit_box<2>(2, type_of(to)))));
      DoFHandler<2> source(*mesh), target(*mesh);
      source.distribute_dofs(from);
      target.distribute_dofs(to);
      Vector<double> in(source.n_dofs()), out(target.n_dofs());
      if (from.n_components() > 1)
        interpolate(straight(from), source, InSpace<2>(from), in);
      else
        VectorTools::interpolate(straight(from), source, InSpace<2>(from), in);
      FETools::interpolate(source, in, target, out);
      expect_field_equals(target, out, InSpace<2>(from));
    };
    check(FE_Q<2>(2), FE_RotatedQ1<2>());
    check(FE_RotatedQ1<2>(), FE_DGQ<2>(1));
    check(FE_SimplexP<2>(1), FE_CrouzeixRaviart<2>());
    check(FE_SimplexRaviartThomas<2>(),
          FE_BDMVertex<2>(ReferenceCells::Triangle));
  }

  template <int dim>
  void
  check_refusals()
  {
    const auto mesh = serial_triangulation(make_unit_box<dim>(2));
    mesh->begin_active()->set_refine_flag();
    mesh->execute_coarsening_and_refinement();
    DoFHandler<dim>           dof_handler(*mesh);
    AffineConstraints<double> constraints;

    dof_handler.distribute_dofs(
      FESystem<dim>(FE_RotatedQ1<dim>(), 1, FE_Q<dim>(1), 1));
    EXPECT_REFUSED(
      DoFTools::make_hanging_node_constraints(dof_handler, constraints),
      "dealflux::make_hanging_node_constraints");

    const FESystem<dim> fe(FE_BDMVertex<dim>(), 1, FE_DGQ<dim>(0), 1);
    dof_handler.distribute_dofs(fe);
    EXPECT_REFUSED(VectorTools::project_boundary_values_div_conforming(
                     dof_handler,
                     0,
                     Functions::ConstantFunction<dim>(1., dim),
                     0,
                     constraints,
                     straight(fe)),
                   "dealflux::interpolate_boundary_values");

    DoFTools::make_hanging_node_constraints(dof_handler, constraints);
    constraints.close();
    AffineConstraints<double> weaker;
    make_continuity_constraints(
      dof_handler, weaker, all_components, MassRule::vertex);
    weaker.close();
    check_hanging_constraints(dof_handler, constraints, MassRule::exact);
    check_hanging_constraints(dof_handler, weaker, MassRule::vertex);
    EXPECT_REFUSED(
      check_hanging_constraints(dof_handler, constraints, MassRule::vertex),
      "MassRule::vertex");
    EXPECT_REFUSED(
      check_hanging_constraints(dof_handler, weaker, MassRule::exact),
      "MassRule::exact");

    testing::internal::CaptureStderr();
    for (const types::boundary_id id : {0, 10 * dim})
      {
        AffineConstraints<double> given;
        dealflux::interpolate_boundary_values(
          straight(fe),
          dof_handler,
          id,
          Functions::ConstantFunction<dim>(1.),
          given);
      }
    EXPECT_EQ(testing::internal::GetCapturedStderr(),
              "dealflux warning: interpolate_boundary_values() sets nothing: "
              "no face has the boundary id " +
                std::to_string(10 * dim) + ".\n");

    if (dim == 3 && !is_debug)
      {
        mesh->last_active()
          ->parent()
          ->neighbor(1)
          ->neighbor(3)
          ->set_refine_flag(RefinementCase<dim>::cut_x);
        mesh->execute_coarsening_and_refinement();
        dof_handler.distribute_dofs(fe);
        constraints.clear();
        DoFTools::make_hanging_node_constraints(dof_handler, constraints);
        constraints.close();
        EXPECT_REFUSED(
          check_hanging_constraints(dof_handler, constraints, MassRule::exact),
          "make_continuity_constraints");
      }
  }

  TEST(StockFunctions, WhatWouldBeWrongIsRefused)
  {
    check_refusals<2>();
    check_refusals<3>();
  }
} // namespace
