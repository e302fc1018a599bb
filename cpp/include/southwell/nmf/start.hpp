#pragma once

#include <utility>

#include "southwell/core/run.hpp"
#include "southwell/nmf/problem.hpp"

namespace southwell::detail {

/// The leading singular vectors of the data, by subspace iteration from a random start (Halko,
/// Martinsson and Tropp 2011).
class TruncatedSvd {
 public:
  TruncatedSvd(const FactorData& data, Index rank, Random& random, Threads& threads)
      : threads_(threads) {
    const Index size = std::min({padded(rank + 8), data.size(0), data.size(1)});
    Dense basis = zero_factor(size, data.size(1)), image;
    for (Index j = 0; j < data.size(1); ++j) {
      for (Index k = 0; k < size; ++k) basis(k, j) = random.uniform() - 0.5;
    }
    for (int pass = 0; pass < 5; ++pass) {
      data.multiply(0, basis, image, threads);
      left = image.transpose();
      orthonormalise(left, size);
      data.multiply(1, left.transpose(), basis, threads);
    }
    right = basis.transpose();
    rotate(size);
    values = right.colwise().norm();
    order = all_indices(size);
    std::sort(order.begin(), order.end(), [&](Index a, Index b) {
      return values[a] > values[b] || (values[a] == values[b] && a < b);
    });
  }

  /// M is about left * right', and the columns of `right` have the singular values as norms.
  Dense left, right;
  Vector values;
  Indices order;  // by falling value

 private:
  /// Gram-Schmidt, twice. A column that depends on the earlier ones becomes 0.
  void orthonormalise(Dense& Q, Index size) const {
    for (Index k = 0; k < size; ++k) {
      double* column = &Q(0, k);
      const double before = Q.col(k).cwiseAbs().maxCoeff();
      if (before == 0) continue;
      Q.col(k) /= before;
      for (Index l = 0; l < 2 * k; ++l) {
        const double* earlier = &Q(0, l % k);
        kernels::add(earlier, -kernels::dot(earlier, column, Q.rows()), column, Q.rows());
      }
      const double norm = Q.col(k).norm();
      Q.col(k) *= norm > 1e-12 ? 1 / norm : 0;
      threads_.spend(static_cast<double>(4 * k * Q.rows()));
    }
  }

  /// Jacobi rotations make the columns of `right` orthogonal, and leave left * right' as it is.
  void rotate(Index size) {
    const auto product = [&](Index a, Index b) {
      return kernels::dot(&right(0, a), &right(0, b), right.rows());
    };
    bool turned = true;
    for (int sweep = 0; sweep < 30 && std::exchange(turned, false); ++sweep) {
      for (Index a = 0; a < size; ++a) {
        for (Index b = a + 1; b < size; ++b) {
          const double cross = product(a, b), first = product(a, a), second = product(b, b);
          if (std::abs(cross) <= 1e-9 * std::sqrt(first) * std::sqrt(second)) continue;
          const double angle = std::atan(2 * cross / (first - second)) / 2;
          turn(left, a, b, angle);
          turn(right, a, b, angle);
          turned = true;
        }
        threads_.spend(static_cast<double>(4 * size * (left.rows() + right.rows())));
      }
    }
  }

  static void turn(Dense& Q, Index a, Index b, double angle) {
    const double cosine = std::cos(angle), sine = std::sin(angle);
    double *first = &Q(0, a), *second = &Q(0, b);
    for (Index i = 0; i < Q.rows(); ++i) {
      const double x = first[i], y = second[i];
      first[i] = cosine * x + sine * y;
      second[i] = cosine * y - sine * x;
    }
  }

  Threads& threads_;
};

/// Each pair of singular vectors gives the larger of its positive and negative parts.
inline void set_nndsvd(const NmfProblem& problem, Factors& F, Random& random, Threads& threads) {
  const TruncatedSvd svd(problem.data, problem.rank, random, threads);
  for (Index k = 0; k < std::min(problem.rank, std::ssize(svd.order)); ++k) {
    const Index pair = svd.order[k];
    if (svd.values[pair] <= 1e-10 * svd.values[svd.order[0]]) break;
    double best = 0;
    for (const double sign : {1.0, -1.0}) {
      const Vector u = (sign * svd.left.col(pair)).cwiseMax(0.0);
      const Vector v = (sign * svd.right.col(pair)).cwiseMax(0.0);
      const double weight = u.norm() * v.norm();
      if (weight <= best) continue;
      best = weight;
      const double root = std::sqrt(weight / problem.observed);
      F[0].row(k) = root / u.norm() * u;
      F[1].row(k) = root / v.norm() * v;
    }
  }
}

/// A start that scales with the square root of M, so that the answer does too. It is random if
/// time runs out before the singular vectors are found.
inline Factors nmf_start(const NmfProblem& problem, NmfInit init, Run& run) {
  Random& random = run.random;
  Factors F{zero_factor(problem.rank, problem.data.size(0)),
            zero_factor(problem.rank, problem.data.size(1))};
  if (problem.largest == 0) return F;
  if (init != NmfInit::random) {
    run.threads.attempt([&] { set_nndsvd(problem, F, random, run.threads); });
  }
  const double typical = std::sqrt(problem.mean / static_cast<double>(problem.rank));
  const double filler = problem.mean / std::sqrt(problem.largest);
  for (const int side : {0, 1}) {
    for (Index k = 0; k < problem.rank; ++k) {
      // A component that is 0 in both factors could never leave 0.
      const bool empty = F[side].row(k).isZero(0);
      for (Index i = 0; i < problem.data.size(side); ++i) {
        double& entry = F[side](k, i);
        if (entry > 1e-9 * typical) continue;
        entry = empty                       ? 2 * typical * random.uniform()
                : init == NmfInit::nndsvda  ? filler
                : init == NmfInit::nndsvdar ? filler * random.uniform() / 50
                                            : 0;
      }
    }
  }
  return F;
}

}  // namespace southwell::detail
