#include <dealflux/base/cell_shape.h>
#include <dealflux/base/exceptions.h>

#include <deal.II/base/geometry_info.h>
#include <deal.II/base/quadrature_lib.h>

#include <algorithm>

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  Quadrature<dim>
  gauss_rule(const bool is_simplex, const unsigned int n)
  {
    if (!is_simplex || dim == 1)
      return QGauss<dim>(n);
    // QGaussSimplex is tabulated to too few digits in deal.II 9.4.
    if (n <= 5)
      return QWitherdenVincentSimplex<dim>(n);

    // Beyond the tables, collapse the cube. Its Jacobian takes one more point.
    const QGauss<dim>       cube(n + 1);
    std::vector<Point<dim>> points  = cube.get_points();
    std::vector<double>     weights = cube.get_weights();
    for (std::size_t q = 0; q < points.size(); ++q)
      {
        double rest = 1;
        for (unsigned int d = 0; d < dim; ++d)
          {
            weights[q] *= rest;
            rest -= points[q][d] *= rest;
          }
      }
    return {points, weights};
  }

  template <int dim>
  CellShape<dim>::CellShape(const bool is_simplex)
    : is_simplex(is_simplex)
    , reference_cell(is_simplex ? ReferenceCells::get_simplex<dim>() :
                                  ReferenceCells::get_hypercube<dim>())
    , n_vertices(is_simplex ? dim + 1 : max_vertices<dim>)
    , n_faces(is_simplex ? dim + 1 : max_faces<dim>)
    , n_face_vertices(is_simplex ? dim : max_face_vertices<dim>)
    , volume(is_simplex ? 1. / (dim * (dim - 1)) : 1.)
  {
    for (unsigned int v = 0; v < n_vertices; ++v)
      {
        for (unsigned int d = 0; d < dim; ++d)
          vertices[v][d] = is_simplex ? (v == d + 1) : ((v >> d) & 1U);
        center += vertices[v] / n_vertices;
      }

    const unsigned int tetrahedron[4][3] = {
      {0, 1, 2}, {1, 0, 3}, {0, 2, 3}, {2, 1, 3}};
    for (unsigned int f = 0; f < n_faces; ++f)
      {
        for (unsigned int j = 0; j < n_face_vertices; ++j)
          if (!is_simplex)
            face_vertices[f][j] =
              GeometryInfo<dim>::face_to_cell_vertices(f, j);
          else
            face_vertices[f][j] = dim == 2 ? (f + j) % 3 : tetrahedron[f][j];

        area_vectors[f] = right_hand_area_vector(face_vertices[f]);
        if (area_vectors[f] * (vertices[face_vertices[f][0]] - center) < 0)
          area_vectors[f] *= -1.;
      }

    find_corners();
  }

  template <int dim>
  void
  CellShape<dim>::find_corners()
  {
    const auto contains = [this](const unsigned int f, const unsigned int v) {
      const auto begin = face_vertices[f].begin();
      return std::count(begin, begin + n_face_vertices, v) > 0;
    };

    for (unsigned int v = 0; v < n_vertices; ++v)
      {
        Corner &corner = corners[v];
        for (unsigned int f = 0, d = 0; f < n_faces && d < dim; ++f)
          if (contains(f, v))
            corner.faces[d++] = f;

        for (unsigned int d = 0; d < dim; ++d)
          for (unsigned int w = 0; w < n_vertices; ++w)
            if (std::all_of(corner.faces.begin(),
                            corner.faces.end(),
                            [&](const unsigned int f) {
                              return contains(f, w) == (f != corner.faces[d]);
                            }))
              corner.edge_ends[d] = w;
      }
  }

  template <int dim>
  const CellShape<dim> &
  CellShape<dim>::get(const bool is_simplex)
  {
    static const CellShape hypercube(false);
    static const CellShape simplex(true);
    return is_simplex ? simplex : hypercube;
  }

  template <int dim>
  const CellShape<dim> &
  CellShape<dim>::of(const ReferenceCell<dim> &reference_cell)
  {
    const CellShape &shape = get(reference_cell.is_simplex());
    if (reference_cell != shape.reference_cell)
      refuse("Cells of type ",
             reference_cell.to_string(),
             " are not supported in ",
             dim,
             "D. Use triangles and quadrilaterals in 2D, and tetrahedra or "
             "hexahedra in 3D; wedges and pyramids must be split.");
    return shape;
  }

  template <int dim>
  Quadrature<dim - 1>
  CellShape<dim>::face_rule(const unsigned int n) const
  {
    const Quadrature<dim - 1> rule    = gauss_rule<dim - 1>(is_simplex, n);
    std::vector<double>       weights = rule.get_weights();
    if (is_simplex)
      for (double &weight : weights)
        weight *= dim - 1;
    return {rule.get_points(), weights};
  }

  template <int dim>
  Point<dim>
  CellShape<dim>::point_on_face(const FaceVertices   &face,
                                const Point<dim - 1> &p) const
  {
    Point<dim> result = vertices[face[0]];
    for (unsigned int d = 0; d < dim - 1; ++d)
      result += p[d] * (vertices[face[d + 1]] - vertices[face[0]]);
    return result;
  }

  template <int dim>
  Tensor<1, dim>
  CellShape<dim>::right_hand_area_vector(const FaceVertices &ordered) const
  {
    const Tensor<1, dim> edge = vertices[ordered[1]] - vertices[ordered[0]];
    if constexpr (dim == 2)
      return cross_product_2d(edge);
    else
      return cross_product_3d(edge,
                              vertices[ordered[2]] - vertices[ordered[0]]) *
             (is_simplex ? 0.5 : 1.);
  }

  template <int dim>
  double
  CellShape<dim>::handedness(const unsigned int  f,
                             const FaceVertices &ordered) const
  {
    return right_hand_area_vector(ordered) * area_vectors[f] > 0 ? 1 : -1;
  }

  template Quadrature<1>
  gauss_rule<1>(const bool, const unsigned int);
  template Quadrature<2>
  gauss_rule<2>(const bool, const unsigned int);
  template Quadrature<3>
  gauss_rule<3>(const bool, const unsigned int);
  template class CellShape<2>;
  template class CellShape<3>;
} // namespace dealflux::internal
