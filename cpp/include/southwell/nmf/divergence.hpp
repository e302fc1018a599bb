#pragma once

#include <utility>
#include <vector>

#include "southwell/linalg/cholesky.hpp"
#include "southwell/nmf/half.hpp"
#include "southwell/nmf/problem.hpp"

namespace southwell::detail {

/// One factor under the Kullback-Leibler divergence, by Newton steps on single entries (Hsieh and
/// Dhillon 2011). The entries of M that are 0 enter only through the sums of the other factor.
class DivergenceHalf final : public NmfHalf {
 public:
  DivergenceHalf(const NmfProblem& problem, int side, Threads& threads)
      : problem_(problem), side_(side), penalty_(problem.penalty(side)), threads_(threads) {}

  void face(const Dense& other) override {
    other_ = &other;
    sums_ = other.rowwise().sum();
    if (!problem_.data.is_sparse()) across_ = other.transpose();
  }

  Measures improve(Dense& F, int sweeps, bool measure) const override {
    constexpr Index per_task = 64;
    const Index size = problem_.data.size(side_);
    const double work =
        4 * static_cast<double>(problem_.rank * (sweeps + 1)) * problem_.data.product_cost();
    std::vector<Measures> parts((size + per_task - 1) / per_task);
    threads_.for_ranges(size, per_task, work, [&](Index start, Index count) {
      Line line(*this);
      for (Index i = start; i < start + count; ++i) {
        line.read(i, &F(0, i));
        for (int sweep = 0; sweep < sweeps; ++sweep) line.sweep();
        if (!measure) continue;
        parts[start / per_task].fit += line.divergence();
        if (sweeps == 0 || problem_.terms.fixed_H)
          parts[start / per_task].movement += line.movement();
      }
    });
    Measures total;
    for (const Measures& part : parts) total.fit += part.fit, total.movement += part.movement;
    return total;
  }

  double decrement(const Dense& F) const override {
    Line line(*this);
    double sum = 0;
    for (Index i = 0; i < problem_.data.size(side_); ++i) {
      Vector x = F.col(i);
      line.read(i, x.data());
      sum += line.decrement(threads_);
    }
    return sum;
  }

  int sweeps() const override { return 1; }
  bool measures_movement() const override { return false; }
  /// An entry at 0 could leave a count without a fit.
  double least_share() const override { return 0.5; }

 private:
  /// The problem of one line: min sums'x - sum_j m_j log(fit_j) + penalty, with fit = seen x.
  class Line {
   public:
    explicit Line(const DivergenceHalf& half) : half_(half), rank_(half.problem_.rank) {}

    /// Entries of x that leave a count without a fit are raised.
    void read(Index line, double* x) {
      x_ = x;
      half_.problem_.data.is_sparse() ? read_sparse(line) : read_dense(line);
      for (double& count : counts_.head(size_)) count = count > least_count_ ? count : 0;
      if (refit()) return;
      // What the other factor cannot reach at all is left out.
      fit_.head(size_).setZero();
      for (Index k = 0; k < rank_; ++k) kernels::add(column(k), 1, fit_.data(), size_);
      counts_.head(size_) = (fit_.head(size_) > least_fit).select(counts_.head(size_), 0);
      if (refit()) return;
      const double level = counts_.head(size_).sum() / sums_.head(rank_).sum();
      auto all = Vector::Map(x_, rank_);
      all.array() += (all.isZero(0) ? 1 : 1e-3) * level;
      refit();
    }

    /// One pass takes the step on an entry and finds the sums for the next.
    void sweep() {
      Sums sums = sums_for(0);
      for (Index k = 0; k < rank_; ++k) {
        const double step = proposal(k, sums).first;
        x_[k] += step;
        const Index next = std::min(k + 1, rank_ - 1);
        sums = step == 0 ? sums_for(next) : sums_after(k, step, next);
      }
    }

    /// The squares of the steps on single entries, under their curvatures.
    double movement() const {
      double sum = 0;
      for (Index k = 0; k < rank_; ++k) {
        const auto [step, curvature] = proposal(k, sums_for(k));
        sum += curvature > 0 ? curvature * square(step) : -step * sums_[k];
      }
      return sum;
    }

    double divergence() const {
      const auto counts = counts_.head(size_);
      const Eigen::ArrayXd ratios = (counts > 0).select(counts * inverse_.head(size_), 1);
      return (counts * (ratios.log() - 1)).sum() + sums_.head(rank_).dot(Vector::Map(x_, rank_));
    }

    /// What Newton's step on the entries that are free to move would gain.
    double decrement(Threads& threads) const {
      Indices free;
      std::vector<double> slopes;
      for (Index k = 0; k < rank_; ++k) {
        const auto [step, curvature] = proposal(k, sums_for(k));
        if (!(curvature > 0) || (x_[k] == 0 && step == 0)) continue;
        free.push_back(k);
        slopes.push_back(curvature * step);
      }
      if (free.empty()) return 0;
      const Vector weights = counts_.head(size_) * inverse_.head(size_) * inverse_.head(size_);
      Dense H =
          DenseMatrix<double>(column(0), size_, rank_, stride_).gram(free, 0, weights, threads);
      for (double& entry : H.diagonal()) entry = (1 + ridge) * entry + half_.penalty_.l2;
      Cholesky factor;
      if (!factor.append(H, threads)) return infinity;
      factor.forward(slopes.data());
      return Vector::Map(slopes.data(), std::ssize(slopes)).squaredNorm() / 2;
    }

   private:
    static constexpr double least_fit = 1e-250;

    using Lanes = kernels::Lanes;

    /// What the slope and the curvature along an entry need, from its shares of the fits.
    struct Sums {
      Lanes first = Lanes::Zero(), second = Lanes::Zero(), largest_share = Lanes::Zero();

      EIGEN_ALWAYS_INLINE void add(const Lanes& share, const Lanes& counts) {
        const Lanes part = share * counts;
        first += part;
        second += part * share;
        largest_share = largest_share.max(share);
      }
    };

    /// These return a copy, so that the sums can stay in registers.
    [[gnu::flatten]] Sums sums_for(Index k) const {
      using kernels::load;
      const double *seen = column(k), *inverse = inverse_.data(), *counts = counts_.data();
      Sums sums;
      for (Index j = 0; j < size_; j += kernels::width)
        sums.add(load(seen + j) * load(inverse + j), load(counts + j));
      return {sums.first, sums.second, sums.largest_share};
    }

    [[gnu::flatten]] Sums sums_after(Index moved, double step, Index k) {
      using kernels::load;
      const double *along = column(moved), *seen = column(k), *counts = counts_.data();
      double *fits = fit_.data(), *inverses = inverse_.data();
      Sums sums;
      for (Index j = 0, size = size_; j < size; j += kernels::width) {
        const Lanes fit = load(fits + j) + step * load(along + j), inverse = fit.inverse();
        sums.add(load(seen + j) * inverse, load(counts + j));
        Lanes::Map(fits + j) = fit;
        Lanes::Map(inverses + j) = inverse;
      }
      return {sums.first, sums.second, sums.largest_share};
    }

    const double* column(Index k) const { return seen_ + k * stride_; }

    void resize(Index count) {
      size_ = padded(std::max(count, Index{1}));
      for (Eigen::ArrayXd* v : {&counts_, &fit_, &inverse_}) {
        if (v->size() < size_) v->resize(2 * size_);
      }
      counts_.head(size_).setZero();
    }

    void read_dense(Index line) {
      const FactorData& data = half_.problem_.data;
      resize(data.size(1 - half_.side_));
      for (Index j = 0; j < data.size(1 - half_.side_); ++j)
        counts_[j] = half_.side_ == 0 ? data(line, j) : data(j, line);
      seen_ = half_.across_.data();
      stride_ = half_.across_.rows();
      sums_ = half_.sums_;
    }

    void read_sparse(Index line) {
      const SparseLines& lines = half_.problem_.data.lines(half_.side_);
      const Index start = lines.starts[line], count = lines.starts[line + 1] - start;
      resize(count);
      stride_ = size_;
      if (gathered_.size() < size_ * rank_) gathered_.resize(2 * size_ * rank_);
      auto seen = Dense::Map(gathered_.data(), size_, rank_);
      for (Index j = 0; j < size_; ++j) {
        counts_[j] = j < count ? lines.values[start + j] : 0;
        const double* source = j < count ? &(*half_.other_)(0, lines.indices[start + j]) : nullptr;
        for (Index k = 0; k < rank_; ++k) seen(j, k) = source ? source[k] : 0;
      }
      seen_ = gathered_.data();
      sums_ = half_.sums_;
      if (half_.problem_.terms.masked) sums_.head(rank_) = seen.colwise().sum();
    }

    /// A count of 0 gets an infinite fit, which takes it out of every sum. False if another has
    /// none.
    bool refit() {
      auto fit = fit_.head(size_);
      for (Index j = 0; j < size_; ++j) fit[j] = counts_[j] > 0 ? 0 : infinity;
      Index k = 0;
      for (; k + 4 <= rank_; k += 4) {
        kernels::add<double>({column(k), column(k + 1), column(k + 2), column(k + 3)},
                             {x_[k], x_[k + 1], x_[k + 2], x_[k + 3]}, fit.data(), size_);
      }
      for (; k < rank_; ++k) kernels::add(column(k), x_[k], fit.data(), size_);
      inverse_.head(size_) = fit.inverse();
      return fit.minCoeff() > least_fit;
    }

    /// A step on entry k that cannot go uphill, and the curvature there.
    ///
    /// The slope is concave, so Newton's step upwards falls short. Downwards the curvature grows by
    /// at most (1 + s step)^-2, where s is the largest share, so that 1 / s takes a fit to 0. The
    /// step minimises that bound.
    std::pair<double, double> proposal(Index k, const Sums& sums) const {
      constexpr double margin = 1 + 1e-8;  // so that no fit rounds to 0
      const auto& [first, second, largest_share] = sums;
      const ScalarPenalty& penalty = half_.penalty_;
      const double slope = sums_[k] - first.sum() + penalty.l1 + penalty.l2 * x_[k];
      if (x_[k] == 0 && slope >= 0) return {0, 0};
      const double curvature = second.sum() + penalty.l2;
      if (slope <= 0) return {curvature > 0 ? -slope / curvature : 0, curvature};
      return {-std::min(slope / (curvature + margin * largest_share.maxCoeff() * slope), x_[k]),
              curvature};
    }

    const DivergenceHalf& half_;
    Index rank_, size_ = 0, stride_ = 0;
    double least_count_ = half_.problem_.least_count();
    double* x_ = nullptr;
    const double* seen_ = nullptr;  // the other factor at the line's entries, by component
    Vector gathered_, sums_;
    Eigen::ArrayXd counts_, fit_, inverse_;
  };

  const NmfProblem& problem_;
  int side_;
  ScalarPenalty penalty_;
  Threads& threads_;
  const Dense* other_ = nullptr;
  Vector sums_;   // of each of its components
  Dense across_;  // its transpose, for dense data
};

}  // namespace southwell::detail
