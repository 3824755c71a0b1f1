#ifndef dealflux_base_compressed_lists_h
#define dealflux_base_compressed_lists_h

#include <vector>

namespace dealflux::internal
{
  /** Lists of numbers, one after the other. */
  struct CompressedLists
  {
    unsigned int
    size() const
    {
      return starts.size() - 1;
    }

    const unsigned int *
    begin(const unsigned int list) const
    {
      return entries.data() + starts[list];
    }

    const unsigned int *
    end(const unsigned int list) const
    {
      return begin(list + 1);
    }

    /** End the list that the latest entries belong to. */
    void
    close()
    {
      starts.push_back(entries.size());
    }

    /** For each number below @p n, the lists that hold it. */
    CompressedLists
    transposed(const unsigned int n) const;

    /** For each number below @p n, its places in @p values; larger ones are
     * left out. */
    static CompressedLists
    by_value(const std::vector<unsigned int> &values, const unsigned int n);

    std::vector<unsigned int> starts = {0};
    std::vector<unsigned int> entries;
  };
} // namespace dealflux::internal

#endif
