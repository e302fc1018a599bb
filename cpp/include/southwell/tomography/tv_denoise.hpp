#pragma once

#include <optional>
#include <utility>

#include "southwell/core/best_point.hpp"
#include "southwell/core/rounding.hpp"
#include "southwell/core/run.hpp"
#include "southwell/core/stall_detector.hpp"
#include "southwell/proofs/verdict.hpp"
#include "southwell/tomography/momentum.hpp"
#include "southwell/tomography/total_variation.hpp"

namespace southwell::detail {

/// Both methods ascend the dual, whose points give x = image - D's and the gap TV(x) - <D's, x>.
class TvDenoiser {
 public:
  TvDenoiser(const Vector& image, const TotalVariation& tv, Run& run)
      : image_(image), tv_(tv), run_(run), mean_(image.mean()), centred_(image.array() - mean_) {}

  Result solve() {
    // With no weight the image is the answer, and with a great one its mean.
    const Vector constant =
        Vector::Constant(centred_.size(), centred_.mean());  // what rounding left
    const bool flat = tv_.weight > 0 && tv_.dual_norm(tv_.route(centred_ - constant)) <= tv_.weight;
    if (auto result = report(0, flat ? constant : centred_)) return std::move(*result);
    return tv_.isotropic && tv_.height > 1 && tv_.width > 1 ? by_gradients() : by_lines();
  }

 private:
  /// The dual has two blocks, the rows and the columns, and each is solved exactly. Two blocks can
  /// be accelerated (Chambolle and Pock 2015).
  Result by_lines() {
    Momentum down(Vector::Zero(tv_.pixels()));  // the columns' share of D's
    Vector x, share;
    for (Index k = 1;; ++k) {
      x = centred_ - down.ahead();
      smooth_lines(x, tv_.height, tv_.width, tv_.width, 1);
      share = x += down.ahead();
      smooth_lines(x, tv_.width, tv_.height, 1, tv_.width);
      share -= x;
      down.advance(share);
      run_.counts.updates += tv_.height + tv_.width;
      if (auto result = report(k, x)) return std::move(*result);
    }
  }

  void smooth_lines(Vector& x, Index lines, Index length, Index between, Index along) {
    const double work = 2 * cost::visit * static_cast<double>(x.size());
    run_.threads.for_ranges(lines, 32, work, [&](Index start, Index count) {
      LineProx prox(length);
      for (Index line = start; line < start + count; ++line)
        prox(&x[line * between], length, along, tv_.weight);
    });
  }

  /// Accelerated projected gradients (Beck and Teboulle 2009); |D|^2 is below 8.
  Result by_gradients() {
    Momentum field(Vector::Zero(2 * tv_.pixels()));
    Vector x, next;
    for (Index k = 1;; ++k) {
      tv_.add_adjoint(field.ahead(), -1, x = centred_);
      tv_.add_differences(x, 1.0 / 8, next = field.ahead());
      tv_.project(next);
      field.advance(next);
      run_.counts.updates += tv_.pixels();
      run_.threads.spend(cost::visit * static_cast<double>(x.size()));
      if (k % 10 != 0 && k != run_.max_iter() && !run_.out_of_time()) continue;
      tv_.add_adjoint(field.point(), -1, x = centred_);
      if (auto result = report(k, x)) return std::move(*result);
    }
  }

  /// The dual point of x gives a lower bound. Each pixel of D's is off by a few ulps of the image
  /// and the weight, and the sums by theirs.
  Bound check(const Vector& x, const Vector& answer) const {
    if (tv_.weight == 0) return {0, 0};
    const double variation = tv_.value(x), objective = (x - centred_).squaredNorm() / 2 + variation;
    const double sums =
        sum_error(x.size() / 2 + 16) * (objective + (centred_ - x).cwiseProduct(x).lpNorm<1>());
    const double pixels = 16 * epsilon * tv_.weight * centred_.lpNorm<1>();
    Bound bound{objective, std::max(variation - (centred_ - x).dot(x), 0.0) + sums + pixels,
                sums + pixels, pixels};
    // Adding a large mean rounds the answer, which is then judged as it is.
    if (4 * epsilon * std::abs(mean_) * tv_.weight * static_cast<double>(x.size()) <=
        bound.rounding)
      return bound;
    const double floor = bound.floor();
    bound.objective = (answer - image_).squaredNorm() / 2 + tv_.value(answer);
    bound.gap = infinity;
    bound.raise_floor(floor + bound.rounding);
    return bound;
  }

  /// The objective is strongly convex, so the gap bounds the distance, and so the natural residual.
  std::optional<Result> report(Index n_iter, const Vector& x) {
    Vector answer = &x == &centred_ ? image_ : Vector(x.array() + mean_);
    const Bound bound = check(x, answer);
    const double distance = std::sqrt(2 * bound.gap), gap = bound.gap;
    const Certificate now{bound.objective, gap, distance, distance};
    std::optional<Status> verdict = bound.verdict(run_.tol());
    stall_.advance_to(n_iter);
    stall_.note_error(gap);
    if (!verdict && stall_.has_stalled(500, 0.5)) verdict = Status::stalled;
    const auto status = run_.record(n_iter, now, answer, 0, verdict);
    best_.offer(gap, std::move(answer), now, status == Status::converged);
    if (!status) return std::nullopt;
    return run_.finish(*status, best_.measures, std::move(best_.point));
  }

  const Vector& image_;
  TotalVariation tv_;
  Run& run_;
  double mean_;
  Vector centred_;
  BestPoint<> best_;
  StallDetector stall_{1};
};

/// Minimises |x - image|^2 / 2 + TV(x), for an image stored row by row.
inline Result tv_denoise(const Vector& image, const TotalVariation& tv,
                         const Options& options = {}) {
  Run run(options, 100'000);
  tv.validate();
  require_size("image", image.size(), tv.pixels(), "pixel");
  require_each(
      "image", image, [](double v) { return std::abs(v) < 1e140; },
      "every entry must be finite and below 1e140 in size: rescale the image");
  const double largest = image.cwiseAbs().maxCoeff();
  require(largest == 0 || largest > 1e-140, "image is at most ", largest,
          " in size, too small to be squared: rescale it");
  return TvDenoiser(image, tv, run).solve();
}

}  // namespace southwell::detail
