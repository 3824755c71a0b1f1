#include "grid/mesh_checks.h"

#include <deal.II/base/bounding_box.h>
#include <deal.II/numerics/rtree.h>

#include "grid/patches.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  std::optional<Misfit<dim>>
  find_fold(const CoarseMesh<dim> &mesh)
  {
    std::optional<Misfit<dim>> fold;
    for_each_face<dim>(
      mesh, [&](const CellAndFace &one, const CellAndFace *other) {
        if (other == nullptr || fold)
          return;
        const auto &first  = mesh.cells[one.first],
                   &second = mesh.cells[other->first];
        if (face_patches(mesh.geometry(first))[one.second].area *
              face_patches(mesh.geometry(second))[other->second].area >
            0)
          fold = {{{one.first, other->first}},
                  mesh.geometry(first).point(
                    mesh.geometry(first).unit_face_center(one.second))};
      });
    return fold;
  }

  template <int dim>
  std::optional<Misfit<dim>>
  find_loose_contact(const CoarseMesh<dim> &mesh)
  {
    // For each face on the boundary, a point just outside its centre.
    std::vector<std::pair<Point<dim>, unsigned int>> outside;
    for (const auto &[c, f] : boundary_faces(mesh))
      {
        const CellGeometry<dim> cell = mesh.geometry(mesh.cells[c]);
        const Point<dim>        x    = cell.point(cell.unit_face_center(f));
        outside.emplace_back(
          x + std::max(1e-4, cell.inner_fraction()) * (x - cell.center()), c);
      }
    const auto tree = pack_rtree(outside);

    for (unsigned int c = 0; c < mesh.cells.size(); ++c)
      {
        const CellGeometry<dim> cell = mesh.geometry(mesh.cells[c]);
        const BoundingBox<dim>  box(std::vector<Point<dim>>(
          cell.vertices.begin(),
          cell.vertices.begin() + cell.shape->n_vertices));
        outside.clear();
        tree.query(boost::geometry::index::intersects(box),
                   std::back_inserter(outside));
        for (const auto &[x, owner] : outside)
          if (const auto p = owner == c ? std::nullopt : cell.unit_point(x))
            if (const auto weights = vertex_weights(cell.shape->is_simplex, *p);
                *std::min_element(weights.begin(), weights.end()) > -1e-9)
              return Misfit<dim>{{{owner, c}}, x};
      }
    return std::nullopt;
  }

  bool
  has_pinched_edge(const CoarseMesh<3> &mesh)
  {
    const auto &corners = CellShape<3>::get(false).face_vertices;
    std::map<std::pair<unsigned int, unsigned int>, unsigned int> n_faces_at;
    for (const auto &[c, f] : boundary_faces(mesh))
      for (const auto &[i, j] : {std::pair(0, 1), {0, 2}, {1, 3}, {2, 3}})
        if (++n_faces_at[std::minmax(mesh.cells[c].vertices[corners[f][i]],
                                     mesh.cells[c].vertices[corners[f][j]])] >
            2)
          return true;
    return false;
  }

#define INSTANTIATE(dim)                                                       \
  template std::optional<Misfit<dim>> find_fold(const CoarseMesh<dim> &);      \
  template std::optional<Misfit<dim>> find_loose_contact(                      \
    const CoarseMesh<dim> &)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::internal
