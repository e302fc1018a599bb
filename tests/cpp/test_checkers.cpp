// Each checker is handed true witnesses and false ones. A false one may be refused or give a wide
// gap, but never a lower bound above the optimum.

#include "check.hpp"
#include "southwell/checkers/box_qp.hpp"
#include "southwell/checkers/face_dual.hpp"
#include "southwell/checkers/image.hpp"
#include "southwell/checkers/program.hpp"
#include "southwell/checkers/separation.hpp"
#include "southwell/checkers/strong_convexity.hpp"
#include "southwell/linear_model/local_face_rows.hpp"
#include "southwell/proofs/iterative_face.hpp"
#include "southwell/proofs/peeling.hpp"
#include "southwell/southwell.hpp"
#include "southwell/working_set/assessment.hpp"
#include "southwell/working_set/plan.hpp"

using namespace southwell::detail;

namespace {

using check::noise;

constexpr std::array witness_errors{1e-9, 1e-4, 1e-1, 10.0};

/// Two crossed factors, as columns of ones.
MatrixPtr crossed(Index rows, Index levels) {
  Random random(0);
  std::vector<Indices> members(2 * levels);
  for (Index i = 0; i < rows; ++i) {
    members[i % levels].push_back(i);
    members[levels + static_cast<Index>(random.uniform() * static_cast<double>(levels))].push_back(
        i);
  }
  SparseLines columns;
  for (const Indices& listed : members) {
    for (const Index i : listed) columns.add(i, 1);
    columns.close_line();
  }
  return std::move(columns).as_columns(rows);
}

}  // namespace

TEST(separation_refuses_false_multipliers) {
  Threads threads;
  // x <= -1 and -x <= -1, for a free x.
  Separation claim{{{-infinity, -1}, {-infinity, -1}},
                   {view(Dense{{1, -1}}), {Interval{}}, Vector::Ones(1)}};
  CHECK(claim.is_proved_by(Vector{{1, 1}}, threads));
  CHECK(!claim.is_proved_by(Vector{{1, 1 + 1e-12}}, threads));
  CHECK(!claim.is_proved_by(Vector{{-1, -1}}, threads));
  CHECK(!claim.is_proved_by(Vector{{0, 0}}, threads));
  CHECK(!claim.is_proved_by(Vector{{not_a_number, 1}}, threads));
  claim.own[1].upper = 1;
  CHECK(!claim.is_proved_by(Vector{{1, 1}}, threads));
}

TEST(a_false_step_on_a_face_proves_nothing_false) {
  Threads threads;
  const Vector y = (noise(60, 2).array() > 0).cast<double>();
  const Problem problem(view(check::random_matrix(60, 5, 1)), std::make_shared<Logistic>(y),
                        {.l1 = Vector{{0, 0, 0, 0.01, 0.1}}, .intercept = true});
  const Result best = solve(problem, {.tol = 1e-12});
  const Vector x = best.x + 1e-2 * noise(5, 3).cwiseProduct(best.x);
  const auto bound_from = [&](double error) {
    LocalFaceRows rows(problem, x, best.intercept, threads);
    const Face face = Face::at(problem, x, all_indices(5));
    FaceDual dual(problem, rows, x, best.intercept, face, {.radius = 1e-8});
    const ColumnBasis basis = dual.change_basis(threads);
    const Index size = std::ssize(face.members);
    dual.move_to(error * noise(size, 4) - basis.solve(dual.move_to(Vector::Zero(size))));
    dual.enclose(basis);
    DualBound found{accurate_objective(problem, rows.loss(), x, best.intercept)};
    dual.check(dual.slopes(), rows.loss().value, false, false, found);
    return found;
  };
  CHECK_NEAR(bound_from(0).floor(), best.objective, 1e-8);
  for (const double error : witness_errors) CHECK(bound_from(error).floor() <= best.objective);
  CHECK(bound_from(0.1).floor() < best.objective - 1e-4);
}

TEST(the_fast_entry_agrees_with_the_plain_one_on_any_slopes) {
  Threads threads;
  const Vector y = (noise(80, 2).array() > 0).cast<double>();
  const Problem problem(view(check::random_matrix(80, 6, 1)), std::make_shared<Logistic>(y),
                        {.l1 = 0.02});
  const Result best = solve(problem, {.tol = 1e-12});
  Iterate point(problem, Start{0.99 * best.x}, threads);
  for (const double error : witness_errors) {
    point.model_slopes =
        point.fit.gradient + error * noise(80, 5).cwiseProduct(point.fit.curvature);
    Assessment fast(problem, point, threads);
    fast.complete_gap(problem, point);
    CHECK(fast.floor() <= best.objective);

    LocalFaceRows rows(problem, point.x, 0, threads);
    rows.propose(point.model_slopes, point.fit.curvature);
    FaceDual dual(problem, rows, point.x, 0, {}, {.radius = 1e-12});
    const ColumnBasis basis = dual.change_basis(threads);
    dual.move_to({});
    dual.enclose(basis);
    DualBound plain{accurate_objective(problem, rows.loss(), point.x, 0)};
    dual.check(dual.slopes(), rows.loss().value, false, false, plain);
    if (error < 1) CHECK_NEAR(fast.floor(), plain.floor(), 1e-12);
  }
}

TEST(a_correction_refuses_false_triangles_and_null_vectors) {
  Threads threads;
  const MatrixPtr B = view(Dense{{1, 0, 1}, {1, 1, 2}, {0, 1, 1}});
  const Vector ones = Vector::Ones(3), sizes{{1, 1, 0}};
  const Column null{{0, 1, 2}, {-1, -1, 1}};
  const auto radius_of = [&](const Triangle& triangle, const Vector& weights) {
    Correction correction(B, weights, triangle, threads);
    correction.accept_null(2, null, ones);
    return correction.radius(sizes);
  };
  // v = (2, -1, 0) is the longest that these rows need.
  CHECK_NEAR(radius_of({{0, 1}, {0, 1}}, ones), std::sqrt(5.0), 0.05);
  CHECK(radius_of({{0, 1}, {1, 0}}, ones) == infinity);      // no pivot
  CHECK(radius_of({{0, 1}, {1, 2}}, ones) == infinity);      // not triangular
  CHECK(radius_of({{0, 1}, {1, 1}}, ones) == infinity);      // a row twice
  CHECK(radius_of({{0}, {0}}, ones) == infinity);            // a column left out
  CHECK(radius_of({{0}, {0}, {1}, {1}}, ones) == infinity);  // a core row with another column
  CHECK(radius_of({{0, 1}, {0, 1}}, Vector{{0, 1, 1}}) == infinity);  // a row that may not move

  Correction correction(B, ones, {{0, 1}, {0, 1}}, threads);
  CHECK(!correction.accept_null(2, {{0, 1, 2}, {-1, -1 + 1e-12, 1}}, ones));
  CHECK(!correction.accept_null(2, {{0, 1, 2}, {0, 0, 0}}, ones));
  CHECK(!correction.accept_null(0, {{0, 1, 2}, {1, 1, -1}}, ones));
  CHECK(correction.radius(sizes) == infinity);
}

TEST(a_refined_dual_is_as_far_from_feasible_as_it_says) {
  Threads threads;
  const Vector ones = Vector::Ones(3), u{{1, -1, 0}};
  const auto radius_of = [&](double apart, const Vector& weights, const Vector& change) {
    const MatrixPtr B = view(Dense{{1, 1}, {1, 1 + apart}, {0, 0}});
    RefinedDual dual(*B, weights, threads, ones, u, CompensatedProduct(Vector::Zero(2)));
    dual.move(change);
    return dual.radius();
  };
  CHECK(radius_of(0, ones, 0 * u) < 1e-12);
  // However slightly the columns differ, only 0 balances both.
  for (const double apart : {1.0, 1e-8, 1e-14}) {
    for (const double share : {0.0, 0.5, 1.0})
      CHECK(radius_of(apart, ones, -share * u) >= u.norm());
  }
  CHECK_NEAR(radius_of(1, ones, -u), u.norm(), 0.02);
  CHECK(radius_of(1, Vector{{0, 1, 1}}, -u) == infinity);  // a row that may not move
}

TEST(large_factors_and_many_classes_need_no_large_factor) {
  Threads threads;
  const auto is_iterative = [&](const Problem& problem) {
    const Result best = solve(problem);
    LocalFaceRows rows(problem, best.x, best.intercept, threads);
    const Face face = Face::at(problem, best.x, all_indices(problem.cols()));
    const auto dual = IterativeFace::solve(problem, rows, best.x, best.intercept, face,
                                           {.radius = 1e-8}, 1e-6, false, threads);
    return best.success() && dual && dual->is_solved();
  };
  const MatrixPtr B = crossed(8000, 800);
  const Vector ones = Vector::Ones(8000);
  const auto correction = find_correction(B, ones, ones, true, threads);
  CHECK(correction && correction->triangle().core_columns.size() < 200);
  CHECK(correction->null_vectors().size() == 1);
  CHECK(is_iterative({B, std::make_shared<Squared>(noise(8000, 1))}));

  const Vector labels =
      Vector::NullaryExpr(600, [](Index i) { return static_cast<double>(i % 20); });
  const Problem classes(view(check::random_matrix(600, 15, 2)),
                        std::make_shared<Multinomial>(labels), {.intercept = true});
  CHECK(Plan(classes).rounds == Plan::Rounds::newton_cg);
  CHECK(is_iterative(classes));
}

TEST(a_false_modulus_is_refused) {
  const Dense gram{{1, 0.9}, {0.9, 1}};
  CHECK(StrongConvexity(gram, Vector::Ones(2), 10, 0.09).holds());
  CHECK(!StrongConvexity(gram, Vector::Ones(2), 10, 0.11).holds());
}

TEST(false_steps_and_multipliers_prove_nothing_false_of_a_program) {
  Threads threads;
  const Dense root = check::random_matrix(6, 4, 1), G = check::random_matrix(3, 4, 2);
  const Dense entries = root.transpose().lazyProduct(root);
  const MatrixHessian P("P", view(entries), threads);
  const Vector q = 3 * noise(4, 3), h = Vector::Constant(3, 0.1);
  const Vector lower{{-infinity, -infinity, 0, -1}}, upper = Vector::Constant(4, infinity);

  const DualResult with_rows =
      solve_qp({.P = view(entries), .q = q, .constraints = {.G = view(G), .h = h}, .lower = lower},
               {.tol = 1e-12});
  const StackedProgram program{P, q, transposed_copy(*view(G), threads), h, 0, lower, upper};
  const QpChecker checker(program, threads);
  for (const double error : witness_errors) {
    QpPoint point{0.5 * with_rows.x, with_rows.multipliers.head(3) + error * noise(3, 4)};
    CHECK(checker.check(point).floor() <= with_rows.objective);
    point = {with_rows.x + error * G.row(0).transpose().cwiseAbs() + error * noise(4, 5),
             with_rows.multipliers.head(3)};
    CHECK(error < 1e-6 || checker.check(point).infeasibility > 1e-6);
  }

  const DualResult in_box = solve_qp({.P = view(entries), .q = q, .lower = lower}, {.tol = 1e-12});
  std::vector<ScalarPenalty> boxes(4);
  for (Index j = 0; j < 4; ++j) boxes[j].box.lower = lower[j];
  const Vector x = 0.5 * in_box.x;
  const Tangent plane(P.matrix(), q, x, threads);
  const Indices face = all_indices(4);
  for (const double error : witness_errors) {
    BoxQpChecker box(P, boxes, x, plane, face, threads);
    box.move(error * noise(4, 6));
    CHECK(box.check().gap == infinity);
    const double by_curvature =
        box.check(Curvature(P, face, P.gram(face, threads), threads)).floor();
    const double by_basis = box.check(box.basis(P.gram(face, threads))).floor();
    CHECK(-infinity < by_curvature && by_curvature <= in_box.objective);
    CHECK(-infinity < by_basis && by_basis <= in_box.objective);
  }
}

TEST(false_fields_prove_nothing_false_of_an_image) {
  Threads threads;
  const Vector image = noise(20, 1);
  const MatrixPtr identity = view(Dense(Dense::Identity(20, 20)));
  const SeparablePenalty open;
  for (const bool is_isotropic : {false, true}) {
    const TotalVariation tv{4, 5, 0.2, is_isotropic};
    const Result best = tv_denoise(image, tv, {.tol = 1e-11});
    const ReconstructionChecker checker(*identity, image, tv, open, threads);
    for (const double size : witness_errors) {
      // This field makes <s, D x> as large as it likes.
      const Vector field = size * tv.differences(image);
      Vector rays = Vector::Zero(20);
      tv.add_adjoint(field, -1, rays);
      CHECK(check_denoising(image, tv, image, field).floor() <= best.objective);
      CHECK(check_denoising(image, tv, image + rays, field).floor() <= best.objective);
      CHECK(checker.check(image, {rays, field, 0 * image}).floor() <= best.objective);
      CHECK(checker.check(image, {0 * rays, field, 0 * image}).floor() <= best.objective);
      CHECK(checker.check(image, {0 * rays, field, -rays}).gap == infinity);
    }
    CHECK(check_denoising(image, tv, image, not_a_number * tv.differences(image)).gap == infinity);
  }
}
