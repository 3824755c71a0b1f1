// The keys, with their defaults and their documentation.

#include "parameters.h"

#include <dealflux/methods/method.h>

#include "experiment_files.h"

namespace dealflux::app
{
  using namespace dealii;

  namespace
  {
    constexpr int many = 2000000000;
  }

  ParameterReader::ParameterReader(Parameters &parameters)
    : bound(parameters)
  {
    declare_task(parameters);
    declare_mesh(parameters);
    declare_rock(parameters);
    declare_conditions(parameters);
    declare_fluid_and_units(parameters);
    declare_exact_solution(parameters);
    declare_numerics(parameters);
    declare_refinement(parameters);
    declare_transient(parameters);
    declare_upscaling(parameters);
    declare_output(parameters);
  }

  void
  ParameterReader::declare_task(Parameters &p)
  {
    std::string methods = to_string(Method::automatic);
    for (const Method method : all_methods)
      methods += '|' + to_string(method);
    methods += '|' + to_string(Method::two_point);
    choice("Method",
           p.method,
           methods,
           "The discretisation. `automatic` is multipoint on meshes where that "
           "converges, and a method that does converge on others. "
           "`two-point` is the scheme of OPM Flow.");
    count("Degree",
          p.degree,
          1,
          8,
          "The order k of the velocity, for multipoint, hybrid-rt (RT(k-1)) "
          "and hybrid-bdm (BDM(k)). "
          "The highest degree depends on the method and the cells; see Limits "
          "in the manual. "
          "Above 1, a Gmsh mesh of "
          "second order stays curved.");
    choice("Task",
           p.task,
           "flow|upscale|convergence|transient",
           "Solve the steady flow problem, find the effective permeability, "
           "measure errors on a sequence of meshes, or step through time.");
    std::string experiments =
      "none|l-shape|checkerboard-5|checkerboard-100|fichera|moving-peak";
    for (const auto &file : experiment_files())
      experiments += '|' + file.first;
    choice("Experiment",
           p.experiment,
           experiments,
           "A ready-made mesh, problem and exact solution, in place of your "
           "own. `moving-peak` is transient.");
    text("Definitions",
         p.definitions,
         "`a = 50; r = sqrt(x^2 + y^2)`: names for later definitions and for "
         "every expression. The key `Definitions/a` changes one of them, or "
         "one of the experiment's.");
  }

  void
  ParameterReader::declare_mesh(Parameters &p)
  {
    declare("Mesh/Cells",
            p.mesh.cells,
            "The cells of a box along x, y and perhaps z. Its sides are "
            "`xmin`, `xmax`, `ymin`, ..., with the ids 0, 1, 2, ...",
            Patterns::List(Patterns::Integer(1), 0, 3),
            Kind::numbers,
            "2 or 3 positive whole numbers, with commas between");
    declare("Mesh/Size",
            p.mesh.size,
            "The lengths of the box. By default all are 1.",
            Patterns::List(
              Patterns::Double(std::numeric_limits<double>::min()), 0, 3),
            Kind::numbers,
            "2 or 3 positive numbers, with commas between");
    declare("Mesh/Origin",
            p.mesh.origin,
            "The lowest corner of the box. By default it is the origin.",
            Patterns::List(Patterns::Double(), 0, 3),
            Kind::numbers,
            "2 or 3 numbers, with commas between");
    text("Mesh/Lines",
         p.mesh.lines,
         "`0, 0.1, 1; -1, 0, 1`: a box with these grid lines along x, y and "
         "perhaps z, in place of its cells, size and origin.");
    choice("Mesh/Shape",
           p.mesh.shape,
           "none|l-shape|slit|sector",
           "In place of the box: the part of (-1, 1)^2 with a polar angle from "
           "0 up to 3 pi / 2, 2 pi, or Mesh/Angle. Its boundaries are `start` "
           "on the x axis, `end` at that angle, and `outer`.");
    text(
      "Mesh/Angle", p.mesh.angle, "Of a sector, in radians, such as `7*pi/4`.");
    choice("Mesh/Cell type",
           p.mesh.cell_type,
           "hypercube|simplex|mixed",
           "With simplex, a box cell is split into 2 triangles or 6 "
           "tetrahedra. A mixed box, in 2D only, "
           "has triangles in its right half.");
    count("Mesh/Refinements",
          p.mesh.refinements,
          0,
          30,
          "Uniform refinements of the box or the file's mesh.");
    text("Mesh/Refine where",
         p.mesh.refine_where,
         "A condition, such as `x^2 + y^2 < 0.01`. After the uniform "
         "refinements, the cells in which it holds anywhere are refined.");
    count("Mesh/Local refinements",
          p.mesh.local_refinements,
          0,
          100,
          "How often that is done.");
    path(
      "Mesh/File", p.mesh.file, "A Gmsh or Eclipse file, in place of the box.");
    path("Mesh/Saved",
         p.mesh.saved,
         "The `mesh.json` of an earlier run. It overrides all other keys for "
         "the mesh, and the mesh of an experiment.");
    choice(
      "Mesh/Distortion",
      p.mesh.distortion,
      "none|rough|sine|kinked",
      "Move the box's vertices before refining it: at random, by a sine map "
      "with a random part of order h^2, or into two blocks with a kink.");
    fraction("Mesh/Distortion amplitude",
             p.mesh.amplitude,
             "The largest random step, in cell widths h (rough) or h^2 (sine), "
             "or the height of the kink.");
    count("Mesh/Seed",
          p.mesh.seed,
          0,
          many,
          "For the random distortions, and the generated permeability.");
  }

  void
  ParameterReader::declare_rock(Parameters &p)
  {
    text("Permeability/Expression",
         p.permeability.expression,
         "1, dim (the diagonal) or dim x dim expressions in x, y, z, separated "
         "by `;`. Without any permeability, that of an Eclipse mesh file is "
         "used, or else 1. Cells with K = 0 are left out.");
    path("Permeability/File",
         p.permeability.file,
         "Eclipse keywords, or 1 or dim plain arrays for the cells of the "
         "unrefined mesh, x fastest. It may be gzipped.");
    choice("Permeability/Field",
           p.permeability.field,
           "none|channels",
           "A generated field of sand channels in shale.");
    text("Permeability/Regions",
         p.permeability.regions,
         "`sand: 100; shale: 1, 0.1`: 1, dim or dim x dim expressions for "
         "regions by name, by id or `all`. Regions that are not listed have "
         "the permeability that another key gives.");
  }

  void
  ParameterReader::declare_conditions(Parameters &p)
  {
    text("Boundary/Pressure",
         p.boundary.pressure,
         "`ymin: 1; ymax: 0`: an expression for boundaries by name, by id, or "
         "`all` for those not named in any condition. Elsewhere there is no "
         "flow. Here and in the next two keys, the value `exact` stands for "
         "that of the exact solution.");
    text("Boundary/Flux",
         p.boundary.flux,
         "`xmin: -1`: the outward normal velocity, so that an inflow is "
         "negative.");
    text("Boundary/Robin",
         p.boundary.robin,
         "`xmax: 2, 10`: a number alpha and an expression g, for an outward "
         "velocity of alpha (p - g).");
    text("Boundary/Periodic",
         p.boundary.periodic,
         "`xmin, xmax: 1`: two matching boundaries, and the pressure drop from "
         "the first to the second, which may be 0 but not left out.");

    text("Source/Expression", p.source, "The source f in div u + a p = f.");
    text("Source/Points",
         p.point_sources,
         "`0, 0: 1; 1, 1: -1`: the positions and rates of point sources. "
         "Injection is positive.");
    text("Absorption/Expression",
         p.absorption,
         "The coefficient a, which may not be negative.");
    text("Wells/Definitions",
         p.wells,
         "`I1: position = 10 10, radius = 0.1, rate = 5; P1: position = 90 90, "
         "radius = 0.1, pressure = 0, skin = 2`. In 3D a well is open from its "
         "`position`, where its pressure is taken, to its `end`. Injection is "
         "positive.");
  }

  void
  ParameterReader::declare_fluid_and_units(Parameters &p)
  {
    positive("Fluid/Viscosity",
             p.fluid.viscosity,
             "In the unit that Units/Viscosity names.");
    positive("Fluid/Density",
             p.fluid.density,
             "In kg/m^3 if units are named. It matters with gravity only.");
    declare("Fluid/Gravity",
            p.fluid.gravity,
            "The acceleration of gravity, in m/s^2 if units are named. In an "
            "Eclipse grid z is the depth, so it is `0, 0, 9.81` there.",
            Patterns::List(Patterns::Double(), 0, 3),
            Kind::numbers,
            "dim numbers, with commas between");

    choice("Units/Length",
           p.units.length,
           "m|ft|cm",
           "Of all lengths, read and written. With all units left alone, "
           "numbers are taken as they are.");
    choice("Units/Permeability",
           p.units.permeability,
           "m2|mD|D",
           "Of the permeability.");
    choice("Units/Pressure",
           p.units.pressure,
           "Pa|kPa|MPa|bar|psi|atm",
           "Of pressures.");
    choice(
      "Units/Viscosity", p.units.viscosity, "Pa s|cP", "Of the viscosity.");
    choice("Units/Time",
           p.units.time,
           "s|day",
           "Velocities are lengths per time, and rates are volumes per time.");
  }

  void
  ParameterReader::declare_exact_solution(Parameters &p)
  {
    text("Exact solution/Pressure",
         p.exact.pressure,
         "An expression. It turns on the pressure errors.");
    text("Exact solution/Velocity",
         p.exact.velocity,
         "dim expressions, separated by `;`. They turn on the flux errors.");
    flag("Exact solution/Derive",
         p.exact.derive,
         "Derive the velocity and the source from the exact pressure, by exact "
         "differentiation. That pressure is also the initial one, and that of "
         "all boundaries without a condition.");
  }

  void
  ParameterReader::declare_numerics(Parameters &p)
  {
    choice(
      "Discretization/Source rule",
      p.discretization.source_rule,
      "gauss|center|face-centers",
      "How f and a are integrated. The last two reproduce published tables.");
    choice(
      "Discretization/Permeability rule",
      p.discretization.permeability_rule,
      "automatic|center|mean",
      "Where K is evaluated: as the method defines it, or once for each cell.");
    choice("Discretization/Rotated Q1",
           p.discretization.rotated_q1,
           "nonparametric|parametric",
           "The pressure element of mixed-fv on quadrilaterals.");

    choice("Solver/Preconditioner",
           p.solver.preconditioner,
           "automatic|ml|boomeramg|multigrid|direct|aggregation",
           "For CG, or for GMRES with the nonsymmetric method.");
    fraction("Solver/Tolerance",
             p.solver.tolerance,
             "The factor by which the residual must fall.");
    positive("Solver/Mass balance tolerance",
             p.solver.mass_balance_tolerance,
             "The largest imbalance of a cell, and of the domain, "
             "relative to the throughput.");
    count("Solver/Maximum iterations",
          p.solver.max_iterations,
          1,
          many,
          "For one preconditioner. Then the next takes over, or the solve is "
          "an error.");
    count("Solver/Threads",
          p.solver.threads,
          1,
          1024,
          "For assembly and recovery on each rank.");
  }

  void
  ParameterReader::declare_refinement(Parameters &p)
  {
    count("Adaptivity/Cycles",
          p.adaptivity.cycles,
          0,
          most_cycles,
          "The most meshes to solve on. 1 estimates the error without "
          "refining. 0 stands for 1000 if there is a tolerance, "
          "and else turns adaptivity off. With Task = transient, it counts the "
          "meshes of each step.");
    declare("Adaptivity/Tolerance",
            p.adaptivity.tolerance,
            "Stop when the error bound is this fraction of the energy norm of "
            "the flux, or the estimate for a goal this fraction of its value. "
            "With Task = transient, the mesh follows the flow so that the "
            "estimate of each step meets this.",
            Patterns::Double(0),
            Kind::numbers,
            "a number that is not negative");
    count("Adaptivity/Maximum cells",
          p.adaptivity.max_cells,
          1,
          many,
          "Stop before splitting the marked cells would give more.");
    choice("Adaptivity/Marking",
           p.adaptivity.marking,
           "bulk|fixed-fraction|maximum|uniform",
           "Whether the two fractions are of the squared indicators, of the "
           "cells, or of the largest indicator. `uniform` refines every cell.");
    choice("Adaptivity/Indicator",
           p.adaptivity.indicator,
           "bound|kelly",
           "What is marked by: the terms of the error bound or of the goal's "
           "estimate, or Kelly's jumps of the pressure's gradient.");
    fraction("Adaptivity/Refine fraction",
             p.adaptivity.refine_fraction,
             "The share to refine.");
    fraction("Adaptivity/Coarsen fraction",
             p.adaptivity.coarsen_fraction,
             "The share to coarsen.");
    text("Adaptivity/Goal boundary",
         p.adaptivity.goal_boundary,
         "Refine for the total flow through this boundary, by name or by id, "
         "and not for the whole velocity.");
    text("Adaptivity/Goal well",
         p.adaptivity.goal_well,
         "The same for the rate of the well of this name.");
    text("Adaptivity/Goal region",
         p.adaptivity.goal_region,
         "The same for the mean pressure in the region of this name or id, or "
         "where this condition holds.");
    flag("Adaptivity/Replicate mesh",
         p.adaptivity.replicates_mesh,
         "Let every rank hold all quadrilaterals or hexahedra. That takes more "
         "memory, but is free of p4est's limit on the number of levels, as one "
         "rank is.");
    count("Adaptivity/Potential degree",
          p.adaptivity.potential_degree,
          1,
          2,
          "Of the estimator's potential, to which Degree - 1 is added. 1 is "
          "cheaper, and 2 is sharper.");

    count("Convergence/Levels",
          p.convergence.levels,
          1,
          20,
          "The number of meshes for Task = convergence.");
    choice("Convergence/Meshes",
           p.convergence.meshes,
           "refined|regenerated",
           "Refine the first mesh, or make and distort a box with twice the "
           "cells on each level.");
  }

  void
  ParameterReader::declare_transient(Parameters &p)
  {
    text(
      "Transient/Storage",
      p.transient.storage,
      "For Task = transient: an expression for S in S dp/dt + div u + a p = f, "
      "per unit of pressure. It may be zero in places, but not negative. "
      "`sand: 1e-4; all: 1e-6` gives it by region.");
    text("Transient/Initial pressure",
         p.transient.initial_pressure,
         "An expression for p at t = 0, `exact`, or `steady` for the steady "
         "flow with "
         "the data of t = 0.");
    positive("Transient/End time",
             p.transient.end_time,
             "When the last step ends. Sources, boundary values, the targets "
             "of wells and the exact "
             "solution may depend on `t`.");
    count("Transient/Steps",
          p.transient.steps,
          1,
          many,
          "The number of equal steps. With a tolerance, it gives the length of "
          "the first trial.");
    declare(
      "Transient/Tolerance",
      p.transient.tolerance,
      "Above 0, the steps are chosen so that each adds at most this error, "
      "relative to the largest change of the pressure since t = 0.",
      Patterns::Double(0),
      Kind::numbers,
      "a number that is not negative");
    declare(
      "Transient/Output times",
      p.transient.output_times,
      "Steps land on these times. Fields are then written only there, and "
      "after the last step.",
      Patterns::List(Patterns::Double(std::numeric_limits<double>::min())),
      Kind::numbers,
      "positive numbers, with commas between");
    count("Transient/Output interval",
          p.transient.output_interval,
          1,
          many,
          "Fields are written after every so many steps, and after the last.");
  }

  void
  ParameterReader::declare_upscaling(Parameters &p)
  {
    choice("Upscaling/Side conditions",
           p.upscaling.sides,
           "no-flow|linear|periodic",
           "For Task = upscale.");
    flag("Upscaling/Bounds",
         p.upscaling.bounds,
         "Under no-flow sides, also bound the exact value. That takes a "
         "continuous potential for each direction.");
    count("Upscaling/Potential degree",
          p.upscaling.potential_degree,
          0,
          2,
          "For the upper bound, as in Adaptivity. 0 stands for 2 in 2D and 1 "
          "in 3D.");
  }

  void
  ParameterReader::declare_output(Parameters &p)
  {
    path("Output/Directory",
         p.output.directory,
         "Where to write. It is made if need be.");
    flag("Output/Fields",
         p.output.fields,
         "Write VTU files beside `summary.json`.");
    choice("Output/Layout",
           p.output.layout,
           "points|cells",
           "In the VTU files, each cell has points of its own that hold the "
           "values, or the cells share their vertices and hold one value each. "
           "The second is several times smaller and quicker.");
    flag("Output/Mesh",
         p.output.mesh,
         "Save the last mesh as `mesh.json`, for Mesh/Saved.");
    flag(
      "Output/LaTeX",
      p.output.latex,
      "Write the table of a sequence of meshes, or of a sweep, in LaTeX too.");
    text("Output/Probes",
         p.output.probes,
         "`0.5, 0.5; 0.1, 0.9`: points at which to report the pressure and the "
         "velocity.");
  }
} // namespace dealflux::app
