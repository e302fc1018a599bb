#pragma once

#include <array>
#include <utility>
#include <vector>

#include "southwell/losses/coupled.hpp"
#include "southwell/losses/risk_sets.hpp"
#include "southwell/matrix/tiled.hpp"

namespace southwell::detail {

/// The sum of w exp(z) over each node of some risk sets, to a few ulps and without overflow.
///
/// A risk is its mass times exp(level), with the level a multiple of `stride`. Nearly always every
/// level is 0, and none is stored.
class Risks {
 public:
  /// The weights are at most 1, and none in the sets is below 1e-100.
  Risks(const RiskSets& sets, const Vector& weights, const VectorView& z)
      : sets_(sets), sums_(2, sets.nodes()) {
    const Index rows = sets.rows();
    if (z.lpNorm<Eigen::Infinity>() > stride / 2) {
      levels_.resize(sets.nodes());
      levels_.head(rows) = stride * (z / stride).array().round();
    }
    for (Index start = 0; start < rows; start += batch_size) {
      const Rows some{start, std::min(batch_size, rows - start)};
      Batch masses = z.segment(start, some.count);
      if (levels_.size() > 0) masses -= some.of(levels_);
      masses = some.of(weights) * masses.exp();
      for (Index k = 0; k < some.count; ++k) sums_.col(start + k) << masses[k], 0;
    }
    for (Index node = rows; const RiskSets::Union& both : sets.unions) {
      if (levels_.size() > 0) levels_[node] = std::max(levels_[both.first], levels_[both.second]);
      const auto [first, second] = factors(both, node);
      double high = first * sums_(0, both.first);
      double low = first * sums_(1, both.first) + second * sums_(1, both.second);
      add_exactly(second * sums_(0, both.second), high, low);
      sums_.col(node++) << high, low;
    }
  }

  double mass(Index node) const { return sums_(0, node) + sums_(1, node); }
  double level(Index node) const { return levels_.size() > 0 ? levels_[node] : 0; }

  /// The probability of each part of a union, given the union.
  std::array<double, 2> shares(const RiskSets::Union& both, Index node) const {
    const auto [first, second] = factors(both, node);
    const double inverse = 1 / mass(node);
    return {first * mass(both.first) * inverse, second * mass(both.second) * inverse};
  }

  /// The sum over the terms of their weight times the probability of a node, for each node from
  /// `first` on that `out` has room for.
  void expected_events(Index first, VectorRef out) const {
    Sums hazards = Sums::Zero(2, sets_.nodes());
    for (const RiskSets::Term& term : sets_.terms)
      add_exactly(term.weight / mass(term.node), hazards(0, term.node), hazards(1, term.node));
    for (Index node = sets_.nodes() - 1; node >= sets_.rows(); --node) {
      const RiskSets::Union& both = sets_.unions[node - sets_.rows()];
      const double high = hazards(0, node), low = hazards(1, node);
      const auto pass_on = [&](Index part, double factor) {
        hazards(1, part) += factor * low;
        add_exactly(factor * high, hazards(0, part), hazards(1, part));
      };
      const auto [of_first, of_second] = factors(both, node);
      pass_on(both.first, of_first);
      pass_on(both.second, of_second);
    }
    for (Index k = 0; k < out.size(); ++k)
      out[k] = mass(first + k) * (hazards(0, first + k) + hazards(1, first + k));
  }

 private:
  using Sums = Eigen::Array2Xd;  // each with what it rounded away
  static constexpr double stride = 256;

  std::array<double, 2> factors(const RiskSets::Union& both, Index node) const {
    if (levels_.size() == 0) return {1, both.share};
    const auto factor = [&](Index part) { return std::exp(levels_[part] - levels_[node]); };
    return {factor(both.first), both.share * factor(both.second)};
  }

  const RiskSets& sets_;
  Sums sums_;
  Vector levels_;
};

/// The Hessian of a partial likelihood: a weighted sum of covariances over the risk sets.
///
/// The variance over a union is that within its parts, plus the product of their shares times the
/// squared difference of their means. So v'H v is a sum of squares, one for each union.
class RiskHessian final : public RowHessian {
 public:
  RiskHessian(const RiskSets& sets, const Risks& risks)
      : sets_(sets), shares_(2, std::ssize(sets.unions)), weights_(shares_.cols()) {
    risks.expected_events(sets.rows(), weights_);
    for (Index k = 0; k < weights_.size(); ++k) {
      const auto [first, second] = risks.shares(sets.unions[k], sets.rows() + k);
      shares_.col(k) << first, second;
      weights_[k] *= first * second;
    }
  }

  const Vector& weights() const { return weights_; }
  void raise(const Vector& by) { weights_ += by; }

  /// The mean of v over each node. It is exact where v is constant.
  Vector means(const Vector& v) const {
    Vector all(sets_.nodes());
    all.head(v.size()) = v;
    for (Index k = 0; const RiskSets::Union& both : sets_.unions) {
      all[v.size() + k] = all[both.first] + shares_(1, k) * (all[both.second] - all[both.first]);
      ++k;
    }
    return all;
  }

  double squared_norm(const Vector& v) const override {
    const Vector mean = means(v);
    double sum = 0;
    for (Index k = 0; const RiskSets::Union& both : sets_.unions)
      sum += weights_[k++] * square(mean[both.first] - mean[both.second]);
    return sum;
  }

  Vector multiply(const Vector& v) const override {
    const Vector mean = means(v);
    Vector out = Vector::Zero(sets_.nodes());
    for (Index k = weights_.size() - 1; k >= 0; --k) {
      const RiskSets::Union& both = sets_.unions[k];
      const double own = weights_[k] * (mean[both.first] - mean[both.second]);
      out[both.first] += shares_(0, k) * out[v.size() + k] + own;
      out[both.second] += shares_(1, k) * out[v.size() + k] - own;
    }
    return out.head(v.size());
  }

  /// Several columns go together, since the means of one are a serial chain.
  void root(const Matrix& B, Eigen::Ref<Dense> F, Threads& threads) const override {
    constexpr Index width = 4;
    using Panel = Eigen::Array<double, width, Eigen::Dynamic>;
    const Vector roots = weights_.cwiseSqrt();
    Panel mean(width, sets_.nodes());
    for (Index left = 0; left < B.cols(); left += width) {
      const Index count = std::min(width, B.cols() - left);
      read_columns(B, left, count, mean);
      for (Index k = 0; const RiskSets::Union& both : sets_.unions) {
        const Eigen::Array<double, width, 1> step = mean.col(both.second) - mean.col(both.first);
        mean.col(B.rows() + k) = mean.col(both.first) + shares_(1, k) * step;
        for (Index c = 0; c < count; ++c) F(k, left + c) = roots[k] * step[c];
        ++k;
      }
      threads.spend(cost::loss * static_cast<double>(sets_.nodes()));
    }
  }

  /// The dual point has the probabilities p (1 + v - mean v) in each risk set. Their divergence
  /// from p is at most the chi-squared one, which is the variance of v. They stay well above 0, so
  /// a likelihood that rises for ever has no such point.
  bool admits(const Vector& v, double slack) const override {
    const Vector mean = means(v);
    Vector least = mean;
    for (Index k = 0; const RiskSets::Union& both : sets_.unions) {
      least[v.size() + k] = std::min(shares_(0, k) > 0 ? least[both.first] : infinity,
                                     shares_(1, k) > 0 ? least[both.second] : infinity);
      ++k;
    }
    const double room = 0.5 - 2 * slack - rounding() * v.lpNorm<Eigen::Infinity>();
    return std::ranges::all_of(sets_.terms, [&](const RiskSets::Term& term) {
      return mean[term.node] - least[term.node] <= room;
    });
  }

  /// A row meets the errors of the means on its way to each term, times the shares of the other
  /// parts. Those sum to at most the log of its probability, which is above -750.
  double rounding() const override { return 1500 * sum_error(4 * sets_.nodes()); }

 private:
  static void read_columns(const Matrix& B, Index left, Index count, auto& panel) {
    if (count < panel.rows()) panel.setZero();
    if (const TiledMatrix* tiled = as_tiled(B)) {
      constexpr Index height = 1024;  // so that the panel is written from the cache
      for (Index top = 0; top < B.rows(); top += height)
        tiled->read_tile({top, std::min(height, B.rows() - top), left, count}, &panel(0, top),
                         panel.rows(), 1);
      return;
    }
    panel.leftCols(B.rows()).setZero();
    Column column;
    for (Index c = 0; c < count; ++c) {
      B.read_column(left + c, column);
      for (Index k = 0; const Index i : column.rows) panel(c, i) = column.values[k++];
    }
  }

  const RiskSets& sets_;
  Eigen::Array2Xd shares_;
  Vector weights_;
};

}  // namespace southwell::detail
