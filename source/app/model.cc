// From the unrefined mesh to the triangulation and the problem.

#include "model.h"

#include <dealflux/grid/curvature.h>
#include <dealflux/grid/distribution.h>
#include <dealflux/problem/multipliers.h>

#include <boost/serialization/string.hpp>

namespace dealflux::app
{
  using namespace dealii;

  namespace
  {
    /** Of the active cells, in the file's unit of length. */
    template <int dim>
    std::map<std::string, double>
    volumes_of(const CoarseMesh<dim> &mesh, const RockProperties &rock)
    {
      std::map<std::string, double> volumes;
      if (!mesh.is_eclipse_grid)
        return volumes;
      for (const auto &cell : mesh.cells)
        {
          const double volume = mesh.volume(cell);
          volumes["bulk_volume"] += volume;
          if (!rock.porosity.empty())
            volumes["pore_volume"] += volume * rock.porosity[cell.origin];
        }
      return volumes;
    }

  } // namespace

  bool
  is_adaptive(const Parameters &p)
  {
    return p.adaptivity.cycles > 0 || p.adaptivity.tolerance > 0;
  }

  template <int dim>
  Model<dim>
  make_model(const Parameters &p, MeshFile file, const MPI_Comm communicator)
  {
    CoarseMesh<dim> &mesh        = std::get<CoarseMesh<dim>>(file.mesh);
    unsigned int     refinements = p.mesh.refinements;
    const auto       has_shape   = [&](const bool is_simplex) {
      return Utilities::MPI::logical_or(std::any_of(mesh.cells.begin(),
                                                    mesh.cells.end(),
                                                    [&](const auto &cell) {
                                                      return cell.is_simplex ==
                                                             is_simplex;
                                                    }),
                                        communicator);
    };
    if constexpr (dim == 2)
      if (has_shape(true) && has_shape(false))
        for (; refinements > 0; --refinements)
          internal::collectively(communicator, [&] { refine_uniformly(mesh); });
    std::vector<Contact> multipliers;
    if constexpr (dim == 3)
      if (is_adaptive(p) || p.degree > 1)
        internal::collectively(communicator, [&] {
          try
            {
              multipliers = join_contacts(mesh);
            }
          catch (const ExcBadInput &error)
            {
              refuse_polyhedra(p, error.what());
            }
        });
    if constexpr (dim == 3)
      if (Utilities::MPI::logical_or(mesh.is_polyhedral, communicator))
        for (; refinements > 0; --refinements)
          internal::collectively(communicator, [&] {
            if (mesh.is_polyhedral)
              refine_uniformly(mesh);
          });
    if (p.task == "upscale" && !mesh.cells.empty() && p.mesh.cells.empty())
      label_box_sides(mesh);
    if (mesh.regions.empty())
      mesh.regions = {{"0", 0, {0}}};

    Model<dim> model;
    const bool is_transient = p.task == "transient",
               adapts       = is_transient ?
                                p.adaptivity.tolerance > 0 :
                                is_adaptive(p) && p.adaptivity.cycles != 1;
    const bool is_curved    = p.degree > 1 && Utilities::MPI::logical_or(
                                             !mesh.bends.empty(), communicator);
    // On one rank p4est has no use, and would limit the depth.
    const bool is_replicated =
      adapts && (p.adaptivity.replicates_mesh ||
                 Utilities::MPI::n_mpi_processes(communicator) == 1);
    model.triangulation = make_triangulation(
      mesh,
      communicator,
      is_replicated                          ? MeshUse::replicated :
      adapts || refinements > 0 || is_curved ? MeshUse::refinable :
                                               MeshUse::fixed);
    if (is_curved)
      add_curvature(mesh, *model.triangulation);
    model.boundaries.parts =
      Utilities::MPI::broadcast(communicator, mesh.boundaries, 0);
    model.regions.parts =
      Utilities::MPI::broadcast(communicator, mesh.regions, 0);

    model.volumes = volumes_of(mesh, file.rock);
    if (Utilities::MPI::logical_or(mesh.is_eclipse_grid, communicator))
      model.indices = index_fields(*model.triangulation, mesh);

    describe_flow(p, model);
    model.problem.permeability = make_permeability(p, model, mesh, file.rock);
    if constexpr (dim == 3)
      if (Utilities::MPI::logical_or(!multipliers.empty(), communicator))
        model.problem.face_resistance = multiplier_resistance(
          *model.triangulation, multipliers, model.problem.permeability);
    if (p.experiment != "none")
      {
        const Experiment<dim> experiment = make_experiment<dim>(p, model.clock);
        model.problem                    = experiment.problem;
        model.exact                      = experiment.exact;
      }
    // Only bisections of simplices can be undone.
    if (adapts && (is_transient || p.adaptivity.coarsen_fraction > 0))
      for (MeshAdapter<dim> adapter(*model.triangulation); refinements > 0;
           --refinements)
        {
          adapter.periodic = model.problem.periodic;
          model.triangulation->set_all_refine_flags();
          adapter.execute();
        }
    if (refinements > 0)
      model.triangulation->refine_global(refinements);
    return model;
  }

  Options
  make_options(const Parameters &p)
  {
    Options options;
    options.degree      = p.degree;
    options.source_rule = to_enum<SourceRule>(
      p.discretization.source_rule, {"gauss", "center", "face-centers"});
    options.permeability_rule = to_enum<PermeabilityRule>(
      p.discretization.permeability_rule, {"automatic", "center", "mean"});
    options.rotated_q1 = to_enum<RotatedQ1>(p.discretization.rotated_q1,
                                            {"nonparametric", "parametric"});
    options.solver.preconditioner = to_enum<Preconditioner>(
      p.solver.preconditioner,
      {"automatic", "ml", "boomeramg", "multigrid", "direct", "aggregation"});
    options.solver.tolerance              = p.solver.tolerance;
    options.solver.mass_balance_tolerance = p.solver.mass_balance_tolerance;
    options.solver.max_iterations         = p.solver.max_iterations;
    // The program reports Statistics::warnings itself.
    options.on_warning = nullptr;
    return options;
  }

  template Model<2>
  make_model<2>(const Parameters &, MeshFile, const MPI_Comm);
  template Model<3>
  make_model<3>(const Parameters &, MeshFile, const MPI_Comm);
} // namespace dealflux::app
