#pragma once

// The updates of Chow, Wu and Yin (2017), section 4.3, with their X = W and Y = H'.

#include "southwell/core/epoch_order.hpp"
#include "southwell/core/run.hpp"
#include "southwell/nmf/problem.hpp"

namespace southwell::detail {

class NmfColumnUpdates {
 public:
  /// Rescales the start so that the columns of W have unit length.
  NmfColumnUpdates(const NmfProblem& problem, const Matrix& M, Ordering ordering, Factors& F,
                   Run& run)
      : problem_(problem),
        M_(M),
        ordering_(ordering),
        order_(ordering, problem.rank, run.random),
        F_(F),
        threads_(run.threads) {
    require(!problem.is_penalised(0) && !problem.is_penalised(1) && !problem.terms.masked &&
                !problem.terms.fixed_H && problem.is_squared(),
            "the column updates take no penalty, mask or fixed H, and the Frobenius loss only; use "
            "the default method");
    for (Index k = 0; ordering != Ordering::full && k < problem.rank; ++k) {
      F[1].row(k) *= F[0].row(k).norm();
      store(0, k, onto_sphere(component(0, k)));
    }
  }

  void epoch() {
    if (ordering_ == Ordering::full) {
      for (const int side : {0, 1}) gradient_step(side);
      return;
    }
    // The paper's floor of 1e-3 on the Lipschitz constant, in the units of the data.
    const double floor = std::max(1e-3 * square(problem_.mean), 1e-300);
    order_.rank(F_[1].rowwise().squaredNorm());
    for (const Index k : order_.next()) {
      // The paper prints min for this max.
      const double lipschitz = std::max(floor, F_[1].row(k).squaredNorm());
      store(0, k, onto_sphere(component(0, k) - gradient(0, k) / lipschitz));
      store(1, k, (component(1, k) - gradient(1, k)).cwiseMax(0.0));
    }
  }

 private:
  Vector component(int side, Index k) const {
    return F_[side].row(k).head(problem_.data.size(side));
  }
  void store(int side, Index k, const Vector& v) { F_[side].row(k).head(v.size()) = v; }

  /// The nearest non-negative unit vector.
  static Vector onto_sphere(const Vector& v) {
    const Index top = std::max_element(v.begin(), v.end()) - v.begin();
    if (!(v[top] > 0)) return Vector::Unit(v.size(), top);
    const Vector clipped = v.cwiseMax(0.0) / v[top];
    return clipped / clipped.norm();
  }

  Vector gradient(int side, Index k) const {
    const Dense &own = F_[side], &other = F_[1 - side];
    const Vector partner = component(1 - side, k);
    Vector overlaps = Vector::Zero(own.rows());
    for (Index j = 0; j < partner.size(); ++j)
      kernels::add(&other(0, j), partner[j], overlaps.data(), own.rows());
    Vector out =
        side == 0 ? M_.multiply(partner, threads_) : M_.multiply_transposed(partner, threads_);
    for (Index i = 0; i < out.size(); ++i)
      out[i] = kernels::dot(&own(0, i), overlaps.data(), own.rows()) - out[i];
    return out;
  }

  /// Equation (4.7), with the step 1 / |Gram matrix|.
  void gradient_step(int side) {
    const Dense gram = kernels::outer_gram(F_[1 - side], F_[1 - side].cols());
    const auto times_gram = [&](const double* v) {
      Vector out(gram.rows());
      for (Index k = 0; k < out.size(); ++k) out[k] = kernels::dot(&gram(0, k), v, out.size());
      return out;
    };
    Vector leading = Vector::Ones(gram.rows());
    double norm = 0;
    for (int pass = 0; pass < 200; ++pass) {
      leading = times_gram(leading.data());
      const double previous = std::exchange(norm, leading.norm());
      if (norm == 0) return;
      leading /= norm;
      if (std::abs(norm - previous) <= 1e-14 * norm) break;
    }
    Dense targets;
    problem_.data.multiply(side, F_[1 - side], targets, threads_);
    for (Index i = 0; i < targets.cols(); ++i) {
      const Vector slope = times_gram(&F_[side](0, i)) - targets.col(i);
      F_[side].col(i) = (F_[side].col(i) - slope / norm).cwiseMax(0.0);
    }
  }

  const NmfProblem& problem_;
  const Matrix& M_;
  Ordering ordering_;
  EpochOrder order_;
  Factors& F_;
  Threads& threads_;
};

}  // namespace southwell::detail
