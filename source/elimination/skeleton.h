#ifndef dealflux_elimination_skeleton_h
#define dealflux_elimination_skeleton_h

#include <boost/container/small_vector.hpp>

#include <unordered_map>

#include "elimination/plan.h"
#include "fe/face_joiner.h"

namespace dealflux::internal
{
  /**
   * The faces on which multipliers join the fluxes of two cells. A *patch* is a
   * face without children: an interior face, a sub-face of a hanging face, or
   * the finer of two periodic faces. One of its cells, the *holder*, lends it
   * its own polynomials: the finer cell, or else the one with more of them. The
   * other cell sees their projection. If that cell has fluxes which a holder
   * cannot match, further multipliers forbid them. So the multipliers span the
   * sum of both sides' traces.
   */
  template <int dim>
  class Skeleton
  {
  public:
    using Cell = typename EliminationPlan<dim>::Cell;
    using Flux = typename ElementRoles<dim>::Flux;

    /** What lies behind a face, for one flux. */
    enum class Contact
    {
      /** The boundary, or cells without that flux. */
      nothing,
      /** One cell of the same size and element. */
      twin,
      /** Finer cells of the same element. */
      finer,
      /** A coarser cell, or another element. */
      unlike,
      periodic
    };

    /** Refers to @p plan. */
    explicit Skeleton(EliminationPlan<dim> &plan);

    Contact
    contact(const Cell &cell, const unsigned int f, const Flux &flux) const;

    /** The cells on both sides of an interior face, and of its sibling
     * sub-faces. */
    std::vector<Cell>
    cells_at(const Cell &cell, const unsigned int f) const;

    bool
    is_hanging_vertex(const unsigned int index) const
    {
      return !hanging_vertices.empty() && hanging_vertices[index];
    }

    /** Adds the unknowns that an owned cell has to number to the plan. */
    void
    number(const unsigned int c);

    /** Collective. After number() for all cells. @p first is the global number
     * of the first owned unknown. */
    void
    share_numbers(const unsigned int first);

    /** Appends the terms of an owned cell to those of the plan. */
    void
    write_terms(const unsigned int c);

  private:
    using Element = ElementRoles<dim>;

    /** A patch, as one of its cells sees it. */
    struct Patch
    {
      unsigned int   face;
      const Element *other;
      bool           is_held_here;
      /** For the coarse side: which sub-face, or where the periodic face lies.
       */
      unsigned int             child    = none;
      const OppositeFace<dim> *periodic = nullptr;
    };
    using Patches =
      boost::container::small_vector<Patch, max_face_vertices<dim>>;

    struct Subface
    {
      Cell         coarse, fine;
      unsigned int coarse_face;
    };

    struct PeriodicFace
    {
      /** Empty on the side that is the patch. */
      std::vector<OppositeFace<dim>> finer;
      const Element                 *coarser = nullptr;
    };

    void
    find_hanging_faces();

    void
    find_periodic_faces();

    bool
    is_subface(const unsigned int face) const
    {
      return !subfaces.empty() && subfaces.count(face) > 0;
    }

    /** A shortcut for the commonest case of blocks at nodes. */
    bool
    has_no_multipliers() const
    {
      return plan.placement == BlockPlacement::node && subfaces.empty() &&
             plan.elements.size() == 1;
    }

    /** For a face of an owned cell. */
    Patches
    patches_of(const Cell &cell, const unsigned int f) const;

    /** The other side's flux if multipliers join it to @p flux, or null. */
    const Flux *
    partner(const Patch &patch, const Flux &flux) const;

    /** From the moments of @p flux on its face to those against the holder's
     * basis on the patch. */
    const dealii::FullMatrix<double> &
    projection(const Patch &patch, const Flux &flux);

    /** The rows are the moments of @p flux that some holder lacks. */
    dealii::FullMatrix<double>
    excess(const Patches &patches, const Flux &flux) const;

    void
    require_conformity(const Cell        &cell,
                       const unsigned int f,
                       const unsigned int component) const;

    EliminationPlan<dim>             &plan;
    const dealii::Triangulation<dim> &mesh;
    const bool                        is_parallel;
    unsigned int                      first_owned = 0;

    /** All by the index of the face or the vertex. */
    std::vector<unsigned int>                 first_of_patch;
    std::unordered_map<unsigned int, Subface> subfaces;
    std::map<unsigned int, PeriodicFace>      periodic_faces;
    std::vector<bool>                         hanging_vertices;

    /** By cell, with local columns. */
    std::map<unsigned int, std::vector<Term>> excess_terms;
    std::map<std::tuple<const Flux *, const Flux *, unsigned int>,
             dealii::FullMatrix<double>>
                               projections;
    dealii::FullMatrix<double> periodic_projection;
  };
} // namespace dealflux::internal

#endif
