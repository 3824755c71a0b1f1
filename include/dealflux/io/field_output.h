#ifndef dealflux_io_field_output_h
#define dealflux_io_field_output_h

#include <dealflux/problem/solution.h>

#include <filesystem>

namespace dealflux
{
  /**
   * Collective. Write the pressure, velocity, permeability and material id of
   * the active cells for ParaView or VisIt, and @p extra fields by name and
   * active_cell_index().
   *
   * Each rank writes `stem.RANK.vtu`, and the first then `stem.pvtu`, which
   * joins them. A single rank writes `stem.vtu` and its `stem.pvtu`. All
   * numbers have double precision. At degree k, a hypercube is shown as k^d
   * parts, and a simplex as a quadratic cell.
   */
  template <int dim>
  void
  write_fields(const std::filesystem::path                      &stem,
               const Solution<dim>                              &solution,
               const std::map<std::string, std::vector<double>> &extra = {});

  /**
   * The same. The permeability is the one that was solved with, whatever
   * @p problem has become since.
   */
  template <int dim>
  void
  write_fields(const std::filesystem::path                      &stem,
               const Solution<dim>                              &solution,
               const Problem<dim>                               &problem,
               const std::map<std::string, std::vector<double>> &extra = {});

  /** Write a PVD file for (time, file name) pairs. Call it on one rank. */
  void
  write_series(const std::filesystem::path                       &path,
               const std::vector<std::pair<double, std::string>> &files);
} // namespace dealflux

#endif
