#pragma once

#include <new>
#include <stdexcept>
#include <string>

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// A std::bad_alloc (MemoryError in Python) that says what was too large.
class TooLarge : public std::bad_alloc {
 public:
  explicit TooLarge(const std::string& message) : message_(message) {}
  const char* what() const noexcept override { return message_.what(); }

 private:
  std::runtime_error message_;  // a string that copies without throwing
};

/// Whether a dense matrix of doubles can fit.
bool has_room(Index rows, Index cols);

/// Refuses a dense matrix of doubles that cannot fit. The system would grant it, and kill the
/// process later.
void require_room(Index rows, Index cols, const char* purpose);

/// Call before the first write to a large array. Small pages cost a fault each, which takes longer
/// than the writing.
void advise_huge_pages(void* data, std::size_t bytes);

/// Not initialised.
Vector large_vector(Index size);

}  // namespace southwell::detail
