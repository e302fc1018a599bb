#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "southwell/programs/kkt_system.hpp"

namespace southwell::detail {

/// For each variable and then each row: -1 at its lower limit, 1 at its upper, 0 between.
using Sides = std::vector<std::int8_t>;

/// Newton's method on the piecewise quadratic subproblem: solve on a face, then take in what is
/// violated and let go of what has a multiplier of the wrong sign.
///
/// From near a solution it ends in a step or two. On a degenerate face the proximal terms keep the
/// point near its start, among the many solutions there.
class FaceSteps {
 public:
  FaceSteps(const ScaledProgram& program, KktSystem& system, Vector start, Sides face)
      : program_(program), system_(system), v_(std::move(start)), face_(std::move(face)) {
    for (Index j = 0; j < program.n; ++j) {
      if (program.lower[j] == program.upper[j]) face_[j] = 1;
    }
    std::fill_n(face_.begin() + program.n, program.given.equalities, 1);
  }

  /// From an earlier answer and the face that it is on, or with no x from the face that has only
  /// the equations.
  FaceSteps(const ScaledProgram& program, KktSystem& system, const QpPoint& start)
      : FaceSteps(program, system, program.scaled(start), Sides(program.n + program.m)) {
    constexpr double tight = 1e-9;
    const Index n = program.n;
    v_.head(n) = program.project(v_.head(n));
    if (start.x.size() == 0) return;
    measure();
    for (Index j = 0; j < n; ++j)
      face_[j] = static_cast<std::int8_t>(v_[j] == program.upper[j]   ? 1
                                          : v_[j] == program.lower[j] ? -1
                                                                      : 0);
    for (Index k = n + program.given.equalities; k < v_.size(); ++k) {
      const bool is_active = start.multipliers.size() > 0
                                 ? v_[k] > 0
                                 : std::abs(now_.values[k]) <= tight * now_.sizes.primal;
      face_[k] = static_cast<std::int8_t>(is_active && now_.values[k] < infinity);
    }
  }

  const Vector& point() const { return v_; }
  const Magnitudes& sizes() const { return now_.sizes; }

  enum class Outcome : std::uint8_t { moved, solved, failed };

  Outcome step() {
    const Index n = program_.n;
    Vector added(v_.size());
    for (Index k = 0; k < v_.size(); ++k) {
      if (k < n && face_[k] != 0) v_[k] = face_[k] < 0 ? program_.lower[k] : program_.upper[k];
      if (k >= n && face_[k] == 0) v_[k] = 0;
      added[k] = (face_[k] == 0) == (k < n) ? 0 : infinity;
    }
    measure();
    if (!system_.factor(added)) return Outcome::failed;
    v_ += system_.step(now_.values);
    measure();
    // Most faces are plainly wrong, and not worth the digits.
    if (change_face(rough)) return Outcome::moved;
    while (!refine()) {
      if (change_face(rough)) return Outcome::moved;
      if (!system_.sharpen() || !system_.factor(added)) return Outcome::failed;
    }
    return change_face(fine) ? Outcome::moved : Outcome::solved;
  }

  /// How many variables and rows the last step moved on or off the face.
  Index changes() const { return changes_; }

 private:
  /// Of the magnitudes: what counts as off the face after one proximal step, and after refinement.
  static constexpr double rough = 1e-5, fine = 1e-13;

  void measure() { now_ = program_.residual(v_); }

  /// Solves on the face to rounding, or returns false.
  bool refine() {
    constexpr Index most_steps = 20;
    constexpr double target = 2 * epsilon, enough = 100;  // the second is over the first
    double error = infinity;
    for (int pass = 0; pass < 4; ++pass) {
      Vector step = Vector::Zero(v_.size());
      const Magnitudes allowed{target * now_.sizes.primal, target * now_.sizes.dual};
      const double before = std::exchange(error, system_.refine(step, now_.values, allowed, 0));
      if (error <= 1 || !(error < 0.1 * before)) break;
      system_.refine(step, now_.values, allowed, most_steps);
      v_ += step;
      measure();
    }
    return error <= enough;
  }

  /// By what is off by more than `share` of the magnitudes. Returns whether there is any.
  bool change_face(double share) {
    const Index n = program_.n;
    const double primal = share * now_.sizes.primal, dual = share * now_.sizes.dual;
    changes_ = 0;
    const auto set = [&](Index k, bool is_wrong, std::int8_t side) {
      if (!is_wrong) return;
      face_[k] = side;
      ++changes_;
    };
    for (Index j = 0; j < n; ++j) {
      if (face_[j] != 0) {
        set(j, face_[j] * now_.values[j] < -dual && program_.lower[j] < program_.upper[j], 0);
      } else {
        set(j, v_[j] < program_.lower[j] - primal, -1);
        set(j, v_[j] > program_.upper[j] + primal, 1);
      }
    }
    for (Index k = n + program_.given.equalities; k < v_.size(); ++k)
      face_[k] != 0 ? set(k, v_[k] < -dual, 0) : set(k, now_.values[k] < -primal, 1);
    return changes_ > 0;
  }

  const ScaledProgram& program_;
  KktSystem& system_;
  Vector v_;
  Sides face_;
  KktResidual now_;
  Index changes_ = 0;
};

}  // namespace southwell::detail
