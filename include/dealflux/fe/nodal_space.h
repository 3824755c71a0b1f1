#ifndef dealflux_fe_nodal_space_h
#define dealflux_fe_nodal_space_h

#include <dealflux/base/face_basis.h>
#include <dealflux/fe/polynomial_spaces.h>

namespace dealflux::internal
{
  /** The highest degree of FE_BDMVertex on quadrilaterals or hexahedra. */
  template <int dim>
  constexpr unsigned int max_degree = dim == 2 ? 8 : 5;

  /** The highest degree of a NodalSpace on simplices, which is that of RT3. */
  constexpr unsigned int max_simplex_degree = 4;

  /** Returns @p degree, or refuses it if FE_BDMVertex does not have it. Without
   * @p needs_rule, any degree of a NodalSpace passes. */
  template <int dim>
  unsigned int
  checked_degree(const bool         is_simplex,
                 const unsigned int degree,
                 const bool         needs_rule = true);

  /** The points and weights of QNodal. */
  template <int dim>
  dealii::Quadrature<dim>
  nodal_rule(const bool is_simplex, const unsigned int degree);

  /**
   * FE_BDMVertex on the reference cell. Its header has the definitions. On a
   * simplex, the space of a degree k above one is that of
   * FE_SimplexRaviartThomas of degree k - 1. Above degree two its nodes make no
   * quadrature rule.
   */
  template <int dim>
  class NodalSpace
  {
  public:
    /** A DoF is the velocity at a node times a direction. */
    struct DoF
    {
      unsigned int           node;
      dealii::Tensor<1, dim> direction;
    };

    /**
     * The numbering of the parts of a cell in `part_of_node`: its vertices come
     * first, then its faces, its edges and its interior.
     */
    static constexpr unsigned int first_face = max_vertices<dim>,
                                  first_edge = first_face + max_faces<dim>,
                                  inside     = first_edge + (dim == 3 ? 12 : 0);

    static const NodalSpace &
    get(const bool is_simplex, const unsigned int degree);

    NodalSpace(const bool is_simplex, const unsigned int degree);

    /**
     * Evaluate the shape functions [first, last). Any of the results may be
     * null.
     */
    void
    evaluate(const dealii::Point<dim> &p,
             const unsigned int        first,
             const unsigned int        last,
             dealii::Tensor<1, dim>   *values,
             dealii::Tensor<2, dim>   *gradients = nullptr,
             dealii::Tensor<3, dim>   *hessians  = nullptr) const;

    /** Add the moments within the cell of a weighted value at @p p. */
    void
    add_inner_moments(const dealii::Point<dim>     &p,
                      const dealii::Tensor<1, dim> &weighted_value,
                      double                       *moments) const;

    /**
     * Turn moments into DoFs. On entry @p values holds the DoFs of the faces,
     * followed by the moments of add_inner_moments(). On exit it holds all
     * DoFs.
     */
    void
    replace_inner_moments(std::vector<double> &values) const;

    const CellShape<dim>         &shape;
    const unsigned int            degree;
    const FaceBasis<dim>         &traces;
    const dealii::Quadrature<dim> rule;
    /** All DoFs, those of the faces first. */
    std::vector<DoF>   dofs;
    const unsigned int n_face_dofs;
    /** For each node: its DoFs, and the part of the cell that it lies in. */
    std::vector<std::array<unsigned int, dim>> dofs_of_node;
    std::vector<std::uint8_t>                  part_of_node;
    /** The rule for the moments within the cell. Empty at degree one. */
    dealii::Quadrature<dim> inner_rule;

  private:
    /**
     * The 1D factors of the shape functions along one axis, indexed by the kind
     * of factor, the node and the order of the derivative.
     */
    using Factors =
      std::array<std::array<std::array<double, 3>, max_degree<2> + 1>, 4>;

    void
    list_dofs();

    /** The argument of the monomials on a simplex. About its center, high
     * powers cancel less. */
    dealii::Point<dim>
    from_origin(const dealii::Point<dim> &p) const
    {
      return degree > 2 ? dealii::Point<dim>(p - shape.center) : p;
    }

    void
    make_simplex_basis();

    void
    make_line_functions();

    void
    invert_moments();

    Factors
    factors(const double x, const unsigned int n_derivatives) const;

    /** The places of a node along the axes of a hypercube. */
    std::array<unsigned int, dim>
    places(const unsigned int node) const;

    std::vector<Polynomial<dim>> on_simplex;

    std::vector<dealii::Polynomials::Polynomial<double>> lagrange;
    /**
     * The Legendre polynomial of the element's degree, with the value 1 at x =
     * 1.
     */
    dealii::Polynomials::Polynomial<double> legendre;
    /**
     * Its coefficient in the Legendre expansion of each Lagrange polynomial.
     */
    std::vector<double> legendre_parts;

    dealii::FullMatrix<double> moments_to_dofs;
  };
} // namespace dealflux::internal

#endif
