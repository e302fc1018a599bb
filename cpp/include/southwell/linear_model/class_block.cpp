#include "southwell/linear_model/class_block.hpp"

#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE void ClassBlock::assign(const StackedMatrix& B, Indices listed, Vector weights,
                                         Threads& threads) {
  const auto place = std::ranges::find_if(listed, [&](Index j) { return B.is_ones(j); });
  intercept_ = place == listed.end() ? none : *place;
  std::erase(listed, intercept_);
  members_ = std::move(listed);
  H_.forget_weights(intercept_ != none);
  H_.set_columns(B_ = B.folded(members_, threads));
  H_.set_weights(std::move(weights), 0, threads);
  solver_.reset();
}

SOUTHWELL_INLINE void ClassBlock::release() {
  H_.release({});
  B_ = nullptr;
}

SOUTHWELL_INLINE bool ClassBlock::suits(const Quadratic& model) const {
  return intercept_ == none ||
         (model.penalties[intercept_].is_plain() && model.penalties[intercept_].l1 == 0);
}

SOUTHWELL_INLINE Swept ClassBlock::visit(Quadratic& model, Vector& rows, Run& run) {
  constexpr double reduction = 0.1;  // the other classes undo any more
  const double imbalance = intercept_ == none ? 0 : model.slope[intercept_] + rows.sum();
  const double level = RowSums{imbalance, H_.total_weight()}.intercept_step();
  Quadratic own{H_,
                {},
                gather(model.x, members_),
                gather(model.slope, members_) + B_->multiply_transposed(rows, run.threads) -
                    imbalance * H_.means()};
  for (const Index j : members_) own.penalties.push_back(model.penalties[j]);
  const double error = own.error_at_origin();
  const double work =
      error > 0 ? solver_.minimise(own, {reduction * error, reduction * error, 0}, run) : 0;
  const Vector step = own.x - own.origin;
  const double shift = level - H_.means().dot(step);
  rows = B_->multiply(step, run.threads).array() + shift;
  scatter(own.x, members_, model.x);
  if (intercept_ != none) model.x[intercept_] += shift;
  return {work + 2 * B_->pass_cost(), std::hypot(error, level * std::sqrt(H_.total_weight()))};
}

}  // namespace southwell::detail
