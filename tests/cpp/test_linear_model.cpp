#include "check.hpp"
#include "southwell/southwell.hpp"

using namespace southwell::detail;

namespace {

/// A user's loss with no conjugate: the sum of cosh(z - y).
class CoshLoss final : public Loss {
 public:
  explicit CoshLoss(Vector y) : Loss(Vector::Ones(y.size())), y_(std::move(y)) {}

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override {
    const Batch difference = z - rows.of(y_);
    out.value = out.curvature = difference.cosh();
    out.slope = difference.sinh();
  }

 private:
  Vector y_;
};

/// The largest violation of the optimality conditions of an l1 problem with an intercept.
double l1_violation(const Dense& A, const Vector& slopes, const Vector& x, double l1) {
  double worst = std::abs(slopes.sum());
  for (Index j = 0; j < x.size(); ++j) {
    const double slope = A.col(j).dot(slopes);
    worst = std::max(worst,
                     x[j] == 0 ? std::abs(slope) - l1 : std::abs(slope + std::copysign(l1, x[j])));
  }
  return worst;
}

}  // namespace

TEST(a_lasso_meets_its_optimality_conditions) {
  const Dense A = check::random_matrix(40, 150, 0, 0.5);
  const Vector y = check::random_matrix(40, 1, 1);
  const Problem problem(view(A), std::make_shared<Squared>(y), {.l1 = 0.01, .intercept = true});
  const Result result = solve(problem, {.tol = 1e-12});
  CHECK(result.success());
  const Vector slopes = ((A.lazyProduct(result.x) - y).array() + result.intercept) / 40;
  CHECK(l1_violation(A, slopes, result.x, 0.01) < 1e-11);

  const Certificate zero = certify(problem, Vector::Zero(150));
  CHECK(zero.gap >= zero.objective - result.objective);
}

TEST(a_loss_without_a_conjugate_stops_on_the_residual) {
  const Dense A = check::random_matrix(40, 100);
  const Vector y = 3 * check::random_matrix(40, 1, 1);
  const Problem problem(view(A), std::make_shared<CoshLoss>(y), {.l1 = 2.0, .intercept = true});
  const Result result = solve(problem, {.tol = 1e-10});
  CHECK(result.success() && result.gap == infinity);
  const Vector slopes = ((A.lazyProduct(result.x) - y).array() + result.intercept).sinh();
  CHECK(l1_violation(A, slopes, result.x, 2) < 1e-7);
}

TEST(bad_problems_are_refused) {
  Dense A = check::random_matrix(4, 3);
  const auto loss = std::make_shared<Squared>(Vector::Ones(4));
  CHECK(check::refuses("l1 is -1", [&] { return Problem(view(A), loss, {.l1 = -1.0}); }));
  CHECK(check::refuses("tol is -1", [&] { solve(Problem(view(A), loss), {.tol = -1}); }));
  A(2, 1) = not_a_number;
  CHECK(check::refuses("A[2, 1] is nan", [&] { return Problem(view(A), loss); }));
}
