#ifndef dealflux_io_plot_h
#define dealflux_io_plot_h

#include <filesystem>
#include <string>
#include <vector>

namespace dealflux
{
  struct Curve
  {
    std::string                            name;
    std::vector<std::pair<double, double>> points;
  };

  /**
   * Write an SVG picture with two logarithmic axes. Points that are not
   * positive are left out. Call it on one rank.
   */
  void
  write_log_plot(const std::filesystem::path &path,
                 const std::string           &x_label,
                 const std::string           &y_label,
                 const std::vector<Curve>    &curves);
} // namespace dealflux

#endif
