// Continuity across interior faces.

#include <dealflux/base/exceptions.h>
#include <dealflux/fe/constraints.h>

#include <deal.II/dofs/dof_tools.h>

#include <unordered_map>

#include "face_joiner.h"
#include "leaf_elements.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    /**
     * Finds the two sides of faces by the faces' own hierarchy, since cells'
     * neighbours do not tell under anisotropic refinement.
     */
    template <int dim>
    class InteriorFaces
    {
    public:
      using Side     = internal::FaceSide<dim>;
      using Opposite = internal::OppositeFace<dim>;
      using Pair     = std::pair<Side, std::vector<Opposite>>;

      InteriorFaces(const DoFHandler<dim> &dof_handler,
                    const bool             with_matching_faces)
      {
        for_each_side(dof_handler, [&](const Side &side) {
          if (side.cell->face(side.face)->has_children())
            hanging.push_back({side, {}});
        });
        if (hanging.empty() && !with_matching_faces)
          return;

        for_each_side(dof_handler, [&](const Side &side) {
          const auto [entry, is_new] =
            sides.emplace(side.cell->face_index(side.face), side);
          if (!is_new && with_matching_faces)
            {
              const bool is_first =
                internal::is_before(side.cell, entry->second.cell);
              matching.push_back({is_first ? side : entry->second,
                                  {{is_first ? entry->second : side, {}}}});
            }
        });
        for (auto &[coarse, fine] : hanging)
          {
            if (dim == 3 && coarse.cell->reference_cell().is_simplex())
              internal::refuse(
                "Cell ",
                internal::name_of(coarse.cell),
                ": hanging faces between tetrahedra are not supported.");
            descend(coarse.cell->face(coarse.face), {}, fine);
          }
      }

      std::vector<Pair> hanging, matching;

    private:
      template <typename Action>
      static void
      for_each_side(const DoFHandler<dim> &dof_handler, const Action &action)
      {
        for (const auto &cell : dof_handler.active_cell_iterators())
          if (!cell->is_artificial())
            for (const unsigned int f : cell->face_indices())
              if (!cell->at_boundary(f))
                action(Side{cell, f});
      }

      template <typename FaceIterator>
      void
      descend(const FaceIterator            &face,
              const internal::FacePart<dim> &part,
              std::vector<Opposite>         &leaves) const
      {
        if (!face->has_children())
          {
            if (const auto entry = sides.find(face->index());
                entry != sides.end())
              leaves.push_back({entry->second, part});
            return;
          }
        const unsigned int cut =
          dim == 2 ? 1 : std::uint8_t(face->refinement_case());
        for (unsigned int c = 0; c < face->n_children(); ++c)
          {
            internal::FacePart<dim> child = part;
            for (unsigned int d = 0, bits = c; d < dim - 1; ++d)
              if ((cut >> d) & 1U)
                {
                  child.share /= 2;
                  child.axes[d] /= 2;
                  child.origin += (bits & 1U) * child.axes[d];
                  bits >>= 1U;
                }
            descend(face->child(c), child, leaves);
          }
      }

      std::unordered_map<unsigned int, Side> sides;
    };

    template <int dim>
    void
    require_isotropic_refinement(const Triangulation<dim> &triangulation,
                                 const std::string        &subject)
    {
      for (const auto &cell : triangulation.cell_iterators())
        if (cell->has_children() &&
            cell->n_children() != internal::max_vertices<dim>)
          internal::refuse("Cell ",
                           internal::name_of(cell),
                           " is refined anisotropically, which ",
                           subject);
    }

    /** deal.II's constraints, for the stock elements of a system only. */
    template <int dim>
    void
    constrain_stock_elements(const DoFHandler<dim>     &dof_handler,
                             AffineConstraints<double> &constraints)
    {
      std::vector<std::vector<unsigned int>> stock_dofs(
        dof_handler.get_fe_collection().size());
      bool has_any = false;
      for (unsigned int e = 0; e < stock_dofs.size(); ++e)
        for (const auto &[leaf, dofs] :
             internal::leaf_elements(dof_handler.get_fe(e)))
          if (dynamic_cast<const internal::FE_FaceBased<dim> *>(leaf) ==
                nullptr &&
              leaf->n_dofs_per_face() > 0)
            {
              stock_dofs[e].insert(
                stock_dofs[e].end(), dofs.begin(), dofs.end());
              has_any = true;
            }
      if (!has_any)
        return;
      if (dim == 3)
        require_isotropic_refinement(
          dof_handler.get_triangulation(),
          "deal.II does not support for its continuous elements in 3D.");

      AffineConstraints<double> stock;
      internal::reinit_constraints(
        stock,
        dof_handler.locally_owned_dofs(),
        DoFTools::extract_locally_relevant_dofs(dof_handler));
      {
        const internal::StockConstraintsScope scope;
        DoFTools::make_hanging_node_constraints(dof_handler, stock);
      }

      std::vector<types::global_dof_index> indices;
      for (const auto &cell : dof_handler.active_cell_iterators())
        if (!cell->is_artificial())
          {
            indices.resize(cell->get_fe().n_dofs_per_cell());
            cell->get_dof_indices(indices);
            for (const unsigned int i : stock_dofs[cell->active_fe_index()])
              if (const auto line = indices[i];
                  stock.is_constrained(line) &&
                  constraints.can_store_line(line) &&
                  !constraints.is_constrained(line))
                {
                  constraints.add_line(line);
                  constraints.add_entries(line,
                                          *stock.get_constraint_entries(line));
                }
          }
    }

    /** Whether two sets of constraints agree on the flux DoFs of a face. */
    template <int dim>
    bool
    has_same_lines(const internal::FaceSide<dim>   &side,
                   const AffineConstraints<double> &one,
                   const AffineConstraints<double> &other)
    {
      std::vector<types::global_dof_index> indices(
        side.cell->get_fe().n_dofs_per_cell());
      side.cell->get_dof_indices(indices);
      for (const auto &[leaf, dofs] :
           internal::leaf_elements(side.cell->get_fe()))
        if (const auto *const ours =
              dynamic_cast<const internal::FE_FaceBased<dim> *>(leaf);
            ours != nullptr && ours->is_flux())
          for (unsigned int m = ours->face_basis.size(), i = side.face * m;
               i < (side.face + 1) * m;
               ++i)
            {
              // A free DoF is the line that says it equals itself.
              const types::global_dof_index             dof = indices[dofs[i]];
              std::map<types::global_dof_index, double> difference;
              for (const auto &[lines, sign] :
                   {std::pair(&one, 1.), std::pair(&other, -1.)})
                if (!lines->can_store_line(dof) || !lines->is_constrained(dof))
                  difference[dof] += sign;
                else
                  for (const auto &[column, weight] :
                       *lines->get_constraint_entries(dof))
                    difference[column] += sign * weight;
              for (const auto &entry : difference)
                if (std::abs(entry.second) > 1e-10)
                  return false;
            }
      return true;
    }

    template <int dim>
    void
    join_interior_faces(const DoFHandler<dim>          &dof_handler,
                        AffineConstraints<double>      &constraints,
                        const unsigned int              selection,
                        const MassRule                  mass_rule,
                        const internal::ConstrainedSide constrained_side)
    {
      std::vector<internal::FaceJoiner<dim>> joiners;
      bool                                   has_copies = false;
      for (const unsigned int c :
           internal::selected_components(dof_handler.get_fe(0), selection))
        {
          const auto &element =
            joiners
              .emplace_back(
                dof_handler, c, mass_rule, constrained_side, constraints)
              .element();
          has_copies |= element.placement == DoFPlacement::cell;
          if (!element.is_flux() &&
              constrained_side == internal::ConstrainedSide::fine)
            require_isotropic_refinement(
              dof_handler.get_triangulation(),
              "could make a cycle of constraints. Use "
              "dealflux::make_continuity_constraints.");
        }

      const InteriorFaces<dim> faces(dof_handler, has_copies);
      for (const internal::FaceJoiner<dim> &joiner : joiners)
        {
          for (const auto &[coarse, fine] : faces.hanging)
            joiner.join(coarse, fine);
          if (joiner.element().placement == DoFPlacement::cell)
            for (const auto &[one, other] : faces.matching)
              joiner.join(one, other);
        }
      if (selection == all_components && !faces.hanging.empty())
        constrain_stock_elements(dof_handler, constraints);
    }
  } // namespace

  template <int dim>
  void
  make_continuity_constraints(const DoFHandler<dim>     &dof_handler,
                              AffineConstraints<double> &constraints,
                              const unsigned int         first_component,
                              const MassRule             mass_rule)
  {
    join_interior_faces(dof_handler,
                        constraints,
                        first_component,
                        mass_rule,
                        internal::ConstrainedSide::coarse);
  }

  template <int dim>
  void
  make_hanging_node_constraints(const DoFHandler<dim>     &dof_handler,
                                AffineConstraints<double> &constraints)
  {
    join_interior_faces(dof_handler,
                        constraints,
                        all_components,
                        MassRule::exact,
                        internal::ConstrainedSide::fine);
  }

  template <int dim>
  void
  check_hanging_constraints(const DoFHandler<dim>           &dof_handler,
                            const AffineConstraints<double> &constraints,
                            const MassRule                   mass_rule)
  {
    internal::collectively(
      internal::communicator_of(dof_handler.get_triangulation()), [&] {
        if (!constraints.is_closed())
          internal::refuse("Call AffineConstraints::close() first.");
        AffineConstraints<double> right;
        internal::reinit_constraints(
          right,
          dof_handler.locally_owned_dofs(),
          DoFTools::extract_locally_relevant_dofs(dof_handler));
        const FiniteElement<dim> &fe = dof_handler.get_fe(0);
        for (const unsigned int c :
             internal::selected_components(fe, all_components))
          if (internal::EmbeddedElement<dim>(fe, c).element->is_flux())
            make_continuity_constraints(dof_handler, right, c, mass_rule);
        right.close();

        const InteriorFaces<dim> faces(dof_handler, false);
        for (const auto &[coarse, fine] : faces.hanging)
          for (const auto &[side, part] : fine)
            if (side.cell->is_locally_owned() &&
                !has_same_lines<dim>(side, constraints, right))
              internal::refuse(
                "The constraints on the hanging face of cell ",
                internal::name_of(coarse.cell),
                " at (",
                coarse.cell->face(coarse.face)->center(),
                ") do not fit ",
                mass_rule == MassRule::vertex ? "QVertex or QNodal" :
                                                "a Gauss rule",
                ". Use dealflux::make_continuity_constraints with MassRule::",
                mass_rule == MassRule::vertex ? "vertex." : "exact.");
      });
  }

#define INSTANTIATE(dim)                                                       \
  template void check_hanging_constraints(const DoFHandler<dim> &,             \
                                          const AffineConstraints<double> &,   \
                                          const MassRule);                     \
  template void make_continuity_constraints(const DoFHandler<dim> &,           \
                                            AffineConstraints<double> &,       \
                                            const unsigned int,                \
                                            const MassRule);                   \
  template void make_hanging_node_constraints(const DoFHandler<dim> &,         \
                                              AffineConstraints<double> &)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux
