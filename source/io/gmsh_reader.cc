#include <dealflux/io/mesh_file.h>

#include <deal.II/grid/grid_tools.h>

#include "grid/mesh_checks.h"
#include "grid/patches.h"
#include "io/middle_nodes.h"
#include "io/text_input.h"

#ifdef DEALFLUX_WITH_GMSH
#  include "gmsh_dialects.h"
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
        if constexpr (dim == 2)
          turn_into_plane();
        read_cells();
        if (highest_order > 1)
          notices.push_back(
            file_name +
            " has elements of higher order. They are taken as straight" +
            (highest_order == 2 && !has_solids ? std::string(unless_curved) :
                                                 "."));

        check_connections();
        orient_edges();
        label_boundary();
        if (highest_order == 2 && !has_solids)
          middle_nodes.bend(mesh);
        if constexpr (dim == 3)
          if (has_solids)
            make_polyhedral(mesh);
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
                const GmshElementType type(types[t]);
                const int n_nodes = type.n_nodes, n_corners = type.n_corners;
                if (n_corners != dimension + 1 && n_corners != 1 << dimension &&
                    !(dimension == 3 && (n_corners == 5 || n_corners == 6)))
                  refuse(file_name,
                         ": the element ",
                         elements[t][0],
                         " is a ",
                         type.name,
                         ", which is not supported.");
                highest_order = std::max(highest_order, type.order);

                std::vector<unsigned int> vertices(n_corners);
                for (std::size_t e = 0; e < elements[t].size(); ++e)
                  {
                    for (int v = 0; v < n_corners; ++v)
                      vertices[v] =
                        vertex_of(nodes[t][e * n_nodes + v], elements[t][e]);
                    action(elements[t][e], vertices, groups);
                    for (int i = n_corners;
                         type.order == 2 && dimension == dim &&
                         wants_middle_nodes && i < n_nodes;
                         ++i)
                      add_middle_node(
                        vertices,
                        &type.places[i * (type.places.size() / n_nodes)],
                        vertex_of(nodes[t][e * n_nodes + i], elements[t][e]));
                  }
              }
          }
      }

      /** Give the nodes of a flat surface their coordinates within it. */
      void
      turn_into_plane()
      {
        const auto node = [this](const unsigned int v) {
          return Point<3>(coordinates[3 * std::size_t(v)],
                          coordinates[3 * std::size_t(v) + 1],
                          coordinates[3 * std::size_t(v) + 2]);
        };
        std::vector<unsigned int> used;
        Tensor<1, 3>              normal;
        for_each_element(2,
                         [&](const std::size_t,
                             const std::vector<unsigned int> &v,
                             const Groups &) {
                           const Tensor<1, 3> area =
                             cross_product_3d(node(v[2]) - node(v[0]),
                                              node(v.back()) - node(v[1]));
                           normal += (area * normal < 0 ? -0.5 : 0.5) * area;
                           used.insert(used.end(), v.begin(), v.end());
                         });
        const double size    = std::sqrt(normal.norm());
        const auto   is_flat = [&](const Tensor<1, 3> &direction,
                                 const double        tolerance) {
          return std::none_of(
            used.begin(), used.end(), [&](const unsigned int v) {
              return std::abs((node(v) - node(used[0])) * direction) >
                     tolerance * size;
            });
        };
        if (!(size > 0) || is_flat(Tensor<1, 3>({0., 0., 1.}), 1e-8))
          return;
        normal /= normal.norm();
        if (!is_flat(normal, 1e-5))
          refuse(file_name,
                 " has surface elements that do not lie in one plane, and no "
                 "volume elements.");

        // The first axis is level, and the second climbs.
        const bool   is_level = std::hypot(normal[0], normal[1]) < 1e-5;
        Tensor<1, 3> level(
          {is_level ? 1 : normal[1], is_level ? 0 : -normal[0], 0.});
        level /= std::copysign(
          level.norm(),
          level[std::abs(level[0]) >= std::abs(level[1]) ? 0 : 1]);
        Tensor<1, 3> up = cross_product_3d(normal, level);
        up /= std::copysign(up.norm(), up[is_level ? 1 : 2]);
        for (unsigned int v = 0; v < mesh.vertices.size(); ++v)
          {
            mesh.vertices[v][0] = level * node(v);
            mesh.vertices[v][1] = up * node(v);
          }
        const Tensor<1, 3> zero;
        notices.push_back(
          message(file_name,
                  " is flat, and is solved in its plane: x runs along (",
                  level + zero,
                  "), and y along (",
                  up + zero,
                  ")."));
      }

      void
      set_vertices(const std::vector<unsigned int> &corners,
                   typename CoarseMesh<dim>::Cell  &cell) const
      {
        if constexpr (dim == 3)
          if (has_solids && corners.size() < 8)
            {
              static constexpr unsigned int as_hexahedron[3][8] = {
                {0, 1, 2, 2, 3, 3, 3, 3},
                {0, 1, 3, 2, 4, 4, 4, 4},
                {0, 1, 2, 2, 3, 4, 5, 5}};
              for (unsigned int v = 0; v < 8; ++v)
                cell.vertices[v] =
                  corners[as_hexahedron[corners.size() - 4][v]];
              return;
            }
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
        wants_middle_nodes = !has_solids;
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
            if (std::adjacent_find(key.begin(), key.end()) != key.end())
              refuse(file_name,
                     ": the element ",
                     tag,
                     " has a node twice, and is flat or not convex.");
          });
        require_feasible_size(by_tag.size(), "The mesh of " + file_name);

        PartTable regions(dim, format);
        for (auto &[tag, entry] : by_tag)
          {
            auto &cell = entry.first;
            if (!is_sound(mesh.geometry(cell)))
              refuse(file_name,
                     ": the element ",
                     tag,
                     " at (",
                     mesh.geometry(cell).center(),
                     ") is flat or not convex.");
            make_right_handed(mesh, cell);
            cell.material_id = regions.id_of(entry.second);
            cell.origin      = mesh.cells.size();
            mesh.cells.push_back(cell);
            element_tags.push_back(tag);
          }
        mesh.regions = regions.parts(notices);
      }

      static bool
      is_sound(const CellGeometry<dim> &cell)
      {
        if (cell.collapsed == Collapsed::no)
          return cell.is_convex();
        const auto patches = face_patches(cell);
        return cell.volume() > 0 &&
               std::all_of(
                 patches.begin(), patches.end(), [&](const Patch<dim> &face) {
                   return face.area.norm() == 0 ||
                          face.area * (face.center - cell.center()) >
                            1e-3 * cell.volume();
                 });
      }

      /** Prisms or pyramids, or both tetrahedra and hexahedra. */
      static bool
      needs_polyhedra()
      {
        std::vector<int> types;
        gmsh::model::mesh::getElementTypes(types, 3);
        std::set<int> counts;
        for (const int type : types)
          counts.insert(GmshElementType(type).n_corners);
        return counts.size() > 1 || counts.count(5) + counts.count(6) > 0;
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
          notices.push_back(message(
            file_name,
            ": the elements ",
            element_tags[contact->cells[0]],
            " and ",
            element_tags[contact->cells[1]],
            " touch or overlap at (",
            contact->place,
            ") but share no face, so nothing flows "
            "between them. Unless that is a "
            "slit, the mesh has duplicate or hanging "
            "nodes: fuse its parts in Gmsh.",
            has_solids ?
              " Between a quadrilateral and triangles it needs a pyramid." :
              ""));
      }

      /** deal.II and p4est want parallel edges of hypercubes to point the same
       * way. */
      void
      orient_edges()
      {
        if (has_solids ||
            std::any_of(mesh.cells.begin(),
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
      const bool has_solids         = needs_polyhedra();
      bool       wants_middle_nodes = false;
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
    GmshSession       session;
    const std::string plain  = as_plain_gmsh(bytes);
    const GmshHeader  header = check_gmsh_sections(plain, file_name);
    session.open(plain, file_name, header);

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
