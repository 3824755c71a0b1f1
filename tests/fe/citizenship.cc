// The elements in deal.II's own tools, and in our replacements for some.

#include <dealflux/fe/solution_transfer.h>
#include <dealflux/grid/coarse_cells.h>

#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_simplex_p.h>
#include <deal.II/lac/la_parallel_vector.h>
#include <deal.II/numerics/data_out.h>
#include <deal.II/numerics/solution_transfer.h>
#include <deal.II/numerics/vector_tools.h>

#include "support/element_support.h"

namespace
{
  template <int dim>
  std::vector<std::vector<bool>>
  constant_modes(const DoFHandler<dim> &dof_handler)
  {
    const ComponentMask all(dof_handler.get_fe().n_components(), true);
#if DEAL_II_VERSION_GTE(9, 7, 0)
    return DoFTools::extract_constant_modes(dof_handler, all);
#else
    std::vector<std::vector<bool>> modes;
    DoFTools::extract_constant_modes(dof_handler, all, modes);
    return modes;
#endif
  }

  template <int dim>
  void
  check_stock_tools(const FiniteElement<dim> &fe)
  {
    const auto mesh = serial_triangulation(
      randomly_rotated(sheared(make_unit_box<dim>(2, type_of(fe)))));
    DoFHandler<dim> dof_handler(*mesh);
    dof_handler.distribute_dofs(fe);
    const InSpace<dim> function(fe);
    Vector<double> field(dof_handler.n_dofs()), errors(mesh->n_active_cells());

    AffineConstraints<double> none;
    none.close();
    VectorTools::project(
      straight(fe), dof_handler, none, cell_rule(fe), function, field);
    VectorTools::integrate_difference(straight(fe),
                                      dof_handler,
                                      field,
                                      function,
                                      errors,
                                      cell_rule(fe),
                                      VectorTools::L2_norm);
    EXPECT_LT(errors.l2_norm(), 1e-9);

    field = 0;
    interpolate(straight(fe), dof_handler, function, field);
    expect_field_equals(dof_handler, field, function);

    struct Inspected : DataOut<dim>
    {
      using DataOut<dim>::get_patches;
    } out;
    out.add_data_vector(dof_handler, field, "u");
    out.build_patches(straight(fe));
    ASSERT_EQ(out.get_patches().size(), mesh->n_active_cells());
    for (const auto &patch : out.get_patches())
      for (unsigned int v = 0; v < fe.reference_cell().n_vertices(); ++v)
        EXPECT_NEAR(
          patch.data(0, v), function.value(patch.vertices[v], 0), 1e-5);

    const auto modes = constant_modes(dof_handler);
    ASSERT_EQ(modes.size(), fe.n_components());
    if (fe.n_components() == 1)
      {
        std::copy(modes[0].begin(), modes[0].end(), field.begin());
        expect_field_equals(
          dof_handler, field, Functions::ConstantFunction<dim>(1.));
      }
  }

  TEST(Citizenship, ProjectInterpolateAndOutput)
  {
    FOR_EACH_ELEMENT(check_stock_tools);
  }

  template <int dim>
  void
  check_boundary_values(const FiniteElement<dim> &fe)
  {
    const auto mesh = serial_triangulation(
      randomly_rotated(make_unit_box<dim>(2, type_of(fe))));
    DoFHandler<dim> dof_handler(*mesh);
    dof_handler.distribute_dofs(fe);
    const InSpace<dim>        function(fe);
    AffineConstraints<double> constraints;
    interpolate_boundary_values(
      straight(fe), dof_handler, 0, function, constraints);
    interpolate_boundary_values(straight(fe),
                                dof_handler,
                                2,
                                Functions::ConstantFunction<dim>(3.),
                                constraints);
    constraints.close();
    const Vector<double> field =
      random_vector(dof_handler.n_dofs(), constraints);

    for (const auto &cell : dof_handler.active_cell_iterators())
      for (const auto &face : cell->face_iterators())
        if (face->boundary_id() == 0)
          {
            // The mean over the face, by a rule that is exact for it.
            const Quadrature<dim - 1> rule = face_rule(fe, 2);
            double                    mean = 0, area = 0;
            for (unsigned int q = 0; q < rule.size(); ++q)
              {
                Point<dim> x = face->vertex(0);
                for (unsigned int d = 0; d < dim - 1; ++d)
                  x +=
                    rule.point(q)[d] * (face->vertex(d + 1) - face->vertex(0));
                mean += rule.weight(q) * value_at(cell, field, x)[0];
                area += rule.weight(q);
              }
            EXPECT_NEAR(mean / area, function.value(face->center(), 0), 1e-12);
          }
        else if (face->boundary_id() == 2 && fe.n_components() > 1)
          {
            EXPECT_NEAR(value_at(cell, field, face->vertex(0))[1], -3, 1e-12);
          }
  }

  TEST(Citizenship, BoundaryValues)
  {
    FOR_EACH_ELEMENT(check_boundary_values);
  }

  template <int dim>
  void
  check_standard_orientation()
  {
    const auto mesh = serial_triangulation(make_unit_box<dim>(2));
    mesh->refine_global(1);
    const FE_BDMVertex<dim> fe;
    DoFHandler<dim>         dof_handler(*mesh);
    dof_handler.distribute_dofs(fe);
    const InSpace<dim> function(fe);
    Vector<double>     field(dof_handler.n_dofs());
    VectorTools::interpolate(dof_handler, function, field);
    expect_field_equals(dof_handler, field, function);

    const auto          modes = constant_modes(dof_handler);
    std::vector<double> along_x(dim);
    along_x[0] = std::pow(4., dim - 1);
    expect_field_equals(dof_handler,
                        Vector<double>(modes[0].begin(), modes[0].end()),
                        Functions::ConstantFunction<dim>(along_x));

    for (const auto &cell : mesh->active_cell_iterators())
      if (cell->center()[0] < 0.5)
        cell->set_coarsen_flag();
      else if (cell->center()[0] > 0.75)
        cell->set_refine_flag();
    mesh->prepare_coarsening_and_refinement();
    SolutionTransfer<dim> transfer(dof_handler);
    transfer.prepare_for_coarsening_and_refinement(field);
    mesh->execute_coarsening_and_refinement();
    dof_handler.distribute_dofs(fe);
    Vector<double> moved(dof_handler.n_dofs());
#if DEAL_II_VERSION_GTE(9, 7, 0)
    transfer.interpolate(moved);
#else
    transfer.interpolate(field, moved);
#endif
    EXPECT_EQ(mesh->begin_active()->level(), 0);
    expect_field_equals(dof_handler, moved, function);
  }

  TEST(Citizenship, StockInterpolationAndTransferInTheStandardOrientation)
  {
    check_standard_orientation<2>();
    check_standard_orientation<3>();
  }

  using ParallelVector = LinearAlgebra::distributed::Vector<double>;

  template <int dim>
  ParallelVector
  make_vector(const DoFHandler<dim> &dof_handler)
  {
    return {
      dof_handler.locally_owned_dofs(),
      DoFTools::extract_locally_relevant_dofs(dof_handler),
      dealflux::internal::communicator_of(dof_handler.get_triangulation())};
  }

  template <int dim>
  void
  transfer_through(Triangulation<dim> &mesh,
                   DoFHandler<dim>    &dof_handler,
                   ParallelVector     &field,
                   const bool          coarsen)
  {
    for (const auto &cell : mesh.active_cell_iterators())
      if (!cell->is_artificial() && coarsen)
        cell->set_coarsen_flag();
      else if (!cell->is_artificial())
        cell->set_refine_flag();
    field.update_ghost_values();
    const auto                  fe = dof_handler.get_fe().clone();
    SignedSolutionTransfer<dim> transfer(mesh, dof_handler, field);
    mesh.execute_coarsening_and_refinement();
    dof_handler.distribute_dofs(*fe);
    field.reinit(make_vector(dof_handler));
    transfer.interpolate(field);
    field.update_ghost_values();
  }

  /** The integrals of y times the first component, and of the square. */
  template <int dim>
  std::array<double, 2>
  moments(const DoFHandler<dim> &dof_handler, const ParallelVector &field)
  {
    const FiniteElement<dim>   &fe = dof_handler.get_fe();
    FEValues<dim>               values(straight(fe),
                         fe,
                         cell_rule(fe, 4),
                         update_values | update_quadrature_points |
                           update_JxW_values);
    std::vector<Vector<double>> at_points(values.n_quadrature_points,
                                          Vector<double>(fe.n_components()));
    std::array<double, 2>       sums{};
    for (const auto &cell : dof_handler.active_cell_iterators())
      if (cell->is_locally_owned())
        {
          values.reinit(cell);
          values.get_function_values(field, at_points);
          for (const unsigned int q : values.quadrature_point_indices())
            {
              sums[0] +=
                at_points[q][0] * values.quadrature_point(q)[1] * values.JxW(q);
              sums[1] += at_points[q].norm_sqr() * values.JxW(q);
            }
        }
    return {Utilities::MPI::sum(sums[0], MPI_COMM_WORLD),
            Utilities::MPI::sum(sums[1], MPI_COMM_WORLD)};
  }

  template <int dim>
  void
  check_signed_transfer(const FiniteElement<dim> &fe)
  {
    // p4est needs the edges of hexahedra to agree.
    std::unique_ptr<Triangulation<dim>> mesh;
    if (n_ranks() > 1 && type_of(fe) == CellType::hypercube)
      mesh = make_triangulation(sheared(make_unit_box<dim>(2)), MPI_COMM_WORLD);
    else
      mesh = make_triangulation(
        randomly_rotated(sheared(make_unit_box<dim>(2, type_of(fe)))),
        MPI_COMM_WORLD,
        n_ranks() > 1 ? MeshUse::refinable : MeshUse::fixed);
    DoFHandler<dim> dof_handler(*mesh);
    dof_handler.distribute_dofs(fe);
    ParallelVector field = make_vector(dof_handler);

    if (fe.n_components() == 1)
      {
        interpolate(straight(fe), dof_handler, InSpace<dim>(fe), field);
        for (const bool coarsen : {false, true})
          if (!coarsen || type_of(fe) == CellType::hypercube)
            {
              transfer_through(*mesh, dof_handler, field, coarsen);
              expect_field_equals(dof_handler, field, InSpace<dim>(fe));
            }
        return;
      }

    Random random(1);
    for (double &entry : field)
      entry = random();
    field.update_ghost_values();
    const auto before = moments(dof_handler, field);
    for (const bool coarsen : {false, true})
      if (!coarsen || type_of(fe) == CellType::hypercube)
        {
          transfer_through(*mesh, dof_handler, field, coarsen);
          EXPECT_NEAR(moments(dof_handler, field)[0], before[0], 1e-11);
          EXPECT_NEAR(
            moments(dof_handler, field)[1], before[1], 1e-11 * before[1]);
        }
  }

  TEST(Transfer, RefiningKeepsTheFieldAndCoarseningUndoesIt)
  {
    FOR_EACH_ELEMENT(check_signed_transfer);
    check_signed_transfer(FESystem<3>(FE_BDMVertex<3>(), 1, FE_DGQ<3>(1), 1));
    if (dealflux::internal::fe_system_takes_tetrahedra)
      check_signed_transfer(
        FESystem<3>(FE_SimplexRaviartThomas<3>(), 1, FE_SimplexDGP<3>(1), 1));
  }

  TEST(Transfer, ASharedMeshNeedsFlagsOnOwnedCellsOnly)
  {
    using Shared = parallel::shared::Triangulation<2>;
    Shared mesh(MPI_COMM_WORLD, Shared::none, false, Shared::partition_zorder);
    GridGenerator::subdivided_hyper_cube(mesh, 3);
    mesh.refine_global(1);
    const FE_BDMVertex<2> fe;
    DoFHandler<2>         dof_handler(mesh);
    dof_handler.distribute_dofs(fe);
    ParallelVector field = make_vector(dof_handler);
    interpolate(straight(fe), dof_handler, InSpace<2>(fe), field);
    field.update_ghost_values();

    for (const auto &cell : owned_cells(mesh))
      if (cell->center()[0] < 1. / 3)
        cell->set_coarsen_flag();
      else if (cell->center()[0] > 2. / 3)
        cell->set_refine_flag();
    SignedSolutionTransfer<2> transfer(mesh, dof_handler, field);
    mesh.execute_coarsening_and_refinement();
    dof_handler.distribute_dofs(fe);
    field.reinit(make_vector(dof_handler));
    transfer.interpolate(field);
    field.update_ghost_values();
    EXPECT_EQ(mesh.n_active_cells(), 3U + 12 + 48);
    expect_field_equals(dof_handler, field, InSpace<2>(fe));
  }

  TEST(Transfer, CoarseningKeepsTheFluxThroughFaces)
  {
    const auto mesh =
      make_triangulation(rough_box<2>(3, CellType::hypercube), MPI_COMM_WORLD);
    const FE_BDMVertex<2> fe;
    mesh->refine_global(1);
    DoFHandler<2> dof_handler(*mesh);
    dof_handler.distribute_dofs(fe);
    ParallelVector field = make_vector(dof_handler);
    Random         random(1);
    for (double &entry : field)
      entry = random();
    field.update_ghost_values();

    const auto coarse_face_fluxes = [&] {
      std::vector<double>       fluxes(4 * mesh->n_cells(0));
      FEFaceValues<2>           values(fe,
                             face_rule(fe),
                             update_values | update_normal_vectors |
                               update_JxW_values);
      std::vector<Tensor<1, 2>> u(values.n_quadrature_points);
      for (const auto &cell : dof_handler.active_cell_iterators())
        for (const unsigned int f : cell->face_indices())
          if (cell->is_locally_owned() &&
              (cell->level() == 0 || cell->at_boundary(f) ||
               cell->neighbor(f)->parent() != cell->parent()))
            {
              values.reinit(cell, f);
              values[FEValuesExtractors::Vector(0)].get_function_values(field,
                                                                        u);
              for (const unsigned int q : values.quadrature_point_indices())
                fluxes[4 * coarse_cell_number<2>(cell) + f] +=
                  u[q] * values.normal_vector(q) * values.JxW(q);
            }
      Utilities::MPI::sum(fluxes, MPI_COMM_WORLD, fluxes);
      return fluxes;
    };
    const std::vector<double> before = coarse_face_fluxes();
    transfer_through(*mesh, dof_handler, field, true);
    EXPECT_EQ(mesh->n_global_active_cells(), 9U);
    const std::vector<double> after = coarse_face_fluxes();
    for (unsigned int i = 0; i < before.size(); ++i)
      EXPECT_NEAR(after[i], before[i], 1e-13);
  }
} // namespace
