#include "problem/cell_samples.h"

#include "base/cell_map.h"
#include "problem/cell_part.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  CellSamples<dim>::CellSamples(const CellSpace<dim>   &space,
                                std::vector<Point<dim>> points)
    : unit_points(std::move(points))
    , places(unit_points.size())
    , volume_factors(unit_points.size())
    , space(space)
    , full_values(unit_points.size())
    , lowest_order_values(unit_points.size())
    , potential_values(unit_points.size())
    , divergence_values(unit_points.size())
    , differences(space.n_pressures)
  {}

  template <int dim>
  void
  CellSamples<dim>::reinit(const CellVelocity<dim> &given)
  {
    fields = &given;
    const CellMap<dim> map(given.geometry);
    piola.resize(map.has_constant_jacobian() ? 1 : places.size());
    for (std::size_t q = 0; q < places.size(); ++q)
      {
        places[q] = map.point(unit_points[q]);
        if (q < piola.size())
          {
            const Tensor<2, dim> J = map.jacobian(unit_points[q]);
            volume_factors[q]      = std::abs(determinant(J));
            piola[q]               = J * (1 / volume_factors[q]);
          }
        else
          volume_factors[q] = volume_factors[0];
      }
  }

  template <int dim>
  void
  CellSamples<dim>::push_forward(Vectors &values) const
  {
    for (std::size_t q = 0; q < values.size(); ++q)
      values[q] = piola[piola.size() == 1 ? 0 : q] * values[q];
  }

  template <int dim>
  const typename CellSamples<dim>::Vectors &
  CellSamples<dim>::full()
  {
    if (fields->is_rt0)
      return lowest_order();
    if (velocity_table.n_rows == 0)
      velocity_table = space.tabulate_velocities(unit_points);
    static_assert(sizeof(Tensor<1, dim>) == dim * sizeof(double));
    velocity_table.vmult(&full_values[0][0], fields->coefficients());
    push_forward(full_values);
    return full_values;
  }

  template <int dim>
  const typename CellSamples<dim>::Vectors &
  CellSamples<dim>::lowest_order()
  {
    for (std::size_t q = 0; q < places.size(); ++q)
      lowest_order_values[q] = fields->in_polyhedron ?
                                 *fields->in_polyhedron :
                                 reference_rt0(*fields->geometry.shape,
                                               fields->face_fluxes,
                                               unit_points[q]);
    if (!fields->in_polyhedron)
      push_forward(lowest_order_values);
    return lowest_order_values;
  }

  template <int dim>
  void
  CellSamples<dim>::evaluate(const double *const  coefficients,
                             std::vector<double> &values)
  {
    if (space.n_pressures == 1)
      return std::fill(values.begin(), values.end(), coefficients[0]);
    if (pressure_table.n_rows == 0)
      pressure_table = StripMatrix(shape_values(*space.pressures, unit_points));
    // Differences keep a constant exact.
    for (unsigned int j = 0; j < space.n_pressures; ++j)
      differences[j] = coefficients[j] - coefficients[0];
    pressure_table.vmult(values.data(), differences.data());
    for (double &value : values)
      value += coefficients[0];
  }

  template <int dim>
  const std::vector<double> &
  CellSamples<dim>::potentials()
  {
    evaluate(fields->potentials, potential_values);
    return potential_values;
  }

  template <int dim>
  const std::vector<double> &
  CellSamples<dim>::divergences()
  {
    if (fields->polynomial != nullptr)
      evaluate(fields->divergence_coefficients().data(), divergence_values);
    else
      for (std::size_t q = 0; q < places.size(); ++q)
        divergence_values[q] = fields->reference_divergence(unit_points[q]);
    for (std::size_t q = 0; q < places.size(); ++q)
      divergence_values[q] /= volume_factors[q];
    return divergence_values;
  }

  template class CellSamples<2>;
  template class CellSamples<3>;
} // namespace dealflux::internal
