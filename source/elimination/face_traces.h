#ifndef dealflux_elimination_face_traces_h
#define dealflux_elimination_face_traces_h

#include <dealflux/fe/fe_face_based.h>

#include <deal.II/fe/fe_values.h>

#include <optional>

#include "base/face_polynomials.h"

namespace dealflux::internal
{
  /**
   * The moments of a flux element's outflow against the multipliers of a face,
   * which are laid out by the vertices of the face as it is stored. They are
   * read off FEValues, so they have whatever signs deal.II gives the element.
   */
  template <int dim>
  class FaceTraces
  {
  public:
    using Cell = typename dealii::Triangulation<dim>::cell_iterator;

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

    /** Valid until the next call. */
    const Moments &
    on_face(const Cell &cell, const unsigned int f);

    const FacePolynomials<dim> &
    basis() const
    {
      return *polynomials;
    }

  private:
    bool
    spans_traces(const FacePolynomials<dim> &candidate) const;

    Moments
    compute(const Cell &cell, const unsigned int f);

    const dealii::FiniteElement<dim>   &element;
    const CellShape<dim>               &shape;
    const bool                          is_stock;
    const dealii::Quadrature<dim - 1>   rule;
    dealii::FEValues<dim>               values;
    std::optional<FacePolynomials<dim>> polynomials;
    /** By the face's number, and by all that its signs depend on. */
    std::vector<std::unique_ptr<Moments>> known;
    Moments                               latest;
  };
} // namespace dealflux::internal

#endif
