// ### Include files
//
// New here are the reader of mesh files, the units, and upscaling.
#include <dealflux/analysis/upscaling.h>
#include <dealflux/grid/distribution.h>
#include <dealflux/io/field_output.h>
#include <dealflux/io/mesh_file.h>
#include <dealflux/methods/darcy_solver.h>
#include <dealflux/problem/units.h>

#include <deal.II/base/conditional_ostream.h>
#include <deal.II/base/utilities.h>

#include <iostream>

namespace Step5
{
  using namespace dealii;
  using namespace dealflux;

  void
  run(const std::string &file_name, const unsigned int refinements)
  {
    const bool is_first = Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) == 0;
    const ConditionalOStream out(std::cout, is_first);

    // ### The grid and the rock
    //
    // read_mesh() tells an Eclipse file from a Gmsh file by its content, and
    // returns plain lists: a CoarseMesh in two or three dimensions, and the
    // arrays of the rock. Only the first MPI process, or *rank*, reads. The
    // others pass an empty mesh to make_triangulation(), and get their shares
    // from the first. The inactive cells are not in the mesh at all.
    const MeshFile file =
      is_first ? read_mesh(file_name) : MeshFile{CoarseMesh<3>(), {}};
    const CoarseMesh<3> &coarse = std::get<CoarseMesh<3>>(file.mesh);
    const auto           mesh   = make_triangulation(coarse, MPI_COMM_WORLD);

    // permeability_field() sends each rank the values for its cells. They
    // belong to the cells of the file, and a refined cell looks up its
    // ancestor, so we may refine afterwards.
    Problem<3> problem;
    problem.permeability = permeability_field(*mesh, coarse, file.rock);
    mesh->refine_global(refinements);
    out << "Cells: " << mesh->n_global_active_cells() << '\n';

    // ### The fluid
    //
    // We work in metres, millidarcy, bar, centipoise and days. A UnitSystem
    // lists the size of each in SI, and computes the viscosity and the weight
    // of water in these units, as in the introduction, from a viscosity of 0.5
    // cP and from $\rho g$ in Pa/m. In an Eclipse grid $z$ is the depth, so the
    // weight points along $+z$.
    const UnitSystem metric{
      1, units::millidarcy, units::bar, units::centipoise, units::day};
    problem.viscosity          = metric.problem_viscosity(0.5);
    problem.specific_weight[2] = metric.problem_specific_weight(1000 * 9.81);

    // ### The wells
    //
    // We give no boundary condition, so all sides are closed, and the producers
    // must take what is injected. A Well has a name, the two ends of its open
    // stretch, a radius, a skin, and a given rate or pressure. That pressure
    // holds at the first end, and grows with depth along the well. The injector
    // is open in all layers, one producer in the channel alone, and the other
    // in the sheet of sand, with some damage.
    using Control = Well<3>::Control;
    problem.wells = {
      {"injector", {35, 95, 2000}, {35, 95, 2024}, 0.1, 0, Control::rate, 1000},
      {"channel",
       {555, 315, 2000},
       {555, 315, 2008},
       0.1,
       0,
       Control::pressure,
       200},
      {"sheet",
       {555, 55, 2016},
       {555, 55, 2024},
       0.1,
       2,
       Control::pressure,
       200}};

    // The solution has both the rate and the pressure of each well, whichever
    // was given, and has them on all ranks. A positive rate is an injection.
    const Solution<3> solution = DarcySolver<3>(*mesh).solve(problem);
    for (unsigned int w = 0; w < problem.wells.size(); ++w)
      out << problem.wells[w].name << ": " << solution.wells()[w].rate
          << " m^3/day at " << solution.wells()[w].pressure << " bar\n";
    write_fields("solution", solution, problem);

    // ### Upscaling
    //
    // upscale() needs only the mesh and the permeability. It solves three
    // problems of its own, one for each axis. With its default of closed sides
    // it also returns the two bounds.
    const EffectivePermeability<3> block = upscale(*mesh, problem.permeability);
    for (unsigned int d = 0; d < 3; ++d)
      {
        out << "K along " << char('x' + d) << ": " << block.tensor[d][d]
            << " mD";
        if (block.lower_bound && block.upper_bound)
          out << ", exact value between " << (*block.lower_bound)[d] << " and "
              << (*block.upper_bound)[d];
        out << '\n';
      }
  }
} // namespace Step5

// ### The main function
//
// The optional arguments are the name of the file and the number of
// refinements. Errors of collective calls are thrown on all ranks. But a bad
// file is seen by the first rank alone, which must stop the others, since they
// wait for it in make_triangulation().
int
main(int argc, char **argv)
{
  using namespace dealii;
  const Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  try
    {
      const int refinements = argc > 2 ? Utilities::string_to_int(argv[2]) : 1;
      AssertThrow(refinements >= 0,
                  ExcMessage("The refinements cannot be negative."));
      Step5::run(argc > 1 ? argv[1] : "reservoir.grdecl", refinements);
    }
  catch (const std::exception &error)
    {
      std::cerr << error.what() << "\nUsage: step-5 [file [refinements]]\n";
      MPI_Abort(MPI_COMM_WORLD, 2);
    }
  catch (...)
    {
      std::cerr << "Unknown exception.\n";
      MPI_Abort(MPI_COMM_WORLD, 1);
    }
}
