#include "skeleton/skeleton.h"

#include "base/mpi.h"
#include "fe/periodic_matcher.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  Skeleton<dim>::Skeleton(const FlatCells<dim> &cells)
    : cells(cells)
    , is_active(cells.n_cells(), 1)
    , roles(cells.faces.size(), FaceRole::unused)
    , rows(cells.subfaces.size() * max_face_vertices<dim>,
           Interface{Interface::Kind::hanging})
    , of_boundary_face(cells.boundary_faces.size())
  {
    for (unsigned int face = 0; !rows.empty() && face < cells.faces.size();
         ++face)
      for (unsigned int child = 0; cells.faces[face].kind == FaceKind::coarse &&
                                   child < max_face_vertices<dim>;
           ++child)
        {
          const unsigned int link = cells.faces[face].link;
          Interface         &row  = rows[link * max_face_vertices<dim> + child];
          row.faces               = {{cells.subfaces[link][child], face}};
          row.child               = child;
        }
  }

  template <int dim>
  void
  Skeleton<dim>::open_faces(const DoFHandler<dim> &dof_handler,
                            const bool             joins_periodic_faces)
  {
    for (unsigned int face = 0; face < roles.size(); ++face)
      if (const FaceKind kind = cells.faces[face].kind;
          kind != FaceKind::remote)
        roles[face] = kind == FaceKind::interior ? FaceRole::interior :
                      kind == FaceKind::boundary ? FaceRole::pressure :
                                                   FaceRole::interface;
    if (joins_periodic_faces)
      collectively(cells.communicator,
                   [&] { join_periodic_faces(dof_handler); });
  }

  template <int dim>
  void
  Skeleton<dim>::join_periodic_faces(const DoFHandler<dim> &dof_handler)
  {
    if (cells.triangulation().get_periodic_face_map().empty())
      refuse("The triangulation has no periodic faces to join. Call "
             "Triangulation::add_periodicity() before refining it.");
    const auto cell_of = [&](const FaceSide<dim> &side) {
      return cells.cell_of_active_index[side.cell->active_cell_index()];
    };
    const auto reorder = [&](const FaceSide<dim>  &side,
                             const bool            to_stored,
                             const Point<dim - 1> &p) {
      const auto stored = stored_face_vertices<dim>(side.cell, side.face),
                 flat   = cells.face_vertices_in_cell(cell_of(side), side.face);
      const CellShape<dim> &shape = cells.shape(cell_of(side));
      return shape.on_face(to_stored ? stored : flat,
                           shape.point_on_face(to_stored ? flat : stored, p));
    };

    PeriodicMatcher<dim> matcher;
    matcher.match_all(dof_handler);
    for (const auto &pair : matcher.pairs)
      {
        const unsigned int behind =
          cells.cell_faces[cell_of(pair.first)][pair.first.face];
        of_boundary_face[cells.faces[behind].link] = {rows.size(),
                                                      pair.second.size()};
        for (const OppositeFace<dim> &leaf : pair.second)
          {
            const unsigned int patch =
              cells.cell_faces[cell_of(leaf.side)][leaf.side.face];
            add(patch, 0, {Interface::Kind::periodic});
            rows.back().faces[1] = behind;
            roles[patch] = roles[behind] = FaceRole::interface;

            const auto place = [&](const Point<dim - 1> &p) {
              return reorder(
                pair.first, false, leaf.part(reorder(leaf.side, true, p)));
            };
            periodic_parts[patch] = {place, leaf.part.share};
          }
      }
  }

  template <int dim>
  FacePart<dim>
  Skeleton<dim>::part_of(const Interface &row) const
  {
    const auto part = periodic_parts.find(row.faces[0]);
    return row.child != none            ? FacePart<dim>::child(row.child) :
           part != periodic_parts.end() ? part->second :
                                          FacePart<dim>();
  }

  template <int dim>
  void
  Skeleton<dim>::share_numbers(std::vector<unsigned int> &numbers,
                               const unsigned int         first) const
  {
    if (has_several_ranks(cells.communicator))
      {
        for (unsigned int &number : numbers)
          number += number == none ? 0 : first;
        const bool has_children = Utilities::MPI::logical_or(
          !cells.subfaces.empty(), cells.communicator);
        for (unsigned int k = 0;
             k < (has_children ? max_face_vertices<dim> : 1);
             ++k)
          {
            // Of the patch k that is numbered at a face.
            const auto slot = [&](const unsigned int face) {
              return roles[face] == FaceRole::interior && k == 0 ?
                       face :
                     roles[face] == FaceRole::interface &&
                         k < at(face).size() &&
                         numbering_face(at(face)[k]) == face ?
                       slot_of(at(face)[k]) :
                       none;
            };
            std::vector<unsigned int> by_face(roles.size());
            for (unsigned int face = 0; face < roles.size(); ++face)
              by_face[face] = slot(face) == none ? none : numbers[slot(face)];
            cells.share_face_numbers(by_face);
            for (unsigned int face = 0; face < roles.size(); ++face)
              if (slot(face) != none)
                numbers[slot(face)] = by_face[face];
          }
      }

    std::vector<unsigned int> of_pair(n_periodic_pairs, none);
    for (const Interface &row : rows)
      if (row.pair != none && row.faces[0] != none)
        of_pair[row.pair] = numbers[slot_of(row)];
    Utilities::MPI::min(of_pair, cells.communicator, of_pair);
    for (auto row = rows.rbegin(); row != rows.rend(); ++row)
      {
        if (row->pair != none)
          numbers[slot_of(*row)] = of_pair[row->pair];
        for (const unsigned int face : row->faces)
          if (face != none && roles[face] == FaceRole::interface)
            numbers[face] = numbers[slot_of(*row)];
      }
  }

  template <int dim>
  Interface &
  Skeleton<dim>::row_for(const unsigned int face)
  {
    if (at(face).empty())
      {
        of_interior_face.resize(cells.faces.size(), none);
        of_interior_face[face] = rows.size();
        rows.push_back({Interface::Kind::fault, {{face, none}}});
      }
    return rows[at(face).begin() - rows.data()];
  }

  template <int dim>
  double
  Skeleton<dim>::share_of_resistance(const unsigned int face) const
  {
    // The fine side of a hanging face has all of it, and else each side half.
    const FaceKind kind = cells.faces[face].kind;
    if ((kind != FaceKind::interior && kind != FaceKind::fine) ||
        at(face).empty() || std::isinf(at(face).front().resistance))
      return 0;
    return (kind == FaceKind::fine ? 1 : 0.5) * at(face).front().resistance;
  }

  template <int dim>
  void
  Skeleton<dim>::add(const unsigned int face,
                     const unsigned int side,
                     Interface          interface)
  {
    interface.faces                          = {{none, none}};
    interface.faces[side]                    = face;
    of_boundary_face[cells.faces[face].link] = {rows.size(), 1};
    rows.push_back(interface);
  }

  template class Skeleton<2>;
  template class Skeleton<3>;
} // namespace dealflux::internal
