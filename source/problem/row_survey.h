#ifndef dealflux_problem_row_survey_h
#define dealflux_problem_row_survey_h

#include "base/mpi.h"
#include "problem/well_connections.h"

namespace dealflux::internal
{
  /** A cell is flat if it is this much wider than long, where K is one. */
  constexpr double flat_aspect = 4;

  /** A walk from a cell through the opposite faces of the cells in a row. */
  template <int dim>
  struct RowWalk
  {
    /** The present cell's global index, and the face by which to leave it. */
    dealii::types::global_cell_index cell;
    unsigned int                     face;

    /** The first cell's length along the row, and its width across in units of
     * that length where K is one. */
    double length, aspect;
    /** Directions along and across the row, in which the first cell's K is one.
     */
    dealii::Tensor<1, dim> along, across;
    /** Whether a cell counts by what it conducts across the row. */
    bool is_weighted;

    RowEnd end = {};
    /** The distance to the first cell whose K differs by more than a factor 3.
     */
    double uniform_distance = HUGE_VAL;
    bool   is_done          = false;
  };

  /** The cell behind face @p f of an owned cell, and its number for the face.
   */
  template <int dim>
  std::pair<unsigned int, unsigned int>
  cell_behind(const FlatMesh<dim> &mesh,
              const unsigned int   cell,
              const unsigned int   f)
  {
    const auto *face = &mesh.faces[mesh.cell_faces[cell][f]];
    if (face->kind == FaceKind::coarse)
      face = &mesh.faces[mesh.subfaces[face->link][0]];
    const unsigned int side = face->cells[0] == cell ? 1 : 0;
    return {face->cells[side], face->numbers[side]};
  }

  /** Go on until the walk ends, or leaves this rank's cells. */
  template <int dim>
  void
  advance_walk(const WellSite<dim> &site, RowWalk<dim> &walk)
  {
    const FlatMesh<dim> &mesh = site.mesh;
    for (unsigned int c = walk.cell - mesh.global_index[0];
         c < mesh.n_owned && !walk.is_done;)
      {
        walk.is_done = true;
        if (const auto wall = site.wall_at(c, walk.face))
          {
            walk.end.wall = *wall;
            return;
          }
        const auto [next, entry] = cell_behind(mesh, c, walk.face);
        if (mesh.shape(next).is_simplex ||
            mesh.geometry(next).collapsed != Collapsed::no)
          return;

        const CellGeometry<dim> cell = mesh.geometry(next);
        const double            length =
          cell.point(cell.unit_face_center(entry))
            .distance(cell.point(cell.unit_face_center(entry ^ 1U))) /
          walk.length;
        const auto   K        = site.mobility.typical(next);
        const double k_along  = walk.along * K * walk.along,
                     k_across = walk.across * K * walk.across;
        // Between flat cells, one that lets little through is a wall.
        if (walk.aspect > flat_aspect &&
            length / k_along * (walk.end.distance + 1) >
              4 * walk.aspect * walk.aspect)
          {
            walk.end.wall = Wall::closed;
            return;
          }
        if (std::max(std::abs(std::log(k_along)),
                     std::abs(std::log(k_across))) > std::log(3.))
          walk.uniform_distance =
            std::min(walk.uniform_distance, walk.end.distance);

        walk.end.distance += length * (walk.is_weighted ? k_across : 1.);
        walk.is_done = walk.end.distance > 3 * std::max(1., walk.aspect);
        walk.cell    = mesh.global_index[next];
        walk.face    = entry ^ 1U;
        c            = next;
      }
  }

  /** Collective. Finish this rank's walks, whichever ranks they pass. */
  template <int dim>
  void
  finish_walks(const WellSite<dim> &site, std::vector<RowWalk<dim>> &walks)
  {
    const FlatMesh<dim> &mesh = site.mesh;
    const std::uint64_t  first =
      sum_on_lower_ranks(walks.size(), mesh.communicator);
    using Numbered = std::pair<std::uint64_t, RowWalk<dim>>;
    std::vector<Numbered> mine;
    for (std::size_t i = 0; i < walks.size(); ++i)
      mine.emplace_back(first + i, walks[i]);

    for (bool is_unfinished = true; std::exchange(is_unfinished, false);)
      {
        for (Numbered &entry : mine)
          advance_walk(site, entry.second);
        for (const auto &[number, walk] :
             concatenate(std::exchange(mine, {}), mesh.communicator))
          {
            is_unfinished |= !walk.is_done;
            if (walk.is_done && number - first < walks.size())
              walks[number - first] = walk;
            else if (!walk.is_done && mesh.n_owned > 0 &&
                     walk.cell - mesh.global_index[0] < mesh.n_owned)
              mine.emplace_back(number, walk);
          }
      }
  }
} // namespace dealflux::internal

#endif
