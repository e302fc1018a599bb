#pragma once

#include <vector>

#include "southwell/linalg/cholesky.hpp"
#include "southwell/nmf/half.hpp"
#include "southwell/nmf/problem.hpp"

namespace southwell::detail {

/// One factor's non-negative least-squares problems, a line of the data each, given the other.
class SquaresHalf final : public NmfHalf {
 public:
  SquaresHalf(const NmfProblem& problem, int side, Threads& threads)
      : problem_(problem), side_(side), penalty_(problem.penalty(side)), threads_(threads) {}

  void face(const Dense& other) override {
    other_ = &other;
    problem_.data.multiply(side_, other, targets_, threads_);
    if (!problem_.terms.masked) gram_ = kernels::outer_gram(other, other.cols());
  }

  Measures improve(Dense& F, int sweeps, bool measure) const override {
    constexpr Index per_task = 8 * lanes;
    const Index size = problem_.data.size(side_);
    const auto rank = static_cast<double>(problem_.rank);
    const double lines = problem_.terms.masked ? problem_.data.product_cost() : 0;
    const double work = rank * rank * (static_cast<double>(size * (sweeps + 1)) + lines) / 4;
    std::vector<Measures> parts((size + per_task - 1) / per_task);
    threads_.for_ranges(size, per_task, work, [&](Index start, Index count) {
      Measures& part = parts[start / per_task];
      Dense scratch;
      for (Index i = start; i < start + count; i += problem_.terms.masked ? 1 : lanes) {
        if (problem_.terms.masked) {
          improve_masked(F, i, sweeps, scratch, part);
        } else {
          improve_block(F, i, std::min(lanes, size - i), sweeps, scratch,
                        measure ? &part : nullptr);
        }
      }
    });
    Measures total;
    for (const Measures& part : parts) total.fit += part.fit, total.movement += part.movement;
    return total;
  }

  double decrement(const Dense& F) const override {
    const Index rank = problem_.rank;
    Dense seen, gram;
    Cholesky factor;
    Vector slopes(rank);
    double sum = 0;
    for (Index line = 0; line < problem_.data.size(side_); ++line) {
      if (line == 0 || problem_.terms.masked) {
        gram = problem_.terms.masked ? masked_gram(line, seen) : gram_;
        Dense hessian = gram.topLeftCorner(rank, rank);
        for (double& entry : hessian.diagonal())
          entry = entry + penalty_.l2 > 0 ? (1 + ridge) * entry + penalty_.l2 : 1;
        factor.truncate(0);
        if (!factor.append(hessian, threads_)) return infinity;
      }
      const double* x = &F(0, line);
      for (Index k = 0; k < rank; ++k) {  // as much of each slope as the bound lets act
        const double slope = kernels::dot(&gram(0, k), x, rank) - targets_(k, line);
        slopes[k] = (gram(k, k) + penalty_.l2) * (x[k] - minimiser(x[k], slope, gram(k, k)));
      }
      factor.forward(slopes.data());
      sum += slopes.squaredNorm() / 2;
    }
    return sum;
  }

  /// More where products are costly (Gillis and Glineur 2012).
  int sweeps() const override {
    if (problem_.terms.masked) return 4;
    const auto sweep = static_cast<double>(problem_.rank * problem_.data.size(side_));
    return static_cast<int>(
        std::clamp(1.5 + 0.15 * problem_.data.product_cost() / sweep, 2.0, 4.0));
  }

 private:
  static constexpr Index lanes = 8 * kernels::packet_size<double>;

  /// An entry without curvature has no effect on the fit: a penalty clears it, and otherwise it
  /// stays, so that its component can revive.
  double minimiser(double x, double slope, double curvature) const {
    if (curvature + penalty_.l2 > 0)
      return std::max(x - (slope + penalty_.l1 + penalty_.l2 * x) / (curvature + penalty_.l2), 0.0);
    return penalty_.l1 > 0 ? 0 : x;
  }

  /// out = the gradient in component k, for a block that holds its lines side by side.
  void slopes(Index k, const double* block, const double* targets, double* out) const {
    using namespace Eigen::internal;
    using FactorPacket = kernels::Packet<double>;
    constexpr Index packet_size = kernels::packet_size<double>;
    FactorPacket sums[8];
#pragma GCC unroll 8
    for (int p = 0; p < 8; ++p) sums[p] = pnegate(ploadu<FactorPacket>(targets + p * packet_size));
    for (Index l = 0; l < problem_.rank; ++l, block += lanes) {
      const auto weight = pset1<FactorPacket>(gram_(l, k));
#pragma GCC unroll 8
      for (int p = 0; p < 8; ++p)
        sums[p] = pmadd(weight, ploadu<FactorPacket>(block + p * packet_size), sums[p]);
    }
#pragma GCC unroll 8
    for (int p = 0; p < 8; ++p) pstoreu(out + p * packet_size, sums[p]);
  }

  /// The lines share one Gram matrix, so a block of them goes through each update together.
  void improve_block(Dense& F, Index first, Index count, int sweeps, Dense& block,
                     Measures* measures) const {
    using Line = Eigen::Array<double, lanes, 1>;
    const Index rank = problem_.rank;
    if (block.size() == 0 || count < lanes) block.setZero(lanes, 2 * rank);
    for (Index i = 0; i < count; ++i) {
      for (Index k = 0; k < rank; ++k)
        block(i, k) = F(k, first + i), block(i, rank + k) = targets_(k, first + i);
    }
    Line slope, next;
    const auto propose = [&](Index k) {
      const Eigen::Map<const Line> x(&block(0, k));
      const double curvature = gram_(k, k) + penalty_.l2;
      slopes(k, block.data(), &block(0, rank + k), slope.data());
      const double step = curvature > 1e-300 ? 1 / curvature : 0;
      const double keep = step == 0 && penalty_.l1 > 0 ? 0 : 1 - step * penalty_.l2;
      next = (keep * x - step * (slope + penalty_.l1)).max(0.0);
    };
    for (Index update = 0, k = 0; update < sweeps * rank; ++update, k = k + 1 < rank ? k + 1 : 0) {
      propose(k);
      Eigen::Map<Line>(&block(0, k)) = next;
    }
    for (Index k = 0; measures && k < rank; ++k) {
      propose(k);
      const Eigen::Map<const Line> x(&block(0, k)), target(&block(0, rank + k));
      measures->fit += (x * (slope - target)).sum() / 2;
      measures->movement += (gram_(k, k) + penalty_.l2) * (next - x).square().sum();
    }
    for (Index i = 0; sweeps > 0 && i < count; ++i) {
      for (Index k = 0; k < rank; ++k) F(k, first + i) = block(i, k);
    }
  }

  /// With missing entries each line has a Gram matrix of its own.
  Dense masked_gram(Index line, Dense& seen) const {
    const SparseLines& lines = problem_.data.lines(side_);
    const Index start = lines.starts[line], count = lines.starts[line + 1] - start;
    const Index height = other_->rows();
    if (seen.rows() != height || seen.cols() < padded(count)) seen.resize(height, padded(count));
    for (Index k = 0; k < count; ++k)
      std::copy_n(&(*other_)(0, lines.indices[start + k]), height, &seen(0, k));
    std::fill_n(seen.data() + count * height, (padded(count) - count) * height, 0.0);
    return kernels::outer_gram(seen, padded(count));
  }

  void improve_masked(Dense& F, Index line, int sweeps, Dense& seen, Measures& measures) const {
    const auto& starts = problem_.data.lines(side_).starts;
    const Index height = F.rows(), rank = problem_.rank, count = starts[line + 1] - starts[line];
    const Dense gram = masked_gram(line, seen);
    double* x = &F(0, line);
    if (count == 0 && sweeps > 0) std::fill_n(x, rank, 0.0);
    const auto slope = [&](Index k) {
      return kernels::dot(&gram(0, k), x, height) - targets_(k, line);
    };
    for (int sweep = 0; sweep < sweeps; ++sweep) {
      for (Index k = 0; k < rank; ++k) x[k] = minimiser(x[k], slope(k), gram(k, k));
    }
    for (Index k = 0; k < rank; ++k) {
      const double g = slope(k);
      measures.fit += x[k] * (g - targets_(k, line)) / 2;
      measures.movement +=
          (gram(k, k) + penalty_.l2) * square(minimiser(x[k], g, gram(k, k)) - x[k]);
    }
  }

  const NmfProblem& problem_;
  int side_;
  ScalarPenalty penalty_;
  Threads& threads_;
  const Dense* other_ = nullptr;
  Dense targets_, gram_;
};

}  // namespace southwell::detail
