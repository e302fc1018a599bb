#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "southwell/validation/fold_sums.hpp"

namespace southwell::detail {

/// A stretch of the path of one problem, without the test rows of one fold.
struct Job {
  Index problem, fold;  // the fold after the last stands for all rows, which get no scores
  Vector alphas;
  Start start{};
  Index first = 0;  // where its alphas go into the grid, or -1 if they are only a trial
};

/// What a search needs to know of a job.
struct FoldScores {
  Vector deviances{}, scores{};
  double weight = 0, exposure = 1;  // see `HeldOut`
  std::string fault{};              // why the fold should not count
  bool is_converged = true;         // at the last alpha
  double objective = infinity;      // there
  Start end{};
};

struct FoldPath : FoldScores {
  std::vector<PathPoint> points{};
};

inline constexpr const char* unbounded_fold = "the other rows give no minimiser";

/// A label from 0 to `count` - 1 for each row, at random. Classes, events, and rows without weight
/// are each shared evenly.
Indices random_labels(const Loss& loss, Index count, std::uint64_t seed);

/// A fold for each label that occurs.
std::vector<Fold> folds_of(const Indices& labels, Index rows);

/// Problems that differ only in their penalties, and folds of their rows. A fold is a set of
/// weights, so all read the one matrix.
class Folds {
 public:
  /// With `sums_loss`, alpha weighs the penalty against the sum of the loss and not its mean, so
  /// that a fold with fewer rows has a stronger one.
  Folds(std::vector<Problem> problems, std::vector<Fold> folds, Scoring scoring, bool sums_loss,
        const Options& options);

  /// Runs the jobs, several at once if `side_by_side`, and hands each outcome to done(place of the
  /// job, outcome), in order and on the calling thread.
  void trace(const std::vector<Job>& jobs, const Options& options, bool side_by_side,
             const std::function<void(Index, FoldPath)>& done) const;

  /// Whether sums may take the place of the rows. The points are then good, but not certified.
  bool has_stand_ins() const { return sums_.has_value(); }

  /// The predictions of a point for the test rows of a fold, for each output in turn.
  Vector predict(Index fold, const PathPoint& point, Threads& threads) const;

 private:
  /// The rows that a job fits.
  struct Training {
    Vector counts{};      // of each row; empty for all rows once
    double scale = 1;     // of the alphas
    std::string fault{};  // why there is no fit
  };
  Training training_of(const Job& job) const;
  /// If it `is_lean`, it holds as little as it can beside its weights.
  Problem on_rows(const Job& job, const Training& training, bool is_lean, Threads& threads) const;

  /// The first points of each job, and often all, where they suit `trace_in_lockstep` or
  /// `trace_abreast`.
  std::vector<std::vector<PathPoint>> begin_together(const std::vector<Job>& jobs, Run& run) const;
  FoldPath trace(const Job& job, std::vector<PathPoint> begun, const Options& options) const;
  /// Empty unless sums can stand in for the rows.
  std::vector<PathPoint> trace_sums(const Job& job, double scale, Run& run) const;
  double work(const std::vector<Job>& jobs) const;

  std::vector<Problem> problems_;
  std::vector<Fold> folds_;
  Scoring scoring_;
  bool sums_loss_;
  std::optional<FoldSums> sums_;
  MatrixPtr A_;
};

}  // namespace southwell::detail
