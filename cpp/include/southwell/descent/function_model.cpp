#include "southwell/descent/function_model.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE FunctionModel::FunctionModel(SmoothFunction function, const BlockPenalty& penalty)
    : f_(std::move(function)), penalty_(penalty) {
  require(f_.value || f_.value_and_gradient, "the function needs value or value_and_gradient");
}

SOUTHWELL_INLINE void FunctionModel::partials(Coordinates listed, Vector& gradient) {
  const bool whole = f_.gradient || f_.value_and_gradient;
  if (whole && here_.gradient.size() == 0 && (!f_.partial || 8 * std::ssize(listed) > size() + 8))
    evaluate_gradient();
  if (!whole && here_.gradient.size() == 0 && std::ssize(listed) == size()) {
    Vector all(size());
    for (Index j = 0; j < size(); ++j) all[j] = partial(j);
    here_.gradient = std::move(all);
  }
  for (const Index j : listed) {
    gradient[j] = here_.gradient.size() > 0 ? here_.gradient[j] : partial(j);
    if (!std::isfinite(gradient[j]) && value() < infinity)
      throw EvaluationFailure(text("Entry ", j, " of the gradient is ", gradient[j]));
  }
}

SOUTHWELL_INLINE void FunctionModel::curvatures(Coordinates listed, Vector& diagonal) {
  if (here_.diagonal.size() == 0) {
    here_.diagonal = f_.hessian_diagonal(x());
    require_size("the Hessian diagonal", here_.diagonal.size(), size(), "entry of x0");
  }
  for (const Index j : listed) {
    diagonal[j] = here_.diagonal[j];
    if (std::isnan(diagonal[j]))
      throw EvaluationFailure(text("Entry ", j, " of the Hessian diagonal is nan"));
  }
}

SOUTHWELL_INLINE double FunctionModel::value_at(const Vector& point, Known& known) {
  if (known.value) return *known.value;
  threads().spend(1e4);
  const double value = f_.value ? f_.value(point) : evaluate_both(point, known);
  if (std::isnan(value)) throw EvaluationFailure("The function returned nan");
  known.value = value;
  return value;
}

SOUTHWELL_INLINE double FunctionModel::evaluate_both(const Vector& point, Known& known) const {
  known.gradient.resize(size());
  const double value = f_.value_and_gradient(point, known.gradient);
  require_size("the gradient", known.gradient.size(), size(), "entry of x0");
  if (std::isnan(value)) throw EvaluationFailure("The function returned nan");
  if (value < infinity && known.gradient.hasNaN())
    throw EvaluationFailure("The gradient holds nan");
  known.value = value;
  return value;
}

SOUTHWELL_INLINE void FunctionModel::evaluate_gradient() {
  threads().spend(1e4);
  if (!f_.gradient) return static_cast<void>(evaluate_both(x(), here_));
  here_.gradient = f_.gradient(x());
  require_size("the gradient", here_.gradient.size(), size(), "entry of x0");
  if (here_.gradient.hasNaN() && value() < infinity)
    throw EvaluationFailure("The gradient holds nan");
}

SOUTHWELL_INLINE double FunctionModel::partial(Index j) {
  threads().spend(1e4);
  return f_.partial ? f_.partial(x(), j) : difference(j);
}

SOUTHWELL_INLINE double FunctionModel::difference(Index j) {
  const Interval box = penalty_.scalar(j) ? penalty_.scalar(j)->box : Interval{};
  const double at = x()[j];
  const double step = std::min(6e-6 * std::max(std::abs(at), 1.0), (box.upper - box.lower) / 4);
  if (step == 0) return 0;
  Vector point = x();
  const auto shifted = [&](double by) {
    Known known;
    point[j] = at + by;
    return value_at(point, known);
  };
  if (box.contains(at - step) && box.contains(at + step))
    return (shifted(step) - shifted(-step)) / (2 * step);
  const double inwards = box.contains(at - step) ? -step : step;
  return (4 * shifted(inwards) - shifted(2 * inwards) - 3 * value()) / (2 * inwards);
}

}  // namespace southwell::detail
