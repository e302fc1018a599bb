#pragma once

#include <functional>
#include <limits>
#include <optional>
#include <utility>
#include <vector>

#include "southwell/checkers/program.hpp"
#include "southwell/core/run.hpp"
#include "southwell/core/stall_detector.hpp"
#include "southwell/programs/central_path.hpp"
#include "southwell/programs/scaled_program.hpp"
#include "southwell/proofs/box_qp_search.hpp"
#include "southwell/proofs/incumbent.hpp"

namespace southwell::detail {

/// Solves a convex quadratic program by the proximal method of multipliers. An iteration is one
/// factor of Newton's equations.
///
/// Steps on faces come first, and go on while the faces settle. If they do not, the central path
/// finds the face, and they finish from there.
class ProximalMultipliers {
 public:
  /// Iterations count on from `n_iter`.
  ProximalMultipliers(const ScaledProgram& program, const QpChecker& checker, Run& run,
                      Index n_iter = 0)
      : incumbent(run),
        program_(program),
        checker_(checker),
        run_(run),
        n_iter_(n_iter),
        system_(program, run.threads) {}

  /// Its multipliers are those of the rows and then of the bounds.
  Incumbent incumbent;

  /// Says whether to give up. It is asked, with the point, at the first sign that there may be no
  /// solution, and with `true` once the steps can do no more.
  using WitnessHook = std::function<bool(const Vector&, bool)>;

  /// Either part of `start` may be empty. It ends the run, unless it is given up.
  void solve(const QpPoint& start = {}, const WitnessHook& seek_witness = {}) {
    constexpr double least_curved = 0.9;  // with more flat variables, no early face has a minimum
    constexpr Index patience = 2;
    const FaceSteps steps(program_, system_, start);
    const bool is_first = passed_.size() == 0;
    if (is_first && pass(steps.point())) return;
    const auto curved = static_cast<double>((program_.diagonal.array() > 0).count());
    const bool settles =
        start.x.size() > 0 || curved >= least_curved * static_cast<double>(program_.n);
    const bool is_in_time = run_.threads.attempt([&] {
      if (!settles || !settle(steps, patience)) follow_path(seek_witness);
    });
    if (!is_in_time) pass(Vector(passed_));
  }

  Index n_iter() const { return n_iter_; }

  /// For a point in the user's units. A step `on_face` resolves a P that is all but singular, at
  /// the cost of a factor.
  Answer answer_at(QpPoint point, bool on_face = false) const {
    const auto face_fall = [&](const Tangent& plane) {
      std::vector<ScalarPenalty> boxes(program_.n);
      for (Index j = 0; j < program_.n; ++j) boxes[j].box = program_.given.box(j);
      BoxQpSearch search(program_.given.P, boxes, point.x, plane, run_.threads);
      search.project(run_.tol() / 2);
      return search.found.dependent.empty() ? search.found.gap : infinity;
    };
    const QpCheck found = on_face ? checker_.check(point, face_fall) : checker_.check(point);
    Answer now{found, std::move(point.x), 0, found.residual};
    now.multipliers.resize(program_.m + program_.n);
    now.multipliers << point.multipliers, found.bound_multipliers;
    now.violation = found.violation;
    now.infeasibility = found.infeasibility;
    const double size =
        std::abs(now.objective) + now.negligible + std::numeric_limits<double>::min();
    const double error =
        std::max(found.infeasibility,
                 std::min(found.gap / size, std::max(found.slope_error, found.imbalance / size)));
    now.merit = std::isnan(error) ? infinity : error;
    // Under a singular P it is enough that the point solves a program whose every entry is within
    // `tol` of the given one.
    const double tol = run_.tol();
    if (!checker_.curvature.is_full() && !now.is_within(tol))
      now.passes_test =
          found.infeasibility <= tol && found.slope_error <= tol &&
          Bound{now.objective, found.imbalance, now.rounding, now.negligible}.is_within(tol);
    return now;
  }

 private:
  /// Returns whether the run is over. Gives up after `patience` steps that do not cut the number of
  /// changes to the face.
  bool settle(FaceSteps steps, Index patience) {
    constexpr double progress = 0.8, attainable = 1e-13;
    for (double least = infinity; patience > 0;) {
      const FaceSteps::Outcome outcome = steps.step();
      count();
      if (outcome == FaceSteps::Outcome::solved) {
        offer(steps.point(), steps.sizes(), {});
        const Answer& best = incumbent.best();
        return incumbent.record(
            n_iter_,
            best.merit <= attainable || (best.infeasibility <= attainable && best.is_within(0)));
      }
      if (pass(steps.point())) return true;
      if (outcome == FaceSteps::Outcome::failed) break;
      const auto changes = static_cast<double>(steps.changes());
      if (changes > progress * least) --patience;
      least = std::min(least, changes);
    }
    return false;
  }

  void follow_path(const WitnessHook& seek_witness) {
    constexpr Index patience = 25, suspicious = 10;  // steps without progress
    constexpr double first_finish = 1e-6, finish_spacing = 1e-2, least_error = 1e-14;
    system_.soften();
    CentralPath path(program_, system_);
    StallDetector overall, feasibility;
    bool has_sought = false;
    struct {
      Vector point;
      Magnitudes sizes;
      Sides face;
      double error;
    } best{path.point(), path.sizes(), path.face(), path.error()};
    for (double next_finish = first_finish;;) {
      const bool has_moved = path.step();
      count();
      if (pass(path.point())) return;
      overall.note(0, 0, path.error());
      feasibility.note(0, 0, path.misses().primal);
      if (path.error() < best.error) best = {path.point(), path.sizes(), path.face(), path.error()};
      const bool is_spent =
          !has_moved || path.error() < least_error ||
          (overall.has_stalled(patience, 0) && feasibility.has_stalled(suspicious, 0));
      if (path.error() <= next_finish || is_spent) {
        next_finish = finish_spacing * path.error();
        if (settle({program_, system_, best.point, best.face}, 1)) return;
      }
      // Where the solutions fill a face of many dimensions, no guess at it need be right, while the
      // interior point is a solution as it is.
      if (is_spent) offer(best.point, best.sizes, best.face);
      if (is_spent && !incumbent.is_solved()) offer(best.point, best.sizes, {});
      if (is_spent && !incumbent.is_solved() && incumbent.best().infeasibility <= run_.tol())
        incumbent.offer(
            answer_at({incumbent.best().x, incumbent.best().multipliers.head(program_.m)}, true));
      const bool may_lack_solution =
          overall.slow() >= suspicious && 2 * feasibility.slow() >= suspicious;
      if (seek_witness && !incumbent.is_solved() &&
          (is_spent || (may_lack_solution && !std::exchange(has_sought, true))) &&
          seek_witness(path.point(), is_spent))
        return;
      if (!is_spent) continue;
      count();
      incumbent.record(n_iter_, true);
      return;
    }
  }

  void count() {
    ++n_iter_;
    run_.counts.updates += program_.n + program_.m;
    run_.counts.derivatives += program_.n + program_.m;
  }

  /// Of v, moved into the box and the ranges, and onto the `face` if there is one. Entries within
  /// `near_zero` of 0 become 0.
  Answer answer_at(Vector v, const Sides& face, const Magnitudes& near_zero) const {
    const StackedProgram& given = program_.given;
    const Index n = program_.n;
    for (Index k = 0; k < v.size(); ++k) {
      if (std::abs(v[k]) <= (k < n ? near_zero.primal : near_zero.dual)) v[k] = 0;
      if (face.empty()) continue;
      if (k < n && face[k] != 0) v[k] = face[k] < 0 ? program_.lower[k] : program_.upper[k];
      if (k >= n + given.equalities && face[k] == 0) v[k] = 0;
    }
    QpPoint point = program_.unscaled(v);
    for (Vector* part : {&point.x, &point.multipliers})
      *part = part->array().isFinite().select(*part, 0);
    return answer_at(std::move(point));
  }

  /// For a point on the way.
  bool pass(const Vector& v) {
    passed_ = v;
    return incumbent.pass(n_iter_, [&] { return answer_at(v, {}, {0, 0}); });
  }

  void offer(const Vector& v, const Magnitudes& sizes, const Sides& face) {
    constexpr double near_zero = 4 * epsilon;
    incumbent.offer(answer_at(v, face, {near_zero * sizes.primal, near_zero * sizes.dual}));
    if (!incumbent.is_solved()) incumbent.offer(answer_at(v, face, {0, 0}));
    // Among many solutions, a slack row can keep a multiplier that is only the error of the steps.
    if (!incumbent.is_solved() && incumbent.best().infeasibility > run_.tol())
      incumbent.offer(answer_at(v, face, {0, std::sqrt(epsilon) * sizes.dual}));
  }

  const ScaledProgram& program_;
  const QpChecker& checker_;
  Run& run_;
  Index n_iter_;
  KktSystem system_;
  Vector passed_;
};

}  // namespace southwell::detail
