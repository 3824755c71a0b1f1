#ifndef dealflux_elimination_element_roles_h
#define dealflux_elimination_element_roles_h

#include <deal.II/fe/component_mask.h>

#include "elimination/face_traces.h"

namespace dealflux::internal
{
  /** What is eliminated in one block. */
  enum class BlockKind : std::uint8_t
  {
    cell,
    vertex
  };

  /** What each DoF of the user's element is to a reduction. */
  template <int dim>
  struct ElementRoles
  {
    enum class Role : std::uint8_t
    {
      flux,
      /** Eliminated with the fluxes: within a cell, or at a vertex. */
      companion,
      kept
    };

    struct Flux
    {
      const dealii::FiniteElement<dim> *element;
      /** Null for a stock element. */
      const FE_FaceBased<dim> *ours;
      bool                     has_face_dofs;
      /** The system's number for each of the element's DoFs. */
      std::vector<unsigned int>        dofs;
      std::unique_ptr<FaceTraces<dim>> traces;
    };

    /** Refuses an element that does not fit. @p mask matters for vertices only.
     */
    ElementRoles(const dealii::FiniteElement<dim> &fe,
                 const BlockKind                   kind,
                 const dealii::ComponentMask      &mask);

    /** Choose the multipliers of each flux. */
    void
    find_traces(const BlockKind kind, const bool has_hypercubes);

    const dealii::FiniteElement<dim> &fe;
    std::vector<Role>                 roles;
    std::vector<Flux>                 fluxes;
    /** Companions, by vertex; for cell blocks all are in the first list. */
    std::array<std::vector<unsigned int>, max_vertices<dim>> companions;
  };
} // namespace dealflux::internal

#endif
