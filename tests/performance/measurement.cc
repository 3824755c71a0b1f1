#include "measurement.h"

#include <deal.II/base/utilities.h>

#include <malloc.h>

#include <fstream>

namespace benchmark
{
  using namespace dealii;

  MemoryWatch::MemoryWatch()
  {
    // Give freed memory back, and have Linux forget the peak so far.
    malloc_trim(0);
    std::ofstream("/proc/self/clear_refs") << 5;
    Utilities::System::MemoryStats memory{};
    Utilities::System::get_memory_stats(memory);
    start = 1024. * double(memory.VmRSS);
  }

  double
  MemoryWatch::peak_bytes() const
  {
    Utilities::System::MemoryStats memory{};
    Utilities::System::get_memory_stats(memory);
    return 1024. * double(memory.VmHWM) - start;
  }

  template <int dim>
  SmoothCase<dim>::SmoothCase()
  {
    // In 2D, the tensor of Wheeler and Yotov's first example.
    for (unsigned int i = 0; i < dim; ++i)
      for (unsigned int j = 0; j < dim; ++j)
        K[i][j] = i != j ? 1 : i == 0 ? 5 : 1 + i;

    // For exp(a x) sin(y + b x) with these a and b, the source is zero.
    const double a = std::sqrt(K[0][0] * K[1][1] - 1) / K[0][0],
                 b = -1 / K[0][0];
    exact.pressure = [=](const Point<dim> &x) {
      return std::exp(a * x[0]) * std::sin(x[1] + b * x[0]) -
             x[dim - 1] * x[dim - 1];
    };
    exact.velocity = [=, K = K](const Point<dim> &x) {
      Tensor<1, dim> gradient;
      gradient[1] = std::exp(a * x[0]) * std::cos(x[1] + b * x[0]);
      gradient[0] =
        a * std::exp(a * x[0]) * std::sin(x[1] + b * x[0]) + b * gradient[1];
      gradient[dim - 1] -= 2 * x[dim - 1];
      return -K * gradient;
    };

    problem.permeability = K;
    problem.source       = 2 * K[dim - 1][dim - 1];
    for (types::boundary_id id = 0; id < 2 * dim; ++id)
      problem.boundary[id] =
        dealflux::BoundaryCondition<dim>::pressure(exact.pressure);
  }

  template struct SmoothCase<2>;
  template struct SmoothCase<3>;
} // namespace benchmark
