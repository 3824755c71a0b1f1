// Random fields are continuous in the sense of their element, on any mesh.

#include <deal.II/base/qprojector.h>
#include <deal.II/fe/fe_raviart_thomas.h>
#include <deal.II/fe/mapping_q.h>

#include "support/element_support.h"

namespace
{
  template <int dim>
  using DoFCell = typename DoFHandler<dim>::active_cell_iterator;

  /**
   * Compare FEFaceValues on a face of @p cell with FEValues on @p other, at the
   * same points less @p offset. Returns the face integral of a scalar's jump.
   */
  template <int dim>
  double
  compare_across(const DoFCell<dim>   &cell,
                 const unsigned int    f,
                 const DoFCell<dim>   &other,
                 const Vector<double> &field,
                 const Tensor<1, dim> &offset = {})
  {
    const FiniteElement<dim> &fe = cell->get_fe();
    FEFaceValues<dim>         values(straight(fe),
                             fe,
                             face_rule(fe, 2),
                             update_values | update_quadrature_points |
                               update_normal_vectors | update_JxW_values);
    values.reinit(cell, f);
    std::vector<Vector<double>> here(values.n_quadrature_points,
                                     Vector<double>(fe.n_components()));
    values.get_function_values(field, here);

    std::vector<Point<dim>> points = values.get_quadrature_points();
    for (Point<dim> &x : points)
      x -= offset;
    const auto there = values_at<dim>(other, field, points);

    double integral = 0;
    for (const unsigned int q : values.quadrature_point_indices())
      {
        Tensor<1, dim> jump = there[q];
        for (unsigned int c = 0;
             c < std::min<unsigned int>(dim, fe.n_components());
             ++c)
          jump[c] -= here[q][c];
        if (fe.n_components() > 1)
          EXPECT_NEAR(jump * values.normal_vector(q), 0, 1e-10);
        else
          integral += jump[0] * values.JxW(q);
      }
    return integral;
  }

  template <int dim>
  void
  expect_continuity(const DoFHandler<dim> &dof_handler, const bool on_fine_side)
  {
    AffineConstraints<double> constraints;
    if (on_fine_side && dof_handler.get_fe(0).n_components() > 1)
      DoFTools::make_hanging_node_constraints(dof_handler, constraints);
    else if (on_fine_side)
      dealflux::make_hanging_node_constraints(dof_handler, constraints);
    else
      make_continuity_constraints(dof_handler, constraints);
    constraints.close();
    const Vector<double> field =
      random_vector(dof_handler.n_dofs(), constraints);

    // From the fine side, summed over each face of the other cell.
    std::map<std::pair<CellId, unsigned int>, double> jumps;
    for (const auto &cell : dof_handler.active_cell_iterators())
      for (const unsigned int f : cell->face_indices())
        if (!cell->at_boundary(f) && !cell->face(f)->has_children())
          jumps[{cell->neighbor(f)->id(),
                 cell->reference_cell().is_simplex() ?
                   face_of_neighbor<dim>(cell, f) :
                   cell->neighbor_face_no(f)}] +=
            compare_across<dim>(cell, f, cell->neighbor(f), field);
    EXPECT_FALSE(jumps.empty());
    for (const auto &entry : jumps)
      EXPECT_NEAR(entry.second, 0, 1e-11);
  }

  template <int dim>
  CoarseMesh<dim>
  two_cells(const CellType type)
  {
    std::array<unsigned int, dim> counts{};
    counts.fill(1);
    counts[0]            = type == CellType::simplex ? 1 : 2;
    CoarseMesh<dim> mesh = sheared(
      make_box<dim>(counts, make_unit_box<dim>(1).vertices.back(), type));
    mesh.cells.resize(2);
    dealflux::internal::remove_unused_vertices(mesh);
    // Flat faces, but no parallelograms.
    if (dim == 2)
      mesh.vertices[0] += 0.1 * Random(1).vector<dim>();
    return mesh;
  }

  template <int dim>
  void
  check_all_orientations(const FiniteElement<dim> &fe,
                         const unsigned int        stride = 1)
  {
    const bool is_simplex = type_of(fe) == CellType::simplex;
    const auto orders     = rotations<dim>(is_simplex);
    EXPECT_EQ(orders.size(),
              is_simplex ? (dim == 2 ? 3 : 12) : (dim == 2 ? 4 : 24));
    for (unsigned int i = 0; i < orders.size(); i += stride)
      for (const int refined : {-1, 0, 1})
        {
          // deal.II has no hanging faces on tetrahedra.
          if (refined >= 0 && dim == 3 && is_simplex)
            continue;
          CoarseMesh<dim> coarse = two_cells<dim>(type_of(fe));
          rotate<dim>(coarse.cells[1], orders[i]);
          auto mesh = serial_triangulation(coarse);
          if (refined >= 0 && dim == 2 && !is_simplex &&
              !mesh->begin()->neighbor(1)->face_orientation(
                mesh->begin()->neighbor_face_no(1)))
            {
              // Nor can it refine a reversed edge, so turn the first cell too.
              rotate<dim>(coarse.cells[0], {3, 2, 1, 0});
              mesh = serial_triangulation(coarse);
            }
          if (refined >= 0)
            {
              std::next(mesh->begin_active(), refined)->set_refine_flag();
              mesh->execute_coarsening_and_refinement();
            }

          DoFHandler<dim> dof_handler(*mesh);
          dof_handler.distribute_dofs(fe);
          expect_continuity(dof_handler, false);
          if (refined >= 0 && fe.n_dofs_per_face() > 0)
            expect_continuity(dof_handler, true);
        }
  }

  TEST(Continuity, InEveryOrientationOfTwoCells)
  {
    FOR_EACH_ELEMENT(check_all_orientations);
  }

  TEST(Continuity, AtHighDegrees)
  {
    check_all_orientations(FE_BDMVertex<2>(6));
    if (is_debug)
      return;
    check_all_orientations(FE_SimplexRaviartThomas<2>(2));
    check_all_orientations(FE_SimplexRaviartThomas<3>(1));
    check_all_orientations(FE_SimplexRaviartThomas<3>(3), 5);
    check_all_orientations(FE_BDMVertex<3>(3), 5);
    check_all_orientations(FE_BDMVertex<3>(4), 13);
  }

  TEST(Continuity, WithDoFsInTheCells)
  {
    for_each_element([](const auto &fe) { check_all_orientations(fe); },
                     DoFPlacement::cell);
  }

  template <int dim>
  void
  check_anisotropic_faces(const FiniteElement<dim> &fe)
  {
    if (type_of(fe) == CellType::simplex)
      return;
    for (unsigned int seed = 0; seed < 6; ++seed)
      {
        const auto mesh = serial_triangulation(
          randomly_rotated(sheared(make_unit_box<dim>(2)), seed));
        std::mt19937 engine(seed);
        for (unsigned int pass = 0; pass < 2; ++pass)
          {
            for (const auto &cell : mesh->active_cell_iterators())
              if (engine() % 3 == 0)
                cell->set_refine_flag(RefinementCase<dim>(
                  std::uint8_t(1 + engine() % ((1U << dim) - 1))));
            mesh->execute_coarsening_and_refinement();
          }
        DoFHandler<dim> dof_handler(*mesh);
        dof_handler.distribute_dofs(fe);
        expect_continuity(dof_handler, false);

        // The constraints must not take more than continuity asks for.
        AffineConstraints<double> constraints;
        make_continuity_constraints(dof_handler, constraints);
        constraints.close();
        Vector<double> field(dof_handler.n_dofs());
        interpolate(straight(fe), dof_handler, InSpace<dim>(fe), field);
        constraints.distribute(field);
        expect_field_equals(dof_handler, field, InSpace<dim>(fe));
      }
  }

  TEST(Continuity, UnderAnisotropicRefinement)
  {
    FOR_EACH_ELEMENT(check_anisotropic_faces);
  }

  template <int dim>
  void
  check_round_domains(const FiniteElement<dim> &fe)
  {
    for (const bool is_ball : {true, false})
      {
        Triangulation<dim> round, mesh;
        if (is_ball)
          GridGenerator::hyper_ball(round);
        else
          GridGenerator::hyper_shell(round, Point<dim>(), 0.5, 1., 6);
        if (type_of(fe) == CellType::simplex)
          GridGenerator::convert_hypercube_to_simplex_mesh(round, mesh);
        else
          GridGenerator::flatten_triangulation(round, mesh);
        mesh.set_all_manifold_ids(numbers::flat_manifold_id);
        if (dim == 2 ||
            (type_of(fe) == CellType::hypercube && fe.n_components() > 1))
          refine_randomly(mesh, 1, 2);

        DoFHandler<dim> dof_handler(mesh);
        dof_handler.distribute_dofs(fe);
        expect_continuity(dof_handler, false);
      }
  }

  TEST(Continuity, OnBallsAndShells)
  {
    FOR_EACH_ELEMENT(check_round_domains);
  }

  /** On a face, the shape functions are those that FEValues has there. */
  template <int dim>
  void
  expect_values_of_cell(const FEValuesBase<dim> &on_face)
  {
    std::vector<Point<dim>> unit_points;
    for (const Point<dim> &x : on_face.get_quadrature_points())
      unit_points.push_back(on_face.get_mapping().transform_real_to_unit_cell(
        on_face.get_cell(), x));
    FEValues<dim> inside(on_face.get_mapping(),
                         on_face.get_fe(),
                         Quadrature<dim>(unit_points),
                         update_values | update_gradients);
    inside.reinit(on_face.get_cell());
    const FEValuesExtractors::Vector u(0);
    const double                     h = on_face.get_cell()->diameter(),
                 tolerance             = 1e-7 * std::pow(h, 1 - dim);
    for (const unsigned int i : inside.dof_indices())
      for (const unsigned int q : inside.quadrature_point_indices())
        {
          EXPECT_LT((on_face[u].value(i, q) - inside[u].value(i, q)).norm(),
                    tolerance);
          EXPECT_LT(
            (on_face[u].gradient(i, q) - inside[u].gradient(i, q)).norm(),
            tolerance / h);
          EXPECT_NEAR(on_face[u].divergence(i, q),
                      inside[u].divergence(i, q),
                      tolerance / h);
        }
  }

  template <int dim>
  void
  check_curved_faces_and_subfaces()
  {
    Triangulation<dim> mesh;
    GridGenerator::hyper_shell(mesh, Point<dim>(), 0.5, 1., 6);
    const FE_BDMVertex<dim> fe;
    DoFHandler<dim>         dof_handler(mesh);
    // Sub-faces are parts of their parents under a straight mapping only.
    for (const unsigned int degree : {3, 1})
      {
        if (degree == 1)
          {
            mesh.set_all_manifold_ids(numbers::flat_manifold_id);
            refine_randomly(mesh, 1, 2);
          }
        dof_handler.distribute_dofs(fe);
        AffineConstraints<double> constraints;
        DoFTools::make_hanging_node_constraints(dof_handler, constraints);
        constraints.close();
        EXPECT_EQ(constraints.n_constraints() > 0, degree == 1);
        const Vector<double> field =
          random_vector(dof_handler.n_dofs(), constraints);

        const MappingQ<dim> mapping(degree);
        const UpdateFlags   flags = update_values | update_gradients |
                                  update_normal_vectors |
                                  update_quadrature_points;
        FEFaceValues<dim> here(mapping, fe, face_rule(fe), flags),
          on_face(mapping, fe, face_rule(fe), flags);
        FESubfaceValues<dim> on_subface(mapping, fe, face_rule(fe), flags);
        for (const auto &cell : dof_handler.active_cell_iterators())
          for (const unsigned int f : cell->face_indices())
            if (!cell->at_boundary(f) && cell->neighbor(f)->is_active())
              {
                const bool hangs = cell->neighbor_is_coarser(f);
                here.reinit(cell, f);
                if (hangs)
                  on_subface.reinit(
                    cell->neighbor(f),
                    cell->neighbor_of_coarser_neighbor(f).first,
                    cell->neighbor_of_coarser_neighbor(f).second);
                else
                  on_face.reinit(cell->neighbor(f),
                                 cell->neighbor_of_neighbor(f));

                const FEValuesExtractors::Vector u(0);
                std::vector<Tensor<1, dim>> a(here.n_quadrature_points), b(a);
                here[u].get_function_values(field, a);
                (hangs ? on_subface[u] : on_face[u])
                  .get_function_values(field, b);
                for (const unsigned int q : here.quadrature_point_indices())
                  EXPECT_NEAR((a[q] - b[q]) * here.normal_vector(q), 0, 1e-9);
                if (cell->active_cell_index() % 3 == 0)
                  {
                    if (hangs)
                      expect_values_of_cell(on_subface);
                    else
                      expect_values_of_cell(here);
                  }
              }
      }
  }

  TEST(Continuity, OnCurvedFacesAndSubfaces)
  {
    check_curved_faces_and_subfaces<2>();
    check_curved_faces_and_subfaces<3>();
  }

  TEST(Continuity, SubfacesOfTrianglesThroughFaceValues)
  {
    const auto mesh = serial_triangulation(two_cells<2>(CellType::simplex));
    const FE_BDMVertex<2> fe(ReferenceCells::Triangle);
    mesh->begin_active()->set_refine_flag();
    mesh->execute_coarsening_and_refinement();
    const auto coarse = mesh->begin_active(0);
    for (const unsigned int child : {0, 1})
      {
        FEFaceValues<2> values(straight(fe),
                               fe,
                               QProjector<1>::project_to_child(
                                 ReferenceCells::Line, QGauss<1>(1), child),
                               update_values | update_gradients |
                                 update_quadrature_points);
        values.reinit(coarse, 1);
        EXPECT_LT(values.quadrature_point(0).distance(
                    coarse->face(1)->child(child)->center()),
                  1e-14);
        expect_values_of_cell(values);
      }
  }

  TEST(Continuity, SubfaceValuesOnTriangles)
  {
    if (!dealflux::internal::triangles_have_subface_values)
      GTEST_SKIP();
    const auto mesh = serial_triangulation(
      randomly_rotated(rough_box<2>(3, CellType::simplex)));
    refine_randomly(*mesh, 1, 4);
    const FE_BDMVertex<2> fe(ReferenceCells::Triangle);
    FESubfaceValues<2>    values(straight(fe),
                              fe,
                              face_rule(fe),
                              update_values | update_gradients |
                                update_quadrature_points);
    unsigned int          n_subfaces = 0;
    for (const auto &cell : mesh->active_cell_iterators())
      for (const unsigned int f : cell->face_indices())
        for (unsigned int child = 0; child < cell->face(f)->n_children();
             ++child, ++n_subfaces)
          {
            values.reinit(cell, f, child);
            expect_values_of_cell(values);
          }
    EXPECT_GT(n_subfaces, 10U);
  }

  TEST(Continuity, OnMeshesOfTrianglesAndQuadrilaterals)
  {
    const auto mesh =
      serial_triangulation(randomly_rotated(rough_box<2>(4, CellType::mixed)));
    for (const auto &elements :
         {hp::FECollection<2>(FE_BDMVertex<2>(),
                              FE_BDMVertex<2>(ReferenceCells::Triangle)),
          hp::FECollection<2>(FE_RotatedQ1<2>(), FE_CrouzeixRaviart<2>())})
      {
        DoFHandler<2> dof_handler(*mesh);
        for (const auto &cell : dof_handler.active_cell_iterators())
          cell->set_active_fe_index(cell->reference_cell().is_simplex() ? 1 :
                                                                          0);
        dof_handler.distribute_dofs(elements);
        EXPECT_EQ(dof_handler.n_dofs(),
                  mesh->n_active_faces() * elements[0].n_dofs_per_face());
        expect_continuity(dof_handler, true);
      }
  }

  TEST(Continuity, BesideAStockElementWithoutTheHpInterface)
  {
    const auto mesh =
      serial_triangulation(rough_box<2>(3, CellType::hypercube));
    refine_randomly(*mesh, 1, 1);
    DoFHandler<2> dof_handler(*mesh);
    dof_handler.distribute_dofs(
      FESystem<2>(FE_BDMVertex<2>(), 1, FE_RaviartThomas<2>(0), 1));
    expect_continuity(dof_handler, true);
  }

  template <int dim>
  void
  expect_periodicity(const DoFHandler<dim>     &dof_handler,
                     AffineConstraints<double> &constraints)
  {
    constraints.close();
    const Vector<double> field =
      random_vector(dof_handler.n_dofs(), constraints);
    const Tensor<1, dim> offset = Point<dim>::unit_vector(0);

    std::array<std::vector<std::pair<DoFCell<dim>, unsigned int>>, 2> sides;
    for (const auto &cell : dof_handler.active_cell_iterators())
      for (const unsigned int f : cell->face_indices())
        if (cell->at_boundary(f) && cell->face(f)->boundary_id() < 2)
          sides[cell->face(f)->boundary_id()].emplace_back(cell, f);

    std::map<CellId, double> jumps;
    for (const unsigned int side : {0, 1})
      for (const auto &[cell, f] : sides[side])
        for (const auto &[other, g] : sides[1 - side])
          {
            const Tensor<1, dim> shift = side == 0 ? -offset : offset;
            const auto p = dealflux::internal::CellGeometry<dim>::of(other)
                             .unit_point(cell->face(f)->center() - shift)
                             .value();
            if (other->level() <= cell->level() &&
                other->reference_cell().contains_point(p, 1e-9))
              jumps[other->id()] +=
                compare_across<dim>(cell, f, other, field, shift);
          }
    EXPECT_FALSE(jumps.empty());
    for (const auto &entry : jumps)
      EXPECT_NEAR(entry.second, 0, 1e-11);
  }

  template <int dim>
  void
  check_periodicity(const FiniteElement<dim> &fe)
  {
    const auto mesh = serial_triangulation(
      randomly_rotated(make_unit_box<dim>(2, type_of(fe))));
    if (dim == 2 || type_of(fe) == CellType::hypercube)
      refine_randomly(*mesh, dim == 2 ? 2 : 1, 1);
    DoFHandler<dim> dof_handler(*mesh);
    dof_handler.distribute_dofs(fe);
    AffineConstraints<double> constraints;
    make_continuity_constraints(dof_handler, constraints);
    make_periodicity_constraints<dim>(
      dof_handler, 0, 1, Point<dim>::unit_vector(0), constraints);
    expect_periodicity(dof_handler, constraints);
    EXPECT_REFUSED(
      make_periodicity_constraints<dim>(
        dof_handler, 0, 2, Point<dim>::unit_vector(0), constraints),
      "no periodic partner");
  }

  TEST(Continuity, AcrossPeriodicBoundaries)
  {
    FOR_EACH_ELEMENT(check_periodicity);

    // deal.II's own function, in the case that the manual allows.
    const auto mesh = serial_triangulation(make_unit_box<3>(2));
    mesh->refine_global(1);
    DoFHandler<3> dof_handler(*mesh);
    dof_handler.distribute_dofs(FE_BDMVertex<3>());
    AffineConstraints<double> constraints;
    DoFTools::make_periodicity_constraints(dof_handler, 0, 1, 0, constraints);
    expect_periodicity(dof_handler, constraints);
  }
} // namespace
