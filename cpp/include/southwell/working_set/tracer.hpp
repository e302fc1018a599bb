#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "southwell/lockstep/track.hpp"
#include "southwell/working_set/compression.hpp"
#include "southwell/working_set/path_solver.hpp"

namespace southwell::detail {

/// Follows a course by working sets, one alpha at a time.
class Tracer {
 public:
  /// It keeps to the time of `whole`.
  Tracer(Course course, const Options& options, Run& whole);
  Tracer(const Tracer&) = delete;
  Tracer& operator=(const Tracer&) = delete;

  bool is_over() const { return done_ == course_.alphas.size(); }
  Result next(Threads& threads);

  /// The remaining points are certified but not improved.
  void stop();

  Screen& screen() { return solver_->screen(); }

 private:
  Course course_;
  Options asked_, options_;  // the second are for the posed problem
  Threads::Clock::time_point start_;
  std::optional<Compression> compression_;
  Problem posed_;
  std::unique_ptr<PathSolver> solver_;
  Index done_ = 0;
};

/// Follows several courses on the same wide data alpha by alpha, so that their screens can share
/// passes. Each point goes to visit(course, result).
void trace_abreast(const std::vector<Course>& courses, Run& run,
                   const std::function<void(Index, Result)>& visit);

}  // namespace southwell::detail
