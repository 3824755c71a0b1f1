#ifndef dealflux_io_vtu_piece_h
#define dealflux_io_vtu_piece_h

#include <dealflux/base/cell_geometry.h>

#include <deal.II/base/utilities.h>

#include <zlib.h>

#include "io/output_file.h"

namespace dealflux::internal
{
  /**
   * Cells that share no points, with data on the points. deal.II's writer
   * rounds to single precision, which flattens cells in map coordinates and
   * loses small differences between large pressures.
   */
  class VtuPiece
  {
  public:
    struct Array
    {
      std::string         name;
      unsigned int        n_components;
      std::vector<double> values = {};
    };

    /** The points of a cell that is shown to a @p degree, on the reference
     * cell. */
    template <int dim>
    static std::vector<dealii::Point<dim>>
    unit_points(const CellShape<dim> &shape, const unsigned int degree)
    {
      std::vector<dealii::Point<dim>> result;
      for (unsigned int i = 0;
           !shape.is_simplex &&
           i < dealii::Utilities::fixed_power<dim>(degree + 1);
           ++i)
        {
          dealii::Point<dim> &p = result.emplace_back();
          for (unsigned int d = 0, rest = i; d < dim; ++d, rest /= degree + 1)
            p[d] = double(rest % (degree + 1)) / degree;
        }
      if (shape.is_simplex)
        result.assign(shape.vertices.begin(),
                      shape.vertices.begin() + shape.n_vertices);
      constexpr unsigned int edges[6][2] = {
        {0, 1}, {1, 2}, {2, 0}, {0, 3}, {1, 3}, {2, 3}};
      for (unsigned int e = 0;
           shape.is_simplex && degree > 1 && e < 3 * (dim - 1);
           ++e)
        result.push_back(
          (shape.vertices[edges[e][0]] + shape.vertices[edges[e][1]]) / 2.);
      return result;
    }

    /**
     * With the unit_points() of that @p degree. Above one, a simplex is
     * quadratic, and a hypercube is divided that often in each direction.
     */
    template <int dim>
    void
    add_cell(const CellGeometry<dim>               &cell,
             const std::vector<dealii::Point<dim>> &at,
             const unsigned int                     degree)
    {
      const auto first = std::int64_t(points.values.size() / 3);
      for (unsigned int i = 0; i < at.size(); ++i)
        {
          const dealii::Point<dim> x =
            degree == 1 ? cell.vertices[i] : cell.point(at[i]);
          for (unsigned int d = 0; d < 3; ++d)
            points.values.push_back(d < dim ? x[d] : 0);
        }

      constexpr std::uint8_t linear_simplex    = dim == 2 ? 5 : 10,
                             quadratic_simplex = dim == 2 ? 22 : 24,
                             hypercube         = dim == 2 ? 9 : 12;
      const auto close = [this](const std::uint8_t type) {
        offsets.push_back(std::int64_t(connectivity.size()));
        types.push_back(type);
      };
      // VTK 9.7 turned the wedge inside out. So a prism stays a hexahedron with
      // double vertices, on which all versions agree.
      if (cell.collapsed == Collapsed::pyramid ||
          cell.collapsed == Collapsed::tetrahedron)
        {
          const bool is_pyramid = cell.collapsed == Collapsed::pyramid;
          for (const int v : {0, 1, 3, 2, 4})
            if (is_pyramid || v != 3)
              connectivity.push_back(first + v);
          return close(is_pyramid ? 14 : 10);
        }
      const unsigned int n = degree + 1;
      for (unsigned int i = 0; i < at.size(); ++i)
        if (cell.shape->is_simplex)
          connectivity.push_back(first + i);
        else if (at[i][0] < 1 && at[i][1] < 1 && at[i][dim - 1] < 1)
          {
            // VTK walks around a quadrilateral; deal.II goes row by row.
            for (unsigned int v = 0; v < max_vertices<dim>; ++v)
              connectivity.push_back(first + i + ((v ^ (v >> 1U)) & 1U) +
                                     n * ((v >> 1U) & 1U) + n * n * (v >> 2U));
            close(hypercube);
          }
      if (cell.shape->is_simplex)
        close(degree == 1 ? linear_simplex : quadratic_simplex);
    }

    bool
    is_empty() const
    {
      return types.empty();
    }

    void
    write(std::ostream &out) const
    {
      out << "<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" "
             "version=\"0.1\" "
             "compressor=\"vtkZLibDataCompressor\" byte_order=\""
          << byte_order << "\">\n<UnstructuredGrid>\n<Piece NumberOfPoints=\""
          << std::to_string(points.values.size() / 3) << "\" NumberOfCells=\""
          << std::to_string(types.size()) << "\">\n<Points>\n";
      write_array(out, attributes(points), points.values);
      out << "</Points>\n<Cells>\n";
      write_array(out, R"(type="Int64" Name="connectivity")", connectivity);
      write_array(out, R"(type="Int64" Name="offsets")", offsets);
      write_array(out, R"(type="UInt8" Name="types")", types);
      out << "</Cells>\n<PointData>\n";
      for (const Array &array : arrays)
        write_array(out, attributes(array), array.values);
      out << "</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n";
    }

    /** The PVTU file that joins pieces like this one. */
    void
    write_record(std::ostream &out, const std::vector<std::string> &files) const
    {
      out << "<?xml version=\"1.0\"?>\n<VTKFile type=\"PUnstructuredGrid\" "
             "version=\"0.1\" byte_order=\""
          << byte_order
          << "\">\n<PUnstructuredGrid GhostLevel=\"0\">\n<PPointData>\n";
      for (const Array &array : arrays)
        out << "<PDataArray " << attributes(array) << "/>\n";
      out << "</PPointData>\n<PPoints>\n<PDataArray " << attributes(points)
          << "/>\n</PPoints>\n";
      for (const std::string &file : files)
        out << "<Piece Source=\"" << xml_escaped(file) << "\"/>\n";
      out << "</PUnstructuredGrid>\n</VTKFile>\n";
    }

    std::vector<Array> arrays;

  private:
    static constexpr const char *byte_order =
      __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? "LittleEndian" : "BigEndian";

    static std::string
    attributes(const Array &array)
    {
      return "type=\"Float64\"" +
             (array.name.empty() ? "" :
                                   " Name=\"" + xml_escaped(array.name) + '"') +
             (array.n_components == 1 ?
                "" :
                " NumberOfComponents=\"" + std::to_string(array.n_components) +
                  '"');
    }

    /** In blocks whose sizes fit the 32 bits of the header. */
    template <typename T>
    static void
    write_array(std::ostream         &out,
                const std::string    &attributes,
                const std::vector<T> &values)
    {
      const std::size_t n_bytes = values.size() * sizeof(T),
                        block   = std::min(n_bytes, std::size_t(1) << 30U);
      std::vector<std::uint32_t> header = {0, std::uint32_t(block), 0};
      std::vector<unsigned char> packed;
      for (std::size_t start = 0; start < n_bytes; start += block)
        {
          const std::size_t size = std::min(block, n_bytes - start),
                            used = packed.size();
          uLongf length          = compressBound(size);
          packed.resize(used + length);
          if (compress2(&packed[used],
                        &length,
                        reinterpret_cast<const Bytef *>(values.data()) + start,
                        size,
                        Z_BEST_SPEED) != Z_OK)
            throw std::bad_alloc();
          packed.resize(used + length);
          ++header[0];
          header[2] = size;
          header.push_back(length);
        }
      const auto *const bytes =
        reinterpret_cast<const unsigned char *>(header.data());
      out << "<DataArray " << attributes << " format=\"binary\">\n"
          << dealii::Utilities::encode_base64(
               {bytes, bytes + header.size() * sizeof(std::uint32_t)})
          << dealii::Utilities::encode_base64(packed) << "\n</DataArray>\n";
    }

    Array                     points{"", 3};
    std::vector<std::int64_t> connectivity, offsets;
    std::vector<std::uint8_t> types;
  };
} // namespace dealflux::internal

#endif
