#ifndef dealflux_grid_flat_mesh_geometry_templates_h
#define dealflux_grid_flat_mesh_geometry_templates_h

// What makes the cells of a FlatMesh fit together as straight-sided ones.

#include <dealflux/base/exceptions.h>

#include "grid/flat_mesh.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  void
  FlatMesh<dim>::check_cells() const
  {
    if (is_polyhedral)
      return;
    std::array<bool, 2> has_hand{};
    for (unsigned int c = 0; c < n_cells(); ++c)
      {
        const CellGeometry<dim> cell = geometry(c);
        if (c < n_owned && !cell.is_convex())
          refuse("The ", describe(c), " is flat or not convex.");
        Tensor<2, dim> edges;
        for (unsigned int d = 0; d < dim; ++d)
          edges[d] = cell.vertices[cell.shape->is_simplex ? d + 1 : 1U << d] -
                     cell.vertices[0];
        has_hand[determinant(edges) > 0] = true;
      }
    // A vertex that was moved too far turns its cell inside out.
    if (has_hand[0] && has_hand[1])
      check_for_folds();
  }

  template <int dim>
  void
  FlatMesh<dim>::check_for_folds() const
  {
    const auto side = [&](const Face &face, const unsigned int i) {
      const unsigned int c = face.cells[i], f = face.numbers[i];
      return (shape(c).handedness(f, face_vertices_in_cell(c, f)) > 0) ==
             geometry(c).is_right_handed();
    };
    for (const Face &face : faces)
      if (face.kind == FaceKind::interior && face.cells[0] < n_owned &&
          side(face, 0) == side(face, 1))
        refuse("The ",
               describe(face.cells[0]),
               " and the ",
               describe(face.cells[1]),
               " overlap: they lie on the same side of their common face.");
  }

  template <int dim>
  bool
  FlatMesh<dim>::place_hanging_vertices(const Face &parent)
  {
    const auto stored = iterator(parent.cells[0])->face(parent.numbers[0]);
    const Point<dim> origin = points[parent.vertices[0]];
    const double     tolerance =
      1e-12 * origin.distance(points[parent.vertices[1]]) +
      8 * std::numeric_limits<double>::epsilon() * origin.norm();
    bool has_moved = false;
    for (unsigned int c = 0; c < max_face_vertices<dim>; ++c)
      for (unsigned int k = 0; k < max_face_vertices<dim>; ++k)
        if (const unsigned int v =
              vertex_of_index[stored->child(c)->vertex_index(k)];
            v != none && k != c)
          {
            Point<dim - 1> p;
            for (unsigned int d = 0; d < dim - 1; ++d)
              p[d] = 0.5 * (((c >> d) & 1U) + ((k >> d) & 1U));
            const auto     hats = vertex_weights(false, p);
            Tensor<1, dim> offset;
            for (unsigned int j = 1; j < hats.size(); ++j)
              offset += hats[j] * (points[parent.vertices[j]] - origin);
            if (points[v].distance(origin + offset) > tolerance)
              {
                points[v] = origin + offset;
                has_moved = true;
              }
          }
    return has_moved;
  }

  template <int dim>
  void
  FlatMesh<dim>::straighten_hanging_faces()
  {
    // The corner of a coarse face may hang in turn, at most once on each level.
    const unsigned int n_levels = source->n_global_levels();
    for (unsigned int pass = 1; pass < n_levels; ++pass)
      {
        bool has_moved = false;
        for (const Face &face : faces)
          if (face.kind == FaceKind::coarse)
            has_moved |= place_hanging_vertices(face);
        if (!Utilities::MPI::logical_or(has_moved, communicator))
          return;

        // A ghost cell may hang on a face that this rank does not have.
        exchange<Point<dim>>(
          max_vertices<dim>,
          [&](const unsigned int c, Point<dim> *vertices) {
            std::copy_n(
              geometry(c).vertices.begin(), max_vertices<dim>, vertices);
          },
          [&](const unsigned int c, const Point<dim> *vertices) {
            for (unsigned int v = 0; v < shape(c).n_vertices; ++v)
              if (vertices[v] != iterator(c)->vertex(v))
                points[cell_vertices[c][v]] = vertices[v];
          });
      }
  }

  template <int dim>
  bool
  FlatMesh<dim>::has_curved_face() const
  {
    const auto is_bent = [](const auto &part) {
      return part->manifold_id() != numbers::flat_manifold_id &&
             part->center(true).distance(part->center()) >
               1e-9 * part->diameter() + 1e-14 * part->center().norm();
    };
    for (unsigned int c = 0; c < n_owned; ++c)
      {
        const Cell cell = iterator(c);
        for (const unsigned int l : cell->line_indices())
          if (is_bent(cell->line(l)))
            return true;
        // deal.II cannot find the middle of a triangle on a manifold.
        for (unsigned int f = 0;
             dim == 3 && !is_simplex[c] && f < max_faces<dim>;
             ++f)
          if (is_bent(cell->face(f)))
            return true;
      }
    return false;
  }
} // namespace dealflux::internal

#endif
