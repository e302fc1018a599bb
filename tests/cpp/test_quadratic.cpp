#include <vector>

#include "check.hpp"
#include "southwell/linear_model/softmax_hessian.hpp"
#include "southwell/quadratic/group_solver.hpp"
#include "southwell/quadratic/matrix_hessian.hpp"

using namespace southwell::detail;

namespace {

/// |A x - y|^2 / 2 as a `Quadratic`. The columns of A share a part of size `common`.
struct LeastSquaresModel {
  LeastSquaresModel(Index rows, Index cols, double common, const ScalarPenalty& penalty,
                    double start = 0)
      : A(check::random_matrix(rows, cols) +
          common * check::random_matrix(rows, 1, 1).replicate(1, cols)),
        y(check::random_matrix(rows, 1, 2)),
        hessian("H", view(Dense(A.transpose().lazyProduct(A))), run.threads),
        model{hessian, std::vector(cols, penalty), Vector::Constant(cols, start),
              gradient(Vector::Constant(cols, start))} {}

  Vector gradient(const Vector& x) const {
    const Vector residual = A.lazyProduct(x) - y;
    return A.transpose().lazyProduct(residual);
  }

  /// The largest violation of the optimality conditions, with `more` added to the gradient.
  double violation(const Indices& listed, const Vector& more = {}) const {
    const Vector slopes = gradient(model.x);
    double worst = 0;
    for (const Index j : listed) {
      const auto& [l1, l2, box] = model.penalties[j];
      const double x = model.x[j], v = x - slopes[j] - l2 * x - (more.size() > 0 ? more[j] : 0);
      CHECK(box.contains(x) && std::isfinite(v));
      const double shrunk = std::copysign(std::max(std::abs(v) - l1, 0.0), v);
      worst = std::max(worst, std::abs(box.clip(shrunk) - x));
    }
    return worst;
  }
  double violation() const { return violation(all_indices(model.size())); }

  Run run{Options{}, 1};
  Dense A;
  Vector y;
  MatrixHessian hessian;
  Quadratic model;
};

}  // namespace

TEST(face_newton_solves_a_smooth_face_in_one_step) {
  LeastSquaresModel fit(20, 8, 3, {0, 0.1, {}});
  const Indices face{0, 2, 3, 7};
  FaceNewton().minimise(fit.model, face, fit.run);
  CHECK(fit.violation(face) < 1e-10 && fit.run.counts.updates == 4);
  CHECK(nonzero_places(fit.model.x) == face);
}

TEST(face_newton_stops_coordinates_exactly_at_kinks_and_bounds) {
  LeastSquaresModel fit(30, 12, 0, {0.1, 0, {-1, 0.1}}, 0.05);
  FaceNewton().minimise(fit.model, fit.model.face(), fit.run);
  const Vector& x = fit.model.x;
  CHECK(x.minCoeff() == 0 && x.maxCoeff() == 0.1);
  CHECK(!fit.model.face().empty() && fit.violation(fit.model.face()) < 1e-11);
}

TEST(face_newton_pivots_a_singular_face_down_to_its_rank) {
  LeastSquaresModel fit(4, 12, 0, {0.01, 0, {}}, 1);
  FaceNewton().minimise(fit.model, fit.model.face(), fit.run);
  const Indices face = fit.model.face();
  CHECK(!face.empty() && face.size() <= 4 && fit.violation(face) < 1e-10);
}

TEST(face_newton_updates_its_factor_as_the_face_changes) {
  LeastSquaresModel fit(60, 40, 0, {});
  FaceNewton newton;
  Indices face = all_indices(36);
  newton.minimise(fit.model, face, fit.run);
  face[30] = 38;
  face.erase(face.begin() + 3);
  CHECK(newton.cost(fit.model, face) < FaceNewton().cost(fit.model, face));
  newton.minimise(fit.model, face, fit.run);
  CHECK(fit.violation(face) < 1e-10);

  // Without its first coordinate, the others move down by one.
  MatrixHessian rest("H",
                     view(Dense(fit.A.rightCols(39).transpose().lazyProduct(fit.A.rightCols(39)))),
                     fit.run.threads);
  Quadratic smaller{rest, std::vector<ScalarPenalty>(39), Vector::Zero(39),
                    fit.model.slope.tail(39)};
  Indices kept = all_indices(40);
  kept.erase(kept.begin());
  newton.renumber(kept);
  newton.minimise(smaller, all_indices(39), fit.run);
  fit.model.x[0] = 0;
  fit.model.x.tail(39) = smaller.x;
  CHECK(fit.violation(kept) < 1e-10);
}

TEST(conjugate_gradients_solve_a_face) {
  LeastSquaresModel fit(30, 12, 1, {0, 0.1, {}});
  const Indices face{0, 1, 2, 4, 5, 7, 8, 11};
  const GradientRun done =
      conjugate_gradient_step(fit.model, face, 1e-12, 100, {}, fit.run.threads);
  CHECK(fit.violation(face) < 1e-10 && done.passes <= 12);
  CHECK(nonzero_places(fit.model.x) == face);
}

TEST(the_quadratic_solver_meets_the_optimality_conditions) {
  const std::vector<ScalarPenalty> penalties{
      {0.2, 0, {}}, {0, 0, {0, infinity}}, {0.05, 0.1, {-0.1, 0.2}}};
  for (const ScalarPenalty& penalty : penalties) {
    for (const Index rows : {10, 40}) {
      // Plain sweeps would take thousands of passes on columns that are so alike.
      LeastSquaresModel fit(rows, 20, 10, penalty);
      QuadraticSolver().minimise(fit.model, {}, fit.run);
      CHECK(fit.violation() < 1e-9 && fit.run.counts.updates < 200 * fit.model.size());
    }
  }
}

TEST(the_quadratic_solver_goes_beyond_what_is_required_only_within_its_budget) {
  LeastSquaresModel rough(40, 20, 0, {0.2, 0, {}}), fine(40, 20, 0, {0.2, 0, {}});
  const double start = rough.violation(), required = 0.1 * rough.model.error_at_origin();
  const double work = QuadraticSolver().minimise(rough.model, {required, 0, 0}, rough.run);
  CHECK(work < QuadraticSolver().minimise(fine.model, {required, 0, infinity}, fine.run));
  CHECK(1e-6 < rough.violation() && rough.violation() < 0.1 * start && fine.violation() < 1e-11);
}

TEST(the_group_solver_meets_the_optimality_conditions) {
  LeastSquaresModel fit(30, 9, 2, {});
  const Groups groups({0, 0, 0, 1, 1, 1, 2, 2, Groups::none}, Vector{{0.1, 20, 0.3}}, 1.0);
  GroupSolver().minimise(fit.model, groups, {}, fit.run);
  const Vector& x = fit.model.x;
  CHECK(x.segment(3, 3).isZero(0) && fit.gradient(x).segment(3, 3).norm() <= 20);
  Vector of_norms = Vector::Zero(9);
  of_norms.head(3) = 0.1 * x.head(3).normalized();
  of_norms.segment(6, 2) = 0.3 * x.segment(6, 2).normalized();
  CHECK(fit.violation({0, 1, 2, 6, 7, 8}, of_norms) < 1e-10);
}

TEST(the_lengths_of_groups_become_optimal_along_their_directions) {
  for (const double upper : {infinity, 0.02}) {
    LeastSquaresModel fit(40, 12, 2, {0, 0, {-infinity, upper}});
    const Groups groups({0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2}, Vector::Constant(3, 0.3), 1.0);
    GroupSolver().minimise(fit.model, groups, {}, fit.run);
    const Vector best = fit.model.x;
    CHECK((best.maxCoeff() == upper) == (upper < infinity));
    const Vector shorter = (best.array() < upper).select(0.99 * best, best);
    fit.model.move(all_indices(12), shorter, fit.run.threads);
    for (int count = 0; count < 20; ++count)
      GroupLengths().minimise(fit.model, groups, best, 1e-12, fit.run);
    CHECK(fit.model.x.isApprox(best, 1e-6));
  }
}

TEST(sweeps_over_classes_reach_the_minimiser_of_their_model) {
  Run run({}, 1);
  const Dense A = check::random_matrix(50, 30).array() + 3;
  for (const bool intercepts : {false, true}) {
    const MatrixPtr B = StackedMatrix::repeat(view(A), 4, intercepts);
    SoftmaxHessian H;
    H.set_columns(B);
    H.set_weights(check::random_matrix(200, 1, 1).array() + 1.1, 0, run.threads);
    const Indices all = all_indices(B->cols());
    Quadratic model{
        H, std::vector(B->cols(), ScalarPenalty{0.1, 1, {}}), Vector::Zero(B->cols()), {}};
    std::fill(model.penalties.begin() + 120, model.penalties.end(), ScalarPenalty{});
    const Hessian& plain = H;
    model.slope = plain.entries(
        all, plain.image(all, check::random_matrix(B->cols(), 1, 2), run.threads), run.threads);
    Quadratic other = model;
    for (int count = 0; count < 50; ++count) CHECK(H.sweep_blocks(model, run).has_value());
    CHECK(model.image.isApprox(plain.image(all, model.x, run.threads), 1e-10));
    const double error =
        Quadratic{H, model.penalties, model.x, model.partials(all, run.threads)}.error_at_origin();
    for (int count = 0; count < 50; ++count) other.sweep(all);
    CHECK(error < 0.1 * other.sweep(all));
  }
}

TEST(an_indefinite_matrix_may_be_asymmetric_by_rounding) {
  Threads threads;
  Dense P{{0, 1}, {1 + epsilon, 0}};
  CHECK(MatrixHessian("P", view(P), threads, true).size() == 2);
  P(1, 0) = 1 + 1e-6;
  CHECK(check::refuses("P is not symmetric", [&] { MatrixHessian("P", view(P), threads, true); }));
}
