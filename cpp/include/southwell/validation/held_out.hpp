#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "southwell/losses/cox.hpp"
#include "southwell/validation/concordance.hpp"
#include "southwell/working_set/path.hpp"

namespace southwell::detail {

/// What a fold is scored by. Higher is better, so a deviance, an error or a loss is negated. The
/// errors are those of the mean of y, and with several tasks the mean over those.
enum class Metric : std::uint8_t {
  deviance,
  squared_error,
  absolute_error,
  log_loss,
  accuracy,
  auc,
  concordance,
  root_squared_error,
  r2,
};

/// The rows that are scored, and those that are fitted. Either may repeat rows.
struct Fold {
  Indices test;
  Indices train{};  // if empty, all the others

  /// How often each of so many rows is fitted.
  Vector train_counts(Index rows) const;
};

struct Scoring {
  Metric metric = Metric::deviance;
  Vector weights{};  // of the rows in the metric; if empty, those of the loss

  /// Throws unless it applies.
  void validate(const Loss& loss) const;
  /// Whether it follows from the deviance of a least-squares fit.
  bool is_of_squares() const;
};

/// The linear predictor of the listed rows, for each output in turn, with a column for each point.
Dense predictions(const Problem& problem, const Indices& rows, std::span<const PathPoint> points,
                  Threads& threads);

/// Scores the points of a path on the test rows of a fold. It refers to its arguments.
class HeldOut {
 public:
  HeldOut(const Problem& problem, const Fold& fold, const Scoring& scoring);

  /// Of the rows, as a share of all.
  double weight() const { return weights_.sum(); }
  /// What the score grows with, per unit of that: the events for the deviance of a Cox model.
  double exposure() const;

  /// The mean deviance, and the score, of each point.
  std::pair<Vector, Vector> score(std::span<const PathPoint> points, Threads& threads) const;
  /// Where `Scoring::is_of_squares`.
  double score_of_squares(double deviance) const;

 private:
  using Table = Eigen::Map<const Dense>;  // with a column for each output

  Vector row_losses(const Table& z) const;
  /// What the rows add to the deviance of the fitted ones (Verweij and van Houwelingen 1993). Their
  /// own risk sets would be too small.
  double cox_deviance(const Vector& z) const;
  double metric(const Table& z, const Vector& losses) const;
  /// The weighted mean of |y - its mean at z|^power, for each output.
  Vector errors(const Table& z, int power) const;
  double of_squared_errors(const Vector& errors) const;
  double accuracy(const Table& z) const;
  double auc(const Vector& z) const;

  const Problem& problem_;
  const Indices& rows_;
  Metric metric_;
  const Cox* cox_;
  Vector weights_, shares_;  // in the loss; and in the metric, with a sum of 1
  Dense y_;
  double floor_ = 0;  // the mean loss of the saturated model
  LossPtr trained_, joined_;
  double trained_weight_ = 0;
  std::optional<Concordance> concordance_;
};

}  // namespace southwell::detail
