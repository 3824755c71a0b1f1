// A FixedMesh against the triangulation of the same lists.

#include <dealflux/io/field_output.h>
#include <dealflux/io/permeability_file.h>
#include <dealflux/problem/expression.h>

#include <unistd.h>

#include "support/solver_support.h"

namespace
{
  /** With its cells and vertices in random orders, and two materials. */
  template <int dim>
  CoarseMesh<dim>
  shuffled_box(const CellType type, const unsigned int seed)
  {
    const CoarseMesh<dim> box  = rough_box<dim>(dim == 2 ? 7 : 3, type, seed);
    CoarseMesh<dim>       mesh = box;
    std::mt19937          engine(seed);
    std::vector<unsigned int> renumbered(box.vertices.size());
    std::iota(renumbered.begin(), renumbered.end(), 0U);
    std::shuffle(renumbered.begin(), renumbered.end(), engine);
    std::shuffle(mesh.cells.begin(), mesh.cells.end(), engine);
    for (unsigned int v = 0; v < renumbered.size(); ++v)
      mesh.vertices[renumbered[v]] = box.vertices[v];
    for (auto &cell : mesh.cells)
      {
        cell.material_id = engine() % 2;
        for (unsigned int &v : cell.vertices)
          v = renumbered[v];
      }
    return mesh;
  }

  template <int dim>
  void
  check_without_triangulation(const CellType type, const Method method)
  {
    const CoarseMesh<dim> lists = shuffled_box<dim>(type, unsigned(method));
    RockProperties        rock;
    Random                random(3);
    for (unsigned int c = 0; c < lists.cells.size(); ++c)
      rock.permeability[0].push_back(random(1, 10));
    Problem<dim> problem = flow_along_x<dim>();
    problem.boundary[2] =
      BoundaryCondition<dim>::pressure(Expression<dim>("x^2"));
    problem.source = ScalarField<dim>::by_material(
      std::map<types::material_id, ScalarField<dim>>{
        {0, 2.}, {1, Expression<dim>("x + y")}});
    problem.absorption = ScalarField<dim>::by_coarse_cell(rock.permeability[0]);

    const FixedMesh<dim> mesh(lists, MPI_COMM_WORLD);
    problem.permeability = permeability_field(mesh, rock);
    const Solution<dim> solution =
      DarcySolver<dim>(mesh, method, tight_options()).solve(problem);
    const auto folder = std::filesystem::temp_directory_path() /
                        ("dealflux-fixed-" + std::to_string(getpid()));
    std::filesystem::create_directory(folder);
    for (const FieldLayout layout : {FieldLayout::points, FieldLayout::cells})
      write_fields(folder / "flow", solution, problem, {}, layout);
    std::filesystem::remove_all(folder);
    EXPECT_EQ(mesh.has_triangulation(), n_ranks() > 1);

    const auto serial =
      make_triangulation(lists, MPI_COMM_SELF, MeshUse::fixed);
    problem.permeability = permeability_field(*serial, lists, rock);
    expect_same_solution(
      solution,
      DarcySolver<dim>(*serial, method, tight_options()).solve(problem),
      1e-9);
  }

  TEST(FixedMeshes, SolveAndWriteWithoutATriangulation)
  {
    for (const Method method : all_methods)
      {
        SCOPED_TRACE(to_string(method));
        for (const CellType type : cell_types<2>())
          check_without_triangulation<2>(type, method);
        for (const CellType type : cell_types<3>())
          check_without_triangulation<3>(type, method);
      }
  }

  TEST(FixedMeshes, TakeTheMultigridWithoutATriangulation)
  {
    const FixedMesh<2> mesh(
      make_box_part<2>({{130, 110}}, {1, 1}, MPI_COMM_WORLD), MPI_COMM_WORLD);
    for (const Method method : {Method::multipoint, Method::hybrid_rt})
      {
        const Solution<2> solution =
          DarcySolver<2>(mesh, method).solve(flow_along_x<2>(3.));
        EXPECT_EQ(solution.statistics().solver, "CG with multigrid");
        EXPECT_NEAR(solution.boundary_fluxes().at(1), 3, 1e-8);
      }
    EXPECT_EQ(mesh.has_triangulation(), n_ranks() > 1);
  }

  TEST(FixedMeshes, MakeTheTriangulationForWhatNeedsItAndOutliveTheirOwner)
  {
    const CoarseMesh<2> lists = shuffled_box<2>(CellType::hypercube, 1);
    const auto          serial =
      make_triangulation(lists, MPI_COMM_SELF, MeshUse::fixed);
    const Problem<2> problem =
      flow_along_x<2>(random_cellwise_permeability<2>(1));
    for (const unsigned int degree : {1, 2})
      {
        Options options = tight_options();
        options.degree  = degree;
        const Solution<2> solution =
          DarcySolver<2>(
            FixedMesh<2>(lists, MPI_COMM_WORLD), Method::hybrid_rt, options)
            .solve(problem);
        expect_same_solution(
          solution,
          DarcySolver<2>(*serial, Method::hybrid_rt, options).solve(problem),
          1e-9);
      }
  }

  TEST(FixedMeshes, RefuseBadLists)
  {
    EXPECT_REFUSED(FixedMesh<2>({}, MPI_COMM_WORLD), "no cells");
    CoarseMesh<2> lists = make_unit_box<2>(3);
    lists.cells.push_back(lists.cells[4]);
    EXPECT_REFUSED(DarcySolver<2>(FixedMesh<2>(lists, MPI_COMM_SELF)),
                   "belongs to 3 cells");
    lists.vertices[5] = {0.9, 0.9};
    EXPECT_REFUSED(FixedMesh<2>(lists, MPI_COMM_WORLD), "not convex");
  }
} // namespace
