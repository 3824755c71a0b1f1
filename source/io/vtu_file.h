#ifndef dealflux_io_vtu_file_h
#define dealflux_io_vtu_file_h

#include <cstdint>
#include <cstring>
#include <functional>
#include <ostream>
#include <string>
#include <vector>

// deal.II's writer holds a whole file in memory, and rounds to single
// precision, which flattens cells in map coordinates and loses small
// differences between large pressures.

namespace dealflux::internal
{
  /** Collects the values of one array, and hands them on in blocks. */
  class BlockStream
  {
  public:
    using Sink = std::function<void(const std::string_view)>;

    BlockStream(const std::size_t block_size, Sink sink)
      : block(block_size)
      , sink(std::move(sink))
    {}

    /** The size of a @p value must divide that of a block. */
    template <typename T>
    void
    put(const T &value, const std::size_t n_copies = 1)
    {
      for (std::size_t i = 0; i < n_copies; ++i)
        {
          std::memcpy(&block[used], &value, sizeof(T));
          if ((used += sizeof(T)) == block.size())
            flush();
        }
    }

    void
    flush()
    {
      if (used > 0)
        sink({block.data(), used});
      used = 0;
    }

  private:
    std::vector<char> block;
    std::size_t       used = 0;
    Sink              sink;
  };

  /** An array of a VTU file, whose values are made while they are written. */
  struct VtuArray
  {
    enum class Type
    {
      float64,
      int64,
      uint8
    };

    /** The XML element around the array: Points, Cells, PointData or CellData.
     */
    std::string  section;
    std::string  name;
    Type         type;
    unsigned int n_components;
    std::size_t  n_tuples;
    /** Puts exactly n_tuples times n_components values. */
    std::function<void(BlockStream &)> fill;
  };

  /**
   * Write a VTU file with appended raw data, compressed block by block. The
   * arrays of one section must be adjacent, and @p out must be able to seek.
   */
  void
  write_vtu(std::ostream                &out,
            const std::size_t            n_points,
            const std::size_t            n_cells,
            const std::vector<VtuArray> &arrays);

  /** Write the PVTU file that joins @p files with these @p arrays. */
  void
  write_pvtu(std::ostream                   &out,
             const std::vector<VtuArray>    &arrays,
             const std::vector<std::string> &files);
} // namespace dealflux::internal

#endif
