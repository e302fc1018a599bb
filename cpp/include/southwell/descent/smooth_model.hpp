#pragma once

#include <stdexcept>

#include "southwell/core/threads.hpp"

namespace southwell::detail {

/// Thrown by a model that meets a NaN. It ends the run as a numerical failure.
struct EvaluationFailure : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// A smooth f at a point x, with whatever makes moving a few coordinates cheap.
///
/// A step begins with `focus`, which anchors the point. Each `move` then starts from the anchor, so
/// a wild trial leaves no rounding behind, and the step ends wherever the last one led.
class SmoothModel {
 public:
  virtual ~SmoothModel() = default;

  Index size() const { return x_.size(); }
  const Vector& x() const { return x_; }
  const Vector& anchor() const { return anchor_; }
  const Indices& focused() const { return focused_; }
  bool has_moved() const { return away_; }

  /// Begins a run at x. `threads` must outlive the run.
  void start(Vector x, Threads& threads);

  /// Until the next call, only the listed coordinates move.
  void focus(Coordinates listed);

  /// Takes the coordinates in focus from `to`.
  void move(const Vector& to);

  /// Returns to the anchor.
  void undo_trial() { move(anchor_); }

  /// Infinite outside the domain.
  virtual double value() = 0;
  /// f(x) - f(anchor), after a move.
  virtual double change() = 0;
  /// Writes the listed entries of the gradient.
  virtual void partials(Coordinates listed, Vector& gradient) = 0;

  virtual bool has_curvature() const { return true; }
  /// Writes the listed entries of the Hessian's diagonal.
  virtual void curvatures(Coordinates listed, Vector& diagonal) = 0;
  virtual bool is_quadratic() const { return false; }
  /// A length beyond which the curvature says nothing about a step on coordinate j.
  virtual double longest_step(Index /*j*/) const { return infinity; }

  /// Clears the rounding that steps have left in the caches.
  virtual void refresh() {}

 protected:
  Threads& threads() const { return *threads_; }

  virtual void on_start() = 0;
  /// Before the first move from an anchor.
  virtual void on_leave() = 0;
  virtual void on_move() = 0;

 private:
  Vector x_, anchor_;
  Indices focused_;
  bool away_ = false, prepared_ = false;
  Threads* threads_ = nullptr;
};

}  // namespace southwell::detail
