#ifndef dealflux_adaptivity_periodic_refinement_h
#define dealflux_adaptivity_periodic_refinement_h

#include "base/mpi.h"
#include "base/point_matching.h"
#include "problem/well_connections.h"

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
                       const std::vector<PeriodicBoundary> &pairs,
                       const std::vector<Seam<dim>>        &seams)
  {
    const MPI_Comm communicator = communicator_of(triangulation);
    bool           has_flags    = false;
    for (std::size_t i = 0; i < 2 * pairs.size(); ++i)
      {
        const PeriodicBoundary &pair = pairs[i / 2];
        const auto [from, to]        = i % 2 == 0 ?
                                         std::pair(pair.first, pair.second) :
                                         std::pair(pair.second, pair.first);
        std::vector<dealii::Point<dim>> refined;
        for (const auto &cell : triangulation.cell_iterators())
          for (const unsigned int f : cell->face_indices())
            if (cell->has_children() && cell->at_boundary(f) &&
                cell->face(f)->boundary_id() == from)
              refined.push_back(cell->face(f)->center() +
                                (i % 2 == 0 ? 1. : -1.) * seams[i / 2].offset);

        const PointFinder<dim> finder(concatenate(refined, communicator));
        for (const auto &cell : triangulation.active_cell_iterators())
          for (const auto &face : cell->face_iterators())
            if (cell->is_locally_owned() && face->at_boundary() &&
                face->boundary_id() == to &&
                finder.find(face->center(), 1e-5 * face->diameter()) != none)
              {
                cell->set_refine_flag();
                has_flags = true;
              }
      }
    return dealii::Utilities::MPI::logical_or(has_flags, communicator);
  }
} // namespace dealflux::internal

#endif
