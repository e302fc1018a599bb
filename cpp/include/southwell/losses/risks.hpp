#pragma once

#include <array>
#include <utility>
#include <vector>

#include "southwell/core/allocation.hpp"
#include "southwell/losses/coupled.hpp"
#include "southwell/losses/risk_sets.hpp"
#include "southwell/matrix/tiled.hpp"

namespace southwell::detail {

/// The sum of w exp(z) over each node of some risk sets, without overflow.
///
/// A risk is its mass times exp(level), with the level a multiple of `stride`. Nearly always every
/// level is 0, and none is stored. Sums are compensated along chains; see `RiskSets::roundings`.
class Risks {
 public:
  /// `weights` are those of the leaves, from 1e-100 to 1, and z has an entry for each row.
  Risks(const RiskSets& sets, const Vector& weights, const VectorView& z)
      : sets_(sets), masses_(large_vector(sets.nodes())) {
    auto leaves = masses_.head(sets.leaves());
    for (Index k = 0; const Index i : sets.rows) leaves[k++] = z[i];
    if (leaves.lpNorm<Eigen::Infinity>() > stride / 2) {
      levels_.resize(sets.nodes());
      leaves -= levels_.head(leaves.size()) = stride * (leaves / stride).array().round();
    }
    leaves = weights.array() * leaves.array().exp();
    double high = 0, low = 0;
    for (Index node = sets.leaves(); const RiskSets::Union& both : sets.unions) {
      if (levels_.size() > 0) levels_[node] = std::max(levels_[both.first], levels_[both.second]);
      const auto [first, second] = factors(both, node);
      if (!sets.continues(node) || first != 1)
        std::tie(high, low) = std::pair(first * mass(both.first), 0.0);
      add_exactly(second * mass(both.second), high, low);
      masses_[node++] = high + low;
    }
  }

  double mass(Index node) const { return masses_[node]; }
  double level(Index node) const { return levels_.size() > 0 ? levels_[node] : 0; }

  /// The probability of each part of a union, given the union.
  std::array<double, 2> shares(const RiskSets::Union& both, Index node) const {
    const auto [first, second] = factors(both, node);
    const double inverse = 1 / mass(node);
    return {first * mass(both.first) * inverse, second * mass(both.second) * inverse};
  }

  /// For each node, the sum over the terms of their weight times its probability in them.
  Vector expected_events() const {
    Vector hazards = large_vector(sets_.nodes());
    hazards.setZero();
    for (const RiskSets::Term& term : sets_.terms)
      hazards[term.node] += term.weight / mass(term.node);
    double high = 0, low = 0;
    for (Index node = sets_.nodes() - 1; node >= sets_.leaves(); --node) {
      const RiskSets::Union& both = sets_.unions[node - sets_.leaves()];
      const auto [first, second] = factors(both, node);
      add_exactly(hazards[node], high, low);
      const double hazard = hazards[node] = high + low;
      hazards[both.second] += second * hazard;
      if (sets_.continues(node) && first == 1) continue;
      hazards[both.first] += first * hazard;
      high = low = 0;
    }
    hazards.array() *= masses_.array();
    return hazards;
  }

 private:
  static constexpr double stride = 256;

  EIGEN_ALWAYS_INLINE std::array<double, 2> factors(const RiskSets::Union& both, Index node) const {
    if (levels_.size() == 0) [[likely]]
      return {1, both.share};
    const auto factor = [&](Index part) { return std::exp(levels_[part] - levels_[node]); };
    return {factor(both.first), both.share * factor(both.second)};
  }

  const RiskSets& sets_;
  Vector masses_, levels_;
};

/// The Hessian of a partial likelihood: a weighted sum of covariances over the risk sets.
///
/// The variance over a union is that within its parts, plus the product of their shares times the
/// squared difference of their means. So v'H v is a sum of squares, one for each union.
class RiskHessian final : public RowHessian {
 public:
  RiskHessian(const RiskSets& sets, const Risks& risks)
      : sets_(sets),
        first_shares_(large_vector(std::ssize(sets.unions))),
        second_shares_(large_vector(std::ssize(sets.unions))),
        events_(risks.expected_events()),
        weights_(events_.tail(first_shares_.size())) {
    for (Index k = 0; k < weights_.size(); ++k) {
      const auto [first, second] = risks.shares(sets.unions[k], sets.leaves() + k);
      std::tie(first_shares_[k], second_shares_[k]) = std::pair(first, second);
      weights_[k] *= first * second;
    }
  }
  RiskHessian(const RiskHessian&) = delete;
  RiskHessian& operator=(const RiskHessian&) = delete;

  Vector weights() const { return weights_; }
  void raise(double share, const Vector& weights) { weights_ += share * weights; }

  /// The mean of v over each node. It is exact where v is constant.
  Vector means(const Vector& v) const {
    Vector all = large_vector(sets_.nodes());
    for (Index k = 0; const Index i : sets_.rows) all[k++] = v[i];
    for (Index k = 0; const RiskSets::Union& both : sets_.unions) {
      const double first = all[both.first];
      all[sets_.leaves() + k] = first + second_shares_[k] * (all[both.second] - first);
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
    Dense V = v;
    multiply_lanes<1>(V);
    return V;
  }

  Vector multiply_columns(Dense& V) const override { return multiply_lanes<4>(V); }

  /// Several columns go together, since the means of one are a serial chain.
  void root(const Matrix& B, Eigen::Ref<Dense> F, Threads& threads) const override {
    constexpr Index width = 4;
    Vector memory = large_vector(width * sets_.nodes());
    auto mean = Dense::Map(memory.data(), sets_.nodes(), width);
    for (Index left = 0; left < B.cols(); left += width) {
      const Index count = std::min(width, B.cols() - left);
      for (Index c = 0; c < count; ++c) read_leaves(B, left + c, &mean(0, c));
      // A panel that is not full repeats its last column.
      std::array<double*, width> means{}, out{};
      for (Index c = 0; c < width; ++c) {
        means[c] = &mean(0, std::min(c, count - 1));
        out[c] = &F(0, left + std::min(c, count - 1));
      }
      std::array<double, width> last{};
      for (Index k = 0, node = sets_.leaves(); k < weights_.size(); ++k, ++node) {
        const RiskSets::Union both = sets_.unions[k];
        const double share = second_shares_[k], root = std::sqrt(weights_[k]);
        for (Index c = 0; c < width && !sets_.continues(node); ++c) last[c] = means[c][both.first];
        for (Index c = 0; c < width; ++c) {
          const double step = means[c][both.second] - last[c];
          means[c][node] = last[c] += share * step;
          out[c][k] = root * step;
        }
      }
      threads.spend(cost::loss * static_cast<double>(sets_.nodes()));
    }
  }

  /// The dual point has the probabilities p (1 + v - mean v) in each risk set. Their divergence
  /// from p is at most the chi-squared one, which is the variance of v. They stay well above 0, so
  /// a likelihood that rises for ever has no such point.
  bool admits(const Vector& v, double slack) const override {
    const double room = 0.5 - 2 * slack - rounding() * v.lpNorm<Eigen::Infinity>();
    if (v.maxCoeff() - v.minCoeff() <= room) return true;
    const Vector mean = means(v);
    Vector least = mean;
    for (Index k = 0; const RiskSets::Union& both : sets_.unions) {
      least[sets_.leaves() + k] = std::min(first_shares_[k] > 0 ? least[both.first] : infinity,
                                           second_shares_[k] > 0 ? least[both.second] : infinity);
      ++k;
    }
    return std::ranges::all_of(sets_.terms, [&](const RiskSets::Term& term) {
      return mean[term.node] - least[term.node] <= room;
    });
  }

  /// A row meets the errors of the means on its way to each term, times the shares of the other
  /// parts. Those sum to at most the log of its probability, which is above -750.
  double rounding() const override { return 1500 * sum_error(4 * sets_.nodes()); }

 private:
  /// So many columns go through the unions together, since each alone is a serial chain.
  template <int Width>
  Vector multiply_lanes(Dense& V) const {
    using Lanes = Eigen::Array<double, Width, 1>;
    const Index leaves = sets_.leaves(), unions = weights_.size();
    Vector memory = large_vector(Width * (sets_.nodes() + unions)), squares(V.cols());
    const auto node = [&](Index k) { return Lanes::Map(&memory[Width * k]); };
    const auto own = [&](Index k) { return node(sets_.nodes() + k); };
    for (Index left = 0; left < V.cols(); left += Width) {
      auto part = V.middleCols(left, std::min(V.cols() - left, Index{Width}));
      for (Index k = 0; k < leaves; ++k) {
        for (Index c = 0; c < Width; ++c) node(k)[c] = c < part.cols() ? part(sets_.rows[k], c) : 0;
      }
      // The means go up, and each union's weighted difference of them comes down.
      Lanes sum = Lanes::Zero();
      for (Index k = 0; k < unions; ++k) {
        const Lanes first = node(sets_.unions[k].first),
                    apart = first - node(sets_.unions[k].second);
        node(leaves + k) = first - second_shares_[k] * apart;
        own(k) = weights_[k] * apart;
        sum += apart * own(k);
      }
      memory.head(Width * sets_.nodes()).setZero();
      for (Index k = unions - 1; k >= 0; --k) {
        const Lanes above = node(leaves + k);
        node(sets_.unions[k].first) += first_shares_[k] * above + own(k);
        node(sets_.unions[k].second) += second_shares_[k] * above - own(k);
      }
      part.setZero();
      for (Index k = 0; k < leaves; ++k) {
        for (Index c = 0; c < part.cols(); ++c) part(sets_.rows[k], c) = node(k)[c];
      }
      for (Index c = 0; c < Width && c < part.cols(); ++c) squares[left + c] = sum[c];
    }
    return squares;
  }

  void read_leaves(const Matrix& B, Index j, double* out) const {
    if (const TiledMatrix* tiled = as_tiled(B))
      return tiled->read_tile({0, sets_.leaves(), j, 1, sets_.rows.data()}, out, 1, 1);
    Vector column = Vector::Zero(B.rows());
    B.add_column(j, 1, nullptr, column.data());
    for (const Index i : sets_.rows) *out++ = column[i];
  }

  const RiskSets& sets_;
  Vector first_shares_, second_shares_, events_;
  VectorRef weights_;  // of each union's square, in the place of its expected events
};

}  // namespace southwell::detail
