#include "problem/interfaces.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    double
    area_of(const FlatMesh<dim> &mesh, const unsigned int face)
    {
      if (mesh.is_polyhedral)
        return mesh.patches[face][0].area.norm();
      static const Quadrature<dim - 1> rules[2] = {
        CellShape<dim>::get(false).face_rule(3),
        CellShape<dim>::get(true).face_rule(3)};
      const CellGeometry<dim> cell = mesh.geometry(mesh.faces[face].cells[0]);
      const unsigned int      f    = mesh.faces[face].numbers[0];
      const Quadrature<dim - 1> &rule = rules[cell.shape->is_simplex];
      if (dim == 2)
        return cell.area_vector(f, cell.unit_face_center(f)).norm();
      double area = 0;
      for (unsigned int q = 0; q < rule.size(); ++q)
        area += rule.weight(q) *
                cell
                  .area_vector(f,
                               cell.shape->point_on_face(
                                 cell.shape->face_vertices[f], rule.point(q)))
                  .norm();
      return area;
    }
  } // namespace

  template <int dim>
  InterfaceTable<dim>::InterfaceTable(const FlatMesh<dim> &mesh)
    : rows(mesh.subfaces.size() * max_face_vertices<dim>,
           Interface{Interface::Kind::hanging})
    , mesh(mesh)
    , of_boundary_face(mesh.boundary_faces.size(), none)
  {
    for (unsigned int face = 0; !rows.empty() && face < mesh.faces.size();
         ++face)
      for (unsigned int child = 0; mesh.faces[face].kind == FaceKind::coarse &&
                                   child < max_face_vertices<dim>;
           ++child)
        {
          const unsigned int link = mesh.faces[face].link;
          Interface         &row  = rows[link * max_face_vertices<dim> + child];
          row.faces               = {{mesh.subfaces[link][child], face}};
          row.child               = child;
        }
    for (unsigned int face = 0; face < mesh.contacts.size(); ++face)
      if (const Contact &contact = mesh.contacts[face];
          contact.kind != Contact::Kind::whole || contact.factor != 1)
        row_for(face).factor = contact.factor;
  }

  template <int dim>
  Interface &
  InterfaceTable<dim>::row_for(const unsigned int face)
  {
    if (at(face).empty())
      {
        of_interior_face.resize(mesh.faces.size(), none);
        of_interior_face[face] = rows.size();
        rows.push_back({Interface::Kind::fault, {{face, none}}});
      }
    return rows[at(face).begin() - rows.data()];
  }

  template <int dim>
  double
  InterfaceTable<dim>::share_of_resistance(const unsigned int face) const
  {
    // The fine side of a hanging face has all of it, and else each side half.
    const FaceKind kind = mesh.faces[face].kind;
    if ((kind != FaceKind::interior && kind != FaceKind::fine) ||
        at(face).empty() || std::isinf(at(face).front().resistance))
      return 0;
    return (kind == FaceKind::fine ? 1 : 0.5) * at(face).front().resistance;
  }

  template <int dim>
  double
  InterfaceTable<dim>::resistance_towards(const unsigned int face,
                                          const unsigned int cell) const
  {
    const double share = share_of_resistance(face);
    return share == 0 ?
             0 :
             share /
               (mesh.is_polyhedral ?
                  mesh.patches[face][mesh.side_of(face, cell)].area.norm() :
                  area_of(mesh, face));
  }

  template <int dim>
  void
  InterfaceTable<dim>::add(const unsigned int face,
                           const unsigned int side,
                           Interface          interface)
  {
    interface.faces                         = {{none, none}};
    interface.faces[side]                   = face;
    of_boundary_face[mesh.faces[face].link] = rows.size();
    rows.push_back(interface);
  }

  template <int dim>
  double
  InterfaceTable<dim>::area(const Interface &interface) const
  {
    return area_of(mesh, interface.faces[interface.faces[0] == none ? 1 : 0]);
  }

  template class InterfaceTable<2>;
  template class InterfaceTable<3>;
} // namespace dealflux::internal
