// SPE10 against bare AMG, and a real field with faults against a box.

#include <dealflux/grid/distribution.h>
#include <dealflux/grid/generators.h>
#include <dealflux/io/mesh_file.h>
#include <dealflux/io/permeability_file.h>
#include <dealflux/methods/darcy_solver.h>

#include <boost/format.hpp>

#include "base/stopwatch.h"
#include "measurement.h"

namespace benchmark
{
  using namespace dealii;
  using namespace dealflux;

  namespace
  {
    /** At the defaults; the best of three, or of one if it is large. Prints a
     * row. */
    Measurement
    measure_grid(const std::string    &name,
                 const CoarseMesh<3>  &grid,
                 const RockProperties &rock,
                 Problem<3>            problem,
                 const Method          method)
    {
      dealflux::internal::Stopwatch watch;
      const auto mesh = make_triangulation(grid, MPI_COMM_SELF, MeshUse::fixed);
      const double mesh_seconds = watch.lap(MPI_COMM_SELF);
      problem.permeability      = permeability_field(*mesh, grid, rock);
      Options options;
      options.on_warning = nullptr;
      Measurement best;
      for (unsigned int run = 0; run < (grid.cells.size() < 1e5 ? 3 : 1); ++run)
        {
          const MemoryWatch memory;
          const Statistics  statistics =
            DarcySolver<3>(*mesh, method, options).solve(problem).statistics();
          const Measurement next{name,
                                 double(statistics.unknowns),
                                 statistics.iterations,
                                 statistics.assemble_seconds,
                                 statistics.solve_seconds,
                                 statistics.recover_seconds,
                                 memory.peak_bytes()};
          if (run == 0 || next.total() < best.total())
            best = next;
        }
      std::cout << boost::format(
                     "| %s | %s | %d | %.0f | %d | %.2f | %.2f | %.0f |\n") %
                     name % to_string(method) % grid.cells.size() %
                     best.unknowns % best.iterations % mesh_seconds %
                     best.total() % (best.bytes / double(grid.cells.size()));
      return best;
    }
  } // namespace

  void
  measure_spe10(const std::string &data_directory)
  {
    const RockProperties rock = read_permeability(
      data_directory + "/spe10/spe_perm.dat.gz", {60, 220, 85}, 3);
    dealflux::internal::Stopwatch watch;
    const CoarseMesh<3> box = make_box<3>({60, 220, 85}, {1200, 2200, 170});
    const auto mesh = make_triangulation(box, MPI_COMM_SELF, MeshUse::fixed);
    Problem<3> problem;
    problem.permeability      = permeability_field(*mesh, box, rock);
    const double mesh_seconds = watch.lap(MPI_COMM_SELF);
    problem.boundary[2]       = BoundaryCondition<3>::pressure(1.);
    problem.boundary[3]       = BoundaryCondition<3>::pressure(0.);

    const Measurement        ours = best([&] {
      return measure<3>(*mesh, problem, Method::automatic, nullptr, true);
    });
    std::vector<Measurement> rows = measure_bare_solvers(*mesh, problem, false);
    rows.insert(rows.begin(), ours);
    print_table("SPE10 model 2", mesh->n_active_cells(), mesh_seconds, rows);
    print_ratio("Our total over the fastest bare AMG",
                ours.total() / rows[2].total(),
                Bound::at_most,
                0.8);
  }

  void
  measure_norne(const std::string &data_directory)
  {
    const MeshFile file =
      read_mesh(data_directory + "/eclipse/norne/NORNE_ATW2013.DATA");
    CoarseMesh<3> grid = std::get<CoarseMesh<3>>(file.mesh);
    Problem<3>    wells, sides;
    wells.wells       = {{"injector",
                          {456388.51, 7321487.05, 2576.66},
                          {456341.98, 7321532.98, 2804.89},
                          0.1,
                          0,
                          Well<3>::Control::pressure,
                          300},
                         {"producer",
                          {458182.41, 7322260.22, 2591.34},
                          {458215.79, 7322225.79, 2775.46},
                          0.1,
                          0,
                          Well<3>::Control::pressure,
                          200}};
    sides.boundary[0] = BoundaryCondition<3>::pressure(1.);
    sides.boundary[1] = BoundaryCondition<3>::pressure(0.);

    std::cout << "\n### Norne\n\n| Grid | Method | Cells | Unknowns | "
                 "Iterations | Mesh (s) | Solver (s) | Bytes a cell "
                 "|\n|---|---|--:|--:|--:|--:|--:|--:|\n";
    const CoarseMesh<3> box   = make_box<3>({45, 47, 21}, {45, 47, 21});
    const Measurement   plain = measure_grid(
                        "A box of cubes",
                        box,
                        {{{std::vector<double>(box.cells.size(), 1.), {}, {}}},
                           {},
                           {}},
                        sides,
                        Method::mimetic),
                      norne = measure_grid(
                        "Norne", grid, file.rock, wells, Method::mimetic);
    measure_grid("Norne", grid, file.rock, wells, Method::two_point);
    refine_uniformly(grid);
    const Measurement refined = measure_grid(
      "Norne, refined once", grid, file.rock, wells, Method::mimetic);
    std::cout << boost::format(
                   "\n- Norne over the box: %.1f\n- For eight times the cells: "
                   "%.1f times the time, and %.1f times the memory\n") %
                   (norne.total() / plain.total()) %
                   (refined.total() / norne.total()) %
                   (refined.bytes / norne.bytes);
  }
} // namespace benchmark
