#ifndef dealflux_performance_velocity_error_h
#define dealflux_performance_velocity_error_h

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/fe/fe_values.h>

#include "measurement.h"

namespace benchmark
{
  using namespace dealii;

  /** @p velocities(values) gives the computed velocity at the quadrature
   * points. */
  template <int dim, typename Velocities>
  double
  velocity_error(const DoFHandler<dim> &dof_handler,
                 const SmoothCase<dim> &data,
                 const Velocities      &velocities)
  {
    FEValues<dim>               values(dof_handler.get_fe(),
                         QGauss<dim>(dim == 2 ? 3 : 1),
                         update_values | update_gradients |
                           update_quadrature_points | update_JxW_values);
    std::vector<Tensor<1, dim>> u(values.n_quadrature_points);
    double                      sum = 0;
    for (const auto &cell : dof_handler.active_cell_iterators())
      if (cell->is_locally_owned())
        {
          values.reinit(cell);
          velocities(values, u);
          for (const unsigned int q : values.quadrature_point_indices())
            sum += (u[q] - data.exact.velocity(values.quadrature_point(q)))
                     .norm_square() *
                   values.JxW(q);
        }
    return std::sqrt(Utilities::MPI::sum(
      sum,
      dealflux::internal::communicator_of(dof_handler.get_triangulation())));
  }
} // namespace benchmark

#endif
