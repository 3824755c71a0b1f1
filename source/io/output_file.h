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

  std::string
  xml_escaped(const std::string &text);
} // namespace dealflux::internal

#endif
