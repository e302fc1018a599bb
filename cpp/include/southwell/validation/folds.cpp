#include "southwell/validation/folds.hpp"

#include <atomic>
#include <future>
#include <map>
#include <system_error>
#include <thread>
#include <utility>

#include "southwell/core/run.hpp"
#include "southwell/lockstep/lockstep.hpp"
#include "southwell/losses/squared_hinge.hpp"
#include "southwell/working_set/goal.hpp"
#include "southwell/working_set/plan.hpp"
#include "southwell/working_set/tracer.hpp"

namespace southwell::detail {

namespace folds_detail {

/// Appends the next point of the path at `scale` times the job's alphas.
inline void append(const Problem& problem, const Job& job, double scale, Result result,
                   std::vector<PathPoint>& points) {
  const double alpha = job.alphas[std::ssize(points)];
  points.push_back(PathPoint::of(problem, scale * alpha, std::move(result)));
  points.back().alpha = alpha;
}

/// That whole path, given its first points.
inline std::vector<PathPoint> points_of(const Problem& problem, const Job& job, double scale,
                                        const Run& run, std::vector<PathPoint> points = {}) {
  const Index left = job.alphas.size() - std::ssize(points);
  if (left == 0) return points;
  const auto keep = [&](Index /*place*/, double /*alpha*/, Result result) {
    append(problem, job, scale, std::move(result), points);
  };
  path(problem, {scale * job.alphas.tail(left)}, run.auxiliary(run.tol(), run.max_iter()), keep,
       points.empty() ? job.start : points.back().start(problem));
  return points;
}

/// Threads that take tasks in turn. They end early if this object does.
class Crew {
 public:
  struct Dismissed : std::exception {};

  explicit Crew(std::vector<std::packaged_task<FoldPath()>>& tasks) : tasks_(tasks) {}
  Crew(const Crew&) = delete;
  Crew& operator=(const Crew&) = delete;
  ~Crew() {
    is_dismissed_ = true;
    for (std::thread& thread : threads_) thread.join();
  }

  /// False if the system allows no thread at all.
  bool start(Index count) try {
    while (std::ssize(threads_) < count) {
      threads_.emplace_back([this] {
        for (Index k = next_++; k < std::ssize(tasks_) && !is_dismissed_; k = next_++) tasks_[k]();
      });
    }
    return true;
  } catch (const std::system_error&) {
    return !threads_.empty();
  }

  void poll() const {
    if (is_dismissed_) throw Dismissed{};
  }

 private:
  std::vector<std::packaged_task<FoldPath()>>& tasks_;
  std::vector<std::thread> threads_;
  std::atomic<Index> next_{0};
  std::atomic<bool> is_dismissed_{false};
};

}  // namespace folds_detail

SOUTHWELL_INLINE Indices random_labels(const Loss& loss, Index count, std::uint64_t seed) {
  const Index rows = loss.size() / loss.outputs();
  require(2 <= count && count <= rows, "the number of folds is ", count,
          "; it must be from 2 to the number of rows, ", rows);
  Vector kinds = Vector::Zero(rows);
  if (const auto* cox = dynamic_cast<const Cox*>(&loss)) kinds = cox->outcomes().event;
  if (loss.link() == Link::logit || loss.link() == Link::softmax ||
      dynamic_cast<const SquaredHinge*>(&loss) != nullptr)
    kinds = loss.observed();
  std::map<double, Indices> by_kind;
  Indices order = all_indices(rows), labels(rows);
  Random(seed).shuffle(order);
  for (const Index i : order)
    by_kind[loss.weights()[i] > 0 ? std::round(kinds[i]) : -1].push_back(i);
  for (Index dealt = 0; const auto& [kind, members] : by_kind) {
    for (const Index i : members) labels[i] = dealt++ % count;
  }
  return labels;
}

SOUTHWELL_INLINE std::vector<Fold> folds_of(const Indices& labels, Index rows) {
  require_size("the list of folds", std::ssize(labels), rows, "row", "A");
  std::map<Index, Indices> tests;
  for (Index i = 0; i < rows; ++i) tests[labels[i]].push_back(i);
  require(tests.size() >= 2, "all rows are in one fold; there must be at least two");
  std::vector<Fold> folds;
  folds.reserve(tests.size());
  for (auto& [label, test] : tests) folds.push_back({std::move(test)});
  return folds;
}

SOUTHWELL_INLINE Folds::Folds(std::vector<Problem> problems, std::vector<Fold> folds,
                              Scoring scoring, bool sums_loss, const Options& options)
    : problems_(std::move(problems)),
      folds_(std::move(folds)),
      scoring_(std::move(scoring)),
      sums_loss_(sums_loss),
      A_(problems_.at(0).design()) {
  const Problem& first = problems_[0];
  const Vector weights = first.loss().weights().head(A_->rows());
  scoring_.validate(first.loss());
  for (Index k = 0; const Fold& fold : folds_) {
    require(gather(weights, fold.test).sum() > 0 && fold.train_counts(A_->rows()).dot(weights) > 0,
            "sample_weight is all zero on one side of fold ", k++, "; drop rows with no weight");
  }
  Threads threads(options.n_threads, options.interrupt);
  sums_ = FoldSums::of(first, folds_, threads);
  const auto copies = [&](const Problem& problem) {
    return Plan(problem, Grid().count).copies_columns &&
           lockstep_size(problem, std::ssize(folds_), Grid().count, options) == 0;
  };
  if (!sums_ && std::ranges::any_of(problems_, copies)) A_ = first.by_columns(threads).design();
}

SOUTHWELL_INLINE void Folds::trace(const std::vector<Job>& jobs, const Options& options,
                                   bool side_by_side,
                                   const std::function<void(Index, FoldPath)>& done) const {
  constexpr double least_shared_work = 1e6;
  Run whole(options, most_rounds);
  const Index count = std::ssize(jobs);
  std::vector<std::vector<PathPoint>> begun = begin_together(jobs, whole);
  const Index at_once = side_by_side && work(jobs) >= least_shared_work
                            ? std::min(count, Index{options.n_threads})
                            : 1;
  std::vector<std::packaged_task<FoldPath()>> tasks;
  std::vector<std::future<FoldPath>> outcomes;
  folds_detail::Crew crew(tasks);
  for (Index k = 0; k < count && at_once > 1; ++k) {
    tasks.emplace_back([&, k] {
      Options own = whole.auxiliary(options.tol, options.max_iter);
      own.n_threads = static_cast<int>(options.n_threads / at_once);
      own.interrupt = [&] { crew.poll(); };
      return trace(jobs[k], std::move(begun[k]), own);
    });
    outcomes.push_back(tasks.back().get_future());
  }
  if (at_once <= 1 || !crew.start(at_once)) {
    for (Index k = 0; k < count; ++k)
      done(k, trace(jobs[k], std::move(begun[k]), whole.auxiliary(options.tol, options.max_iter)));
    return;
  }
  for (Index k = 0; k < count; ++k) {
    while (outcomes[k].wait_for(std::chrono::milliseconds(50)) != std::future_status::ready) {
      if (options.interrupt) options.interrupt();
    }
    done(k, outcomes[k].get());
  }
}

SOUTHWELL_INLINE Vector Folds::predict(Index fold, const PathPoint& point, Threads& threads) const {
  return predictions(problems_[0], folds_.at(fold).test, {&point, 1}, threads);
}

SOUTHWELL_INLINE std::vector<std::vector<PathPoint>> Folds::begin_together(
    const std::vector<Job>& jobs, Run& run) const {
  const Options options = run.auxiliary(run.tol(), run.max_iter());
  const Index count = std::ssize(jobs);
  std::vector<std::vector<PathPoint>> points(count);
  for (Index first = 0, end = 0; first < count; first = end) {
    const Problem& whole = problems_.at(jobs[first].problem);
    const Index alphas = (jobs[first].alphas.array() > 0).count();
    while (end < count && jobs[end].problem == jobs[first].problem) ++end;
    const Index tall = lockstep_size(whole, end - first, alphas, options);
    const Index wide = A_->has_fast_columns() ? abreast_size(whole, end - first, alphas) : 0;
    const Index most = std::max(tall, wide);
    if (most < 2) continue;
    const Index batches = (end - first + most - 1) / most;
    end = first + (end - first + batches - 1) / batches;

    std::vector<Course> courses;
    std::vector<std::pair<Index, double>> owners;
    for (Index k = first; k < end; ++k) {
      const Training training = training_of(jobs[k]);
      if (!training.fault.empty()) continue;
      owners.emplace_back(k, training.scale);
      courses.push_back({on_rows(jobs[k], training, tall > 0, run.threads),
                         training.scale * jobs[k].alphas.head(alphas), jobs[k].start});
    }
    if (courses.empty()) continue;
    const auto keep = [&](Index course, Result result) {
      const auto [k, scale] = owners[course];
      folds_detail::append(courses[course].problem, jobs[k], scale, std::move(result), points[k]);
      return true;
    };
    if (tall > 0) trace_in_lockstep(whole, courses, options, run, keep);
    if (wide > 0) trace_abreast(courses, run, keep);
  }
  return points;
}

SOUTHWELL_INLINE Folds::Training Folds::training_of(const Job& job) const {
  if (job.fold == std::ssize(folds_)) return {};
  const Loss& loss = problems_.at(job.problem).loss();
  const auto weights = loss.weights().head(A_->rows());
  Training found{folds_.at(job.fold).train_counts(A_->rows())};
  if (sums_loss_) found.scale = weights.sum() / found.counts.dot(weights);
  const auto* cox = dynamic_cast<const Cox*>(&loss);
  if (cox && found.counts.cwiseProduct(weights).dot(cox->outcomes().event) == 0)
    found.fault = "the other rows have no event";
  return found;
}

SOUTHWELL_INLINE Problem Folds::on_rows(const Job& job, const Training& training, bool is_lean,
                                        Threads& threads) const {
  const Problem& problem = problems_[job.problem];
  if (training.counts.size() == 0) return problem;
  // The plain form shares y with the loss of all rows.
  const Loss& loss = problem.loss();
  const LossPtr own = is_lean && loss.coupling() == Coupling::none
                          ? loss.Loss::reweighted(training.counts)
                          : loss.reweighted(training.counts);
  const Problem found = problem.on_rows(A_, own, problem.offset(), threads);
  return is_lean ? found.with_loss(own) : found;
}

SOUTHWELL_INLINE FoldPath Folds::trace(const Job& job, std::vector<PathPoint> begun,
                                       const Options& options) const {
  const Problem& problem = problems_.at(job.problem);
  Run run(options, most_rounds);
  FoldPath found;
  const Training training = training_of(job);
  if (!training.fault.empty()) {
    found.scores = found.deviances = Vector::Constant(job.alphas.size(), not_a_number);
    found.fault = training.fault;
    return found;
  }
  found.points = sums_ ? trace_sums(job, training.scale, run) : std::move(begun);
  if (std::ssize(found.points) < job.alphas.size()) {
    found.points = folds_detail::points_of(on_rows(job, training, false, run.threads), job,
                                           training.scale, run, std::move(found.points));
  }
  if (job.fold == std::ssize(folds_)) return found;

  const HeldOut held_out(problem, folds_[job.fold], scoring_);
  if (sums_ && scoring_.is_of_squares())
    found.deviances = sums_->errors(job.fold, found.points, options.tol);
  found.scores = found.deviances;
  for (double& score : found.scores) score = held_out.score_of_squares(score);
  if (found.scores.size() == 0)
    std::tie(found.deviances, found.scores) = held_out.score(found.points, run.threads);
  found.weight = held_out.weight();
  found.exposure = held_out.exposure();
  // Every alpha above 0 has the same rays.
  const PathPoint &strongest = found.points.front(), &weakest = found.points.back();
  if (strongest.alpha > 0 && strongest.result.status == Status::unbounded)
    found.fault = unbounded_fold;
  found.is_converged = weakest.result.success() || weakest.result.status == Status::unbounded;
  found.objective = weakest.result.objective;
  found.end = weakest.start(problem);
  return found;
}

SOUTHWELL_INLINE std::vector<PathPoint> Folds::trace_sums(const Job& job, double scale,
                                                          Run& run) const {
  const auto few =
      sums_ ? sums_->stand_in(problems_[job.problem], job.fold, run.threads) : std::nullopt;
  if (!few) return {};
  std::vector<PathPoint> points = folds_detail::points_of(few->problem, job, scale, run);
  const auto serves = [&](const PathPoint& point) {
    return point.result.success() && FoldSums::rounding(few->spreads, few->error, point) <=
                                         run.tol() * point.result.objective;
  };
  if (!std::ranges::all_of(points, serves)) points.clear();
  return points;
}

SOUTHWELL_INLINE double Folds::work(const std::vector<Job>& jobs) const {
  constexpr double per_solve = 1e4;
  double solves = 0;
  for (const Job& job : jobs) solves += static_cast<double>(job.alphas.size());
  return solves * (per_solve + problems_[0].matrix().pass_cost());
}

}  // namespace southwell::detail
