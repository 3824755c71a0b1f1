// The tasks that solve on one mesh.

#include <dealflux/methods/darcy_solver.h>

#include "problem/discrete_problem.h"
#include "run.h"

namespace dealflux::app
{
  using namespace dealii;

  template <int dim>
  void
  Run<dim>::run_flow()
  {
    MeshQuality         quality;
    const Solution<dim> solution = [&] {
      DarcySolver<dim> solver = model.solver(method, options);
      quality                 = solver.mesh_quality();
      return solver.solve(model.problem);
    }();
    Json record = flow_record(solution, quality);
    add_errors(record, solution);
    // The figures are safe before the fields are written.
    write(record);
    if (p.output.fields)
      write_solution("solution", solution);
    write_last_mesh(solution);
    close_record(record);
    write(record);
    print_record(console.out, record);
  }

  template <int dim>
  void
  Run<dim>::run_upscaling()
  {
    if (!model.problem.boundary.empty() || !model.problem.periodic.empty() ||
        !model.problem.wells.empty() || !model.problem.point_sources.empty() ||
        p.source != "0" || p.absorption != "0" || has_exact_solution())
      console.warn("Task = upscale sets its own boundary conditions, and "
                   "ignores sources, wells and the exact solution.");
    model.problem.wells.clear();
    model.problem.viscosity       = 1;
    model.problem.specific_weight = 0.;

    Json                  directions;
    MeshQuality           quality;
    UpscalingOptions<dim> upscaling{
      to_enum<SideConditions>(p.upscaling.sides,
                              {"no-flow", "linear", "periodic"}),
      p.upscaling.bounds,
      p.upscaling.potential_degree,
      {}};
    upscaling.face_resistance = model.problem.face_resistance;
    upscaling.on_solution     = [&](const unsigned int   axis,
                                const Solution<dim> &solution) {
      if (axis == 0)
        quality = internal::measure_quality(*solution.internal_problem().mesh);
      console.out << boost::format("  along %c: %d iterations\n") %
                       "xyz"[axis] % solution.statistics().iterations;
      directions.push_back(flow_record(solution, quality));
      if (p.output.fields)
        write_solution(std::string("solution-") + "xyz"[axis], solution);
      if (axis == 0)
        write_last_mesh(solution);
    };
    const EffectivePermeability<dim> result =
      upscale(*model.triangulation,
              model.problem.permeability,
              upscaling,
              method,
              options);

    for (const Statistics &statistics : result.statistics)
      for (const std::string &warning : statistics.warnings)
        console.warn_of_solve(warning);

    // The top level has the last direction's flow, and the cost of all.
    Json record = directions.back();
    for (unsigned int axis = 0; axis + 1 < dim; ++axis)
      {
        const Statistics &statistics = result.statistics[axis];
        record["iterations"]         = std::max(
          record["iterations"].get<unsigned int>(), statistics.iterations);
        record["mass_balance_error"] =
          std::max(record["mass_balance_error"].get<double>(),
                   statistics.mass_balance_error);
        for (const char *const stage : {"assemble", "solve", "recover"})
          record["seconds"][stage] =
            record["seconds"][stage].get<double>() +
            directions[axis]["seconds"][stage].get<double>();
      }
    add_upscaling(record, result);
    close_record(record);
    write(record, {{"directions", directions}});
    record.erase("boundary_flux");
    print_record(console.out, record);
  }

  template void
  Run<2>::run_flow();
  template void
  Run<3>::run_flow();
  template void
  Run<2>::run_upscaling();
  template void
  Run<3>::run_upscaling();
} // namespace dealflux::app
