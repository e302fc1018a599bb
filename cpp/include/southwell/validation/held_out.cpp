#include "southwell/validation/held_out.hpp"

#include <utility>

#include "southwell/losses/squared_hinge.hpp"
#include "southwell/matrix/block_products.hpp"
#include "southwell/matrix/dense.hpp"

namespace southwell::detail {

namespace held_out_detail {

/// A[rows, columns] X, by blocks of rows.
inline Dense multiply_part(const TiledMatrix& A, const Indices& rows, const Indices& columns,
                           const Dense& X, Threads& threads) {
  const Index count = std::ssize(rows), width = std::ssize(columns);
  const Index height = std::clamp((Index{1} << 16) / (width + 1), Index{64}, Index{2048});
  Dense product = Dense::Zero(count, X.cols());
  for (Index top = 0; top < count && width > 0; top += height) {
    Dense block(std::min(height, count - top), width);
    for (Index k = 0, end = 1; k < width; k = end++) {
      while (end < width && columns[end] == columns[end - 1] + 1) ++end;
      A.read_tile({top, block.rows(), columns[k], end - k, rows.data()}, &block(0, k), 1,
                  block.rows());
    }
    product.middleRows(top, block.rows()) = multiply_block(*view(block), X, false, threads);
  }
  return product;
}

/// A[rows] x for each point and output in turn, without the intercepts.
inline Dense products(const Matrix& A, Index outputs, const Indices& rows,
                      std::span<const PathPoint> points, Threads& threads) {
  const auto for_entries = [&](Index k, auto visit) {
    for (Index e = 0; const Index j : points[k].places) {
      if (j < outputs * A.cols()) visit(j % A.cols(), j / A.cols(), points[k].result.x[e++]);
    }
  };
  const Index count = std::ssize(points);
  if (const TiledMatrix* tiled = as_tiled(A)) {
    Vector is_used = Vector::Zero(A.cols());
    for (Index k = 0; k < count; ++k)
      for_entries(k, [&](Index j, Index /*output*/, double /*value*/) { is_used[j] = 1; });
    const Indices used = nonzero_places(is_used);
    Indices places(A.cols());
    for (Index k = 0; const Index j : used) places[j] = k++;
    Dense X = Dense::Zero(std::ssize(used), count * outputs);
    for (Index k = 0; k < count; ++k)
      for_entries(k, [&](Index j, Index o, double x) { X(places[j], k * outputs + o) = x; });
    return multiply_part(*tiled, rows, used, X, threads);
  }
  Dense X = Dense::Zero(A.cols(), outputs), found(std::ssize(rows), count * outputs);
  for (Index k = 0; k < count; ++k) {
    for_entries(k, [&](Index j, Index o, double x) { X(j, o) = x; });
    for (Index o = 0; o < outputs; ++o)
      found.col(k * outputs + o) = gather(A.multiply(X.col(o), threads), rows);
    for_entries(k, [&](Index j, Index o, double /*value*/) { X(j, o) = 0; });
  }
  return found;
}

/// A row without weight counts for nothing, even where its value is not finite.
inline double weighted_sum(const Vector& weights, const Vector& values) {
  double sum = 0;
  for (Index k = 0; k < weights.size(); ++k) sum += weights[k] > 0 ? weights[k] * values[k] : 0;
  return sum;
}

}  // namespace held_out_detail

SOUTHWELL_INLINE Vector Fold::train_counts(Index rows) const {
  Vector counts = Vector::Constant(rows, train.empty() ? 1 : 0);
  for (const Index i : train.empty() ? test : train) counts[i] = train.empty() ? 0 : counts[i] + 1;
  return counts;
}

SOUTHWELL_INLINE void Scoring::validate(const Loss& loss) const {
  using enum Metric;
  const bool is_cox = dynamic_cast<const Cox*>(&loss) != nullptr;
  const bool has_odds = loss.link() == Link::logit || loss.link() == Link::softmax;
  const bool has_classes = has_odds || dynamic_cast<const SquaredHinge*>(&loss) != nullptr;
  require(is_cox || loss.coupling() != Coupling::rows,
          "this loss couples its rows, so held-out ones have no score of their own");
  if (metric == concordance) {
    require(is_cox, "concordance needs the Cox loss");
  } else if (metric == log_loss) {
    require(has_odds, "the log loss needs the logistic or the multinomial loss");
  } else if (metric == accuracy || metric == auc) {
    require(has_classes, "accuracy and AUC need a loss with classes");
    require(metric == accuracy || loss.outputs() == 1, "AUC needs two classes");
  } else if (metric != deviance) {
    require(loss.observed().size() == loss.size(),
            "an error of the mean needs a loss whose y is a number for each prediction");
  }
  if (weights.size() > 0)
    require_size("sample_weight", weights.size(), loss.size() / loss.outputs(), "row", "A");
}

SOUTHWELL_INLINE bool Scoring::is_of_squares() const {
  using enum Metric;
  return metric == deviance ||
         (weights.size() == 0 &&
          (metric == squared_error || metric == root_squared_error || metric == r2));
}

SOUTHWELL_INLINE Dense predictions(const Problem& problem, const Indices& rows,
                                   std::span<const PathPoint> points, Threads& threads) {
  const Matrix& A = *problem.design();
  const Index outputs = problem.loss().outputs(), count = std::ssize(rows);
  Dense z = held_out_detail::products(A, outputs, rows, points, threads);
  for (Index o = 0; o < outputs; ++o) {
    const Vector offset = gather(problem.offset().segment(o * A.rows(), A.rows()), rows);
    for (Index k = 0; const PathPoint& point : points) {
      const auto own = std::ranges::lower_bound(point.places, outputs * A.cols() + o);
      const bool has_own = own != point.places.end() && *own == outputs * A.cols() + o;
      const double intercept =
          has_own ? point.result.x[own - point.places.begin()] : point.result.intercept;
      z.col(k++ * outputs + o).array() += offset.array() + intercept;
    }
  }
  z.resize(count * outputs, std::ssize(points));  // which keeps the entries
  return z;
}

SOUTHWELL_INLINE HeldOut::HeldOut(const Problem& problem, const Fold& fold, const Scoring& scoring)
    : problem_(problem),
      rows_(fold.test),
      metric_(scoring.metric),
      cox_(dynamic_cast<const Cox*>(&problem.loss())),
      weights_(gather(problem.loss().weights(), rows_)),
      shares_(scoring.weights.size() > 0 ? gather(scoring.weights, rows_) : weights_) {
  const Loss& loss = problem.loss();
  const Index all = problem.design()->rows(), count = std::ssize(rows_);
  shares_ /= shares_.sum();
  if (cox_) {
    Vector counts = fold.train_counts(all);
    trained_ = loss.reweighted(counts);
    trained_weight_ = counts.dot(loss.weights());
    for (const Index i : rows_) ++counts[i];
    joined_ = loss.reweighted(counts);
    if (metric_ == Metric::concordance) concordance_.emplace(cox_->outcomes(), rows_, shares_);
    return;
  }
  const Vector y = loss.observed();
  y_.resize(count, y.size() / all);
  for (Index o = 0; o < y_.cols(); ++o) y_.col(o) = gather(y.segment(o * all, all), rows_);
  if (!loss.has_conjugate() || loss.outputs() > 1) return;
  Vector least(count);
  for (Index start = 0; start < count; start += batch_size) {
    const Rows rows{start, std::min(batch_size, count - start), rows_.data()};
    least.segment(start, rows.count) = -loss.conjugates(rows, Batch::Zero(rows.count)).matrix();
  }
  const double floor = held_out_detail::weighted_sum(weights_, least) / weight();
  floor_ = std::isfinite(floor) ? floor : 0;
}

SOUTHWELL_INLINE double HeldOut::exposure() const {
  if (!cox_ || metric_ != Metric::deviance) return 1;
  return weights_.dot(gather(cox_->outcomes().event, rows_)) / weight();
}

SOUTHWELL_INLINE std::pair<Vector, Vector> HeldOut::score(std::span<const PathPoint> points,
                                                          Threads& threads) const {
  const Indices rows = cox_ ? all_indices(problem_.rows()) : rows_;
  const Index count = std::ssize(points), outputs = problem_.loss().outputs();
  const Index at_once = std::max((Index{1} << 21) / (std::ssize(rows) * outputs), Index{8});
  Vector deviances(count), scores(count);
  for (Index first = 0; first < count; first += at_once) {
    const Dense all = predictions(problem_, rows,
                                  points.subspan(first, std::min(at_once, count - first)), threads);
    for (Index k = 0; k < all.cols(); ++k) {
      const Table z(&all(0, k), std::ssize(rows), outputs);
      const Vector losses = cox_ ? Vector() : row_losses(z);
      const double deviance =
          cox_ ? cox_deviance(all.col(k))
               : 2 * (held_out_detail::weighted_sum(weights_, losses) / weight() - floor_);
      deviances[first + k] = deviance;
      scores[first + k] = metric_ == Metric::deviance ? -deviance : metric(z, losses);
      threads.spend(cost::loss * static_cast<double>(z.size()));
    }
  }
  return {std::move(deviances), std::move(scores)};
}

SOUTHWELL_INLINE double HeldOut::score_of_squares(double deviance) const {
  return of_squared_errors(Vector::Constant(1, deviance));
}

SOUTHWELL_INLINE Vector HeldOut::row_losses(const Table& z) const {
  const Loss& loss = problem_.loss();
  Vector losses = Vector::Zero(z.rows());
  if (loss.link() == Link::softmax) {
    for (Index k = 0; k < z.rows(); ++k) {
      double top = -infinity, sum = 0;
      for (Index o = 0; o < z.cols(); ++o) top = std::max(top, z(k, o));
      for (Index o = 0; o < z.cols(); ++o) sum += std::exp(z(k, o) - top);
      losses[k] = std::log(sum) + (top - z(k, static_cast<Index>(y_(k))));
    }
    return losses;
  }
  Indices listed = rows_;
  LossTerms terms;
  for (Index o = 0; o < z.cols(); ++o) {
    for (Index start = 0; start < z.rows(); start += batch_size) {
      const Rows rows{start, std::min(batch_size, z.rows() - start), listed.data()};
      loss.terms(rows, z.col(o).segment(start, rows.count).array(), terms);
      losses.segment(start, rows.count) += terms.value.matrix();
    }
    for (Index& i : listed) i += problem_.design()->rows();
  }
  return losses;
}

SOUTHWELL_INLINE double HeldOut::cox_deviance(const Vector& z) const {
  Vector gradient(z.size()), curvature(z.size());
  const auto of = [&](const Loss& loss) {
    return 2 * (loss.evaluate(z, gradient, curvature) - static_cast<const Cox&>(loss).floor());
  };
  return ((trained_weight_ + weight()) * of(*joined_) - trained_weight_ * of(*trained_)) / weight();
}

SOUTHWELL_INLINE double HeldOut::metric(const Table& z, const Vector& losses) const {
  switch (metric_) {
    case Metric::absolute_error:
      return -errors(z, 1).mean();
    case Metric::log_loss:  // scikit-learn keeps probabilities above epsilon
      return -held_out_detail::weighted_sum(shares_, losses.cwiseMin(-std::log(epsilon)));
    case Metric::accuracy:
      return accuracy(z);
    case Metric::auc:
      return auc(z.col(0));
    case Metric::concordance:
      return concordance_ ? (*concordance_)(gather(z.col(0), rows_)) : not_a_number;
    default:
      return of_squared_errors(errors(z, 2));
  }
}

SOUTHWELL_INLINE Vector HeldOut::errors(const Table& z, int power) const {
  const Link link = problem_.loss().link();
  Vector found(z.cols());
  for (Index o = 0; o < z.cols(); ++o) {
    Vector misses = z.col(o);
    if (link != Link::identity) misses = ((link == Link::log ? 1 : -1) * misses).array().exp();
    if (link == Link::logit) misses = (1 + misses.array()).inverse();
    misses = (misses - y_.col(o)).cwiseAbs();
    if (power == 2) misses = misses.cwiseAbs2();
    found[o] = held_out_detail::weighted_sum(shares_, misses);
  }
  return found;
}

SOUTHWELL_INLINE double HeldOut::of_squared_errors(const Vector& errors) const {
  if (metric_ == Metric::root_squared_error) return -errors.cwiseSqrt().mean();
  if (metric_ != Metric::r2) return -errors.mean();
  double sum = 0;
  for (Index o = 0; o < errors.size(); ++o) {
    // From the first row, so that a constant y has no variance at all.
    const Vector y = y_.col(o).array() - y_(0, o);
    const double variance = shares_.dot((y.array() - shares_.dot(y)).square().matrix());
    sum += variance > 0 ? 1 - errors[o] / variance : not_a_number;
  }
  return sum / static_cast<double>(errors.size());
}

SOUTHWELL_INLINE double HeldOut::accuracy(const Table& z) const {
  // Equal counts must give equal scores, so equal weights count as 1.
  const Vector weights = shares_ / shares_.maxCoeff();
  double right = 0;
  for (Index k = 0; k < z.rows(); ++k) {
    Index chosen = 0;
    for (Index o = 1; o < z.cols(); ++o) chosen = z(k, o) > z(k, chosen) ? o : chosen;
    const double of_two = z(k) > 0 ? y_(k) : 1 - y_(k);
    right += weights[k] *
             (z.cols() == 1 ? of_two : static_cast<double>(chosen == static_cast<Index>(y_(k))));
  }
  return right / weights.sum();
}

SOUTHWELL_INLINE double HeldOut::auc(const Vector& z) const {
  if (z.hasNaN()) return not_a_number;
  const Indices ranks = dense_ranks(z);
  const double unit = shares_.maxCoeff();
  Vector positive = Vector::Zero(z.size()), negative = positive;
  for (Index k = 0; k < z.size(); ++k) {
    positive[ranks[k]] += shares_[k] / unit * y_(k);
    negative[ranks[k]] += shares_[k] / unit * (1 - y_(k));
  }
  double right = 0, below = 0;
  for (Index rank = 0; rank < z.size(); ++rank) {
    right += positive[rank] * (below + 0.5 * negative[rank]);
    below += negative[rank];
  }
  return right / (positive.sum() * below);
}

}  // namespace southwell::detail
