#include "southwell/working_set/tracer.hpp"

#include <deque>
#include <utility>

#include "southwell/losses/squared.hpp"
#include "southwell/working_set/plan.hpp"
#include "southwell/working_set/solve.hpp"
#include "southwell/working_set/targets.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Tracer::Tracer(Course course, const Options& options, Run& whole)
    : course_(std::move(course)),
      asked_(options),
      options_(options),
      start_(whole.start()),
      posed_(course_.problem) {
  options_.max_time = whole.max_time();
  auto& [problem, alphas, start] = course_;
  const Plan plan(problem, alphas.size());
  if (plan.compresses && options.tol >= Compression::least_tol && alphas.minCoeff() > 0)
    compression_ =
        Compression::of(problem, dynamic_cast<const Squared&>(problem.loss()).y(), whole.threads);
  if (compression_ && !compression_->serves(0)) compression_.reset();
  if (compression_) {
    posed_ = compression_->problem(0);
    start.intercept.reset();
    options_.tol *= Compression::share_of_tol;
    if (asked_.callback) {
      options_.callback = [this](Progress now) {
        now.intercept = compression_->intercept(0, now.x);
        return asked_.callback(now);
      };
    }
  } else if (plan.copies_columns) {
    posed_ = problem.by_columns(whole.threads);
  }
  solver_ = make_solver(posed_.scaled(alphas[0]), start, whole.threads);
}

SOUTHWELL_INLINE Result Tracer::next(Threads& threads) {
  const Vector& alphas = course_.alphas;
  const double alpha = alphas[done_], last = done_ > 0 ? alphas[done_ - 1] : not_a_number,
               before_last = done_ > 1 ? alphas[done_ - 2] : not_a_number;
  const Problem now = posed_.scaled(alpha);
  Run run(options_, most_rounds, start_);
  std::swap(run.threads, threads);
  Result result =
      done_++ == 0
          ? solver_->solve(now, {}, run)
          // The strong rule (Tibshirani et al. 2012) takes in what would move at 2 alpha - last.
          : solver_->solve_next(now, posed_.scaled(std::max(2 * alpha - last, 0.5 * alpha)),
                                (alpha - last) / (last - before_last), 1 - alpha / last, run);
  std::swap(run.threads, threads);
  if (compression_) {
    const Problem full = course_.problem.scaled(alpha);
    if (!restore(*compression_, 0, full, asked_.tol, run, result))
      result = solve(full, asked_, {std::move(result.x)});
  }
  if (result.status == Status::stopped) stop();
  return result;
}

SOUTHWELL_INLINE void Tracer::stop() {
  options_.callback = [](const Progress&) { return true; };
  options_.max_iter = 0;
}

SOUTHWELL_INLINE void trace_abreast(const std::vector<Course>& courses, Run& run,
                                    const std::function<void(Index, Result)>& visit) {
  const Matrix& A = courses.at(0).problem.matrix();
  const Index count = std::ssize(courses);
  Options serial = run.side_by_side(run.tol());
  serial.interrupt = nullptr;  // any thread may take a tracer
  std::deque<Tracer> tracers;
  std::vector<Screen*> screens;
  screens.reserve(count);
  for (const Course& course : courses)
    screens.push_back(&tracers.emplace_back(course, serial, run).screen());
  std::vector<Result> results(count);
  while (std::ranges::none_of(tracers, &Tracer::is_over) && !run.out_of_time()) {
    run.threads.for_each(count, static_cast<double>(count) * A.pass_cost(), [&](Index k) {
      Run own(run.side_by_side(run.tol()), 0);
      results[k] = tracers[k].next(own.threads);
    });
    for (Index k = 0; k < count; ++k) visit(k, std::move(results[k]));
    Screen::share_pass(A, screens, run.threads);
  }
}

}  // namespace southwell::detail
