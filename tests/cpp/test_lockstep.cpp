#include "check.hpp"
#include "southwell/linear_model/iterate.hpp"
#include "southwell/lockstep/local_model.hpp"
#include "southwell/southwell.hpp"

using namespace southwell::detail;

namespace {

std::vector<LossPtr> curved_losses(const Dense& A) {
  const Vector z = A.col(0) - A.col(1) + check::noise(A.rows(), 2),
               counts = (z.array() + 3).floor();
  return {std::make_shared<Logistic>((z.array() > 0).cast<double>()),
          std::make_shared<Poisson>(counts),
          std::make_shared<Multinomial>((counts / 2).array().floor())};
}

}  // namespace

TEST(a_false_step_on_a_model_proves_nothing_false) {
  Threads threads;
  Run run({}, 0);
  const Dense A = check::random_matrix(300, 5, 1);
  for (const LossPtr& loss : curved_losses(A)) {
    const Problem problem(view(A), loss,
                          {.l1 = Vector{{0, 0.01, 0.01, 0.01, 0.1}}, .intercept = true});
    const Result best = solve(problem, {.tol = 1e-12});
    SharedRows rows(problem, {&problem}, threads);
    Evaluation at{rows.point(problem, {0.99 * best.x, best.intercept}, threads)};
    for (const double staleness : {0.0, 0.5, 3.0}) {
      LocalModel model(problem, rows, rows.anchor((1 - staleness) * at.x, threads)[0]);
      const SharedRows::Request request{0, &at};
      rows.evaluate({&request, 1}, threads);
      const Vector step = model.minimiser(problem, at, at.x, true, run) - at.x;
      const auto floor_by = [&](const Vector& given) {
        return model.proof().check(problem, at, given, rows.largest_move(given)).floor();
      };
      const double excess = objective_at(problem, at) - best.objective;
      if (staleness == 0) CHECK_NEAR(floor_by(step), best.objective, 0.2 * excess);
      for (const double error : {0.0, 1e-9, 1e-4, 1e-1, 10.0}) {
        CHECK(floor_by(step + error * check::noise(step.size(), 4)) <= best.objective);
        CHECK(floor_by(error * step) <= best.objective);
      }
      CHECK(floor_by(step + 0.1 * check::noise(step.size(), 4)) < best.objective - 1e-4);
    }
  }
}

TEST(a_pass_for_many_points_agrees_with_one_for_each) {
  Threads threads;
  const Dense A = check::random_matrix(731, 7, 1);
  const Eigen::Matrix<float, -1, -1, Eigen::RowMajor> by_rows = A.cast<float>();
  for (const LossPtr& loss : curved_losses(A)) {
    for (const MatrixPtr& stored : {view(A), view(by_rows)}) {
      const Problem problem(stored, loss, {.l1 = 0.01, .intercept = true});
      SharedRows rows(problem, {&problem}, threads);
      rows.anchor(Vector::Zero(rows.size()), threads);
      for (const Index count : {1, 5, 12}) {
        std::vector<Evaluation> points(count);
        std::vector<SharedRows::Request> requests;
        for (Evaluation& at : points) {
          at.x = check::noise(rows.size(), requests.size());
          requests.push_back({0, &at});
        }
        rows.evaluate(requests, threads);
        for (const Evaluation& at : points) {
          const Iterate plain(problem, {at.x.head(problem.cols()), rows.intercept(at.x)}, threads);
          CHECK_NEAR(at.loss, plain.loss(), 1e-12);
          CHECK(at.gradient.head(problem.cols())
                    .isApprox(plain.gradient(problem, 0, threads), 1e-12));
        }
      }
    }
  }
}
