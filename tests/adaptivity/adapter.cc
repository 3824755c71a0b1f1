
#include <dealflux/adaptivity/mass_transfer.h>
#include <dealflux/fe/fe_bdm_vertex.h>
#include <dealflux/fe/solution_transfer.h>

#include <deal.II/distributed/tria.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_dgp.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_simplex_p.h>
#include <deal.II/fe/fe_system.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/fe/mapping_q.h>
#include <deal.II/grid/manifold_lib.h>
#include <deal.II/lac/la_parallel_vector.h>

#include "support/solver_support.h"

namespace
{
  template <int dim>
  void
  flag_randomly(Triangulation<dim> &mesh,
                const unsigned int  seed,
                const double        refine,
                const double        coarsen)
  {
    for (const auto &cell : owned_cells(mesh))
      if (const double chance = random_at(cell->center(), seed)(0, 1);
          chance < refine)
        cell->set_refine_flag();
      else if (chance > 1 - coarsen)
        cell->set_coarsen_flag();
  }

  /** A sum that tells meshes apart, whatever the order of their cells. */
  template <int dim>
  double
  signature_of(const Triangulation<dim> &mesh)
  {
    double sum = 0;
    for (const auto &cell : owned_cells(mesh))
      sum += std::sin(1e3 * cell->center().norm_square());
    return Utilities::MPI::sum(sum, dealflux::internal::communicator_of(mesh));
  }

  template <int dim>
  void
  check_bisection(const unsigned int seed)
  {
    CoarseMesh<dim> coarse =
      rough_box<dim>(dim == 2 ? 3 : 2, CellType::simplex, seed);
    for (std::size_t c = 0; c < coarse.cells.size(); ++c)
      coarse.cells[c].material_id = c % 5;
    const auto mesh  = make_triangulation(coarse, MPI_COMM_WORLD),
               first = make_triangulation(coarse, MPI_COMM_SELF);
    std::vector<double> numbers(coarse.cells.size());
    std::iota(numbers.begin(), numbers.end(), 0.);
    const CoarseCellValues<dim> distributed(*mesh, numbers, 1);
    const auto by_cell = ScalarField<dim>::by_coarse_cell(numbers);

    MeshAdapter<dim> adapter(*mesh);
    for (unsigned int round = 0; round < (is_debug ? 3 : 5); ++round)
      {
        flag_randomly(*mesh, seed + round, dim == 2 ? 0.3 : 0.06, 0.6);
        const auto forecast = adapter.forecast();
        EXPECT_EQ(adapter.execute(), forecast.changes_mesh);
        EXPECT_EQ(mesh->n_active_cells(), forecast.n_cells);

        std::vector<double> volumes(numbers.size());
        for (const auto &cell : mesh->active_cell_iterators())
          {
            const auto number = coarse_cell_number<dim>(cell);
            volumes[number] += cell->measure();
            ASSERT_EQ(cell->material_id(), number % 5);
            ASSERT_EQ(*distributed(cell), number);
            ASSERT_EQ(by_cell(cell, {}), number);
            // A face with a hanging vertex would be at the boundary too.
            for (const auto &face : cell->face_iterators())
              if (face->at_boundary())
                {
                  ASSERT_NEAR(face->center()[face->boundary_id() / 2],
                              face->boundary_id() % 2,
                              1e-14);
                }
          }
        for (const auto &cell : first->active_cell_iterators())
          EXPECT_NEAR(volumes[cell->index()], cell->measure(), 1e-14);
      }
    EXPECT_GT(mesh->n_active_cells(), 2 * coarse.cells.size());

    do
      flag_randomly(*mesh, 0, 0, 2);
    while (adapter.execute());
    EXPECT_EQ(mesh->n_active_cells(), coarse.cells.size());
    EXPECT_NEAR(signature_of(*mesh), signature_of(*first), 1e-9);
  }

  TEST(Adapter, BisectionConformsKeepsIdsAndCanBeUndone)
  {
    for (unsigned int seed = 1; seed <= (is_debug ? 1 : 6); ++seed)
      {
        check_bisection<2>(seed);
        check_bisection<3>(seed);
      }
  }

  // Arnold, Mukherjee and Pouly prove that a tetrahedron has at most 72 shapes
  // of descendants, and a triangle has 4.
  template <int dim>
  void
  check_shapes(const unsigned int seed, const std::size_t most)
  {
    Random                  random(seed);
    std::vector<Point<dim>> vertices(dim + 1);
    CellData<dim>           simplex(dim + 1);
    for (unsigned int v = 0; v <= dim; ++v)
      {
        simplex.vertices[v] = v;
        vertices[v] =
          dealflux::internal::CellShape<dim>::get(true).vertices[v] +
          0.3 * random.vector<dim>();
      }
    Triangulation<dim> mesh;
    mesh.create_triangulation(vertices, {simplex}, SubCellData());
    MeshAdapter<dim>            adapter(mesh);
    std::set<std::vector<long>> shapes;
    for (unsigned int round = 0; round < (is_debug ? 3 : 12); ++round)
      {
        for (const auto &cell : mesh.active_cell_iterators())
          if (cell->center().distance(Point<dim>(
                0.4 * (vertices[0] + vertices[1]) +
                0.1 * (vertices[2] + vertices[dim]))) < 0.7 * cell->diameter())
            cell->set_refine_flag();
        ASSERT_TRUE(adapter.execute());
        for (const auto &cell : mesh.active_cell_iterators())
          {
            std::vector<long> edges;
            for (const unsigned int l : cell->line_indices())
              edges.push_back(std::lround(997.3 * cell->line(l)->diameter() /
                                          cell->diameter()));
            std::sort(edges.begin(), edges.end());
            shapes.insert(edges);
          }
      }
    EXPECT_LE(shapes.size(), most);
  }

  TEST(Adapter, BisectionHasFinitelyManyShapes)
  {
    for (unsigned int seed = 0; seed < (is_debug ? 1 : 8); ++seed)
      {
        check_shapes<2>(seed, 4);
        check_shapes<3>(seed, 72);
      }
  }

  template <int dim>
  void
  check_ranks(const CellType type)
  {
    const CoarseMesh<dim> coarse = rough_box<dim>(dim == 2 ? 4 : 2, type);
    const auto run = [&](const MPI_Comm communicator, const MeshUse use) {
      const auto          mesh = make_triangulation(coarse, communicator, use);
      MeshAdapter<dim>    adapter(*mesh);
      std::vector<double> signatures;
      // A ball that moves on, and leaves cells behind to be coarsened.
      for (unsigned int round = 0; round < (is_debug ? 4 : 9); ++round)
        {
          Point<dim> center;
          center[0] = center[dim - 1] = round < 3 ? 0.2 : 0.1 * round;
          for (const auto &cell : owned_cells(*mesh))
            if (cell->center().distance(center) > 0.7 * cell->diameter())
              cell->set_coarsen_flag();
            else if (cell->diameter() > (dim == 2 ? 0.02 : 0.2))
              cell->set_refine_flag();
          adapter.execute();
          signatures.push_back(signature_of(*mesh));
        }
      EXPECT_GT(mesh->n_global_active_cells(), 2 * coarse.cells.size());
      return signatures;
    };
    const std::vector<double> serial = run(MPI_COMM_SELF, MeshUse::replicated);
    for (const MeshUse use : {MeshUse::refinable, MeshUse::replicated})
      {
        const std::vector<double> parallel = run(MPI_COMM_WORLD, use);
        for (std::size_t i = 0; i < serial.size(); ++i)
          EXPECT_NEAR(parallel[i], serial[i], 1e-8) << dim << "D, round " << i;
      }
  }

  TEST(Adapter, GivesTheSameMeshesOnAnyTriangulation)
  {
    for (const CellType type : {CellType::hypercube, CellType::simplex})
      {
        check_ranks<2>(type);
        check_ranks<3>(type);
      }
  }

  TEST(Adapter, BisectionFollowsACurvedBoundary)
  {
    Triangulation<3> cubes, mesh;
    GridGenerator::hyper_ball(cubes);
    cubes.reset_all_manifolds();
    cubes.set_all_manifold_ids(numbers::flat_manifold_id);
    GridGenerator::convert_hypercube_to_simplex_mesh(cubes, mesh);
    for (const auto &face : mesh.active_face_iterators())
      for (unsigned int v = 0; face->at_boundary() && v < 3; ++v)
        {
          face->vertex(v) /= face->vertex(v).norm();
          face->line(v)->set_manifold_id(7);
          face->set_manifold_id(7);
        }
    mesh.set_manifold(7, SphericalManifold<3>());

    MeshAdapter<3>      adapter(mesh);
    std::vector<double> density(mesh.n_active_cells(), 1.),
      plain(density.size(), 3.), lacks;
    adapter.attach(density, 2.);
    adapter.attach(plain);
    double first_volume = 0;
    for (unsigned int round = 0; round < 3; ++round)
      {
        if (round > 0)
          {
            mesh.set_all_refine_flags();
            adapter.execute();
          }
        double volume = 0, mass = 0;
        for (const auto &cell : mesh.active_cell_iterators())
          {
            volume += cell->measure();
            mass += cell->measure() * density[cell->active_cell_index()];
            ASSERT_EQ(plain[cell->active_cell_index()], 3.);
          }
        first_volume = round == 0 ? volume : first_volume;
        EXPECT_NEAR(mass, first_volume, 1e-12);
        lacks.push_back(4 * numbers::PI / 3 - volume);
      }
    for (const auto &face : mesh.active_face_iterators())
      if (face->at_boundary())
        {
          ASSERT_NEAR(face->vertex(2).norm(), 1, 1e-12);
        }
    // Of second order.
    EXPECT_NEAR(lacks.rbegin()[1] / lacks.back(), 4, 0.7);
  }

  template <int dim>
  void
  check_periodic_bisection()
  {
    const auto mesh = make_triangulation(
      make_unit_box<dim>(2, CellType::simplex), MPI_COMM_WORLD);
    Problem<dim> problem;
    problem.periodic = {{0, 1, 1.}, {2, 3, 0.}};
    MeshAdapter<dim> adapter(*mesh);
    adapter.periodic = problem.periodic;
    for (unsigned int round = 0; round < (is_debug ? 2 : 4); ++round)
      {
        flag_randomly(*mesh, round, dim == 2 ? 0.3 : 0.04, 0.6);
        adapter.execute();
        EXPECT_NEAR(
          DarcySolver<dim>(*mesh).solve(problem).boundary_fluxes().at(1),
          1,
          1e-8);
      }
    EXPECT_GT(mesh->n_active_cells(), dim == 2 ? 8U : 48U);
  }

  TEST(Adapter, BisectionKeepsPeriodicSidesAlike)
  {
    check_periodic_bisection<2>();
    check_periodic_bisection<3>();
  }

  /** Moves a @p function of the element's space back and forth. The masses are
   * measured with another rule than the library's. */
  template <int dim>
  void
  check_masses(
    Triangulation<dim>       &mesh,
    const Mapping<dim>       &mapping,
    const FiniteElement<dim> &fe,
    const bool                is_straight,
    const TriangleRefinement  triangles = TriangleRefinement::bisection)
  {
    SCOPED_TRACE(fe.get_name());
    using DoFVector              = LinearAlgebra::distributed::Vector<double>;
    const MPI_Comm  communicator = dealflux::internal::communicator_of(mesh);
    const auto      weight       = [](const Point<dim> &x) { return 2 + x[0]; };
    DoFHandler<dim> dof_handler(mesh);
    AffineConstraints<double> constraints;
    const auto                set_up = [&] {
      dof_handler.distribute_dofs(fe);
      const IndexSet relevant =
        DoFTools::extract_locally_relevant_dofs(dof_handler);
      constraints.clear();
      dealflux::internal::reinit_constraints(
        constraints, dof_handler.locally_owned_dofs(), relevant);
      if (fe.n_dofs_per_face() > 0)
        DoFTools::make_hanging_node_constraints(dof_handler, constraints);
      constraints.close();
      return DoFVector(
        dof_handler.locally_owned_dofs(), relevant, communicator);
    };
    // The masses of the components, and last the integral of the square.
    const auto integrals = [&](const DoFVector &u) {
      FEValues<dim> values(
        mapping,
        fe,
        dealflux::internal::gauss_rule<dim>(fe.reference_cell().is_simplex(),
                                            fe.degree + 6),
        update_values | update_quadrature_points | update_JxW_values);
      std::vector<Vector<double>> at(values.n_quadrature_points,
                                     Vector<double>(fe.n_components()));
      std::vector<double>         sums(fe.n_components() + 1);
      for (const auto &cell : dof_handler.active_cell_iterators())
        if (cell->is_locally_owned())
          {
            values.reinit(cell);
            values.get_function_values(u, at);
            for (const unsigned int q : values.quadrature_point_indices())
              {
                for (unsigned int k = 0; k < fe.n_components(); ++k)
                  sums[k] += weight(values.quadrature_point(q)) * at[q][k] *
                             values.JxW(q);
                sums.back() += (1 + values.quadrature_point(q)[1]) *
                               at[q].norm_sqr() * values.JxW(q);
              }
          }
      Utilities::MPI::sum(sums, communicator, sums);
      return sums;
    };

    MeshAdapter<dim> adapter(mesh, triangles);
    flag_randomly(mesh, 1, 0.5, 0);
    adapter.execute();
    DoFVector u = set_up();
    for (const auto i : dof_handler.locally_owned_dofs())
      u(i) = Random(i)(0, 1);
    constraints.distribute(u);
    u.update_ghost_values();
    const std::vector<double> before = integrals(u);

    const auto change = [&](const double refine, const double coarsen) {
      const MassTransfer<dim> transfer(
        adapter, mapping, dof_handler, u, weight);
      flag_randomly(mesh, 2, refine, coarsen);
      adapter.execute();
      DoFVector next = set_up();
      transfer.interpolate(next, constraints);
      next.update_ghost_values();
      u.swap(next);
      std::vector<double> after = integrals(u);
      for (unsigned int k = 0; k < fe.n_components(); ++k)
        EXPECT_NEAR(after[k] / before[k], 1, 1e-12);
      return after.back() / before.back();
    };
    // Refinement keeps the function itself.
    const double refined = change(0.3, 0);
    if (is_straight)
      {
        EXPECT_NEAR(refined, 1, 1e-11);
      }
    change(0.05, 0.9);
    const double merged = change(0, 2) * change(0, 2) * change(0, 2);
    if (triangles == TriangleRefinement::bisection &&
        fe.n_dofs_per_face() == 0 && is_straight)
      {
        EXPECT_LT(merged, 0.999);
      }
  }

  TEST(Adapter, MassesAreKeptAtAnyDegreeAndOnCurvedCells)
  {
    const auto on_box = [](const auto              &fe,
                           const TriangleRefinement triangles =
                             TriangleRefinement::bisection) {
      constexpr int dim  = std::decay_t<decltype(fe)>::dimension;
      const auto    mesh = make_triangulation(
        rough_box<dim>(dim == 2 ? 3 : 2,
                       fe.reference_cell().is_simplex() ? CellType::simplex :
                                                             CellType::hypercube),
        MPI_COMM_WORLD);
      check_masses<dim>(
        *mesh,
        dealflux::internal::linear_mapping<dim>(fe.reference_cell()),
        fe,
        true,
        triangles);
    };
    on_box(FE_DGQ<2>(0));
    on_box(FESystem<2>(FE_DGP<2>(3), 1, FE_DGQ<2>(2), 2));
    on_box(FE_Q<2>(2));
    on_box(FE_SimplexDGP<2>(2));
    on_box(FE_SimplexDGP<2>(1), TriangleRefinement::hanging_nodes);
    on_box(FE_SimplexP<2>(2));
    if (!is_debug)
      {
        on_box(FE_DGQ<3>(1));
        on_box(FE_SimplexDGP<3>(1));
      }

    for (const unsigned int degree : {0, 2})
      {
        parallel::distributed::Triangulation<2> disc(MPI_COMM_WORLD);
        GridGenerator::hyper_ball_balanced(disc);
        check_masses<2>(disc, MappingQ<2>(3), FE_DGQ<2>(degree), false);
      }
  }

  TEST(Adapter, CoarseningRestoresAPolynomial)
  {
    for (const CellType type : {CellType::hypercube, CellType::simplex})
      {
        Triangulation<2> mesh;
        mesh.copy_triangulation(*make_triangulation(
          rough_box<2>(2, type), MPI_COMM_SELF, MeshUse::fixed));
        const auto    fe = type == CellType::simplex ?
                             FE_SimplexDGP<2>(2).clone() :
                             FE_DGQ<2>(3).clone();
        DoFHandler<2> dof_handler(mesh);
        dof_handler.distribute_dofs(*fe);
        Vector<double> first(dof_handler.n_dofs()), last(first);
        std::generate(first.begin(), first.end(), Random(3));

        MeshAdapter<2>        adapter(mesh);
        const MassTransfer<2> transfer(
          adapter,
          dealflux::internal::linear_mapping<2>(fe->reference_cell()),
          dof_handler,
          first);
        for (unsigned int round = 0; round < 3; ++round)
          {
            flag_randomly(mesh, round, 0.6, 0);
            adapter.execute();
          }
        EXPECT_REFUSED(transfer.interpolate(last), "distribute the DoFs");
        do
          flag_randomly(mesh, 0, 0, 2);
        while (adapter.execute());
        dof_handler.distribute_dofs(*fe);
        transfer.interpolate(last);
        last -= first;
        EXPECT_LT(last.linfty_norm(), 1e-12);
      }
  }

  TEST(Adapter, AWeightMayBeAnAttachedArray)
  {
    for (const CellType type : {CellType::hypercube, CellType::simplex})
      {
        const auto mesh =
          make_triangulation(rough_box<2>(3, type), MPI_COMM_WORLD);
        MeshAdapter<2> adapter(*mesh);
        mesh->set_all_refine_flags();
        adapter.execute();
        std::vector<double> porosity(mesh->n_active_cells()),
          saturation(porosity), full(porosity.size(), 1.);
        for (const auto &cell : owned_cells(*mesh))
          {
            Random random                         = random_at(cell->center());
            porosity[cell->active_cell_index()]   = 1e-21 * random(0.01, 1);
            saturation[cell->active_cell_index()] = random(0, 1);
          }
        adapter.attach(porosity);
        adapter.attach(saturation, ScalarField<2>::by_active_cell(porosity));
        adapter.attach(full, ScalarField<2>::by_active_cell(porosity));
        const auto water = [&] {
          double sum = 0;
          for (const auto &cell : owned_cells(*mesh))
            {
              const unsigned int c = cell->active_cell_index();
              sum += cell->measure() * porosity[c] * saturation[c];
              EXPECT_NEAR(full[c], 1, 1e-13);
            }
          return Utilities::MPI::sum(sum, MPI_COMM_WORLD);
        };
        const double before = water();
        for (unsigned int round = 0; round < 4; ++round)
          {
            flag_randomly(
              *mesh, round, round % 2 == 0 ? 0 : 0.3, round % 2 == 0 ? 2 : 0.7);
            EXPECT_TRUE(adapter.execute());
            EXPECT_NEAR(water() / before, 1, 1e-13);
          }
      }
  }

  TEST(Adapter, RefinesUntilTheCoordinatesRunOut)
  {
    for (const CellType type : {CellType::hypercube, CellType::simplex})
      for (const double corner : {0, 1})
        {
          const auto mesh = make_triangulation(
            make_unit_box<2>(1, type), MPI_COMM_WORLD, MeshUse::replicated);
          MeshAdapter<2> adapter(*mesh);
          int            levels = -1;
          do
            {
              ++levels;
              for (const auto &cell : owned_cells(*mesh))
                for (const unsigned int v : cell->vertex_indices())
                  if (cell->vertex(v) == Point<2>(corner, corner))
                    cell->set_refine_flag();
          } while (adapter.execute());
          const int expected = corner == 0 ? 100 : 40;
          EXPECT_NEAR(
            levels,
            type == CellType::simplex ?
              expected :
              std::min(expected, dealflux::internal::deepest_serial_level<2>),
            1);
          Options options;
          options.degree = 2;
          EXPECT_NEAR(DarcySolver<2>(*mesh, Method::automatic, options)
                        .solve(flow_along_x<2>())
                        .boundary_fluxes()
                        .at(1),
                      1,
                      1e-7);
        }
  }

  TEST(Adapter, Refusals)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(2, CellType::simplex),
                                         MPI_COMM_WORLD);
    DoFHandler<2> dof_handler(*mesh);
    dof_handler.distribute_dofs(FE_BDMVertex<2>(ReferenceCells::Triangle));
    Vector<double> vector(dof_handler.n_dofs());
    {
      MeshAdapter<2> adapter(*mesh);
      EXPECT_REFUSED(MassTransfer<2>(adapter,
                                     dealflux::internal::linear_mapping<2>(
                                       ReferenceCells::Triangle),
                                     dof_handler,
                                     vector),
                     "scalar");
      std::vector<double> values(3);
      adapter.attach(values, [](const Point<2> &x) { return x[0] - 0.3; });
      mesh->set_all_refine_flags();
      EXPECT_REFUSED(adapter.execute(), "3 values for 8");
      values.resize(8);
      EXPECT_REFUSED(adapter.execute(), "weight is negative");
      EXPECT_EQ(mesh->n_active_cells(), 8U);
    }
    SignedSolutionTransfer<2> transfer(*mesh, dof_handler, vector);
    MeshAdapter<2>(*mesh).execute();
    EXPECT_REFUSED(transfer.interpolate(vector), "MassTransfer");

    Triangulation<2> copy;
    copy.copy_triangulation(*mesh);
    EXPECT_EQ(n_coarse_cells(copy), 8U);
    copy.begin_active()->set_refine_flag();
    copy.execute_coarsening_and_refinement();
    EXPECT_REFUSED(MeshAdapter<2>(copy).execute(), "hanging face");
  }
} // namespace
