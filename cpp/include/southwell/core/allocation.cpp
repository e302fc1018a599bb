#include "southwell/core/allocation.hpp"

#include <bit>
#include <cstdint>
#include <iomanip>
#include <sstream>

#include "southwell/core/cgroup.hpp"

#if __has_include(<unistd.h>) && __has_include(<sys/resource.h>)
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>
#endif

namespace southwell::detail {

/// The least of the machine's memory, the container's and the limit of the process, in bytes.
inline double memory_limit() {
  double limit = 0x1p60;  // so that no count of entries within it overflows
#if defined(_SC_PHYS_PAGES) && defined(RLIMIT_AS)
  const double machine =
      static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  if (machine > 0) limit = std::min(limit, machine);
  if (rlimit own{}; getrlimit(RLIMIT_AS, &own) == 0)
    limit = std::min(limit, static_cast<double>(own.rlim_cur));
  limit = std::min(limit, cgroup_memory());
#endif
  return limit;
}

SOUTHWELL_INLINE bool has_room(Index rows, Index cols) {
  const double bytes = 8 * static_cast<double>(rows) * static_cast<double>(cols);
  return bytes < 1e8 || bytes <= memory_limit();  // less is not worth asking the system
}

SOUTHWELL_INLINE void require_room(Index rows, Index cols, const char* purpose) {
  if (has_room(rows, cols)) return;
  std::ostringstream out;
  out << std::fixed << std::setprecision(1)
      << 8e-9 * static_cast<double>(rows) * static_cast<double>(cols) << " GB (" << rows << " x "
      << cols << " numbers) are needed " << purpose << "; this process may use "
      << memory_limit() / 1e9 << " GB";
  throw TooLarge(out.str());
}

SOUTHWELL_INLINE void advise_huge_pages([[maybe_unused]] void* data,
                                        [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::uintptr_t page = std::uintptr_t{1} << 21U;
  if (bytes < 2 * page) return;
  const std::uintptr_t skipped = -std::bit_cast<std::uintptr_t>(data) % page;
  madvise(static_cast<char*>(data) + skipped, (bytes - skipped) / page * page, MADV_HUGEPAGE);
#endif
}

SOUTHWELL_INLINE Vector large_vector(Index size) {
  Vector v(size);
  advise_huge_pages(v.data(), sizeof(double) * size);
  return v;
}

}  // namespace southwell::detail
