#ifndef dealflux_fe_without_face_dofs_h
#define dealflux_fe_without_face_dofs_h

#include <deal.II/fe/fe.h>

namespace dealflux::internal
{
  /** Gives an element whose DoFs all lie in the cell what a DoFHandler asks
   * where the element meets another, as a triangle does a quadrilateral. */
  template <int dim, typename Element>
  class WithoutFaceDoFs : public Element
  {
  public:
    using Element::Element;
    using Identities = std::vector<std::pair<unsigned int, unsigned int>>;

    dealii::FiniteElementDomination::Domination
    compare_for_domination(const dealii::FiniteElement<dim> &,
                           const unsigned int) const override
    {
      return dealii::FiniteElementDomination::no_requirements;
    }

    Identities
    hp_vertex_dof_identities(const dealii::FiniteElement<dim> &) const override
    {
      return {};
    }

    Identities
    hp_line_dof_identities(const dealii::FiniteElement<dim> &) const override
    {
      return {};
    }
  };
} // namespace dealflux::internal

#endif
