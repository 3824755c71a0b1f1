#ifndef dealflux_io_field_output_h
#define dealflux_io_field_output_h

#include <dealflux/problem/solution.h>

#include <filesystem>

namespace dealflux
{
  /** Where write_fields() puts the values. */
  enum class FieldLayout
  {
    /**
     * Each cell has points of its own, with all fields as point data, so the
     * velocity shows how it varies within a cell. At a degree k above one, a
     * hypercube is shown as k^d parts, and a simplex as a quadratic cell.
     */
    points,
    /**
     * The cells share their vertices, and all fields are cell data, with the
     * values at the centre. A curved cell is shown straight. The files are
     * several times smaller, and quicker to write and to open.
     */
    cells
  };

  /**
   * Write the pressure, velocity, permeability and material id for ParaView or
   * VisIt. Cells with a zero permeability are left out. The permeability of a
   * cell is the mean of the values that the solver sampled in it.
   *
   * Each rank that has active cells writes `stem.RANK.vtu`, and the first then
   * writes `stem.pvtu`, which joins them. A single rank writes `stem.vtu` and
   * `stem.pvtu`. All numbers have double precision.
   *
   * @collective
   *
   * @param stem The path of the files without an extension. Its directory must
   *   exist.
   * @param solution The flow to write.
   * @param extra More cell data by name, each with one value for each
   *   active_cell_index().
   * @param layout Whether the values stand at points or on cells.
   * @throws ExcBadInput if an extra field has the wrong size; if its name is
   *   empty, "pressure", "velocity", "permeability" or "material"; or if the
   *   mesh has changed since the solve.
   * @throws std::runtime_error if a file cannot be written.
   */
  template <int dim>
  void
  write_fields(const std::filesystem::path                      &stem,
               const Solution<dim>                              &solution,
               const std::map<std::string, std::vector<double>> &extra = {},
               const FieldLayout layout = FieldLayout::points);

  /**
   * Write the fields for ParaView or VisIt, with the permeability evaluated at
   * each cell's centre. The files are otherwise those of the other overload.
   *
   * @collective
   *
   * @param stem The path of the files without an extension. Its directory must
   *   exist.
   * @param solution The flow to write.
   * @param problem Supplies the permeability. It is ignored in a cell where it
   *   no longer gives the values that were solved with.
   * @param extra More cell data, as for the other overload.
   * @param layout Whether the values stand at points or on cells.
   * @throws ExcBadInput as the other overload does.
   * @throws std::runtime_error if a file cannot be written.
   */
  template <int dim>
  void
  write_fields(const std::filesystem::path                      &stem,
               const Solution<dim>                              &solution,
               const Problem<dim>                               &problem,
               const std::map<std::string, std::vector<double>> &extra = {},
               const FieldLayout layout = FieldLayout::points);

  /**
   * Write a PVD file, which lists the files of a time series for ParaView. Call
   * it on one rank only.
   *
   * @param path The file to write, with its extension.
   * @param files Pairs of a time and a file name. The names are written as
   *   given.
   * @throws std::runtime_error if the file cannot be written.
   */
  void
  write_series(const std::filesystem::path                       &path,
               const std::vector<std::pair<double, std::string>> &files);
} // namespace dealflux

#endif
