// Each element on single cells.

#include <dealflux/fe/vertex_fe_values.h>

#include <deal.II/fe/fe_bdm.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_rannacher_turek.h>
#include <deal.II/fe/fe_raviart_thomas.h>
#include <deal.II/fe/fe_rt_bubbles.h>
#include <deal.II/fe/fe_simplex_p.h>
#include <deal.II/fe/fe_tools.h>
#include <deal.II/fe/mapping_fe.h>
#include <deal.II/fe/mapping_q.h>
#include <deal.II/grid/manifold_lib.h>

#include "problem/cubic_simplex_dgp.h"
#include "support/element_support.h"

namespace
{
  template <int dim>
  void
  check_node_matrix(const FiniteElement<dim> &fe)
  {
    const std::vector<Point<dim>> &points = fe.get_generalized_support_points();
    std::vector<Vector<double>>    values(points.size(),
                                       Vector<double>(fe.n_components()));
    std::vector<double>            dofs(fe.n_dofs_per_cell());
    for (unsigned int i = 0; i < dofs.size(); ++i)
      {
        for (unsigned int q = 0; q < points.size(); ++q)
          for (unsigned int c = 0; c < fe.n_components(); ++c)
            values[q][c] = fe.shape_value_component(i, points[q], c);
        fe.convert_generalized_support_point_values_to_dof_values(values, dofs);
        double row_sum = 0;
        for (unsigned int j = 0; j < dofs.size(); ++j)
          row_sum += std::abs(dofs[j] - (i == j ? 1 : 0));
        EXPECT_LT(row_sum, 1e-12);
      }
  }

  TEST(Elements, NodeMatrixIsTheIdentity)
  {
    // Simplices with DoFs on faces refuse the call that this makes.
    for_each_element([](const auto &fe) { check_node_matrix(fe); },
                     DoFPlacement::cell);
    check_node_matrix(FE_BDMVertex<2>());
    check_node_matrix(FE_BDMVertex<3>());
  }

  /** The node matrix again, from the definition and on real cells. */
  template <int dim>
  void
  check_vertex_dofs(const CellType type)
  {
    const auto mesh = serial_triangulation(
      randomly_rotated(sheared(make_unit_box<dim>(2, type))));
    const FE_BDMVertex<dim> fe(mesh->begin()->reference_cell());
    DoFHandler<dim>         dof_handler(*mesh);
    dof_handler.distribute_dofs(fe);
    const Vector<double> u = random_vector(dof_handler.n_dofs());

    std::vector<types::global_dof_index> dofs(fe.n_dofs_per_face());
    for (const auto &cell : dof_handler.active_cell_iterators())
      for (const auto &face : cell->face_iterators())
        {
          Tensor<1, dim> area;
          if constexpr (dim == 2)
            area = cross_product_2d(face->vertex(1) - face->vertex(0));
          else
            area = cross_product_3d(face->vertex(1) - face->vertex(0),
                                    face->vertex(2) - face->vertex(0)) /
                   (type == CellType::simplex ? 2. : 1.);
          face->get_dof_indices(dofs);
          for (const unsigned int j : face->vertex_indices())
            EXPECT_NEAR(
              value_at(cell, u, face->vertex(j)) * area, u[dofs[j]], 1e-12);
        }
  }

  TEST(Elements, DoFsAreTheNormalFluxAtVertices)
  {
    for (const CellType type : {CellType::hypercube, CellType::simplex})
      {
        check_vertex_dofs<2>(type);
        check_vertex_dofs<3>(type);
      }
  }

  /** The distance of the stock element's shape functions from our space. */
  template <int dim>
  double
  distance_from_space(const FiniteElement<dim> &ours,
                      const FiniteElement<dim> &stock)
  {
    const QGauss<dim>  rule(ours.degree + 2);
    FullMatrix<double> basis(rule.size() * ours.n_components(),
                             ours.n_dofs_per_cell());
    FullMatrix<double> targets(basis.m(), stock.n_dofs_per_cell());
    for (unsigned int row = 0; row < basis.m(); ++row)
      for (const auto &[fe, values] :
           {std::pair(&ours, &basis), std::pair(&stock, &targets)})
        for (unsigned int i = 0; i < values->n(); ++i)
          (*values)(row, i) = fe->shape_value_component(
            i, rule.point(row % rule.size()), row / rule.size());
    FullMatrix<double> inverse(basis.n(), basis.m());
    inverse.left_invert(basis);

    double largest = 0;
    for (unsigned int k = 0; k < targets.n(); ++k)
      {
        Vector<double> target(basis.m()), coefficients(basis.n()),
          residual(basis.m());
        for (unsigned int row = 0; row < basis.m(); ++row)
          target[row] = targets(row, k);
        inverse.vmult(coefficients, target);
        largest =
          std::max(largest, basis.residual(residual, coefficients, target));
      }
    return largest;
  }

  TEST(Elements, SpacesAreThoseOfTheStockElements)
  {
    EXPECT_EQ(FE_BDMVertex<2>().n_dofs_per_cell(),
              FE_BDM<2>(1).n_dofs_per_cell());
    EXPECT_LT(distance_from_space(FE_BDMVertex<2>(), FE_BDM<2>(1)), 1e-10);
    EXPECT_LT(distance_from_space(FE_BDMVertex<3>(), FE_BDM<3>(1)), 1e-10);
    EXPECT_LT(distance_from_space(FE_RotatedQ1<2>(), FE_RannacherTurek<2>()),
              1e-10);
    EXPECT_GT(distance_from_space(FE_RotatedQ1<2>(), FE_DGQ<2>(1)), 0.1);
  }

  template <int dim>
  void
  check_higher_space(const unsigned int k)
  {
    const FE_BDMVertex<dim>  fe(k);
    const FE_RT_Bubbles<dim> bubbles(k);
    EXPECT_EQ(fe.n_dofs_per_cell(), bubbles.n_dofs_per_cell());
    EXPECT_LT(distance_from_space(fe, bubbles), 1e-10);
    EXPECT_LT(distance_from_space(fe, FE_RaviartThomasNodal<dim>(k - 1)),
              1e-10);
    EXPECT_GT(distance_from_space(fe, FE_RaviartThomasNodal<dim>(k)), 0.1);
  }

  TEST(Elements, HigherSpacesAreThoseOfTheBubbleElement)
  {
    for (unsigned int k = 1; k <= 3; ++k)
      check_higher_space<2>(k);
    for (unsigned int k = 1; !is_debug && k <= 2; ++k)
      check_higher_space<3>(k);
  }

  template <int dim>
  void
  check_commuting_divergence(const FiniteElement<dim> &fe)
  {
    if (fe.n_components() == 1)
      return;
    const auto mesh =
      serial_triangulation(randomly_rotated(rough_box<dim>(2, type_of(fe))));
    DoFHandler<dim> dof_handler(*mesh);
    dof_handler.distribute_dofs(fe);

    const VectorFunctionFromScalarFunctionObject<dim> u(
      [](const Point<dim> &x) {
        return x[0] * x[0] * x[1] + x[dim - 1] * x[1];
      },
      0,
      dim);
    Vector<double> interpolant(dof_handler.n_dofs());
    interpolate(straight(fe), dof_handler, u, interpolant);

    FEValues<dim>          values(straight(fe),
                         fe,
                         cell_rule(fe, 4),
                         update_gradients | update_quadrature_points |
                           update_JxW_values);
    std::vector<double>    divergences(values.n_quadrature_points);
    const Quadrature<dim> &rule = values.get_quadrature();
    const auto             pressures =
      type_of(fe) == CellType::simplex && order_of(fe) == 4 ?
                    dealflux::internal::CubicSimplexDGP<dim>().clone() :
                  type_of(fe) == CellType::simplex ?
                    FE_SimplexDGP<dim>(order_of(fe) - 1).clone() :
                    FE_DGQ<dim>(order_of(fe) - 1).clone();
    for (const auto &cell : dof_handler.active_cell_iterators())
      {
        values.reinit(cell);
        values[FEValuesExtractors::Vector(0)].get_function_divergences(
          interpolant, divergences);
        // On the reference cell it is a pressure, and the error is orthogonal
        // to those.
        FullMatrix<double> mass(pressures->n_dofs_per_cell());
        Vector<double>     moments(mass.m()), projection(moments);
        const auto basis = [&](const unsigned int i, const unsigned int q) {
          return pressures->shape_value(i, rule.point(q));
        };
        for (const unsigned int q : values.quadrature_point_indices())
          for (unsigned int i = 0; i < mass.m(); ++i)
            {
              moments[i] += 2 * values.quadrature_point(q)[0] *
                            values.quadrature_point(q)[1] * basis(i, q) *
                            values.JxW(q);
              for (unsigned int j = 0; j < mass.m(); ++j)
                mass(i, j) += rule.weight(q) * basis(i, q) * basis(j, q);
            }
        mass.gauss_jordan();
        mass.vmult(projection, moments);
        for (const unsigned int q : values.quadrature_point_indices())
          {
            double expected = 0;
            for (unsigned int i = 0; i < mass.m(); ++i)
              expected += projection[i] * basis(i, q);
            EXPECT_NEAR(
              divergences[q] * values.JxW(q) / rule.weight(q), expected, 1e-12);
          }
      }
  }

  TEST(Elements, DivergenceOfTheInterpolantIsTheProjectedDivergence)
  {
    FOR_EACH_ELEMENT(check_commuting_divergence);
  }

  template <int dim>
  void
  check_gradients(const FiniteElement<dim> &fe)
  {
    // Cells that are not affine, and curved if they are simplices.
    CoarseMesh<dim> coarse = randomly_rotated(rough_box<dim>(2, type_of(fe)));
    for (Point<dim> &x : coarse.vertices)
      x[0] += 1;
    const auto mesh = serial_triangulation(coarse);
    mesh->set_all_manifold_ids(1);
    mesh->set_manifold(1, SphericalManifold<dim>());
    const std::unique_ptr<Mapping<dim>> mapping =
      type_of(fe) == CellType::simplex ?
        MappingFE<dim>(FE_SimplexP<dim>(2)).clone() :
        MappingQ<dim>(2).clone();

    constexpr double        step = 1e-5;
    std::vector<Point<dim>> points(2 * dim + 1,
                                   0.2 * Point<dim>::unit_vector(0) +
                                     0.3 * Point<dim>::unit_vector(1) +
                                     0.15 * Point<dim>::unit_vector(dim - 1));
    for (unsigned int d = 0; d < dim; ++d)
      {
        points[2 * d + 1][d] -= step;
        points[2 * d + 2][d] += step;
      }

    FEValues<dim> values(
      *mapping,
      fe,
      Quadrature<dim>(points, std::vector<double>(points.size(), 1.)),
      update_values | update_gradients | update_hessians |
        update_quadrature_points);
    for (const auto &cell : mesh->active_cell_iterators())
      {
        values.reinit(cell);
        for (unsigned int i = 0; i < fe.n_dofs_per_cell(); ++i)
          for (unsigned int c = 0; c < fe.n_components(); ++c)
            for (unsigned int q = 1; q < points.size(); q += 2)
              {
                const Tensor<1, dim> along = (values.quadrature_point(q + 1) -
                                              values.quadrature_point(q)) /
                                             (2 * step);
                ASSERT_NEAR(values.shape_grad_component(i, 0, c) * along,
                            (values.shape_value_component(i, q + 1, c) -
                             values.shape_value_component(i, q, c)) /
                              (2 * step),
                            1e-6);
                ASSERT_LT((values.shape_hessian_component(i, 0, c) * along -
                           (values.shape_grad_component(i, q + 1, c) -
                            values.shape_grad_component(i, q, c)) /
                             (2 * step))
                            .norm(),
                          1e-5);
              }
      }
  }

  TEST(Elements, GradientsAndHessiansAgreeWithFiniteDifferences)
  {
    FOR_EACH_ELEMENT(check_gradients);
  }

  template <int dim>
  void
  check_corner_blocks(const FiniteElement<dim> &fe,
                      const unsigned int        first_component)
  {
    const auto mesh =
      serial_triangulation(randomly_rotated(rough_box<dim>(2, type_of(fe))));
    const Tensor<2, dim>             K = Random(1).permeability<dim>();
    const FEValuesExtractors::Vector u(first_component);
    VertexFEValues<dim>              corners(straight(fe), fe, first_component);
    FEValues<dim>                    plain(straight(fe),
                        fe,
                        QVertex<dim>(fe.reference_cell()),
                        update_values | update_JxW_values);
    for (const auto &cell : mesh->active_cell_iterators())
      {
        corners.reinit(cell);
        plain.reinit(cell);
        FullMatrix<double> difference(fe.n_dofs_per_cell());
        double             volume = 0;
        for (const unsigned int v : corners.corner_indices())
          {
            EXPECT_LT(corners.point(v).distance(cell->vertex(v)), 1e-14);
            EXPECT_LT(corners.inner_point(v).distance(cell->center()),
                      corners.point(v).distance(cell->center()));
            volume += corners.weight(v);
            for (const unsigned int i : plain.dof_indices())
              for (const unsigned int j : plain.dof_indices())
                difference(i, j) += plain[u].value(i, v) * K *
                                    plain[u].value(j, v) * plain.JxW(v);
            const Tensor<2, dim> block = corners.mass_block(v, symmetrize(K));
            for (unsigned int i = 0; i < dim; ++i)
              for (unsigned int j = 0; j < dim; ++j)
                difference(corners.dofs(v)[i], corners.dofs(v)[j]) -=
                  block[i][j];
          }
        EXPECT_LT(difference.linfty_norm(), 1e-11);
        // A hexahedron's determinant is not multilinear in general, but here it
        // is.
        EXPECT_NEAR(volume, cell->measure(), 1e-13);
      }
  }

  template <int dim>
  void
  check_vertex_fe_values()
  {
    const auto              simplex = ReferenceCells::get_simplex<dim>();
    const FE_BDMVertex<dim> in_system(
      simplex,
      dim == 2 || dealflux::internal::fe_system_takes_tetrahedra ?
        DoFPlacement::faces :
        DoFPlacement::cell);
    check_corner_blocks(FE_BDMVertex<dim>(), 0);
    check_corner_blocks(FE_BDMVertex<dim>(simplex), 0);
    check_corner_blocks(
      FESystem<dim>(
        FE_DGQ<dim>(0), 1, FESystem<dim>(FE_BDMVertex<dim>(), 2), 1),
      1 + dim);
    check_corner_blocks(FESystem<dim>(FE_SimplexDGP<dim>(1), 1, in_system, 1),
                        1);
  }

  TEST(Elements, CornerBlocksMakeUpTheVertexRuleMassMatrix)
  {
    check_vertex_fe_values<2>();
    check_vertex_fe_values<3>();
  }

  template <int dim>
  void
  check_node_blocks(const FE_BDMVertex<dim> &fe)
  {
    const auto mesh =
      serial_triangulation(randomly_rotated(rough_box<dim>(2, type_of(fe))));
    const Tensor<2, dim>             K = Random(1).permeability<dim>();
    const FEValuesExtractors::Vector u(0);
    NodalFEValues<dim>               nodes(straight(fe), fe);
    FEValues<dim>                    plain(straight(fe),
                        fe,
                        QNodal<dim>(order_of(fe), fe.reference_cell()),
                        update_values | update_JxW_values);
    for (const auto &cell : {mesh->begin_active(), mesh->last_active()})
      {
        nodes.reinit(cell);
        plain.reinit(cell);
        double volume = 0, largest = 0;
        for (const unsigned int n : nodes.node_indices())
          {
            volume += nodes.weight(n);
            const Tensor<2, dim> block = nodes.mass_block(n, symmetrize(K));
            for (const unsigned int i : plain.dof_indices())
              if (const unsigned int a =
                    std::find(nodes.dofs(n).begin(), nodes.dofs(n).end(), i) -
                    nodes.dofs(n).begin();
                  a == dim)
                largest = std::max(largest, plain[u].value(i, n).norm());
              else
                for (unsigned int b = 0; b < dim; ++b)
                  largest =
                    std::max(largest,
                             std::abs(block[a][b] -
                                      plain[u].value(i, n) * K *
                                        plain[u].value(nodes.dofs(n)[b], n) *
                                        plain.JxW(n)));
          }
        EXPECT_LT(largest, 1e-11);
        EXPECT_NEAR(volume, cell->measure(), 1e-13);
      }
  }

  TEST(Elements, EveryDegreeIsNodalAndCommutesWithTheDivergence)
  {
    const auto check = [](const auto &fe) {
      SCOPED_TRACE(fe.get_name());
      check_node_blocks(fe);
      // Beyond these degrees, round-off in the derivatives reaches 3e-12.
      if (order_of(fe) <= (fe.n_components() == 2 ? 6 : 4))
        check_commuting_divergence(fe);
      if (type_of(fe) == CellType::hypercube && fe.n_dofs_per_cell() < 200)
        check_node_matrix(fe);
    };
    for (unsigned int k = 2; k <= (is_debug ? 3 : 8); ++k)
      check(FE_BDMVertex<2>(k));
    for (unsigned int k = 2; k <= (is_debug ? 2 : 5); ++k)
      check(FE_BDMVertex<3>(k));
    check(FE_BDMVertex<2>(2, ReferenceCells::Triangle));
    check(FE_BDMVertex<3>(2, ReferenceCells::Tetrahedron));
  }

  TEST(Elements, TheRuleOfEggerAndRaduIsExactToDegreeTwo)
  {
    const QNodal<3> rule(2, ReferenceCells::Tetrahedron);
    double          square = 0, product = 0;
    for (unsigned int q = 0; q < rule.size(); ++q)
      {
        square += rule.weight(q) * rule.point(q)[0] * rule.point(q)[0];
        product += rule.weight(q) * rule.point(q)[1] * rule.point(q)[2];
      }
    EXPECT_NEAR(square, 1. / 60, 1e-16);
    EXPECT_NEAR(product, 1. / 120, 1e-16);
    EXPECT_NEAR(QNodal<2>(2, ReferenceCells::Triangle).weight(3), 0.375, 1e-16);
  }

  TEST(Elements, UnsupportedCasesAreRefused)
  {
    EXPECT_REFUSED(FE_BDMVertex<3>{ReferenceCells::Wedge},
                   "wedges and pyramids");
    EXPECT_REFUSED(QVertex<3>{ReferenceCells::Pyramid}, "wedges and pyramids");

    EXPECT_REFUSED(FE_BDMVertex<2>{0}, "between 1 and 8");
    EXPECT_REFUSED(FE_BDMVertex<3>{6}, "between 1 and 5");
    EXPECT_REFUSED(FE_SimplexRaviartThomas<3>{4}, "between 0 and 3");
    EXPECT_REFUSED(VertexFEValues<2>(MappingQ<2>(1), FE_BDMVertex<2>(2)),
                   "use NodalFEValues");

    const FE_BDMVertex<2> fe, triangle(ReferenceCells::Triangle);
    EXPECT_REFUSED(fe.requires_update_flags(update_3rd_derivatives),
                   "third derivatives");
    EXPECT_REFUSED(triangle.get_prolongation_matrix(0),
                   "SignedSolutionTransfer");
    EXPECT_REFUSED(FETools::compute_node_matrix(triangle),
                   "dealflux::interpolate");
    EXPECT_REFUSED(
      VertexFEValues<2>(straight(triangle), FE_SimplexRaviartThomas<2>()),
      "needs FE_BDMVertex");
    EXPECT_REFUSED(VertexFEValues<2>(straight(fe), FESystem<2>(fe, 1), 1),
                   "component 1");
  }
} // namespace
