#ifndef dealflux_io_mesh_plot_h
#define dealflux_io_mesh_plot_h

#include <dealflux/problem/solution.h>

#include <filesystem>

namespace dealflux
{
  /**
   * Draw the active cells of a solution as an SVG picture, coloured on a
   * logarithmic scale of at most six decades. In a mesh of more than 100,000
   * cells, those that share a pixel are drawn as the one with the largest
   * value.
   *
   * @collective
   *
   * @param path The file that the first rank writes, with its extension.
   * @param solution Supplies the cells, which may be curved.
   * @param label The title of the scale.
   * @param values One for each active_cell_index(), such as
   * ErrorEstimate::indicators.
   * @throws ExcBadInput if there is another number of values, or the mesh has
   * changed since the solve.
   * @throws std::runtime_error if the file cannot be written.
   */
  void
  write_mesh_plot(const std::filesystem::path  &path,
                  const Solution<2>            &solution,
                  const std::string            &label,
                  const dealii::Vector<double> &values);
} // namespace dealflux

#endif
