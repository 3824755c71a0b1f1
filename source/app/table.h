#ifndef dealflux_app_table_h
#define dealflux_app_table_h

#include <dealflux/io/plot.h>

#include "summary.h"

// A table is a list of rows. A row is a JSON object whose values are numbers,
// texts, or null.

namespace dealflux::app
{
  using Columns = std::vector<std::string>;

  /** The row of a @p record, with the rates since the @p earlier rows. */
  Json
  table_row(const Json &record, const Json &earlier);

  /** Those of the @p wanted columns that any of the @p rows has. */
  Columns
  present_columns(const Json &rows, const Columns &wanted);

  /** Aligned for the terminal, with the names of the columns above row zero. */
  void
  print_rows(std::ostream     &out,
             const Json       &rows,
             const Columns    &columns,
             const std::size_t first = 0);

  /** STEM.csv with all columns, and if there are @p for_latex, STEM.tex with
   * those. */
  void
  write_table(const std::filesystem::path &stem,
              const Json                  &rows,
              const Columns               &for_latex);

  /** A column over the unknowns. */
  Curve
  curve_of(const Json        &rows,
           const std::string &column,
           const std::string &name);
} // namespace dealflux::app

#endif
