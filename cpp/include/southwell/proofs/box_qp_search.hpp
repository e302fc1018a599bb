#pragma once

#include <algorithm>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "southwell/checkers/box_qp.hpp"

namespace southwell::detail {

/// Seeks the step that proves a point of a QP over a box: Newton's, on the face of the point.
class BoxQpSearch {
 public:
  /// It refers to its arguments. `tangent` is the objective's at x.
  BoxQpSearch(const MatrixHessian& P, const std::vector<ScalarPenalty>& boxes, const Vector& x,
              Tangent tangent, Threads& threads)
      : plane(std::move(tangent)), P_(P), x_(x), boxes_(boxes), threads_(threads) {
    const BoxQpChecker::Found first = checker_on({}).check();
    found = first;
    pulled_ = first.pulled;
  }

  const Tangent plane;
  DualBound found;
  /// Newton's step on the last face, or nothing.
  Vector step;

  /// Variables at a bound join the face if the step pulls them off it.
  void project(double tol) {
    constexpr Index most_faces = 5;
    Indices face = all_indices(x_.size());
    std::erase_if(face,
                  [&](Index j) { return !boxes_[j].is_smooth_at(x_[j]) || P_.diagonal()[j] == 0; });
    if (face.empty()) face = pulled_;
    for (Index count = 0; count < most_faces && !found.is_within(tol); ++count) {
      const Indices pulled = try_face(face, tol);
      if (pulled.empty()) return;
      face.insert(face.end(), pulled.begin(), pulled.end());
    }
  }

 private:
  static constexpr int refinements = 3;

  BoxQpChecker checker_on(const Indices& face) const {
    return {P_, boxes_, x_, plane, face, threads_};
  }

  /// One factor serves if P is definite on the face, or if bounds take up what a regular factor
  /// leaves of the slopes. Only otherwise is the rank needed.
  Indices try_face(const Indices& face, double tol) {
    Gram gram = P_.gram(face, threads_);
    if (!gram.is_known()) found.unfactored = std::ssize(face);
    if (!gram.is_known()) return {};
    if (const auto pulled = try_one_factor(face, gram, tol)) return *pulled;
    BoxQpChecker checker = checker_on(face);
    gram.pivot(threads_);
    const ColumnBasis basis = checker.basis(std::move(gram));
    if (basis.is_too_large()) found.unfactored = std::ssize(face);
    if (!basis.is_found()) return {};
    const Combinations& T = basis.combinations();
    for (int pass = 0; pass < refinements; ++pass)
      checker.move(T.expand(basis.solve(-checker.residual(T))));
    found.nearly_dependent.clear();
    for (const Index k : basis.nearly_dependent()) found.nearly_dependent.push_back(face[k]);
    return take(face, checker, checker.check(basis));
  }

  /// Nothing if the error of the step is what keeps the gap open.
  std::optional<Indices> try_one_factor(const Indices& face, const Gram& gram, double tol) {
    const Curvature curvature(P_, face, gram, threads_);
    const auto is_bounded = [&](Index j) {
      return boxes_[j].box.upper - boxes_[j].box.lower < infinity;
    };
    GramFactor regular;
    const auto raised = [](Index, double value) { return (1 + 64 * epsilon) * value; };
    if (!curvature.is_definite() && !(gram.is_sparse() && std::ranges::all_of(face, is_bounded) &&
                                      regular.compute(gram, raised, threads_)))
      return std::nullopt;
    BoxQpChecker checker = checker_on(face);
    Vector change(gram.size());
    for (int pass = 0; pass < refinements; ++pass) {
      Vector ordered = gather(-checker.residual(), gram.order());
      (curvature.is_definite() ? curvature.root() : regular).solve(ordered);
      scatter(ordered, gram.order(), change);
      checker.move(change);
    }
    const BoxQpChecker::Found now =
        curvature.is_definite() ? checker.check(curvature) : checker.check();
    Indices pulled = take(face, checker, now);
    const double allowed = tol * std::abs(found.objective);
    const bool has_settled = change.norm() <= 1e-3 * checker.step().norm();
    if (found.is_within(tol) ||
        (curvature.is_definite() ? has_settled : now.gain > allowed || !pulled.empty()))
      return pulled;
    return std::nullopt;
  }

  Indices take(const Indices& face, const BoxQpChecker& checker, const BoxQpChecker::Found& now) {
    if (now.gap < found.gap)
      std::tie(found.gap, found.dependent) = std::pair(now.gap, now.dependent);
    step.setZero(x_.size());
    scatter(checker.step(), face, step);
    return now.pulled;
  }

  Indices pulled_;  // by the slopes at x
  const MatrixHessian& P_;
  const Vector& x_;
  const std::vector<ScalarPenalty>& boxes_;
  Threads& threads_;
};

}  // namespace southwell::detail
