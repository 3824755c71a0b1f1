// A reservoir from a file: wells under gravity, and upscaling, in 3D.
//
//   step-5 reservoir.grdecl [refinements]

#include <dealflux/analysis/upscaling.h>
#include <dealflux/grid/distribution.h>
#include <dealflux/io/field_output.h>
#include <dealflux/io/mesh_file.h>
#include <dealflux/methods/darcy_solver.h>
#include <dealflux/problem/units.h>

#include <deal.II/base/conditional_ostream.h>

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

    // The first rank reads the file, and the others get their shares from it.
    const MeshFile file =
      is_first ? read_mesh(file_name) : MeshFile{CoarseMesh<3>(), {}};
    const CoarseMesh<3> &coarse = std::get<CoarseMesh<3>>(file.mesh);
    const auto           mesh   = make_triangulation(coarse, MPI_COMM_WORLD);

    // The permeability belongs to the file's cells, and follows refinement.
    Problem<3> problem;
    problem.permeability = permeability_field(*mesh, coarse, file.rock);
    mesh->refine_global(refinements);
    out << "Cells: " << mesh->n_global_active_cells() << '\n';

    // Metres, millidarcy, bar, centipoise and days. No number is converted:
    // the constant of Darcy's law goes into the viscosity. And z is the depth.
    const UnitSystem metric{
      1, units::millidarcy, units::bar, units::centipoise, units::day};
    problem.viscosity          = metric.problem_viscosity(0.5);
    problem.specific_weight[2] = metric.problem_specific_weight(1000 * 9.81);

    // All sides are closed, so the producers must take what is injected. Each
    // well is open from its first point to its second, and has a radius, a
    // skin, and a given rate or pressure.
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

    const Solution<3> solution = DarcySolver<3>(*mesh).solve(problem);
    for (unsigned int w = 0; w < problem.wells.size(); ++w)
      out << problem.wells[w].name << ": " << solution.wells()[w].rate
          << " m^3/day at " << solution.wells()[w].pressure << " bar\n";
    write_fields("solution", solution, problem);

    // What one coarse block in place of all this would need, and between which
    // values the exact answer is certain to lie.
    const EffectivePermeability<3> block = upscale(*mesh, problem.permeability);
    for (unsigned int d = 0; d < 3; ++d)
      out << "K along "
          << "xyz"[d] << ": " << block.tensor[d][d]
          << " mD, exact value between " << block.lower_bound.value()[d]
          << " and " << block.upper_bound.value()[d] << '\n';
  }
} // namespace Step5

int
main(int argc, char **argv)
{
  const std::string  file_name   = argc > 1 ? argv[1] : "reservoir.grdecl";
  const unsigned int refinements = argc > 2 ? std::stoi(argv[2]) : 1;
  const dealii::Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  try
    {
      Step5::run(file_name, refinements);
    }
  catch (const std::exception &error)
    {
      // A bad file is seen by the first rank alone, so it must stop the others.
      std::cerr << error.what() << '\n';
      MPI_Abort(MPI_COMM_WORLD, 2);
    }
  catch (...)
    {
      std::cerr << "Unknown exception.\n";
      MPI_Abort(MPI_COMM_WORLD, 1);
    }
}
