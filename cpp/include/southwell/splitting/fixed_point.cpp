#include "southwell/splitting/fixed_point.hpp"

#include <optional>
#include <utility>

#include "southwell/core/run.hpp"
#include "southwell/core/stall_detector.hpp"
#include "southwell/proofs/incumbent.hpp"
#include "southwell/splitting/watchdog.hpp"

namespace southwell::detail {

/// Equation (3.13).
inline double theorem_step(Index blocks, double lipschitz, double mu) {
  const double total = static_cast<double>(blocks) * lipschitz;
  return std::min(
      {1 / (4 * total), mu / (4 * std::sqrt(2.0) * total), 2 * total / (17 * total + 2 * mu * mu)});
}

/// The point of a fixed-point iteration, kept in step with the user's cache.
class BlockIteration {
 public:
  BlockIteration(BlockOperator T, Vector start)
      : T_(std::move(T)), x_(std::move(start)), everything_(all_indices(x_.size())) {
    require(T_.whole || T_.block, "give the operator as a whole, by blocks, or both");
    require(x_.size() > 0, "x0 is empty; it needs at least one entry");
    require_finite("x0", x_);
    if (T_.blocks.empty()) {
      for (const Index j : everything_) T_.blocks.push_back({j});
    }
    require_partition();
  }

  const Vector& x() const { return x_; }
  Index blocks() const { return std::ssize(T_.blocks); }

  /// T(x) - x.
  Vector displacement() const {
    if (T_.whole) return image() - x_;
    Vector out(x_.size());
    for (const Indices& entries : T_.blocks) scatter(displacement(entries), entries, out);
    return out;
  }

  /// Returns false, with x unchanged, if the move would not be finite.
  bool update(Index block, double step) {
    return move(T_.blocks[block], step * displacement(T_.blocks[block]));
  }
  bool move(const Vector& change) { return move(everything_, change); }

 private:
  Vector image() const {
    Vector out = T_.whole(x_);
    require_size("the operator's value", out.size(), x_.size(), "entry of x");
    return out;
  }

  Vector displacement(const Indices& entries) const {
    const Vector values = T_.block ? T_.block(x_, entries) : gather(image(), entries);
    require_size("the value of block", values.size(), std::ssize(entries), "index");
    return values - gather(x_, entries);
  }

  bool move(const Indices& entries, const Vector& change) {
    const Vector next = gather(x_, entries) + change;
    if (!next.allFinite()) return false;
    scatter(next, entries, x_);
    if (T_.moved) T_.moved(entries, change);
    return true;
  }

  void require_partition() const {
    Indices visits(x_.size());
    for (const Indices& entries : T_.blocks) {
      require(!entries.empty(), "blocks holds an empty block");
      for (const Index j : entries) {
        require(0 <= j && j < x_.size(), "blocks holds the index ", j, ", outside 0 to ",
                x_.size() - 1);
        ++visits[j];
      }
    }
    for (const Index j : everything_) {
      require(visits[j] == 1, "blocks holds the index ", j, " ", visits[j],
              " times; it must hold each once");
    }
  }

  BlockOperator T_;
  Vector x_;
  Indices everything_;
};

inline void validate(const FixedPointSettings& settings, Index blocks) {
  require(settings.step > 0 && settings.step < infinity, "step is ", settings.step,
          "; it must be finite and above 0");
  if (!settings.lipschitz.is_uniform())
    require_size("lipschitz", settings.lipschitz.values().size(), blocks, "block");
  settings.lipschitz.validate(
      "lipschitz", blocks, [](double v) { return v > 0 && v < infinity; },
      "it must be finite and above 0");
  require(settings.order != Ordering::greedy || !settings.lipschitz.is_uniform(),
          "the greedy order needs lipschitz, with one constant per block");
  require(settings.monotonicity >= 0 && settings.monotonicity < infinity, "monotonicity is ",
          settings.monotonicity, "; it must be finite and at least 0");
  require(settings.relaxation != Relaxation::theorem || settings.monotonicity > 0,
          "the step of Theorem 3.6 needs a monotonicity above 0");
}

/// Tells when every coordinate has settled, each in its own units.
///
/// A coordinate's scale is its size or the distance that it has come, whichever is less, so an
/// offset in x does not loosen the test.
class FixedPointTest {
 public:
  FixedPointTest(Vector start, double tol)
      : start_(std::move(start)), travel_(Vector::Zero(start_.size())), tol_(tol) {}

  /// Whether only rounding is left, and that is more than `tol` allows.
  bool has_stalled = false;

  bool passes(const Vector& x, const Vector& displacement) {
    // Below this share of its size, a coordinate's displacement may be the operator's rounding.
    const double fine = std::min(tol_, 1e-13);
    const auto moves = displacement.array().abs(), sizes = x.array().abs();
    travel_ = travel_.cwiseMax((x + displacement - start_).cwiseAbs());
    // A fixed point at 0 has no size, so the distance lends it one.
    const auto scales = travel_.array().min(sizes.max(tol_ * travel_.array()));
    const Eigen::ArrayXd allowed =
        (tol_ * scales).max(fine * sizes).max(std::numeric_limits<double>::min());
    const double worst = (moves / allowed).maxCoeff(), residual = moves.maxCoeff();
    if (first_ == infinity) first_ = residual;
    stall_.note(0, infinity,
                (moves / scales.max(sizes).max(std::numeric_limits<double>::min())).maxCoeff());
    // Without a fixed point x may grow until a residual that never falls looks small beside it.
    if (worst <= 1 && (residual < 0.999 * first_ || (moves <= fine * sizes).all())) return true;
    if (residual > 4 * epsilon * std::max(sizes.maxCoeff(), tol_ * first_) ||
        !stall_.has_stalled(10))
      return false;
    // What is left is the rounding of the largest coordinates, as seen by those near 0.
    has_stalled = tol_ < 4 * epsilon;
    return !has_stalled;
  }

 private:
  Vector start_, travel_;
  double tol_, first_ = infinity;
  StallDetector stall_;
};

SOUTHWELL_INLINE Result fixed_point(BlockOperator T, Vector x0, const Options& options,
                                    const FixedPointSettings& settings) {
  Run run(options, 10'000);
  BlockIteration point(std::move(T), std::move(x0));
  validate(settings, point.blocks());
  EpochOrder order(settings.order, point.blocks(), run.random);
  order.rank(settings.lipschitz.values());
  const double mu = settings.monotonicity;
  double step = settings.relaxation == Relaxation::theorem
                    ? theorem_step(point.blocks(), settings.lipschitz.values().maxCoeff(), mu)
                    : settings.step;

  Watchdog watchdog(10);
  Incumbent incumbent(run);
  FixedPointTest test(point.x(), run.tol());
  bool finite = true;
  for (Index epoch = 0;; ++epoch) {
    Vector displacement = point.displacement();
    ++run.counts.functions;
    finite = finite && displacement.allFinite();
    const double residual = finite ? displacement.cwiseAbs().maxCoeff() : not_a_number;
    const double length = residual > 0 ? residual * (displacement / residual).norm() : residual;
    Answer now{{square(length) / 2}, point.x(), 0, residual};
    if (mu > 0) now.distance_bound = length / mu;
    now.passes_test = finite && test.passes(point.x(), displacement);
    now.merit = length;
    incumbent.offer(std::move(now));
    if (!finite)
      incumbent.fail("The operator's value is not finite. Check it, or shorten the step.");
    if (incumbent.record(epoch, test.has_stalled)) return incumbent.finish();

    if (settings.relaxation == Relaxation::diminishing) step = 1 / std::sqrt(epoch + 1);
    if (settings.relaxation == Relaxation::automatic) {
      // A nonexpansive full update converges at 1/2. Blocks may need less, but slow progress must
      // not shorten the step for ever.
      const auto alarm = watchdog.observe(length);
      const bool rising = settings.order != Ordering::full && length > incumbent.best().merit;
      if (alarm == Watchdog::Alarm::blow_up ||
          (alarm == Watchdog::Alarm::no_progress && (step > 0.5 || rising))) {
        step /= 2;
        watchdog = Watchdog(static_cast<Index>(std::min(10 / step, 1e9)));
        point.move(incumbent.best().x - point.x());
        displacement = point.displacement();
      }
    }
    if (settings.order == Ordering::full) {
      finite = point.move(step * displacement);
    } else {
      for (const Index block : order.next()) finite = finite && point.update(block, step);
    }
    run.counts.updates += point.blocks();
    run.threads.spend(10 * cost::visit * static_cast<double>(displacement.size()));
  }
}

}  // namespace southwell::detail
