#include "elimination/face_traces.h"

#include <dealflux/base/exceptions.h>

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    Quadrature<dim>
    on_all_faces(const CellShape<dim> &shape, const Quadrature<dim - 1> &rule)
    {
      std::vector<Point<dim>> points;
      for (unsigned int f = 0; f < shape.n_faces; ++f)
        for (const Point<dim - 1> &p : rule.get_points())
          points.push_back(shape.point_on_face(shape.face_vertices[f], p));
      return {points, std::vector<double>(points.size(), 1.)};
    }
  } // namespace

  template <int dim>
  FaceTraces<dim>::FaceTraces(const FiniteElement<dim>         &element,
                              const std::optional<unsigned int> given_degree)
    : element(element)
    , shape(CellShape<dim>::of(element.reference_cell()))
    , is_stock(dynamic_cast<const FE_FaceBased<dim> *>(&element) == nullptr)
    , rule(shape.face_rule(element.degree + 2))
    , values(linear_mapping<dim>(element.reference_cell()),
             element,
             on_all_faces(shape, rule),
             update_values | update_jacobians)
    , known((3 * max_faces<dim>) << (3 * max_face_vertices<dim>))
  {
    if (given_degree)
      {
        polynomials.emplace(shape, *given_degree, true);
        return;
      }
    for (unsigned int degree = 0; degree <= element.degree; ++degree)
      for (const bool is_tensor : {false, true})
        if (polynomials.emplace(shape, degree, is_tensor);
            spans_traces(*polynomials))
          return;
    refuse("The normal traces of ",
           element.get_name(),
           " are no polynomials of its degree.");
  }

  template <int dim>
  bool
  FaceTraces<dim>::spans_traces(const FacePolynomials<dim> &candidate) const
  {
    std::vector<Vector<double>> at_points;
    for (const Point<dim - 1> &p : rule.get_points())
      at_points.push_back(candidate.values(p));

    // By Parseval's identity, on one face.
    double whole = 0, projected = 0;
    for (unsigned int i = 0; i < element.n_dofs_per_cell(); ++i)
      {
        Vector<double> moments(candidate.size());
        for (unsigned int q = 0; q < rule.size(); ++q)
          {
            double trace = 0;
            for (unsigned int d = 0; d < dim; ++d)
              trace += shape.area_vectors[0][d] *
                       element.shape_value_component(
                         i, values.get_quadrature().point(q), d);
            whole += rule.weight(q) * trace * trace;
            moments.add(rule.weight(q) * trace, at_points[q]);
          }
        projected += candidate.size() * moments.norm_sqr();
      }
    return whole - projected < 1e-10 * whole;
  }

  template <int dim>
  typename FaceTraces<dim>::Moments
  FaceTraces<dim>::compute(const Cell &cell, const unsigned int f)
  {
    const auto stored = stored_face_vertices<dim>(cell, f);
    values.reinit(cell);
    FullMatrix<double> all(basis().size(), element.n_dofs_per_cell());
    for (unsigned int k = 0, q = f * rule.size(); k < rule.size(); ++k, ++q)
      {
        const auto hats =
          vertex_weights(shape.is_simplex, values.get_quadrature().point(q));
        Point<dim - 1> on_stored;
        for (unsigned int j = 0; j < shape.n_face_vertices; ++j)
          for (unsigned int d = 0; d < dim - 1; ++d)
            on_stored[d] += hats[stored[j]] * ((j >> d) & 1U);
        const Vector<double> multipliers = basis().values(on_stored);

        const Tensor<2, dim> J(values.jacobian(q));
        const Tensor<1, dim> area =
          std::abs(determinant(J)) * (shape.area_vectors[f] * invert(J));
        for (const unsigned int i : values.dof_indices())
          for (unsigned int l = 0; l < all.m(); ++l)
            all(l, i) +=
              rule.weight(k) * multipliers[l] *
              (values[FEValuesExtractors::Vector(0)].value(i, q) * area);
      }

    Moments      result;
    const double largest = all.l1_norm();
    for (unsigned int i = 0; i < all.n(); ++i)
      for (unsigned int l = 0; l < all.m(); ++l)
        if (std::abs(all(l, i)) > 1e-8 * largest)
          {
            result.dofs.push_back(i);
            break;
          }
    result.matrix.reinit(all.m(), result.dofs.size());
    for (unsigned int l = 0; l < all.m(); ++l)
      for (unsigned int j = 0; j < result.dofs.size(); ++j)
        result.matrix(l, j) = all(l, result.dofs[j]);
    result.is_standard = stored == shape.face_vertices[f];
    return result;
  }

  template <int dim>
  const typename FaceTraces<dim>::Moments &
  FaceTraces<dim>::on_face(const Cell &cell, const unsigned int f)
  {
    // In 2D, deal.II's sign depends on the neighbor if the two faces are both
    // first or both second along their axes.
    unsigned int rank_among_neighbors = 0;
    if (dim == 2 && is_stock && !cell->at_boundary(f))
      {
        const auto neighbor = cell->neighbor(f);
        if (cell->neighbor_face_no(f) % 2 == f % 2)
          {
            if (neighbor->has_children() || neighbor->level() != cell->level())
              {
                latest             = compute(cell, f);
                latest.is_standard = false;
                return latest;
              }
            rank_among_neighbors = cell->id() < neighbor->id() ? 1 : 2;
          }
      }

    unsigned int key    = 3 * f + rank_among_neighbors;
    const auto   stored = stored_face_vertices<dim>(cell, f);
    for (unsigned int j = 0; j < max_face_vertices<dim>; ++j)
      key = 8 * key + (j < shape.n_face_vertices ? stored[j] : 0);
    if (!known[key])
      {
        known[key] = std::make_unique<Moments>(compute(cell, f));
        known[key]->is_standard &= rank_among_neighbors == 0;
      }
    return *known[key];
  }

  template class FaceTraces<2>;
  template class FaceTraces<3>;
} // namespace dealflux::internal
