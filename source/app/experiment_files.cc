#include "experiment_files.h"

#include "io/text_input.h"
#include "model.h"

namespace dealflux::app
{
  using internal::refuse;

  const std::map<std::string, std::string> &
  experiment_files()
  {
    static const std::map<std::string, std::string> files = {
#include "experiment_files.inc"
    };
    return files;
  }

  void
  expand_experiment(Parameters &p)
  {
    const std::string own_problem =
      p.permeability.expression + p.permeability.file + p.permeability.regions +
      p.boundary.pressure + p.boundary.flux + p.boundary.robin +
      p.boundary.periodic + p.point_sources + p.wells + p.exact.pressure +
      p.exact.velocity;
    if (p.experiment != "none" &&
        (!own_problem.empty() || p.exact.derive || p.source != "0" ||
         p.absorption != "0" || p.permeability.field != "none" ||
         !p.fluid.gravity.empty() || problem_viscosity(p) != 1))
      refuse("Experiment brings its own problem. Leave out the keys for the "
             "rock, fluid, units, boundaries, sources and exact solution.");

    Parameters stated;
    const auto file = experiment_files().find(p.experiment);
    if (file != experiment_files().end())
      ParameterReader(stated).read_text(file->second, file->first);
    for (const std::string &name : p.names_of_experiment)
      if (!defines(stated.definitions, name))
        refuse("Definitions/",
               name,
               ": there is no definition of ",
               internal::in_quotes(name),
               " to change.");
    if (file == experiment_files().end())
      return;

    p.experiment      = "none";
    p.definitions     = redefined(stated.definitions, p.definitions);
    p.permeability    = stated.permeability;
    p.boundary        = stated.boundary;
    p.source          = stated.source;
    p.absorption      = stated.absorption;
    p.exact           = stated.exact;
    const auto domain = [](auto &mesh) {
      return std::tie(
        mesh.cells, mesh.size, mesh.origin, mesh.lines, mesh.shape, mesh.angle);
    };
    if (p.mesh.saved.empty())
      domain(p.mesh) = domain(stated.mesh);
  }
} // namespace dealflux::app
