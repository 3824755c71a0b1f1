#include <dealflux/fe/fe_bdm_vertex.h>

#include "problem/discrete_flow.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  CellVelocity<dim>::CellVelocity(const Solution<dim> &solution,
                                  const unsigned int   cell)
    : geometry(solution.internal_problem().mesh->geometry(cell))
    , has_vertex_fluxes(solution.internal_flow().flux_stride > 1)
  {
    const FlatMesh<dim> &mesh = *solution.internal_problem().mesh;
    const DiscreteFlow  &flow = solution.internal_flow();
    for (unsigned int f = 0; f < geometry.shape->n_faces; ++f)
      {
        face_fluxes[f]      = outflow(mesh, flow, cell, f);
        const auto vertices = mesh.face_vertices_in_cell(cell, f);
        for (unsigned int j = 0; j < geometry.shape->n_face_vertices; ++j)
          vertex_fluxes[f][vertices[j]] =
            mesh.outward_sign(cell, f) *
            flow.flux[mesh.cell_faces[cell][f] * flow.flux_stride +
                      (has_vertex_fluxes ? j : 0)];
      }
  }

  template <int dim>
  Tensor<1, dim>
  CellVelocity<dim>::push_forward(const Point<dim>     &unit_point,
                                  const Tensor<1, dim> &value) const
  {
    const Tensor<2, dim> J = geometry.jacobian(unit_point);
    return J * value / std::abs(determinant(J));
  }

  template <int dim>
  Tensor<1, dim>
  CellVelocity<dim>::lowest_order(const Point<dim> &p) const
  {
    const CellShape<dim> &shape = *geometry.shape;
    Tensor<1, dim>        value;
    for (unsigned int d = 0; d < dim; ++d)
      if (!shape.is_simplex)
        value[d] =
          face_fluxes[2 * d + 1] * p[d] - face_fluxes[2 * d] * (1 - p[d]);
    for (unsigned int f = 0; shape.is_simplex && f <= dim; ++f)
      {
        unsigned int opposite = dim * (dim + 1) / 2;
        for (unsigned int j = 0; j < dim; ++j)
          opposite -= shape.face_vertices[f][j];
        value += face_fluxes[f] / (dim * shape.volume) *
                 (p - shape.vertices[opposite]);
      }
    return push_forward(p, value);
  }

  template <int dim>
  Tensor<1, dim>
  CellVelocity<dim>::full(const Point<dim> &p) const
  {
    return has_vertex_fluxes ? of_vertex_fluxes(p) : lowest_order(p);
  }

  template <int dim>
  Tensor<1, dim>
  CellVelocity<dim>::of_vertex_fluxes(const Point<dim> &p) const
  {

    static const FE_BDMVertex<dim> hypercube,
      simplex(ReferenceCells::get_simplex<dim>());
    const CellShape<dim>    &shape   = *geometry.shape;
    const FE_BDMVertex<dim> &element = shape.is_simplex ? simplex : hypercube;
    Tensor<1, dim>           value;
    for (unsigned int f = 0, i = 0; f < shape.n_faces; ++f)
      for (unsigned int j = 0; j < shape.n_face_vertices; ++j, ++i)
        value += element.outward_sign(f) *
                 vertex_fluxes[f][shape.face_vertices[f][j]] *
                 element.reference_value(i, p);
    return push_forward(p, value);
  }

  template class CellVelocity<2>;
  template class CellVelocity<3>;
} // namespace dealflux::internal
