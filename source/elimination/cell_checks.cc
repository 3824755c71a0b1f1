#include "elimination/cell_checks.h"

#include <dealflux/base/exceptions.h>

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** Says why a @p row reaches into other blocks. */
    template <int dim>
    [[noreturn]] void
    refuse_coupling(const EliminationPlan<dim> &plan,
                    const unsigned int          c,
                    const std::size_t           row,
                    const double               *matrix)
    {
      const auto               cell         = plan.iterator(c);
      const ElementRoles<dim> &element      = plan.element(cell);
      const std::size_t        n            = element.dofs.size();
      const Place *const       places       = &plan.places[plan.dof_starts[c]];
      const auto               is_companion = [&](const std::size_t i) {
        return element.dofs[i].role == ElementRoles<dim>::Role::companion;
      };

      // Under a Gauss rule the fluxes would be coupled too.
      std::array<double, 2> between_fluxes{};
      std::size_t           culprit = row;
      for (std::size_t i = 0; i < n; ++i)
        for (std::size_t j = 0; j < n; ++j)
          if (places[i].corner == Place::kept ||
              places[j].corner == Place::kept)
            continue;
          else if (!is_companion(i) && !is_companion(j))
            between_fluxes[places[i].corner != places[j].corner] +=
              std::abs(matrix[i * n + j]);
          else if (i == row && !is_companion(i) &&
                   places[i].corner != places[j].corner &&
                   matrix[i * n + j] != 0)
            culprit = j;
      if (is_companion(culprit) &&
          between_fluxes[1] <= 1e-10 * between_fluxes[0])
        refuse(
          "The matrix of cell ",
          name_of(cell),
          " couples the continuous field at component ",
          element.dofs[culprit].component,
          " between vertices, so VertexElimination cannot eliminate that "
          "field. "
          "To keep it, pass a ComponentMask that leaves it out. If it is meant "
          "to be eliminated, all its terms need QVertex.");
      refuse(
        "The matrix of cell ",
        name_of(cell),
        " couples DoF ",
        row,
        " to eliminated DoFs at other vertices. "
        "Was it integrated at Gauss points? All terms between eliminated "
        "components need QVertex, or QNodal above degree one, and on faces "
        "a rule at the nodes.");
    }

    /** Refuses a nodal rule where Hybridization would be wrong with it. */
    template <int dim>
    void
    check_hanging_faces(const EliminationPlan<dim> &plan,
                        const unsigned int          c,
                        const double               *matrix)
    {
      const auto cell  = plan.iterator(c);
      const auto faces = cell->face_iterators();
      if (cell->reference_cell().is_simplex() ||
          std::none_of(faces.begin(), faces.end(), [](const auto &face) {
            return face->has_children();
          }))
        return;

      const ElementRoles<dim> &element = plan.element(cell);
      for (const auto &flux : element.fluxes)
        if (flux.ours != nullptr && flux.ours->nodal != nullptr)
          {
            std::vector<unsigned int> nodes;
            for (const auto &[reference, sign] :
                 flux.ours->dof_orientation(cell))
              nodes.push_back(flux.ours->nodal->dofs[reference].node);
            // Within nodes, and between them.
            std::array<double, 2> sizes{};
            for (std::size_t i = 0; i < nodes.size(); ++i)
              for (std::size_t j = 0; j < nodes.size(); ++j)
                sizes[nodes[i] != nodes[j]] += std::abs(
                  matrix[flux.dofs[i] * element.dofs.size() + flux.dofs[j]]);
            if (sizes[1] < 1e-10 * sizes[0])
              refuse(
                "Cell ",
                name_of(cell),
                " has a hanging face, and its matrix was integrated by "
                "QVertex or "
                "QNodal. That is not consistent with the continuous flux of "
                "Hybridization. Use VertexElimination, or a Gauss rule.");
          }
    }

  } // namespace

  template <int dim>
  void
  check_cell(const EliminationPlan<dim> &plan,
             const unsigned int          c,
             const double               *matrix,
             const double               *rhs)
  {
    const std::size_t  n      = plan.dof_starts[c + 1] - plan.dof_starts[c];
    const Place *const places = &plan.places[plan.dof_starts[c]];
    for (std::size_t i = 0; i < n; ++i)
      {
        // The row's entries in its block, in other blocks, and for kept DoFs.
        double own = 0, foreign = 0, rest = std::abs(rhs[i]);
        for (std::size_t j = 0; matrix != nullptr && j < n; ++j)
          {
            const double size = std::abs(matrix[i * n + j]);
            own += places[j].corner == places[i].corner ? size : 0;
            foreign += places[j].corner != places[i].corner &&
                           places[j].corner != Place::kept ?
                         size :
                         0;
            rest += size;
          }
        if (!std::isfinite(rest))
          refuse("Row ",
                 i,
                 " of the matrix or the right-hand side of cell ",
                 name_of(plan.iterator(c)),
                 " is not finite.");
        if (places[i].corner != Place::kept && foreign > 1e-10 * own)
          refuse_coupling(plan, c, i, matrix);
      }
    if (matrix != nullptr && plan.placement == BlockPlacement::cell)
      check_hanging_faces(plan, c, matrix);
  }

  template void
  check_cell(const EliminationPlan<2> &,
             const unsigned int,
             const double *,
             const double *);
  template void
  check_cell(const EliminationPlan<3> &,
             const unsigned int,
             const double *,
             const double *);
} // namespace dealflux::internal
