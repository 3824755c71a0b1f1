// What holds for every method, cell type, boundary type and number of ranks.

#include "support/element_support.h"
#include "support/solver_support.h"
#include "support/symmetry.h"

namespace
{
  enum class Boundaries
  {
    pressure,
    flux,
    all_kinds,
    periodic
  };

  /** A random linear pressure under a random tensor. */
  template <int dim>
  struct LinearCase
  {
    LinearCase(const Boundaries      boundaries,
               const Tensor<1, dim> &period,
               const unsigned int    seed)
    {
      Random               random(seed);
      const Tensor<2, dim> K     = random.permeability<dim>();
      const Tensor<1, dim> slope = random.vector<dim>(), u = -K * slope;
      exact.pressure = [slope](const Point<dim> &x) { return 0.5 + slope * x; };
      exact.velocity = [u](const Point<dim> &) { return u; };
      problem.permeability = K;

      using Condition = BoundaryCondition<dim>;
      for (types::boundary_id id = 0; id < 2 * dim; ++id)
        {
          const auto flux = [u,
                             id](const typename ScalarField<dim>::Cell &cell) {
            unsigned int f = 0;
            while (cell->face(f)->boundary_id() != id)
              ++f;
            return u * unit_normal<dim>(cell, f);
          };
          const auto outside = [flux, p = exact.pressure](
                                 const typename ScalarField<dim>::Cell &cell,
                                 const Point<dim>                      &x) {
            return p(x) - flux(cell) / 3;
          };
          if (boundaries == Boundaries::periodic && id < 2)
            problem.periodic = {{0, 1, -slope * period}};
          else if (boundaries == Boundaries::pressure ||
                   (boundaries == Boundaries::all_kinds && id % 3 == 0))
            problem.boundary[id] = Condition::pressure(exact.pressure);
          else if (boundaries == Boundaries::all_kinds && id % 3 == 1)
            problem.boundary[id] = Condition::robin(3, outside);
          else
            problem.boundary[id] = Condition::flux(flux);
        }
    }

    Problem<dim>       problem;
    ExactSolution<dim> exact;
  };

  /** The table "What converges where" of the manual. */
  bool
  is_exact(const Method   method,
           const int      dim,
           const CellType type,
           const bool     is_rough)
  {
    if (type == CellType::simplex || method == Method::multipoint_nonsymmetric)
      return true;
    if (method == Method::multipoint)
      return type == CellType::hypercube && !is_rough;
    return dim == 2 || !is_rough;
  }

  template <int dim>
  void
  check_on_mesh(const CoarseMesh<dim> &coarse,
                const CellType         type,
                const bool             is_rough,
                const MeshUse          use)
  {
    unsigned int seed  = coarse.cells.size();
    const auto   mesh  = make_triangulation(coarse, MPI_COMM_WORLD, use);
    const auto   whole = make_triangulation(coarse, MPI_COMM_SELF, use);
    for (const Method method : all_methods)
      {
        DarcySolver<dim> solver(*mesh, method, tight_options());
        for (const Boundaries boundaries : {Boundaries::pressure,
                                            Boundaries::flux,
                                            Boundaries::all_kinds,
                                            Boundaries::periodic})
          {
            SCOPED_TRACE(dealflux::internal::message(to_string(method),
                                                     ", dim ",
                                                     dim,
                                                     ", type ",
                                                     int(type),
                                                     ", cells ",
                                                     coarse.cells.size(),
                                                     ", rough ",
                                                     is_rough,
                                                     ", boundaries ",
                                                     int(boundaries)));
            LinearCase<dim> linear(boundaries,
                                   coarse.vertices[coarse.array_shape[0]] -
                                     coarse.vertices[0],
                                   ++seed);
            const double    error = largest_error(
              solver.solve(linear.problem), linear.problem, linear.exact);
            if (is_exact(method, dim, type, is_rough))
              {
                EXPECT_LT(error, 1e-10);
              }

            Problem<dim> &problem = linear.problem;
            problem.permeability  = random_cellwise_permeability<dim>(seed);
            if (boundaries != Boundaries::flux)
              {
                problem.source = [](const Point<dim> &x) {
                  return std::sin(5 * x[0]) + x[1];
                };
                problem.absorption = [](const Point<dim> &x) {
                  return x[0] * x[0];
                };
              }
            const Solution<dim> solution = solver.solve(problem);
            expect_conservation(solution, 1e-12);
            if (n_ranks() > 1)
              expect_same_solution(
                solution,
                DarcySolver<dim>(*whole, method, tight_options())
                  .solve(problem),
                1e-10);
          }
      }
  }

  template <int dim>
  void
  check_properties()
  {
    for (const CellType type : cell_types<dim>())
      for (const MeshUse use : {MeshUse::fixed, MeshUse::refinable})
        {
          const unsigned int n = dim == 2 ? 4 : is_debug ? 2 : 3;
          // One box cell leaves ranks without cells.
          if (type != CellType::mixed)
            check_on_mesh(
              sheared(make_unit_box<dim>(1, type)), type, false, use);
          if (use == MeshUse::refinable)
            check_on_mesh(
              sheared(make_unit_box<dim>(n, type)), type, false, use);
          const CoarseMesh<dim> rough =
            sheared(rough_box<dim>(n, type, 1 + int(use)));
          check_on_mesh(type == CellType::hypercube ? rough :
                                                      randomly_rotated(rough),
                        type,
                        true,
                        use);
        }
  }

  template <int dim>
  void
  check_one_simplex()
  {
    CoarseMesh<dim> coarse = sheared(make_unit_box<dim>(1, CellType::simplex));
    coarse.cells.resize(1);
    coarse.cells[0].boundary_ids.fill(0);
    dealflux::internal::remove_unused_vertices(coarse);
    const auto      mesh = make_triangulation(coarse, MPI_COMM_WORLD);
    LinearCase<dim> linear(Boundaries::pressure, {}, 1);
    linear.problem.boundary = {{0, linear.problem.boundary.at(0)}};
    for (const Method method : all_methods)
      EXPECT_LT(
        largest_error(DarcySolver<dim>(*mesh, method).solve(linear.problem),
                      linear.problem,
                      linear.exact),
        1e-10);
  }

  TEST(Properties, OnOneSimplex)
  {
    check_one_simplex<2>();
    check_one_simplex<3>();
  }

  TEST(Properties, In2D)
  {
    check_properties<2>();
  }

  TEST(Properties, In3D)
  {
    check_properties<3>();
  }

  TEST(Properties, TheVertexOrderOfHexahedraDoesNotMatter)
  {
    const CoarseMesh<3> coarse = rough_box<3>(3, CellType::hypercube);
    const Problem<3>    problem =
      flow_along_x<3>(random_cellwise_permeability<3>(1));
    for (const Method method : all_methods)
      {
        const auto total = [&](const CoarseMesh<3> &mesh) {
          return DarcySolver<3>(
                   *make_triangulation(mesh, MPI_COMM_WORLD, MeshUse::fixed),
                   method,
                   tight_options())
            .solve(problem)
            .boundary_fluxes()
            .at(1);
        };
        EXPECT_NEAR(total(randomly_rotated(coarse)), total(coarse), 1e-11)
          << to_string(method);
      }
  }

  template <int dim>
  bool
  has_hanging_face_between_ranks(const Triangulation<dim> &mesh)
  {
    bool found = false;
    for (const auto &cell : owned_cells(mesh))
      for (const unsigned int f : cell->face_indices())
        found |= !cell->at_boundary(f) && cell->neighbor_is_coarser(f) &&
                 cell->neighbor(f)->is_ghost();
    return Utilities::MPI::logical_or(found, MPI_COMM_WORLD);
  }

  template <int dim>
  void
  check_hanging_faces(const CellType type, const bool isolates_middles = false)
  {
    const CoarseMesh<dim> coarse =
      sheared(make_unit_box<dim>(dim == 2 ? 4 : 2, type));
    const auto mesh  = make_triangulation(coarse, MPI_COMM_WORLD),
               whole = make_triangulation(coarse, MPI_COMM_SELF);
    // The first rank gets the middle children, and nothing else.
    if (isolates_middles && n_ranks() > 1)
      mesh->signals.post_refinement.connect([&] {
        for (const auto &cell : mesh->active_cell_iterators())
          cell->set_subdomain_id(
            cell->level() > 0 && cell->parent()->child(3) == cell ?
              0 :
              1 + cell->active_cell_index() % (n_ranks() - 1));
      });
    for (Triangulation<dim> *const triangulation : {mesh.get(), whole.get()})
      refine_randomly(*triangulation, dim == 2 && !is_debug ? 3 : 2, 7);
    ASSERT_EQ(has_hanging_face_between_ranks(*mesh), n_ranks() > 1);

    for (const Method method : all_methods)
      {
        SCOPED_TRACE(to_string(method));
        DarcySolver<dim> solver(*mesh, method, tight_options());
        LinearCase<dim>  linear(Boundaries::all_kinds, {}, 5);
        EXPECT_LT(largest_error(
                    solver.solve(linear.problem), linear.problem, linear.exact),
                  1e-10);

        linear.problem.permeability  = random_cellwise_permeability<dim>(2);
        linear.problem.source        = 1.;
        const Solution<dim> solution = solver.solve(linear.problem);
        expect_conservation(solution, 1e-12);
        if (method != Method::multipoint_nonsymmetric)
          expect_symmetry(solver);
        if (n_ranks() > 1)
          expect_same_solution(solution,
                               DarcySolver<dim>(*whole, method, tight_options())
                                 .solve(linear.problem),
                               1e-10);
      }
  }

  TEST(HangingFaces, OnQuadrilaterals)
  {
    check_hanging_faces<2>(CellType::hypercube);
  }

  TEST(HangingFaces, OnTriangles)
  {
    check_hanging_faces<2>(CellType::simplex);
  }

  TEST(HangingFaces, OnTrianglesThatAreApartFromTheirSiblings)
  {
    check_hanging_faces<2>(CellType::simplex, true);
  }

  TEST(HangingFaces, OnHexahedra)
  {
    check_hanging_faces<3>(CellType::hypercube);
  }

  TEST(HangingFaces, OnSerialHexahedraInAnyOrientation)
  {
    const auto mesh =
      serial_triangulation(randomly_rotated(sheared(make_unit_box<3>(2))));
    refine_randomly(*mesh, is_debug ? 1 : 2, 3);
    const LinearCase<3> linear(Boundaries::all_kinds, {}, 5);
    for (const Method method : all_methods)
      EXPECT_LT(
        largest_error(
          DarcySolver<3>(*mesh, method, tight_options()).solve(linear.problem),
          linear.problem,
          linear.exact),
        1e-10)
        << to_string(method);
  }
} // namespace
