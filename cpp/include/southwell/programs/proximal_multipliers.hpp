#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <utility>

#include "southwell/core/run.hpp"
#include "southwell/core/stall_detector.hpp"
#include "southwell/programs/central_path.hpp"
#include "southwell/programs/qp_certificate.hpp"

namespace southwell::detail {

/// Solves a convex quadratic program by the proximal method of multipliers. An iteration is one
/// factor of Newton's equations.
///
/// Steps on faces come first, and go on while the faces settle. If they do not, the central path
/// finds the face, and they finish from there.
class ProximalMultipliers {
 public:
  /// Iterations count on from `n_iter`.
  ProximalMultipliers(const ScaledProgram& program, const Curvature& curvature, Run& run,
                      Index n_iter = 0)
      : program_(program),
        curvature_(curvature),
        run_(run),
        n_iter_(n_iter),
        system_(program, run.threads) {}

  /// Says whether to give up. It is asked, with the point, at the first sign that there may be no
  /// solution, and with `true` once the steps can do no more.
  using WitnessHook = std::function<bool(const Vector&, bool)>;

  /// Either part of `start` may be empty. The status is `stalled` if the solve was given up.
  Status solve(const QpPoint& start = {}, const WitnessHook& seek_witness = {}) {
    constexpr double least_curved = 0.9;  // with more flat variables, no early face has a minimum
    constexpr Index patience = 2;
    const FaceSteps steps(program_, system_, start);
    if (const auto status = best_ ? std::nullopt : record(steps.point())) return *status;
    const auto curved = static_cast<double>((program_.diagonal.array() > 0).count());
    if (start.x.size() > 0 || curved >= least_curved * static_cast<double>(program_.n)) {
      if (const auto status = settle(steps, patience)) return *status;
    }
    return follow_path(seek_witness);
  }

  /// Of the best point that was judged.
  QpCertificate& incumbent() { return *best_; }
  Index n_iter() const { return n_iter_; }

 private:
  /// Gives up after `patience` steps that do not cut the number of changes to the face.
  std::optional<Status> settle(FaceSteps steps, Index patience) {
    constexpr double progress = 0.8;
    for (double least = infinity; patience > 0;) {
      const FaceSteps::Outcome outcome = steps.step();
      count();
      if (outcome == FaceSteps::Outcome::solved) return check(steps.point(), steps.sizes(), {});
      if (const auto status = record(steps.point())) return status;
      if (outcome == FaceSteps::Outcome::failed) break;
      const auto changes = static_cast<double>(steps.changes());
      if (changes > progress * least) --patience;
      least = std::min(least, changes);
    }
    return std::nullopt;
  }

  Status follow_path(const WitnessHook& seek_witness) {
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
      if (const auto status = record(path.point())) return *status;
      overall.note(0, 0, path.error());
      feasibility.note(0, 0, path.misses().primal);
      if (path.error() < best.error) best = {path.point(), path.sizes(), path.face(), path.error()};
      const bool is_spent =
          !has_moved || path.error() < least_error ||
          (overall.has_stalled(patience, 0) && feasibility.has_stalled(suspicious, 0));
      if (path.error() <= next_finish || is_spent) {
        next_finish = finish_spacing * path.error();
        const auto status = settle({program_, system_, best.point, best.face}, 1);
        if (status) return *status;
      }
      const bool may_lack_solution =
          overall.slow() >= suspicious && 2 * feasibility.slow() >= suspicious;
      if (seek_witness && (is_spent || (may_lack_solution && !std::exchange(has_sought, true))) &&
          seek_witness(path.point(), is_spent))
        return Status::stalled;
      if (!is_spent) continue;
      count();
      return check(best.point, best.sizes, best.face).value_or(Status::stalled);
    }
  }

  void count() {
    ++n_iter_;
    run_.counts.updates += program_.n + program_.m;
    run_.counts.derivatives += program_.n + program_.m;
  }

  /// Of v, moved into the box and the ranges, and onto the `face` if there is one. Entries within
  /// `near_zero` of 0 become 0.
  QpCertificate certificate_at(Vector v, const Sides& face, const Magnitudes& near_zero) const {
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
    point.x = point.x.cwiseMax(given.lower).cwiseMin(given.upper);
    for (Index i = 0; i < program_.m; ++i)
      point.multipliers[i] = given.multiplier_range(i).clip(point.multipliers[i]);
    return {program_, curvature_, std::move(point), run_.threads};
  }

  /// Points on the way are judged only if someone will see that.
  std::optional<Status> record(const Vector& v) {
    if (!run_.is_watched() && n_iter_ < run_.max_iter() && !run_.out_of_time()) return std::nullopt;
    return log(certificate_at(v, {}, {0, 0}), std::nullopt);
  }

  std::optional<Status> check(const Vector& v, const Magnitudes& sizes, const Sides& face) {
    constexpr double near_zero = 4 * epsilon, attainable = 1e-13;
    QpCertificate now = certificate_at(v, face, {near_zero * sizes.primal, near_zero * sizes.dual});
    if (!now.is_within(run_.tol())) {
      QpCertificate plain = certificate_at(v, face, {0, 0});
      if (plain.is_within(run_.tol()) || plain.error() < now.error()) now = std::move(plain);
    }
    std::optional<Status> verdict;
    if (now.is_within(attainable)) verdict = Status::stalled;
    if (now.is_within(run_.tol())) verdict = Status::converged;
    return log(std::move(now), verdict);
  }

  std::optional<Status> log(QpCertificate now, std::optional<Status> verdict) {
    const auto status = run_.record(n_iter_, now, now.x, 0, verdict);
    if (verdict || !best_ || now.error() <= best_->error())
      best_ = std::make_unique<QpCertificate>(std::move(now));
    return status;
  }

  const ScaledProgram& program_;
  const Curvature& curvature_;
  Run& run_;
  Index n_iter_;
  KktSystem system_;
  std::unique_ptr<QpCertificate> best_;
};

}  // namespace southwell::detail
