#pragma once

// A convex problem has no minimiser exactly when its objective falls for ever along some ray. These
// functions test candidate rays, and say what they found in words for the user.

#include <optional>
#include <set>
#include <string>

#include "southwell/models/iterate.hpp"

namespace southwell {

/// Adds up how the objective behaves far along a ray.
class Ray {
 public:
  /// Predictions that move by no more than `still` per unit of the ray count as not moving.
  explicit Ray(double still = 0) : still_(still) {}

  void add_coordinate(const Problem& problem, Index j, double step) {
    const Interval slopes = problem.penalty()[j].slopes();
    add(step * (step > 0 ? slopes.upper : slopes.lower));
    add(step * problem.linear()[j]);
  }

  void add_row(const Loss& loss, Index i, double step) {
    if (std::abs(step) <= still_ || loss.weights()[i] == 0) return;
    const Interval slopes = loss.slopes(i);
    const double slope = step > 0 ? slopes.upper : slopes.lower;
    if (slope == 0 && !loss.has_flat_parts()) separated_.insert(i % (loss.size() / loss.outputs()));
    add(loss.weights()[i] * step * slope);
  }

  bool is_blocked() const { return !(slope_ < infinity); }

  /// Why there is no minimiser, if this ray shows that. `moving` names what moves along it.
  std::optional<std::string> proof(const std::string& moving) const {
    if (slope_ < -1e-9 * size_) {
      return text("The objective is unbounded below: the linear term falls for ever along ", moving,
                  ". Add a penalty or bounds there.");
    }
    if (is_blocked() || slope_ > 4 * epsilon * size_ || separated_.empty()) return std::nullopt;
    return text("No minimiser exists: moving ", moving, " towards infinity fits rows ",
                list_indices({separated_.begin(), separated_.end()}),
                " ever better (separable classes, one class only, or counts that are all zero). "
                "Add a penalty or bounds, or check y.");
  }

 private:
  void add(double slope) {
    slope_ += slope;
    size_ += std::abs(slope);
  }

  double still_;
  double slope_ = 0, size_ = 0;
  std::set<Index> separated_;
};

/// Tests the intercept and each open coordinate alone, exactly.
inline std::optional<std::string> find_axis_escape(const Problem& problem, const Indices& open) {
  Column column;
  for (const double side : {-1.0, 1.0}) {
    Ray level;
    for (Index i = 0; problem.has_intercept() && i < problem.rows() && !level.is_blocked(); ++i) {
      level.add_row(problem.loss(), i, side);
    }
    if (auto proof = level.proof("the intercept")) return proof;
    for (const Index j : open) {
      if (!problem.is_open(j, side) || (problem.loss().is_quadratic() && problem.norm(j) > 0))
        continue;
      Ray ray;
      ray.add_coordinate(problem, j, side);
      if (problem.norm(j) > 0) {
        problem.matrix().read_column(j, column);
        for (Index k = 0; k < std::ssize(column.rows) && !ray.is_blocked(); ++k) {
          ray.add_row(problem.loss(), column.rows[k], side * column.values[k]);
        }
      }
      if (auto proof = ray.proof(text("coordinate ", j))) return proof;
    }
  }
  return std::nullopt;
}

/// Tests the ray along `step` on the listed coordinates, whose shifted columns are B, and along
/// `level_step` on the intercept. Parts of relative size `tolerance` count as noise.
inline std::optional<std::string> find_escape(const Problem& problem, const Indices& listed,
                                              const Matrix& B, Vector step, double level_step,
                                              double tolerance, Threads& threads) {
  const double root_weight = std::sqrt(problem.loss().total_weight());
  const auto reach_of = [&](Index k) {
    return std::abs(step[k]) * problem.norm(listed[k]) / root_weight;
  };
  double reach = 0;
  for (Index k = 0; k < step.size(); ++k) {
    const Index j = listed[k];
    const Interval slopes = problem.penalty()[j].slopes();
    // A penalised coordinate can join a ray only if a linear term pays for it.
    const bool joins = problem.linear().is_uniform()
                           ? problem.is_open(j, step[k])
                           : std::isfinite(step[k] > 0 ? slopes.upper : slopes.lower);
    if (!joins) step[k] = 0;
    reach += reach_of(k);
  }
  if (!(reach > 0 && reach < infinity)) return std::nullopt;

  Vector dz = B.multiply(step, threads).array() + level_step;
  problem.loss().remove_invariance(dz);
  // The predictions may stand still only on a ray that the linear term drives, and that is a null
  // direction to rounding; a ray that separates rows is judged against their own movement.
  const double moved = (dz.array() * problem.loss().weights().array().sign()).abs().maxCoeff();
  Ray ray(std::max(tolerance * moved, 1e-11 * reach));
  Indices moving;
  for (Index k = 0; k < step.size(); ++k) {
    if (step[k] == 0 || reach_of(k) <= 1e-12 * reach) continue;
    ray.add_coordinate(problem, listed[k], step[k]);
    if (reach_of(k) > 1e-6 * reach) moving.push_back(listed[k]);
  }
  for (Index i = 0; i < dz.size() && !ray.is_blocked(); ++i) ray.add_row(problem.loss(), i, dz[i]);
  std::sort(moving.begin(), moving.end());
  return ray.proof(text("coordinates ", list_indices(moving)));
}

}  // namespace southwell
