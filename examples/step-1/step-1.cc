// A first solve: flow around a lens of low permeability.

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

  // The unit square. "true" gives its sides the ids 0 to 3.
  Triangulation<2> mesh;
  GridGenerator::hyper_cube(mesh, 0, 1, true);
  mesh.refine_global(6);

  // Pressures on the left and right. The other sides are closed.
  Problem<2> problem;
  problem.boundary[0]  = BoundaryCondition<2>::pressure(1.);
  problem.boundary[1]  = BoundaryCondition<2>::pressure(0.);
  problem.permeability = [](const Point<2> &x) {
    return x.distance(Point<2>(0.5, 0.5)) < 0.2 ? 0.01 : 1.;
  };

  const Solution<2> solution = DarcySolver<2>(mesh).solve(problem);

  std::cout << "Total flow: " << solution.boundary_fluxes().at(1) << '\n'
            << "Worst imbalance: " << solution.statistics().mass_balance_error
            << '\n';
  write_fields("solution", solution, problem);
}
