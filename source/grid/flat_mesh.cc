#include "grid/flat_mesh.h"

#include <dealflux/base/exceptions.h>
#include <dealflux/grid/coarse_cells.h>

#include <set>

#include "base/mpi.h"
#include "grid/bisection_tree.h"
#include "grid/mesh_reading.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    const Triangulation<dim> *
    checked_triangulation(const MeshSource<dim> &from)
    {
      if (from.n_global_cells() == 0)
        refuse("The triangulation has no cells.");
      return from.made;
    }
  } // namespace

  template <int dim>
  FlatMesh<dim>::FlatMesh(const MeshSource<dim> &from,
                          const Mapping<dim>    *mapping,
                          const unsigned int     degree)
    : FlatCells<dim>(
        checked_triangulation(from),
        dynamic_cast<const Polyhedra *>(from.made) != nullptr,
        [from]() -> const Triangulation<dim> & { return from.triangulation(); })
    , n_global_cells(from.n_global_cells())
    , fixed(from.fixed)
  {
    const auto *const polyhedra = dynamic_cast<const Polyhedra *>(from.made);
    is_polyhedral               = polyhedra != nullptr;
    if (is_polyhedral && this->n_levels() > 1)
      refuse("The triangulation of a polyhedral mesh has been refined, which "
             "its faults cannot follow. Call refine_uniformly() on the "
             "CoarseMesh instead.");
    if (is_polyhedral && (mapping != nullptr || degree > 1))
      refuse(
        "A mesh with faults, pinch-outs, multipliers, prisms or pyramids, or a "
        "K that is zero along an axis, has "
        "only degree 1, and no mapping. Use the method mimetic or two-point.");

    collectively(communicator, [&] {
      if (is_polyhedral)
        read_contacts(*this, *polyhedra);
      else if (this->is_listed())
        read_lists(fixed->coarse_mesh());
      else
        this->read_faces();
      for (const auto &face : boundary_faces)
        if (!is_polyhedral && face.id == contact_boundary_id)
          refuse("This triangulation is a copy of a polyhedral one, and has "
                 "lost its contacts. Use the one from make_triangulation().");
      if (this->cell_without_neighbor != none)
        refuse(
          "The ",
          describe(this->cell_without_neighbor),
          " has a face with neither a neighbor nor a boundary. With p4est "
          "that happens where two coarse cells meet only along an edge. "
          "Use make_triangulation(), or a parallel::shared::Triangulation.");
    });
    const bool may_bend = follows_manifolds(mapping, degree);
    collectively(communicator, [&] {
      // Only then is it worth looking for a manifold on edges alone.
      is_curved = !is_polyhedral && (this->has_manifolds || may_bend) &&
                  has_curved_face(*this);
    });
    is_curved = Utilities::MPI::logical_or(is_curved, communicator);
    // On the chord, a hanging vertex would fold thin curved cells.
    if (!(is_curved && may_bend))
      straighten_hanging_faces(*this);
    // A FixedMesh has checked its cells, and keeps them as they are.
    if (!fixed)
      {
        collectively(communicator, [&] { check_cells(*this); });
        as_read = fingerprint();
      }
    this->vertex_of_index = std::vector<unsigned int>();

    unsigned int n_simplices = 0;
    for (unsigned int c = 0; c < this->n_cells(); ++c)
      n_simplices += shape(c).is_simplex ? 1 : 0;
    has_simplices = Utilities::MPI::logical_or(n_simplices > 0, communicator);
    has_hypercubes =
      Utilities::MPI::logical_or(n_simplices < this->n_cells(), communicator);

    std::set<types::boundary_id> ids;
    for (const auto &face : boundary_faces)
      ids.insert(face.id);
    ids = Utilities::MPI::compute_set_union(ids, communicator);
    boundary_ids.assign(ids.begin(), ids.end());
    if (mapping != nullptr || (is_curved && may_bend))
      bend(*this, mapping, degree);
  }

  template <int dim>
  void
  FlatMesh<dim>::read_lists(const CoarseMesh<dim> &lists)
  {
    this->n_owned = lists.cells.size();
    this->reserve(lists.cells.size(), lists.vertices.size());
    for (unsigned int c = 0; c < lists.cells.size(); ++c)
      this->add_cell(CellShape<dim>::get(lists.cells[c].is_simplex),
                     {0, c},
                     c,
                     lists.cells[c].vertices,
                     lists.vertices);
    this->connect_ranks();

    unsigned int n_faces = 0;
    for_each_face<dim>(
      lists, [&](const CellAndFace &one, const CellAndFace *other) {
        if (other != nullptr)
          this->cell_faces[other->first][other->second] = n_faces;
        this->cell_faces[one.first][one.second] = n_faces++;
      });
    this->pair_faces(n_faces);
    for (unsigned int face = 0; face < n_faces; ++face)
      if (faces[face].kind != FaceKind::interior)
        this->add_boundary_face(face,
                                lists.cells[faces[face].cells[0]]
                                  .boundary_ids[faces[face].numbers[0]]);
  }

  template <int dim>
  Fingerprint
  FlatMesh<dim>::fingerprint() const
  {
    Fingerprint result;
    for (const Point<dim> &x : this->triangulation().get_vertices())
      for (unsigned int d = 0; d < dim; ++d)
        result.add(x[d]);
    for (const auto &boundary : boundary_faces)
      {
        const auto &face = faces[boundary.face];
        result.add(
          iterator(face.cells[0])->face(face.numbers[0])->boundary_id());
      }
    return result;
  }

  template <int dim>
  bool
  FlatMesh<dim>::is_up_to_date() const
  {
    return fixed || !Utilities::MPI::logical_or(!(fingerprint() == as_read),
                                                communicator);
  }

  template <int dim>
  Point<dim>
  FlatMesh<dim>::face_center(const unsigned int face) const
  {
    if (is_polyhedral)
      return patches[face][0].center;
    const unsigned int c = faces[face].cells[0], n = shape(c).n_face_vertices;
    Point<dim>         sum;
    if (c < first_bends.size() && first_bends[c] != none)
      {
        const CellGeometry<dim> cell = geometry(c);
        const auto             &vertices =
          cell.shape->face_vertices[faces[face].numbers[0]];
        const Quadrature<dim - 1> &rule = bend_basis->face_rule;
        double                     area = 0;
        for (unsigned int q = 0; q < rule.size(); ++q)
          {
            sum +=
              rule.weight(q) *
              cell.point(cell.shape->point_on_face(vertices, rule.point(q)));
            area += rule.weight(q);
          }
        return sum / area;
      }
    for (unsigned int j = 0; j < n; ++j)
      sum += points[faces[face].vertices[j]];
    return sum / n;
  }

  template <int dim>
  std::string
  FlatMesh<dim>::describe(const unsigned int cell) const
  {
    return message(
      this->level_and_index[cell].first == 0 &&
          (fixed || !BisectionTree<dim>::of(this->triangulation())) ?
        "cell " :
        "part of cell ",
      handle(cell).coarse_cell_number(),
      " at (",
      geometry(cell).center(),
      ')');
  }

  template class FlatMesh<2>;
  template class FlatMesh<3>;
} // namespace dealflux::internal
