#include "base/compressed_lists.h"

#include <numeric>

#include "base/large_arrays.h"

namespace dealflux::internal
{
  CompressedLists
  CompressedLists::by_value(const std::vector<unsigned int> &values,
                            const unsigned int               n)
  {
    CompressedLists result;
    result.starts = large_array(n + 2, 0U);
    for (const unsigned int value : values)
      if (value < n)
        ++result.starts[value + 2];
    std::partial_sum(
      result.starts.begin(), result.starts.end(), result.starts.begin());

    result.entries = large_array(result.starts.back(), 0U);
    for (unsigned int i = 0; i < values.size(); ++i)
      if (values[i] < n)
        result.entries[result.starts[values[i] + 1]++] = i;
    result.starts.pop_back();
    return result;
  }

  CompressedLists
  CompressedLists::transposed(const unsigned int n) const
  {
    std::vector<unsigned int> list_of = large_array(entries.size(), 0U);
    for (unsigned int list = 0; list < size(); ++list)
      std::fill(list_of.begin() + starts[list],
                list_of.begin() + starts[list + 1],
                list);
    CompressedLists result = by_value(entries, n);
    for (unsigned int &entry : result.entries)
      entry = list_of[entry];
    return result;
  }
} // namespace dealflux::internal
