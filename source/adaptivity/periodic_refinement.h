#ifndef dealflux_adaptivity_periodic_refinement_h
#define dealflux_adaptivity_periodic_refinement_h

#include <dealflux/problem/problem.h>

#include "base/mpi.h"
#include "base/point_matching.h"


namespace dealflux::internal
{
  template <typename Cell>
  bool
  is_on_periodic_side(const Cell                          &cell,
                      const std::vector<PeriodicBoundary> &pairs)
  {
    for (const PeriodicBoundary &pair : pairs)
      for (const auto &face : cell->face_iterators())
        if (face->at_boundary() && (face->boundary_id() == pair.first ||
                                    face->boundary_id() == pair.second))
          return true;
    return false;
  }

  /**
   * Collective. Flag the owned cells at a periodic face whose partner is
   * refined. Returns whether any rank has such a cell.
   */
  template <int dim>
  bool
  flag_unmatched_faces(dealii::Triangulation<dim>          &triangulation,
                       const std::vector<PeriodicBoundary> &pairs)
  {
    const MPI_Comm communicator = communicator_of(triangulation);
    bool           has_flags    = false;
    // Every rank has all coarse cells.
    const auto corner_of = [&](const dealii::types::boundary_id id) {
      std::vector<dealii::Point<dim>> points;
      for (const auto &cell : triangulation.cell_iterators_on_level(0))
        for (const auto &face : cell->face_iterators())
          for (unsigned int v = 0;
               face->boundary_id() == id && v < face->n_vertices();
               ++v)
            points.push_back(face->vertex(v));
      return lowest_corner(points);
    };
    for (std::size_t i = 0; i < 2 * pairs.size(); ++i)
      {
        const PeriodicBoundary &pair = pairs[i / 2];
        const auto [from, to]        = i % 2 == 0 ?
                                         std::pair(pair.first, pair.second) :
                                         std::pair(pair.second, pair.first);
        std::vector<FaceOutline<dim>> refined, whole;
        std::vector<typename dealii::Triangulation<dim>::cell_iterator> cells;
        for (const auto &cell : triangulation.cell_iterators())
          for (const auto &face : cell->face_iterators())
            if (cell->has_children() && face->boundary_id() == from)
              refined.push_back(FaceOutline<dim>::of(face));
            else if (cell->is_active() && cell->is_locally_owned() &&
                     face->boundary_id() == to)
              {
                whole.push_back(FaceOutline<dim>::of(face));
                cells.push_back(cell);
              }

        const std::vector<unsigned int> partners =
          periodic_partners(whole,
                            concatenate(refined, communicator),
                            corner_of(from) - corner_of(to));
        for (std::size_t k = 0; k < cells.size(); ++k)
          if (partners[k] != none)
            {
              cells[k]->set_refine_flag();
              has_flags = true;
            }
      }
    return dealii::Utilities::MPI::logical_or(has_flags, communicator);
  }
} // namespace dealflux::internal

#endif
