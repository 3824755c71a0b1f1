// The reductions on all ranks against the whole saddle point system on one.

#include <deal.II/distributed/tria.h>
#include <deal.II/fe/fe_dg_vector.h>
#include <deal.II/fe/mapping_q.h>
#include <deal.II/grid/manifold_lib.h>

#include "elimination/mixed_problem.h"

namespace
{
  template <int dim>
  using MeshMaker =
    std::function<std::unique_ptr<Triangulation<dim>>(const MPI_Comm)>;

  template <int dim>
  MeshMaker<dim>
  from(const CoarseMesh<dim> &mesh)
  {
    return [mesh](const MPI_Comm communicator) {
      return spread_mesh(mesh, communicator);
    };
  }

  template <int dim>
  void
  expect_unreduced(const MeshMaker<dim>                           &make_mesh,
                   const hp::FECollection<dim>                    &elements,
                   const Reduction                                 reduction,
                   const std::function<void(MixedProblem<dim> &)> &prepare)
  {
    SCOPED_TRACE(elements[0].get_name() + (reduction == Reduction::vertex ?
                                             " at vertices" :
                                             " hybridised"));
    MixedProblem<dim> spread(make_mesh(MPI_COMM_WORLD), elements, reduction),
      whole(make_mesh(MPI_COMM_SELF), elements, reduction);
    prepare(spread);
    prepare(whole);
    spread.solve();
    expect_same_dofs(spread.dof_handler,
                     spread.solution,
                     whole.dof_handler,
                     whole.unreduced_solution());
  }

  /** Symmetric with either sign, and random; each with given fluxes on one
   * side. */
  template <int dim>
  void
  expect_unreduced_for_all_forms(const MeshMaker<dim>     &make_mesh,
                                 const FiniteElement<dim> &fe,
                                 const Reduction           reduction)
  {
    for (const unsigned int form : {0, 1, 2})
      if (form == 2 || (!is_debug && fe.n_dofs_per_cell() < 60))
        expect_unreduced<dim>(make_mesh,
                              hp::FECollection<dim>(fe),
                              reduction,
                              [&](MixedProblem<dim> &problem) {
                                problem.sign      = form == 0 ? -1 : 1;
                                problem.is_random = form == 2;
                                problem.boundary_pressure =
                                  [](const Point<dim> &x) {
                                    return x[0] * x[1];
                                  };
                                problem.give_fluxes(1, 0.3);
                              });
  }

  template <int dim>
  void
  check_higher_degrees()
  {
    for (const CellType type : {CellType::hypercube, CellType::simplex})
      for (const Reduction reduction : {Reduction::vertex, Reduction::hybrid})
        expect_unreduced_for_all_forms(
          from(randomly_rotated(rough_box<dim>(dim == 2 ? 4 : 2, type))),
          *vertex_pair<dim>(type,
                            dim == 2 && type == CellType::hypercube ? 3 : 2),
          reduction);
  }

  TEST(Reductions, OurElementsOfHigherDegree)
  {
    check_higher_degrees<2>();
    if (!is_debug)
      check_higher_degrees<3>();
  }

  template <int dim>
  void
  check_stock_elements()
  {
    const auto mesh =
      from(rough_box<dim>(dim == 2 ? 4 : 2, CellType::hypercube));
    // deal.II takes long to make the higher degrees in 3D.
    const unsigned int highest = is_debug                   ? 3 - dim :
                                 dim == 2 || n_ranks() == 1 ? 3 :
                                                              1;
    for (unsigned int k = 0; k <= highest; ++k)
      {
        expect_unreduced_for_all_forms(
          mesh, raviart_thomas_pair<dim>(k), Reduction::hybrid);
        expect_unreduced_for_all_forms(
          mesh,
          FESystem<dim>(FE_RaviartThomasNodal<dim>(k), 1, FE_DGQ<dim>(k), 1),
          Reduction::hybrid);
        if (k > 0)
          expect_unreduced_for_all_forms(
            mesh,
            FESystem<dim>(FE_BDM<dim>(k), 1, FE_DGP<dim>(k - 1), 1),
            Reduction::hybrid);
      }
  }

  TEST(Reductions, StockElementsIn2D)
  {
    check_stock_elements<2>();
  }

  TEST(Reductions, StockElementsIn3D)
  {
    check_stock_elements<3>();
  }

  template <int dim>
  void
  check_our_elements()
  {
    for (const CellType type : {CellType::hypercube, CellType::simplex})
      {
        const auto mesh =
          from(randomly_rotated(rough_box<dim>(dim == 2 ? 5 : 2, type)));
        for (const Reduction reduction : {Reduction::hybrid, Reduction::vertex})
          expect_unreduced_for_all_forms(
            mesh, *vertex_pair<dim>(type), reduction);
        if (type == CellType::simplex)
          expect_unreduced_for_all_forms(
            mesh,
            *with_pressure(
              FE_SimplexRaviartThomas<dim>(placement_for<dim>(type))),
            Reduction::hybrid);
      }
  }

  TEST(Reductions, OurElementsOnTurnedCells)
  {
    check_our_elements<2>();
    check_our_elements<3>();
  }

  TEST(Reductions, TrianglesBesideQuadrilaterals)
  {
    const hp::FECollection<2> elements(*vertex_pair<2>(),
                                       *vertex_pair<2>(CellType::simplex));
    for (const Reduction reduction : {Reduction::hybrid, Reduction::vertex})
      expect_unreduced<2>(
        from(rough_box<2>(4, CellType::mixed)),
        elements,
        reduction,
        [](MixedProblem<2> &problem) { problem.is_random = true; });
  }

  /** Whether a random field has no jump in its normal component. */
  bool
  is_conforming(const FiniteElement<3> &fe, const CoarseMesh<3> &mesh)
  {
    const MixedProblem<3> problem(
      from(mesh)(MPI_COMM_SELF), fe, Reduction::hybrid);
    Vector<double> field(problem.dof_handler.n_dofs());
    std::generate(field.begin(), field.end(), Random(1));
    for (const auto &cell : problem.dof_handler.active_cell_iterators())
      for (const unsigned int f : cell->face_indices())
        if (!cell->at_boundary(f))
          {
            const Point<3>     corner = cell->face(f)->vertex(0);
            const Tensor<1, 3> a      = cell->face(f)->vertex(1) - corner,
                               b      = cell->face(f)->vertex(2) - corner;
            const Point<3>     x      = corner + 0.2 * a + 0.4 * b;
            const Tensor<1, 3> jump   = value_at<3>(cell, field, x) -
                                      value_at<3>(cell->neighbor(f), field, x);
            if (std::abs(jump * cross_product_3d(a, b)) > 1e-8)
              return false;
          }
    return true;
  }

  TEST(Reductions, StockElementsOnTurnedHexahedra)
  {
    const CoarseMesh<3> straight_box = sheared(make_unit_box<3>(2)),
                        turned       = randomly_rotated(straight_box);
    for (unsigned int k = 0; k <= (is_debug ? 0 : 1); ++k)
      {
        expect_unreduced_for_all_forms(
          from(turned), raviart_thomas_pair<3>(k), Reduction::hybrid);
        const FESystem<3> nodal(
          FE_RaviartThomasNodal<3>(k), 1, FE_DGQ<3>(k), 1);
        if (is_conforming(nodal, turned))
          expect_unreduced_for_all_forms(
            from(turned), nodal, Reduction::hybrid);
        else
          EXPECT_REFUSED(MixedProblem<3>(from(turned)(MPI_COMM_WORLD),
                                         nodal,
                                         Reduction::hybrid)
                           .make_system(),
                         "FE_DGRaviartThomas");
      }
    if (is_debug)
      return;

    // FE_BDM has no DoF vector there, and FE_DGBDM must give what it gives on
    // the straight mesh.
    const FESystem<3> stock(FE_BDM<3>(1), 1, FE_DGP<3>(0), 1);
    EXPECT_TRUE(is_conforming(stock, straight_box));
    EXPECT_FALSE(is_conforming(stock, turned));
    EXPECT_REFUSED(
      MixedProblem<3>(from(turned)(MPI_COMM_WORLD), stock, Reduction::hybrid)
        .make_system(),
      "FE_DGBDM");
    const auto expect_broken_equals = [&](const FESystem<3> &fe,
                                          const FESystem<3> &conforming) {
      MixedProblem<3> broken(
        from(turned)(MPI_COMM_WORLD), fe, Reduction::hybrid),
        whole(from(straight_box)(MPI_COMM_SELF), conforming, Reduction::hybrid);
      broken.solve();
      const Vector<double> expected = whole.unreduced_solution();
      for (const auto &cell : broken.dof_handler.active_cell_iterators())
        for (const auto &twin : whole.dof_handler.active_cell_iterators())
          if (const Point<3> x = (cell->center() + 2 * twin->vertex(0)) / 3;
              cell->is_locally_owned() && cell->id() == twin->id())
            {
              const Tensor<1, 3> u = value_at<3>(twin, expected, x);
              EXPECT_LT((value_at<3>(cell, broken.solution, x) - u).norm(),
                        1e-10 * u.norm());
            }
    };
    expect_broken_equals(FESystem<3>(FE_DGBDM<3>(1), 1, FE_DGP<3>(0), 1),
                         stock);
    expect_broken_equals(
      FESystem<3>(FE_DGRaviartThomas<3>(1), 1, FE_DGQ<3>(1), 1),
      raviart_thomas_pair<3>(1));
  }

  TEST(Reductions, CurvedCells)
  {
    const MeshMaker<2> disc = [](const MPI_Comm communicator) {
      auto mesh =
        std::make_unique<parallel::distributed::Triangulation<2>>(communicator);
      GridGenerator::hyper_ball(*mesh);
      mesh->refine_global(1);
      return mesh;
    };
    const auto prepare = [](MixedProblem<2> &problem) {
      problem.mapping   = std::make_shared<MappingQ<2>>(3);
      problem.is_random = true;
    };
    for (const Reduction reduction : {Reduction::hybrid, Reduction::vertex})
      expect_unreduced<2>(
        disc, hp::FECollection<2>(*vertex_pair<2>()), reduction, prepare);
    for (unsigned int k = 0; k < 3; ++k)
      expect_unreduced<2>(disc,
                          hp::FECollection<2>(raviart_thomas_pair<2>(k)),
                          Reduction::hybrid,
                          prepare);
  }

  template <int dim>
  void
  check_periodicity()
  {
    const MeshMaker<dim> ring = [](const MPI_Comm communicator) {
      auto mesh = make_triangulation(make_unit_box<dim>(2), communicator);
      std::vector<
        GridTools::PeriodicFacePair<typename Triangulation<dim>::cell_iterator>>
        pairs;
      GridTools::collect_periodic_faces(*mesh, 0, 1, 0, pairs);
      mesh->add_periodicity(pairs);
      mesh->refine_global(3 - dim);
      return mesh;
    };
    for (const Reduction reduction : {Reduction::hybrid, Reduction::vertex})
      expect_unreduced<dim>(ring,
                            hp::FECollection<dim>(*vertex_pair<dim>()),
                            reduction,
                            [](MixedProblem<dim> &problem) {
                              dealflux::make_periodicity_constraints<dim>(
                                problem.dof_handler,
                                0,
                                1,
                                Point<dim>::unit_vector(0),
                                problem.constraints);
                              problem.give_fluxes(2, 1);
                            });
    expect_unreduced<dim>(
      ring,
      hp::FECollection<dim>(raviart_thomas_pair<dim>(3 - dim)),
      Reduction::hybrid,
      [](MixedProblem<dim> &problem) {
        DoFTools::make_periodicity_constraints(
          problem.dof_handler, 0, 1, 0, problem.constraints);
      });
  }

  TEST(Reductions, PeriodicSides)
  {
    check_periodicity<2>();
    check_periodicity<3>();
  }

  void
  check_closed_box(const FiniteElement<2> &fe, const Reduction reduction)
  {
    SCOPED_TRACE(fe.get_name());
    const auto      mesh = from(make_unit_box<2>(6));
    MixedProblem<2> spread(mesh(MPI_COMM_WORLD), fe, reduction),
      alone(mesh(MPI_COMM_SELF), fe, reduction),
      whole(mesh(MPI_COMM_SELF), fe, reduction);
    for (MixedProblem<2> *problem : {&spread, &alone, &whole})
      {
        problem->source = [](const Point<2> &x) { return x[0] - 0.5; };
        for (types::boundary_id id = 0; id < 4; ++id)
          problem->give_fluxes(id, 0);
      }
    spread.solve();
    alone.solve();

    // The unreduced system needs one pressure.
    std::vector<types::global_dof_index> dofs(fe.n_dofs_per_cell());
    whole.dof_handler.begin_active()->get_dof_indices(dofs);
    whole.constraints.add_line(dofs.back());
    whole.constraints.set_inhomogeneity(dofs.back(),
                                        alone.solution[dofs.back()]);
    expect_same_dofs(spread.dof_handler,
                     spread.solution,
                     whole.dof_handler,
                     whole.unreduced_solution());
    whole.solve();
    expect_same_dofs(
      spread.dof_handler, spread.solution, whole.dof_handler, whole.solution);

    spread.source = [](const Point<2> &x) { return x[0] - 0.49; };
    EXPECT_REFUSED(spread.solve(), "do not balance");
  }

  TEST(Reductions, PressureUpToAConstant)
  {
    check_closed_box(*vertex_pair<2>(), Reduction::vertex);
    check_closed_box(*vertex_pair<2>(), Reduction::hybrid);
    check_closed_box(raviart_thomas_pair<2>(0), Reduction::hybrid);
    check_closed_box(raviart_thomas_pair<2>(2), Reduction::hybrid);
  }

  TEST(Reductions, UnitsPlayNoPart)
  {
    for (const Reduction reduction : {Reduction::hybrid, Reduction::vertex})
      {
        const auto mesh =
          from(rough_box<2>(is_debug ? 6 : 36, CellType::hypercube));
        MixedProblem<2> tiny(
          mesh(MPI_COMM_WORLD), *vertex_pair<2>(), reduction),
          whole(mesh(MPI_COMM_SELF), *vertex_pair<2>(), reduction);
        tiny.permeability = [&](const TensorField<2>::Cell &cell) {
          return 1e-21 * whole.permeability(cell, cell->center());
        };
        tiny.solve();
        Vector<double> expected = whole.unreduced_solution();
        for (const auto i :
             DoFTools::extract_dofs(whole.dof_handler,
                                    whole.dof_handler.get_fe().component_mask(
                                      FEValuesExtractors::Scalar(2))))
          expected[i] *= 1e21;
        expect_same_dofs(
          tiny.dof_handler, tiny.solution, whole.dof_handler, expected);
      }
  }
} // namespace
