#include "southwell/working_set/task_subproblem.hpp"

#include <utility>

#include "southwell/linear_model/hessians.hpp"
#include "southwell/matrix/block_products.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE TaskSubproblem::TaskSubproblem(const Problem& problem, Iterate& point)
    : point_(point),
      tasks_(problem.loss().outputs()),
      width_(problem.design()->cols()),
      H_(make_hessian(problem.loss(), problem.class_intercepts() > 0,
                      problem.design()->has_cheap_gram())) {}

SOUTHWELL_INLINE void TaskSubproblem::set_members(const Problem& problem, const Indices& members,
                                                  const Indices& kept, Threads& threads) {
  Indices columns, stayed;
  for (Index k = 0, place = 0; k < std::ssize(members); ++k) {
    if (members[k] >= width_) continue;
    columns.push_back(members[k]);
    if (k >= std::ssize(kept)) continue;
    while (columns_[place] != members[k]) ++place;
    stayed.push_back(place);
  }
  if (!B_ || columns != columns_) {
    columns_ = std::move(columns);
    H_->release(stayed);
    memory_.lengths.keep(stayed);
    B_ = problem.design()->reselect(columns_, std::move(B_), stayed, threads);
    H_->set_columns(B_);
  }
  penalties_.clear();
  for (const Index j : columns_) {
    const Index group = problem.groups().of(j);
    const double weight = group == Groups::none
                              ? 0
                              : problem.groups()[group].weight * problem.groups()[group].scales[0];
    penalties_.push_back({weight + problem.penalty().l1[j], problem.penalty().l2[j]});
  }
}

SOUTHWELL_INLINE void TaskSubproblem::try_beyond(const Problem& problem, const Start& earlier,
                                                 double stride, Run& run) {
  const Vector& before = earlier.x.value_or(point_.x);
  const Dense from = rows_of(point_.x);
  Dense to = from + stride * (from - rows_of(before));
  for (Index a = 0; a < to.cols(); ++a) {
    if (!(to.col(a).dot(from.col(a)) > 0)) to.col(a).setZero();
  }
  const Index count = problem.class_intercepts();
  try_move(problem, from, to, stride * (point_.x.tail(count) - before.tail(count)), run);
}

SOUTHWELL_INLINE void TaskSubproblem::descend(const Problem& problem,
                                              std::optional<Vector> /*gradient*/,
                                              Accuracy reduction, const RayWatch& /*watch*/,
                                              Run& run) {
  if (columns_.empty()) return;
  const Index rows = B_->rows();
  if (H_->has_weights()) {
    H_->complete(run.threads);
  } else {
    H_->set_weights(problem.loss().weights().head(rows), 0, run.threads);
  }
  const auto u = Dense::Map(point_.fit.gradient.data(), rows, tasks_);
  const Vector sums = u.colwise().sum();
  Dense slopes = multiply_block(*B_, u, true, run.threads).transpose();
  for (Index a = 0; a < slopes.cols(); ++a) slopes.col(a) -= H_->means()[a] * sums;
  run.counts.derivatives += slopes.size();
  const Dense from = rows_of(point_.x);
  RowSolver solver(*H_, penalties_, from, std::move(slopes), run);
  solver.minimise(reduction, memory_);
  const Vector steps = -sums / H_->total_weight() - (solver.x - from).lazyProduct(H_->means());
  try_move(problem, from, solver.x, steps.head(problem.class_intercepts()), run);
}

SOUTHWELL_INLINE Dense TaskSubproblem::rows_of(const Vector& x) const {
  Dense rows(tasks_, std::ssize(columns_));
  for (Index k = 0; k < tasks_; ++k) rows.row(k) = gather(x.segment(k * width_, width_), columns_);
  return rows;
}

SOUTHWELL_INLINE void TaskSubproblem::try_move(const Problem& problem, const Dense& from,
                                               const Dense& to, const Vector& steps, Run& run) {
  const Vector intercepts = point_.x.tail(steps.size()) + steps;
  Dense z = multiply_block(*B_, to.transpose(), false, run.threads);
  if (steps.size() > 0) z.rowwise() += intercepts.transpose();
  trial_.z = z.reshaped() + problem.offset();
  trial_.evaluate(problem.loss());
  ++run.counts.functions;
  double change = trial_.value - point_.loss();
  for (Index a = 0; a < to.cols(); ++a) change += penalties_[a].change(from.col(a), to.col(a));
  if (!(change <= 1e3 * epsilon * (point_.loss() + point_.fit.abs_uz))) return;
  for (Index k = 0; k < tasks_; ++k)
    scatter(to.row(k).transpose(), columns_, point_.x.segment(k * width_, width_));
  point_.x.tail(steps.size()) = intercepts;
  std::swap(point_.fit, trial_);
}

}  // namespace southwell::detail
