#pragma once

#include <cstdlib>
#include <optional>
#include <utility>

#include "southwell/applications/tv_problem.hpp"
#include "southwell/core/run.hpp"
#include "southwell/rules/epoch_order.hpp"

namespace southwell {

inline double knob(const char* name, double v) {
  const char* s = std::getenv(name);
  return s ? std::atof(s) : v;
}

/// The method of multipliers on the differences, with one shuffled sweep over the pixels in each
/// round. The data term stays exact through its cached misfit, so a pixel's step is set by its own
/// column of A, where a full update is held back by the norm of the whole matrix.
class PixelSweeps {
 public:
  PixelSweeps(const TvProblem& problem, Vector start, Run& run)
      : problem_(problem),
        run_(run),
        judge_(problem, run.threads),
        A_(problem.A->has_fast_columns()
               ? problem.A
               : problem.A->select(all_indices(problem.A->cols()), {}, run.threads)),
        curvatures_(A_->moments(Vector::Ones(A_->rows()), run.threads).squares),
        x_(problem.bounds().project(
            start.size() > 0 ? std::move(start) : Vector::Constant(A_->cols(), judge_.level()))),
        field_(Vector::Zero(2 * x_.size())) {}

  Result solve() {
    EpochOrder order(Ordering::shuffled, x_.size(), run_.random);
    relax_ = knob("RELAX", 1);
    const double dual = knob("DUAL", 1);
    for (Index epoch = 0, due = 0;; ++epoch) {
      if (epoch == due || epoch == run_.max_iter() || run_.out_of_time()) {
        if (const auto status = record(epoch))
          return run_.finish(*status, best_, std::move(best_x_));
        due = epoch + std::min<Index>(10 + epoch / 10, 50);
      }
      if (epoch <= 64 && (epoch & (epoch - 1)) == 0) choose_stiffness(epoch);
      if (epoch > 20 && epoch < knob("UNTIL", 0)) stiffness_ *= knob("GROW", 1);
      for (const Index j : order.next()) update(j);
      Vector next = field_;
      problem_.tv.add_differences(x_, stiffness_, next);
      problem_.tv.project(next);
      field_ += dual * (next - field_);
      run_.counts.updates += x_.size();
    }
  }

 private:
  void choose_stiffness(Index epoch) {
    if (epoch > 16) return;
    const double spread = std::sqrt((x_.array() - x_.mean()).square().mean());
    const double curvature = curvatures_.mean() > 0 ? curvatures_.mean() : 1;
    stiffness_ = spread > 0 ? knob("KAPPA", 3) * problem_.tv.weight / spread : curvature;
    if (knob("RHO", 0) > 0) stiffness_ = knob("RHO", 0) * curvature;
  }

  /// The multipliers that pixel j's two differences would get now.
  std::pair<double, double> pull(Index j, bool has_right, bool has_below) const {
    double across = has_right ? field_[j] + stiffness_ * (x_[j + 1] - x_[j]) : 0;
    double down =
        has_below ? field_[x_.size() + j] + stiffness_ * (x_[j + problem_.tv.width] - x_[j]) : 0;
    problem_.tv.project(across, down);
    return {across, down};
  }

  void update(Index j) {
    const Index width = problem_.tv.width, col = j % width;
    const bool has_right = col + 1 < width, has_below = j + width < x_.size();
    const auto [across, down] = pull(j, has_right, has_below);
    double slope = A_->dot(j, misfit_.data()) - across - down;
    if (col > 0) slope += pull(j - 1, true, has_below).first;
    if (j >= width) slope += pull(j - width, has_right, true).second;
    const double target = x_[j] - relax_ * slope / (curvatures_[j] + 4 * stiffness_);
    const double next = Interval{problem_.lower[j], problem_.upper[j]}.clip(target);
    if (next != x_[j]) A_->add_column(j, next - x_[j], nullptr, misfit_.data());
    x_[j] = next;
    run_.threads.spend(2 * cost::sparse * static_cast<double>(A_->stored(j)) + 3 * cost::visit);
  }

  std::optional<Status> record(Index epoch) {
    misfit_ = A_->multiply(x_, run_.threads) - problem_.b;
    Certificate now{.objective = judge_.objective(x_, misfit_)};
    now.residual = judge_.examine(x_, misfit_, field_,
                                  static_cast<int>(std::min<Index>(epoch, knob("POLISH", 100))));
    now.gap = judge_.gap(now.objective);
    if (epoch == 0 || now.objective <= best_.objective) best_ = now, best_x_ = x_;
    const double before = std::exchange(best_.gap, judge_.gap(best_.objective));
    if (best_.gap < 0.99 * gap_then_) gap_then_ = best_.gap, improved_ = epoch;
    (void)before;
    std::optional<Status> verdict;
    if (epoch > 2000 + 4 * improved_) verdict = Status::stalled;
    if (judge_.proves(best_x_, best_.objective, run_.tol())) verdict = Status::converged;
    return run_.record(epoch, now, x_, 0, verdict);
  }

  const TvProblem& problem_;
  Run& run_;
  TvJudge judge_;
  MatrixPtr A_;
  Vector curvatures_;
  Vector x_, field_, misfit_;
  double stiffness_ = 0, relax_ = 1;
  Certificate best_;
  Vector best_x_;
  double gap_then_ = infinity;
  Index improved_ = 0;
};

inline void validate(const TvProblem& problem, const Vector& x0, Threads& threads) {
  problem.validate();
  const ColumnStatistics representable(*problem.A, Vector::Ones(problem.A->rows()), false, threads);
  if (x0.size() > 0) require_size("x0", x0.size(), problem.A->cols(), "pixel");
  require_finite("x0", x0);
}

/// Starts from `x0`, or from the best constant image if that is empty. An iteration is a sweep.
inline Result tv_reconstruct(const TvProblem& problem, const Options& options = {},
                             const Vector& x0 = {}) {
  Run run(options, 100'000);
  validate(problem, x0, run.threads);
  return PixelSweeps(problem, x0, run).solve();
}

}  // namespace southwell
