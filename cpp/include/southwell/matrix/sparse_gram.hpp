#pragma once

// The Gram matrix of sparse columns. A block of them is spread into a dense panel, row by row, so
// that each entry of another column meets the whole block in a few vector instructions. The fullest
// columns come first, since each column is read once for every block before it.

#include <vector>

#include "southwell/core/threads.hpp"
#include "southwell/matrix/sparse_kernels.hpp"

namespace southwell::detail::kernels {

inline constexpr Index gram_block = 4 * width;

/// sums += line' panel, where the panel holds rows `top` to `bottom`. Returns the rest of the line.
template <class Line>
[[gnu::flatten]] Line add_panel_rows(Line line, const double* panel, Index top, Index bottom,
                                     double* sums) {
  Lanes s0 = load(sums), s1 = load(sums + width), s2 = load(sums + 2 * width),
        s3 = load(sums + 3 * width);
  line = line.until(bottom, [&](Index i, double value) {
    const double* row = panel + (i - top) * gram_block;
    s0 += value * load(row);
    s1 += value * load(row + width);
    s2 += value * load(row + 2 * width);
    s3 += value * load(row + 3 * width);
  });
  Lanes::Map(sums) = s0;
  Lanes::Map(sums + width) = s1;
  Lanes::Map(sums + 2 * width) = s2;
  Lanes::Map(sums + 3 * width) = s3;
  return line;
}

/// The weighted products of the first `count` lines with all of them, `height` rows at a time. The
/// panel is all zeros before and after.
template <class Line>
Dense block_products(std::vector<Line> lines, Index count, const VectorView& weights, double* panel,
                     Index height) {
  Dense sums = Dense::Zero(gram_block, std::ssize(lines));
  const double* w = weights.data();
  Index entries = 0;
  for (Index c = 0; c < count; ++c) entries += lines[c].size();
  const bool is_thin = entries < weights.size();  // then wiping the entries beats wiping the panel
  std::array<Line, gram_block> spread{};
  for (Index top = 0; top < weights.size(); top += height) {
    const Index bottom = top + height;
    for (Index c = 0; c < count; ++c) {
      spread[c] = lines[c];
      spread[c].until(bottom,
                      [=](Index i, double a) { panel[(i - top) * gram_block + c] = w[i] * a; });
    }
    for (Index c = 0; c < sums.cols(); ++c)
      lines[c] = add_panel_rows(lines[c], panel, top, bottom, &sums(0, c));
    if (!is_thin) std::fill_n(panel, height * gram_block, 0.0);
    for (Index c = 0; is_thin && c < count; ++c)
      spread[c].until(bottom, [=](Index i, double) { panel[(i - top) * gram_block + c] = 0; });
  }
  return sums;
}

/// See `Matrix::gram`.
template <class Line>
Dense sparse_gram(const std::vector<Line>& lines, Index first, const VectorView& weights,
                  Threads& threads) {
  const Index size = std::ssize(lines), rows = weights.size();
  Indices order = all_indices(size);
  const auto fuller = [&](Index a, Index b) {
    return std::pair(-lines[a].size(), a) < std::pair(-lines[b].size(), b);
  };
  std::sort(order.begin(), order.end(), fuller);
  // A few new columns go first, and then no old one has to be spread.
  const auto is_new = [&](Index place) { return place >= first; };
  const bool few = size - first <= 4 * gram_block;
  if (few) std::stable_partition(order.begin(), order.end(), is_new);
  const Index spread = few ? size - first : size;

  double entries = 1;
  for (const Line& line : lines) entries += static_cast<double>(line.size());
  // A low panel stays in the nearest cache, if each column has enough entries there to repay a
  // visit.
  const double wanted = 50 * static_cast<double>(rows * size) / entries;
  const Index height = std::min(static_cast<Index>(Interval{160, 2048}.clip(wanted)), rows);

  Dense product = Dense::Zero(size, size - first);
  const auto fill_block = [&](Index start, double* panel) {
    const Index count = std::min(gram_block, spread - start);
    Indices places(order.begin() + start, order.begin() + start + count);
    places.reserve(size - start);
    const bool has_new = std::any_of(places.begin(), places.end(), is_new);
    std::copy_if(order.begin() + start + count, order.end(), std::back_inserter(places),
                 [&](Index place) { return has_new || is_new(place); });
    std::vector<Line> met;
    met.reserve(places.size());
    for (const Index place : places) met.push_back(lines[place]);
    const Dense sums = block_products(std::move(met), count, weights, panel, height);
    for (Index r = 0; r < count; ++r) {
      for (Index c = r; c < sums.cols(); ++c) {
        const Index low = std::min(places[r], places[c]), high = std::max(places[r], places[c]);
        if (is_new(high)) product(low, high - first) = sums(r, c);
      }
    }
  };
  const double work = entries * static_cast<double>(spread) / gram_block;
  const Index tasks = std::min(1 + static_cast<Index>(work / 2e6), 1 + spread / gram_block);
  threads.for_each(tasks, work, [&](Index task) {
    AlignedArray panel(height * gram_block);
    std::fill_n(panel.data(), height * gram_block, 0.0);
    for (Index start = task * gram_block; start < spread; start += tasks * gram_block)
      fill_block(start, panel.data());
  });
  return product;
}

}  // namespace southwell::detail::kernels
