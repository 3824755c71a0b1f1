#include "mesh_record.h"

#include "io/output_file.h"
#include "io/text_input.h"
#include "summary.h"

namespace dealflux::app
{
  using namespace dealii;
  using internal::refuse;

  namespace
  {
    constexpr int mesh_format = 1;

    /** Copies members into a JSON object, or out of one. So one list of keys
     * serves both ways. */
    template <bool is_reading>
    struct Archive
    {
      template <typename T>
      void
      operator()(const char *key, T &member) const
      {
        try
          {
            if constexpr (is_reading)
              json.at(key).get_to(member);
            else
              json[key] = member;
          }
        catch (const Json::exception &)
          {
            refuse("the key ",
                   internal::in_quotes(key),
                   " is missing, or has a value of the wrong kind.");
          }
        // The library wraps or cuts what does not fit.
        if (is_reading && !std::is_same_v<T, std::set<std::string>> &&
            Json(member) != json[key])
          refuse("the key ",
                 internal::in_quotes(key),
                 " has too many values, or one that is out of range.");
      }

      /** A list of objects, whose members @p visit names. */
      template <typename T, typename Visit>
      void
      objects(const char *key, std::vector<T> &list, const Visit &visit) const
      {
        if (!is_reading)
          json[key] = Json::array_t(list.size());
        if (!json[key].is_array())
          refuse("the list ", internal::in_quotes(key), " is missing.");
        list.resize(json[key].size());
        for (std::size_t i = 0; i < list.size(); ++i)
          visit(Archive{json[key][i]}, list[i]);
      }

      /** A list of points or tensors. */
      template <typename T>
      void
      points(const char *key, std::vector<T> &list) const
      {
        std::vector<std::array<double, T::dimension>> numbers(list.size());
        for (std::size_t i = 0; i < list.size() * T::dimension; ++i)
          numbers[i / T::dimension][i % T::dimension] =
            list[i / T::dimension][i % T::dimension];
        (*this)(key, numbers);
        list.resize(numbers.size());
        for (std::size_t i = 0; i < list.size() * T::dimension; ++i)
          list[i / T::dimension][i % T::dimension] =
            numbers[i / T::dimension][i % T::dimension];
      }

      Json &json;
    };

    template <bool is_reading, int dim>
    void
    exchange_members(const Archive<is_reading> &archive,
                     CoarseMesh<dim>           &mesh,
                     MeshRecord                &record)
    {
      const auto of_part = [](const auto &entry, NamedPart &part) {
        entry("name", part.name);
        entry("number", part.number);
        entry("ids", part.ids);
      };
      archive.objects("boundaries", mesh.boundaries, of_part);
      archive.objects("regions", mesh.regions, of_part);
      archive.points("vertices", mesh.vertices);
      archive.objects("cells", mesh.cells, [](const auto &entry, auto &cell) {
        entry("simplex", cell.is_simplex);
        entry("vertices", cell.vertices);
        entry("boundary_ids", cell.boundary_ids);
        entry("material", cell.material_id);
        entry("origin", cell.origin);
      });
      archive.points("bends", mesh.bends);
      archive("array_shape", mesh.array_shape);
      archive("eclipse_grid", mesh.is_eclipse_grid);
      archive("polyhedral", mesh.is_polyhedral);
      archive.objects(
        "contacts", mesh.contacts, [](const auto &entry, Contact &contact) {
          entry("cells", contact.cells);
          entry("faces", contact.faces);
          entry("kind", contact.kind);
          entry("factor", contact.factor);
        });

      RockProperties &rock = record.file.rock;
      archive("permeability", rock.permeability);
      archive("permeability_from_keywords", rock.is_from_keywords);
      archive("porosity", rock.porosity);
      archive("net_to_gross", rock.net_to_gross);
      archive("length_unit", record.file.length_unit.name);
      archive("length_keyword", record.file.length_unit.keyword);

      archive("refinements", record.refinements);
      archive("splits", record.history.splits);
      archive("bisections", record.history.bisections);
    }

    /** That every index is in range. make_triangulation() checks the geometry.
     */
    template <int dim>
    void
    check_indices(const CoarseMesh<dim> &mesh, const RockProperties &rock)
    {
      const double n_values =
        1. * mesh.array_shape[0] * mesh.array_shape[1] * mesh.array_shape[2];
      std::size_t n_bends = 0;
      for (std::size_t c = 0; c < mesh.cells.size(); ++c)
        {
          const auto &cell  = mesh.cells[c];
          const auto &shape = internal::CellShape<dim>::get(cell.is_simplex);
          if (*std::max_element(cell.vertices.begin(),
                                cell.vertices.begin() + shape.n_vertices) >=
                mesh.vertices.size() ||
              cell.origin >= n_values ||
              cell.material_id == numbers::invalid_material_id ||
              std::count(cell.boundary_ids.begin(),
                         cell.boundary_ids.begin() + shape.n_faces,
                         numbers::internal_face_boundary_id) > 0)
            refuse("the cell ",
                   c,
                   " has a vertex, an id or an origin that is out of range.");
          n_bends += cell.is_simplex ? (dim + 1) * (dim + 2) / 2 :
                                       Utilities::pow(3, dim);
        }
      if (mesh.cells.empty() ||
          (!mesh.bends.empty() && mesh.bends.size() != n_bends))
        refuse("there are no cells, or the bends do not fit them.");
      for (const auto *const values : {&rock.permeability[0],
                                       &rock.permeability[1],
                                       &rock.permeability[2],
                                       &rock.porosity,
                                       &rock.net_to_gross})
        if (!values->empty() && double(values->size()) != n_values)
          refuse("an array of the rock has ",
                 values->size(),
                 " values, not ",
                 n_values,
                 '.');
      for (const Contact &contact : mesh.contacts)
        if (std::max(contact.cells[0], contact.cells[1]) >= mesh.cells.size() ||
            std::max(contact.faces[0], contact.faces[1]) >= 2 * dim ||
            contact.kind > Contact::Kind::given)
          refuse(
            "a contact has a cell, a face or a kind that is out of range.");
      if (!mesh.is_polyhedral)
        internal::for_each_face<dim>(mesh, [](const auto &, const auto *) {});
    }
  } // namespace

  void
  write_mesh_record(const std::filesystem::path &path, const MeshRecord &record)
  {
    Json       json = {{"dealflux_mesh", mesh_format},
                       {"dimension", record.file.mesh.index() + 2}};
    MeshRecord copy = record;
    std::visit(
      [&](auto &mesh) { exchange_members(Archive<false>{json}, mesh, copy); },
      copy.file.mesh);
    internal::write_whole(path, [&](std::ostream &out) {
      out << json.dump(-1, ' ', false, Json::error_handler_t::replace) << '\n';
    });
  }

  MeshRecord
  read_mesh_record(const std::filesystem::path &path)
  {
    Json json = Json::parse(internal::read_text(path), nullptr, false);
    return read_for(path.string(), [&] {
      if (!json.is_object() || !json.contains("dealflux_mesh"))
        refuse("this is not a whole mesh.json, as Output/Mesh writes it.");
      if (json["dealflux_mesh"] != mesh_format)
        refuse("the mesh has a format that this version of dealflux does not "
               "know. It reads format ",
               mesh_format,
               '.');
      MeshRecord record;
      if (json["dimension"] == 3)
        record.file.mesh = CoarseMesh<3>();
      else if (json["dimension"] != 2)
        refuse("the dimension must be 2 or 3.");
      std::visit(
        [&](auto &mesh) {
          exchange_members(Archive<true>{json}, mesh, record);
          check_indices(mesh, record.file.rock);
        },
        record.file.mesh);
      return record;
    });
  }
} // namespace dealflux::app
