#include <dealflux/fe/fe_bdm_vertex.h>

#include "grid/polyhedron.h"
#include "problem/discrete_flow.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** The shape functions of FE_BDMVertex, each with an outflow. Valid until
     * the next call. */
    template <int dim>
    const auto &
    outward_vertex_shapes(const CellShape<dim> &shape, const Point<dim> &p)
    {
      struct Entry
      {
        const CellShape<dim> *shape = nullptr;
        Point<dim>            point;
        std::array<Tensor<1, dim>, max_faces<dim> * max_face_vertices<dim>>
          values;
      };
      // Cell after cell asks for the same few points, in the same order.
      thread_local std::vector<Entry> known(128);
      thread_local std::size_t        latest = 0, oldest = 0;
      for (std::size_t i = 0; i < known.size(); ++i)
        if (latest = (latest + 1) % known.size();
            known[latest].shape == &shape && known[latest].point == p)
          return known[latest].values;

      Entry &entry = known[latest = oldest = (oldest + 1) % known.size()];
      entry.shape  = &shape;
      entry.point  = p;
      const NodalSpace<dim> &space = NodalSpace<dim>::get(shape.is_simplex, 1);
      space.evaluate(
        p, 0, shape.n_faces * shape.n_face_vertices, entry.values.data());
      for (unsigned int i = 0; i < shape.n_faces * shape.n_face_vertices; ++i)
        entry.values[i] *=
          std::copysign(1.,
                        space.dofs[i].direction *
                          shape.area_vectors[i / shape.n_face_vertices]);
      return entry.values;
    }
  } // namespace

  template <int dim>
  CellVelocity<dim>::CellVelocity(const Solution<dim> &solution,
                                  const unsigned int   cell)
    : geometry(solution.internal_problem().mesh->geometry(cell))
    , space(solution.internal_problem().coefficients.spaces[cell])
    , potentials(solution.internal_flow().potentials_of(
        cell,
        solution.internal_problem().coefficients.spaces.n_pressures))
    , has_vertex_fluxes(solution.internal_flow().flux_stride > 1)
    , net_source(solution.internal_flow().net_source[cell])
  {
    const FlatMesh<dim> &mesh = *solution.internal_problem().mesh;
    const DiscreteFlow  &flow = solution.internal_flow();
    if (mesh.is_polyhedral)
      {
        const Polyhedron<dim> polyhedron(mesh, cell);
        Tensor<1, dim>        moment;
        for (const auto &facet : polyhedron.facets)
          if (facet.number < max_faces<dim>)
            {
              const double flux = outflow_through(mesh, flow, cell, facet.face);
              moment += flux * facet.R;
              face_fluxes[facet.number] += flux;
              vertex_fluxes[facet.number].fill(face_fluxes[facet.number]);
            }
        in_polyhedron = invert(polyhedron.moments()) * moment;
        return;
      }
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
    const CellSpaces<dim> &spaces =
      solution.internal_problem().coefficients.spaces;
    if (spaces.is_lowest_order)
      return;

    velocities = &flow.velocity_polynomials[cell * spaces.n_velocities];
    const NodalSpace<dim> &nodal = space.velocities;
    for (unsigned int i = 0; i < nodal.n_face_dofs; ++i)
      if (const unsigned int f = i / nodal.traces.size(),
          part                 = nodal.part_of_node[nodal.dofs[i].node];
          part < nodal.first_face)
        vertex_fluxes[f][part] =
          nodal.shape.handedness(f, nodal.shape.face_vertices[f]) *
          velocities[i];
  }

  template <int dim>
  Tensor<1, dim>
  CellVelocity<dim>::on_reference_cell(const Point<dim> &p) const
  {
    thread_local std::vector<Tensor<1, dim>> values;
    values.resize(space.n_velocities);
    space.velocities.evaluate(p, 0, values.size(), values.data());
    Tensor<1, dim> sum;
    for (unsigned int i = 0; i < values.size(); ++i)
      sum += velocities[i] * values[i];
    return sum;
  }

  template <int dim>
  double
  CellVelocity<dim>::reference_divergence(const Point<dim> &p) const
  {
    if (in_polyhedron)
      return net_source / geometry.volume() *
             std::abs(determinant(geometry.jacobian(p)));
    if (velocities == nullptr)
      return net_source / geometry.shape->volume;
    return space.pressure(divergence_coefficients().data(), p);
  }

  template <int dim>
  const std::vector<double> &
  CellVelocity<dim>::divergence_coefficients() const
  {
    if (divergences.empty())
      {
        std::vector<double> moments;
        for (unsigned int j = 0; j < space.n_pressures; ++j)
          moments.push_back(std::inner_product(velocities,
                                               velocities + space.n_velocities,
                                               &space.divergence(j, 0),
                                               0.));
        divergences.resize(moments.size());
        space.add_product(
          1, &space.projection(0, 0), moments.data(), divergences.data());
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
    if (in_polyhedron)
      return *in_polyhedron;
    return push_forward(p, reference_rt0(*geometry.shape, face_fluxes, p));
  }

  template <int dim>
  Tensor<1, dim>
  CellVelocity<dim>::full(const Point<dim> &p) const
  {
    return velocities != nullptr ? push_forward(p, on_reference_cell(p)) :
           has_vertex_fluxes     ? of_vertex_fluxes(p) :
                                   lowest_order(p);
  }

  template <int dim>
  Tensor<1, dim>
  CellVelocity<dim>::of_vertex_fluxes(const Point<dim> &p) const
  {

    const CellShape<dim> &shape  = *geometry.shape;
    const auto           &values = outward_vertex_shapes(shape, p);
    Tensor<1, dim>        value;
    for (unsigned int f = 0, i = 0; f < shape.n_faces; ++f)
      for (unsigned int j = 0; j < shape.n_face_vertices; ++j, ++i)
        value += vertex_fluxes[f][shape.face_vertices[f][j]] * values[i];
    return push_forward(p, value);
  }

  template <int dim>
  double
  CellVelocity<dim>::mean_potential(const unsigned int f) const
  {
    const CellShape<dim>     &shape = *geometry.shape;
    const Quadrature<dim - 1> rule  = shape.face_rule(space.n_gauss);
    double                    mean  = 0;
    for (unsigned int q = 0; q < rule.size(); ++q)
      mean +=
        rule.weight(q) *
        potential(shape.point_on_face(shape.face_vertices[f], rule.point(q)));
    return mean;
  }

  template class CellVelocity<2>;
  template class CellVelocity<3>;
} // namespace dealflux::internal
