#ifndef dealflux_base_large_arrays_h
#define dealflux_base_large_arrays_h

#include <cstddef>
#include <vector>

namespace dealflux::internal
{
  /**
   * Ask the system for large pages. On a large mesh, touching fresh memory in
   * small pages takes longer than the assembly itself.
   */
  void
  prefer_large_pages(void *start, const std::size_t n_bytes);

  template <typename T>
  void
  reserve_large(std::vector<T> &array, const std::size_t size)
  {
    array.reserve(size);
    prefer_large_pages(array.data(), size * sizeof(T));
  }

  template <typename T>
  std::vector<T>
  large_array(const std::size_t size, const T &value = T())
  {
    std::vector<T> array;
    reserve_large(array, size);
    array.assign(size, value);
    return array;
  }

  template <typename T>
  std::vector<T>
  large_copy(const std::vector<T> &original)
  {
    std::vector<T> array;
    reserve_large(array, original.size());
    array.assign(original.begin(), original.end());
    return array;
  }
} // namespace dealflux::internal

#endif
