#ifndef dealflux_elimination_plan_h
#define dealflux_elimination_plan_h

#include <dealflux/base/compatibility.h>

#include <deal.II/dofs/dof_handler.h>

#include "elimination/block_system.h"
#include "elimination/element_roles.h"
#include "skeleton/skeleton.h"

namespace dealflux::internal
{
  /** Where a DoF of a cell is among the eliminated unknowns. */
  struct Place
  {
    static constexpr std::uint8_t kept = 255;

    /** None if the DoF is kept, or if another rank has its block. */
    unsigned int  block = none;
    std::uint16_t slot  = 0;
    /** The DoF is this times the unknown. */
    std::int8_t sign = 1;
    /** Eliminated DoFs of a cell are in one block if they agree in this. At
     * nodes it is the part of the cell, as NodalSpace counts them. */
    std::uint8_t corner = kept;
  };

  /** What an owned unknown of the reduced system stands for. */
  struct Origin
  {
    enum class Kind : std::uint8_t
    {
      dof,
      /** A DoF that would have been eliminated, had its pivot been sound. */
      delayed_dof,
      /** The multiplier of a constraint on a DoF. */
      line,
      /** A multiplier that is a pressure on a face. */
      face,
      /** A multiplier that forbids a flux which the other side cannot match. */
      excess
    };

    bool
    is_dof() const
    {
      return kind == Kind::dof || kind == Kind::delayed_dof;
    }

    bool
    is_on_face() const
    {
      return kind == Kind::face || kind == Kind::excess;
    }

    /** For an origin on a face. */
    bool
    has_patch_of(const Origin &other) const
    {
      return std::tie(cell, index, kind, flux, child) ==
             std::tie(
               other.cell, other.index, other.kind, other.flux, other.child);
    }

    /** An owned cell of the plan, and the DoF's or the face's number in it. */
    unsigned int  cell;
    std::uint16_t index;
    Kind          kind;
    /** As in a Term. */
    std::uint8_t flux = Term::no_flux;
    /** The part of a hanging face. */
    std::uint8_t child = whole_face;

    static constexpr std::uint8_t whole_face = 255;
  };

  /**
   * Where each DoF goes in a reduction. That depends on the mesh and the
   * constraints alone, until keep_dofs() is called.
   */
  template <int dim>
  struct EliminationPlan
  {
    using Cell = typename dealii::DoFHandler<dim>::active_cell_iterator;

    /** The inhomogeneity of a DoF, times a weight, in the row of an unknown. */
    struct Load
    {
      unsigned int                    row;
      dealii::types::global_dof_index dof;
      std::uint8_t                    flux;
      double                          weight;
    };

    EliminationPlan(const dealii::DoFHandler<dim>           &dof_handler,
                    const dealii::AffineConstraints<double> &constraints,
                    const BlockPlacement                     placement)
      : placement(placement)
      , communicator(communicator_of(dof_handler.get_triangulation()))
      , dof_handler(dof_handler)
      , constraints(constraints)
      , owned_dofs(dof_handler.locally_owned_dofs())
    {}

    Cell
    iterator(const unsigned int c) const
    {
      return {&dof_handler.get()->get_triangulation(),
              cells[c].first,
              cells[c].second,
              dof_handler.get()};
    }

    const ElementRoles<dim> &
    element(const Cell &cell) const
    {
      return elements[cell->active_fe_index()];
    }

    const ElementRoles<dim> &
    element(const unsigned int c) const
    {
      return elements.size() == 1 ? elements[0] : element(iterator(c));
    }

    /** While the plan is made, when the constraints are sure to exist. */
    bool
    is_constrained(const dealii::types::global_dof_index dof) const
    {
      return constraints.get()->can_store_line(dof) &&
             constraints.get()->is_constrained(dof);
    }

    /** Adds @p n owned unknowns, and returns the first. */
    unsigned int
    add_unknowns(const unsigned int n, const Origin &origin)
    {
      origins.insert(origins.end(), n, origin);
      return origins.size() - n;
    }

    /** The first cell that reaches into a block, and where. */
    std::pair<unsigned int, Place>
    first_place_in(const unsigned int block) const
    {
      const auto place =
        std::find_if(places.begin(), places.end(), [&](const Place &p) {
          return p.block == block;
        });
      const auto after = std::upper_bound(dof_starts.begin(),
                                          dof_starts.end(),
                                          std::size_t(place - places.begin()));
      return {after - dof_starts.begin() - 1, *place};
    }

    /** Collective. For each ghost cell of the plan, @p unpack gets what @p pack
     * gives on its owner. */
    void
    exchange(
      const std::function<std::vector<double>(const unsigned int)> &pack,
      const std::function<void(const unsigned int, const std::vector<double> &)>
        &unpack) const;

    const BlockPlacement                              placement;
    const MPI_Comm                                    communicator;
    const Observer<dealii::DoFHandler<dim>>           dof_handler;
    const Observer<dealii::AffineConstraints<double>> constraints;
    const dealii::IndexSet                            owned_dofs;

    /** By active_fe_index(). */
    std::vector<ElementRoles<dim>> elements;
    /** If not, all unknowns are multipliers. */
    bool keeps_dofs = false;

    /** As (level, index): the owned cells that have DoFs, then ghosts that
     * reach into a block. */
    std::vector<std::pair<int, int>> cells;
    unsigned int                     n_owned = 0;
    std::vector<unsigned int>        cell_of_active_index;

    /** Where each cell begins in dofs and places, and in terms. A cell's terms
     * of kept DoFs come first. Their columns are global while the plan is made,
     * and then local. */
    std::vector<std::size_t> dof_starts = {0}, term_starts = {0};
    std::vector<dealii::types::global_dof_index> dofs;
    std::vector<Place>                           places;
    std::vector<Term>                            terms;

    /** In the equations of multipliers, and as the values of given unknowns. */
    std::vector<Load> loads, given;
    /** The constrained DoFs of the owned cells. Sorted. */
    std::vector<dealii::types::global_dof_index> constrained;

    /** For each owned unknown. */
    std::vector<Origin> origins;

    BlockPattern pattern;

    /** By the skeleton's slots: the global number of each patch's first
     * multiplier. */
    std::vector<unsigned int> first_of_patch;
  };

  /** Collective. For the active cells of @p skeleton, which only blocks in the
   * interior can do without. */
  template <int dim>
  std::unique_ptr<EliminationPlan<dim>>
  make_plan(const dealii::DoFHandler<dim>           &dof_handler,
            const dealii::AffineConstraints<double> &constraints,
            const BlockPlacement                     placement,
            const dealii::ComponentMask             &eliminated,
            const Skeleton<dim>                     *skeleton);

  /**
   * Collective. Makes further unknowns of DoFs that were to be eliminated
   * within their cells. @p delayed has their numbers, by owned cell. The new
   * unknowns come after the owned ones.
   */
  template <int dim>
  void
  keep_dofs(EliminationPlan<dim>                                    &plan,
            const std::map<unsigned int, std::vector<unsigned int>> &delayed);

  /** Collective. A step of make_plan(): list the cells, and give each DoF its
   * Place. */
  template <int dim>
  void
  place_dofs(EliminationPlan<dim> &plan, const Skeleton<dim> *skeleton);

  /** Where each cell is a block: number the slots of the DoFs that are not
   * kept. */
  template <int dim>
  void
  number_slots_in_cells(EliminationPlan<dim> &plan);

} // namespace dealflux::internal

#endif
