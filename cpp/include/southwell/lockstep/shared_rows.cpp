#include "southwell/lockstep/shared_rows.hpp"

#include <utility>

#include "southwell/linalg/cholesky.hpp"
#include "southwell/linear_model/iterate.hpp"
#include "southwell/losses/coupled.hpp"
#include "southwell/matrix/entries.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE double row_hessian_cost(const Problem& problem, Index rows) {
  const Matrix& A = *problem.design();
  const Index outputs = problem.loss().outputs();
  const auto pairs = static_cast<double>(std::max(outputs * (outputs - 1) / 2, Index{1}));
  const auto coupling = static_cast<double>(as_coupled(problem.loss()) ? rows * A.cols() : 0);
  return pairs * cross_products_cost<double>(A, rows) + cost::loss * coupling;
}

SOUTHWELL_INLINE double evaluation_cost(const Problem& problem) {
  const Matrix& A = *problem.design();
  const double products = (as_tiled(A) ? 3 * cost::blocked : 2) * A.pass_cost();
  return static_cast<double>(problem.loss().outputs()) *
         (products + cost::loss * static_cast<double>(A.rows()));
}

SOUTHWELL_INLINE SharedRows::SharedRows(const Problem& whole, std::vector<const Problem*> problems,
                                        Threads& threads)
    : whole_(whole),
      problems_(std::move(problems)),
      B_(whole.shifted_design(threads)),
      parts_(partition()) {
  measure(threads);
  const Index count = std::ssize(problems_);
  for (Index k = parts_.empty() ? 0 : count; k < count; ++k) {
    const Vector weights = problems_[k]->loss().weights().head(B_->rows());
    const Indices rows = nonzero_places(weights);
    parts_.push_back({{rows, gather(weights, rows)}, Vector::Unit(count, k)});
  }
}

SOUTHWELL_INLINE Vector SharedRows::point(const Problem& problem, const Start& start,
                                          Threads& threads) const {
  Start feasible = start;
  if (start.x) feasible.x = problem.penalty().project(*start.x);
  const Iterate at(problem, feasible, threads);
  Vector x = Vector::Zero(size());
  x.head(at.x.size()) = at.x;
  if (whole_.has_intercept()) x[whole_.cols()] = at.intercept(problem) - intercept(x);
  return x;
}

SOUTHWELL_INLINE double SharedRows::intercept(const Vector& x) const {
  if (!whole_.has_intercept()) return 0;
  CompensatedSum sum;
  sum.add(x[whole_.cols()]);
  for (Index j = 0; j < shifts().size(); ++j) sum.add(-shifts()[j], x[j]);
  return sum.value();
}

SOUTHWELL_INLINE double SharedRows::move_bound(const Vector& step) const {
  if (!as_tiled(*B_)) return infinity;
  return largest_over_outputs(step, [&](const Vector& own, double level) {
    return radius_ * own.cwiseProduct(spreads_).norm() + std::abs(means_.dot(own) + level);
  });
}

SOUTHWELL_INLINE double SharedRows::largest_move(const Vector& step) const {
  return largest_over_outputs(step, [&](const Vector& own, double level) {
    Threads serial;
    const Vector moves = (B_->multiply(own, serial).array() + level).abs();
    if (whole_.loss().coupling() != Coupling::none) return moves.maxCoeff();
    double largest = 0;
    for (Index i = 0; i < moves.size(); ++i)
      largest = std::max(largest, anchored_[i] > 0 ? moves[i] : 0);
    return largest;
  });
}

SOUTHWELL_INLINE double SharedRows::largest_over_outputs(
    const Vector& step, const std::function<double(const Vector&, double)>& move) const {
  const Index cols = B_->cols();
  // No class gains by what is added to all.
  Vector common = Vector::Zero(cols);
  for (Index k = 0; outputs() > 1 && k < outputs(); ++k)
    common += step.segment(k * cols, cols) / static_cast<double>(outputs());
  double largest = 0;
  for (Index k = 0; k < outputs(); ++k) {
    const double level = has_intercepts() ? step[place(cols, k)] : 0;
    largest = std::max(largest, move(step.segment(k * cols, cols) - common, level));
  }
  return largest + sum_error(cols + 16) * largest_.dot(step.cwiseAbs());
}

SOUTHWELL_INLINE std::vector<SharedRows::Model> SharedRows::anchor(const Vector& x,
                                                                   Threads& threads) {
  const Loss& loss = whole_.loss();
  const Index count = std::ssize(problems_);
  std::vector<Model> models(count);
  if (as_coupled(loss)) {
    anchored_ = predictions(x, threads);
    threads.for_each(count, anchor_cost(), [&](Index k) {
      Threads serial;
      models[k] = coupled_model(*problems_[k], count == 1 ? threads : serial);
    });
    return models;
  }
  Fit fit{predictions(x, threads)};
  fit.evaluate(loss);
  // Rows that are fitted very well add nothing to the model, but their curvature drifts the most.
  constexpr double negligible = 1e-5;
  const double least = negligible * fit.curvature.sum() / loss.total_weight();
  anchored_ = (fit.curvature.array() > least * loss.weights().array())
                  .select(fit.curvature.cwiseQuotient(loss.weights()), 0);
  fit = {};

  std::vector<Dense> grams(parts_.size());
  threads.for_each(std::ssize(parts_), anchor_cost(), [&](Index k) {
    Threads serial;
    grams[k] = gram(parts_[k].sample, parts_.size() == 1 ? threads : serial);
  });
  const double error = sum_error(B_->rows() + size() + std::ssize(parts_) + 4 * outputs() + 64);
  for (Index k = 0; k < count; ++k) {
    Dense& H = models[k].H = Dense::Zero(size(), size());
    for (Index part = 0; part < std::ssize(parts_); ++part) {
      if (parts_[part].factors[k] > 0) H += parts_[part].factors[k] * grams[part];
    }
    models[k].errors = (error * H.diagonal()).cwiseSqrt();
  }
  return models;
}

SOUTHWELL_INLINE double SharedRows::anchor_cost() const {
  double work = 0;
  if (as_coupled(whole_.loss()))
    return static_cast<double>(problems_.size()) * row_hessian_cost(whole_, B_->rows());
  for (const Part& part : parts_) work += row_hessian_cost(whole_, std::ssize(part.sample.rows));
  return work + point_cost() +
         static_cast<double>(problems_.size()) * Cholesky::append_cost(0, size());
}

SOUTHWELL_INLINE void SharedRows::measure(Threads& threads) {
  const Index rows = B_->rows(), cols = B_->cols();
  Vector largest = Vector::Zero(cols);
  if (const TiledMatrix* tiled = as_tiled(*B_)) {
    const Vector weights = whole_.loss().weights().head(rows);
    const Moments moments = B_->moments(weights / weights.sum(), threads);
    means_ = moments.sums;
    spreads_ = (moments.squares - (1 - 1e-12) * means_.cwiseAbs2()).cwiseMax(1e-280).cwiseSqrt();
    constexpr Index height = 512, groups = 16;
    Dense found = Dense::Zero(cols + 1, groups);
    threads.for_each(groups, 2 * B_->pass_cost(), [&](Index group) {
      const Index end = rows * (group + 1) / groups;
      Dense tile(height, cols);
      for (Index top = rows * group / groups; top < end; top += height) {
        const Index count = std::min(height, end - top);
        tiled->read_tile({top, count, 0, cols}, tile.data(), 1, height);
        Vector squares = Vector::Zero(count);
        for (Index j = 0; j < cols; ++j) {
          const auto column = tile.col(j).head(count).array();
          found(j, group) = std::max(found(j, group), column.abs().maxCoeff());
          squares.array() += ((column - means_[j]) * (1 / spreads_[j])).square();
        }
        const double most = (weights.segment(top, count).array() > 0).select(squares, 0).maxCoeff();
        found(cols, group) = std::max(found(cols, group), most);
      }
    });
    largest = found.topRows(cols).rowwise().maxCoeff();
    radius_ = (1 + sum_error(cols + 16)) * std::sqrt(found.row(cols).maxCoeff());
  } else {
    for_entries(*B_, threads, [&](Index /*i*/, Index j, double value) {
      largest[j] = std::max(largest[j], std::abs(value));
    });
  }
  largest_.setOnes(size());
  largest_.head(outputs() * cols) = largest.replicate(outputs(), 1);
}

SOUTHWELL_INLINE std::vector<SharedRows::Part> SharedRows::partition() const {
  const Index count = std::ssize(problems_), rows = B_->rows();
  const Vector& all = whole_.loss().weights();
  Indices left_out_by(rows, count);
  Vector factors = Vector::Zero(count);
  for (Index k = 0; k < count; ++k) {
    const Vector& own = problems_[k]->loss().weights();
    for (Index i = 0; i < rows; ++i) {
      if (all[i] == 0) continue;
      if (own[i] == 0 && std::exchange(left_out_by[i], k) != count) return {};
      if (own[i] == 0) continue;
      if (factors[k] == 0) factors[k] = own[i] / all[i];
      if (!(std::abs(own[i] - factors[k] * all[i]) <= 8 * epsilon * own[i])) return {};
    }
  }
  std::vector<Part> parts(count + 1, {{}, factors});
  for (Index i = 0; i < rows; ++i) {
    if (all[i] > 0) parts[left_out_by[i]].sample.rows.push_back(i);
  }
  for (Index k = 0; k <= count; ++k) {
    parts[k].sample.weights = gather(all, parts[k].sample.rows);
    if (k < count) parts[k].factors[k] = 0;
  }
  std::erase_if(
      parts, [](const Part& part) { return part.sample.rows.empty() || part.factors.isZero(0); });
  return parts;
}

SOUTHWELL_INLINE Vector SharedRows::predictions(const Vector& x, Threads& threads) const {
  const Index cols = B_->cols();
  Dense z = multiply_block(*B_, Dense::Map(x.data(), cols, outputs()), false, threads);
  if (has_intercepts()) z.rowwise() += x.tail(outputs()).transpose();
  return z.reshaped() + whole_.offset();
}

SOUTHWELL_INLINE Dense SharedRows::gram(const WeightedRows& sample, Threads& threads) const {
  Dense curvature(sample.weights.size(), outputs());
  for (Index k = 0; k < outputs(); ++k)
    curvature.col(k) = gather(whole_.loss().by_output(anchored_).col(k), sample.rows);
  const Index width = size() / outputs();
  const auto under = [&](const Vector& factors) -> Dense {
    WeightedRows some{nonzero_places(factors), {}};
    some.weights = gather(sample.weights.cwiseProduct(factors), some.rows);
    for (Index& i : some.rows) i = sample.rows[i];
    return cross_products<double>(*B_, some, {}, Dense(), threads).topLeftCorner(width, width);
  };
  if (outputs() == 1) return under(curvature);

  // The Hessian of a softmax is a Laplacian over the pairs of classes, in which nothing cancels.
  const Vector totals = curvature.rowwise().sum().cwiseMax(std::numeric_limits<double>::min());
  Dense H = Dense::Zero(size(), size());
  for (Index k = 0; k < outputs(); ++k) {
    for (Index l = 0; l < k; ++l) {
      const Dense pair =
          under(curvature.col(k).cwiseProduct(curvature.col(l)).cwiseQuotient(totals));
      for (Index j = 0; j < width; ++j) {
        for (Index i = 0; i < width; ++i) {
          H(place(i, k), place(j, k)) += pair(i, j);
          H(place(i, l), place(j, l)) += pair(i, j);
          H(place(i, k), place(j, l)) = H(place(i, l), place(j, k)) = -pair(i, j);
        }
      }
    }
  }
  return H;
}

SOUTHWELL_INLINE SharedRows::Model SharedRows::coupled_model(const Problem& problem,
                                                             Threads& threads) const {
  const auto rows = as_coupled(problem.loss())->hessian(anchored_, 0);
  const Dense H = rows->gram(*B_, 0, threads);
  // The curvature sums to the weight of the events.
  const double error = rows->rounding() + 4 * sum_error(B_->rows() + size() + 64);
  return {H.selfadjointView<Eigen::Upper>(),
          std::sqrt(error * problem.loss().total_weight()) * largest_};
}

}  // namespace southwell::detail
