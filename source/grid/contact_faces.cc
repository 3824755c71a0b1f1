// The faces of a polyhedral FlatMesh.

#include <dealflux/base/exceptions.h>

#include <numeric>

#include "grid/mesh_reading.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    void
    list_polyhedron_faces(FlatMesh<dim> &mesh)
    {
      mesh.first_faces.assign(mesh.n_cells() + 1, 0);
      for (const FlatFace<dim> &face : mesh.faces)
        for (const unsigned int c : face.cells)
          if (c < mesh.n_owned)
            ++mesh.first_faces[c + 1];
      std::partial_sum(mesh.first_faces.begin(),
                       mesh.first_faces.end(),
                       mesh.first_faces.begin());
      mesh.polyhedron_faces.resize(mesh.first_faces.back());
      for (auto &largest : mesh.cell_faces)
        largest.fill(none);

      std::vector<unsigned int> next = mesh.first_faces;
      for (unsigned int face = 0; face < mesh.faces.size(); ++face)
        for (const unsigned int side : {0, 1})
          if (const unsigned int c = mesh.faces[face].cells[side],
              f                    = mesh.faces[face].numbers[side];
              c < mesh.n_owned)
            {
              mesh.polyhedron_faces[next[c]++] = face;
              if (f == max_faces<dim>)
                continue;
              if (unsigned int &largest = mesh.cell_faces[c][f];
                  largest == none ||
                  mesh.patches[face][side].area.norm_square() >
                    mesh.patches[largest][mesh.side_of(largest, c)]
                      .area.norm_square())
                largest = face;
            }
    }

    template <int dim>
    void
    add_bare_parts(FlatMesh<dim>                                &mesh,
                   const unsigned int                            c,
                   const std::array<Patch<dim>, max_faces<dim>> &whole)
    {
      for (unsigned int f = 0; f < max_faces<dim>; ++f)
        {
          const Tensor<1, dim> &full = whole[f].area;
          Patch<dim>            bare = whole[f];
          Tensor<1, dim>        moment;
          for (const unsigned int face : mesh.faces_of(c))
            if (const unsigned int side = mesh.side_of(face, c);
                mesh.faces[face].numbers[side] == f)
              {
                bare.area -= mesh.patches[face][side].area;
                moment -= (mesh.patches[face][side].area * full) *
                          (mesh.patches[face][side].center - whole[f].center);
              }
          if (!(bare.area * full > 10 * least_overlap * full.norm_square()))
            continue;

          FlatFace<dim>  face{{{c, none}},
                             {},
                             unsigned(mesh.boundary_faces.size()),
                             FaceKind::boundary,
                             {{std::uint8_t(f), 0}},
                             0};
          Tensor<1, dim> offset = moment / (bare.area * full);
          double         reach  = 0;
          for (unsigned int j = 0; j < max_face_vertices<dim>; ++j)
            {
              face.vertices[j] =
                mesh.cell_vertices[c][mesh.shape(c).face_vertices[f][j]];
              reach = std::max(
                reach,
                (mesh.points[face.vertices[j]] - whole[f].center) * offset);
            }
          // On a warped face a sliver may be mere misfit, with any normal and
          // centre.
          if (reach < offset.norm_square())
            offset *= reach / offset.norm_square();
          if (const double share = bare.area * full / full.norm_square();
              share < 0.01)
            bare.area = share * full;
          bare.center += offset;

          mesh.order_boundary_face(face);
          mesh.boundary_faces.push_back(
            {unsigned(mesh.faces.size()),
             mesh.iterator(c)->face(f)->boundary_id()});
          mesh.faces.push_back(face);
          mesh.patches.push_back({{bare, {}}});
        }
    }
  } // namespace

  template <int dim>
  void
  read_contacts(FlatMesh<dim> &mesh, const Polyhedra &polyhedra)
  {
    if (mesh.n_cells() > 0 && mesh.n_cells() != polyhedra.collapsed.size())
      refuse("The triangulation of a polyhedral mesh has been given other "
             "cells. Make a new one.");
    for (const auto &place : mesh.level_and_index)
      mesh.collapsed.push_back(polyhedra.collapsed[place.second]);
    std::vector<std::array<Patch<dim>, max_faces<dim>>> whole(mesh.n_cells());
    for (unsigned int c = 0; c < mesh.n_cells(); ++c)
      {
        if (!mesh.geometry(c).is_right_handed())
          refuse("The ", mesh.describe(c), " is flat or inverted.");
        whole[c] = face_patches(mesh.geometry(c));
      }

    for (const Contact &contact : polyhedra.contacts)
      {
        FlatFace<dim> face{{{mesh.cell_of_active_index[contact.cells[0]],
                             mesh.cell_of_active_index[contact.cells[1]]}},
                           {},
                           none,
                           FaceKind::interior,
                           contact.faces,
                           0};
        std::array<Patch<dim>, 2> sides = {
          {whole[face.cells[0]][face.numbers[0]],
           whole[face.cells[1]][face.numbers[1]]}};
        if constexpr (dim == 3)
          if (contact.kind == Contact::Kind::overlap)
            {
              sides[0] = overlap_patch(mesh.geometry(face.cells[0]),
                                       face.numbers[0],
                                       mesh.geometry(face.cells[1]),
                                       face.numbers[1]);
              sides[1] = {-sides[0].area, sides[0].center};
            }
        if (contact.kind == Contact::Kind::given)
          {
            face.numbers.fill(max_faces<dim>);
            sides = {{{{}, mesh.geometry(face.cells[0]).center()},
                      {{}, mesh.geometry(face.cells[1]).center()}}};
          }
        if (contact.kind == Contact::Kind::given ?
              contact.factor == 0 :
              sides[0].area.norm() == 0 || sides[1].area.norm() == 0)
          continue;

        if (face.cells[0] >= mesh.n_owned)
          {
            std::swap(face.cells[0], face.cells[1]);
            std::swap(face.numbers[0], face.numbers[1]);
            std::swap(sides[0], sides[1]);
          }
        if (face.cells[1] >= mesh.n_owned)
          mesh.shared_faces[mesh.iterator(face.cells[1])->subdomain_id()]
            .push_back(mesh.faces.size());
        mesh.faces.push_back(face);
        mesh.patches.push_back(sides);
        mesh.contacts.push_back(contact);
      }

    list_polyhedron_faces(mesh);
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      add_bare_parts(mesh, c, whole[c]);
    list_polyhedron_faces(mesh);
  }

#define INSTANTIATE(dim)                                                       \
  template void read_contacts(FlatMesh<dim> &, const Polyhedra &)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::internal
