#ifndef dealflux_io_plot_h
#define dealflux_io_plot_h

#include <filesystem>
#include <string>
#include <vector>

namespace dealflux
{
  /** A line through (x, y) points, with its name for the legend. */
  struct Curve
  {
    /** The text in the legend. */
    std::string name;
    /** The pairs (x, y), in the order in which they are joined. */
    std::vector<std::pair<double, double>> points;
  };

  /**
   * Write an SVG picture with two logarithmic axes. Call it on one rank only.
   *
   * @param path The file to write, with its extension.
   * @param x_label,y_label The titles of the axes.
   * @param curves The lines to draw. Points with a coordinate that is not
   *   positive and finite are left out.
   * @param rates For each @f$s@f$, a dashed guide with the slope of
   * @f$x^{-s}@f$ is drawn below the curves.
   * @throws std::runtime_error if the file cannot be written.
   */
  void
  write_log_plot(const std::filesystem::path &path,
                 const std::string           &x_label,
                 const std::string           &y_label,
                 const std::vector<Curve>    &curves,
                 const std::vector<double>   &rates = {});
} // namespace dealflux

#endif
