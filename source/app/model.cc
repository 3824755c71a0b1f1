// From the unrefined mesh to the triangulation and the problem.

#include "model.h"

#include <dealflux/grid/curvature.h>
#include <dealflux/grid/distribution.h>
#include <dealflux/problem/multipliers.h>

#include <deal.II/distributed/p4est_wrappers.h>

#include <boost/serialization/string.hpp>

#include "exact_flow.h"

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

  bool
  has_goal(const Parameters &p)
  {
    return !(p.adaptivity.goal_boundary + p.adaptivity.goal_well +
             p.adaptivity.goal_region)
              .empty();
  }

  template <int dim>
  Model<dim>
  make_model(const Parameters &p, FirstMesh first, const MPI_Comm communicator)
  {
    Model<dim> model;
    model.communicator = communicator;
    check_definitions(p.definitions, dim);
    model.scope                                = {p.definitions,
                   p.task == "transient" ? std::make_shared<Clock>() : nullptr};
    model.record                               = std::move(first.record);
    const internal::RefinementHistory &history = model.record.history;
    const bool                         has_history =
                 !history.splits.empty() || !history.bisections.empty(),
               refines_locally = !p.mesh.refine_where.empty();
    MeshFile        &file      = first.file;
    CoarseMesh<dim> &mesh      = std::get<CoarseMesh<dim>>(file.mesh);
    unsigned int     refinements =
      std::exchange(model.record.refinements, 0) + p.mesh.refinements;
    const auto has_shape = [&](const bool is_simplex) {
      return Utilities::MPI::logical_or(std::any_of(mesh.cells.begin(),
                                                    mesh.cells.end(),
                                                    [&](const auto &cell) {
                                                      return cell.is_simplex ==
                                                             is_simplex;
                                                    }),
                                        communicator);
    };
    // For meshes that deal.II cannot refine. A history must come before further
    // refinements.
    const auto refine_lists = [&] {
      for (; refinements > (has_history ? p.mesh.refinements : 0);
           --refinements, ++model.record.refinements)
        internal::collectively(communicator, [&] {
          if (!mesh.cells.empty())
            refine_uniformly(mesh);
        });
    };
    if (dim == 2 && has_shape(true) && has_shape(false))
      refine_lists();
    std::vector<Contact> multipliers;
    if constexpr (dim == 3)
      if (is_adaptive(p) || p.degree > 1 || has_history || refines_locally)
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
    if (Utilities::MPI::logical_or(mesh.is_polyhedral, communicator))
      refine_lists();
    if (p.task == "upscale" && !mesh.cells.empty() && p.mesh.cells.empty())
      label_box_sides(mesh);
    if (mesh.regions.empty())
      mesh.regions = {{"0", 0, {0}}};

    const bool is_transient = p.task == "transient",
               adapts       = is_transient ?
                                p.adaptivity.tolerance > 0 :
                                is_adaptive(p) && p.adaptivity.cycles != 1;
    model.is_curved         = p.degree > 1 && Utilities::MPI::logical_or(
                                        !mesh.bends.empty(), communicator);
    // On one rank p4est has no use, takes time, and would limit the depth.
    const bool is_serial  = Utilities::MPI::n_mpi_processes(communicator) == 1,
               changes    = adapts || refines_locally || has_history,
               is_refined = changes || refinements > 0,
               is_replicated =
                 (is_serial && is_refined) ||
                 (changes &&
                  (p.adaptivity.replicates_mesh ||
                   history.depth() >=
                     int(dealii::internal::p4est::functions<dim>::max_level)));
    const MeshUse use = is_replicated                 ? MeshUse::replicated :
                        is_refined || model.is_curved ? MeshUse::refinable :
                                                        MeshUse::fixed;
    // Several ranks need the triangulation, and then need not keep the lists.
    if (use == MeshUse::fixed && p.task == "flow" && !is_adaptive(p) &&
        is_serial)
      model.fixed.emplace(std::move(mesh), communicator);
    else
      model.triangulation = make_triangulation(mesh, communicator, use);
    const CoarseMesh<dim> &lists = model.fixed ?
                                     model.fixed->coarse_mesh() :
                                     std::get<CoarseMesh<dim>>(file.mesh);
    if (model.is_curved)
      add_curvature(lists, *model.triangulation);
    model.boundaries.parts =
      Utilities::MPI::broadcast(communicator, lists.boundaries, 0);
    model.regions.parts =
      Utilities::MPI::broadcast(communicator, lists.regions, 0);

    model.volumes = volumes_of(lists, file.rock);
    if (Utilities::MPI::logical_or(lists.is_eclipse_grid, communicator))
      model.indices = index_fields(model.mesh().triangulation(), lists);

    model.problem.permeability = make_permeability(p, model, lists, file.rock);
    if (p.exact.derive && p.permeability.expression.empty() &&
        (p.permeability.field != "none" ||
         Utilities::MPI::logical_or(!file.rock.permeability[0].empty(),
                                    communicator)))
      internal::refuse(
        "Exact solution/Derive needs a permeability that is given by "
        "expressions, not by a file or a generated field.");
    describe_flow(p, model);
    if constexpr (dim == 3)
      if (Utilities::MPI::logical_or(!multipliers.empty(), communicator))
        model.problem.face_resistance =
          multiplier_resistance(model.mesh().triangulation(),
                                multipliers,
                                model.problem.permeability);
    if (p.experiment != "none")
      {
        const Experiment<dim> experiment =
          make_experiment<dim>(p, model.scope.clock);
        model.problem = experiment.problem;
        model.exact   = experiment.exact;
      }

    if (has_history)
      read_for("Mesh/Saved", [&] {
        internal::repeat_history(history, *model.triangulation);
      });
    // Simplices that are bisected at all are so from the start, so that they
    // have one history.
    if (changes)
      {
        MeshAdapter<dim> adapter(*model.triangulation);
        adapter.periodic = model.problem.periodic;
        for (; refinements > 0; --refinements)
          {
            uniform_marker<dim>()(*model.triangulation, {});
            adapter.execute();
          }
        if (refines_locally)
          refine_locally(p, model, adapter);
      }
    else if (refinements > 0)
      model.triangulation->refine_global(refinements);
    examine_exact_solution(p, model);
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
  make_model<2>(const Parameters &, FirstMesh, const MPI_Comm);
  template Model<3>
  make_model<3>(const Parameters &, FirstMesh, const MPI_Comm);
} // namespace dealflux::app
