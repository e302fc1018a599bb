#pragma once

#include <algorithm>
#include <memory>
#include <numbers>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "southwell/balancing/margin_problem.hpp"
#include "southwell/balancing/scaling_certificate.hpp"
#include "southwell/matrix/builder.hpp"
#include "southwell/programs/conjugate_costs.hpp"
#include "southwell/programs/dual_program.hpp"

namespace southwell::detail {

/// A `MarginProblem` as a `DualProgram`: a constraint for each category, and then for each total.
///
/// Where margins fix the sum of the weights, a numeric column is centred. It is scaled to a mean
/// size of 1, so that its error counts like that of a category.
class Calibration {
 public:
  /// `reachable` are the `targets` of the categories, scaled to one total.
  Calibration(const MarginProblem& problem, const Vector& targets, const Vector& reachable,
              Namer name)
      : problem_(problem),
        categories_(targets.size()),
        first_(problem.margins.empty() ? 0 : problem.margins[0].targets.size()),
        centres_(Vector::Zero(std::ssize(problem.totals))),
        scales_(centres_) {
    const Vector& base = problem.base;
    program.total = first_ > 0 ? targets.head(first_).sum() : base.sum();
    Vector limits(centres_.size());
    for (Index k = 0; const NumericTotal& numeric : problem.totals) {
      if (first_ > 0) centres_[k] = base.dot(numeric.values) / base.sum();
      const double size =
          base.dot((numeric.values.array() - centres_[k]).abs().matrix()) / base.sum();
      // A column that is constant to rounding stays as it is.
      if (!(size > 1e-12 * std::abs(centres_[k]))) centres_[k] = 0;
      scales_[k] = centres_[k] != 0 ? size : base.dot(numeric.values.cwiseAbs()) / base.sum();
      if (!(scales_[k] > 0)) scales_[k] = 1;
      limits[k] = (numeric.target - centres_[k] * program.total) / scales_[k];
      ++k;
    }
    program.E = constraints();
    program.conjugate = conjugate();
    program.equalities = categories_ + limits.size();
    (program.limits = Vector(program.equalities)) << targets, limits;
    (program.reachable = Vector(program.equalities)) << reachable, limits;
    program.name = [this, name = std::move(name)](Index j) {
      return j < categories_ ? name(j) : "the total of " + problem_.totals[j - categories_].name;
    };
  }
  Calibration(const Calibration&) = delete;
  Calibration& operator=(const Calibration&) = delete;

  DualProgram program;

  /// The multipliers at which the categories have these log scalings.
  Vector multipliers_at(const Vector& log_scalings) const {
    Vector p = Vector::Zero(program.size());
    p.head(categories_) = log_scalings.array().isFinite().select(-log_scalings, 0);
    p.head(first_).array() -= shift();
    return p;
  }

  /// The inverse, with a numeric total's for one unit of its column as it was given.
  Vector log_scalings(const Vector& multipliers) const {
    Vector logs = -multipliers;
    auto slopes = logs.tail(scales_.size());
    slopes.array() /= scales_.array();
    logs.head(first_).array() -= shift() + slopes.dot(centres_);
    for (Index j = 0; j < categories_; ++j) logs[j] = program.limits[j] > 0 ? logs[j] : -infinity;
    return logs;
  }

  /// Any single target that is out of reach, as a message.
  std::optional<std::string> find_lone_conflict(double tol, Threads& threads) const {
    Vector least = Vector::Zero(problem_.cells()), most = least;
    for (Index i = 0; i < least.size(); ++i)
      std::tie(least[i], most[i]) = std::pair(problem_.bounds(i).lower, problem_.bounds(i).upper);
    const auto miss = [&](const std::string& subject, double target, const Interval& attainable) {
      return text("No solution exists: ", subject, " must total ", in_full(target),
                  ", but the bounds on the weights allow ",
                  target > attainable.upper ? "at most " : "no less than ",
                  in_full(attainable.clip(target)), ". Relax them, or change the targets.");
    };
    const auto misses = [&](double target, const Interval& attainable) {
      return totals_differ(target - attainable.clip(target), program.total, std::max(tol, 1e-9));
    };
    if (const Interval all{least.sum(), most.sum()}; first_ > 0 && misses(program.total, all))
      return miss("all rows together", program.total, all);
    std::optional<std::string> worst;
    double largest = 0;
    for (Index j = 0; j < categories_; ++j) {
      const Interval attainable{program.E->dot(j, least.data()), program.E->dot(j, most.data())};
      const double target = program.limits[j], excess = std::abs(target - attainable.clip(target));
      if (!misses(target, attainable) || excess <= largest * target) continue;
      largest = excess / target;
      worst = miss(program.name(j), target, attainable);
    }
    for (Index k = 0; !worst && k < scales_.size(); ++k) {
      const Vector unit = Vector::Unit(program.size(), categories_ + k);
      if (!is_witness(unit, tol, threads) && !is_witness(-unit, tol, threads)) continue;
      const Vector scores = program.E->multiply(unit, threads);
      const auto as_given = [&](double sum) {
        return scales_[k] * sum + centres_[k] * program.total;
      };
      const Interval attainable{as_given(least_sum(scores)), as_given(-least_sum(-scores))};
      const double target = problem_.totals[k].target;
      worst =
          text("No solution exists: ", problem_.totals[k].name, " must total ", in_full(target),
               ", but the allowed weights", first_ > 0 ? " with the sum of the other targets" : "",
               " give ", target > attainable.upper ? "at most " : "no less than ",
               in_full(attainable.clip(target)),
               ". Check that it is a total in the column's units, or relax any bounds.");
    }
    return worst;
  }

  /// If the multipliers p, or a few of them, prove a conflict: a message that names as few as will
  /// do. Those of a program without a solution grow along such a proof.
  std::optional<std::string> refute(Vector p, double tol, Threads& threads) const {
    if (!p.allFinite() || !is_witness(p, tol, threads)) return std::nullopt;
    // With the sum fixed, a constant on one margin changes nothing.
    for (Index first = 0; const Margin& margin : problem_.margins) {
      auto own = p.segment(first, margin.targets.size());
      std::vector<double> values(own.begin(), own.end());
      const auto middle = values.begin() + std::ssize(values) / 2;
      std::nth_element(values.begin(), middle, values.end());
      own.array() -= *middle;
      first += own.size();
    }
    Indices order = nonzero_places(p);
    std::ranges::stable_sort(order,
                             [&](Index j, Index k) { return std::abs(p[j]) > std::abs(p[k]); });
    for (Index count = 1; count < std::ssize(order); count += 1 + count / 3) {
      Vector part = p;
      for (Index k = count; k < std::ssize(order); ++k) part[order[k]] = 0;
      if (!is_witness(part, tol, threads)) {
        part = part.cwiseSign();
        if (!is_witness(part, tol, threads)) continue;
      }
      p = std::move(part);
      order.resize(count);
    }
    constexpr Index few = 30;  // each is tried without, the least first
    for (Index k = std::ssize(order) - 1; k >= 0 && std::ssize(order) <= few; --k) {
      const double own = std::exchange(p[order[k]], 0);
      if (is_witness(p, tol, threads))
        order.erase(order.begin() + k);
      else
        p[order[k]] = own;
    }
    if (std::ssize(order) <= 10) std::ranges::sort(order);
    return conflict_message(order, program.name);
  }

 private:
  /// Of `EntropyConjugate`, whose weights are base exp(-1 - z).
  double shift() const { return problem_.distance == Distance::raking ? 1 : 0; }

  MatrixPtr constraints() const {
    Indices counts(categories_);
    for (Index first = 0; const Margin& margin : problem_.margins) {
      for (const int category : margin.categories) ++counts[first + category];
      first += margin.targets.size();
    }
    counts.resize(categories_ + scales_.size(), problem_.cells());
    SparseColumns members(counts);
    for (Index first = 0; const Margin& margin : problem_.margins) {
      for (Index i = 0; i < problem_.cells(); ++i) members.add(i, first + margin.categories[i], 1);
      first += margin.targets.size();
    }
    for (Index k = 0; k < scales_.size(); ++k) {
      for (Index i = 0; i < problem_.cells(); ++i)
        members.add(i, categories_ + k, (problem_.totals[k].values[i] - centres_[k]) / scales_[k]);
    }
    return std::move(members).finish(problem_.cells());
  }

  LossPtr conjugate() const {
    const MarginProblem& p = problem_;
    if (p.distance == Distance::linear)
      return std::make_shared<LinearConjugate>(p.base, p.lower, p.upper);
    if (p.distance == Distance::logit)
      return std::make_shared<LogitConjugate>(p.base, p.lower, p.upper);
    // Without a fixed sum, it takes x log(x / base) - x to make the base the best.
    return std::make_shared<EntropyConjugate>((first_ > 0 ? 1 : std::numbers::e) * p.base, p.lower,
                                              p.upper);
  }

  /// A lower bound on <scores, x> over the x within the bounds that have the right sum, if that is
  /// fixed. Any multiplier on the sum gives one, and that of the greedy filling gives the best.
  double least_sum(const Vector& scores) const {
    double level = 0;
    if (first_ > 0) {
      std::vector<std::pair<double, double>> cells;
      double left = program.total;
      for (Index i = 0; i < scores.size(); ++i) {
        const Interval box = problem_.bounds(i);
        if (box.upper > box.lower) cells.emplace_back(scores[i], box.upper - box.lower);
        left -= box.lower;
      }
      std::ranges::sort(cells);
      for (const auto& [score, room] : cells) {
        level = score;
        left -= room;
        if (left <= 0) break;
      }
    }
    CompensatedSum sum;
    sum.add(level, program.total);
    for (Index i = 0; i < scores.size(); ++i)
      sum.add(-Support::term(problem_.bounds(i), level - scores[i]));
    return sum.value();
  }

  /// Whether no such x brings p'(E'x - limits) down to what errors within `tol` could explain.
  bool is_witness(const Vector& p, double tol, Threads& threads) const {
    const Vector scores = program.E->multiply(p, threads);
    const double rounding =
        sum_error(program.size() + 16) * (program.total * scores.lpNorm<Eigen::Infinity>() +
                                          p.cwiseProduct(program.limits).lpNorm<1>());
    threads.spend(cost::visit * static_cast<double>(scores.size()));
    return least_sum(scores) - p.dot(program.limits) >
           std::max(tol, 1e-12) * program.total * p.lpNorm<Eigen::Infinity>() + rounding;
  }

  const MarginProblem& problem_;
  Index categories_, first_;  // of all margins, and of the first
  Vector centres_, scales_;
};

}  // namespace southwell::detail
