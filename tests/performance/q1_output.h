#ifndef dealflux_performance_q1_output_h
#define dealflux_performance_q1_output_h

#include <deal.II/numerics/data_out.h>

#include <filesystem>
#include <fstream>

#include "measurement.h"

namespace benchmark
{
  using namespace dealii;

  template <int dim>
  class Gradient : public DataPostprocessorVector<dim>
  {
  public:
    Gradient()
      : DataPostprocessorVector<dim>("gradient", update_gradients)
    {}

    void
    evaluate_scalar_field(const DataPostprocessorInputs::Scalar<dim> &inputs,
                          std::vector<Vector<double>> &results) const override
    {
      for (std::size_t q = 0; q < results.size(); ++q)
        for (unsigned int d = 0; d < dim; ++d)
          results[q][d] = inputs.solution_gradients[q][d];
    }
  };

  /** Sets the time of the output, and the norm of the pressure. */
  template <int dim>
  void
  write_q1(const DoFHandler<dim> &dof_handler,
           const Vector<double>  &pressure,
           Measurement           &result)
  {
    dealflux::internal::Stopwatch watch;
    const Gradient<dim>           gradient;
    DataOut<dim>                  data_out;
    DataOutBase::VtkFlags         flags;
#if DEAL_II_VERSION_GTE(9, 5, 0)
    flags.compression_level = DataOutBase::CompressionLevel::best_speed;
#else
    flags.compression_level = DataOutBase::VtkFlags::best_speed;
#endif
    data_out.set_flags(flags);
    data_out.add_data_vector(dof_handler, pressure, "pressure");
    data_out.add_data_vector(dof_handler, pressure, gradient);
    data_out.build_patches();
    std::ofstream file(scratch_stem() + ".vtu");
    data_out.write_vtu(file);
    file.close();
    result.output = watch.lap(MPI_COMM_SELF);
    std::filesystem::remove(scratch_stem() + ".vtu");

    Vector<double> corners(dof_handler.get_fe().n_dofs_per_cell());
    for (const auto &cell : dof_handler.active_cell_iterators())
      {
        cell->get_dof_values(pressure, corners);
        result.pressure_norm +=
          std::pow(corners.mean_value(), 2) * cell->measure();
      }
    result.pressure_norm = std::sqrt(result.pressure_norm);
  }
} // namespace benchmark

#endif
