// The mesh and the rock.

#include "model.h"

#include <dealflux/adaptivity/experiments.h>
#include <dealflux/grid/curvature.h>
#include <dealflux/grid/distribution.h>
#include <dealflux/problem/channels.h>

#include <boost/algorithm/string/join.hpp>
#include <boost/algorithm/string/predicate.hpp>
#include <boost/serialization/string.hpp>

#include <regex>

#include "expressions.h"
#include "io/middle_nodes.h"
#include "io/text_input.h"

namespace dealflux::app
{
  using namespace dealii;
  using internal::in_quotes;
  using internal::refuse;

  namespace
  {
    /** Tells a tag from a name that is a number. */
    constexpr char tag_mark = '#';

    CellType
    cell_type(const Parameters &p)
    {
      return to_enum<CellType>(p.mesh.cell_type,
                               {"hypercube", "simplex", "mixed"});
    }

    template <int dim>
    Experiment<dim>
    make_experiment(const Parameters &p)
    {
      if constexpr (dim == 3)
        return fichera_corner();
      else
        return p.experiment == "l-shape" ?
                 l_shape(cell_type(p)) :
                 checkerboard(p.experiment == "checkerboard-5" ? 5 : 100,
                              cell_type(p));
    }

    template <int dim>
    CoarseMesh<dim>
    make_parameter_box(const Parameters &p)
    {
      std::array<unsigned int, dim> counts{};
      Point<dim>                    size;
      for (unsigned int d = 0; d < dim; ++d)
        {
          counts[d] = p.mesh.cells[d];
          size[d]   = p.mesh.size.empty() ? 1 : p.mesh.size[d];
        }
      CoarseMesh<dim> box = make_box<dim>(counts, size, cell_type(p));
      distort(box,
              to_enum<Distortion>(p.mesh.distortion,
                                  {"none", "rough", "sine", "kinked"}),
              p.mesh.amplitude,
              p.mesh.seed);
      return box;
    }

    void
    check_sources(const Parameters &p)
    {
      const auto count = [](const std::vector<bool> &given) {
        return std::count(given.begin(), given.end(), true);
      };
      if (const auto n = count({!p.mesh.cells.empty(),
                                !p.mesh.file.empty(),
                                p.experiment != "none"});
          n != 1)
        refuse(n == 0 ? "There is no mesh. Set" :
                        "There are two meshes. Set only",
               " one of Mesh/Cells, Mesh/File and Experiment; see --help.");
      if (count({!p.permeability.expression.empty(),
                 !p.permeability.file.empty(),
                 p.permeability.field != "none"}) > 1)
        refuse("Set only one of Permeability/Expression, Permeability/File and "
               "Permeability/Field.");
      if (p.mesh.cells.size() == 1)
        refuse("Mesh/Cells needs 2 or 3 numbers.");
      if (!p.mesh.size.empty() && p.mesh.size.size() != p.mesh.cells.size())
        refuse("Mesh/Size has ",
               p.mesh.size.size(),
               " numbers, but Mesh/Cells has ",
               p.mesh.cells.size(),
               '.');
      if (p.mesh.cells.empty() && p.mesh.distortion != "none")
        refuse("Mesh/Distortion applies to a box only.");
      if (p.mesh.cell_type != "hypercube" &&
          (!p.mesh.file.empty() || p.experiment == "fichera"))
        refuse("Mesh/Cell type applies neither to Mesh/File nor to the Fichera "
               "corner.");

      const std::string own_problem =
        p.permeability.expression + p.permeability.file +
        p.permeability.regions + p.boundary.pressure + p.boundary.flux +
        p.boundary.robin + p.boundary.periodic + p.point_sources + p.wells +
        p.exact.pressure + p.exact.velocity;
      if (p.experiment != "none" &&
          (!own_problem.empty() || p.source != "0" || p.absorption != "0" ||
           p.permeability.field != "none" || !p.fluid.gravity.empty() ||
           problem_viscosity(p) != 1))
        refuse("Experiment brings its own problem. Leave out the keys for the "
               "rock, fluid, units, boundaries, sources and exact solution.");
    }

    /** No input is converted, so units that are named must be the file's. */
    void
    check_units(const Parameters &p, MeshFile &file)
    {
      const auto all = [](const auto &units) {
        return std::tie(units.length,
                        units.permeability,
                        units.pressure,
                        units.viscosity,
                        units.time);
      };
      if (const Parameters defaults;
          !p.units.are_named && all(p.units) == all(defaults.units))
        return;
      if (const auto &[name, keyword] = file.length_unit;
          !name.empty() && name != p.units.length)
        refuse("Units/Length is ",
               p.units.length,
               ", but by its keyword ",
               keyword,
               " the lengths in ",
               p.mesh.file,
               " are in ",
               name,
               ". No input is converted: set Units/Length = ",
               name,
               ", and give all lengths in that.");
      if (file.rock.is_from_keywords && !file.rock.permeability[0].empty() &&
          p.permeability.expression.empty() && p.permeability.field == "none" &&
          p.units.permeability != "mD")
        file.rock.notices.push_back(
          "PERMX is in mD in Eclipse, but it is taken in " +
          p.units.permeability + ", as Units/Permeability says.");
    }

    /** What the parameters have to do with faults and their kin. */
    void
    prepare_polyhedra(const Parameters &p,
                      CoarseMesh<3>    &mesh,
                      RockProperties   &rock)
    {
      const bool has_own_field = !p.permeability.expression.empty() ||
                                 p.permeability.field != "none" ||
                                 !p.permeability.regions.empty();
      const bool has_net_to_gross = std::any_of(
        mesh.cells.begin(), mesh.cells.end(), [&](const auto &cell) {
          return !rock.net_to_gross.empty() &&
                 rock.net_to_gross[cell.origin] != 1;
        });
      if (has_net_to_gross && has_own_field)
        rock.notices.emplace_back("NTG does not multiply a permeability from "
                                  "Permeability/Expression, Field or Regions.");
      else if (has_net_to_gross && rock.permeability[0].empty())
        {
          rock.permeability[0].assign(rock.net_to_gross.size(), 1.);
          rock.notices.emplace_back("The grid has NTG but no PERMX, so NTG "
                                    "multiplies a permeability of 1.");
        }
      // So that refined cells have the zero along their own axes.
      if (!has_own_field && internal::has_closed_axes(mesh, rock))
        make_polyhedral(mesh);
      if (mesh.is_polyhedral && is_adaptive(p))
        refuse("Adaptivity needs the error bound, which a mesh with faults, "
               "pinch-outs, multipliers, prisms, pyramids or a K that is zero "
               "along an axis does not have. "
               "Compare runs with Mesh/Refinements instead.");
      if ((p.mesh.refinements > 0 || p.task == "convergence") &&
          std::any_of(mesh.contacts.begin(),
                      mesh.contacts.end(),
                      [](const Contact &contact) {
                        return contact.kind != Contact::Kind::given &&
                               contact.factor > 1;
                      }))
        rock.notices.emplace_back(
          "A multiplier above 1 takes resistance from the two cells beside it, "
          "so its effect fades as they are refined.");
    }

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
          const double volume = mesh.geometry(cell).volume();
          volumes["bulk_volume"] += volume;
          if (!rock.porosity.empty())
            volumes["pore_volume"] += volume * rock.porosity[cell.origin];
        }
      return volumes;
    }

    /** Puts the key before a message about the file that it names. */
    template <typename Read>
    auto
    read_for(const char *key, const Read &read)
    {
      try
        {
          return read();
        }
      catch (const ExcBadInput &error)
        {
          refuse(key, ": ", error.what());
        }
    }

    template <int dim>
    TensorField<dim>
    with_regions(const Parameters                      &p,
                 const Model<dim>                      &model,
                 const std::optional<TensorField<dim>> &elsewhere)
    {
      const std::string key = "Permeability/Regions";
      std::map<types::material_id, TensorField<dim>> fields;
      std::optional<TensorField<dim>>                rest = elsewhere;
      const std::regex decimal_comma("[0-9]+,[0-9]+([eEdD][-+]?[0-9]+)?");
      for (const auto &[name, value] :
           split_pairs(key, model.regions.with_tags(p.permeability.regions)))
        if (std::regex_match(value, decimal_comma))
          refuse(key,
                 ": the comma in ",
                 in_quotes(value),
                 " may be a decimal mark or a separator. Write a point, or a "
                 "space after the comma.");
        else if (const TensorField<dim> field = parse_expression<dim>(
                   key, boost::join(split(value, ','), ";"));
                 model.regions.means_all(name))
          rest = field;
        else
          for (const unsigned int id : model.regions.ids(key, name, "region"))
            if (!fields.emplace(id, field).second)
              refuse(key,
                     ": cells of the region ",
                     in_quotes(name),
                     " have two permeabilities.");

      for (const NamedPart &region : model.regions.parts)
        for (const unsigned int id : region.ids)
          if (fields.count(id) == 0 && !rest)
            refuse(key,
                   ": the region ",
                   in_quotes(region.name),
                   " has no permeability.");

      // A box has no list of regions, and the id zero.
      if (rest)
        fields.emplace(0, *rest);
      for (const NamedPart &region : model.regions.parts)
        for (const unsigned int id : region.ids)
          if (rest)
            fields.emplace(id, *rest);
      return TensorField<dim>::by_material(fields);
    }

    template <int dim>
    TensorField<dim>
    make_permeability(const Parameters      &p,
                      const Model<dim>      &model,
                      const CoarseMesh<dim> &mesh,
                      const RockProperties  &rock)
    {
      const MPI_Comm communicator =
        internal::communicator_of(*model.triangulation);
      std::optional<TensorField<dim>> field;
      if (!p.permeability.expression.empty())
        field = parse_expression<dim>("Permeability/Expression",
                                      p.permeability.expression);
      else if (p.permeability.field == "channels")
        {
          const BoundingBox<dim> box = mesh.vertices.empty() ?
                                         BoundingBox<dim>() :
                                         BoundingBox<dim>(mesh.vertices);
          const auto [low, high]     = Utilities::MPI::broadcast(
            communicator, box.get_boundary_points(), 0);
          field = channel_permeability(low, high, p.mesh.seed);
        }
      else if (Utilities::MPI::logical_or(!rock.permeability[0].empty(),
                                          communicator))
        field = permeability_field(*model.triangulation, mesh, rock);
      return p.permeability.regions.empty() ? field.value_or(1.) :
                                              with_regions(p, model, field);
    }
  } // namespace

  std::vector<unsigned int>
  PartNames::ids(const std::string &key,
                 const std::string &name,
                 const char        *kind) const
  {
    std::vector<unsigned int> by_name, by_number;
    std::vector<std::string>  names;
    std::string               list;
    for (const NamedPart &part : parts)
      {
        if (part.name == name)
          by_name.insert(by_name.end(), part.ids.begin(), part.ids.end());
        if (const std::string tag = std::to_string(part.number);
            name == tag || name == tag_mark + tag)
          by_number.insert(by_number.end(), part.ids.begin(), part.ids.end());
        list += (names.empty() ? "" : ", ") + in_quotes(part.name);
        names.push_back(part.name);
      }
    if (by_name.empty() && by_number.empty())
      refuse(key,
             ": the mesh has no ",
             kind,
             ' ',
             in_quotes(name),
             ". It has ",
             list,
             '.',
             internal::suggestion(name, names));
    return by_name.empty() ? by_number : by_name;
  }

  std::string
  PartNames::with_tags(std::string text) const
  {
    std::vector<NamedPart> longest_first = parts;
    std::stable_sort(longest_first.begin(),
                     longest_first.end(),
                     [](const NamedPart &a, const NamedPart &b) {
                       return a.name.size() > b.name.size();
                     });
    for (const NamedPart &part : longest_first)
      if (part.name.find_first_of(":;,()") != std::string::npos)
        for (std::size_t i = 0;
             (i = text.find(part.name, i)) != std::string::npos;
             ++i)
          if (const auto rest = internal::trimmed(
                std::string_view(text).substr(i + part.name.size()));
              !rest.empty() && (rest[0] == ':' || rest[0] == ','))
            text.replace(
              i, part.name.size(), tag_mark + std::to_string(part.number));
    return text;
  }

  bool
  PartNames::means_all(const std::string &name) const
  {
    return name == "all" &&
           std::none_of(parts.begin(), parts.end(), [](const NamedPart &part) {
             return part.name == "all";
           });
  }

  bool
  is_adaptive(const Parameters &p)
  {
    return p.adaptivity.cycles > 0 || p.adaptivity.tolerance > 0;
  }

  MeshFile
  load_mesh(const Parameters &p, const MPI_Comm communicator)
  {
    check_sources(p);
    MeshFile file;
    internal::collectively(communicator, [&] {
      if (Utilities::MPI::this_mpi_process(communicator) > 0)
        return;
      if (!p.mesh.file.empty())
        file = read_for("Mesh/File", [&] { return read_mesh(p.mesh.file); });
      else if (p.experiment == "fichera" || p.mesh.cells.size() == 3)
        file.mesh = read_for("Mesh/Cells", [&] {
          return p.mesh.cells.empty() ? make_experiment<3>(p).mesh :
                                        make_parameter_box<3>(p);
        });
      else
        file.mesh = read_for("Mesh/Cells", [&] {
          return p.mesh.cells.empty() ? make_experiment<2>(p).mesh :
                                        make_parameter_box<2>(p);
        });

      const unsigned int dim = file.mesh.index() + 2;
      std::visit(
        [&](const auto &mesh) {
          const double levels =
            p.mesh.refinements +
            (p.task == "convergence" ? p.convergence.levels - 1 : 0);
          internal::require_feasible_size(
            mesh.cells.size() * std::pow(2., dim * levels),
            p.task != "convergence" ?
              "With Mesh/Refinements, the mesh" :
            p.mesh.refinements == 0 ?
              "With Convergence/Levels, the mesh" :
              "With Mesh/Refinements and Convergence/Levels, the mesh",
            Utilities::MPI::n_mpi_processes(communicator));
          if (p.permeability.file.empty())
            return;
          RockProperties rock = read_for("Permeability/File", [&] {
            return read_permeability(
              p.permeability.file, mesh.array_shape, dim);
          });
          if (dim == 2 && p.mesh.cell_type == "simplex" &&
              !rock.permeability[1].empty())
            rock.notices.push_back(
              "Permeability/File is read as kx and ky of the box cells, not as "
              "one value for each triangle.");
          file.rock.permeability     = std::move(rock.permeability);
          file.rock.is_from_keywords = rock.is_from_keywords;
          if (!rock.net_to_gross.empty())
            file.rock.net_to_gross = std::move(rock.net_to_gross);
          file.rock.notices.insert(
            file.rock.notices.end(), rock.notices.begin(), rock.notices.end());
        },
        file.mesh);
      if (auto *const mesh = std::get_if<CoarseMesh<3>>(&file.mesh))
        prepare_polyhedra(p, *mesh, file.rock);
      check_units(p, file);
      std::vector<std::string> &notices = file.rock.notices;
      if (p.degree > 1)
        notices.erase(std::remove_if(notices.begin(),
                                     notices.end(),
                                     [](const std::string &notice) {
                                       return boost::ends_with(
                                         notice, internal::unless_curved);
                                     }),
                      notices.end());
    });
    if (Utilities::MPI::logical_or(file.mesh.index() == 1, communicator) &&
        file.mesh.index() == 0)
      file.mesh = CoarseMesh<3>();
    return file;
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
    const bool is_refined =
      refinements > 0 || (is_adaptive(p) && p.adaptivity.cycles != 1);
    const bool is_curved = p.degree > 1 && Utilities::MPI::logical_or(
                                             !mesh.bends.empty(), communicator);
    model.triangulation = make_triangulation(
      mesh,
      communicator,
      is_refined || is_curved ? MeshUse::refinable : MeshUse::fixed);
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
    if (p.experiment != "none")
      {
        const Experiment<dim> experiment = make_experiment<dim>(p);
        model.problem                    = experiment.problem;
        model.exact                      = experiment.exact;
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
