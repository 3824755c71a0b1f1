#include "io/output_file.h"

#include <dealflux/base/exceptions.h>

#include <deal.II/base/data_out_base.h>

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

  void
  append_to_series(const std::filesystem::path &path,
                   const double                 time,
                   const std::string           &file)
  {
    std::ostringstream record;
    dealii::DataOutBase::write_pvd_record(record, {{time, xml_escaped(file)}});
    const std::string whole  = record.str();
    const std::size_t entry  = whole.rfind('\n', whole.find("<DataSet")) + 1,
                      ending = whole.find('\n', entry) + 1;

    // The ending is overwritten at one go, so the file is valid at all times.
    std::fstream out(path, std::ios::in | std::ios::out | std::ios::binary);
    out.seekp(-std::streamoff(whole.size() - ending), std::ios::end);
    out << whole.substr(entry) << std::flush;
    if (!out)
      throw std::runtime_error(message(
        "Cannot write ", path.string(), ": ", std::strerror(errno), '.'));
  }

  std::string
  xml_escaped(const std::string &text)
  {
    return boost::property_tree::xml_parser::encode_char_entities(text);
  }
} // namespace dealflux::internal
