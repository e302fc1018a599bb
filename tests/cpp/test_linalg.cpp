#include "check.hpp"
#include "southwell/linalg/conjugate_gradients.hpp"
#include "southwell/linalg/power_method.hpp"
#include "southwell/linalg/roots.hpp"
#include "southwell/linalg/secant_pairs.hpp"
#include "southwell/penalties/groups.hpp"

using namespace southwell::detail;

namespace {

/// Q diag(eigenvalues) Q', where Q is a reflection.
Dense with_eigenvalues(const Vector& eigenvalues) {
  const Index size = eigenvalues.size();
  const Vector normal = check::random_matrix(size, 1).normalized();
  const Dense Q = Dense::Identity(size, size) - 2 * normal.lazyProduct(normal.transpose());
  const Dense scaled = Q * eigenvalues.asDiagonal();
  return scaled.lazyProduct(Q);
}

/// |b - M x| after so many steps of conjugate gradients.
double residual_after(Index steps, const Dense& M, const Vector& scales) {
  const Vector b = Vector::LinSpaced(M.rows(), 1, 2);
  Vector x = Vector::Zero(b.size());
  const auto step = [&](const Vector& direction, double norm, Vector& residual) {
    const Vector product = M.lazyProduct(direction);
    const double length = norm / direction.dot(product);
    x += length * direction;
    residual -= length * product;
    return true;
  };
  conjugate_gradients(b, steps, diagonal_preconditioner(scales), step);
  return (b - M.lazyProduct(x)).norm();
}

}  // namespace

TEST(conjugate_gradients_take_a_step_for_each_distinct_eigenvalue) {
  const Dense M = with_eigenvalues(Vector{{1, 1, 1, 4, 4, 9, 9, 9}});
  CHECK(residual_after(2, M, Vector::Ones(8)) > 0.1);
  CHECK(residual_after(3, M, Vector::Ones(8)) < 1e-12);

  // The preconditioner undoes a scaling that spreads them.
  const Vector units = Vector::LinSpaced(8, 1, 8);
  const Dense scaled = units.asDiagonal() * M * units.asDiagonal();
  CHECK(residual_after(3, scaled, Vector::Ones(8)) > 0.1);
  CHECK(residual_after(3, scaled, units.cwiseAbs2().cwiseInverse()) < 1e-11);
}

TEST(secant_pairs_invert_the_bfgs_matrix_of_the_latest_steps) {
  const Dense M = with_eigenvalues(Vector::LinSpaced(6, 1, 20));
  const Dense points = check::random_matrix(6, 6, 1);
  SecantPairs pairs(3);
  for (Index k = 0; k < 6; ++k) {
    if (auto pair = pairs.pair_to(points.col(k), M.lazyProduct(points.col(k)))) pairs.push(*pair);
  }
  CHECK(!pairs.pair_to(points.col(5), Vector::Zero(6)));

  Dense B = 2 * Dense::Identity(6, 6);
  for (Index k = 3; k < 6; ++k) {
    const Vector s = points.col(k) - points.col(k - 1), y = M.lazyProduct(s), Bs = B.lazyProduct(s);
    B += y.lazyProduct(y.transpose()) / s.dot(y) - Bs.lazyProduct(Bs.transpose()) / s.dot(Bs);
  }
  const Vector v = Vector::LinSpaced(6, -1, 2);
  const Vector solved = pairs.solve(v, [](Vector& w) { w /= 2; });
  CHECK((B.lazyProduct(solved) - v).norm() < 1e-12);
}

TEST(the_power_method_approaches_the_largest_eigenvalue_from_below) {
  Dense M = with_eigenvalues(Vector{{0, 1, 2, 3, 7}});
  Index products = 0;
  const auto estimate = [&](Index least_steps) {
    Random random(0);
    products = 0;
    return power_method(power_method_start(5, random), least_steps, 100, [&](const Vector& v) {
      ++products;
      return Vector(M.lazyProduct(v));
    });
  };
  const double rough = estimate(2);
  CHECK(6.99 < rough && rough < 7 && products < 15);
  CHECK_NEAR(estimate(40), 7, 1e-12);
  M.setZero();
  CHECK(estimate(2) == 0);
}

TEST(find_root_rescues_newtons_method) {
  // Alone, Newton's method diverges on atan from this far.
  Interval bracket;
  const auto root = find_root(bracket, 5, 30, [](double t) -> RootTrial {
    return {std::atan(t - 1), t - std::atan(t - 1) * (1 + square(t - 1))};
  });
  CHECK_NEAR(root.value_or(0), 1, 4 * epsilon);

  // On exp it moves by 1 a step.
  bracket = {-1, 700};
  const auto logarithm = find_root(bracket, 600, 50, [](double t) -> RootTrial {
    return {std::exp(t) - 2, t - 1 + 2 * std::exp(-t)};
  });
  CHECK_NEAR(logarithm.value_or(0), std::log(2), 4 * epsilon);

  bracket = {};
  CHECK(!find_root(bracket, 0, 50, [](double t) { return RootTrial{std::exp(t), t - 1}; }));
}

TEST(secant_root_copes_with_jumps_and_limits) {
  int calls = 0;
  double last = 0;
  const auto root = [&](double limit, double (*function)(double)) {
    calls = 0;
    const double found = secant_root(function(0), 1, limit, 1e-15, 200, [&](double t) {
      ++calls;
      return function(last = t);
    });
    CHECK(found == last);
    return found;
  };
  CHECK(root(1, [](double t) { return 4 * t - 1; }) == 0.25 && calls == 2);
  CHECK(root(1, [](double t) { return t - 3; }) == 1 && calls == 1);
  CHECK_NEAR(root(1, [](double t) { return t * t - 0.5; }), std::sqrt(0.5), 1e-15);
  CHECK(calls <= 10);
  CHECK_NEAR(root(1, [](double t) { return t < 0.3 ? t - 1 : t; }), 0.3, 1e-15);
  CHECK_NEAR(root(1, [](double t) { return t < 0.4 ? t - 0.1 : infinity; }), 0.1, 1e-15);
  // A huge value makes the secant's move tiny, far from the root.
  CHECK_NEAR(root(1, [](double t) { return t < 0.9 ? t - 0.7 : 1e300; }), 0.7, 1e-15);
  CHECK_NEAR(root(infinity, [](double t) { return std::max(t / 1e6 - 1, -0.5); }), 1e6, 1e-8);
}

TEST(a_groups_proximal_step_is_stationary) {
  const Groups groups(Indices(4, 0), 0.4, Vector{{1, 2, 0.5, 1}});
  const Group& group = groups[0];
  const std::vector<ScalarPenalty> own{{}, {0.1, 0, {}}, {0, 0.5, {}}, {0, 0, {0, 0.01}}};
  const Vector curvature{{1e-3, 1, 1e3, 2}};
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    const Vector x = check::random_matrix(4, 1, seed),
                 slope = check::random_matrix(4, 1, seed + 20);
    const Vector y = group.minimiser(own, x, slope, curvature);
    for (Index k = 0; k < 4; ++k) {
      const double partial = slope[k] + curvature[k] * (y[k] - x[k]) +
                             group.weight * square(group.scales[k]) * y[k] / group.norm(y);
      CHECK_NEAR(own[k].subgradients(y[k]).clip(-partial), -partial, 1e-11);
    }
  }
}
