// Making and refining a polyhedral CoarseMesh.

#include <dealflux/base/exceptions.h>

#include <boost/pending/disjoint_sets.hpp>

#include <bitset>
#include <set>

#include "base/none.h"
#include "grid/patches.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    using internal::Collapsed;

    /** Each vertex of a part is the mean of some vertices of the cell, given as
     * bits. */
    using Part = std::array<unsigned int, 8>;

    std::vector<Part>
    parts_of(const Collapsed solid)
    {
      const auto tetrahedron = [](const unsigned int a,
                                  const unsigned int b,
                                  const unsigned int c,
                                  const unsigned int d) {
        return Part{{a, b, c, c, d, d, d, d}};
      };
      const auto pyramid = [](const std::array<unsigned int, 4> &base,
                              const unsigned int                 top) {
        return Part{{base[0], base[1], base[2], base[3], top, top, top, top}};
      };
      constexpr unsigned int a = 1, b = 2, c = 4, d = 8, top = 16,
                             base = a | b | c | d;

      std::vector<Part> parts;
      if (solid == Collapsed::tetrahedron)
        parts = {tetrahedron(a, a | b, a | c, a | top),
                 tetrahedron(a | b, b, b | c, b | top),
                 tetrahedron(a | c, b | c, c, c | top),
                 tetrahedron(a | top, b | top, c | top, top),
                 tetrahedron(a | b, a | c, a | top, b | top),
                 tetrahedron(a | b, a | c, b | c, b | top),
                 tetrahedron(a | c, a | top, b | top, c | top),
                 tetrahedron(a | c, b | c, b | top, c | top)};
      else if (solid == Collapsed::pyramid)
        {
          for (const unsigned int apex : {top, base})
            parts.push_back(
              pyramid({{a | top, b | top, c | top, d | top}}, apex));
          const std::array<unsigned int, 4> ring = {{a, b, d, c}};
          for (unsigned int j = 0; j < 4; ++j)
            {
              const unsigned int x = ring[j], next = ring[(j + 1) % 4],
                                 last = ring[(j + 3) % 4];
              parts.push_back(
                pyramid({{x, x | next, x | last, base}}, x | top));
              parts.push_back(tetrahedron(x | next, base, x | top, next | top));
            }
        }
      else if (solid == Collapsed::prism)
        for (const auto &triangle :
             std::vector<std::array<unsigned int, 3>>{{{a, a | b, a | c}},
                                                      {{a | b, b, b | c}},
                                                      {{a | c, b | c, c}},
                                                      {{b | c, a | c, a | b}}})
          for (const unsigned int layer : {0, 1})
            {
              Part &part = parts.emplace_back();
              for (unsigned int v = 0; v < 8; ++v)
                {
                  const unsigned int low   = triangle[std::min(v % 4, 2U)],
                                     level = layer + v / 4;
                  part[v] = (level < 2 ? low : 0) | (level > 0 ? low << 4U : 0);
                }
            }
      else
        for (unsigned int corner = 0; corner < 8; ++corner)
          {
            // The vertices of the edge, face or cell that these two span.
            Part &part = parts.emplace_back();
            for (unsigned int v = 0; v < 8; ++v)
              for (unsigned int w = 0; w < 8; ++w)
                if (((w ^ v) & ~(v ^ corner)) == 0)
                  part[v] |= 1U << w;
          }
      return parts;
    }

    /** A contact of two faces, with the kind and the factor of @p model. */
    Contact
    contact_between(const internal::CellAndFace &one,
                    const internal::CellAndFace &other,
                    const Contact               &model = {})
    {
      return {{{one.first, other.first}},
              {{std::uint8_t(one.second), std::uint8_t(other.second)}},
              model.kind,
              model.factor};
    }

    std::vector<Contact>
    contacts_at_shared_faces(const CoarseMesh<3> &mesh)
    {
      std::vector<Contact> contacts;
      internal::for_each_face<3>(mesh, [&](const auto &one, const auto *other) {
        if (other != nullptr)
          contacts.push_back(contact_between(one, *other));
      });
      return contacts;
    }

    class Refiner
    {
    public:
      explicit Refiner(const CoarseMesh<3> &coarse)
        : coarse(coarse)
      {
        for (const CoarseMesh<3>::Cell &cell : coarse.cells)
          split(cell);
        for (const Contact &contact : coarse.contacts)
          split(contact);
      }

      CoarseMesh<3> fine;

    private:
      void
      split(const CoarseMesh<3>::Cell &parent)
      {
        static const std::array<std::vector<Part>, 4> tables = {
          {parts_of(Collapsed::no),
           parts_of(Collapsed::prism),
           parts_of(Collapsed::pyramid),
           parts_of(Collapsed::tetrahedron)}};
        const internal::CellGeometry<3> whole = coarse.geometry(parent);
        std::array<unsigned int, 256>   vertex_of{};
        vertex_of.fill(internal::none);
        for (Part part : tables[int(whole.collapsed)])
          {
            CoarseMesh<3>::Cell &cell = fine.cells.emplace_back(parent);
            for (unsigned int v = 0; v < 8; ++v)
              {
                if (vertex_of[part[v]] == internal::none)
                  {
                    vertex_of[part[v]] = fine.vertices.size();
                    fine.vertices.push_back(mean_of(whole, part[v]));
                  }
                cell.vertices[v] = vertex_of[part[v]];
              }
            if (!fine.geometry(cell).is_right_handed())
              {
                if (whole.collapsed == Collapsed::no)
                  internal::refuse("The cell at (",
                                   whole.center(),
                                   ") is too far from convex to be refined.");
                for (unsigned int v = 0; v < 8; v += 2)
                  {
                    std::swap(part[v], part[v + 1]);
                    std::swap(cell.vertices[v], cell.vertices[v + 1]);
                  }
              }
            std::array<std::uint8_t, 6> &sides = parent_faces.emplace_back();
            for (unsigned int f = 0; f < 6; ++f)
              {
                sides[f] = parent_face(parent, part, f);
                cell.boundary_ids[f] =
                  sides[f] < 6 ? parent.boundary_ids[sides[f]] : 0;
              }
          }
        join_siblings(first_parts.back());
        first_parts.push_back(fine.cells.size());
      }

      static Point<3>
      mean_of(const internal::CellGeometry<3> &cell, const unsigned int bits)
      {
        const std::bitset<8> chosen(bits);
        Tensor<1, 3>         sum;
        for (unsigned int v = 0; v < 8; ++v)
          if (chosen[v])
            sum += cell.vertices[v] - cell.vertices[0];
        return cell.vertices[0] + sum / double(chosen.count());
      }

      /** The face of @p parent that the face @p f of a part lies in, or 6. */
      static std::uint8_t
      parent_face(const CoarseMesh<3>::Cell &parent,
                  const Part                &part,
                  const unsigned int         f)
      {
        const auto  &faces = internal::CellShape<3>::get(false).face_vertices;
        unsigned int used  = 0;
        for (const unsigned int v : faces[f])
          used |= part[v];
        for (std::uint8_t g = 0; g < 6; ++g)
          {
            unsigned int available = 0;
            for (const unsigned int v : faces[g])
              for (unsigned int w = 0; w < 8; ++w)
                available |=
                  parent.vertices[w] == parent.vertices[v] ? 1U << w : 0;
            if ((used & ~available) == 0)
              return g;
          }
        return 6;
      }

      void
      join_siblings(const unsigned int first)
      {
        std::vector<std::pair<internal::FaceKey<3>, internal::CellAndFace>>
          inner;
        for (unsigned int c = first; c < fine.cells.size(); ++c)
          for (unsigned int f = 0; f < 6; ++f)
            if (const auto key = internal::face_key<3>(fine.cells[c], f);
                parent_faces[c][f] == 6 && key[2] != internal::none)
              inner.push_back({key, {c, f}});
        std::sort(inner.begin(), inner.end());
        for (std::size_t i = 0; i + 1 < inner.size(); i += 2)
          fine.contacts.push_back(
            contact_between(inner[i].second, inner[i + 1].second));
      }

      /** The faces of the parts that make up one side of @p contact. */
      std::vector<internal::CellAndFace>
      pieces_of(const Contact &contact, const unsigned int side) const
      {
        std::vector<internal::CellAndFace> pieces;
        for (unsigned int c = first_parts[contact.cells[side]];
             c < first_parts[contact.cells[side] + 1];
             ++c)
          for (unsigned int f = 0; f < 6; ++f)
            if (parent_faces[c][f] == contact.faces[side] &&
                internal::face_key<3>(fine.cells[c], f)[2] != internal::none)
              pieces.emplace_back(c, f);
        return pieces;
      }

      /** The centres of @p pieces, from the mean of those. */
      std::vector<Tensor<1, 3>>
      offsets_of(const std::vector<internal::CellAndFace> &pieces) const
      {
        std::vector<Tensor<1, 3>> offsets;
        Tensor<1, 3>              mean;
        for (const auto &[c, f] : pieces)
          {
            const internal::FaceKey<3> key =
              internal::face_key<3>(fine.cells[c], f);
            const unsigned int n = key[3] == internal::none ? 3 : 4;
            offsets.emplace_back();
            for (unsigned int j = 0; j < n; ++j)
              offsets.back() += fine.vertices[key[j]] / n;
            mean += offsets.back() / double(pieces.size());
          }
        for (Tensor<1, 3> &offset : offsets)
          offset -= mean;
        return offsets;
      }

      void
      split(Contact contact)
      {
        if (contact.kind == Contact::Kind::given)
          {
            contact.factor /= 8;
            for (unsigned int i = 0; i < 8; ++i)
              fine.contacts.push_back(
                contact_between({first_parts[contact.cells[0]] + i, 0},
                                {first_parts[contact.cells[1]] + i, 0},
                                contact));
            return;
          }

        // The resistance between the centres halves, and what is added to it
        // stays.
        if (contact.factor < 1)
          contact.factor /= 2 - contact.factor;
        const auto ones = pieces_of(contact, 0), others = pieces_of(contact, 1);
        if (contact.kind == Contact::Kind::overlap)
          {
            for (const auto &[c, f] : ones)
              for (const auto &[d, g] : others)
                if (internal::overlap_patch(fine.geometry(fine.cells[c]),
                                            f,
                                            fine.geometry(fine.cells[d]),
                                            g)
                      .area.norm() > 0)
                  fine.contacts.push_back(
                    contact_between({c, f}, {d, g}, contact));
            return;
          }

        const auto here  = offsets_of(ones);
        auto       there = offsets_of(others);
        auto       left  = others;
        for (std::size_t i = 0; i < ones.size() && !left.empty(); ++i)
          {
            const auto nearest =
              std::min_element(
                there.begin(),
                there.end(),
                [&](const Tensor<1, 3> &x, const Tensor<1, 3> &y) {
                  return (x - here[i]).norm_square() <
                         (y - here[i]).norm_square();
                }) -
              there.begin();
            fine.contacts.push_back(
              contact_between(ones[i], left[nearest], contact));
            left.erase(left.begin() + nearest);
            there.erase(there.begin() + nearest);
          }
      }

      const CoarseMesh<3>                     &coarse;
      std::vector<unsigned int>                first_parts = {0};
      std::vector<std::array<std::uint8_t, 6>> parent_faces;
    };

    /** Pairs the vertices of a contact's two faces. Refuses one that a shared
     * face cannot stand for. */
    std::array<std::pair<unsigned int, unsigned int>, 4>
    coinciding_vertices(const CoarseMesh<3> &mesh, const Contact &contact)
    {
      const CoarseMesh<3>::Cell &one   = mesh.cells[contact.cells[0]],
                                &other = mesh.cells[contact.cells[1]];
      const auto refuse                = [&](const char *reason) {
        internal::refuse("The cells at (",
                         mesh.center(one),
                         ") and (",
                         mesh.center(other),
                         ") ",
                         reason,
                         '.');
      };
      if (contact.kind != Contact::Kind::whole)
        refuse(contact.kind == Contact::Kind::given ?
                 "have a given transmissibility" :
                 "meet in parts of their faces");
      if (contact.factor > 1 + 1e-8)
        refuse("have a multiplier above 1, which no resistance stands for");

      const auto &corners = internal::CellShape<3>::get(false).face_vertices;
      std::array<std::pair<unsigned int, unsigned int>, 4> pairs{};
      for (unsigned int j = 0; j < 4; ++j)
        {
          const unsigned int corner    = corners[contact.faces[0]][j];
          const Point<3>    &x         = mesh.vertices[one.vertices[corner]];
          double             tolerance = HUGE_VAL;
          for (const unsigned int axis : {1, 2, 4})
            tolerance = std::min(
              tolerance,
              1e-4 * x.distance(mesh.vertices[one.vertices[corner ^ axis]]));
          const auto &behind = corners[contact.faces[1]];
          const auto  match  = std::find_if(
            behind.begin(), behind.end(), [&](const unsigned int v) {
              return x.distance(mesh.vertices[other.vertices[v]]) <= tolerance;
            });
          if (match == behind.end())
            refuse("are joined by faces that do not coincide");
          pairs[j] = {one.vertices[corner], other.vertices[*match]};
        }
      return pairs;
    }
  } // namespace

  std::vector<Contact>
  join_contacts(CoarseMesh<3> &mesh)
  {
    if (!mesh.is_polyhedral)
      return {};
    internal::check_polyhedra(mesh);
    for (const CoarseMesh<3>::Cell &cell : mesh.cells)
      if (const auto geometry = mesh.geometry(cell);
          geometry.collapsed != Collapsed::no || !geometry.is_convex())
        internal::refuse(
          "The cell at (", geometry.center(), ") is no convex hexahedron.");

    boost::disjoint_sets_with_storage<> vertices(mesh.vertices.size());
    std::set<internal::CellAndFace>     in_contact;
    std::vector<Contact>                multipliers;
    for (const Contact &contact : mesh.contacts)
      {
        for (const auto &[one, other] : coinciding_vertices(mesh, contact))
          vertices.union_set(std::size_t(one), std::size_t(other));
        for (const unsigned int side : {0, 1})
          in_contact.emplace(contact.cells[side], contact.faces[side]);
        if (contact.factor < 1 - 1e-8)
          multipliers.push_back(contact);
      }

    CoarseMesh<3> joined = mesh;
    joined.is_polyhedral = false;
    joined.contacts.clear();
    for (CoarseMesh<3>::Cell &cell : joined.cells)
      for (unsigned int &vertex : cell.vertices)
        vertex = vertices.find_set(std::size_t(vertex));
    internal::remove_unused_vertices(joined);
    for (const Contact &contact : contacts_at_shared_faces(joined))
      if (in_contact.count({contact.cells[0], contact.faces[0]}) == 0)
        multipliers.emplace_back(contact).factor = 0;
    mesh = std::move(joined);
    return multipliers;
  }

  void
  make_polyhedral(CoarseMesh<3> &mesh)
  {
    internal::require_whole(mesh, "make_polyhedral()");
    if (mesh.is_polyhedral)
      return;
    // A mesh that is refused stays as it was.
    CoarseMesh<3> result;
    result.vertices = mesh.vertices;
    result.cells    = mesh.cells;
    for (CoarseMesh<3>::Cell &cell : result.cells)
      if (const CoarseMesh<3>::Cell old = cell;
          std::exchange(cell.is_simplex, false))
        {
          std::fill(
            cell.vertices.begin() + 4, cell.vertices.end(), old.vertices[3]);
          cell.vertices[3] = old.vertices[2];
          for (unsigned int f = 0; f < 6; ++f)
            for (unsigned int g = 0; g < 4; ++g)
              if (internal::face_key<3>(cell, f) ==
                  internal::face_key<3>(old, g))
                cell.boundary_ids[f] = old.boundary_ids[g];
        }
    mesh.contacts = contacts_at_shared_faces(result);

    if (!mesh.bends.empty())
      internal::print_warning("A polyhedral mesh has straight edges, so the "
                              "curvature of this mesh is dropped.");
    mesh.bends.clear();
    mesh.cells         = std::move(result.cells);
    mesh.is_polyhedral = true;
  }

  void
  refine_uniformly(CoarseMesh<3> &mesh)
  {
    if (!mesh.is_polyhedral)
      internal::refuse("This mesh is not polyhedral. Refine its triangulation, "
                       "or call make_polyhedral() first.");
    internal::require_feasible_size(8. * double(mesh.cells.size()),
                                    "The refined mesh");
    internal::check_polyhedra(mesh);
    CoarseMesh<3> fine = std::move(Refiner(mesh).fine);
    mesh.vertices      = std::move(fine.vertices);
    mesh.cells         = std::move(fine.cells);
    mesh.contacts      = std::move(fine.contacts);
  }

  void
  internal::check_polyhedra(const CoarseMesh<3> &mesh)
  {
    for (unsigned int c = 0; c < mesh.cells.size(); ++c)
      if (const auto cell = mesh.geometry(mesh.cells[c]);
          mesh.cells[c].is_simplex)
        refuse("The cell ",
               c,
               " of a polyhedral mesh is a simplex. Give it as a hexahedron "
               "with repeated vertices.");
      else if (!(cell.volume() > 0) || !cell.is_right_handed())
        refuse(
          "The cell ", c, " at (", cell.center(), ") is flat or inverted.");

    // A face is joined as a whole, or in parts.
    std::vector<std::array<std::uint8_t, 6>> uses(mesh.cells.size());
    for (std::size_t i = 0; i < mesh.contacts.size(); ++i)
      {
        const auto &[cells, faces, kind, factor] = mesh.contacts[i];
        if (std::max(cells[0], cells[1]) >= mesh.cells.size() ||
            cells[0] == cells[1] || std::max(faces[0], faces[1]) >= 6)
          refuse(
            "The contact ",
            i,
            " needs two different cells of the mesh, and faces from 0 to 5.");
        if (!(factor >= 0) || !std::isfinite(factor))
          refuse("The factor of the contact ",
                 i,
                 " must be finite and not negative, not ",
                 factor,
                 '.');
        const std::uint8_t use = kind == Contact::Kind::whole ? 2 : 1;
        for (unsigned int side = 0; side < 2 && kind != Contact::Kind::given;
             ++side)
          if (const auto before =
                std::exchange(uses[cells[side]][faces[side]], use);
              before + use > 2)
            refuse("The face ",
                   int(faces[side]),
                   " of the cell ",
                   cells[side],
                   " is joined as a whole, and by a second contact.");
      }
  }
} // namespace dealflux
