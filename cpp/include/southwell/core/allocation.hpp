#pragma once

#include <memory>
#include <new>
#include <string>

#include "southwell/core/errors.hpp"

#if __has_include(<unistd.h>)
#include <unistd.h>
#endif

namespace southwell::detail {

/// A std::bad_alloc (MemoryError in Python) that says what was too large.
class TooLarge : public std::bad_alloc {
 public:
  explicit TooLarge(const std::string& message) : message_(message) {}
  const char* what() const noexcept override { return message_.what(); }

 private:
  std::runtime_error message_;  // a string that copies without throwing
};

/// Refuses a dense matrix of doubles that exceeds the machine's memory. The system would grant it,
/// and kill the process later.
inline void require_room(Index rows, Index cols, const char* purpose) {
#ifdef _SC_PHYS_PAGES
  const double bytes = 8 * static_cast<double>(rows) * static_cast<double>(cols);
  const double memory =
      static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  if (memory > 0 && bytes > memory) {
    throw TooLarge(text("a dense ", rows, " x ", cols, " matrix of ", std::ceil(bytes / 1e9),
                        " GB, more than the machine has, is needed ", purpose));
  }
#endif
}

}  // namespace southwell::detail
