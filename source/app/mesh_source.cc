// The unrefined mesh: a box, a sector, a file or an experiment.

#include <boost/algorithm/string/predicate.hpp>
#include <boost/serialization/set.hpp>
#include <boost/serialization/string.hpp>

#include "io/middle_nodes.h"
#include "model.h"

namespace dealflux::app
{
  using namespace dealii;
  using internal::refuse;

  namespace
  {
    CellType
    cell_type(const Parameters &p)
    {
      return to_enum<CellType>(p.mesh.cell_type,
                               {"hypercube", "simplex", "mixed"});
    }

    template <int dim>
    CoarseMesh<dim>
    box_of_lines(const Parameters &p)
    {
      std::array<std::vector<double>, dim> lines;
      for (unsigned int d = 0; d < dim; ++d)
        for (const std::string &line : split(split(p.mesh.lines, ';')[d], ','))
          lines[d].push_back(
            parse_constant("Mesh/Lines", line, {p.definitions}));
      return read_for("Mesh/Lines", [&] {
        return make_graded_box<dim>(lines, cell_type(p));
      });
    }

    CoarseMesh<2>
    sector(const Parameters &p)
    {
      const double angle =
        p.mesh.shape == "sector" ?
          parse_constant("Mesh/Angle", p.mesh.angle, {p.definitions}) :
          (p.mesh.shape == "slit" ? 2 : 1.5) * numbers::PI;
      return read_for("Mesh/Shape",
                      [&] { return make_sector(angle, cell_type(p)); });
    }

    /** A box is made @p in_parts, or whole. */
    template <int dim>
    CoarseMesh<dim>
    generated_mesh(const Parameters &p,
                   const MPI_Comm    communicator,
                   const bool        in_parts)
    {
      if (p.experiment != "none")
        return make_experiment<dim>(p).mesh;
      if (!p.mesh.lines.empty())
        return box_of_lines<dim>(p);
      std::array<unsigned int, dim> counts{};
      Point<dim>                    size;
      for (unsigned int d = 0; d < dim; ++d)
        {
          counts[d] = p.mesh.cells[d];
          size[d]   = p.mesh.size.empty() ? 1 : p.mesh.size[d];
        }
      CoarseMesh<dim> box = read_for("Mesh/Cells", [&] {
        return in_parts ?
                 make_box_part<dim>(counts, size, communicator, cell_type(p)) :
                 make_box<dim>(counts, size, cell_type(p));
      });
      distort(box,
              to_enum<Distortion>(p.mesh.distortion,
                                  {"none", "rough", "sine", "kinked"}),
              p.mesh.amplitude,
              p.mesh.seed);
      for (Point<dim> &x : box.vertices)
        for (unsigned int d = 0; d < p.mesh.origin.size(); ++d)
          x[d] += p.mesh.origin[d];
      return box;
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
               p.mesh.file + p.mesh.saved,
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
        {
          if (is_adaptive(p) || p.degree > 1)
            refuse_polyhedra(
              p, "The permeability of a cell is zero along an axis.");
          make_polyhedral(mesh);
        }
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

    /** Whether the mesh is a box that no rank needs to have whole. */
    bool
    is_made_in_parts(const Parameters &p)
    {
      return !p.mesh.cells.empty() && p.mesh.refinements == 0 &&
             p.mesh.refine_where.empty() && !is_adaptive(p) &&
             p.task != "convergence" && !p.output.mesh;
    }

    /** The mesh without its Permeability/File; or a rank's part, @p in_parts.
     */
    FirstMesh
    make_first_mesh(const Parameters &p,
                    const MPI_Comm    communicator,
                    const bool        in_parts)
    {
      FirstMesh   first;
      MeshFile   &file   = first.file;
      MeshRecord &record = first.record;

      if (!p.mesh.saved.empty())
        {
          record = read_for("Mesh/Saved",
                            [&] { return read_mesh_record(p.mesh.saved); });
          file   = std::move(record.file);
        }
      else if (!p.mesh.file.empty())
        file = read_for("Mesh/File", [&] { return read_mesh(p.mesh.file); });
      else if (p.mesh.shape != "none")
        file.mesh = sector(p);
      else if (p.experiment == "fichera" || p.mesh.cells.size() == 3 ||
               split(p.mesh.lines, ';').size() == 3)
        file.mesh = generated_mesh<3>(p, communicator, in_parts);
      else
        file.mesh = generated_mesh<2>(p, communicator, in_parts);
      if (p.output.mesh)
        record.file = file;

      const unsigned int dim = file.mesh.index() + 2;
      if (p.experiment != "none" && (p.experiment == "fichera") != (dim == 3))
        refuse(
          "Mesh/Saved: the mesh is in ", dim, "D, but the experiment is not.");
      const double levels =
        p.mesh.refinements + record.refinements +
        (p.task == "convergence" ? p.convergence.levels - 1 : 0);
      if (!in_parts)
        internal::require_feasible_size(
          std::visit([](const auto &mesh) { return mesh.cells.size(); },
                     file.mesh) *
            std::pow(2., dim * levels),
          p.task != "convergence" ?
            "With Mesh/Refinements, the mesh" :
          p.mesh.refinements == 0 ?
            "With Convergence/Levels, the mesh" :
            "With Mesh/Refinements and Convergence/Levels, the mesh",
          Utilities::MPI::n_mpi_processes(communicator));
      return first;
    }

    /** Collective. */
    void
    add_permeability_file(const Parameters &p,
                          MeshFile         &file,
                          const MPI_Comm    communicator)
    {
      RockProperties rock = read_for("Permeability/File", [&] {
        return std::visit(
          [&](const auto &mesh) {
            return read_permeability(p.permeability.file, mesh, communicator);
          },
          file.mesh);
      });
      if (file.mesh.index() == 0 && p.mesh.cell_type == "simplex" &&
          !rock.permeability[1].empty())
        rock.notices.emplace_back(
          "Permeability/File is read as kx and ky of the box cells, not as "
          "one value for each triangle.");
      file.rock.permeability     = std::move(rock.permeability);
      file.rock.is_from_keywords = rock.is_from_keywords;
      if (!rock.net_to_gross.empty())
        file.rock.net_to_gross = std::move(rock.net_to_gross);
      file.rock.notices.insert(
        file.rock.notices.end(), rock.notices.begin(), rock.notices.end());
    }

    /** Collective. */
    FirstMesh
    mesh_with_rock(const Parameters &p,
                   const MPI_Comm    communicator,
                   const bool        in_parts)
    {
      FirstMesh first;
      internal::collectively(communicator, [&] {
        if (in_parts || Utilities::MPI::this_mpi_process(communicator) == 0)
          first = make_first_mesh(p, communicator, in_parts);
      });
      auto &mesh = first.file.mesh;
      if (Utilities::MPI::logical_or(mesh.index() == 1, communicator) &&
          mesh.index() == 0)
        mesh = CoarseMesh<3>();
      if (!p.permeability.file.empty())
        add_permeability_file(p, first.file, communicator);

      // Such a rock makes the mesh polyhedral, which takes the whole.
      if (in_parts && mesh.index() == 1 &&
          Utilities::MPI::logical_or(
            internal::has_closed_axes(std::get<1>(mesh), first.file.rock),
            communicator))
        return mesh_with_rock(p, communicator, false);
      return first;
    }
  } // namespace


  void
  check_sources(const Parameters &p)
  {
    const auto count = [](const std::vector<bool> &given) {
      return std::count(given.begin(), given.end(), true);
    };
    if (const auto n = count({!p.mesh.cells.empty(),
                              !p.mesh.lines.empty(),
                              p.mesh.shape != "none",
                              !p.mesh.file.empty(),
                              p.experiment != "none"});
        n != 1 && p.mesh.saved.empty())
      refuse(n == 0 ? "There is no mesh. Set" :
                      "There are two meshes. Set only",
             " one of Mesh/Cells, Mesh/Lines, Mesh/Shape, Mesh/File and "
             "Experiment; see --help.");
    if (count({!p.permeability.expression.empty(),
               !p.permeability.file.empty(),
               p.permeability.field != "none"}) > 1)
      refuse("Set only one of Permeability/Expression, Permeability/File and "
             "Permeability/Field.");
    if (p.mesh.cells.size() == 1)
      refuse("Mesh/Cells needs 2 or 3 numbers.");
    for (const auto &[key, n] :
         {std::pair("Mesh/Size", p.mesh.size.size()),
          std::pair("Mesh/Origin", p.mesh.origin.size())})
      if (n > 0 && n != p.mesh.cells.size())
        refuse(key,
               " has ",
               n,
               " numbers, but Mesh/Cells has ",
               p.mesh.cells.size(),
               '.');
    if (const std::size_t n = split(p.mesh.lines, ';').size(); n == 1 || n > 3)
      refuse("Mesh/Lines needs 2 or 3 lists, with \";\" between them.");
    if ((p.mesh.shape == "sector") == p.mesh.angle.empty())
      refuse("Mesh/Shape = sector and Mesh/Angle go together.");
    if (p.mesh.cells.empty() && p.mesh.distortion != "none")
      refuse("Mesh/Distortion applies to a box only.");
    if (p.mesh.cell_type != "hypercube" &&
        (!p.mesh.file.empty() || p.experiment == "fichera"))
      refuse("Mesh/Cell type applies neither to Mesh/File nor to the Fichera "
             "corner.");
  }

  template <int dim>
  Experiment<dim>
  make_experiment(const Parameters &p, const std::shared_ptr<Clock> &clock)
  {
    if constexpr (dim == 3)
      return fichera_corner();
    else if (p.experiment == "moving-peak")
      return moving_peak([clock] { return clock ? clock->now() : 0; },
                         cell_type(p));
    else
      return p.experiment == "l-shape" ?
               l_shape(cell_type(p)) :
               checkerboard(p.experiment == "checkerboard-5" ? 5 : 100,
                            cell_type(p));
  }

  void
  refuse_polyhedra(const Parameters &p, const std::string &reason)
  {
    if (is_adaptive(p))
      refuse("Adaptivity needs the error bound, which a mesh with faults, "
             "pinch-outs, prisms, pyramids or a K that is zero "
             "along an axis does not have. ",
             reason,
             " Compare runs with Mesh/Refinements instead.");
    refuse("A mesh with faults, pinch-outs, prisms, pyramids or a K that is "
           "zero along an axis has only degree 1, and no local refinement. ",
           reason);
  }

  FirstMesh
  load_mesh(const Parameters &p, const MPI_Comm communicator)
  {
    FirstMesh   first  = mesh_with_rock(p, communicator, is_made_in_parts(p));
    MeshFile   &file   = first.file;
    MeshRecord &record = first.record;
    internal::collectively(communicator, [&] {
      if (Utilities::MPI::this_mpi_process(communicator) > 0)
        return;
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
    record.refinements =
      Utilities::MPI::broadcast(communicator, record.refinements, 0);
    for (auto *const paths :
         {&record.history.splits, &record.history.bisections})
      *paths = Utilities::MPI::broadcast(communicator, *paths, 0);
    return first;
  }

  template Experiment<2>
  make_experiment<2>(const Parameters &, const std::shared_ptr<Clock> &);
  template Experiment<3>
  make_experiment<3>(const Parameters &, const std::shared_ptr<Clock> &);
} // namespace dealflux::app
