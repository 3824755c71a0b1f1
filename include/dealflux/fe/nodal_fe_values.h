#ifndef dealflux_fe_nodal_fe_values_h
#define dealflux_fe_nodal_fe_values_h

#include <dealflux/fe/fe_face_based.h>

#include <deal.II/base/symmetric_tensor.h>
#include <deal.II/fe/fe_values.h>

namespace dealflux
{
  /**
   * The rule whose points are the nodes of FE_BDMVertex of a degree @f$k@f$.
   * - At degree one it is QVertex.
   * - On hypercubes it has the @f$(k+1)^d@f$ Gauss-Lobatto points, and is exact
   *   to degree @f$2k-1@f$ in each variable.
   * - On simplices of degree two it has the vertices and then the centre, which
   *   carries @f$(d+1)/(d+2)@f$ of the weight. It is exact to degree two.
   */
  template <int dim>
  class QNodal : public dealii::Quadrature<dim>
  {
  public:
    explicit QNodal(const unsigned int                  degree,
                    const internal::ReferenceCell<dim> &reference_cell =
                      dealii::ReferenceCells::get_hypercube<dim>())
      : dealii::Quadrature<dim>(internal::nodal_rule<dim>(
          internal::CellShape<dim>::of(reference_cell).is_simplex,
          degree))
    {}
  };

  /**
   * The nodes of a cell as FE_BDMVertex and QNodal see them.
   *
   * At a node only dim shape functions are not zero. So the mass matrix
   * @f$(K^{-1}u,v)_Q@f$ falls into one block per node:
   * @f[ M^n_{ij} = w_n\,\varphi_i(x_n)\cdot K^{-1}\varphi_j(x_n). @f]
   *
   * @code
   * NodalFEValues<dim> values(mapping, fe);
   * values.reinit(cell);
   * for (const unsigned int n : values.node_indices())
   *   {
   *     const auto &dofs  = values.dofs(n);
   *     const auto  block = values.mass_block(n, resistance);
   *   }
   * @endcode
   */
  template <int dim>
  class NodalFEValues
  {
  public:
    /**
     * @p fe is an FE_BDMVertex, or an FESystem in which one begins at
     * @p first_component. @p extra_flags are for get_fe_values().
     */
    NodalFEValues(
      const dealii::Mapping<dim>       &mapping,
      const dealii::FiniteElement<dim> &fe,
      const unsigned int                first_component = 0,
      const dealii::UpdateFlags         extra_flags = dealii::update_default);

    /** Takes the iterators that FEValues::reinit() takes. */
    template <typename CellIterator>
    void
    reinit(const CellIterator &cell)
    {
      fe_values.reinit(cell);
      find_dofs(cell);
    }

    dealii::std_cxx20::ranges::iota_view<unsigned int, unsigned int>
    node_indices() const;

    /** The node's DoFs on this cell, as indices into get_dof_indices(). */
    const std::array<unsigned int, dim> &
    dofs(const unsigned int node) const;

    /** The quadrature weight times the Jacobian determinant. */
    double
    weight(const unsigned int node) const;

    const dealii::Point<dim> &
    point(const unsigned int node) const;

    /**
     * A point beside the node where a coefficient has this cell's value. It is
     * a millionth of the way to the centre, which limits the accuracy: for a
     * continuous coefficient take point().
     */
    dealii::Point<dim>
    inner_point(const unsigned int node) const;

    /** @f$M^n@f$, with rows and columns in the order of dofs(). */
    dealii::Tensor<2, dim>
    mass_block(
      const unsigned int                     node,
      const dealii::SymmetricTensor<2, dim> &inverse_permeability) const;

    const dealii::FEValues<dim> &
    get_fe_values() const;

  private:
    void
    find_dofs(const typename dealii::Triangulation<dim>::cell_iterator &cell);

    const internal::EmbeddedElement<dim>       velocity;
    const internal::NodalSpace<dim>           &space;
    const unsigned int                         first_component;
    dealii::FEValues<dim>                      fe_values;
    std::vector<std::array<unsigned int, dim>> node_dofs;
  };
} // namespace dealflux

#endif
