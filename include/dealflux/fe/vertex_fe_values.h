#ifndef dealflux_fe_vertex_fe_values_h
#define dealflux_fe_vertex_fe_values_h

#include <dealflux/base/exceptions.h>
#include <dealflux/fe/nodal_fe_values.h>

namespace dealflux
{
  /**
   * The quadrature whose points are the vertices of the cell. It is
   * @f$\int_{\hat E} g \approx \frac{|\hat E|}{s}\sum_{v=1}^s g(\hat r_v)@f$ on
   * a reference cell @f$\hat E@f$ with the @f$s@f$ vertices @f$\hat r_v@f$.
   * Point @f$v@f$ is vertex @f$v@f$. It is exact for linear functions, and on
   * hypercubes for multilinear ones.
   *
   * @warning At hanging faces of quadrilaterals and hexahedra, a mass matrix of
   *   FE_BDMVertex under this rule needs the constraints of MassRule::vertex.
   *   check_hanging_constraints() refuses others.
   */
  template <int dim>
  class QVertex : public dealii::Quadrature<dim>
  {
  public:
    /**
     * Make the rule on a reference cell.
     *
     * @param reference_cell The simplex or the hypercube of dimension dim.
     * @throws ExcBadInput for any other reference cell.
     */
    explicit QVertex(const internal::ReferenceCell<dim> &reference_cell =
                       dealii::ReferenceCells::get_hypercube<dim>())
      : dealii::Quadrature<dim>(QNodal<dim>(1, reference_cell))
    {}
  };

  /**
   * NodalFEValues for FE_BDMVertex of degree one, whose nodes are the corners
   * of the cell. Each corner has one DoF for each face that meets there
   * (Wheeler and Yotov 2006, section 2.5).
   */
  template <int dim>
  class VertexFEValues : public NodalFEValues<dim>
  {
  public:
    /**
     * Set up an FEValues with QVertex.
     *
     * @param mapping,fe,first_component,extra_flags As for NodalFEValues.
     * @throws ExcBadInput as NodalFEValues does, or if the degree is not one.
     */
    VertexFEValues(
      const dealii::Mapping<dim>       &mapping,
      const dealii::FiniteElement<dim> &fe,
      const unsigned int                first_component = 0,
      const dealii::UpdateFlags         extra_flags = dealii::update_default)
      : NodalFEValues<dim>(mapping, fe, first_component, extra_flags)
    {
      if (this->get_fe_values().n_quadrature_points !=
          fe.reference_cell().n_vertices())
        internal::refuse("VertexFEValues needs degree one. For ",
                         fe.get_name(),
                         ", use NodalFEValues.");
    }

    /**
     * Get the range of the corners, for use in a loop.
     *
     * @return node_indices(), which here are the numbers of the cell's
     *   vertices.
     */
    dealii::std_cxx20::ranges::iota_view<unsigned int, unsigned int>
    corner_indices() const
    {
      return this->node_indices();
    }
  };
} // namespace dealflux

#endif
