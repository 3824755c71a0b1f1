#ifndef dealflux_io_gmsh_session_h
#define dealflux_io_gmsh_session_h

// Hands a file to Gmsh, after the checks that Gmsh does not make.

#include <dealflux/base/exceptions.h>

#include <gmsh.h>

#include <map>
#include <unordered_map>

#include "io/gmsh_dialects.h"
#include "io/output_file.h"
#include "io/text_input.h"

namespace dealflux::internal
{
  /** Format 2 gives groups to elements, and format 4 to entities. */
  enum class GmshFormat
  {
    two,
    four
  };

  struct GmshHeader
  {
    GmshFormat format;
    /** The elements whose tags could not be compared. */
    double n_unchecked_elements = 0;
  };

  /** Gmsh would keep one of the two. @p lines follow a section's counts. */
  inline void
  check_tags(std::string_view   lines,
             const std::string &section,
             const GmshFormat   format,
             const std::string &file_name)
  {
    std::unordered_map<std::string_view, std::string_view> contents;
    while (!lines.empty())
      {
        std::string_view       line = take_line(lines);
        const std::string_view tag  = take_word(line);
        // In format 4 the tags of nodes are the lines of one word.
        if (tag.empty() ||
            (format == GmshFormat::four && !trimmed(line).empty()))
          continue;
        if (const auto [first, is_new] = contents.emplace(tag, line);
            !is_new && (format == GmshFormat::four || first->second != line))
          refuse(file_name,
                 ": two entries of $",
                 section,
                 " have the tag ",
                 in_quotes(tag),
                 '.');
      }
  }

  /** The entries of a section in format 4.0. The last word of a header counts
   * them. */
  inline std::string
  without_block_headers(std::string_view lines)
  {
    std::string entries;
    for (double left = 0; !lines.empty();)
      if (const std::string_view line = trimmed(take_line(lines)); left >= 1)
        {
          entries.append(line) += '\n';
          --left;
        }
      else
        left = to_number(line.substr(line.find_last_of(" \t") + 1)).value_or(0);
    return entries;
  }

  /**
   * The nodes of a binary section, as the lines that check_tags() takes. What
   * is cut short is left for Gmsh to refuse.
   */
  inline std::string
  binary_nodes_as_lines(std::string_view rest, const GmshFormat format)
  {
    constexpr std::size_t point_size = 3 * sizeof(double);
    std::string           lines;
    try
      {
        take_line(rest);
        if (format == GmshFormat::two)
          take_line(rest);
        else
          take_bytes(rest, 4 * sizeof(std::uint64_t));

        while (format == GmshFormat::two && rest.size() > point_size)
          {
            lines += std::to_string(take_integer(rest)) + ' ';
            lines += std::to_string(std::hash<std::string_view>()(
                       take_bytes(rest, point_size))) +
                     '\n';
          }
        while (format == GmshFormat::four && rest.size() > point_size)
          {
            const std::int32_t dimension = std::clamp(take_integer(rest), 0, 3);
            take_integer(rest);
            const std::size_t n_parameters =
              take_integer(rest) != 0 ? dimension : 0;
            const auto count = take_integer<std::uint64_t>(rest);
            for (std::uint64_t i = 0; i < count; ++i)
              lines += std::to_string(take_integer<std::uint64_t>(rest)) + '\n';
            take_bytes(rest,
                       count * (point_size + n_parameters * sizeof(double)));
          }
      }
    catch (const std::out_of_range &)
      {
        return {};
      }
    return lines;
  }

  /** Gmsh trusts a file's counts, so look at them first. */
  inline GmshHeader
  check_gmsh_sections(const std::string &bytes, const std::string &file_name)
  {
    std::string_view header = std::string_view(bytes).substr(0, 100);
    take_word(header, " \t\r\n");
    const std::string_view version = take_word(header, " \t\r\n");
    if (const double number = to_number(version).value_or(0);
        !(number >= 2 && number < 3) && number != 4 && number != 4.1)
      refuse(file_name,
             " has the Gmsh format ",
             internal::in_quotes(version),
             ". Save it as 2.2 or 4.1.");
    const GmshFormat format =
      version[0] == '4' ? GmshFormat::four : GmshFormat::two;
    const bool is_binary         = take_word(header, " \t\r\n") == "1";
    const bool has_binary_counts = is_binary && format == GmshFormat::four;

    GmshHeader result{format};
    for (const std::string section : {"Nodes", "Elements"})
      {
        const std::size_t start = bytes.find('$' + section),
                          end   = bytes.find("$End" + section, start);
        if (end == std::string::npos)
          refuse(file_name,
                 " is truncated or holds no mesh: $End",
                 section,
                 " is missing.");

        std::string_view rest =
          std::string_view(bytes).substr(start, end - start);
        take_line(rest);
        for (std::size_t i = 0; i < (format == GmshFormat::four ? 2 : 1); ++i)
          {
            std::uint64_t binary = 0;
            rest.copy(reinterpret_cast<char *>(&binary),
                      sizeof(binary),
                      std::min(rest.size(), i * sizeof(binary)));
            const double count =
              has_binary_counts ?
                double(binary) :
                to_number(take_word(rest, " \t\r\n")).value_or(-1);
            if (!(count >= 0 && count <= double(end - start)))
              refuse(file_name,
                     " is damaged: $",
                     section,
                     " announces ",
                     count,
                     " entries, which it cannot hold.");
            if (is_binary && format == GmshFormat::two && section == "Elements")
              result.n_unchecked_elements = count;
          }
        if (!is_binary && to_number(version) == 4.)
          check_tags(
            without_block_headers(rest), section, GmshFormat::two, file_name);
        else if (!is_binary)
          check_tags(rest, section, format, file_name);
        else if (section == "Nodes" && to_number(version) != 4.)
          check_tags(
            binary_nodes_as_lines(
              std::string_view(bytes).substr(start, end - start), format),
            section,
            format,
            file_name);
      }
    return result;
  }

  /**
   * Gmsh with one mesh open. It reads a private copy, since it runs any
   * script that lies beside a file, and goes by a file's name. If the
   * caller uses Gmsh too, its models and options are left as they were.
   */
  class GmshSession
  {
  public:
    GmshSession()
    {
      std::string pattern =
        std::filesystem::temp_directory_path() / "dealflux-XXXXXX";
      if (mkdtemp(pattern.data()) == nullptr)
        throw std::runtime_error(
          "Cannot make a temporary directory for Gmsh: " + pattern);
      directory = pattern;
      if (is_borrowed)
        gmsh::model::getCurrent(earlier_model);
      else
        gmsh::initialize(0, nullptr, false);
      set_option("General.Terminal", 0);
      set_option("General.AbortOnError", 2);
      gmsh::model::add(directory.filename());
    }

    GmshSession(const GmshSession &) = delete;
    GmshSession &
    operator=(const GmshSession &) = delete;

    ~GmshSession()
    {
      if (is_borrowed)
        {
          gmsh::model::remove();
          gmsh::model::setCurrent(earlier_model);
          for (const auto &[name, value] : earlier_options)
            gmsh::option::setNumber(name, value);
        }
      else
        gmsh::finalize();
      std::error_code ignored;
      std::filesystem::remove_all(directory, ignored);
    }

    void
    open(const std::string &bytes,
         const std::string &file_name,
         const GmshHeader  &header)
    { // Else Gmsh merges the groups of elements that share an elementary tag.
      set_option("Mesh.SwitchElementTags",
                 header.format == GmshFormat::two ? 1 : 0);
      write_whole(directory / "mesh.msh",
                  [&](std::ostream &out) { out << bytes; });
      try
        {
          gmsh::merge(directory / "mesh.msh");
        }
      catch (...)
        {
          std::string reason;
          gmsh::logger::getLastError(reason);
          refuse(file_name,
                 " is damaged. Gmsh says: ",
                 reason.empty() ? "nothing more" :
                                  reason.substr(0, reason.find(directory)),
                 '.');
        }

      // Tags in a binary file show only in what Gmsh has dropped.
      std::vector<int>                      types;
      std::vector<std::vector<std::size_t>> tags, nodes;
      if (header.n_unchecked_elements > 0)
        gmsh::model::mesh::getElements(types, tags, nodes);
      double n_lost = header.n_unchecked_elements;
      for (const std::vector<std::size_t> &of_type : tags)
        n_lost -= double(of_type.size());
      if (n_lost > 0)
        refuse(file_name, ": ", n_lost, " element(s) have the tag of another.");
    }

  private:
    static bool
    is_running()
    {
#if GMSH_API_VERSION_MAJOR > 4 || GMSH_API_VERSION_MINOR >= 10
      return gmsh::isInitialized() != 0;
#else
      // Before it is started, Gmsh gives no options, or throws.
      double terminal = -1;
      try
        {
          gmsh::option::getNumber("General.Terminal", terminal);
        }
      catch (...)
        {
          return false;
        }
      return terminal != -1;
#endif
    }

    void
    set_option(const std::string &name, const double value)
    {
      gmsh::option::getNumber(name, earlier_options[name]);
      gmsh::option::setNumber(name, value);
    }

    const bool                    is_borrowed = is_running();
    std::string                   earlier_model;
    std::map<std::string, double> earlier_options;
    std::filesystem::path         directory;
  };

} // namespace dealflux::internal

#endif
