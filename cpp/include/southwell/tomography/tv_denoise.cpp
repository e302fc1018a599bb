#include "southwell/tomography/tv_denoise.hpp"

#include <optional>
#include <utility>

#include "southwell/core/best_point.hpp"
#include "southwell/core/rounding.hpp"
#include "southwell/core/run.hpp"
#include "southwell/core/stall_detector.hpp"
#include "southwell/proofs/verdict.hpp"
#include "southwell/tomography/dual_steps.hpp"
#include "southwell/tomography/momentum.hpp"

namespace southwell::detail {

/// Both methods ascend the dual, whose points give x = image - D's and the gap TV(x) - <D's, x>.
class TvDenoiser {
 public:
  TvDenoiser(const Vector& image, const TotalVariation& tv, Run& run)
      : image_(image), tv_(tv), run_(run), mean_(image.mean()), centred_(image.array() - mean_) {}

  Result solve() {
    // With no weight the image is the answer, and with a great one the mean of each channel.
    const Vector flat = flattened();
    if (auto result = report(0, flat.size() > 0 ? flat : centred_)) return std::move(*result);
    if (tv_.depth > 1) return by_gradients<3>();
    return tv_.isotropic && tv_.height > 1 && tv_.width > 1 ? by_gradients<2>() : by_lines();
  }

 private:
  /// The channels' means if a feasible field evens out each, and otherwise nothing.
  Vector flattened() const {
    const Index pixels = tv_.pixels(), size = tv_.depth * pixels;
    Vector means(centred_.size());
    for (Index first = 0; first < centred_.size(); first += size) {
      const auto channel = centred_.segment(first, size);
      const double mean = channel.mean();
      // A pixel has at most six neighbours to pass its excess to.
      if (!((channel.array() - mean).abs().maxCoeff() < 6 * tv_.weight)) return {};
      double carried = 0;  // to the next slice, by each pixel
      for (Index top = 0; top < size; top += pixels) {
        const auto slice = channel.segment(top, pixels);
        const double own = slice.mean(), within = tv_.dual_norm(tv_.route(slice.array() - own));
        carried = top + pixels < size ? carried + own - mean : 0;
        if ((tv_.isotropic ? std::hypot(within, carried) : std::max(within, std::abs(carried))) >
            tv_.weight)
          return {};
      }
      means.segment(first, size).setConstant(mean);
    }
    return means;
  }

  /// The dual has two blocks, the rows and the columns, and each is solved exactly. Two blocks can
  /// be accelerated (Chambolle and Pock 2015).
  Result by_lines() {
    Momentum down(Vector::Zero(tv_.size()));  // the columns' share of D's
    Vector x, share;
    for (Index k = 1;; ++k) {
      x = centred_ - down.ahead();
      smooth_lines(x, tv_.height, tv_.width, tv_.width, 1);
      share = x += down.ahead();
      smooth_lines(x, tv_.width, tv_.height, 1, tv_.width);
      share -= x;
      down.advance(share);
      run_.counts.updates += tv_.channels * (tv_.height + tv_.width);
      if (auto result = report(k, x)) return std::move(*result);
    }
  }

  void smooth_lines(Vector& x, Index lines, Index length, Index between, Index along) {
    const double work = 2 * cost::visit * static_cast<double>(x.size());
    run_.threads.for_ranges(tv_.channels * lines, 32, work, [&](Index start, Index count) {
      LineProx prox(length);
      for (Index line = start; line < start + count; ++line)
        prox(&x[line / lines * tv_.pixels() + line % lines * between], length, along, tv_.weight);
    });
  }

  /// In single precision until its rounding holds the gap up.
  template <int Axes>
  Result by_gradients() {
    constexpr double ulp = std::numeric_limits<float>::epsilon() / 2;
    const double largest = centred_.lpNorm<Eigen::Infinity>();
    const double floor = ulp * tv_.weight * (size_ + tv_.weight * static_cast<double>(tv_.size()));
    DualSteps<Axes, float> rough(centred_, tv_);
    Index k = 0;
    while (tv_.weight > 1e-4 * largest && best_.merit > floor && !stall_.has_stalled(100, 0.2)) {
      if (auto result = advance(rough, k)) return std::move(*result);
    }
    for (DualSteps<Axes, double> exact(std::move(rough));;) {
      if (auto result = advance(exact, k)) return std::move(*result);
    }
  }

  /// Steps up to the next check. That costs several steps, so they grow rarer as the run goes on.
  template <int Axes, class Scalar>
  std::optional<Result> advance(DualSteps<Axes, Scalar>& steps, Index& k) {
    for (const Index due = k + std::min<Index>(12 + k / 12, 100); k < due;) {
      steps.step();
      run_.counts.updates += tv_.size();
      run_.threads.spend(cost::sparse * Axes * static_cast<double>(tv_.size()));
      if (++k == run_.max_iter() || run_.out_of_time()) break;
    }
    Vector x;
    steps.primal(x);
    return report(k, x);
  }

  /// The dual point of x gives a lower bound. Each pixel of D's is off by a few ulps of the image
  /// and the weight, and the sums by theirs.
  Bound check(const Vector& x, const Vector& answer) const {
    if (tv_.weight == 0) return {0, 0};
    const double variation = tv_.value(x), objective = (x - centred_).squaredNorm() / 2 + variation;
    const double sums =
        sum_error(x.size() / 2 + 16) * (objective + (centred_ - x).cwiseProduct(x).lpNorm<1>());
    const double pixels = (tv_.depth > 1 ? 32 : 16) * epsilon * tv_.weight * size_;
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
  double size_ = centred_.lpNorm<1>();
  BestPoint<> best_;
  StallDetector stall_{1};
};

SOUTHWELL_INLINE Result tv_denoise(const Vector& image, const TotalVariation& tv,
                                   const Options& options) {
  Run run(options, 100'000);
  tv.validate();
  require_size("image", image.size(), tv.size(), "pixel");
  require_each(
      "image", image, [](double v) { return std::abs(v) < 1e140; },
      "every entry must be finite and below 1e140 in size: rescale the image");
  const double largest = image.cwiseAbs().maxCoeff();
  require(largest == 0 || largest > 1e-140, "image is at most ", largest,
          " in size, too small to be squared: rescale it");
  return TvDenoiser(image, tv, run).solve();
}

}  // namespace southwell::detail
