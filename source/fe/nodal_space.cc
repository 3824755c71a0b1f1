#include <dealflux/base/exceptions.h>
#include <dealflux/fe/nodal_space.h>

#include <deal.II/base/geometry_info.h>
#include <deal.II/base/quadrature_lib.h>

#include <numeric>

#include "base/kept.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** The kinds of factors of a shape function on a hypercube. */
    enum FactorKind : unsigned int
    {
      plain_factor,
      /** The derivative of the plain one. */
      slope_factor,
      /** The integral of its Legendre part, which is zero at all nodes. */
      bubble_factor,
      /** The plain one less half of that part. */
      shared_factor
    };

    template <int dim>
    unsigned int
    part_of_cell(const CellShape<dim> &shape, const Point<dim> &p)
    {
      const auto                hats = vertex_weights(shape.is_simplex, p);
      std::vector<unsigned int> near;
      for (unsigned int v = 0; v < shape.n_vertices; ++v)
        if (hats[v] > 1e-12)
          near.push_back(v);
      if (near.size() == 1)
        return near[0];
      for (unsigned int f = 0;
           near.size() == shape.n_face_vertices && f < shape.n_faces;
           ++f)
        if (std::is_permutation(
              near.begin(), near.end(), shape.face_vertices[f].begin()))
          return NodalSpace<dim>::first_face + f;
      for (unsigned int l = 0; near.size() == 2 && l < 12; ++l)
        if (GeometryInfo<3>::line_to_cell_vertices(l, 0) == near[0] &&
            GeometryInfo<3>::line_to_cell_vertices(l, 1) == near[1])
          return NodalSpace<dim>::first_edge + l;
      return NodalSpace<dim>::inside;
    }

    /** The nodes of each face, and a lattice inside. */
    template <int dim>
    Quadrature<dim>
    raviart_thomas_nodes(const FaceBasis<dim> &traces)
    {
      const CellShape<dim>   &shape = CellShape<dim>::get(true);
      std::vector<Point<dim>> nodes;
      for (unsigned int f = 0; f < shape.n_faces; ++f)
        for (const Point<dim - 1> &p : traces.nodes)
          nodes.push_back(shape.point_on_face(shape.face_vertices[f], p));
      for (const auto &place : complete_powers<dim>(traces.degree - 1))
        {
          Point<dim> &p = nodes.emplace_back();
          for (unsigned int d = 0; d < dim; ++d)
            p[d] = (place[d] + 1.) / (traces.degree + dim);
        }
      return Quadrature<dim>(nodes);
    }
  } // namespace

  template <int dim>
  unsigned int
  checked_degree(const bool         is_simplex,
                 const unsigned int degree,
                 const bool         needs_rule)
  {
    if (const unsigned int highest = !is_simplex ? max_degree<dim> :
                                     needs_rule  ? 2 :
                                                   max_simplex_degree;
        degree == 0 || degree > highest)
      refuse("On ",
             dim == 2 ? (is_simplex ? "triangles" : "quadrilaterals") :
                        (is_simplex ? "tetrahedra" : "hexahedra"),
             " the degree must lie between 1 and ",
             highest,
             ", not at ",
             degree,
             '.');
    return degree;
  }

  template <int dim>
  Quadrature<dim>
  nodal_rule(const bool is_simplex, const unsigned int degree)
  {
    const CellShape<dim> &shape = CellShape<dim>::get(is_simplex);
    if (checked_degree<dim>(is_simplex, degree) > 1 && !is_simplex)
      return QGaussLobatto<dim>(degree + 1);

    const double at_center = degree == 1 ? 0 : (dim + 1.) / (dim + 2);
    std::vector<Point<dim>> points(shape.vertices.begin(),
                                   shape.vertices.begin() + shape.n_vertices);
    std::vector<double>     weights(
      shape.n_vertices, (1 - at_center) * shape.volume / shape.n_vertices);
    if (degree > 1)
      {
        points.push_back(shape.center);
        weights.push_back(at_center * shape.volume);
      }
    return {points, weights};
  }

  template <int dim>
  const NodalSpace<dim> &
  NodalSpace<dim>::get(const bool is_simplex, const unsigned int degree)
  {
    return kept<NodalSpace>(is_simplex, degree);
  }

  template <int dim>
  NodalSpace<dim>::NodalSpace(const bool is_simplex, const unsigned int degree)
    : shape(CellShape<dim>::get(is_simplex))
    , degree(checked_degree<dim>(is_simplex, degree, false))
    , traces(
        FaceBasis<dim>::get(is_simplex,
                            is_simplex && degree > 1 ? degree - 1 : degree))
    , rule(is_simplex && degree > 2 ? raviart_thomas_nodes(traces) :
                                      nodal_rule<dim>(is_simplex, degree))
    , n_face_dofs(shape.n_faces * traces.size())
  {
    list_dofs();
    if (is_simplex)
      make_simplex_basis();
    else
      make_line_functions();
    if (degree > 1)
      invert_moments();
  }

  template <int dim>
  std::array<unsigned int, dim>
  NodalSpace<dim>::places(const unsigned int node) const
  {
    std::array<unsigned int, dim> result{};
    for (unsigned int d = 0, rest = node; d < dim; ++d, rest /= degree + 1)
      result[d] = rest % (degree + 1);
    return result;
  }

  template <int dim>
  void
  NodalSpace<dim>::list_dofs()
  {
    const std::vector<Point<dim>> &nodes = rule.get_points();
    const auto right_hand_normal         = [this](const unsigned int f) {
      return shape.handedness(f, shape.face_vertices[f]) *
             shape.area_vectors[f];
    };
    for (unsigned int f = 0; f < shape.n_faces; ++f)
      for (const Point<dim - 1> &on_face : traces.nodes)
        {
          const auto node = std::find_if(
            nodes.begin(),
            nodes.end(),
            [p = shape.point_on_face(shape.face_vertices[f], on_face)](
              const Point<dim> &other) { return p.distance(other) < 1e-10; });
          dofs.push_back(
            {unsigned(node - nodes.begin()), right_hand_normal(f)});
        }
    for (unsigned int node = 0; node < nodes.size(); ++node)
      {
        part_of_node.push_back(part_of_cell(shape, nodes[node]));
        for (unsigned int d = 0; d < dim; ++d)
          if (shape.is_simplex && part_of_node[node] == inside)
            dofs.push_back({node, Point<dim>::unit_vector(d)});
          else if (!shape.is_simplex && places(node)[d] % degree != 0)
            dofs.push_back({node, right_hand_normal(2 * d)});
      }

    dofs_of_node.resize(nodes.size());
    std::vector<unsigned int> n_found(nodes.size());
    for (unsigned int i = 0; i < dofs.size(); ++i)
      dofs_of_node[dofs[i].node][n_found[dofs[i].node]++] = i;
  }

  template <int dim>
  void
  NodalSpace<dim>::make_simplex_basis()
  {
    std::vector<Polynomial<dim>> space;
    for (const auto &powers : complete_powers<dim>(traces.degree))
      {
        Polynomial<dim> radial;
        for (unsigned int c = 0; c < dim; ++c)
          {
            space.push_back({{{c, 1., powers}}});
            radial.terms.push_back({c, 1., powers});
            ++radial.terms.back().powers[c];
          }
        if (powers[0] + powers[1] + powers[2] + 1 == degree && degree > 1)
          space.push_back(radial);
      }
    FullMatrix<double> values(dofs.size());
    for (unsigned int k = 0; k < dofs.size(); ++k)
      for (unsigned int i = 0; i < dofs.size(); ++i)
        values(k, i) = space[k].value(from_origin(rule.point(dofs[i].node))) *
                       dofs[i].direction;
    on_simplex = dual_basis(space, values);
  }

  template <int dim>
  void
  NodalSpace<dim>::make_line_functions()
  {
    const QGaussLobatto<1> lobatto(degree + 1);
    std::vector<Point<1>>  roots = QGauss<1>(degree).get_points();
    roots.emplace_back(1.);
    lagrange =
      Polynomials::generate_complete_Lagrange_basis(lobatto.get_points());
    legendre = Polynomials::Polynomial<double>(roots, degree);

    // Under this rule the square of the Legendre polynomial sums to 1 / degree.
    for (unsigned int n = 0; n <= degree; ++n)
      legendre_parts.push_back(degree * lobatto.weight(n) *
                               legendre.value(lobatto.point(n)[0]));
  }

  template <int dim>
  typename NodalSpace<dim>::Factors
  NodalSpace<dim>::factors(const double       x,
                           const unsigned int n_derivatives) const
  {
    std::array<double, 4> L{}, l{};
    legendre.value(x, 2, L.data());
    const std::array<double, 3> integral{
      {x * (x - 1) * L[1] / (degree * (degree + 1)), L[0], L[1]}};

    Factors result{};
    for (unsigned int n = 0; n <= degree; ++n)
      {
        lagrange[n].value(x, n_derivatives + 1, l.data());
        for (unsigned int k = 0; k <= n_derivatives; ++k)
          {
            result[plain_factor][n][k]  = l[k];
            result[slope_factor][n][k]  = l[k + 1];
            result[bubble_factor][n][k] = legendre_parts[n] * integral[k];
            result[shared_factor][n][k] = l[k] - legendre_parts[n] * L[k] / 2;
          }
      }
    return result;
  }

  template <int dim>
  void
  NodalSpace<dim>::evaluate(const Point<dim>  &p,
                            const unsigned int first,
                            const unsigned int last,
                            Tensor<1, dim>    *values,
                            Tensor<2, dim>    *gradients,
                            Tensor<3, dim>    *hessians) const
  {
    if (shape.is_simplex)
      return evaluate_all(
        on_simplex, from_origin(p), first, last, values, gradients, hessians);

    std::array<Factors, dim> along{};
    for (unsigned int d = 0; d < dim; ++d)
      along[d] = factors(p[d],
                         hessians != nullptr  ? 2 :
                         gradients != nullptr ? 1 :
                                                0);

    for (unsigned int i = 0; i < last - first; ++i)
      {
        const auto &[node, direction] = dofs[first + i];
        const auto   place            = places(node);
        unsigned int axis             = 0;
        while (direction[axis] == 0)
          ++axis;
        for (unsigned int c = 0; c < dim; ++c)
          {
            std::array<const double *, dim> factor{};
            for (unsigned int d = 0; d < dim; ++d)
              factor[d] = along[d][c == axis ? plain_factor :
                                   d == axis ? slope_factor :
                                   d == c    ? bubble_factor :
                                               shared_factor][place[d]]
                            .data();
            // Along the axes a and b, of which dim stands for none.
            const auto derivative =
              [&, sign = c == axis ? direction[axis] : -direction[axis]](
                const unsigned int a, const unsigned int b) {
                double product = sign;
                for (unsigned int d = 0; d < dim; ++d)
                  product *= factor[d][int(d == a) + int(d == b)];
                return product;
              };
            if (values != nullptr)
              values[i][c] = derivative(dim, dim);
            for (unsigned int a = 0; gradients != nullptr && a < dim; ++a)
              gradients[i][c][a] = derivative(a, dim);
            for (unsigned int a = 0; hessians != nullptr && a < dim; ++a)
              for (unsigned int b = 0; b < dim; ++b)
                hessians[i][c][a][b] = derivative(a, b);
          }
      }
  }

  template <int dim>
  void
  NodalSpace<dim>::add_inner_moments(const Point<dim>     &p,
                                     const Tensor<1, dim> &weighted_value,
                                     double *const         moments) const
  {
    std::array<std::array<double, max_degree<2> + 1>, dim> tests{};
    for (unsigned int d = 0; d < dim; ++d)
      for (unsigned int n = 0; n <= degree; ++n)
        tests[d][n] = Polynomials::jacobi_polynomial_value(n, 0, 0, p[d]);

    // A DoF's place names the degrees of one test function.
    for (unsigned int i = n_face_dofs; i < dofs.size(); ++i)
      {
        double     moment = weighted_value * dofs[i].direction;
        const auto place  = places(dofs[i].node);
        for (unsigned int d = 0; !shape.is_simplex && d < dim; ++d)
          moment *= tests[d][place[d] - (dofs[i].direction[d] == 0 ? 0 : 1)];
        // On a simplex, these powers span the polynomials of their degree.
        if (shape.is_simplex)
          moment *=
            std::pow(1 + 16 * (rule.point(dofs[i].node) - shape.center) *
                           (p - shape.center),
                     int(degree) - 2);
        moments[i - n_face_dofs] += moment;
      }
  }

  template <int dim>
  void
  NodalSpace<dim>::invert_moments()
  {
    inner_rule           = gauss_rule<dim>(shape.is_simplex, degree + 2);
    const unsigned int n = dofs.size();
    FullMatrix<double> transposed(n);
    for (unsigned int i = 0; i < n_face_dofs; ++i)
      transposed(i, i) = 1;
    std::vector<Tensor<1, dim>> values(n);
    for (unsigned int q = 0; q < inner_rule.size(); ++q)
      {
        evaluate(inner_rule.point(q), 0, n, values.data());
        for (unsigned int j = 0; j < n; ++j)
          add_inner_moments(inner_rule.point(q),
                            inner_rule.weight(q) * values[j],
                            &transposed(j, n_face_dofs));
      }
    transposed.gauss_jordan();
    moments_to_dofs.copy_transposed(transposed);
  }

  template <int dim>
  void
  NodalSpace<dim>::replace_inner_moments(std::vector<double> &values) const
  {
    const std::vector<double> known = values;
    for (unsigned int i = n_face_dofs; i < dofs.size(); ++i)
      values[i] = std::inner_product(
        known.begin(), known.end(), &moments_to_dofs(i, 0), 0.);
  }

#define INSTANTIATE(dim)                                                       \
  template class NodalSpace<dim>;                                              \
  template unsigned int checked_degree<dim>(                                   \
    const bool, const unsigned int, const bool);                               \
  template Quadrature<dim> nodal_rule<dim>(const bool, const unsigned int)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::internal
