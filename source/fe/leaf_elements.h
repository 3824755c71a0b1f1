#ifndef dealflux_fe_leaf_elements_h
#define dealflux_fe_leaf_elements_h

// A system taken apart, so that transfers can give each element its signs.

#include <dealflux/fe/fe_face_based.h>

namespace dealflux::internal
{
  /** The non-composite elements in a system, with their DoFs in it. */
  template <int dim>
  using LeafElements = std::vector<
    std::pair<const dealii::FiniteElement<dim> *, std::vector<unsigned int>>>;

  template <int dim>
  LeafElements<dim>
  leaf_elements(const dealii::FiniteElement<dim> &fe)
  {
    LeafElements<dim> leaves;
    for (const unsigned int component : first_components(fe))
      leaves.push_back(element_at(fe, component));
    return leaves;
  }

  /** Calls @p action(i, r, sign): DoF i on the cell is sign times reference
   * DoF r. */
  template <int dim, typename Action>
  void
  for_each_oriented_dof(
    const LeafElements<dim>                                  &leaves,
    const typename dealii::Triangulation<dim>::cell_iterator &cell,
    const Action                                             &action)
  {
    for (const auto &[leaf, dofs] : leaves)
      if (const auto *const ours =
            dynamic_cast<const FE_FaceBased<dim> *>(leaf))
        {
          const auto orientation = ours->dof_orientation(cell);
          for (unsigned int i = 0; i < dofs.size(); ++i)
            action(dofs[i], dofs[orientation[i].index], orientation[i].sign);
        }
      else
        for (const unsigned int i : dofs)
          action(i, i, 1.);
  }

  /** The prolongation or the restriction between reference DoFs. */
  template <int dim>
  const dealii::FullMatrix<double> &
  reference_matrix(const dealii::FiniteElement<dim>  &leaf,
                   const unsigned int                 child,
                   const dealii::RefinementCase<dim> &cut,
                   const bool                         to_child)
  {
    if (const auto *const ours = dynamic_cast<const FE_FaceBased<dim> *>(&leaf))
      return ours->reference_matrix(child, cut, to_child);
    return to_child ? leaf.get_prolongation_matrix(child, cut) :
                      leaf.get_restriction_matrix(child, cut);
  }
} // namespace dealflux::internal

#endif
