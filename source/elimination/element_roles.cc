#include "elimination/element_roles.h"

#include <dealflux/base/exceptions.h>
#include <dealflux/fe/fe_bdm_vertex.h>

#include <deal.II/fe/fe_dg_vector.h>

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    bool
    is_flux_element(const FiniteElement<dim> &leaf)
    {
      return leaf.n_components() == dim &&
             (leaf.conforms(FiniteElementData<dim>::Hdiv) ||
              dynamic_cast<const FE_DGVector<PolynomialsBDM<dim>, dim> *>(
                &leaf) != nullptr ||
              dynamic_cast<const FE_DGVector<PolynomialsRaviartThomas<dim>, dim>
                             *>(&leaf) != nullptr);
    }
  } // namespace

  template <int dim>
  ElementRoles<dim>::ElementRoles(const FiniteElement<dim> &fe,
                                  const BlockKind           kind,
                                  const ComponentMask      &mask)
    : fe(fe)
    , roles(fe.n_dofs_per_cell(), Role::kept)
  {
    if (!mask.represents_n_components(fe.n_components()))
      refuse("The mask has ",
             mask.size(),
             " components, but ",
             fe.get_name(),
             " has ",
             fe.n_components(),
             '.');
    const bool in_cells = kind == BlockKind::cell;
    for (const unsigned int component : first_components(fe))
      {
        const auto [leaf, dofs]       = element_at(fe, component);
        const unsigned int per_vertex = leaf->n_dofs_per_vertex();
        const bool         is_flux =
          in_cells ? is_flux_element(*leaf) :
                             dynamic_cast<const FE_BDMVertex<dim> *>(leaf) != nullptr;
        const bool is_companion =
          in_cells ?
            leaf->n_dofs_per_face() == 0 :
            dofs.size() == per_vertex * fe.reference_cell().n_vertices();
        // The first component alone stands for the whole element.
        unsigned int n_further = 0;
        for (unsigned int k = 1; mask.size() > 0 && k < leaf->n_components();
             ++k)
          n_further += mask[component + k] ? 1 : 0;
        if (n_further > 0 &&
            !(mask[component] && n_further + 1 == leaf->n_components()))
          refuse("The mask selects a part of ",
                 leaf->get_name(),
                 ", which begins at component ",
                 component,
                 ". Select all of its components, or none.");
        if (!in_cells &&
            !(mask.size() == 0 ? is_flux || is_companion : mask[component]))
          continue;

        if (is_flux)
          {
            const auto *const ours =
              dynamic_cast<const FE_FaceBased<dim> *>(leaf);
            fluxes.push_back(
              {leaf, ours, leaf->n_dofs_per_face() > 0, dofs, nullptr});
            if (!in_cells && ours->nodal != fluxes[0].ours->nodal)
              refuse("The copies of FE_BDMVertex in ",
                     fe.get_name(),
                     " differ in their degrees, and so in their nodes.");
          }
        else if (!is_companion)
          refuse(leaf->get_name(),
                 ", at component ",
                 component,
                 in_cells ? ", is neither a flux element nor discontinuous, so "
                            "Hybridization cannot eliminate it in a cell." :
                            ", has DoFs that do not live at vertices, so "
                            "VertexElimination cannot eliminate it.");
        for (unsigned int i = 0; i < dofs.size(); ++i)
          {
            roles[dofs[i]] = is_flux ? Role::flux : Role::companion;
            if (!is_flux)
              companions[in_cells ? 0 : i / per_vertex].push_back(dofs[i]);
          }
      }

    if (fluxes.empty())
      refuse(fe.get_name(),
             in_cells ? " holds no flux element to hybridise, such as "
                        "FE_RaviartThomas or FE_BDM." :
                        " holds no FE_BDMVertex to eliminate. For other flux "
                        "elements, use Hybridization.");
  }

  template <int dim>
  void
  ElementRoles<dim>::find_traces(const BlockKind kind,
                                 const bool      has_hypercubes)
  {
    for (Flux &flux : fluxes)
      flux.traces = std::make_unique<FaceTraces<dim>>(
        *flux.element,
        kind == BlockKind::vertex && has_hypercubes ?
          std::optional(flux.ours->nodal->degree - 1) :
          std::nullopt);
  }

  template struct ElementRoles<2>;
  template struct ElementRoles<3>;
} // namespace dealflux::internal
