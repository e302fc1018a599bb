#pragma once

#include <string>
#include <vector>

#include "southwell/validation/folds.hpp"

namespace southwell::detail {

/// How much each fold counts, where 0 leaves it out, and its `HeldOut::exposure`.
struct FoldWeights {
  Vector weights, exposures;
};

/// The scores along a falling grid, over the folds.
struct Curve {
  Vector mean, error;  // the standard error of the mean
  Index best = 0;
  Index within_error = 0;  // the first place within one standard error of the best

  /// `scores` has a column for each fold.
  Curve(const Dense& scores, const FoldWeights& folds);

  /// -1 or 1 if the best score is at the first or last alpha, and still improving that way, and
  /// otherwise 0.
  int open_end(const Vector& alphas) const;
};

struct SearchRules {
  /// Whether a fold counts by the weight of its rows, as in glmnet, or all alike, as in
  /// scikit-learn.
  bool weighs_folds = true;
  /// Whether an automatic grid may end well past the best score.
  bool may_stop = true;
};

/// Chooses the alphas at which a batch of problems are scored, a stretch at a time, and then the
/// best of them. It sees only scores, so the rows may be anywhere. All grids keep the same length.
class GridSearch {
 public:
  GridSearch(const std::vector<Problem>& problems, Index folds, const Grid& grid, SearchRules rules,
             const Options& options);

  /// The next jobs, each of which must be recorded before the next call. Empty at the end.
  std::vector<Job> next();
  void record(Index problem, Index fold, FoldScores found);

  struct Trace {
    Vector alphas;
    Dense deviances{}, scores{};  // with a column for each fold
    Start origin{};
    double holding = infinity;  // see `PathOrigin`
    std::vector<Start> ends{};  // of each fold
    std::vector<Start> trial_ends{};
    Dense trial{};  // the scores of the last jobs
  };
  const Trace& trace(Index problem) const { return traces_.at(problem); }
  FoldWeights fold_weights() const;
  /// The problem with the best score.
  Index winner() const;
  /// Says where and why the search ended early, or nothing.
  const std::string& early_end() const { return early_end_; }
  /// Names the folds that were left out, or is empty.
  std::string left_out() const;
  /// That of the winner's curve, if the grid was given.
  int open_end() const;

 private:
  Curve curve(const Trace& trace) const { return {trace.scores, fold_weights()}; }
  /// Where jobs lie: at an end of the grids, or beyond one as a trial.
  enum class Stretch : std::uint8_t { end, below, top, above };

  std::vector<Job> jobs(Stretch stretch, Index count);
  /// Once the grids have stopped growing downwards. The largest useful alpha of a fold can exceed
  /// that of all rows, so the null model may be missing from a curve that it would win.
  std::vector<Job> at_the_top();
  /// Whether the last trial of a problem clearly beats every score so far.
  bool has_won(const Trace& trace) const;
  /// Adds alphas to every grid, until that of `leader` has fallen by `factor`.
  void extend(const Trace& leader, double factor);
  /// Decides how to go on from the end of the grids.
  bool grows();
  bool is_past_the_best() const;
  /// The decades from a place in a grid down to where no penalty holds a column back.
  static Index decades_held(const Trace& trace, Index place);

  std::vector<Trace> traces_;
  SearchRules rules_;
  bool is_automatic_;
  Index done_ = 0;  // the alphas that have been handed out
  Stretch stretch_ = Stretch::end;
  Index tried_ = 0;  // the decades below the grids
  bool is_converged_ = true;
  /// Under this objective classes are separated, and a weaker penalty only scales the answer.
  double separating_ = -infinity;
  bool is_separated_ = false;  // in every fold
  FoldWeights folds_;
  std::vector<std::string> faults_;
  std::string early_end_;
};

}  // namespace southwell::detail
