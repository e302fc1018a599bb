#pragma once

#include <deque>
#include <memory>
#include <optional>
#include <vector>

#include "southwell/lockstep/local_model.hpp"
#include "southwell/proofs/incumbent.hpp"

namespace southwell::detail {

/// The path of a problem, whose penalties are scaled by each of the falling, positive alphas.
struct Course {
  Problem problem;
  Vector alphas;
  Start start{};
};

/// The solve at one alpha: steps on the model of the anchor, under the Armijo rule.
struct Lane {
  Index place;
  Problem problem;
  Evaluation trial{}, base{};  // the point to evaluate next, and the best so far
  Vector step{};               // from the base to the minimiser of its model
  double promise = 0;          // the change of the objective that the whole step has to first order
  double length = 1;           // the share of it that the trial takes
  Index attempts = 0;
  Counts counts{};
  std::vector<Answer> answers{};  // the last alone, unless the run is watched
  bool is_proven = false;
};

/// The lanes of one course. It refers to the course and the rows.
class Track {
 public:
  Track(const Course& course, const SharedRows& rows, const Options& options, Threads& threads);
  Track(const Track&) = delete;
  Track& operator=(const Track&) = delete;

  const Vector& origin() const { return origin_; }
  /// The lanes that are not yet handed over, in order.
  std::deque<Lane>& lanes() { return lanes_; }
  bool is_over() const { return is_abandoned_ || (lanes_.empty() && opened_ == alphas_.size()); }
  void abandon();

  /// Gives the lanes new steps.
  void set_model(SharedRows::Model model);

  /// The place of the next alpha, if enough is known to guess its solution.
  std::optional<Index> next_place() const;
  void open() {
    lanes_.push_back({opened_, problem_.scaled(alphas_[opened_])});
    ++opened_;
  }

  /// Gives each lane that is not proven its next trial.
  void propose();
  /// Once those are evaluated: takes or refuses each, and tries to prove it.
  void judge();

  /// The result of the first lane, which leaves, if it is proven.
  std::optional<Result> take(const Run& whole);

 private:
  /// An evaluated point near the path.
  struct Node {
    double alpha;
    Evaluation at;
  };

  void guess(Lane& lane);
  void judge(Lane& lane);
  /// Finds the step from the base, and checks the dual point that it gives.
  Bound prove(Lane& lane);
  void find_step(Lane& lane);
  Vector minimiser(Lane& lane, const Evaluation& at, bool is_for_proof);
  Answer answer(const Lane& lane, const Bound& bound) const;

  const Problem& problem_;
  const Vector& alphas_;
  const SharedRows& rows_;
  Options options_;
  Run run_;  // of the model's solves
  Vector origin_;

  std::unique_ptr<LocalModel> model_;

  std::deque<Lane> lanes_;
  std::deque<Node> passed_;  // of the last lanes that left
  Index opened_ = 0;
  bool is_abandoned_ = false;
};

}  // namespace southwell::detail
