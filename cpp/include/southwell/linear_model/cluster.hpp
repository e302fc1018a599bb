#pragma once

#include <cstdint>

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// A question to every chunk of rows. `linear_model/chunk.hpp` says what each kind means.
struct Request {
  enum class Kind : std::uint8_t { moments, pass, loss_gap, gram, movement, face, ray };

  Kind kind;
  Indices columns{};
  Vector values{};  // one for each of `columns`
  Vector shifts{};  // empty, or one for each column of A
  Indices members{};
  Index first = 0;
  double intercept = 0, step = 0, scale = 1;
  std::vector<Vector> details{};  // a `FaceQuery`, or a ray
};

/// Indices travel as numbers.
inline Vector as_numbers(const Indices& list) {
  return Eigen::Map<const Eigen::VectorX<Index>>(list.data(), std::ssize(list)).cast<double>();
}
inline Indices as_indices(const Vector& numbers) { return {numbers.begin(), numbers.end()}; }

/// The answers of all chunks, combined entry by entry.
struct Reply {
  Vector sums{};
  Vector maxima{};
};

/// Rows that live elsewhere, in chunks. Each `ask` is one round of messages and one read of the
/// data.
class Cluster {
 public:
  virtual ~Cluster() = default;
  virtual Reply ask(const Request& request) const = 0;

  Index rows = 0, cols = 0;
  double intercept = 0;  // a guess at the intercept for x = 0
  /// The most coordinates whose Hessian one round may bring.
  Index capacity = 2048;
};

}  // namespace southwell::detail
