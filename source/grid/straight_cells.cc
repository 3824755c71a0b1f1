// What makes the cells of a FlatMesh fit together as straight-sided ones.

#include <dealflux/base/exceptions.h>

#include "grid/mesh_reading.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    void
    check_for_folds(const FlatMesh<dim> &mesh)
    {
      const auto side = [&](const FlatFace<dim> &face, const unsigned int i) {
        const unsigned int c = face.cells[i], f = face.numbers[i];
        return (mesh.shape(c).handedness(f, mesh.face_vertices_in_cell(c, f)) >
                0) == mesh.geometry(c).is_right_handed();
      };
      for (const FlatFace<dim> &face : mesh.faces)
        if (face.kind == FaceKind::interior && face.cells[0] < mesh.n_owned &&
            side(face, 0) == side(face, 1))
          refuse("The ",
                 mesh.describe(face.cells[0]),
                 " and the ",
                 mesh.describe(face.cells[1]),
                 " overlap: they lie on the same side of their common face.");
    }

    template <int dim>
    bool
    place_hanging_vertices(FlatMesh<dim> &mesh,

                           const FlatFace<dim> &parent)
    {
      const auto stored =
        mesh.iterator(parent.cells[0])->face(parent.numbers[0]);
      const Point<dim> origin = mesh.points[parent.vertices[0]];
      const double     tolerance =
        1e-12 * origin.distance(mesh.points[parent.vertices[1]]) +
        8 * std::numeric_limits<double>::epsilon() * origin.norm();
      bool has_moved = false;
      for (unsigned int c = 0; c < max_face_vertices<dim>; ++c)
        for (unsigned int k = 0; k < max_face_vertices<dim>; ++k)
          if (const unsigned int v =
                mesh.vertex_of_index[stored->child(c)->vertex_index(k)];
              v != none && k != c)
            {
              Point<dim - 1> p;
              for (unsigned int d = 0; d < dim - 1; ++d)
                p[d] = 0.5 * (((c >> d) & 1U) + ((k >> d) & 1U));
              const auto     hats = vertex_weights(false, p);
              Tensor<1, dim> offset;
              for (unsigned int j = 1; j < hats.size(); ++j)
                offset += hats[j] * (mesh.points[parent.vertices[j]] - origin);
              if (mesh.points[v].distance(origin + offset) > tolerance)
                {
                  mesh.points[v] = origin + offset;
                  has_moved      = true;
                }
            }
      return has_moved;
    }
  } // namespace

  template <int dim>
  void
  check_cells(const FlatMesh<dim> &mesh)
  {
    if (mesh.is_polyhedral)
      return;
    std::array<bool, 2> has_hand{};
    for (unsigned int c = 0; c < mesh.n_cells(); ++c)
      {
        const CellGeometry<dim> cell = mesh.geometry(c);
        if (c < mesh.n_owned && !cell.is_convex())
          refuse("The ", mesh.describe(c), " is flat or not convex.");
        Tensor<2, dim> edges;
        for (unsigned int d = 0; d < dim; ++d)
          edges[d] = cell.vertices[cell.shape->is_simplex ? d + 1 : 1U << d] -
                     cell.vertices[0];
        has_hand[determinant(edges) > 0] = true;
      }
    // A vertex that was moved too far turns its cell inside out.
    if (has_hand[0] && has_hand[1])
      check_for_folds(mesh);
  }

  template <int dim>
  void
  straighten_hanging_faces(FlatMesh<dim> &mesh)
  {
    // The corner of a coarse face may hang in turn, at most once on each level.
    const unsigned int n_levels = mesh.n_levels();
    for (unsigned int pass = 1; pass < n_levels; ++pass)
      {
        bool has_moved = false;
        for (const FlatFace<dim> &face : mesh.faces)
          if (face.kind == FaceKind::coarse)
            has_moved |= place_hanging_vertices(mesh, face);
        if (!Utilities::MPI::logical_or(has_moved, mesh.communicator))
          return;

        // A ghost cell may hang on a face that this rank does not have.
        mesh.template exchange<Point<dim>>(
          max_vertices<dim>,
          [&](const unsigned int c, Point<dim> *vertices) {
            std::copy_n(
              mesh.geometry(c).vertices.begin(), max_vertices<dim>, vertices);
          },
          [&](const unsigned int c, const Point<dim> *vertices) {
            for (unsigned int v = 0; v < mesh.shape(c).n_vertices; ++v)
              if (vertices[v] != mesh.iterator(c)->vertex(v))
                mesh.points[mesh.cell_vertices[c][v]] = vertices[v];
          });
      }
  }

#define INSTANTIATE(dim)                                                       \
  template void check_cells(const FlatMesh<dim> &);                            \
  template void straighten_hanging_faces(FlatMesh<dim> &)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::internal
