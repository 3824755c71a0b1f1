// The problems of deal.II's steps 6, 21 and 22, as its users would write them
// with our elements. Step 16 is in multigrid.cc, step 20 in saddle_point.cc.

#include <dealflux/fe/vertex_fe_values.h>

#include <deal.II/base/function_lib.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_simplex_p.h>
#include <deal.II/grid/grid_refinement.h>
#include <deal.II/numerics/derivative_approximation.h>
#include <deal.II/numerics/vector_tools.h>

#include "support/assembly.h"

namespace
{
  template <int dim>
  double
  error_of(const DoFHandler<dim>      &dof_handler,
           const Vector<double>       &field,
           const Function<dim>        &exact,
           const VectorTools::NormType norm,
           Vector<float>              &errors,
           const Function<dim>        *weight = nullptr)
  {
    const FiniteElement<dim> &fe = dof_handler.get_fe();
    errors.reinit(dof_handler.get_triangulation().n_active_cells());
    VectorTools::integrate_difference(straight(fe),
                                      dof_handler,
                                      field,
                                      exact,
                                      errors,
                                      cell_rule(fe),
                                      norm,
                                      weight);
    return errors.l2_norm();
  }

  /** The rate of the energy error in the number of DoFs; 1/2 is optimal. */
  double
  adaptive_rate(const FiniteElement<2> &fe, const bool on_fine_side)
  {
    Triangulation<2> shape, mesh;
    GridGenerator::hyper_L(shape);
    shape.refine_global(1);
    if (type_of(fe) == CellType::simplex)
      GridGenerator::convert_hypercube_to_simplex_mesh(shape, mesh);
    else
      mesh.copy_triangulation(shape);

    const Functions::LSingularityFunction exact;
    DoFHandler<2>                         dof_handler(mesh);
    FEValues<2>                           values(
      straight(fe), fe, cell_rule(fe), update_gradients | update_JxW_values);
    std::vector<std::pair<double, double>> history;
    while (dof_handler.n_dofs() < 10000)
      {
        dof_handler.distribute_dofs(fe);
        AffineConstraints<double> constraints;
        if (on_fine_side)
          dealflux::make_hanging_node_constraints(dof_handler, constraints);
        else
          make_continuity_constraints(dof_handler, constraints);
        VectorTools::interpolate_boundary_values(
          straight(fe), dof_handler, 0, exact, constraints);
        constraints.close();
        const Vector<double> u = solve_directly(
          dof_handler,
          constraints,
          [&](const auto &cell, auto &matrix, auto &) {
            values.reinit(cell);
            for (const unsigned int q : values.quadrature_point_indices())
              for (const unsigned int i : values.dof_indices())
                for (const unsigned int j : values.dof_indices())
                  matrix(i, j) += values.shape_grad(i, q) *
                                  values.shape_grad(j, q) * values.JxW(q);
          });

        Vector<float> indicators;
        const double  error = error_of<2>(
          dof_handler, u, exact, VectorTools::H1_seminorm, indicators);
        if (dof_handler.n_dofs() > 1000)
          history.emplace_back(dof_handler.n_dofs(), error);
        // Kelly's jumps of the normal derivative are zero for these elements.
        if (type_of(fe) == CellType::hypercube)
          {
            DerivativeApproximation::approximate_second_derivative(
              dof_handler, u, indicators);
            for (const auto &cell : mesh.active_cell_iterators())
              indicators[cell->active_cell_index()] *= cell->measure();
          }
        GridRefinement::refine_and_coarsen_fixed_number(
          mesh, indicators, 0.3, 0.);
        mesh.execute_coarsening_and_refinement();
      }
    return std::log(history.front().second / history.back().second) /
           std::log(history.back().first / history.front().first);
  }

  TEST(Tutorials, AdaptiveLaplaceConvergesAtTheOptimalRate)
  {
    // Uniform refinement has the rate 1/3 at this corner.
    for (const bool on_fine_side : {false, true})
      {
        EXPECT_GT(adaptive_rate(FE_RotatedQ1<2>(), on_fine_side), 0.45);
        EXPECT_GT(adaptive_rate(FE_CrouzeixRaviart<2>(), on_fine_side), 0.45);
      }
  }

  /** Channel flow on a locally refined mesh: the L2 errors of u and p. */
  std::array<double, 2>
  stokes_errors(const FiniteElement<2> &velocity, const unsigned int n)
  {
    const auto mesh =
      serial_triangulation(make_unit_box<2>(n, type_of(velocity)));
    for (const auto &cell : mesh->active_cell_iterators())
      if (cell->center()[0] < 0.5 && cell->center()[1] < 0.75)
        cell->set_refine_flag();
    mesh->execute_coarsening_and_refinement();
    const FESystem<2> fe(velocity,
                         2,
                         type_of(velocity) == CellType::simplex ?
                           *FE_SimplexDGP<2>(0).clone() :
                           *FE_DGQ<2>(0).clone(),
                         1);
    DoFHandler<2>     dof_handler(*mesh);
    dof_handler.distribute_dofs(fe);

    const FunctionFromFunctionObjects<2> exact(
      {[](const Point<2> &x) { return x[1] * (1 - x[1]); },
       [](const Point<2> &) { return 0.; },
       [](const Point<2> &x) { return 2 * (1 - x[0]); }});
    const FEValuesExtractors::Vector u(0);
    const FEValuesExtractors::Scalar p(2);
    AffineConstraints<double>        constraints;
    dealflux::make_hanging_node_constraints(dof_handler, constraints);
    for (const types::boundary_id id : {0, 2, 3})
      VectorTools::interpolate_boundary_values(straight(fe),
                                               dof_handler,
                                               id,
                                               exact,
                                               constraints,
                                               fe.component_mask(u));
    constraints.close();

    // With the full gradient: these elements have no Korn inequality.
    FEValues<2>          values(straight(fe),
                       fe,
                       cell_rule(fe),
                       update_values | update_gradients | update_JxW_values);
    const Vector<double> solution = solve_directly(
      dof_handler, constraints, [&](const auto &cell, auto &matrix, auto &) {
        values.reinit(cell);
        for (const unsigned int q : values.quadrature_point_indices())
          for (const unsigned int i : values.dof_indices())
            for (const unsigned int j : values.dof_indices())
              matrix(i, j) +=
                (scalar_product(values[u].gradient(i, q),
                                values[u].gradient(j, q)) -
                 values[u].divergence(i, q) * values[p].value(j, q) -
                 values[p].value(i, q) * values[u].divergence(j, q)) *
                values.JxW(q);
      });
    Vector<float>                    errors;
    const ComponentSelectFunction<2> only_u({0U, 2U}, 3), only_p(2, 3);
    return {
      error_of<2>(
        dof_handler, solution, exact, VectorTools::L2_norm, errors, &only_u),
      error_of<2>(
        dof_handler, solution, exact, VectorTools::L2_norm, errors, &only_p)};
  }

  TEST(Tutorials, StokesConvergesWithHangingFaces)
  {
    for (const auto &velocity :
         {FE_RotatedQ1<2>().clone(), FE_CrouzeixRaviart<2>().clone()})
      {
        const auto coarse = stokes_errors(*velocity, 12),
                   fine   = stokes_errors(*velocity, 24);
        EXPECT_NEAR(std::log2(coarse[0] / fine[0]), 2, 0.1);
        EXPECT_GT(std::log2(coarse[1] / fine[1]), 0.95);
      }
  }

  /** Mixed Darcy flow, with the pressure given on the whole boundary. */
  template <int dim, typename Resistance, typename Pressure>
  Vector<double>
  solve_darcy(const DoFHandler<dim>           &dof_handler,
              const AffineConstraints<double> &constraints,
              const Quadrature<dim>           &rule,
              const Resistance                &resistance,
              const Pressure                  &pressure)
  {
    const FiniteElement<dim>        &fe = dof_handler.get_fe();
    const FEValuesExtractors::Vector u(0);
    const FEValuesExtractors::Scalar p(dim);
    FEValues<dim>                    values(
      fe, rule, update_values | update_gradients | update_JxW_values);
    FEFaceValues<dim> face_values(fe,
                                  face_rule(fe),
                                  update_values | update_normal_vectors |
                                    update_JxW_values);
    return solve_directly(
      dof_handler, constraints, [&](const auto &cell, auto &matrix, auto &rhs) {
        values.reinit(cell);
        for (const unsigned int q : values.quadrature_point_indices())
          for (const unsigned int i : values.dof_indices())
            for (const unsigned int j : values.dof_indices())
              matrix(i, j) +=
                (values[u].value(i, q) *
                   (resistance(cell) * values[u].value(j, q)) -
                 values[u].divergence(i, q) * values[p].value(j, q) -
                 values[p].value(i, q) * values[u].divergence(j, q)) *
                values.JxW(q);
        for (const unsigned int f : cell->face_indices())
          if (cell->at_boundary(f))
            {
              face_values.reinit(cell, f);
              for (const unsigned int q :
                   face_values.quadrature_point_indices())
                for (const unsigned int i : values.dof_indices())
                  rhs[i] -=
                    face_values[u].value(i, q) * face_values.normal_vector(q) *
                    pressure(cell->face(f)->center()) * face_values.JxW(q);
            }
      });
  }

  TEST(Tutorials, TwoPhaseFrontMovesAtTheBuckleyLeverettSpeed)
  {
    constexpr unsigned int n    = 80;
    const auto             mesh = serial_triangulation(
      make_box<2>({{n, 2}}, Point<2>(1, 1), CellType::hypercube));
    const FESystem<2> fe(FE_BDMVertex<2>(), 1, FE_DGQ<2>(0), 1);
    DoFHandler<2>     dof_handler(*mesh);
    dof_handler.distribute_dofs(fe);
    AffineConstraints<double> constraints;
    for (const auto &[id, outflow] :
         std::map<types::boundary_id, double>{{0, -1.}, {2, 0.}, {3, 0.}})
      interpolate_boundary_values(straight(fe),
                                  dof_handler,
                                  id,
                                  Functions::ConstantFunction<2>(outflow),
                                  constraints);
    constraints.close();

    const auto mobility = [](const double s) {
      return s * s + (1 - s) * (1 - s);
    };
    Vector<double>            saturation(mesh->n_active_cells());
    FEFaceValues<2>           values(fe,
                           face_rule(fe, 1),
                           update_values | update_normal_vectors |
                             update_JxW_values);
    std::vector<Tensor<1, 2>> velocity(1);
    constexpr double          step = 0.4 / n;
    for (unsigned int i = 0; i < n; ++i)
      {
        const Vector<double> old  = saturation;
        const Vector<double> flow = solve_darcy(
          dof_handler,
          constraints,
          cell_rule(fe),
          [&](const auto &cell) {
            return 1 / mobility(old[cell->active_cell_index()]);
          },
          [](const Point<2> &) { return 0.; });
        for (const auto &cell : dof_handler.active_cell_iterators())
          for (const unsigned int f : cell->face_indices())
            {
              values.reinit(cell, f);
              values[FEValuesExtractors::Vector(0)].get_function_values(
                flow, velocity);
              const double outflow =
                velocity[0] * values.normal_vector(0) * values.JxW(0);
              const double s = outflow > 0 ?
                                 old[cell->active_cell_index()] :
                               cell->at_boundary(f) ?
                                 1 :
                                 old[cell->neighbor(f)->active_cell_index()];
              saturation[cell->active_cell_index()] -=
                step * outflow * s * s / mobility(s) / cell->measure();
            }
      }
    EXPECT_NEAR(saturation.mean_value(), 0.4, 1e-12);
    // Welge's tangent touches at S = 1 / sqrt(2), with the slope (1 + sqrt(2))
    // / 2.
    const double swept = std::count_if(saturation.begin(),
                                       saturation.end(),
                                       [](const double s) { return s > 0.35; });
    EXPECT_NEAR(
      swept / saturation.size(), 0.4 * (1 + std::sqrt(2.)) / 2, 2. / n);
  }

  template <int dim>
  void
  check_vertex_rule_at_hanging_faces()
  {
    const auto mesh =
      serial_triangulation(randomly_rotated(sheared(make_unit_box<dim>(2))));
    mesh->begin_active()->set_refine_flag();
    refine_randomly(*mesh, 4 - dim, 1);
    ASSERT_TRUE(mesh->has_hanging_nodes());
    const FESystem<dim> fe(FE_BDMVertex<dim>(), 1, FE_DGQ<dim>(0), 1);
    DoFHandler<dim>     dof_handler(*mesh);
    dof_handler.distribute_dofs(fe);
    AffineConstraints<double> constraints;
    make_continuity_constraints(
      dof_handler, constraints, all_components, MassRule::vertex);
    constraints.close();

    Random               random(1);
    const Tensor<2, dim> K        = random.permeability<dim>();
    const Tensor<1, dim> gradient = random.vector<dim>();
    const Vector<double> solution = solve_darcy(
      dof_handler,
      constraints,
      QVertex<dim>(),
      [&](const auto &) { return invert(K); },
      [&](const Point<dim> &x) { return gradient * x; });
    const Tensor<1, dim> exact = -K * gradient;
    expect_field_equals(dof_handler,
                        solution,
                        Functions::ConstantFunction<dim>(
                          std::vector<double>(&exact[0], &exact[0] + dim)));
  }

  TEST(Tutorials, VertexRuleReproducesLinearPressuresAtHangingFaces)
  {
    check_vertex_rule_at_hanging_faces<2>();
    check_vertex_rule_at_hanging_faces<3>();
  }
} // namespace
