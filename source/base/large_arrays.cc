#include "base/large_arrays.h"

#include <sys/mman.h>

#include <memory>

namespace dealflux::internal
{
  void
  prefer_large_pages([[maybe_unused]] void       *start,
                     [[maybe_unused]] std::size_t n_bytes)
  {
#ifdef MADV_HUGEPAGE
    constexpr std::size_t page = std::size_t(1) << 21U;
    if (std::align(page, page, start, n_bytes) != nullptr)
      madvise(start, n_bytes / page * page, MADV_HUGEPAGE);
#endif
  }
} // namespace dealflux::internal
