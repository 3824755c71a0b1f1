#ifndef dealflux_elimination_face_traces_h
#define dealflux_elimination_face_traces_h

#include <dealflux/fe/fe_face_based.h>

#include <deal.II/fe/fe_values.h>

#include <optional>
#include <unordered_map>

namespace dealflux::internal
{
  /**
   * The moments of a flux element's outflow against the multipliers of a face.
   * For an element with DoFs on faces they are read off FEValues, so they have
   * whatever signs deal.II gives the element.
   */
  template <int dim>
  class FaceTraces
  {
  public:
    using Cell         = typename dealii::Triangulation<dim>::cell_iterator;
    using FaceVertices = typename CellShape<dim>::FaceVertices;

    struct Moments
    {
      /** The element's DoFs that have an outflow. */
      std::vector<unsigned int> dofs;
      /** By multiplier, and by place in dofs. */
      dealii::FullMatrix<double> matrix;
      /** Whether the face lies as in a lattice, where any element conforms. */
      bool is_standard = true;
    };

    /** The multipliers span the normal traces, unless they have a @p
     * given_degree in each variable. */
    FaceTraces(const dealii::FiniteElement<dim> &element,
               const std::optional<unsigned int> given_degree);

    /** The multipliers are laid out on the vertices @p layout. Valid until the
     * next call. */
    const Moments &
    on_face(const Cell &cell, const unsigned int f, const FaceVertices &layout);

    const FaceBasis<dim> &
    basis() const
    {
      return *polynomials;
    }

  private:
    bool
    spans_traces(const FaceBasis<dim> &candidate) const;

    Moments
    compute(const Cell &cell, const unsigned int f, const FaceVertices &layout);

    const dealii::FiniteElement<dim> &element;
    const CellShape<dim>             &shape;
    const bool                        is_stock;
    const dealii::Quadrature<dim - 1> rule;
    /** By face and point of the rule, and by shape function: the outflow on the
     * reference cell. */
    dealii::FullMatrix<double>           outflows;
    std::optional<dealii::FEValues<dim>> values;
    const FaceBasis<dim>                *polynomials = nullptr;
    /** By the face's number, and by all that its signs depend on. */
    std::unordered_map<std::uint64_t, Moments> known;
    /** The latest cell, as its level and index. */
    std::pair<int, int> seen{-1, -1};
    bool                is_right_handed = true;
    Moments             latest;
  };
} // namespace dealflux::internal

#endif
