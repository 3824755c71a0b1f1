#include "elimination/face_traces.h"

#include <dealflux/base/cell_geometry.h>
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
    , outflows(shape.n_faces * rule.size(), element.n_dofs_per_cell())
  {
    const Quadrature<dim> points = on_all_faces(shape, rule);
    for (unsigned int q = 0; q < points.size(); ++q)
      for (unsigned int d = 0; d < dim; ++d)
        if (const double normal = shape.area_vectors[q / rule.size()][d];
            normal != 0)
          for (unsigned int i = 0; i < outflows.n(); ++i)
            outflows(q, i) +=
              normal * element.shape_value_component(i, points.point(q), d);
    if (element.n_dofs_per_face() > 0)
      values.emplace(linear_mapping<dim>(element.reference_cell()),
                     element,
                     points,
                     update_values | update_jacobians);

    for (unsigned int degree = given_degree.value_or(0);
         degree <= element.degree;
         ++degree)
      for (const FaceSpace space : {FaceSpace::complete, FaceSpace::orthogonal})
        if (polynomials = &FaceBasis<dim>::get(shape.is_simplex, degree, space);
            given_degree ? space == FaceSpace::orthogonal :
                           spans_traces(*polynomials))
          return;
    refuse("The normal traces of ",
           element.get_name(),
           " are no polynomials of its degree.");
  }

  template <int dim>
  bool
  FaceTraces<dim>::spans_traces(const FaceBasis<dim> &candidate) const
  {
    FullMatrix<double> moments(candidate.size(), outflows.n());
    // By Parseval's identity, on the first face.
    double whole = 0;
    for (unsigned int q = 0; q < rule.size(); ++q)
      {
        const std::vector<double> psi = candidate.values(rule.point(q));
        for (unsigned int i = 0; i < outflows.n(); ++i)
          {
            whole += rule.weight(q) * outflows(q, i) * outflows(q, i);
            for (unsigned int k = 0; k < psi.size(); ++k)
              moments(k, i) += rule.weight(q) * psi[k] * outflows(q, i);
          }
      }
    return whole - candidate.size() * std::pow(moments.frobenius_norm(), 2) <
           1e-10 * whole;
  }

  template <int dim>
  typename FaceTraces<dim>::Moments
  FaceTraces<dim>::compute(const Cell         &cell,
                           const unsigned int  f,
                           const FaceVertices &layout)
  {
    if (values)
      values->reinit(cell);
    // The Piola map turns a flux around on a left-handed cell.
    const auto outflow = [&](const unsigned int q, const unsigned int i) {
      if (!values)
        return is_right_handed ? outflows(q, i) : -outflows(q, i);
      const Tensor<2, dim> J(values->jacobian(q));
      return (*values)[FEValuesExtractors::Vector(0)].value(i, q) *
             (std::abs(determinant(J)) * (shape.area_vectors[f] * invert(J)));
    };
    FullMatrix<double> all(basis().size(), element.n_dofs_per_cell());
    for (unsigned int k = 0; k < rule.size(); ++k)
      {
        const std::vector<double> multipliers = basis().values(shape.on_face(
          layout, shape.point_on_face(shape.face_vertices[f], rule.point(k))));
        for (unsigned int i = 0; i < all.n(); ++i)
          {
            const double weighted =
              rule.weight(k) * outflow(f * rule.size() + k, i);
            for (unsigned int l = 0; l < all.m(); ++l)
              all(l, i) += weighted * multipliers[l];
          }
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
    result.is_standard =
      stored_face_vertices<dim>(cell, f) == shape.face_vertices[f];
    return result;
  }

  template <int dim>
  const typename FaceTraces<dim>::Moments &
  FaceTraces<dim>::on_face(const Cell         &cell,
                           const unsigned int  f,
                           const FaceVertices &layout)
  {
    if (const std::pair id(cell->level(), cell->index());
        std::exchange(seen, id) != id)
      is_right_handed = CellGeometry<dim>::of(cell).is_right_handed();
    // In 2D, deal.II's sign depends on the neighbor if the two faces are both
    // first or both second along their axes.
    unsigned int rank_among_neighbors = 0;
    if (dim == 2 && is_stock && values && !cell->at_boundary(f))
      {
        const auto neighbor = cell->neighbor(f);
        if (cell->neighbor_face_no(f) % 2 == f % 2)
          {
            if (neighbor->has_children() || neighbor->level() != cell->level())
              {
                latest             = compute(cell, f, layout);
                latest.is_standard = false;
                return latest;
              }
            rank_among_neighbors =
              is_before<typename Triangulation<dim>::cell_iterator>(cell,
                                                                    neighbor) ?
                1 :
                2;
          }
      }

    std::uint64_t key =
      2 * (3 * f + rank_among_neighbors) + (is_right_handed ? 1 : 0);
    for (const FaceVertices &order :
         {layout, values ? stored_face_vertices<dim>(cell, f) : layout})
      for (unsigned int j = 0; j < shape.n_face_vertices; ++j)
        key = 8 * key + order[j];
    const auto [entry, is_new] = known.try_emplace(key);
    if (is_new)
      {
        entry->second = compute(cell, f, layout);
        entry->second.is_standard &= rank_among_neighbors == 0;
      }
    return entry->second;
  }

  template class FaceTraces<2>;
  template class FaceTraces<3>;
} // namespace dealflux::internal
