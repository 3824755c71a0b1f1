#include <dealflux/io/field_output.h>
#include <dealflux/methods/darcy_solver.h>

#include <deal.II/grid/grid_generator.h>

#include <iostream>

int
main(int argc, char **argv)
{
  using namespace dealii;
  using namespace dealflux;
  const Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);

  // The solver needs MPI to be started, but takes any of deal.II's meshes. The
  // argument `true` gives the sides of this square the boundary ids 0 to 3.
  Triangulation<2> mesh;
  GridGenerator::hyper_cube(mesh, 0, 1, true);
  mesh.refine_global(6);

  // A Problem holds the data. A side without a condition is closed, and a
  // coefficient may be a number, a lambda function, or one of deal.II's
  // functions.
  Problem<2> problem;
  problem.boundary[0]  = BoundaryCondition<2>::pressure(1.);
  problem.boundary[1]  = BoundaryCondition<2>::pressure(0.);
  problem.permeability = [](const Point<2> &x) {
    return x.distance(Point<2>(0.5, 0.5)) < 0.2 ? 0.01 : 1.;
  };

  // DarcySolver picks a method for the mesh, assembles, solves for the
  // pressures, and recovers the fluxes.
  const Solution<2> solution = DarcySolver<2>(mesh).solve(problem);

  // We print the flow through the right side, and the largest imbalance of a
  // cell relative to that flow. Open `solution.vtu` in ParaView or VisIt.
  std::cout << "Total flow: " << solution.boundary_fluxes().at(1) << '\n'
            << "Worst imbalance: " << solution.statistics().mass_balance_error
            << '\n';
  write_fields("solution", solution, problem);
}
