#include <dealflux/base/face_basis.h>

#include <deal.II/lac/full_matrix.h>

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    std::vector<Point<dim - 1>>
    face_vertex_points(const bool is_simplex)
    {
      std::vector<Point<dim - 1>> points(
        CellShape<dim>::get(is_simplex).n_face_vertices);
      for (unsigned int j = 0; j < points.size(); ++j)
        for (unsigned int d = 0; d < dim - 1; ++d)
          points[j][d] = (j >> d) & 1U;
      return points;
    }

    template <int dim>
    std::vector<Point<dim - 1>>
    face_nodes(const FaceSpace space, const bool is_simplex)
    {
      if (space == FaceSpace::vertex)
        return face_vertex_points<dim>(is_simplex);
      if (space == FaceSpace::constant)
        return gauss_rule<dim - 1>(is_simplex, 1).get_points();
      if constexpr (dim == 2)
        return gauss_rule<1>(false, 2).get_points();
      else
        {
          if (is_simplex)
            return {{1. / 6, 1. / 6}, {2. / 3, 1. / 6}, {1. / 6, 2. / 3}};
          // An equilateral triangle with the second moments of the square.
          const double r = std::sqrt(1. / 6);
          const double y = r * std::sqrt(0.75);
          return {
            {0.5 + r, 0.5}, {0.5 - r / 2, 0.5 + y}, {0.5 - r / 2, 0.5 - y}};
        }
    }
  } // namespace

  template <int dim>
  FaceBasis<dim>::FaceBasis(const FaceSpace space, const bool is_simplex)
    : nodes(face_nodes<dim>(space, is_simplex))
  {
    const unsigned int n = size();

    // The first n of 1, s, t, st span the space.
    const auto monomial = [](const unsigned int i, const Point<dim - 1> &p) {
      return ((i & 1U) ? p[0] : 1.) * ((i & 2U) ? p[dim - 2] : 1.);
    };
    FullMatrix<double> coefficients(n, n);
    for (unsigned int i = 0; i < n; ++i)
      for (unsigned int k = 0; k < n; ++k)
        coefficients(i, k) = monomial(i, nodes[k]);
    coefficients.gauss_jordan();

    const auto vertices = face_vertex_points<dim>(is_simplex);
    for (unsigned int k = 0; k < n; ++k)
      for (unsigned int j = 0; j < vertices.size(); ++j)
        for (unsigned int i = 0; i < n; ++i)
          at_vertices[k][j] += coefficients(k, i) * monomial(i, vertices[j]);

    const Quadrature<dim - 1> rule =
      CellShape<dim>::get(is_simplex).face_rule(2);
    FullMatrix<double> mass(n, n);
    for (unsigned int q = 0; q < rule.size(); ++q)
      {
        const Values psi = values(vertex_weights(is_simplex, rule.point(q)));
        for (unsigned int k = 0; k < n; ++k)
          for (unsigned int j = 0; j < n; ++j)
            mass(k, j) += rule.weight(q) * psi[k] * psi[j];
      }
    mass.gauss_jordan();
    for (unsigned int k = 0; k < n; ++k)
      for (unsigned int j = 0; j < n; ++j)
        inverse_mass[k][j] = mass(k, j);

    if (dim == 2 || !is_simplex)
      for (unsigned int c = 0; c < vertices.size(); ++c)
        for (unsigned int k = 0; k < n; ++k)
          {
            to_child[c][k] = values(vertex_weights<dim - 1>(
              is_simplex, (vertices[c] + nodes[k]) / 2));
            for (double &entry : to_child[c][k])
              entry /= max_face_vertices<dim>;
          }
  }

  template <int dim>
  const FaceBasis<dim> &
  FaceBasis<dim>::get(const FaceSpace space, const bool is_simplex)
  {
    static const FaceBasis bases[3][2] = {
      {{FaceSpace::constant, false}, {FaceSpace::constant, true}},
      {{FaceSpace::vertex, false}, {FaceSpace::vertex, true}},
      {{FaceSpace::linear, false}, {FaceSpace::linear, true}}};
    return bases[static_cast<unsigned int>(space)][is_simplex];
  }

  template <int dim>
  typename FaceBasis<dim>::Values
  FaceBasis<dim>::values(const Values &vertex_weights) const
  {
    Values result{};
    for (unsigned int k = 0; k < size(); ++k)
      for (unsigned int j = 0; j < max_face_vertices<dim>; ++j)
        result[k] += at_vertices[k][j] * vertex_weights[j];
    return result;
  }

  template class FaceBasis<2>;
  template class FaceBasis<3>;
} // namespace dealflux::internal
