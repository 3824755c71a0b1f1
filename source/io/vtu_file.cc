#include "io/vtu_file.h"

#include <deal.II/base/exceptions.h>

#ifdef DEALFLUX_WITH_LIBDEFLATE
#  include <libdeflate.h>
// Older versions lack the level zero.
#  if LIBDEFLATE_VERSION_MAJOR == 1 && LIBDEFLATE_VERSION_MINOR < 7
#    undef DEALFLUX_WITH_LIBDEFLATE
#  endif
#endif
#include <zlib.h>

#include <limits>
#include <memory>

#include "io/output_file.h"

namespace dealflux::internal
{
  namespace
  {
    /** Into zlib's format; @p level zero only stores. Returns the number of
     * bytes in use. */
    std::size_t
    deflate_bytes(const std::string_view bytes,
                  const int              level,
                  std::vector<char>     &packed)
    {
#ifdef DEALFLUX_WITH_LIBDEFLATE
      const std::unique_ptr<libdeflate_compressor,
                            decltype(&libdeflate_free_compressor)>
        compressor(libdeflate_alloc_compressor(level),
                   libdeflate_free_compressor);
      if (!compressor)
        throw std::bad_alloc();
      packed.resize(std::max(
        packed.size(),
        libdeflate_zlib_compress_bound(compressor.get(), bytes.size())));
      return libdeflate_zlib_compress(compressor.get(),
                                      bytes.data(),
                                      bytes.size(),
                                      packed.data(),
                                      packed.size());
#else
      uLongf length = compressBound(bytes.size());
      packed.resize(std::max<std::size_t>(packed.size(), length));
      if (compress2(reinterpret_cast<Bytef *>(packed.data()),
                    &length,
                    reinterpret_cast<const Bytef *>(bytes.data()),
                    bytes.size(),
                    level) != Z_OK)
        throw std::bad_alloc();
      return length;
#endif
    }

    /** Computed values are noise to the compressor, which is slowest on noise.
     * So a block stays uncompressed if a sample of it hardly shrinks. */
    std::size_t
    pack_block(const std::string_view block, std::vector<char> &packed)
    {
      const std::string_view sample = block.substr(block.size() / 2, 1U << 14U);
      const bool             shrinks =
        10 * deflate_bytes(sample, 1, packed) < 8 * sample.size();
      return deflate_bytes(block, shrinks ? 1 : 0, packed);
    }

    /** Writes @p bytes at an earlier @p place, and returns to the end. */
    void
    overwrite(std::ostream          &out,
              const std::streampos   place,
              const std::string_view bytes)
    {
      out.seekp(place);
      out << bytes;
      out.seekp(0, std::ios::end);
    }

    /** The blocks, behind a table of their sizes. */
    void
    append_array(std::ostream &out, const VtuArray &array)
    {
      const std::size_t tuple_size =
        std::size_t(array.type == VtuArray::Type::uint8 ? 1 : 8) *
        array.n_components;
      // The time that meshio takes grows with the square of the blocks' number.
      const std::size_t per_block =
                          std::min(array.n_tuples,
                                   std::max(array.n_tuples / 64 + 1,
                                            (1U << 18U) / tuple_size)),
                        n_blocks = (array.n_tuples + per_block - 1) / per_block;
      std::vector<std::uint64_t> table = {
        n_blocks,
        per_block * tuple_size,
        (array.n_tuples - (n_blocks - 1) * per_block) * tuple_size};
      const std::size_t    table_size = (3 + n_blocks) * sizeof(std::uint64_t);
      const std::streampos start      = out.tellp();
      out << std::string(table_size, ' ');

      std::vector<char> packed;
      std::size_t       n_bytes = 0;
      BlockStream       stream(
        per_block * tuple_size, [&](const std::string_view block) {
          table.push_back(pack_block(block, packed));
          out.write(packed.data(), std::streamsize(table.back()));
          n_bytes += block.size();
        });
      array.fill(stream);
      stream.flush();
      AssertThrow(n_bytes == array.n_tuples * tuple_size,
                  dealii::ExcInternalError());
      overwrite(
        out, start, {reinterpret_cast<const char *>(table.data()), table_size});
    }

    std::string
    vtk_file_tag(const std::string &type)
    {
      return "<?xml version=\"1.0\"?>\n<VTKFile type=\"" + type +
             R"(" version="1.0" header_type="UInt64" )"
             R"(compressor="vtkZLibDataCompressor" byte_order=")" +
             (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? "LittleEndian" :
                                                          "BigEndian") +
             "\">\n";
    }

    /** The arrays within their sections. Each tag begins with @p prefix, and
     * array i ends with the attributes @p more(i). */
    std::string
    array_tags(const std::vector<VtuArray>                         &arrays,
               const std::string                                   &prefix,
               const std::function<std::string(const std::size_t)> &more)
    {
      const char *const types[] = {"Float64", "Int64", "UInt8"};
      std::string       text;
      for (std::size_t i = 0; i < arrays.size(); ++i)
        {
          const VtuArray &array = arrays[i];
          if (i == 0 || arrays[i - 1].section != array.section)
            text += '<' + prefix + array.section + ">\n";
          text += '<' + prefix + "DataArray type=\"" +
                  types[static_cast<int>(array.type)] + '"';
          if (!array.name.empty())
            text += " Name=\"" + xml_escaped(array.name) + '"';
          if (array.n_components > 1)
            text += " NumberOfComponents=\"" +
                    std::to_string(array.n_components) + '"';
          text += more(i) + "/>\n";
          if (i + 1 == arrays.size() || arrays[i + 1].section != array.section)
            text += "</" + prefix + array.section + ">\n";
        }
      return text;
    }
  } // namespace

  void
  write_vtu(std::ostream                &out,
            const std::size_t            n_points,
            const std::size_t            n_cells,
            const std::vector<VtuArray> &arrays)
  {
    std::vector<std::streamoff> offsets(arrays.size());
    // Its length does not depend on the offsets, which are known last.
    const auto head = [&] {
      return vtk_file_tag("UnstructuredGrid") +
             "<UnstructuredGrid>\n<Piece NumberOfPoints=\"" +
             std::to_string(n_points) + "\" NumberOfCells=\"" +
             std::to_string(n_cells) + "\">\n" +
             array_tags(arrays,
                        "",
                        [&](const std::size_t i) {
                          std::string offset = std::to_string(offsets[i]) + '"';
                          offset.resize(
                            std::numeric_limits<std::streamoff>::digits10 + 2,
                            ' ');
                          return R"( format="appended" offset=")" + offset;
                        }) +
             "</Piece>\n</UnstructuredGrid>\n<AppendedData "
             "encoding=\"raw\">\n_";
    };
    const std::streampos start = out.tellp();
    out << head();
    const std::streampos data = out.tellp();
    // meshio looks each array up by its offset, and then changes that offset.
    // In reverse order, a changed offset cannot hide another.
    for (std::size_t i = arrays.size(); i-- > 0 && out;)
      {
        offsets[i] = out.tellp() - data;
        append_array(out, arrays[i]);
      }
    out << "\n</AppendedData>\n</VTKFile>\n";
    overwrite(out, start, head());
  }

  void
  write_pvtu(std::ostream                   &out,
             const std::vector<VtuArray>    &arrays,
             const std::vector<std::string> &files)
  {
    std::vector<VtuArray> listed;
    for (const VtuArray &array : arrays)
      if (array.section != "Cells")
        listed.push_back(array);
    out << vtk_file_tag("PUnstructuredGrid")
        << "<PUnstructuredGrid GhostLevel=\"0\">\n"
        << array_tags(listed, "P", [](const std::size_t) { return ""; });
    for (const std::string &file : files)
      out << "<Piece Source=\"" << xml_escaped(file) << "\"/>\n";
    out << "</PUnstructuredGrid>\n</VTKFile>\n";
  }
} // namespace dealflux::internal
