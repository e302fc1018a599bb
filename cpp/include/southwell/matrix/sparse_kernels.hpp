#pragma once

// Loops over the entries of one sparse column. Callers ask for them to be inlined whole.

#include <array>

#include "southwell/matrix/kernels.hpp"

namespace southwell::detail::kernels {

/// Entries `start` to `end` - 1 of two arrays. Those before `start` must be valid too.
///
/// `streams` says that the lines which follow in memory are read next, as in a pass.
template <class Scalar, class Int, bool streams = false>
struct SparseLine {
  const Scalar* values;
  const Int* indices;
  Index start, end;

  Index size() const { return end - start; }

  /// The processor finds the rest of a long line by itself.
  EIGEN_ALWAYS_INLINE void prefetch() const {
    const auto count = static_cast<std::size_t>(std::min(size(), Index{128}));
    for (std::size_t k = 0; k < count * sizeof(Scalar) + 32; k += 64)
      fetch_ahead(values + start, k);
    for (std::size_t k = 0; k < count * sizeof(Int) + 32; k += 64) fetch_ahead(indices + start, k);
  }

  /// The product with v, or with weights .* v.
  template <class... Weights>
  double dot(const double* v, const Weights*... weights) const {
    Lanes sum = Lanes::Zero();
    in_fours([&](const Lanes& entries, const Int* at, auto own) {
      sum += own(entries * (pick(weights, at) * ... * pick(v, at)));
    });
    return sum.sum();
  }

  /// v += step times the line, or times weights .* the line.
  template <class... Weights>
  void add(double step, double* v, const Weights*... weights) const {
    in_fours([&](const Lanes& entries, const Int* at, auto own) {
      const Lanes terms = own((pick(weights, at) * ... * (step * entries)));
      for (Index k = 0; k < width; ++k) v[at[k]] += terms[k];
    });
  }

  /// The weighted sum and sum of squares, and the product with a probe. Each vector is a pointer,
  /// or one number for all rows.
  template <class Weights, class Probe>
  std::array<double, 3> moments(Weights weights, Probe probe) const {
    Lanes sums = Lanes::Zero(), squares = sums, products = sums;
    in_fours([&](const Lanes& all, const Int* at, auto own) {
      const Lanes entries = own(all), weighted = entries * pick(weights, at);
      sums += weighted;
      squares += weighted * entries;
      products += entries * pick(probe, at);
    });
    return {sums.sum(), squares.sum(), products.sum()};
  }

  /// Calls visit(index, value) for the entries before index `limit`, and returns the rest.
  template <class Visit>
  SparseLine until(Index limit, Visit visit) const {
    Index k = start;
    for (; k < end && indices[k] < limit; ++k) visit(Index{indices[k]}, double{values[k]});
    return {values, indices, k, end};
  }

 private:
  static Lanes pick(const double* v, const Int* at) {
    return make_lanes(v[at[0]], v[at[1]], v[at[2]], v[at[3]]);
  }
  static double pick(double value, const Int* /*at*/) { return value; }

  /// Calls visit(entries, their indices, own) on four entries at a time. own(lanes) zeroes the
  /// lanes that are not this line's.
  ///
  /// With short lines the time goes on loop ends that the processor cannot foresee. So there is no
  /// second loop for the rest: the last group reaches back over entries that do not count.
  template <class Visit>
  void in_fours(Visit visit) const {
    Index k = start;
    for (; k + width < end; k += width) {
      if constexpr (streams) fetch_ahead(values + k);
      if constexpr (streams) fetch_ahead(indices + k);
      visit(load(values + k), indices + k, [](const Lanes& lanes) { return lanes; });
    }
    if constexpr (streams) fetch_ahead(values + k);
    const auto own = [count = end - k](const Lanes& lanes) { return last_lanes(lanes, count); };
    if (end >= width) return visit(load(values + end - width), indices + end - width, own);
    if (end == start) return;
    // At the very start of the arrays there is nothing to reach back to.
    Lanes entries;
    std::array<Int, width> at{};
    for (Index lane = 0; lane < width; ++lane) {
      const Index place = std::max(end - width + lane, start);
      entries[lane] = values[place];
      at[lane] = indices[place];
    }
    visit(entries, at.data(), own);
  }
};

}  // namespace southwell::detail::kernels
