// The problem of deal.II's step-37 with a full tensor, on the meshes that users
// have.

#include <dealflux/grid/distribution.h>
#include <dealflux/io/field_output.h>
#include <dealflux/io/mesh_file.h>

#include <deal.II/grid/grid_generator.h>
#include <deal.II/grid/grid_tools.h>

#include <iostream>

#include "measurement.h"

namespace benchmark
{
  using namespace dealii;
  using namespace dealflux;

  namespace
  {
    template <int dim>
    Problem<dim>
    variable_problem()
    {
      Problem<dim> problem;
      problem.permeability = [K = SmoothCase<dim>().K](const Point<dim> &x) {
        return 1 / (0.05 + 2 * x.square()) * K;
      };
      problem.source      = 1.;
      problem.boundary[0] = BoundaryCondition<dim>::pressure(0.);
      return problem;
    }

    template <int dim>
    void
    make_unit_cube(Triangulation<dim> &mesh,
                   const unsigned int  n,
                   const unsigned int  refinements)
    {
      GridGenerator::subdivided_hyper_cube(mesh, n >> refinements);
      mesh.refine_global(refinements);
    }

    /** From nothing to the VTU file, on a box that is a FixedMesh. */
    template <int dim>
    double
    whole_seconds_on_box(const unsigned int n)
    {
      dealflux::internal::Stopwatch watch;
      Problem<dim>                  problem = variable_problem<dim>();
      for (types::boundary_id id = 1; id < 2 * dim; ++id)
        problem.boundary[id] = problem.boundary[0];
      const FixedMesh<dim> mesh(make_unit_box<dim>(n), MPI_COMM_SELF);
      write_fields(scratch_stem(), DarcySolver<dim>(mesh).solve(problem));
      const double seconds = watch.lap(MPI_COMM_SELF);
      for (const char *const extension : {".vtu", ".pvtu"})
        std::filesystem::remove(scratch_stem() + extension);
      return seconds;
    }

    /** Prints a table and its ratios. A @p target is for a box. */
    template <int dim, typename MakeMesh>
    void
    compare_with_q1(const std::string &title,
                    const MakeMesh    &make_mesh,
                    const double       target = 0)
    {
      dealflux::internal::Stopwatch watch;
      Triangulation<dim>            mesh(
        Triangulation<dim>::limit_level_difference_at_vertices);
      make_mesh(mesh);
      const double             mesh_seconds = watch.lap(MPI_COMM_SELF);
      const Problem<dim>       problem      = variable_problem<dim>();
      const Measurement        ours         = best([&] {
        return measure<dim>(mesh, problem, Method::automatic, nullptr, true);
      });
      std::vector<Measurement> rows =
        measure_q1<dim>(mesh, problem, nullptr, true);
      if (mesh.n_levels() > 1)
        rows.push_back(
          best([&] { return measure_matrix_free_q1(mesh, problem); }));
      double fastest = HUGE_VAL;
      for (const Measurement &row : rows)
        {
          fastest = std::min(fastest, row.total());
          AssertThrow(row.output == 0 ||
                        std::abs(row.pressure_norm / ours.pressure_norm - 1) <
                          10 * std::pow(mesh.n_active_cells(), -2. / dim) +
                            0.01,
                      ExcMessage(row.name + " has another pressure: " + title));
        }

      rows.insert(rows.begin(), ours);
      rows.push_back(measure_bare_solvers(mesh, problem, true)[0]);
      print_table(title, mesh.n_active_cells(), mesh_seconds, rows);
      print_ratio("The fastest peer over ours",
                  fastest / ours.total(),
                  Bound::at_least,
                  std::max(target, 1.));
      if (target > 0)
        print_ratio("Ours in matrix-vector products",
                    ours.total() / rows.back().solve,
                    Bound::at_most,
                    120);
      if (target > 0 && mesh.n_levels() == 1)
        {
          const unsigned int n =
            std::lround(std::pow(mesh.n_active_cells(), 1. / dim));
          const double seconds = std::min(whole_seconds_on_box<dim>(n),
                                          whole_seconds_on_box<dim>(n));
          print_ratio("With mesh and output, Q1 over the " +
                        std::to_string(seconds) + " s of a FixedMesh",
                      (mesh_seconds + rows[1].total() + rows[1].output) /
                        seconds,
                      Bound::at_least,
                      2.5);
        }
      if (dim == 3)
        print_ratio("Set-up and recovery over the solve",
                    (ours.setup + ours.recover) / ours.solve,
                    Bound::at_most,
                    1);
    }

    /** The same triangles without their history, as a mesh generator gives
     * them. */
    void
    copy_active_triangles(const Triangulation<2> &refined,
                          Triangulation<2>       &flat)
    {
      std::vector<CellData<2>> cells;
      for (const auto &cell : refined.active_cell_iterators())
        cells.emplace_back().vertices = {
          cell->vertex_index(0), cell->vertex_index(1), cell->vertex_index(2)};
      flat.create_triangulation(refined.get_vertices(), cells, {});
    }

    /** @p shape moves the vertices of the unit cube. */
    template <int dim, typename Shape>
    void
    compare_with_refined(const std::string               &title,
                         const std::vector<unsigned int> &counts,
                         const unsigned int               n,
                         const unsigned int               refinements,
                         const Shape                     &shape)
    {
      std::vector<Measurement> rows;
      for (const bool is_refined : {false, true})
        {
          Triangulation<dim> mesh;
          if (is_refined)
            make_unit_cube(mesh, n, refinements);
          else
            GridGenerator::subdivided_hyper_rectangle(
              mesh,
              counts,
              Point<dim>(),
              GeometryInfo<dim>::unit_cell_vertex((1U << dim) - 1));
          GridTools::transform(shape, mesh);
          rows.push_back(best([&] {
            return measure(mesh, variable_problem<dim>(), Method::automatic);
          }));
          rows.back().name.insert(0, is_refined ? "refined: " : "plain: ");
        }
      print_table(title, rows[1].unknowns, 0, rows);
      print_ratio("Plain over refined",
                  rows[0].total() / rows[1].total(),
                  Bound::at_most,
                  1.3);
    }
  } // namespace

  void
  measure_meshes(const bool is_small, const std::string &data_directory)
  {
    const unsigned int n2 = is_small ? 32 : 1024, n3 = is_small ? 12 : 96;
    for (const bool is_refined : {true, false})
      {
        const std::string kind = is_refined ? ", refined" : ", plain";
        compare_with_q1<2>(
          std::to_string(n2) + "^2" + kind,
          [&](auto &mesh) {
            make_unit_cube(mesh, n2, !is_refined ? 0 : is_small ? 3 : 8);
          },
          3);
        compare_with_q1<3>(
          std::to_string(n3) + "^3" + kind,
          [&](auto &mesh) {
            make_unit_cube(mesh, n3, !is_refined ? 0 : is_small ? 2 : 5);
          },
          3);
      }
    compare_with_q1<2>("Refined towards a circle", [&](auto &mesh) {
      make_unit_cube(mesh, is_small ? 32 : 256, is_small ? 3 : 6);
      for (const double width : {0.2, 0.06, 0.02})
        {
          for (const auto &cell : mesh.active_cell_iterators())
            if (std::abs(cell->center().norm() - 0.6) < width)
              cell->set_refine_flag();
          mesh.execute_coarsening_and_refinement();
        }
    });
    if (data_directory.empty())
      std::cout
        << "\nThe Gmsh mesh is skipped: DEALFLUX_DATA_DIR is not set.\n";
    else
      compare_with_q1<2>("Triangles from Gmsh", [&](auto &mesh) {
        const auto coarse = make_triangulation(
          std::get<CoarseMesh<2>>(
            read_mesh(data_directory + "/gmsh/durlofsky.msh").mesh),
          MPI_COMM_SELF);
        coarse->refine_global(is_small ? 0 : 4);
        copy_active_triangles(*coarse, mesh);
      });
  }

  void
  measure_plain_grids(const bool is_small)
  {
    const unsigned int n2 = is_small ? 32 : 1024, n3 = is_small ? 12 : 96;
    const auto         unmoved = [](const auto &x) { return x; };
    compare_with_refined<2>("A rectangle of odd sizes",
                            {n2 - 1, n2 + 1},
                            n2,
                            is_small ? 3 : 8,
                            unmoved);
    compare_with_refined<3>("A box of odd sizes",
                            {n3 + 1, n3 - 1, n3 + 1},
                            n3,
                            is_small ? 2 : 5,
                            unmoved);
    compare_with_refined<3>("Thin layers over a dome",
                            {n3 + 1, n3 - 1, n3 + 1},
                            n3,
                            is_small ? 2 : 5,
                            [](const Point<3> &x) {
                              return Point<3>(x[0],
                                              x[1],
                                              0.1 * x[2] +
                                                0.05 * std::sin(3 * x[0]) *
                                                  std::sin(3 * x[1]));
                            });
  }
} // namespace benchmark
