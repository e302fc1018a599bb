#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "southwell/linear_model/problem.hpp"
#include "southwell/matrix/transpose.hpp"
#include "southwell/splitting/split_problem.hpp"

namespace southwell::detail {

// A `SplitProblem` restated as a `Problem`, for the checkers and for Newton's method.

/// The row functions of all terms as one loss; or with multipliers and steps, their envelopes. The
/// steps are then its weights, so that a damped Hessian treats the rows alike.
class SplitLoss final : public Loss {
 public:
  SplitLoss(std::vector<SplitTerm> parts, Index rows)
      : Loss(Vector::Ones(rows)), parts_(std::move(parts)) {}
  SplitLoss(std::vector<SplitTerm> parts, Vector multipliers, Vector steps)
      : Loss(std::move(steps)), parts_(std::move(parts)), multipliers_(std::move(multipliers)) {}

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override {
    out.resize(rows.count);
    LossTerms some;
    for_parts(rows, [&](const RowFunction& f, const Rows& own, Index k) {
      const Rows whole{rows.start + k, own.count};
      const Batch w = whole.of(weights());
      if (is_smoothed()) {
        f.envelope(own, z.segment(k, own.count), whole.of(multipliers_), w, some);
      } else {
        f.terms(own, z.segment(k, own.count), some);
      }
      out.value.segment(k, own.count) = some.value / w;
      out.slope.segment(k, own.count) = some.slope / w;
      out.curvature.segment(k, own.count) = some.curvature / w;
    });
  }

  bool has_conjugate() const override {
    return !is_smoothed() && std::ranges::all_of(parts_, [](const SplitTerm& part) {
      return part.f->has_conjugate();
    });
  }

  Batch tilted_conjugates(const Rows& rows, const Batch& s, const Batch& z) const override {
    Batch out(rows.count);
    for_parts(rows, [&](const RowFunction& f, const Rows& own, Index k) {
      out.segment(k, own.count) =
          f.tilted_conjugates(own, s.segment(k, own.count), z.segment(k, own.count));
    });
    return out;
  }

  Interval slopes(Index row) const override {
    Interval found;
    for_parts({row, 1},
              [&](const RowFunction& f, const Rows& own, Index) { found = f.slopes(own.start); });
    return {found.lower / weights()[row], found.upper / weights()[row]};
  }

  bool has_flat_parts() const override { return true; }

 private:
  bool is_smoothed() const { return multipliers_.size() > 0; }

  /// Calls visit(f, its own rows, their place in the batch) for each term that the batch meets.
  template <class Visit>
  void for_parts(const Rows& rows, Visit visit) const {
    Index top = 0;
    for (const SplitTerm& part : parts_) {
      const Index first = std::max(rows.start, top),
                  end = std::min(rows.start + rows.count, top + part.f->size());
      if (first < end) visit(*part.f, Rows{first - top, end - first}, first - rows.start);
      top += part.f->size();
    }
  }

  std::vector<SplitTerm> parts_;
  Vector multipliers_;
};

/// The matrices of all terms, one above the other.
inline MatrixPtr stacked_terms(const SplitProblem& problem, Threads& threads) {
  if (problem.terms.size() == 1) return problem.terms[0].A;
  std::vector<const Matrix*> blocks;
  blocks.reserve(problem.terms.size());
  for (const SplitTerm& term : problem.terms) blocks.push_back(term.A.get());
  return transposed_copy(*transposed(blocks, problem.cols(), threads), threads);
}

inline Problem as_linear_model(const SplitProblem& problem, MatrixPtr A, LossPtr loss,
                               Threads& threads) {
  const auto& [l1, l2, lower, upper] = problem.penalty;
  Vector linear(problem.cols());
  for (Index j = 0; j < linear.size(); ++j) linear[j] = problem.linear[j];
  if (linear.isZero(0)) linear.resize(0);
  return {std::move(A), std::move(loss), {l1, l2, lower, upper, std::move(linear)}, threads};
}

}  // namespace southwell::detail
