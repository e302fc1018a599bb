#pragma once

#include <memory>

#include "southwell/linalg/gmres.hpp"
#include "southwell/programs/kkt_factor.hpp"

namespace southwell::detail {

/// Newton's equations [P + X, E; E', -Y] v = b, for diagonals X and Y that may have zeros.
///
/// What is factored has proximal terms on x and on the multipliers, so it is regular whatever P is
/// and however the rows depend on each other. A solve with it is a step of the proximal method of
/// multipliers (Rockafellar 1976), and GMRES speeds up a sequence of those.
class KktSystem {
 public:
  KktSystem(const ScaledProgram& program, Threads& threads)
      : program_(program), threads_(threads), factor_(make_kkt_factor(program, threads)) {}

  /// `added` is as for `KktFactor`. False if no proximal terms make it regular.
  bool factor(const Vector& added) {
    constexpr double growth = 10, most = 1e-2;
    kept_ = (added.array() < infinity).cast<double>();
    added_ = (added.array() < infinity).select(added, 0);
    added_.tail(program_.m) *= -1;
    // The next matrix may do with less than this one needs.
    for (double safety = std::max(safety_ / growth, least_safety); safety < most;) {
      safety_ = safety;
      if (factor_->compute(with_proximal_terms(added), threads_)) return true;
      safety *= growth;
    }
    return false;
  }

  /// One proximal step.
  Vector step(const Vector& b) const { return factor_->solve(kept(b), threads_); }

  /// Corrects v until the root mean square of its residual is within `allowed`, or for so many
  /// steps. Returns that over `allowed`.
  double refine(Vector& v, const Vector& b, const Magnitudes& allowed, Index most_steps) const {
    const auto multiply = [&](const Vector& u) -> Vector {
      return kept_.cwiseProduct(program_.multiply(u) + added_.cwiseProduct(u));
    };
    const Index n = program_.n, m = program_.m;
    Vector weights(n + m);
    weights << Vector::Constant(n, 1 / allowed.dual), Vector::Constant(m, 1 / allowed.primal);
    weights /= std::sqrt(std::max(kept_.sum(), 1.0));
    return gmres(v, kept(b) - multiply(v), weights, most_steps, multiply,
                 [&](const Vector& residual) { return step(residual); });
  }

  /// Weakens the proximal terms, which hold back rows that are nearly dependent and directions of
  /// little curvature. False if they are as weak as rounding allows.
  bool sharpen() {
    constexpr double factor = 1e-2, least = 1e-14;
    const double before = std::exchange(softness_, std::max(factor * softness_, least));
    return softness_ < before;
  }
  /// Undoes `sharpen`.
  void soften() {
    softness_ = first_softness;
    safety_ = 0;
  }

 private:
  static constexpr double first_softness = 1e-9, least_safety = 1e-15;

  Vector kept(const Vector& b) const { return (kept_.array() > 0).select(b, 0); }

  /// Eliminating a row before its variables adds its square over its term to them, so that term is
  /// at least the share `safety_` of the row's entry in the Schur complement.
  Vector with_proximal_terms(Vector added) const {
    const Index n = program_.n;
    const double stiffness = std::max(0.1 * softness_, 1e-12);
    Vector inverse(n);
    for (Index j = 0; j < n; ++j) {
      const double own = program_.diagonal[j];
      added[j] += stiffness + safety_ * own;
      inverse[j] = 1 / (own + added[j]);
    }
    const SparseLines& rows = program_.rows;
    for (Index i = 0; i < program_.m; ++i) {
      if (added[n + i] == infinity) continue;
      double schur = 0;
      for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
        schur += square(rows.values[k]) * inverse[rows.indices[k]];
      const double soft = softness_ * (schur > 0 ? std::min(schur, 1.0) : 1);
      added[n + i] += std::max(soft, safety_ * schur);
    }
    return added;
  }

  const ScaledProgram& program_;
  Threads& threads_;
  std::unique_ptr<KktFactor> factor_;
  Vector kept_, added_;  // 1 or 0; and X and -Y, with 0 for what is left out
  double softness_ = first_softness, safety_ = 0;
};

}  // namespace southwell::detail
