// The faces of FlatCells that share their vertices.

#include <dealflux/base/exceptions.h>

#include "base/large_arrays.h"
#include "base/point_matching.h"
#include "skeleton/flat_cells.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  void
  FlatCells<dim>::link_hanging_faces(
    const std::vector<unsigned int> &face_of_index)
  {
    for (unsigned int index = 0; index < faces.size(); ++index)
      if (Face &parent = faces[index]; parent.kind == FaceKind::coarse)
        {
          const auto stored =
            iterator(parent.cells[0])->face(parent.numbers[0]);
          if (dim == 3 && shape(parent.cells[0]).is_simplex)
            refuse(
              "Cell ",
              name_of(iterator(parent.cells[0])),
              " has a hanging face. Tetrahedra must be refined uniformly.");

          parent.link    = subfaces.size();
          auto &children = subfaces.emplace_back();
          for (unsigned int c = 0; c < children.size(); ++c)
            {
              if (stored->n_children() != children.size() ||
                  (parent.cells[0] < n_owned &&
                   stored->child(c)->has_children()))
                refuse("Cell ",
                       name_of(iterator(parent.cells[0])),
                       " has an anisotropically refined neighbor, which is not "
                       "supported.");
              children[c] = face_of_index[stored->child_index(c)];
              if (children[c] != none)
                {
                  Face &child      = faces[children[c]];
                  child.kind       = FaceKind::fine;
                  child.cells[1]   = parent.cells[0];
                  child.numbers[1] = parent.numbers[0];
                  child.link       = index;
                  child.child      = c;
                }
            }
        }

    for (Face &face : faces)
      if (face.kind == FaceKind::fine && face.link == none)
        {
          face.kind             = FaceKind::remote;
          cell_without_neighbor = face.cells[0];
        }
  }

  template <int dim>
  void
  FlatCells<dim>::order_boundary_face(Face &face) const
  {
    // By position along a direction that no edge is likely to be normal to.
    const auto is_lower = [&](const unsigned int a, const unsigned int b) {
      return irrational_direction<dim>() * (points[a] - points[b]) < 0;
    };
    auto &vertices = face.vertices;
    if (dim == 2 || shape(face.cells[0]).is_simplex)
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
  FlatCells<dim>::add_boundary_face(const unsigned int       face,
                                    const types::boundary_id id)
  {
    faces[face].kind = FaceKind::boundary;
    faces[face].link = boundary_faces.size();
    boundary_faces.push_back({face, id});
    order_boundary_face(faces[face]);
  }

  template <int dim>
  std::vector<unsigned int>
  FlatCells<dim>::pair_faces(const unsigned int n_numbers)
  {
    std::vector<unsigned int> face_of_index = large_array(n_numbers, none);
    reserve_large(faces,
                  std::min<std::size_t>(
                    n_numbers, std::size_t(n_cells()) * max_faces<dim>));
    for (unsigned int c = 0; c < n_cells(); ++c)
      for (unsigned int f = 0; f < shape(c).n_faces; ++f)
        {
          unsigned int &index  = face_of_index[cell_faces[c][f]];
          const bool    is_new = index == none;
          if (is_new)
            {
              index = faces.size();
              faces.push_back({{{c, none}},
                               {},
                               none,
                               FaceKind::remote,
                               {{std::uint8_t(f), 0}},
                               0});
            }
          cell_faces[c][f] = index;

          Face &face = faces[index];
          if (!is_new)
            {
              face.cells[1]   = c;
              face.numbers[1] = f;
              face.kind       = FaceKind::interior;
            }
          if (is_new || global_index[c] < global_index[face.cells[0]])
            for (unsigned int j = 0; j < shape(c).n_face_vertices; ++j)
              face.vertices[j] = cell_vertices[c][shape(c).face_vertices[f][j]];
        }
    return face_of_index;
  }

  template <int dim>
  void
  FlatCells<dim>::read_faces()
  {
    const std::vector<unsigned int> face_of_index =
      pair_faces(triangulation().n_raw_faces());
    for (unsigned int index = 0; index < faces.size(); ++index)
      {
        Face &face = faces[index];
        if (face.kind == FaceKind::interior)
          continue;
        const CellShape<dim> &cell_shape = shape(face.cells[0]);
        if (std::none_of(
              face.vertices.begin(),
              face.vertices.begin() + cell_shape.n_face_vertices,
              [&](const unsigned int v) { return v < n_owned_vertices; }) &&
            !(dim == 2 &&
              has_owned_middle(iterator(face.cells[0]), face.numbers[0])) &&
            !(takes_all_ghosts &&
              iterator(face.cells[0])->at_boundary(face.numbers[0])))
          continue;

        const auto stored = iterator(face.cells[0])->face(face.numbers[0]);
        if (stored->at_boundary())
          {
            add_boundary_face(index, stored->boundary_id());
            has_manifolds |= stored->manifold_id() != numbers::flat_manifold_id;
            continue;
          }

        // The children of a face are laid out in its stored order.
        for (unsigned int j = 0; j < cell_shape.n_face_vertices; ++j)
          face.vertices[j] = vertex_of_index[stored->vertex_index(j)];
        face.kind = stored->has_children() ? FaceKind::coarse : FaceKind::fine;
      }

    link_hanging_faces(face_of_index);
  }

#define INSTANTIATE(dim)                                                       \
  template void FlatCells<dim>::order_boundary_face(Face &) const;             \
  template void FlatCells<dim>::add_boundary_face(const unsigned int,          \
                                                  const types::boundary_id);   \
  template std::vector<unsigned int> FlatCells<dim>::pair_faces(               \
    const unsigned int);                                                       \
  template void FlatCells<dim>::read_faces()
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::internal
