#ifndef dealflux_io_output_file_h
#define dealflux_io_output_file_h

#include <filesystem>
#include <functional>
#include <ostream>
#include <string>

namespace dealflux::internal
{
  /** Make the file appear whole or not at all, by renaming a temporary one. */
  void
  write_whole(const std::filesystem::path               &path,
              const std::function<void(std::ostream &)> &write);

  /** Add an entry to a file of write_series(), in a time that does not grow
   * with the file. */
  void
  append_to_series(const std::filesystem::path &path,
                   const double                 time,
                   const std::string           &file);

  std::string
  xml_escaped(const std::string &text);
} // namespace dealflux::internal

#endif
