#include "southwell/linalg/cholesky.hpp"

#include <array>
#include <utility>

#include "southwell/matrix/dense.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE bool Cholesky::append(const Dense& columns, Threads& threads) {
  constexpr Index step = 256;
  const Index start = size_, end = columns.rows();
  reserve(end);
  for (Index first = start; first < end; first += step) {
    const Index count = std::min(step, end - first);
    for (Index j = first; j < first + count; ++j) {
      std::copy_n(&columns(0, j - start), first + count, &R_(0, j));
    }
    const double work = append_cost(first, first + count);
    threads.for_ranges(count, step / 4 + 2, work, [&](Index offset, Index width) {
      forward_substitute(R_, 0, first, first + offset, width);
    });
    if (!factor_corner(0, first, count)) return false;
  }
  size_ = end;
  return true;
}

SOUTHWELL_INLINE void Cholesky::remove(const Indices& places, Threads& threads) {
  for (auto place = places.rbegin(); place != places.rend(); ++place) {
    remove(*place);
    threads.spend(remove_cost(size_));
  }
}

SOUTHWELL_INLINE void Cholesky::solve(Vector& b, Threads& threads) const {
  constexpr Index block = 256;
  const auto above = [&](Index left) {
    return DenseMatrix<double>(&R_(0, left), left, std::min(block, size_ - left), R_.rows());
  };
  for (Index left = 0; left < size_; left += block) {
    const Index end = std::min(left + block, size_);
    if (left > 0)
      b.segment(left, end - left) -= above(left).multiply_transposed(b.head(left), threads);
    forward(b.data(), left, end);
  }
  for (Index left = (size_ - 1) / block * block; left >= 0; left -= block) {
    const Index end = std::min(left + block, size_);
    backward(b.data(), left, end);
    if (left > 0) b.head(left) -= above(left).multiply(b.segment(left, end - left), threads);
  }
}

SOUTHWELL_INLINE void Cholesky::forward(Dense& B, Threads& threads) const {
  const double work = cost::blocked * static_cast<double>(B.size() * size_);
  threads.for_ranges(B.cols(), 2 * leaf, work, [&](Index left, Index width) {
    forward_substitute(B, 0, size_, left, width);
  });
}

SOUTHWELL_INLINE void Cholesky::forward(double* b, Index top, Index end) const {
  for (Index j = top; j < end; ++j)
    b[j] = (b[j] - kernels::dot(&R_(top, j), b + top, j - top)) / R_(j, j);
}

SOUTHWELL_INLINE void Cholesky::backward(double* b, Index top, Index end) const {
  for (Index j = end - 1; j >= top; --j) {
    b[j] /= R_(j, j);
    kernels::add(&R_(top, j), -b[j], b + top, j - top);
  }
}

SOUTHWELL_INLINE void Cholesky::reserve(Index size) {
  if (size <= R_.cols()) return;
  const Index capacity = size + size / 4;
  // An odd number of cache lines per column spreads the columns over the cache.
  Dense larger(8 * ((capacity + 7) / 8 | 1), capacity);
  for (Index j = 0; j < size_; ++j) std::copy_n(&R_(0, j), j + 1, &larger(0, j));
  R_ = std::move(larger);
}

SOUTHWELL_INLINE void Cholesky::substitute_directly(Dense& B, Index top, Index bottom, Index left,
                                                    Index width) const {
  for (Index i = top; i < bottom; ++i) {
    const double inverse = 1 / R_(i, i);
    Index j = left;
    for (; j + 4 <= left + width; j += 4) {
      std::array<double, 4> sums{};
      kernels::dot<double>({&B(top, j), &B(top, j + 1), &B(top, j + 2), &B(top, j + 3)},
                           &R_(top, i), i - top, sums.data());
      for (Index k = 0; k < 4; ++k) B(i, j + k) = (B(i, j + k) - sums[k]) * inverse;
    }
    for (; j < left + width; ++j) {
      B(i, j) = (B(i, j) - kernels::dot(&R_(top, i), &B(top, j), i - top)) * inverse;
    }
  }
}

SOUTHWELL_INLINE void Cholesky::forward_substitute(Dense& B, Index top, Index bottom, Index left,
                                                   Index width) const {
  if (bottom - top <= leaf || width < 4) return substitute_directly(B, top, bottom, left, width);
  const Index half = (bottom - top + leaf) / (2 * leaf) * leaf, middle = top + half;
  forward_substitute(B, top, middle, left, width);
  kernels::add_product(-1, panel(top, middle, bottom - middle), {&B(top, left), B.rows(), width},
                       half, &B(middle, left), B.rows());
  forward_substitute(B, middle, bottom, left, width);
}

SOUTHWELL_INLINE bool Cholesky::factor_corner(Index top, Index first, Index count) {
  const kernels::Panel above = panel(top, first, count);
  kernels::add_product(-1, above, above, first - top, &R_(first, first), R_.rows(),
                       kernels::Part::upper);
  if (count > leaf) {
    const Index half = count / 2;
    if (!factor_corner(first, first, half)) return false;
    forward_substitute(R_, first, first + half, first + half, count - half);
    return factor_corner(first, first + half, count - half);
  }
  for (Index j = first; j < first + count; ++j) {
    forward_substitute(R_, first, j, j, 1);
    const double pivot = R_(j, j) - kernels::dot(&R_(first, j), &R_(first, j), j - first);
    if (!(pivot > 0)) return false;
    R_(j, j) = std::sqrt(pivot);
  }
  return true;
}

SOUTHWELL_INLINE void Cholesky::remove(Index place) {
  constexpr Index together = 8;
  --size_;
  Vector cosines(size_), sines(size_);
  const auto rotate = [&](Index i, Index j, double& carried) {
    const double below = R_(i + 1, j + 1);
    R_(i, j) = cosines[i] * carried + sines[i] * below;
    carried = cosines[i] * below - sines[i] * carried;
  };
  for (Index left = place; left < size_; left += together) {
    const Index count = std::min(together, size_ - left);
    std::array<double, together> carried{};
    for (Index k = 0; k < count; ++k) {
      std::copy_n(&R_(0, left + k + 1), place, &R_(0, left + k));
      carried[k] = R_(place, left + k + 1);
    }
    for (Index i = place; i < left; ++i) {
      for (Index k = 0; k < count; ++k) rotate(i, left + k, carried[k]);
    }
    for (Index k = 0, j = left; k < count; ++k, ++j) {
      for (Index i = left; i < j; ++i) rotate(i, j, carried[k]);
      const double below = R_(j + 1, j + 1);
      R_(j, j) = std::sqrt(square(carried[k]) + square(below));
      cosines[j] = carried[k] / R_(j, j);
      sines[j] = below / R_(j, j);
    }
  }
}

}  // namespace southwell::detail
