#ifndef dealflux_fe_nodal_fe_values_h
#define dealflux_fe_nodal_fe_values_h

#include <dealflux/fe/fe_face_based.h>

#include <deal.II/base/symmetric_tensor.h>
#include <deal.II/fe/fe_values.h>

namespace dealflux
{
  /**
   * The quadrature whose points are the nodes of FE_BDMVertex of degree
   * @f$k@f$.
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
    /**
     * Make the rule for FE_BDMVertex of a given degree.
     *
     * @param degree 1 or 2 on simplices, 1 to 8 on quadrilaterals, and 1 to 5
     *   on hexahedra.
     * @param reference_cell The simplex or the hypercube of dimension dim.
     * @throws ExcBadInput for any other degree or reference cell.
     */
    explicit QNodal(const unsigned int                  degree,
                    const internal::ReferenceCell<dim> &reference_cell =
                      dealii::ReferenceCells::get_hypercube<dim>())
      : dealii::Quadrature<dim>(internal::nodal_rule<dim>(
          internal::CellShape<dim>::of(reference_cell).is_simplex,
          degree))
    {}
  };

  /**
   * Evaluates FE_BDMVertex on a cell at its nodes, the points of QNodal, and
   * gives the blocks of its mass matrix.
   *
   * At a node only dim shape functions are not zero. So with the permeability
   * @f$K@f$, the mass matrix @f$(K^{-1}u,v)@f$ under that rule falls into one
   * block for each node @f$x_n@f$, with its weight @f$w_n@f$:
   * @f[ M^n_{ij} = w_n\,\varphi_i(x_n)\cdot K^{-1}\varphi_j(x_n). @f]
   *
   * @code
   * const auto inverse_permeability = unit_symmetric_tensor<dim>();
   *
   * dealflux::NodalFEValues<dim> values(mapping, fe);
   * values.reinit(cell);
   * for (const unsigned int n : values.node_indices())
   *   {
   *     const auto &dofs  = values.dofs(n);
   *     const auto  block = values.mass_block(n, inverse_permeability);
   *     for (unsigned int i = 0; i < dim; ++i)
   *       for (unsigned int j = 0; j < dim; ++j)
   *         cell_matrix(dofs[i], dofs[j]) += block[i][j];
   *   }
   * @endcode
   *
   * The DoFs, weights, points and blocks are those of the cell of the latest
   * reinit().
   */
  template <int dim>
  class NodalFEValues
  {
  public:
    /**
     * Set up an FEValues with the QNodal of the element's degree.
     *
     * @param mapping As for FEValues.
     * @param fe An FE_BDMVertex, or an FESystem that holds one.
     * @param first_component The component of @p fe at which that element
     *   begins.
     * @param extra_flags What get_fe_values() is to compute besides the values,
     *   the quadrature points and JxW.
     * @throws ExcBadInput if no FE_BDMVertex begins at @p first_component, or
     *   if third derivatives are asked for.
     */
    NodalFEValues(
      const dealii::Mapping<dim>       &mapping,
      const dealii::FiniteElement<dim> &fe,
      const unsigned int                first_component = 0,
      const dealii::UpdateFlags         extra_flags = dealii::update_default);

    /**
     * Move to another cell.
     *
     * @param cell Any iterator that FEValues::reinit() takes.
     */
    template <typename CellIterator>
    void
    reinit(const CellIterator &cell)
    {
      fe_values.reinit(cell);
      find_dofs(cell);
    }

    /**
     * Get the range of the nodes, for use in a loop.
     *
     * @return The numbers of the nodes, which are those of the quadrature
     *   points.
     */
    dealii::std_cxx20::ranges::iota_view<unsigned int, unsigned int>
    node_indices() const;

    /**
     * Get the DoFs that belong to a node.
     *
     * @param node One of node_indices().
     * @return The DoFs whose shape functions are not zero at the node, as
     *   indices into the cell's get_dof_indices().
     */
    const std::array<unsigned int, dim> &
    dofs(const unsigned int node) const;

    /**
     * Get the weight of a node on the real cell.
     *
     * @param node One of node_indices().
     * @return @f$w_n@f$, the quadrature weight times the Jacobian determinant.
     */
    double
    weight(const unsigned int node) const;

    /**
     * Get the position of a node.
     *
     * @param node One of node_indices().
     * @return @f$x_n@f$, the node's position on the real cell.
     */
    const dealii::Point<dim> &
    point(const unsigned int node) const;

    /**
     * Get a point just inside the cell, next to a node. There a coefficient
     * that jumps between cells has this cell's value. The shift from the node
     * limits the accuracy, so for a continuous coefficient take point().
     *
     * @param node One of node_indices().
     * @return The point a millionth of the way from the node to the cell's
     *   centre, or further if that step would be lost to round-off.
     */
    dealii::Point<dim>
    inner_point(const unsigned int node) const;

    /**
     * Compute the block of the mass matrix at a node.
     *
     * @param node One of node_indices().
     * @param inverse_permeability @f$K^{-1}@f$ at the node.
     * @return @f$M^n@f$, with rows and columns in the order of dofs().
     */
    dealii::Tensor<2, dim>
    mass_block(
      const unsigned int                     node,
      const dealii::SymmetricTensor<2, dim> &inverse_permeability) const;

    /**
     * Get the underlying FEValues, to assemble other terms.
     *
     * @return The FEValues of the whole element, on the present cell.
     */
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
