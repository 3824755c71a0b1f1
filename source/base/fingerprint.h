#ifndef dealflux_base_fingerprint_h
#define dealflux_base_fingerprint_h

#include <cstdint>
#include <cstring>

namespace dealflux::internal
{
  /** A fast hash of numbers, to notice that they have changed. */
  struct Fingerprint
  {
    void
    add(const double number)
    {
      std::uint64_t bits = 0;
      std::memcpy(&bits, &number, sizeof(bits));
      value = (value ^ bits) * 0x9e3779b97f4a7c15U;
      value ^= value >> 32U;
    }

    bool
    operator==(const Fingerprint &other) const
    {
      return value == other.value;
    }

    std::uint64_t value = 1;
  };
} // namespace dealflux::internal

#endif
