#ifndef dealflux_elimination_element_roles_h
#define dealflux_elimination_element_roles_h

#include <deal.II/fe/component_mask.h>
#include <deal.II/hp/fe_collection.h>

#include "elimination/face_traces.h"

namespace dealflux::internal
{
  /** Where a reduction forms its blocks of eliminated unknowns. */
  enum class BlockPlacement : std::uint8_t
  {
    /** One block in each cell, with the fluxes through all its faces. */
    cell,
    /** One block at each node of FE_BDMVertex, across the cells around it. */
    node,
    /** One block in each cell, with the DoFs that no other cell has. */
    interior
  };

  /** What each DoF of one element of the user's collection is to a reduction.
   */
  template <int dim>
  struct ElementRoles
  {
    enum class Role : std::uint8_t
    {
      /** Eliminated, and joined to the neighbors by multipliers where needed.
       */
      flux,
      /** Eliminated, and no flux. */
      companion,
      kept
    };

    struct DoF
    {
      Role role = Role::kept;
      /** The first component in which the shape function is not zero. */
      std::uint16_t component = 0;
      /** The vertex, line, face or interior that holds the DoF: its dimension,
       * and its number in the cell. */
      std::uint8_t part_dimension = 0, part = 0;
      /** Whether a field that is one everywhere has a one here, or a zero. */
      bool                              is_in_constant = true;
      std::optional<dealii::Point<dim>> support_point;
      /** For a continuous scalar element: the DoFs at the vertices, and their
       * weights in this DoF of a (multi)linear function. */
      std::vector<std::pair<std::uint16_t, double>> hats;
    };

    struct Flux
    {
      /** The element's first component, which names the flux in all cells. */
      std::uint8_t                      component;
      const dealii::FiniteElement<dim> *element;
      /** Null for a stock element. */
      const FE_FaceBased<dim> *ours;
      bool                     has_face_dofs;
      /** The system's number for each of the element's DoFs. */
      std::vector<unsigned int>        dofs;
      std::unique_ptr<FaceTraces<dim>> traces;
    };

    /** All DoFs are kept. make_roles() decides which are not. */
    explicit ElementRoles(const dealii::FiniteElement<dim> &fe);

    /** Null if no flux begins at that component. */
    const Flux *
    flux_at(const unsigned int component) const
    {
      for (const Flux &flux : fluxes)
        if (flux.component == component)
          return &flux;
      return nullptr;
    }

    const dealii::FiniteElement<dim> &fe;
    std::vector<DoF>                  dofs;
    std::vector<Flux>                 fluxes;
    /** By component. */
    std::vector<unsigned int> companions;
  };

  /** Refuses elements that do not fit. @p mask matters for nodes only. */
  template <int dim>
  std::vector<ElementRoles<dim>>
  make_roles(const dealii::hp::FECollection<dim> &collection,
             const BlockPlacement                 placement,
             const dealii::ComponentMask         &mask);
} // namespace dealflux::internal

#endif
