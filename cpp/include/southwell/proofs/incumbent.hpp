#pragma once

#include <functional>
#include <optional>
#include <string>

#include "southwell/checkers/dual_bound.hpp"
#include "southwell/core/run.hpp"

namespace southwell::detail {

/// A point as it would be returned, with what a checker found there.
struct Answer : Bound {
  Vector x{};
  double intercept = 0;
  double residual = infinity;
  /// The objective exceeds its minimum by at least modulus |x - solution|^2 / 2.
  double modulus = 0;
  double distance_bound = infinity;  // from anything but the gap

  Vector multipliers{};
  /// By how much x misses its constraints: as it is reported, and in the measure that `tol` bounds.
  double violation = 0, infeasibility = 0;

  /// The outcome of a stated test, where one stands in for the gap.
  std::optional<bool> passes_test{};
  /// Ranks the points in place of the objective, the least first. Of equals the later is kept.
  std::optional<double> merit{};

  Certificate certificate() const;
};

/// What a run has shown so far: its best point, its best lower bound, and any witness that there is
/// no solution. Every status comes from here.
///
/// A solver offers its points and records its iterations until `record` ends the run.
class Incumbent {
 public:
  explicit Incumbent(Run& run) : run_(run) {}

  /// Returns whether the point is the best yet. Of two that rounding cannot tell apart, the later
  /// is.
  bool offer(Answer point);

  /// Takes the lower bound of a `Bound` or a `DualBound`, and returns whether it is the best yet.
  template <class Found>
  bool offer_bound(const Found& found) {
    const bool is_best = floor_.offer(found);
    for (Answer* point : {&latest_, &earlier_}) tighten(*point);
    return is_best;
  }

  /// The ray must have passed `Separation`, unless `proof` says otherwise.
  void accept_ray(Vector ray, Message message, Proof proof = Proof::ray);
  /// For Farkas multipliers that have passed it.
  void accept_conflict(Message message);
  /// For values that are not finite. An empty `message` gets the usual one.
  void fail(Message message = {});

  bool is_empty() const { return !has_point_; }
  Answer& latest() { return latest_; }
  Answer& best() { return is_latest_best_ ? latest_ : earlier_; }
  const Answer& best() const { return is_latest_best_ ? latest_ : earlier_; }
  /// The one that `finish` returns.
  Answer& answer() { return is_solved(latest_) ? latest_ : best(); }
  const BestBound& floor() const { return floor_; }

  bool is_solved(const Answer& point) const;
  bool is_solved() const { return has_point_ && (is_solved(latest_) || is_solved(best())); }

  /// After a costly proof has failed, the next waits for this share of the iterations so far, so
  /// that failures take a bounded share of the run.
  void postpone_proof(Index n_iter, double share) {
    next_proof_ = n_iter + 1 + static_cast<Index>(share * static_cast<double>(n_iter));
  }
  bool is_proof_due(Index n_iter) const { return n_iter >= next_proof_; }

  /// Logs the latest point, and returns whether the run is over. `has_stalled` says that the method
  /// can do no more. `watched_gap` gives a costlier gap for a callback or a history. It never
  /// counts, so that they cannot change the answer.
  bool record(Index n_iter, bool has_stalled = false,
              const std::function<double()>& watched_gap = {});

  /// The same for an iterate that is not worth checking. It is checked for a callback or a history,
  /// and offered only if the run ends there.
  bool pass(Index n_iter, const std::function<Answer()>& check);

  /// Of a run that is over.
  Status status() const;

  /// A `cause` that is not empty takes the place of the usual advice for a stall.
  Result finish(const Message& cause = {});

 private:
  void tighten(Answer& point) const;

  Run& run_;
  Answer latest_, earlier_;  // the second is the best one, unless the first is
  bool has_point_ = false, is_latest_best_ = true;
  BestBound floor_;
  Index next_proof_ = 0;

  std::optional<Status> limit_;  // or a stall
  struct {
    std::optional<Status> status;
    Proof proof = Proof::none;
    Message message;
    Vector ray;
  } finding_;  // that there is no answer
};

/// The usual message for a status.
std::string explain(Status status, const Certificate& reached, const Run& run);

}  // namespace southwell::detail
