#ifndef dealflux_app_model_h
#define dealflux_app_model_h

#include <dealflux/adaptivity/experiments.h>
#include <dealflux/io/mesh_file.h>
#include <dealflux/methods/darcy_solver.h>
#include <dealflux/methods/transient_solver.h>

#include "expressions.h"
#include "grid/mesh_source.h"
#include "mesh_record.h"
#include "parameters.h"
#include "part_names.h"

namespace dealflux::app
{
  /** What the parameters describe, in the library's terms. */
  template <int dim>
  struct Model
  {
    internal::MeshSource<dim>
    mesh() const
    {
      if (fixed)
        return *fixed;
      return *triangulation;
    }

    DarcySolver<dim>
    solver(const Method method, const Options &options) const
    {
      return fixed ? DarcySolver<dim>(*fixed, method, options) :
                     DarcySolver<dim>(*triangulation, method, options);
    }

    /** A single flow on one rank has the first of these, and any other run the
     * second. */
    std::optional<FixedMesh<dim>>               fixed;
    std::unique_ptr<dealii::Triangulation<dim>> triangulation;
    MPI_Comm                                    communicator = MPI_COMM_SELF;
    PartNames                                   boundaries, regions;
    Problem<dim>                                problem;
    ExactSolution<dim>                          exact;
    std::vector<dealii::Point<dim>>             probes;
    /** It has a clock if the run is transient. */
    Scope    scope;
    Schedule schedule;
    /** Of an Eclipse grid: i, j and k, and its volumes. */
    std::vector<ScalarField<dim>> indices;
    std::map<std::string, double> volumes;
    /** For Output/Mesh. Its history is that of Mesh/Saved. */
    MeshRecord record;
    /** Whether a cell is curved. */
    bool is_curved = false;
  };

  /** The unrefined mesh and its rock: each rank's part of a box, or else the
   * whole on the first rank, and on the others only its dimension. */
  struct FirstMesh
  {
    MeshFile   file;
    MeshRecord record;
  };

  bool
  is_adaptive(const Parameters &parameters);

  bool
  has_goal(const Parameters &parameters);

  /** Refuses two meshes or permeabilities, and keys that do not fit the mesh.
   */
  void
  check_sources(const Parameters &parameters);

  /** Collective. */
  FirstMesh
  load_mesh(const Parameters &parameters, const MPI_Comm communicator);

  /** Collective. */
  template <int dim>
  Model<dim>
  make_model(const Parameters &parameters,
             FirstMesh         first,
             const MPI_Comm    communicator);

  /** For a polyhedral mesh in a run that is adaptive or of a higher degree. */
  [[noreturn]] void
  refuse_polyhedra(const Parameters &parameters, const std::string &reason);

  template <int dim>
  Experiment<dim>
  make_experiment(const Parameters             &parameters,
                  const std::shared_ptr<Clock> &clock = {});

  /** Collective. @p model has its triangulation and its regions. */
  template <int dim>
  TensorField<dim>
  make_permeability(const Parameters      &parameters,
                    const Model<dim>      &model,
                    const CoarseMesh<dim> &mesh,
                    const RockProperties  &rock);

  /** The texts of Permeability/Regions or Transient/Storage by material id,
   * with ";" between components. Empty unless the key is by region. */
  using RegionTexts = std::map<dealii::types::material_id, std::string>;

  RegionTexts
  permeability_texts(const Parameters &parameters, const PartNames &regions);

  RegionTexts
  storage_texts(const Parameters &parameters, const PartNames &regions);

  /** Collective. Refine the cells in which Mesh/Refine where holds. */
  template <int dim>
  void
  refine_locally(const Parameters &parameters,
                 const Model<dim> &model,
                 MeshAdapter<dim> &adapter);

  /** Transient/Storage. @p model has its regions. */
  template <int dim>
  ScalarField<dim>
  make_storage(const Parameters &parameters, const Model<dim> &model);

  /** Problem::viscosity, with the units in it. */
  double
  problem_viscosity(const Parameters &parameters);

  /** All of a problem but its permeability, and the exact solution. */
  template <int dim>
  void
  describe_flow(const Parameters &parameters, Model<dim> &model);

  Options
  make_options(const Parameters &parameters);

  /** The enumerator whose place among @p names is that of @p name. */
  template <typename Enum>
  Enum
  to_enum(const std::string &name, const std::vector<std::string> &names)
  {
    return static_cast<Enum>(std::find(names.begin(), names.end(), name) -
                             names.begin());
  }
} // namespace dealflux::app

#endif
