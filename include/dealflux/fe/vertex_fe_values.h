#ifndef dealflux_fe_vertex_fe_values_h
#define dealflux_fe_vertex_fe_values_h

#include <dealflux/fe/fe_face_based.h>

#include <deal.II/base/symmetric_tensor.h>
#include <deal.II/fe/fe_values.h>

namespace dealflux
{
  /**
   * The vertex rule
   * @f$\int_{\hat E} g \approx \frac{|\hat E|}{s}\sum_{v=1}^s g(\hat r_v)@f$
   * on a reference cell with @f$s@f$ vertices. Point @f$v@f$ is vertex @f$v@f$.
   * It is exact for linear functions, and on hypercubes for multilinear ones.
   */
  template <int dim>
  class QVertex : public dealii::Quadrature<dim>
  {
  public:
    explicit QVertex(const internal::ReferenceCell<dim> &reference_cell =
                       dealii::ReferenceCells::get_hypercube<dim>());
  };

  /**
   * The corners of a cell as FE_BDMVertex and QVertex see them.
   *
   * At a vertex only dim shape functions are not zero, one for each face that
   * meets there. So the mass matrix @f$(K^{-1}u,v)_Q@f$ falls into one block
   * per corner (Wheeler and Yotov 2006, section 2.5):
   * @f[ M^v_{ij} = w_v\,\varphi_i(r_v)\cdot K^{-1}\varphi_j(r_v). @f]
   *
   * @code
   * VertexFEValues<dim> values(mapping, fe);
   * values.reinit(cell);
   * for (const unsigned int v : values.corner_indices())
   *   {
   *     const auto &dofs  = values.dofs(v);
   *     const auto  block = values.mass_block(v,
   * invert(K(values.inner_point(v))));
   *   }
   * @endcode
   */
  template <int dim>
  class VertexFEValues
  {
  public:
    /**
     * @p fe is an FE_BDMVertex, or an FESystem in which one begins at
     * @p first_component. @p extra_flags are for get_fe_values().
     */
    VertexFEValues(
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
      find_corner_dofs(cell);
    }

    dealii::std_cxx20::ranges::iota_view<unsigned int, unsigned int>
    corner_indices() const;

    /** The corner's DoFs on this cell, as indices into get_dof_indices(). */
    const std::array<unsigned int, dim> &
    dofs(const unsigned int corner) const;

    /** The quadrature weight times the Jacobian determinant. */
    double
    weight(const unsigned int corner) const;

    const dealii::Point<dim> &
    point(const unsigned int corner) const;

    /** A point beside the vertex where a coefficient has this cell's value. */
    dealii::Point<dim>
    inner_point(const unsigned int corner) const;

    /** @f$M^v@f$, with rows and columns in the order of dofs(). */
    dealii::Tensor<2, dim>
    mass_block(
      const unsigned int                     corner,
      const dealii::SymmetricTensor<2, dim> &inverse_permeability) const;

    const dealii::FEValues<dim> &
    get_fe_values() const;

  private:
    void
    find_corner_dofs(
      const typename dealii::Triangulation<dim>::cell_iterator &cell);

    const internal::EmbeddedElement<dim>       velocity;
    const unsigned int                         first_component;
    dealii::FEValues<dim>                      fe_values;
    std::vector<std::array<unsigned int, dim>> corner_dofs;
  };
} // namespace dealflux

#endif
