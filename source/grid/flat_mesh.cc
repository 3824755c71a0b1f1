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
    const Triangulation<dim> &
    checked_triangulation(const Triangulation<dim> &triangulation)
    {
      if (triangulation.n_global_active_cells() == 0)
        refuse("The triangulation has no cells.");
      return triangulation;
    }
  } // namespace

  template <int dim>
  FlatMesh<dim>::FlatMesh(const Triangulation<dim> &triangulation,
                          const Mapping<dim>       *mapping,
                          const unsigned int        degree)
    : FlatCells<dim>(checked_triangulation(triangulation),
                     dynamic_cast<const Polyhedra *>(&triangulation) != nullptr)
    , n_global_cells(triangulation.n_global_active_cells())
  {
    const auto *const polyhedra =
      dynamic_cast<const Polyhedra *>(&triangulation);
    is_polyhedral = polyhedra != nullptr;
    if (is_polyhedral && triangulation.n_global_levels() > 1)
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
    collectively(communicator, [&] { check_cells(*this); });
    this->vertex_of_index = std::vector<unsigned int>();
    as_read               = fingerprint();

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
    return !Utilities::MPI::logical_or(!(fingerprint() == as_read),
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
    return message(this->level_and_index[cell].first == 0 &&
                       !BisectionTree<dim>::of(this->triangulation()) ?
                     "cell " :
                     "part of cell ",
                   coarse_cell_number<dim>(iterator(cell)),
                   " at (",
                   geometry(cell).center(),
                   ')');
  }

  template class FlatMesh<2>;
  template class FlatMesh<3>;
} // namespace dealflux::internal
