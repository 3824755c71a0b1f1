#include <dealflux/base/exceptions.h>
#include <dealflux/problem/channels.h>

#include <random>

namespace dealflux
{
  using namespace dealii;

  template <int dim>
  TensorField<dim>
  channel_permeability(const Point<dim>  &low,
                       const Point<dim>  &high,
                       const unsigned int seed)
  {
    for (unsigned int d = 0; d < dim; ++d)
      if (!(std::abs(high[d] - low[d]) > 0))
        internal::refuse(
          "The box from (", low, ") to (", high, ") has no room for channels.");

    constexpr unsigned int n_channels = 5, n_waves = 12;
    std::mt19937           engine(seed);
    std::array<std::array<double, 4>, n_channels + n_waves> draws{};
    for (auto &draw : draws)
      for (double &number : draw)
        number = double(engine()) / std::mt19937::max();

    return [=](const internal::CellHandle<dim> &cell) {
      const Point<dim> center = cell.center();
      Tensor<1, 3>     x;
      for (unsigned int d = 0; d < dim; ++d)
        x[d] = (center[d] - low[d]) / (high[d] - low[d]);
      const auto wave = [](const double turns) {
        return std::sin(2 * numbers::PI * turns);
      };

      double mottle = 0;
      for (unsigned int i = n_channels; i < draws.size(); ++i)
        mottle +=
          wave(16 * ((draws[i][0] - 0.5) * x[0] + (draws[i][1] - 0.5) * x[1] +
                     (draws[i][2] - 0.5) * x[2]) +
               draws[i][3]) /
          std::sqrt(n_waves);

      for (unsigned int i = 0; i < n_channels; ++i)
        {
          const auto  &r    = draws[i];
          const double axis = (i + 0.5) / n_channels +
                              0.11 * wave((1 + r[0]) * x[1] + r[1] + x[2]) +
                              0.03 * wave((3 + 2 * r[2]) * x[1] + r[3]);
          if (std::abs(x[0] - axis) < 0.02 + 0.015 * r[2])
            return 1000 * std::exp(0.4 * mottle);
        }
      return std::exp(1.5 * mottle);
    };
  }

  template TensorField<2>
  channel_permeability(const Point<2> &, const Point<2> &, const unsigned int);
  template TensorField<3>
  channel_permeability(const Point<3> &, const Point<3> &, const unsigned int);
} // namespace dealflux
