#include <dealflux/io/mesh_file.h>

#include <deal.II/grid/grid_tools.h>

#include "grid/mesh_checks.h"
#include "io/middle_nodes.h"
#include "io/text_input.h"

#ifdef DEALFLUX_WITH_GMSH
#  include "gmsh_session.h"
#endif

#include <numeric>
#include <set>
#include <unordered_map>

namespace dealflux::internal
{
  using namespace dealii;

#ifdef DEALFLUX_WITH_GMSH
  namespace
  {
    using Groups = std::set<int>;

    /** The physical groups of each entity of a dimension. */
    std::map<int, Groups>
    groups_by_entity(const int dimension, const GmshFormat format)
    {
      gmsh::vectorpair entities;
      gmsh::model::getEntities(entities, dimension);
      std::map<int, Groups> result;
      for (const auto &entity : entities)
        {
          std::vector<int> tags = {entity.second};
          if (format == GmshFormat::four)
            gmsh::model::getPhysicalGroupsForEntity(
              dimension, entity.second, tags);
          Groups &groups = result[entity.second];
          for (const int tag : tags)
            if (tag != 0)
              groups.insert(std::abs(tag));
        }
      return result;
    }

    /** Turns sets of physical groups into ids, and groups into named parts. */
    class PartTable
    {
    public:
      PartTable(const int dimension, const GmshFormat format)
        : dimension(dimension)
      {
        for (const auto &entity : groups_by_entity(dimension, format))
          known.insert(entity.second.begin(), entity.second.end());
        if (!known.empty())
          next_id += *known.rbegin();
      }

      /** A single group keeps its tag. */
      unsigned int
      id_of(const Groups &groups)
      {
        const auto [entry, is_new] =
          ids.try_emplace(groups, groups.empty() ? 0 : *groups.begin());
        if (is_new && groups.size() > 1)
          entry->second = fresh_id();
        return entry->second;
      }

      unsigned int
      fresh_id()
      {
        return next_id++;
      }

      std::vector<NamedPart>
      parts(std::vector<std::string> &notices) const
      {
        std::vector<NamedPart> result;
        for (const int tag : known)
          {
            NamedPart part{"", static_cast<unsigned int>(tag), {}};
            gmsh::model::getPhysicalName(dimension, tag, part.name);
            if (part.name.empty())
              part.name = std::to_string(tag);
            for (const auto &[groups, id] : ids)
              if (groups.count(tag) > 0)
                part.ids.push_back(id);
            if (part.ids.empty())
              notices.push_back(
                "The physical group " + internal::in_quotes(part.name) +
                " has no face on the boundary, and is ignored.");
            else
              result.push_back(part);
          }
        if (ids.count({}) > 0)
          result.push_back({"untagged", 0, {0}});
        return result;
      }

    private:
      const int                      dimension;
      Groups                         known;
      std::map<Groups, unsigned int> ids;
      unsigned int                   next_id = 1;
    };

    template <int dim>
    class GmshConverter
    {
    public:
      GmshConverter(std::string               file_name,
                    const GmshFormat          format,
                    std::vector<std::string> &notices)
        : file_name(std::move(file_name))
        , format(format)
        , notices(notices)
      {}

      CoarseMesh<dim>
      convert()
      {
        read_nodes();
        read_cells();
        if (dim == 2 && highest_z - lowest_z > 1e-8 * std::pow(area, 1. / dim))
          refuse(file_name,
                 " has surface elements that do not lie in a plane of constant "
                 "z, and no volume elements.");
        if (highest_order > 1)
          notices.push_back(
            file_name +
            " has elements of higher order. They are taken as straight" +
            (highest_order == 2 ? std::string(unless_curved) : "."));

        check_connections();
        orient_edges();
        label_boundary();
        if (highest_order == 2)
          middle_nodes.bend(mesh);
        remove_unused_vertices(mesh);
        mesh.array_shape[0] = mesh.cells.size();
        return std::move(mesh);
      }

    private:
      void
      read_nodes()
      {
        std::vector<std::size_t> tags;
        std::vector<double>      unused;
        gmsh::model::mesh::getNodes(
          tags, coordinates, unused, -1, -1, false, false);
        mesh.vertices.resize(tags.size());
        for (std::size_t i = 0; i < tags.size(); ++i)
          {
            vertex_of_tag[tags[i]] = i;
            for (unsigned int d = 0; d < dim; ++d)
              mesh.vertices[i][d] = coordinates[3 * i + d];
          }
      }

      /** Calls @p action(element tag, corner vertices, groups) for the elements
       * of a dimension. */
      template <typename Action>
      void
      for_each_element(const int dimension, const Action &action)
      {
        for (const auto &[entity, groups] : groups_by_entity(dimension, format))
          {
            // To Gmsh a negative tag stands for all entities.
            if (entity < 0)
              refuse(file_name, " has the negative tag ", entity, '.');
            std::vector<int>                      types;
            std::vector<std::vector<std::size_t>> elements, nodes;
            gmsh::model::mesh::getElements(
              types, elements, nodes, dimension, entity);
            for (std::size_t t = 0; t < types.size(); ++t)
              {
                std::string         name;
                std::vector<double> places;
                int ignored = 0, order = 0, n_nodes = 0, n_corners = 0;
                gmsh::model::mesh::getElementProperties(
                  types[t], name, ignored, order, n_nodes, places, n_corners);
                if (n_corners != dimension + 1 && n_corners != 1 << dimension)
                  refuse(file_name,
                         ": the element ",
                         elements[t][0],
                         " is a ",
                         name,
                         ". Wedges and pyramids are not supported.");
                highest_order = std::max(highest_order, order);

                std::vector<unsigned int> vertices(n_corners);
                for (std::size_t e = 0; e < elements[t].size(); ++e)
                  {
                    for (int v = 0; v < n_corners; ++v)
                      vertices[v] =
                        vertex_of(nodes[t][e * n_nodes + v], elements[t][e]);
                    action(elements[t][e], vertices, groups);
                    for (int i = n_corners;
                         order == 2 && dimension == dim && i < n_nodes;
                         ++i)
                      add_middle_node(
                        vertices,
                        &places[i * (places.size() / n_nodes)],
                        vertex_of(nodes[t][e * n_nodes + i], elements[t][e]));
                  }
              }
          }
      }

      static void
      set_vertices(const std::vector<unsigned int> &corners,
                   typename CoarseMesh<dim>::Cell  &cell)
      {
        // Gmsh walks around a quadrilateral; deal.II goes row by row.
        cell.is_simplex = corners.size() == dim + 1;
        for (unsigned int v = 0; v < corners.size(); ++v)
          cell.vertices[cell.is_simplex ? v : v ^ ((v >> 1U) & 1U)] =
            corners[v];
      }

      /** @p place is on Gmsh's reference cell, whose hypercube begins at -1. */
      void
      add_middle_node(const std::vector<unsigned int> &corners,
                      const double                    *place,
                      const unsigned int               node)
      {
        typename CoarseMesh<dim>::Cell cell;
        set_vertices(corners, cell);
        Point<dim> p;
        for (unsigned int d = 0; d < dim; ++d)
          p[d] = cell.is_simplex ? place[d] : (place[d] + 1) / 2;
        if (!std::isfinite(mesh.vertices[node].norm_square()))
          refuse(file_name, " has a node whose coordinates are not finite.");
        middle_nodes.add(cell, p, mesh.vertices[node]);
      }

      unsigned int
      vertex_of(const std::size_t node, const std::size_t element) const
      {
        const auto entry = vertex_of_tag.find(node);
        if (entry == vertex_of_tag.end())
          refuse(file_name,
                 ": the element ",
                 element,
                 " has the unknown node ",
                 node,
                 '.');
        return entry->second;
      }

      void
      read_cells()
      {
        // In the order of the element tags. Format 2.2 repeats an element for
        // each group.
        std::map<std::size_t, std::pair<typename CoarseMesh<dim>::Cell, Groups>>
                                                         by_tag;
        std::map<std::vector<unsigned int>, std::size_t> first_tag;
        for_each_element(
          dim,
          [&](const std::size_t                tag,
              const std::vector<unsigned int> &vertices,
              const Groups                    &groups) {
            std::vector<unsigned int> key = vertices;
            std::sort(key.begin(), key.end());
            const auto [first, is_new] = first_tag.try_emplace(key, tag);
            if (is_new && by_tag.count(tag) > 0)
              refuse(
                file_name, ": two different elements have the tag ", tag, '.');
            auto &[cell, all_groups] = by_tag[first->second];
            all_groups.insert(groups.begin(), groups.end());
            set_vertices(vertices, cell);
            for (unsigned int v = 0; v < vertices.size(); ++v)
              {
                lowest_z = std::min(lowest_z, coordinates[3 * vertices[v] + 2]);
                highest_z =
                  std::max(highest_z, coordinates[3 * vertices[v] + 2]);
              }
          });
        require_feasible_size(by_tag.size(), "The mesh of " + file_name);

        PartTable regions(dim, format);
        for (auto &[tag, entry] : by_tag)
          {
            auto &cell = entry.first;
            area += mesh.geometry(cell).volume();
            if (!mesh.geometry(cell).is_convex() &&
                (dim == 3 || highest_z == lowest_z))
              refuse(file_name,
                     ": the element ",
                     tag,
                     " at (",
                     mesh.geometry(cell).center(),
                     ") is flat or not convex.");
            if (dim == 3 &&
                cell.is_simplex != by_tag.begin()->second.first.is_simplex)
              refuse(file_name,
                     " has both tetrahedra and hexahedra, which cannot share a "
                     "face.");
            make_right_handed(mesh, cell);
            cell.material_id = regions.id_of(entry.second);
            cell.origin      = mesh.cells.size();
            mesh.cells.push_back(cell);
            element_tags.push_back(tag);
          }
        mesh.regions = regions.parts(notices);
      }

      void
      check_connections() const
      {
        if (const auto fold = find_fold(mesh))
          refuse(file_name,
                 ": the elements ",
                 element_tags[fold->cells[0]],
                 " and ",
                 element_tags[fold->cells[1]],
                 " overlap at (",
                 fold->place,
                 "): the mesh is folded.");
        if (const auto contact = find_loose_contact(mesh))
          notices.push_back(message(file_name,
                                    ": the elements ",
                                    element_tags[contact->cells[0]],
                                    " and ",
                                    element_tags[contact->cells[1]],
                                    " touch or overlap at (",
                                    contact->place,
                                    ") but share no face, so nothing flows "
                                    "between them. Unless that is a "
                                    "slit, the mesh has duplicate or hanging "
                                    "nodes: fuse its parts in Gmsh."));
      }

      /** deal.II and p4est want parallel edges of hypercubes to point the same
       * way. */
      void
      orient_edges()
      {
        if (std::any_of(mesh.cells.begin(),
                        mesh.cells.end(),
                        [](const auto &cell) { return cell.is_simplex; }))
          return;

        std::vector<CellData<dim>> cells(mesh.cells.size());
        for (unsigned int c = 0; c < cells.size(); ++c)
          cells[c].vertices.assign(mesh.cells[c].vertices.begin(),
                                   mesh.cells[c].vertices.end());
        GridTools::consistently_order_cells(cells);
        for (unsigned int c = 0; c < cells.size(); ++c)
          std::copy(cells[c].vertices.begin(),
                    cells[c].vertices.end(),
                    mesh.cells[c].vertices.begin());
      }

      void
      label_boundary()
      {
        std::map<FaceKey<dim>, Groups> tagged;
        for_each_element(dim - 1,
                         [&](const std::size_t,
                             const std::vector<unsigned int> &vertices,
                             const Groups                    &groups) {
                           FaceKey<dim> key;
                           key.fill(numbers::invalid_unsigned_int);
                           std::partial_sort_copy(vertices.begin(),
                                                  vertices.end(),
                                                  key.begin(),
                                                  key.end());
                           tagged[key].insert(groups.begin(), groups.end());
                         });

        // Untagged faces on the bounding box can still be named by their side.
        PartTable              table(dim - 1, format);
        std::vector<NamedPart> sides = box_sides<dim>();
        for (NamedPart &side : sides)
          side.ids.clear();
        const auto faces   = boundary_faces(mesh);
        const auto side_of = sides_of(mesh, faces);
        for (unsigned int i = 0; i < faces.size(); ++i)
          {
            const auto [c, f]    = faces[i];
            const Groups &groups = tagged[face_key<dim>(mesh.cells[c], f)];
            if (groups.empty() && side_of[i] < 2 * dim)
              {
                NamedPart &side = sides[side_of[i]];
                if (side.ids.empty())
                  side.ids = {side.number = table.fresh_id()};
                mesh.cells[c].boundary_ids[f] = side.ids[0];
              }
            else
              mesh.cells[c].boundary_ids[f] = table.id_of(groups);
          }

        mesh.boundaries = table.parts(notices);
        for (NamedPart &side : sides)
          if (!side.ids.empty())
            {
              if (std::any_of(mesh.boundaries.begin(),
                              mesh.boundaries.end(),
                              [&](const NamedPart &part) {
                                return part.name == side.name;
                              }))
                side.name = "untagged " + side.name;
              mesh.boundaries.push_back(side);
            }
      }

      const std::string                             file_name;
      const GmshFormat                              format;
      std::vector<std::string>                     &notices;
      CoarseMesh<dim>                               mesh;
      std::vector<double>                           coordinates;
      std::vector<std::size_t>                      element_tags;
      std::unordered_map<std::size_t, unsigned int> vertex_of_tag;
      MiddleNodes<dim>                              middle_nodes;
      int                                           highest_order = 1;
      double area = 0, lowest_z = std::numeric_limits<double>::max(),
             highest_z = std::numeric_limits<double>::lowest();
    };

    bool
    has_elements(const int dimension)
    {
      std::vector<int> types;
      gmsh::model::mesh::getElementTypes(types, dimension);
      return !types.empty();
    }
  } // namespace

  MeshFile
  read_gmsh(const std::string &bytes, const std::string &file_name)
  {
    const GmshHeader header = check_gmsh_sections(bytes, file_name);
    GmshSession      session;
    session.open(bytes, file_name, header);

    MeshFile file;
    if (has_elements(3))
      file.mesh =
        GmshConverter<3>(file_name, header.format, file.rock.notices).convert();
    else if (has_elements(2))
      file.mesh =
        GmshConverter<2>(file_name, header.format, file.rock.notices).convert();
    else
      refuse(file_name,
             " has no surface or volume elements. Gmsh saves only those in a "
             "physical group, once there is one.");
    return file;
  }
#else
  MeshFile
  read_gmsh(const std::string &, const std::string &file_name)
  {
    refuse("Reading ",
           file_name,
           " needs a deal.II that was built with the Gmsh API, and the option "
           "DEALFLUX_WITH_GMSH.");
  }
#endif
} // namespace dealflux::internal
