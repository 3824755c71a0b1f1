#ifndef dealflux_problem_interfaces_h
#define dealflux_problem_interfaces_h

#include <boost/range/iterator_range.hpp>

#include "grid/flat_mesh.h"

namespace dealflux::internal
{
  /**
   * A patch with potential unknowns of its own, which the cells on either side
   * see as a given potential: a sub-face of a hanging face, a pair of periodic
   * faces, a Robin face, or a fault. That is an interior face that is an
   * overlap, or has a multiplier or a resistance.
   */
  struct Interface
  {
    enum class Kind : std::uint8_t
    {
      hanging,
      periodic,
      robin,
      fault
    };

    Kind kind;
    /**
     * The face that is the patch, and the one behind it: the coarse face, or
     * the second of a pair. None if that is not known here, or is the outside.
     */
    std::array<unsigned int, 2> faces = {{none, none}};
    /** Which part of the face behind it is, and so its weights there; none if
     * all. */
    unsigned int child = none;
    /** The same on all ranks, for a periodic pair. */
    unsigned int pair = none;

    /** The potential drop for a unit velocity: across the patch, or from it to
     * the outside. */
    double resistance = 0;
    /** The potential of the face behind, less that of the patch. */
    double jump = 0;
    /** Contact::factor. */
    double factor = 1;
  };

  /** All interfaces at the cells that a rank knows, by their faces. */
  template <int dim>
  class InterfaceTable
  {
  public:
    using Range = boost::iterator_range<const Interface *>;

    /** Enters the hanging faces, and the faults of a polyhedral mesh. Refers to
     * @p mesh. */
    explicit InterfaceTable(const FlatMesh<dim> &mesh);

    /** For a boundary face, which is side 0 or 1 of @p interface. */
    void
    add(const unsigned int face, const unsigned int side, Interface interface);

    /** The row of an interior or fine face, which is made if there is none. */
    Interface &
    row_for(const unsigned int face);

    /** One for each child of a coarse face, and else one or none. */
    Range
    at(const unsigned int face) const
    {
      const auto        &info = mesh.faces[face];
      const unsigned int first =
        info.kind == FaceKind::boundary ?
          of_boundary_face[info.link] :
        info.kind == FaceKind::coarse ?
          info.link * max_face_vertices<dim> :
        info.kind == FaceKind::fine ?
          mesh.faces[info.link].link * max_face_vertices<dim> + info.child :
        of_interior_face.empty() ? none :
                                   of_interior_face[face];
      if (first == none)
        return {rows.data(), rows.data()};
      return {&rows[first],
              &rows[first] +
                (info.kind == FaceKind::coarse ? max_face_vertices<dim> : 1)};
    }

    /** Of the patch, for one of whose faces this rank has the cell. */
    double
    area(const Interface &interface) const;

    /** The part of a face's resistance that lies between its unknowns and
     * either cell. */
    double
    share_of_resistance(const unsigned int face) const;

    /** That share over the face's area, for an owned cell. */
    double
    resistance_towards(const unsigned int face, const unsigned int cell) const;

    /** Of a Robin face: the flow for a unit potential drop. */
    double
    conductance(const Interface &interface) const
    {
      return area(interface) / interface.resistance;
    }

    bool
    is_of_kind(const unsigned int face, const Interface::Kind kind) const
    {
      return !at(face).empty() && at(face).front().kind == kind;
    }

    /** Those of inactive cells too: see Topology::roles. */
    std::vector<Interface> rows;
    /** On all ranks. */
    unsigned int n_periodic_pairs = 0;

  private:
    const FlatMesh<dim>      &mesh;
    std::vector<unsigned int> of_boundary_face, of_interior_face;
  };
} // namespace dealflux::internal

#endif
