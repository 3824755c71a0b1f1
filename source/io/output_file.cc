#include "io/output_file.h"

#include <dealflux/base/exceptions.h>

#include <boost/property_tree/detail/xml_parser_utils.hpp>

#include <cstring>
#include <fstream>

namespace dealflux::internal
{
  void
  write_whole(const std::filesystem::path               &path,
              const std::function<void(std::ostream &)> &write)
  {
    const std::filesystem::path partial =
      path.parent_path() / ('.' + path.filename().string() + ".partial");
    try
      {
        std::ofstream out(partial, std::ios::binary);
        if (out)
          write(out);
        out.close();
        if (!out)
          throw std::runtime_error(message(
            "Cannot write ", path.string(), ": ", std::strerror(errno), '.'));
        std::filesystem::rename(partial, path);
      }
    catch (...)
      {
        std::error_code ignored;
        std::filesystem::remove(partial, ignored);
        throw;
      }
  }

  std::string
  xml_escaped(const std::string &text)
  {
    return boost::property_tree::xml_parser::encode_char_entities(text);
  }
} // namespace dealflux::internal
