#include "southwell/losses/multinomial.hpp"

#include <utility>

#include "southwell/linalg/cholesky.hpp"
#include "southwell/matrix/dense.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Multinomial::Multinomial(const Vector& y, const Vector& sample_weight,
                                          Index classes)
    : Loss(repeated_weights(y, sample_weight, classes)),
      labels_(y.begin(), y.end()),
      is_own_(size()),
      class_weights_(Vector::Zero(outputs())) {
  for (Index i = 0; i < samples(); ++i) {
    class_weights_[labels_[i]] += weights()[i];
    is_own_[own_place(i)] = true;
  }
}

SOUTHWELL_INLINE double Multinomial::evaluate(const VectorView& z, VectorRef gradient,
                                              VectorRef curvature) const {
  const Index n = samples();
  CompensatedSum sum;
  for (Index start = 0; start < n; start += batch_size) {
    const Index count = std::min(batch_size, n - start);
    const auto of_class = [&](auto& v, Index k) { return v.segment(k * n + start, count).array(); };
    Batch top = of_class(z, 0), others = Batch::Zero(count), own(count);
    for (Index k = 1; k < outputs(); ++k) top = top.max(of_class(z, k));
    for (Index k = 0; k < outputs(); ++k) of_class(curvature, k) = exp(of_class(z, k) - top);
    // The own class is kept apart, so that a loss near 0 keeps its digits.
    for (Index r = 0; r < count; ++r) own[r] = std::exchange(curvature[own_place(start + r)], 0);
    for (Index k = 0; k < outputs(); ++k) others += of_class(curvature, k);
    const Batch w = weights().segment(start, count).array(), share = w / (own + others);
    const Batch log_total = log1p((own - 1) + others);
    for (Index k = 0; k < outputs(); ++k) of_class(gradient, k) = of_class(curvature, k) *= share;
    for (Index r = 0; r < count; ++r) {
      const Index place = own_place(start + r);
      gradient[place] = -others[r] * share[r];
      curvature[place] = own[r] * share[r];
      sum.add(w[r] * (log_total[r] + (top[r] - z[place])));
    }
  }
  return sum.value();
}

SOUTHWELL_INLINE Batch Multinomial::conjugates(const Rows& /*rows*/, const Batch& s) const {
  const Batch other = s * log(s.max(std::numeric_limits<double>::min()));
  const Batch own = (1 + s) * log1p(s.max(epsilon / 2 - 1));
  return (s < 0).select(own, other);
}

SOUTHWELL_INLINE Interval Multinomial::slopes(Index place) const {
  return is_own_[place] ? Interval{-1, 0} : Interval{0, 1};
}

SOUTHWELL_INLINE LossPtr Multinomial::reweighted(const Vector& factors) const {
  return std::make_shared<Multinomial>(observed(), weights().head(samples()).cwiseProduct(factors),
                                       outputs());
}

SOUTHWELL_INLINE Vector Multinomial::observed() const {
  Vector y(samples());
  std::ranges::copy(labels_, y.data());
  return y;
}

SOUTHWELL_INLINE void Multinomial::remove_invariance(Vector& step) const {
  Vector own(samples());
  for (Index i = 0; i < samples(); ++i) own[i] = step[own_place(i)];
  for (Index top = 0; top < size(); top += samples()) step.segment(top, samples()) -= own;
}

SOUTHWELL_INLINE void Multinomial::balance(Vector& u, const Vector& weights) const {
  const Vector means = row_means(u, weights);
  for (Index top = 0; top < size(); top += samples())
    u.segment(top, samples()) -= weights.segment(top, samples()).cwiseProduct(means);
}

SOUTHWELL_INLINE Vector Multinomial::tilts(const Vector& z, const Vector& curvature) const {
  Vector out(size());
  for (Index start = 0; start < size(); start += batch_size) {
    const Rows rows{start, std::min(batch_size, size() - start)};
    const Batch h = rows.of(curvature), shifts = h * (rows.of(z) - log(h / rows.of(weights())) - 1);
    out.segment(start, rows.count) = (h > 0).select(shifts, 0);
  }
  const Vector means = row_means(out, curvature);
  for (Index top = 0; top < size(); top += samples())
    out.segment(top, samples()) = z.segment(top, samples()) - means;
  return out;
}

SOUTHWELL_INLINE bool Multinomial::anchors_intercepts() const {
  return class_weights_.minCoeff() > 0;
}

SOUTHWELL_INLINE Vector Multinomial::intercept_steps(const Vector& gradient,
                                                     const Vector& curvature) const {
  if (is_balanced(gradient)) return {};
  const Index classes = outputs();
  Threads serial;
  const Vector inverse =
      weights().head(samples()).unaryExpr([](double w) { return w > 1e-300 ? 1 / w : 0; });
  // The Hessian is the Laplacian of these products; the last class stays where it is.
  Dense H = -view(by_output(curvature))->gram(all_indices(classes), 0, inverse, serial);
  for (Index k = 0; k < classes; ++k)
    H(k, k) = -H.col(k).head(k).sum() - H.row(k).tail(classes - 1 - k).sum();
  Cholesky factor;
  if (!factor.append(H.topLeftCorner(classes - 1, classes - 1), serial)) return {};
  Vector step = -by_output(gradient).colwise().sum();
  factor.solve(step);
  step[classes - 1] = 0;
  return step.lpNorm<Eigen::Infinity>() < 1 ? step : Vector();
}

SOUTHWELL_INLINE InterceptBalance Multinomial::intercept_balance(const Vector& z,
                                                                 const Vector& gradient,
                                                                 double /*value*/) const {
  if (!is_balanced(gradient)) return {};
  const auto u = by_output(gradient);
  const double error = sum_error(samples() + 16);
  Vector largest = Vector::Zero(samples());
  double mixture = 0;
  for (Index k = 0; k < outputs(); ++k) {
    const double excess = std::abs(u.col(k).sum()) + error * u.col(k).lpNorm<1>();
    mixture = std::max(mixture, (1 + error) * excess / class_weights_[k]);
    largest = largest.cwiseMax(by_output(z).col(k).cwiseAbs());
  }
  if (!(mixture < 1)) return {};
  return {mixture, mixture, 2 * mixture * weights().head(samples()).dot(largest)};
}

SOUTHWELL_INLINE bool Multinomial::is_balanced(const Vector& gradient) const {
  constexpr double imbalance = 1e-12;
  const Vector sums = by_output(gradient).colwise().sum();
  return (sums.array().abs() < imbalance * class_weights_.array()).all();
}

SOUTHWELL_INLINE Vector Multinomial::row_means(const Vector& v, const Vector& weights) const {
  Vector sums = Vector::Zero(samples()),
         totals = Vector::Constant(samples(), std::numeric_limits<double>::min());
  for (Index k = 0; k < outputs(); ++k) {
    sums += by_output(v).col(k);
    totals += by_output(weights).col(k);
  }
  return sums.cwiseQuotient(totals);
}

SOUTHWELL_INLINE Vector Multinomial::repeated_weights(const Vector& y, const Vector& sample_weight,
                                                      Index classes) {
  const Vector weights = mean_weights(y, sample_weight);
  const auto limit = static_cast<double>(classes > 0 ? classes : y.size() + 1);
  require_each(
      "y", y,
      [&](double label) { return label >= 0 && label < limit && label == std::floor(label); },
      "the labels must be 0, 1, 2 and so on, one for each class");
  if (classes <= 0) classes = static_cast<Index>(y.maxCoeff()) + 1;
  require(classes >= 2, "y has one class only; the multinomial loss needs at least two");
  // A solve keeps about a dozen vectors with an entry for each row and class.
  require_room(12 * y.size(), classes, "for this many classes");
  Vector repeated(classes * y.size());
  for (Index k = 0; k < classes; ++k) repeated.segment(k * y.size(), y.size()) = weights;
  return repeated;
}

}  // namespace southwell::detail
