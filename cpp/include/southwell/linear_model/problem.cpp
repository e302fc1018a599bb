#include "southwell/linear_model/problem.hpp"

#include <utility>
#include <vector>

#include "southwell/matrix/stacked.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Problem::Problem(MatrixPtr A, LossPtr loss, Terms terms, Threads threads)
    : A_(std::move(A)), loss_(std::move(loss)) {
  require(A_ && loss_, "a problem needs a matrix and a loss");
  take(terms, A_->rows(), A_->cols());
  require_size("y", loss_->size() / loss_->outputs(), rows(), "row", "A");
  take_offset(std::exchange(terms.offset, {}));
  given_ = std::make_shared<Terms>(terms);
  const Vector weights = loss_->weights().head(rows());
  const std::shared_ptr<Product> probe = gradient_at_zero();
  complete(terms, [&](bool centre) {
    return ColumnStatistics::of(*A_, weights, centre, threads, probe.get());
  });
  at_zero_ = probe;
}

SOUTHWELL_INLINE Problem::Problem(std::shared_ptr<const Cluster> cluster, LossPtr loss, Terms terms)
    : cluster_(std::move(cluster)), loss_(std::move(loss)) {
  require(loss_->coupling() != Coupling::rows,
          "this loss couples the rows, so they cannot be split into chunks");
  take(terms, cluster_->rows, cluster_->cols);
  const auto measure = [&](const Indices& listed, const Vector& shifts, double factor) {
    const Vector both = cluster_
                            ->ask({.kind = Request::Kind::moments,
                                   .columns = listed,
                                   .values = shifts,
                                   .scale = factor})
                            .sums;
    return Moments{both.head(both.size() / 2), both.tail(both.size() / 2)};
  };
  complete(terms, [&](bool centre) {
    return ColumnStatistics::of(measure, 1, centre, 0, [](Index) { return true; });
  });
}

SOUTHWELL_INLINE Problem Problem::chunk(MatrixPtr A, LossPtr loss, Vector offset, bool intercept,
                                        const Vector& shifts) {
  Problem part;
  part.A_ = std::move(A);
  part.loss_ = std::move(loss);
  part.take({.intercept = intercept}, part.A_->rows(), part.A_->cols());
  part.take_offset(std::move(offset));
  part.statistics_ = std::make_shared<ColumnStatistics>(ColumnStatistics{.shifts = shifts});
  if (part.loss_->outputs() > 1) part.stack_matrix();
  return part;
}

SOUTHWELL_INLINE bool Problem::is_concave() const {
  return concave_ && !penalty_.l1.values().isZero(0);
}

SOUTHWELL_INLINE Problem Problem::tangent(const Vector& x) const {
  Vector l1 =
      penalty_.l1.is_uniform() ? Vector::Constant(cols(), penalty_.l1[0]) : penalty_.l1.values();
  for (const Index j : places_beyond(x, x, infinity)) l1[j] = concave(j).slope(x[j]);
  Problem other = with_penalty({l1, penalty_.l2, penalty_.lower, penalty_.upper}, {});
  other.concave_.reset();
  return other;
}

SOUTHWELL_INLINE Problem Problem::with_penalty(SeparablePenalty penalty, Groups groups) const {
  Problem other = *this;
  other.penalty_ = std::move(penalty);
  other.groups_ = std::move(groups);
  other.given_ = nullptr;
  return other;
}

SOUTHWELL_INLINE Problem Problem::with_loss(LossPtr loss) const {
  Problem other = *this;
  other.loss_ = std::move(loss);
  other.at_zero_ = nullptr;
  return other;
}

SOUTHWELL_INLINE Problem Problem::on_rows(MatrixPtr A, LossPtr loss, Vector offset,
                                          const Threads& threads) const {
  require(given_ != nullptr, "the penalties of this problem were replaced; build it anew");
  Terms terms = *given_;
  terms.offset = std::move(offset);
  Problem other(std::move(A), std::move(loss), std::move(terms), threads);
  if (std::ranges::equal(other.offset(), *offset_)) other.offset_ = offset_;
  return other;
}

SOUTHWELL_INLINE Problem Problem::by_columns(Threads& threads) const {
  Problem other = *this;
  other.A_ = other.design_ = design_->select(all_indices(design_->cols()), {}, threads);
  if (loss_->outputs() > 1)
    other.A_ = StackedMatrix::repeat(other.design_, loss_->outputs(), class_intercepts_ > 0);
  return other;
}

SOUTHWELL_INLINE double Problem::penalty_at(double alpha, const Vector& x,
                                            const Indices& support) const {
  double sum = 0;
  std::vector<bool> is_added(groups_.size());
  for (const Index j : support) {
    if (x[j] == 0) continue;
    if (const Index place = groups_.of(j); place != Groups::none && !is_added[place]) {
      is_added[place] = true;
      sum += alpha * groups_[place].value(x);
    }
    const ScalarPenalty own{concave_ ? 0 : alpha * penalty_.l1[j], alpha * penalty_.l2[j], {}};
    sum += own.value(x[j]);
    if (concave_) sum += concave_->with(alpha * penalty_.l1[j], scales_[j]).change(0, x[j]);
  }
  return sum;
}

SOUTHWELL_INLINE MatrixPtr Problem::columns(const Indices& listed, Threads& threads, MatrixPtr old,
                                            const Indices& kept) const {
  Vector shifts = has_shifts() ? gather(statistics_->shifts, listed) : Vector();
  if (shifts.isZero(0)) shifts.resize(0);
  const bool whole = std::ssize(listed) == cols() && std::is_sorted(listed.begin(), listed.end());
  // Rows serve as they are only if the Gram matrix is cheap, since it needs no single column.
  constexpr Index cheap_gram = 128;
  const bool usable = A_->has_fast_columns() || cols() <= cheap_gram;
  if (whole && usable && shifts.size() == 0) return A_;
  if (!has_shifts()) return A_->reselect(listed, std::move(old), kept, threads);
  old = nullptr;
  return A_->select(listed, shifts, threads);
}

SOUTHWELL_INLINE Indices Problem::free_coordinates() const {
  Indices found;
  const bool alike = penalty_.is_uniform() && linear_.is_uniform() && groups_.empty();
  if (alike && !is_free(0)) return found;
  for (Index k = 0; k < (groups_.empty() ? cols() : std::ssize(groups_.lone())); ++k) {
    const Index j = groups_.empty() ? k : groups_.lone()[k];
    if (is_free(j)) found.push_back(j);
  }
  return found;
}

SOUTHWELL_INLINE void Problem::take(const Terms& terms, Index rows, Index cols) {
  require(rows > 0 && cols > 0, "A is ", rows, " x ", cols,
          "; it needs at least one row and one column");
  design_ = A_;
  rows_ = rows;
  cols_ = cols;
  intercept_ = terms.intercept;
  penalty_ = {terms.l1, terms.l2, terms.lower, terms.upper};
  penalty_.validate(cols);
  if (terms.linear.size() > 0) linear_ = terms.linear;
  linear_.validate(
      "linear", cols, [](double b) { return std::isfinite(b); }, "every entry must be finite");
  require(linear_.is_uniform() || (terms.groups.empty() && loss_->outputs() == 1 &&
                                   loss_->coupling() == Coupling::none),
          "linear cannot be combined with groups, with several outputs (as of the multinomial "
          "loss) or with a loss that couples the rows");
  require(!intercept_ || !loss_->is_shift_invariant(),
          "this loss is the same for every intercept (a baseline hazard takes its place); "
          "build the problem without one");
  concave_ = terms.concave;
  require(!concave_ || terms.groups.empty(),
          "a concave penalty applies to single coefficients, and cannot be combined with groups");
  validate_groups(terms);
}

SOUTHWELL_INLINE void Problem::take_offset(Vector offset) {
  if (offset.size() == 0) offset.setZero(loss_->size());
  require_size("offset", offset.size(), loss_->size(),
               loss_->outputs() > 1 ? "row and output" : "row", "A");
  require_finite("offset", offset);
  offset_ = std::make_shared<Vector>(std::move(offset));
}

SOUTHWELL_INLINE std::shared_ptr<Product> Problem::gradient_at_zero() const {
  const double per_row = loss_->is_quadratic() ? 0.5 * cost::loss : 2 * cost::loss;
  if (loss_->outputs() > 1 || A_->pass_cost() < per_row * static_cast<double>(rows()))
    return nullptr;
  Vector z = offset(), u(rows()), h(rows());
  if (intercept_) z.array() += loss_->best_shift(z);
  loss_->evaluate(z, u, h);
  if (intercept_ && h.sum() > 0) u -= u.sum() / h.sum() * h;
  return std::make_shared<Product>(Product{std::move(u)});
}

SOUTHWELL_INLINE void Problem::validate_groups(const Terms& terms) const {
  if (terms.groups.empty()) {
    return require(terms.group_weights.values().isZero(0),
                   "group_weights needs groups: the group of each column");
  }
  require_size("groups", std::ssize(terms.groups), cols(), "column", "A");
  const auto [least, most] = std::minmax_element(terms.groups.begin(), terms.groups.end());
  require(*least >= 0 && *most < cols(), "groups must be numbered from 0 to at most ", cols() - 1);
  terms.group_weights.validate(
      "group_weights", *most + 1, [](double w) { return w >= 0 && w < infinity; },
      "it must be finite and at least 0", "group");
}

SOUTHWELL_INLINE void Problem::complete(Terms& terms,
                                        const std::function<ColumnStatistics(bool)>& measure) {
  const bool centre = (intercept_ && loss_->outputs() == 1) || loss_->is_shift_invariant();
  ColumnStatistics statistics = measure(centre);
  PerCoordinate scales = 1.0;
  if (terms.standardize)
    scales =
        standardize(centre ? statistics.scales(row_weight()) : measure(true).scales(row_weight()));
  if (loss_->outputs() > 1) stack(statistics, terms.groups, scales);
  largest_norm_ = statistics.norms.maxCoeff();
  for (Index j = 0; j < statistics.shifts.size(); ++j) {
    if (statistics.norms[j] > 0)
      largest_shift_ = std::max(largest_shift_, std::abs(statistics.shifts[j]));
  }
  statistics_ = std::make_shared<ColumnStatistics>(std::move(statistics));
  if (!terms.groups.empty()) groups_ = Groups(terms.groups, terms.group_weights, scales);
  if (!groups_.empty() &&
      std::all_of(groups_.begin(), groups_.end(), [](const Group& g) { return g.size() == 1; })) {
    // The norm of one coefficient is an l1 term, which has quicker steps.
    Vector l1 = Vector::NullaryExpr(cols(), [&](Index j) { return penalty_.l1[j]; });
    for (const Group& group : std::exchange(groups_, {}))
      l1[group.members[0]] += group.weight * group.scales[0];
    penalty_.l1 = l1;
  }
  if (concave_) scales_ = std::move(scales);
}

SOUTHWELL_INLINE PerCoordinate Problem::standardize(const Vector& scales) {
  Vector l1(cols()), l2(cols());
  for (Index j = 0; j < cols(); ++j) {
    l1[j] = penalty_.l1[j] * scales[j];
    l2[j] = penalty_.l2[j] * square(scales[j]);
  }
  penalty_.l1 = l1;
  penalty_.l2 = l2;
  return scales;
}

SOUTHWELL_INLINE void Problem::stack_matrix() {
  if (A_) A_ = StackedMatrix::repeat(A_, loss_->outputs(), intercept_);
  class_intercepts_ = intercept_ ? loss_->outputs() : 0;
  rows_ *= loss_->outputs();
  cols_ = (cols_ + static_cast<Index>(std::exchange(intercept_, false))) * loss_->outputs();
}

SOUTHWELL_INLINE void Problem::stack(ColumnStatistics& statistics, Indices& labels,
                                     PerCoordinate& scales) {
  const Index width = cols(), shared = width * loss_->outputs();
  require_room(width, 8 * loss_->outputs(), "for the terms of each column in each class");
  stack_matrix();
  const auto repeat = [&](const PerCoordinate& values, double for_intercepts) {
    if (values.is_uniform() && (values[0] == for_intercepts || shared == cols())) return values;
    Vector all = Vector::Constant(cols(), for_intercepts);
    for (Index first = 0; first < shared; first += width) {
      for (Index j = 0; j < width; ++j) all[first + j] = values[j];
    }
    return PerCoordinate(all);
  };
  penalty_ = {repeat(penalty_.l1, 0), repeat(penalty_.l2, 0), repeat(penalty_.lower, -infinity),
              repeat(penalty_.upper, infinity)};
  statistics = {repeat(statistics.norms, std::sqrt(row_weight())).values()};
  scales = repeat(scales, 1);
  if (labels.empty()) return;
  labels.resize(cols(), Groups::none);
  for (Index j = width; j < shared; ++j) labels[j] = labels[j % width];
}

}  // namespace southwell::detail
