#include "grid/polyhedron.h"
#include "problem/discrete_flow.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  CellVelocity<dim>::CellVelocity(const DiscreteProblem<dim> &problem,
                                  const DiscreteFlow         &flow,
                                  const unsigned int          cell)
    : geometry(problem.mesh->geometry(cell))
    , space(problem.coefficients.spaces[cell])
    , potentials(
        flow.potentials_of(cell, problem.coefficients.spaces.n_pressures))
    , mesh(*problem.mesh)
    , cell(cell)
    , net_source(flow.net_source[cell])
  {
    const CellShape<dim> &shape = *geometry.shape;
    face_fluxes                 = outflows(mesh, flow, cell);
    if (!flow.velocity_polynomials.empty())
      {
        polynomial =
          &flow.velocity_polynomials[cell *
                                     problem.coefficients.spaces.n_velocities];
        return;
      }

    is_rt0 = flow.flux_stride == 1;
    for (unsigned int f = 0, m = shape.n_face_vertices; f < shape.n_faces; ++f)
      {
        std::fill_n(&of_faces[f * m], m, space.outward[f] * face_fluxes[f]);
        if (is_rt0)
          continue;
        const unsigned int face = mesh.cell_faces[cell][f];
        const double       sign = space.outward[f] * mesh.outward_sign(cell, f);
        for (unsigned int j = 0; j < m; ++j)
          {
            unsigned int k = 0;
            while (mesh.faces[face].vertices[k] !=
                   mesh.cell_vertices[cell][shape.face_vertices[f][j]])
              ++k;
            of_faces[f * m + j] = sign * flow.flux[face * flow.flux_stride + k];
          }
      }
    if (!mesh.is_polyhedral)
      return;
    const Polyhedron<dim> polyhedron(mesh, cell);
    Tensor<1, dim>        moment;
    for (const auto &facet : polyhedron.facets)
      if (facet.number < max_faces<dim>)
        moment += outflow_through(mesh, flow, cell, facet.face) * facet.R;
    in_polyhedron = invert(polyhedron.moments()) * moment;
  }

  template <int dim>
  double
  CellVelocity<dim>::vertex_flux(const unsigned int f,
                                 const unsigned int v) const
  {
    const NodalSpace<dim> &nodal = space.velocities;
    for (unsigned int m = nodal.traces.size(), i = f * m; i < (f + 1) * m; ++i)
      if (nodal.part_of_node[nodal.dofs[i].node] == v)
        return space.outward[f] * coefficients()[i];
    return outflow(f, nodal.shape.vertices[v]);
  }

  template <int dim>
  double
  CellVelocity<dim>::subface_flux(const unsigned int face,
                                  const unsigned int child) const
  {
    const unsigned int    f      = mesh.faces[face].numbers[0];
    const FacePart<dim>   part   = FacePart<dim>::child(child);
    const FaceBasis<dim> &traces = space.velocities.traces;
    double                mean   = 0;
    for (unsigned int j = 0; j < traces.size(); ++j)
      mean +=
        traces.means[j] * (space.velocity(coefficients(),
                                          geometry.shape->point_on_face(
                                            mesh.face_vertices_in_cell(cell, f),
                                            part(traces.nodes[j]))) *
                           geometry.shape->area_vectors[f]);
    return part.share * mean;
  }

  template <int dim>
  double
  CellVelocity<dim>::reference_divergence(const Point<dim> &p) const
  {
    if (in_polyhedron)
      return net_source / geometry.volume() *
             std::abs(determinant(geometry.jacobian(p)));
    return polynomial == nullptr ?
             net_source / geometry.shape->volume :
             space.pressure(divergence_coefficients().data(), p);
  }

  template <int dim>
  const typename CellSpaces<dim>::Coefficients &
  CellVelocity<dim>::divergence_coefficients() const
  {
    if (divergences.empty())
      {
        divergences.resize(space.n_pressures);
        space.to_divergence.vmult(divergences.data(), coefficients());
      }
    return divergences;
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
    return in_polyhedron ?
             *in_polyhedron :
             push_forward(p, reference_rt0(*geometry.shape, face_fluxes, p));
  }

  template <int dim>
  double
  CellVelocity<dim>::mean_potential(const unsigned int f) const
  {
    const FaceBasis<dim> &traces = space.velocities.traces;
    double                rise   = 0;
    for (unsigned int j = 0; j < traces.size(); ++j)
      rise += traces.means[j] *
              (potential(geometry.shape->point_on_face(
                 geometry.shape->face_vertices[f], traces.nodes[j])) -
               potentials[0]);
    return potentials[0] + rise;
  }

  template <int dim>
  StripMatrix
  tabulate_velocities(const CellSpaces<dim>         &spaces,
                      const bool                     is_simplex,
                      const std::vector<Point<dim>> &points)
  {
    if (!spaces.is_lowest_order)
      return spaces.of_shape[is_simplex]->tabulate_velocities(points);
    const CellShape<dim> &shape = spaces.of_shape[is_simplex]->velocities.shape;
    FullMatrix<double>    table(points.size() * dim, shape.n_faces);
    for (unsigned int f = 0; f < shape.n_faces; ++f)
      for (unsigned int row = 0; row < table.m(); ++row)
        {
          std::array<double, max_faces<dim>> unit_flux{};
          unit_flux[f] = 1;
          table(row, f) =
            reference_rt0(shape, unit_flux, points[row / dim])[row % dim];
        }
    return StripMatrix(table);
  }

  template <int dim>
  void
  evaluate_velocities(const Solution<dim> &solution,
                      const unsigned int   cell,
                      const StripMatrix   &table,
                      double *const        values)
  {
    const DiscreteProblem<dim> &problem = solution.internal_problem();
    const DiscreteFlow         &flow    = solution.internal_flow();
    if (flow.velocity_polynomials.empty())
      table.vmult(values, outflows(*problem.mesh, flow, cell).data());
    else
      table.vmult(
        values,
        &flow.velocity_polynomials[cell *
                                   problem.coefficients.spaces.n_velocities]);
  }

#define INSTANTIATE(dim)                                                       \
  template class CellVelocity<dim>;                                            \
  template StripMatrix tabulate_velocities(                                    \
    const CellSpaces<dim> &, const bool, const std::vector<Point<dim>> &);     \
  template void evaluate_velocities(                                           \
    const Solution<dim> &, const unsigned int, const StripMatrix &, double *)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::internal
