#include "elimination/element_roles.h"

#include <dealflux/base/exceptions.h>
#include <dealflux/fe/fe_bdm_vertex.h>

#include <deal.II/fe/fe_dg_vector.h>
#include <deal.II/fe/fe_dgp.h>
#include <deal.II/fe/fe_face.h>
#include <deal.II/fe/fe_q_hierarchical.h>

#include "fe/leaf_elements.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <typename... Elements, int dim>
    bool
    is_one_of(const FiniteElement<dim> &leaf)
    {
      return (... || (dynamic_cast<const Elements *>(&leaf) != nullptr));
    }

    template <int dim>
    bool
    is_flux_for(const BlockPlacement placement, const FiniteElement<dim> &leaf)
    {
      if (placement == BlockPlacement::node)
        return is_one_of<FE_BDMVertex<dim>>(leaf);
      return leaf.n_components() == dim &&
             (leaf.conforms(FiniteElementData<dim>::Hdiv) ||
              is_one_of<FE_DGVector<PolynomialsBDM<dim>, dim>,
                        FE_DGVector<PolynomialsRaviartThomas<dim>, dim>>(leaf));
    }

    template <int dim>
    bool
    lives_at_vertices(const FiniteElement<dim> &leaf)
    {
      return leaf.n_dofs_per_cell() ==
             leaf.n_dofs_per_vertex() * leaf.reference_cell().n_vertices();
    }

    /** By component: whether VertexElimination takes it without being asked. A
     * field that is no flux must then be linear, and lie beside a flux, in all
     * cells. */
    template <int dim>
    std::vector<bool>
    default_selection(const hp::FECollection<dim> &collection)
    {
      std::vector<bool> is_selected(collection.n_components(), true);
      for (unsigned int e = 0; e < collection.size(); ++e)
        {
          const LeafElements<dim> leaves = leaf_elements(collection[e]);
          const bool              has_flux =
            std::any_of(leaves.begin(), leaves.end(), [](const auto &leaf) {
              return is_flux_for(BlockPlacement::node, *leaf.first);
            });
          auto component = is_selected.begin();
          for (const auto &[leaf, dofs] : leaves)
            component =
              !dofs.empty() && !(has_flux && lives_at_vertices(*leaf)) ?
                std::fill_n(component, leaf->n_components(), false) :
                component + leaf->n_components();
        }
      return is_selected;
    }

    /** The first component alone stands for the whole element too. */
    template <int dim>
    bool
    is_selected_by(const ComponentMask      &mask,
                   const FiniteElement<dim> &leaf,
                   const unsigned int        component)
    {
      unsigned int n_further = 0;
      for (unsigned int k = 1; k < leaf.n_components(); ++k)
        n_further += mask[component + k] ? 1 : 0;
      if (n_further > 0 &&
          !(mask[component] && n_further + 1 == leaf.n_components()))
        refuse("The mask selects a part of ",
               leaf.get_name(),
               ", which begins at component ",
               component,
               ". Select all of its components, or none.");
      return mask[component];
    }

    template <int dim>
    void
    eliminate_fields(ElementRoles<dim>       &element,
                     const BlockPlacement     placement,
                     const ComponentMask     &mask,
                     const std::vector<bool> &by_default)
    {
      using Role = typename ElementRoles<dim>::Role;
      for (const unsigned int component : first_components(element.fe))
        {
          const auto [leaf, dofs] = element_at(element.fe, component);
          const bool is_flux      = is_flux_for(placement, *leaf);
          if (dofs.empty() ||
              !(placement == BlockPlacement::cell ?
                  is_flux || leaf->n_dofs_per_face() == 0 :
                mask.size() == 0 ? is_flux || by_default[component] :
                                   is_selected_by(mask, *leaf, component)))
            continue;

          if (is_flux)
            element.fluxes.push_back(
              {std::uint8_t(component),
               leaf,
               dynamic_cast<const FE_FaceBased<dim> *>(leaf),
               leaf->n_dofs_per_face() > 0,
               dofs,
               nullptr});
          else
            element.companions.insert(
              element.companions.end(), dofs.begin(), dofs.end());
          for (const unsigned int i : dofs)
            element.dofs[i].role = is_flux ? Role::flux : Role::companion;

          if (placement == BlockPlacement::node && !is_flux &&
              !lives_at_vertices(*leaf))
            refuse(leaf->get_name(),
                   ", at component ",
                   component,
                   ", has DoFs that do not live at vertices, so "
                   "VertexElimination cannot eliminate it.");
          if (placement == BlockPlacement::node && is_flux &&
              element.fluxes.back().ours->nodal !=
                element.fluxes[0].ours->nodal)
            refuse("The copies of FE_BDMVertex in ",
                   element.fe.get_name(),
                   " differ in their degrees, and so in their nodes.");
        }
    }

    template <int dim>
    void
    eliminate_interior(ElementRoles<dim> &element)
    {
      for (const auto &leaf : leaf_elements(element.fe))
        for (const unsigned int i : leaf.second)
          if (element.dofs[i].part_dimension == dim)
            {
              element.dofs[i].role = ElementRoles<dim>::Role::companion;
              element.companions.push_back(i);
            }
    }

    /** Fills in what the DoFs @p numbers of a system inherit from their scalar
     * element. */
    template <int dim>
    void
    describe_scalar_dofs(const FiniteElement<dim>                     &leaf,
                         const std::vector<unsigned int>              &numbers,
                         std::vector<typename ElementRoles<dim>::DoF> &dofs)
    {
      if (is_one_of<FE_DGP<dim>, FE_FaceP<dim>, FE_Q_Hierarchical<dim>>(leaf))
        {
          const Table<2, bool> constant = leaf.get_constant_modes().first;
          for (unsigned int i = 0; i < numbers.size(); ++i)
            dofs[numbers[i]].is_in_constant = constant(0, i);
        }
      if (!leaf.has_support_points())
        return;
      for (unsigned int i = 0; i < numbers.size(); ++i)
        {
          auto &dof         = dofs[numbers[i]];
          dof.support_point = leaf.unit_support_point(i);
          for (const unsigned int v : leaf.reference_cell().vertex_indices())
            if (const double hat =
                  leaf.reference_cell().d_linear_shape_function(
                    *dof.support_point, v);
                leaf.n_dofs_per_vertex() == 1 && hat > 1e-12)
              dof.hats.emplace_back(numbers[v], hat);
        }
    }
  } // namespace

  template <int dim>
  ElementRoles<dim>::ElementRoles(const FiniteElement<dim> &fe)
    : fe(fe)
    , dofs(fe.n_dofs_per_cell())
  {
    if (dofs.size() > std::numeric_limits<std::uint16_t>::max() ||
        fe.n_components() > std::numeric_limits<std::uint8_t>::max())
      refuse(
        fe.get_name(),
        " has more than 65535 DoFs or 255 components, which is not supported.");

    // deal.II numbers the DoFs by the dimension of their parts.
    const auto                        shape   = fe.reference_cell();
    const std::array<unsigned int, 4> n_parts = {
      {shape.n_vertices(), shape.n_lines(), dim == 3 ? shape.n_faces() : 1, 1}};
    unsigned int i = 0;
    for (unsigned int dimension = 0; dimension <= dim; ++dimension)
      for (unsigned int part = 0; part < n_parts[dimension]; ++part)
        for (const unsigned int end =
               dimension == dim ?
                 dofs.size() :
                 i + (dimension == 0 ? fe.n_dofs_per_vertex() :
                      dimension == 1 ? fe.n_dofs_per_line() :
                                       fe.n_dofs_per_quad(part));
             i < end;
             ++i)
          {
            dofs[i].component =
              fe.get_nonzero_components(i).first_selected_component();
            dofs[i].part_dimension = dimension;
            dofs[i].part           = part;
          }

    for (const auto &[leaf, numbers] : leaf_elements(fe))
      if (leaf->n_components() == 1 &&
          numbers.size() == leaf->n_dofs_per_cell())
        describe_scalar_dofs(*leaf, numbers, dofs);
  }

  template <int dim>
  std::vector<ElementRoles<dim>>
  make_roles(const hp::FECollection<dim> &collection,
             const BlockPlacement         placement,
             const ComponentMask         &mask)
  {
    if (!mask.represents_n_components(collection.n_components()))
      refuse("The mask has ",
             mask.size(),
             " components, but ",
             collection[0].get_name(),
             " has ",
             collection.n_components(),
             '.');
    bool has_hypercubes = false, has_flux = false;
    for (unsigned int e = 0; e < collection.size(); ++e)
      has_hypercubes |= collection[e].reference_cell().is_hyper_cube();
    const std::vector<bool> by_default = default_selection(collection);

    std::vector<ElementRoles<dim>> elements;
    for (unsigned int e = 0; e < collection.size(); ++e)
      {
        ElementRoles<dim> &element = elements.emplace_back(collection[e]);
        if (placement == BlockPlacement::interior)
          eliminate_interior(element);
        else
          eliminate_fields(element, placement, mask, by_default);
        has_flux |= !element.fluxes.empty();
        for (auto &flux : element.fluxes)
          flux.traces = std::make_unique<FaceTraces<dim>>(
            *flux.element,
            placement == BlockPlacement::node && has_hypercubes ?
              std::optional(flux.ours->nodal->degree - 1) :
              std::nullopt);
      }

    if (!has_flux && placement != BlockPlacement::interior)
      refuse(collection[0].get_name(),
             placement == BlockPlacement::cell ?
               " holds no flux element to hybridise, such as FE_RaviartThomas "
               "or FE_BDM. For other elements, use StaticCondensation." :
               " holds no FE_BDMVertex to eliminate. For other flux elements, "
               "use Hybridization.");
    return elements;
  }

  template struct ElementRoles<2>;
  template struct ElementRoles<3>;
  template std::vector<ElementRoles<2>>
  make_roles(const hp::FECollection<2> &,
             const BlockPlacement,
             const ComponentMask &);
  template std::vector<ElementRoles<3>>
  make_roles(const hp::FECollection<3> &,
             const BlockPlacement,
             const ComponentMask &);
} // namespace dealflux::internal
