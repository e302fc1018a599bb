#pragma once

#include <functional>
#include <optional>
#include <utility>

#include "southwell/descent/block_penalty.hpp"
#include "southwell/descent/smooth_model.hpp"

namespace southwell::detail {

/// A user's smooth function: `value` or `value_and_gradient`, and any of the others. Outside its
/// domain the value must be infinite, not NaN.
struct SmoothFunction {
  std::function<double(const Vector& x)> value{};
  std::function<Vector(const Vector& x)> gradient{};
  std::function<double(const Vector& x, Vector& gradient)> value_and_gradient{};
  std::function<Vector(const Vector& x)> hessian_diagonal{};
  /// One entry of the gradient, for the methods that move one coordinate at a time.
  std::function<double(const Vector& x, Index j)> partial{};
};

/// Calls a user's function, at most once for each thing asked about a point.
class FunctionModel final : public SmoothModel {
 public:
  /// Without derivatives it takes finite differences, within the bounds of `penalty`.
  FunctionModel(SmoothFunction function, const BlockPenalty& penalty);

  double value() override { return value_at(x(), here_); }
  double change() override { return value() - value_at(anchor(), anchored_); }

  void partials(Coordinates listed, Vector& gradient) override;

  bool has_curvature() const override { return static_cast<bool>(f_.hessian_diagonal); }

  void curvatures(Coordinates listed, Vector& diagonal) override;

 private:
  /// What is known about a point.
  struct Known {
    std::optional<double> value;
    Vector gradient, diagonal;
  };

  void on_start() override { here_ = {}; }
  void on_leave() override { anchored_ = std::move(here_); }
  void on_move() override { here_ = has_moved() ? Known{} : anchored_; }

  double value_at(const Vector& point, Known& known);
  double evaluate_both(const Vector& point, Known& known) const;
  void evaluate_gradient();
  double partial(Index j);

  /// Of second order: central, or one-sided beside a bound.
  double difference(Index j);

  SmoothFunction f_;
  const BlockPenalty& penalty_;
  Known here_, anchored_;
};

}  // namespace southwell::detail
