#ifndef dealflux_elimination_flux_joints_h
#define dealflux_elimination_flux_joints_h

#include <boost/container/small_vector.hpp>

#include "elimination/plan.h"


namespace dealflux::internal
{
  /**
   * Gives the patches of a Skeleton the multipliers that join the fluxes of
   * their cells. One cell, the *holder*, lends a patch its own polynomials: the
   * finer cell, or else the one with more of them. The other cell sees their
   * projection. If that cell has fluxes which a holder cannot match, further
   * multipliers forbid them. So the multipliers span the sum of both sides'
   * traces. All cells are given by their numbers in the plan.
   */
  template <int dim>
  class FluxJoints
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

    /** Refers to both. Without a skeleton there are no multipliers. */
    FluxJoints(EliminationPlan<dim> &plan, const Skeleton<dim> *skeleton);

    /** Valid until the next call. */
    const typename FaceTraces<dim>::Moments &
    moments(const unsigned int c, const unsigned int f, const Flux &flux) const
    {
      return moments_of(flat_cell(c), f, flux);
    }

    Contact
    contact(const unsigned int c, const unsigned int f, const Flux &flux) const;

    /** The cells on both sides of an interior face, and of its sibling
     * sub-faces. */
    std::vector<Cell>
    cells_at(const unsigned int c, const unsigned int f) const;

    bool
    is_hanging_vertex(const unsigned int c, const unsigned int v) const
    {
      return hanging_vertices[skeleton->cells.cell_vertices[flat_cell(c)][v]];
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

    struct Patch : PatchSide
    {
      const Element *other;
      bool           is_held_here;
    };
    using Patches =
      boost::container::small_vector<Patch, max_face_vertices<dim>>;

    /** From the plan's numbers to the skeleton's. */
    unsigned int
    flat_cell(const unsigned int c) const
    {
      return skeleton->cells
        .cell_of_active_index[plan.iterator(c)->active_cell_index()];
    }

    Cell
    iterator(const unsigned int flat) const
    {
      return {&skeleton->cells.triangulation(),
              skeleton->cells.level_and_index[flat].first,
              skeleton->cells.level_and_index[flat].second,
              plan.dof_handler.get()};
    }

    const typename FaceTraces<dim>::Moments &
    moments_of(const unsigned int flat,
               const unsigned int f,
               const Flux        &flux) const
    {
      return flux.traces->on_face(
        iterator(flat), f, skeleton->cells.face_vertices_in_cell(flat, f));
    }

    /** Whether an owned cell may have multipliers. Most have none if the blocks
     * are at nodes. */
    bool
    may_have_multipliers(const unsigned int c) const
    {
      return !plan.element(c).fluxes.empty() &&
             (plan.placement == BlockPlacement::cell ||
              !skeleton->rows.empty() || plan.elements.size() > 1);
    }

    Patches
    patches_of(const unsigned int flat, const unsigned int f) const;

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
    require_conformity(const unsigned int face,
                       const unsigned int component) const;

    EliminationPlan<dim>      &plan;
    const Skeleton<dim> *const skeleton;
    unsigned int               first_owned = 0;
    std::vector<bool>          hanging_vertices;

    /** By cell, with local columns. */
    std::map<unsigned int, std::vector<Term>> excess_terms;
    std::map<std::tuple<const Flux *, const Flux *, unsigned int>,
             dealii::FullMatrix<double>>
      projections;
  };
} // namespace dealflux::internal

#endif
