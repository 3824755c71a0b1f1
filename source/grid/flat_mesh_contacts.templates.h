#ifndef dealflux_grid_flat_mesh_contacts_templates_h
#define dealflux_grid_flat_mesh_contacts_templates_h

// The faces of a polyhedral FlatMesh.

#include <dealflux/base/exceptions.h>

#include <numeric>

#include "base/mpi.h"
#include "grid/flat_mesh.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  void
  FlatMesh<dim>::read_contacts(const Polyhedra &polyhedra)
  {
    if (n_cells() > 0 && n_cells() != polyhedra.collapsed.size())
      refuse("The triangulation of a polyhedral mesh has been given other "
             "cells. Make a new one.");
    for (const auto &place : level_and_index)
      collapsed.push_back(polyhedra.collapsed[place.second]);
    std::vector<std::array<Patch<dim>, max_faces<dim>>> whole(n_cells());
    for (unsigned int c = 0; c < n_cells(); ++c)
      {
        if (!geometry(c).is_right_handed())
          refuse("The ", describe(c), " is flat or inverted.");
        whole[c] = face_patches(geometry(c));
      }

    for (const Contact &contact : polyhedra.contacts)
      {
        Face                      face{{{cell_of_active_index[contact.cells[0]],
                                         cell_of_active_index[contact.cells[1]]}},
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
              sides[0] = overlap_patch(geometry(face.cells[0]),
                                       face.numbers[0],
                                       geometry(face.cells[1]),
                                       face.numbers[1]);
              sides[1] = {-sides[0].area, sides[0].center};
            }
        if (contact.kind == Contact::Kind::given)
          {
            face.numbers.fill(max_faces<dim>);
            sides = {{{{}, geometry(face.cells[0]).center()},
                      {{}, geometry(face.cells[1]).center()}}};
          }
        if (contact.kind == Contact::Kind::given ?
              contact.factor == 0 :
              sides[0].area.norm() == 0 || sides[1].area.norm() == 0)
          continue;

        if (face.cells[0] >= n_owned)
          {
            std::swap(face.cells[0], face.cells[1]);
            std::swap(face.numbers[0], face.numbers[1]);
            std::swap(sides[0], sides[1]);
          }
        if (face.cells[1] >= n_owned)
          shared_faces[iterator(face.cells[1])->subdomain_id()].push_back(
            faces.size());
        faces.push_back(face);
        patches.push_back(sides);
        contacts.push_back(contact);
      }

    list_polyhedron_faces();
    for (unsigned int c = 0; c < n_owned; ++c)
      add_bare_parts(c, whole[c]);
    list_polyhedron_faces();
  }

  template <int dim>
  void
  FlatMesh<dim>::add_bare_parts(
    const unsigned int                            c,
    const std::array<Patch<dim>, max_faces<dim>> &whole)
  {
    for (unsigned int f = 0; f < max_faces<dim>; ++f)
      {
        const Tensor<1, dim> &full = whole[f].area;
        Patch<dim>            bare = whole[f];
        Tensor<1, dim>        moment;
        for (const unsigned int face : faces_of(c))
          if (const unsigned int side = side_of(face, c);
              faces[face].numbers[side] == f)
            {
              bare.area -= patches[face][side].area;
              moment -= (patches[face][side].area * full) *
                        (patches[face][side].center - whole[f].center);
            }
        if (!(bare.area * full > 10 * least_overlap * full.norm_square()))
          continue;

        Face           face{{{c, none}},
                  {},
                  unsigned(boundary_faces.size()),
                  FaceKind::boundary,
                  {{std::uint8_t(f), 0}},
                  0};
        Tensor<1, dim> offset = moment / (bare.area * full);
        double         reach  = 0;
        for (unsigned int j = 0; j < max_face_vertices<dim>; ++j)
          {
            face.vertices[j] = cell_vertices[c][shape(c).face_vertices[f][j]];
            reach            = std::max(
              reach, (points[face.vertices[j]] - whole[f].center) * offset);
          }
        // On a warped face a sliver may be mere misfit, with any normal and
        // centre.
        if (reach < offset.norm_square())
          offset *= reach / offset.norm_square();
        if (const double share = bare.area * full / full.norm_square();
            share < 0.01)
          bare.area = share * full;
        bare.center += offset;

        order_boundary_face(face);
        boundary_faces.push_back(
          {unsigned(faces.size()), iterator(c)->face(f)->boundary_id()});
        faces.push_back(face);
        patches.push_back({{bare, {}}});
      }
  }

  template <int dim>
  void
  FlatMesh<dim>::list_polyhedron_faces()
  {
    first_faces.assign(n_cells() + 1, 0);
    for (const Face &face : faces)
      for (const unsigned int c : face.cells)
        if (c < n_owned)
          ++first_faces[c + 1];
    std::partial_sum(
      first_faces.begin(), first_faces.end(), first_faces.begin());
    polyhedron_faces.resize(first_faces.back());
    for (auto &largest : cell_faces)
      largest.fill(none);

    std::vector<unsigned int> next = first_faces;
    for (unsigned int face = 0; face < faces.size(); ++face)
      for (const unsigned int side : {0, 1})
        if (const unsigned int c = faces[face].cells[side],
            f                    = faces[face].numbers[side];
            c < n_owned)
          {
            polyhedron_faces[next[c]++] = face;
            if (f == max_faces<dim>)
              continue;
            if (unsigned int &largest = cell_faces[c][f];
                largest == none ||
                patches[face][side].area.norm_square() >
                  patches[largest][side_of(largest, c)].area.norm_square())
              largest = face;
          }
  }

  template <int dim>
  void
  FlatMesh<dim>::take_least(std::vector<unsigned int> &by_face) const
  {
    std::map<unsigned int, std::vector<types::global_cell_index>> outgoing;
    for (const auto &[rank, list] : shared_faces)
      for (const unsigned int face : list)
        outgoing[rank].push_back(by_face[face]);
    for (const auto &[rank, values] :
         Utilities::MPI::some_to_some(communicator, outgoing))
      for (std::size_t i = 0; i < values.size(); ++i)
        {
          unsigned int &value = by_face[shared_faces.at(rank)[i]];
          value               = std::min<unsigned int>(value, values[i]);
        }
  }
} // namespace dealflux::internal

#endif
