#ifndef dealflux_io_gmsh_dialects_h
#define dealflux_io_gmsh_dialects_h

// Format 2 has three variants that Gmsh reads back badly: with partitions or
// negative tags it loses the groups, and parametric nodes need the geometry. A
// section that does not parse is left as it is, for the checks that follow.

#include <gmsh.h>

#include <cstring>

#include "io/text_input.h"

namespace dealflux::internal
{
  struct GmshElementType
  {
    explicit GmshElementType(const int type)
    {
      gmsh::model::mesh::getElementProperties(
        type, name, dimension, order, n_nodes, places, n_corners);
    }

    std::string         name;
    std::vector<double> places;
    int                 dimension = 0, order = 0, n_nodes = 0, n_corners = 0;
  };

  /** Takes @p n bytes from the front of @p rest, or throws std::out_of_range.
   */
  inline std::string_view
  take_bytes(std::string_view &rest, const std::size_t n)
  {
    return std::exchange(rest, rest.substr(n)).substr(0, n);
  }

  template <typename Integer = std::int32_t>
  Integer
  take_integer(std::string_view &rest)
  {
    Integer value = 0;
    std::memcpy(&value, take_bytes(rest, sizeof(value)).data(), sizeof(value));
    return value;
  }

  /** A tag and three coordinates for each node. */
  inline std::string
  without_parameters(std::string_view rest, const bool is_binary)
  {
    std::string nodes = std::string(take_line(rest)) + '\n';
    while (is_binary && rest.size() > 2)
      {
        nodes += take_bytes(rest, 4 + 3 * sizeof(double));
        const std::int32_t dimension = take_integer(rest);
        take_bytes(rest,
                   4 + (dimension == 1 || dimension == 2 ?
                          dimension * sizeof(double) :
                          0));
      }
    while (!is_binary && !rest.empty())
      {
        std::string_view line = take_line(rest);
        for (unsigned int i = 0; i < 4; ++i)
          nodes.append(take_word(line)) += i < 3 ? ' ' : '\n';
      }
    return nodes += rest;
  }

  /** Two tags at most for each element: its group, without a sign, and its
   * entity. */
  inline std::string
  without_partitions(std::string_view rest, const bool is_binary)
  {
    std::string elements = std::string(take_line(rest)) + '\n';
    while (is_binary && rest.size() > 2)
      {
        std::array<std::int32_t, 3> header{};
        for (std::int32_t &entry : header)
          entry = take_integer(rest);
        const auto [type, count, n_tags] = header;
        const int n_nodes                = GmshElementType(type).n_nodes;
        header[2]                        = std::clamp(n_tags, 0, 2);
        elements.append(reinterpret_cast<const char *>(header.data()),
                        sizeof(header));
        for (std::int32_t i = 0; i < count; ++i)
          {
            for (std::int32_t k = 0; k <= header[2]; ++k)
              {
                auto tag = take_integer<std::uint32_t>(rest);
                tag      = k == 1 && std::int32_t(tag) < 0 ? -tag : tag;
                elements.append(reinterpret_cast<const char *>(&tag),
                                sizeof(tag));
              }
            take_bytes(rest, 4 * std::size_t(n_tags - header[2]));
            elements += take_bytes(rest, 4 * std::size_t(n_nodes));
          }
      }
    while (!is_binary && !rest.empty())
      {
        const std::string_view     whole = take_line(rest);
        std::string_view           line  = whole;
        std::array<std::string, 5> words;
        for (std::string &word : words)
          word = take_word(line);
        const double n_tags = to_number(words[2]).value_or(0);
        for (unsigned int i = 2; i < n_tags && !line.empty(); ++i)
          take_word(line);
        const bool is_reversed = n_tags > 0 && words[3].rfind('-', 0) == 0;
        elements += n_tags > 2 || is_reversed ?
                      words[0] + ' ' + words[1] +
                        (n_tags > 2 ? " 2 " : ' ' + words[2] + ' ') +
                        words[3].substr(is_reversed ? 1 : 0) + ' ' + words[4] +
                        ' ' + std::string(line) :
                      std::string(whole);
        elements += '\n';
      }
    return elements += rest;
  }

  /** Gmsh must be running. */
  inline std::string
  as_plain_gmsh(std::string bytes)
  {
    std::string_view header = std::string_view(bytes).substr(0, 100);
    take_word(header, " \t\r\n");
    if (take_word(header, " \t\r\n").substr(0, 1) != "2")
      return bytes;
    const bool is_binary = take_word(header, " \t\r\n") == "1";

    const auto rewrite =
      [&](const std::string &from, const std::string &to, const auto &change) {
        const std::size_t start = bytes.find('$' + from),
                          end   = bytes.find("$End" + from, start);
        if (end == std::string::npos)
          return;
        std::string_view section =
          std::string_view(bytes).substr(start, end - start);
        take_line(section);
        try
          {
            bytes.replace(start,
                          end + 4 + from.size() - start,
                          '$' + to + '\n' + change(section, is_binary) +
                            "$End" + to);
          }
        catch (...)
          {
            return;
          }
      };
    rewrite("ParametricNodes", "Nodes", without_parameters);
    rewrite("Elements", "Elements", without_partitions);
    return bytes;
  }
} // namespace dealflux::internal

#endif
