#include "southwell/tomography/tv_denoise.hpp"

#include <utility>

#include "southwell/checkers/image.hpp"
#include "southwell/core/allocation.hpp"
#include "southwell/core/rounding.hpp"
#include "southwell/core/run.hpp"
#include "southwell/core/stall_detector.hpp"
#include "southwell/proofs/incumbent.hpp"
#include "southwell/tomography/dual_steps.hpp"
#include "southwell/tomography/momentum.hpp"

namespace southwell::detail {

/// Both methods ascend the dual, whose points give x = image - D's.
class TvDenoiser {
 public:
  TvDenoiser(const Vector& image, const TotalVariation& tv, Run& run)
      : image_(image), tv_(tv), run_(run), mean_(image.mean()), centred_(image.array() - mean_) {}

  Result solve() {
    if (!record(0, start())) {
      const bool has_lines = !tv_.isotropic || tv_.height == 1 || tv_.width == 1;
      tv_.depth > 1 ? by_gradients<3>() : has_lines ? by_lines() : by_gradients<2>();
    }
    return incumbent_.finish();
  }

 private:
  /// With no weight the image is the answer, and with a great one the mean of each channel, if a
  /// feasible field evens that out.
  Vector start() {
    const Index pixels = tv_.pixels(), size = tv_.depth * pixels, all = tv_.size();
    field_.setZero((tv_.depth > 1 ? 3 : 2) * all);
    Vector means(all);
    bool is_flat = tv_.weight > 0;
    for (Index first = 0; first < all && is_flat; first += size) {
      const auto channel = image_.segment(first, size).array();
      const double mean = channel[0] + (channel - channel[0]).mean();
      means.segment(first, size).setConstant(mean);
      // A pixel has at most six neighbours to pass its excess to.
      is_flat = (channel - mean).abs().maxCoeff() < 6 * tv_.weight;
      double carried = 0;  // to the next slice, by each pixel
      for (Index top = 0; top < size && is_flat; top += pixels) {
        const Vector slice = channel.segment(top, pixels) - mean;
        const Vector routed = tv_.route(slice.array() - slice.mean());
        carried = top + pixels < size ? carried + slice.mean() : 0;
        field_.segment(first + top, pixels) = routed.head(pixels);
        field_.segment(all + first + top, pixels) = routed.tail(pixels);
        if (tv_.depth > 1) field_.segment(2 * all + first + top, pixels).setConstant(-carried);
        const double within = tv_.dual_norm(routed);
        is_flat = (tv_.isotropic ? std::hypot(within, carried)
                                 : std::max(within, std::abs(carried))) <= tv_.weight;
      }
    }
    if (!is_flat) field_.setZero();
    return is_flat ? means : image_;
  }

  /// The dual has two blocks, the rows and the columns, and each is solved exactly. Two blocks can
  /// be accelerated (Chambolle and Pock 2015).
  void by_lines() {
    Momentum down(Vector::Zero(tv_.size()));  // the columns' share of D's
    for (Index k = 1;; ++k) {
      Vector x = centred_ - down.ahead();
      smooth_lines(x, tv_.height, tv_.width, tv_.width, 1, field_.data());
      Vector share = x += down.ahead();
      smooth_lines(x, tv_.width, tv_.height, 1, tv_.width, &field_[tv_.size()]);
      share -= x;
      down.advance(share);
      run_.counts.updates += tv_.channels * (tv_.height + tv_.width);
      x.array() += mean_;
      if (record(k, std::move(x))) return;
    }
  }

  void smooth_lines(Vector& x, Index lines, Index length, Index between, Index along,
                    double* field) {
    const double work = 2 * cost::visit * static_cast<double>(x.size());
    run_.threads.for_ranges(tv_.channels * lines, 32, work, [&](Index start, Index count) {
      LineProx prox(length);
      for (Index line = start; line < start + count; ++line) {
        const Index first = line / lines * tv_.pixels() + line % lines * between;
        prox(&x[first], field + first, length, along, tv_.weight);
      }
    });
  }

  /// In single precision until its rounding holds the gap up.
  template <int Axes>
  void by_gradients() {
    constexpr double ulp = std::numeric_limits<float>::epsilon() / 2;
    const double largest = centred_.lpNorm<Eigen::Infinity>();
    const double floor =
        ulp * tv_.weight * (centred_.lpNorm<1>() + tv_.weight * static_cast<double>(tv_.size()));
    DualSteps<Axes, float> rough(centred_, tv_);
    Index k = 0;
    while (tv_.weight > 1e-4 * largest && incumbent_.best().gap > floor &&
           !stall_.has_stalled(100, 0.2)) {
      if (advance(rough, k)) return;
    }
    for (DualSteps<Axes, double> exact(std::move(rough)); !advance(exact, k);) continue;
  }

  /// Steps up to the next check. That costs several steps, so they grow rarer as the run goes on.
  template <int Axes, class Scalar>
  bool advance(DualSteps<Axes, Scalar>& steps, Index& k) {
    for (const Index due = k + std::min<Index>(12 + k / 12, 100); k < due;) {
      steps.step();
      run_.counts.updates += tv_.size();
      run_.threads.spend(cost::sparse * Axes * static_cast<double>(tv_.size()));
      if (run_.is_last(++k)) break;
    }
    steps.read(field_);
    Vector x = image_;
    tv_.add_adjoint(field_, -1, x);
    return record(k, std::move(x));
  }

  /// The objective is strongly convex, so the gap bounds the distance, and so the natural residual.
  bool record(Index n_iter, Vector x) {
    const Bound bound = check_denoising(image_, tv_, x, field_);
    Answer now{bound, std::move(x), 0, std::sqrt(2 * bound.gap), 1};
    now.merit = bound.gap;
    incumbent_.offer(std::move(now));
    stall_.advance_to(n_iter);
    stall_.note_error(bound.gap);
    return incumbent_.record(n_iter, bound.is_at_rounding() || stall_.has_stalled(500, 0.5));
  }

  const Vector& image_;
  TotalVariation tv_;
  Run& run_;
  double mean_;
  Vector centred_, field_;
  Incumbent incumbent_{run_};
  StallDetector stall_{1};
};

SOUTHWELL_INLINE Result tv_denoise(const Vector& image, const TotalVariation& tv,
                                   const Options& options) {
  Run run(options, 100'000);
  tv.validate();
  require_room(tv.size(), 12, "for the copies of the image");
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
