#ifndef dealflux_skeleton_skeleton_h
#define dealflux_skeleton_skeleton_h

#include <dealflux/base/face_basis.h>

#include <deal.II/dofs/dof_handler.h>

#include "skeleton/flat_cells.h"

namespace dealflux::internal
{
  /** What a face is to the equations. */
  enum class FaceRole : std::uint8_t
  {
    /** No active cell of interest touches it. */
    unused,
    interior,
    /** A given flux: zero on closed boundaries and beside inactive cells. */
    flux,
    pressure,
    /** Its patches are Interfaces. */
    interface,
    /** An interior face that is closed between two active cells. Each has
       unknowns on it. */
    sealed
  };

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

  /** A patch, as one of its cells sees it. */
  struct PatchSide
  {
    /** Where a numbering keeps the patch's first unknown. */
    unsigned int slot;
    /** Null unless the face has that role. */
    const Interface *interface;
    /** Whether the cell has the face behind the patch. It then sees the
     * projection of the patch's potential, plus the jump. */
    bool is_behind;
    /** Whether this cell numbers the unknowns, and its rank owns them. */
    bool is_numbered_here;
  };

  /**
   * The one table of the patches on which cells meet each other and the
   * outside. A *patch* is a face without children: a plain face, a sub-face of
   * a hanging face, or the finer of two periodic faces. The solvers and the
   * reductions both number their face unknowns by it.
   */
  template <int dim>
  class Skeleton
  {
  public:
    using Range = boost::iterator_range<const Interface *>;

    /** Refers to @p cells. Enters the hanging faces. All cells are active, and
     * no face is in use yet. */
    explicit Skeleton(const FlatCells<dim> &cells);

    /** Collective. Gives each face the role that it has in a user's form, in
     * which all boundaries are natural. */
    void
    open_faces(const dealii::DoFHandler<dim> &dof_handler,
               const bool                     joins_periodic_faces);

    /** For a boundary face, which is side 0 or 1 of @p interface. */
    void
    add(const unsigned int face, const unsigned int side, Interface interface);

    /** The row of an interior or fine face, which is made if there is none. */
    Interface &
    row_for(const unsigned int face);

    /** One for each finer face opposite, and else one or none. */
    Range
    at(const unsigned int face) const
    {
      constexpr unsigned int n_children = max_face_vertices<dim>;
      const auto            &info       = cells.faces[face];
      const auto [first, n] =
        info.kind == FaceKind::boundary ?
          of_boundary_face[info.link] :
        info.kind == FaceKind::coarse ?
          std::pair(info.link * n_children, n_children) :
        info.kind == FaceKind::fine ?
          std::pair(cells.faces[info.link].link * n_children + info.child, 1U) :
        of_interior_face.empty() || of_interior_face[face] == none ?
          std::pair(0U, 0U) :
          std::pair(of_interior_face[face], 1U);
      return {rows.data() + first, rows.data() + first + n};
    }

    /** Calls @p action with a PatchSide for each patch at a face of an active
     * cell. A given pressure has none. */
    template <typename Action>
    void
    for_each_patch(const unsigned int cell,
                   const unsigned int face,
                   const Action      &action) const
    {
      const auto [one, other] = cells.faces[face].cells;
      if (roles[face] == FaceRole::interior)
        action(PatchSide{face,
                         nullptr,
                         false,
                         cells.global_index[cell] <
                           cells.global_index[cell == one ? other : one]});
      else if (roles[face] == FaceRole::flux || roles[face] == FaceRole::sealed)
        action(PatchSide{roles[face] == FaceRole::flux || cell == one ?
                           face :
                           slot_of(at(face).front()),
                         nullptr,
                         false,
                         true});
      else if (roles[face] == FaceRole::interface)
        for (const Interface &row : at(face))
          action(PatchSide{slot_of(row),
                           &row,
                           row.faces[1] == face,
                           numbering_face(row) == face});
    }

    /** Where a patch lies on the face behind it, by the orders of
     * Face::vertices. */
    FacePart<dim>
    part_of(const Interface &row) const;

    /** The size of a numbering. */
    std::size_t
    n_slots() const
    {
      return roles.size() + rows.size();
    }

    /**
     * Collective. Completes a numbering in which the owned cells have filled
     * their slots, with numbers from zero that stand for those from @p first
     * on. Afterwards the slot with the index of a face has the global number of
     * that face's first patch.
     */
    void
    share_numbers(std::vector<unsigned int> &numbers,
                  const unsigned int         first) const;

    /** The cell whose side of a face counts: the first, unless it is inactive.
     */
    unsigned int
    active_side(const unsigned int face) const
    {
      const auto &sides = cells.faces[face].cells;
      return is_active[sides[0]]                          ? sides[0] :
             cells.faces[face].kind == FaceKind::interior ? sides[1] :
                                                            none;
    }

    /** For an interior or fine face. */
    bool
    lets_through(const unsigned int face) const
    {
      return roles[face] == FaceRole::interior ||
             roles[face] == FaceRole::interface;
    }

    bool
    is_interface(const unsigned int face, const Interface::Kind kind) const
    {
      return roles[face] == FaceRole::interface &&
             at(face).front().kind == kind;
    }

    /** The part of a face's resistance that lies between its unknowns and
     * either cell. */
    double
    share_of_resistance(const unsigned int face) const;

    const FlatCells<dim> &cells;
    /** For all cells, ghosts too. */
    std::vector<std::uint8_t> is_active;
    std::vector<FaceRole>     roles;
    /** Those of inactive cells too: see the roles. */
    std::vector<Interface> rows;
    /** Of the pairs whose sides need not know each other. The same on all
     * ranks. */
    unsigned int n_periodic_pairs = 0;

  private:
    unsigned int
    slot_of(const Interface &row) const
    {
      return roles.size() + (&row - rows.data());
    }

    /** The coarse cell numbers all its sub-faces, so that they are in a row. */
    static unsigned int
    numbering_face(const Interface &row)
    {
      return row.faces[row.kind == Interface::Kind::hanging ? 1 : 0];
    }

    void
    join_periodic_faces(const dealii::DoFHandler<dim> &dof_handler);

    /** The first row, and how many there are. */
    std::vector<std::pair<unsigned int, unsigned int>> of_boundary_face;
    std::vector<unsigned int>                          of_interior_face;
    /** By the patch's face, where both sides are known. */
    std::map<unsigned int, FacePart<dim>> periodic_parts;
  };
} // namespace dealflux::internal

#endif
