#include "southwell/checkers/face_dual.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>

#include "southwell/matrix/dense.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE FaceDual::FaceDual(const Problem& problem, FaceRows& rows, const Vector& x,
                                    double intercept, const Face& face, const RowMetric& metric)
    : problem_(problem),
      rows_(rows),
      x_(x),
      intercept_(intercept),
      query_{.metric = metric, .face = face.members, .radius = infinity},
      curvature_(problem, x, face.members),
      slopes_(Eigen::Map<const Vector>(face.slopes.data(), std::ssize(face.slopes))),
      linear_(Vector::Zero(slopes_.size())) {
  for (Index k = 0; k < linear_.size(); ++k) {
    if (face.members[k] < problem.cols()) linear_[k] = problem.linear()[face.members[k]];
  }
}

SOUTHWELL_INLINE ColumnBasis FaceDual::change_basis(Threads& threads, double most_combinations) {
  ColumnBasis basis(
      curvature_.added_to(rows_.gram(query_, !curvature_.has_groups())), problem_.rows(),
      [&](const Combinations& T) { return measure(T, threads); }, threads, most_combinations);
  query_.combinations = basis.combinations();
  is_bent_ = true;
  return basis;
}

SOUTHWELL_INLINE const Vector& FaceDual::move_to(Vector y) {
  query_.y = std::move(y);
  query_.radius = infinity;
  bend_ = is_bent_ ? curvature_ * step() : 0 * slopes_;
  if (slopes_.size() > 0) products_ = rows_.face_products(query_);
  return residual_ = products_.values + query_.combinations.reduce({&linear_, &slopes_, &bend_});
}

SOUTHWELL_INLINE void FaceDual::enclose(const ColumnBasis& basis) {
  clear_dependent();
  query_.radius = basis.inverse_norm(residual_) + basis.inverse_norm(products_.errors);
  query_.y_errors = query_.radius * basis.extents();
  for (const Index k : basis.dependent())
    settle(k, nonzeros_of(basis.combination(k)),
           std::abs(products_.values[k]) + products_.errors[k], products_.sizes[k]);
}

SOUTHWELL_INLINE void FaceDual::enclose(const Correction& correction,
                                        const std::vector<Indices>& places) {
  clear_dependent();
  const auto settle_null = [&](Index k, const Column& t) {
    CompensatedSum product;
    double error = 0, terms = 0;
    for (Index e = 0; const Index member : t.rows) {
      product.add(t.values[e], products_.values[member]);
      error += std::abs(t.values[e]) * products_.errors[member];
      terms += std::abs(t.values[e++]) * products_.sizes[member];
    }
    settle(k, t, std::abs(product.value()) + error, terms);
  };
  // The classes of a row must sum to 0, so the last takes up the corrections of all others.
  const bool is_softmax = problem_.loss().coupling() == Coupling::classes;
  if (is_softmax && !slopes_.isZero(0)) return;
  const Vector sizes = residual_.cwiseAbs() + products_.errors;
  double sum = 0, squares = 0;
  for (const Indices& members : std::span(places).first(places.size() - (is_softmax ? 1 : 0))) {
    const double radius = correction.radius(gather(sizes, members));
    sum += radius;
    squares += square(radius);
    for (auto [place, t] : correction.null_vectors()) {
      for (Index& member : t.rows) member = members[member];
      settle_null(members[place], t);
    }
  }
  for (Index j = 0; is_softmax && j < std::ssize(places[0]); ++j) {
    Column t{{}, std::vector<double>(places.size(), 1)};
    for (const Indices& members : places) t.rows.push_back(members[j]);
    settle_null(t.rows.back(), t);
  }
  query_.radius = std::sqrt(squares + (is_softmax ? square(sum) : 0));
}

SOUTHWELL_INLINE void FaceDual::enclose(const Matrix& B, const Vector& weights,
                                        const Vector& counted, Threads& threads,
                                        const std::function<void(RefinedDual&)>& refine) {
  clear_dependent();
  CompensatedProduct others(linear_);
  for (Index k = 0; k < slopes_.size(); ++k) others.add(k, slopes_[k]);
  RefinedDual refined(B, weights, threads, counted, rows_.dual(query_), std::move(others));
  refine(refined);
  query_.radius = refined.radius();
}

SOUTHWELL_INLINE FaceDual::Slopes FaceDual::slopes() {
  const Index cols = problem_.cols();
  Slopes out{{}, Vector::Zero(cols), Vector::Zero(cols), {}};
  std::vector<bool> is_member(cols + 1);
  for (const Index j : query_.face) is_member[j] = true;
  is_member[cols] = true;
  out.listed =
      std::ranges::count(is_member, false) > 0 ? find_restless(is_member) : all_indices(cols);
  for (const Index j : out.listed) {
    out.values[j] = -problem_.linear()[j];
    if (!is_member[j] && problem_.norm(j) > 0) out.outside.push_back(j);
  }
  if (!out.outside.empty()) {
    FaceQuery query = query_;
    query.listed = out.outside;
    const FaceRows::Products products = rows_.listed_products(std::move(query));
    for (Index k = 0; const Index j : out.outside) {
      out.values[j] -= products.values[k];
      out.errors[j] = products.errors[k] + query_.radius * std::sqrt(products.sizes[k]) +
                      epsilon * std::abs(out.values[j]);
      ++k;
    }
  }
  for (Index k = 0; k < slopes_.size(); ++k) {
    const Index j = query_.face[k];
    if (j == cols) continue;
    out.values[j] = slopes_[k] + bend_[k] - excess_[k];
    out.errors[j] = excess_errors_[k] +
                    (is_bent_ ? query_.radius * std::sqrt(curvature_.diagonal(k)) : 0) +
                    (bend_[k] != 0 ? epsilon * std::abs(out.values[j]) : 0);
  }
  return out;
}

SOUTHWELL_INLINE void FaceDual::check(const Slopes& slopes, double loss, bool at_zero,
                                      bool keeps_dual, DualBound& bound) {
  FaceQuery scaled = query_;
  const auto loss_gap = [&](double t) {
    scaled.scale = t;
    return at_zero && t > 0 ? infinity : loss + rows_.conjugate(scaled);
  };
  const auto [gap, scale] = DualityGap(problem_, x_, slopes.listed, slopes).value(loss_gap, loss);
  const double total = std::max(gap, 0.0) + scale * dependence_ + bound.rounding;
  if (!(total < bound.gap)) return;
  bound.gap = total;
  bound.overshoot = std::max(-gap, 0.0);
  scaled.scale = scale;
  if (keeps_dual) bound.dual = rows_.dual(scaled);
  bound.dependent.clear();
  bound.null_slopes.resize(scale > 0 ? std::ssize(null_slopes_) : 0);
  if (scale == 0) return;
  for (const auto& [column, slope] : null_slopes_) {
    bound.null_slopes[std::ssize(bound.dependent)] = scale * slope;
    bound.dependent.push_back(column);
  }
}

SOUTHWELL_INLINE BasisGram FaceDual::measure(const Combinations& T, Threads& threads) {
  query_.combinations = T;
  FaceRows::CombinedGram sums = rows_.combined_gram(query_);
  Vector noise(T.size());
  for (Index m = 0; m < T.size(); ++m) {
    const Vector bend = curvature_ * T.weights.col(m);
    Vector column = bend;
    if (curvature_.has_groups()) {
      column = T.reduce({&bend});
      threads.spend(static_cast<double>(T.weights.size()));
    } else if (!bend.isZero(0)) {  // a ridge gives a Gram matrix, which plain sums serve
      scatter(view(T.weights)->multiply_transposed(bend, threads), T.places, column);
    }
    sums.columns.col(m) += column;
    noise[m] = std::min(BasisGram::noise_of(sums.squares[m], sums.squared_sizes[m]),
                        BasisGram::noise_of(column[T.places[m]], sums.weighted_sizes[m]));
  }
  return {std::move(sums.columns), std::move(noise)};
}

SOUTHWELL_INLINE void FaceDual::clear_dependent() {
  excess_ = excess_errors_ = Vector::Zero(slopes_.size());
  null_slopes_.clear();
  dependence_ = 0;
}

SOUTHWELL_INLINE void FaceDual::settle(Index k, const Column& t, double product, double terms) {
  CompensatedSum total;
  double size = 0;
  bool has_linear = false;
  for (Index e = 0; const Index member : t.rows) {
    for (const Vector* part : {&linear_, &slopes_, &bend_}) total.add(t.values[e], (*part)[member]);
    size += std::abs(t.values[e++]) * (std::abs(linear_[member]) + std::abs(slopes_[member]));
    has_linear |= linear_[member] != 0;
  }
  // The errors of a combination show in its slope as in its product, each rounded on its own. A
  // linear term is data too, and may have been rounded from a product with the columns.
  const double sum = total.value();
  const double rounding =
      2 * product + (has_linear ? data_rounding * terms : 0) + column_rounding * size;
  const bool agrees = std::abs(sum) <= rounding;
  if (!agrees) std::tie(excess_[k], excess_errors_[k]) = std::pair(sum, rounding);
  const bool is_intercept = query_.face[k] == problem_.cols();
  const double slope = product + (agrees || is_intercept ? std::abs(sum) : 0);
  null_slopes_[is_intercept ? intercept_column : query_.face[k]] = slope;
  dependence_ += slope * std::abs(is_intercept ? intercept_ : x_[query_.face[k]]);
}

SOUTHWELL_INLINE Indices FaceDual::find_restless(const std::vector<bool>& is_member) {
  FaceRows::PlainProducts plain = rows_.products(query_);
  const double per_norm = sum_error(problem_.rows() + 16) * std::sqrt(plain.uu_over_w) +
                          query_.radius * std::sqrt(plain.most_weight);
  const double largest = problem_.largest_norm() +
                         problem_.largest_shift() * std::sqrt(problem_.loss().total_weight());
  Vector marks = x_;
  for (Index j = 0; j < marks.size(); ++j) {
    if (problem_.norm(j) == 0) plain.values[j] = 0;
    if (is_member[j] && problem_.groups().of(j) == Groups::none) marks[j] = 1;
  }
  return find_unsettled(problem_, marks, plain.values, per_norm * largest);
}

SOUTHWELL_INLINE Bound accurate_objective(const Problem& problem, const FaceRows::LossSums& loss,
                                          const Vector& x, double intercept) {
  const Indices support = nonzero_places(x);
  PenaltySums others(problem, x, support);
  others.squared_terms += square(intercept);
  double constant = 0;  // of the columns that count as constant, whose rounding x may be fitting
  for (const Index j : support) {
    others.squared_terms += square(problem.shift(j) * x[j]);
    if (problem.norm(j) == 0) constant += 2 * data_rounding * std::abs(problem.shift(j) * x[j]);
  }
  return others.with_loss(problem.loss(), {loss.value, loss.rounding + constant * loss.abs_u},
                          loss.h, loss.hzz);
}

}  // namespace southwell::detail
