// The faces of a FlatMesh whose cells share their vertices.

#include <dealflux/base/exceptions.h>

#include "base/large_arrays.h"
#include "base/point_matching.h"
#include "grid/mesh_reading.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    void
    link_hanging_faces(FlatMesh<dim>                   &mesh,
                       const std::vector<unsigned int> &face_of_index)
    {
      for (unsigned int index = 0; index < mesh.faces.size(); ++index)
        if (FlatFace<dim> &parent = mesh.faces[index];
            parent.kind == FaceKind::coarse)
          {
            const auto stored =
              mesh.iterator(parent.cells[0])->face(parent.numbers[0]);
            if (dim == 3 && mesh.shape(parent.cells[0]).is_simplex)
              refuse(
                "The ",
                mesh.describe(parent.cells[0]),
                " has a hanging face. Tetrahedra must be refined uniformly.");

            parent.link    = mesh.subfaces.size();
            auto &children = mesh.subfaces.emplace_back();
            for (unsigned int c = 0; c < children.size(); ++c)
              {
                if (stored->n_children() != children.size() ||
                    (parent.cells[0] < mesh.n_owned &&
                     stored->child(c)->has_children()))
                  refuse(
                    "The ",
                    mesh.describe(parent.cells[0]),
                    " has an anisotropically refined neighbor, which is not "
                    "supported.");
                children[c] = face_of_index[stored->child_index(c)];
                if (children[c] != none)
                  {
                    FlatFace<dim> &child = mesh.faces[children[c]];
                    child.kind           = FaceKind::fine;
                    child.cells[1]       = parent.cells[0];
                    child.numbers[1]     = parent.numbers[0];
                    child.link           = index;
                    child.child          = c;
                  }
              }
          }

      for (const FlatFace<dim> &face : mesh.faces)
        if (face.kind == FaceKind::fine && face.link == none)
          refuse(
            "The ",
            mesh.describe(face.cells[0]),
            " has a face with neither a neighbor nor a boundary. With p4est "
            "that happens where two coarse cells meet only along an edge. "
            "Use make_triangulation(), or a parallel::shared::Triangulation.");
    }
  } // namespace

  template <int dim>
  void
  order_boundary_face(const FlatMesh<dim> &mesh, FlatFace<dim> &face)
  {
    // By position along a direction that no edge is likely to be normal to.
    const auto is_lower = [&](const unsigned int a, const unsigned int b) {
      return irrational_direction<dim>() * (mesh.points[a] - mesh.points[b]) <
             0;
    };
    auto &vertices = face.vertices;
    if (dim == 2 || mesh.shape(face.cells[0]).is_simplex)
      std::stable_sort(vertices.begin(), vertices.begin() + dim, is_lower);
    else if constexpr (dim == 3)
      {
        const auto         old = vertices;
        const unsigned int first =
          std::min_element(old.begin(), old.end(), is_lower) - old.begin();
        for (unsigned int j = 0; j < 4; ++j)
          vertices[j] = old[j ^ first];
        if (is_lower(vertices[2], vertices[1]))
          std::swap(vertices[1], vertices[2]);
      }
  }

  template <int dim>
  void
  read_faces(FlatMesh<dim>                   &mesh,
             const std::vector<unsigned int> &vertex_of_index,
             const unsigned int               n_owned_vertices)
  {
    std::vector<unsigned int> face_of_index =
      large_array(mesh.triangulation().n_raw_faces(), none);
    reserve_large(
      mesh.faces,
      std::min<std::size_t>(mesh.triangulation().n_raw_faces(),
                            std::size_t(mesh.n_cells()) * max_faces<dim>));
    for (unsigned int c = 0; c < mesh.n_cells(); ++c)
      for (unsigned int f = 0; f < mesh.shape(c).n_faces; ++f)
        {
          unsigned int &index  = face_of_index[mesh.cell_faces[c][f]];
          const bool    is_new = index == none;
          if (is_new)
            {
              index = mesh.faces.size();
              mesh.faces.push_back({{{c, none}},
                                    {},
                                    none,
                                    FaceKind::remote,
                                    {{std::uint8_t(f), 0}},
                                    0});
            }
          mesh.cell_faces[c][f] = index;

          FlatFace<dim> &face = mesh.faces[index];
          if (!is_new)
            {
              face.cells[1]   = c;
              face.numbers[1] = f;
              face.kind       = FaceKind::interior;
            }
          if (is_new || mesh.global_index[c] < mesh.global_index[face.cells[0]])
            for (unsigned int j = 0; j < mesh.shape(c).n_face_vertices; ++j)
              face.vertices[j] =
                mesh.cell_vertices[c][mesh.shape(c).face_vertices[f][j]];
        }

    for (unsigned int index = 0; index < mesh.faces.size(); ++index)
      {
        FlatFace<dim> &face = mesh.faces[index];
        if (face.kind == FaceKind::interior)
          continue;
        const CellShape<dim> &cell_shape = mesh.shape(face.cells[0]);
        if (std::none_of(
              face.vertices.begin(),
              face.vertices.begin() + cell_shape.n_face_vertices,
              [&](const unsigned int v) { return v < n_owned_vertices; }))
          continue;

        const auto stored = mesh.iterator(face.cells[0])->face(face.numbers[0]);
        if (stored->at_boundary())
          {
            if (stored->boundary_id() == contact_boundary_id)
              refuse(
                "This triangulation is a copy of a polyhedral one, and has "
                "lost its contacts. Use the one from make_triangulation().");
            face.kind = FaceKind::boundary;
            face.link = mesh.boundary_faces.size();
            mesh.boundary_faces.push_back({index, stored->boundary_id()});
            mesh.has_manifolds |=
              stored->manifold_id() != numbers::flat_manifold_id;
            order_boundary_face(mesh, face);
            continue;
          }

        // The children of a face are laid out in its stored order.
        for (unsigned int j = 0; j < cell_shape.n_face_vertices; ++j)
          face.vertices[j] = vertex_of_index[stored->vertex_index(j)];
        face.kind = stored->has_children() ? FaceKind::coarse : FaceKind::fine;
      }

    link_hanging_faces(mesh, face_of_index);
  }

#define INSTANTIATE(dim)                                                       \
  template void order_boundary_face(const FlatMesh<dim> &, FlatFace<dim> &);   \
  template void read_faces(                                                    \
    FlatMesh<dim> &, const std::vector<unsigned int> &, const unsigned int)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::internal
