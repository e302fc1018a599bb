#pragma once

#include <cstdint>
#include <functional>
#include <optional>

#include "southwell/core/errors.hpp"
#include "southwell/core/result.hpp"

namespace southwell::detail {

/// What a callback sees at each iteration. `x` is valid during the call only.
struct Progress : Certificate {
  Index n_iter;
  VectorView x;
  double intercept;
};

/// The options that every solver takes.
struct Options {
  /// Converged means gap <= tol * |objective|; where no gap exists, a relative residual <= tol.
  double tol = 1e-6;
  /// Unset: the method's own limit.
  std::optional<Index> max_iter{};
  double max_time = infinity;  // seconds
  /// The result does not depend on it, to the bit.
  int n_threads = 1;
  std::uint64_t random_state = 0;
  bool history = false;
  /// Returns true to stop the run.
  std::function<bool(const Progress&)> callback{};
  /// Called some twenty times a second on the calling thread; it aborts the run by throwing.
  std::function<void()> interrupt{};

  void validate() const {
    require(tol >= 0 && tol < infinity, "tol is ", tol, "; it must be finite and at least 0");
    require(max_iter.value_or(0) >= 0, "max_iter is ", max_iter.value_or(0),
            "; it must be at least 0");
    require(max_time >= 0, "max_time is ", max_time, "; it must be at least 0 seconds");
    require(n_threads >= 1, "n_threads is ", n_threads, "; it must be at least 1");
  }
};

}  // namespace southwell::detail
