#include <array>
#include <memory>

#include "check.hpp"
#include "southwell/descent/minimize.hpp"
#include "southwell/matrix/dense.hpp"

using namespace southwell::detail;

namespace {

std::array<DescentMethod, 5> every_descent_method() {
  return {QuasiNewton{}, CD{}, CGD{}, ICD{}, Threshold{}};
}

/// -log z, whose domain is open.
class DescentBarrier final : public Loss {
 public:
  explicit DescentBarrier(Index rows) : Loss(Vector::Ones(rows)) {}

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override {
    out.slope = -z.inverse();
    out.curvature = out.slope.square();
    out.value.resize(rows.count);
    for (Index k = 0; k < rows.count; ++k) out.value[k] = z[k] > 0 ? -std::log(z[k]) : infinity;
  }
};

/// |x - (1, -2, 0.1)|^2 / 2.
SmoothFunction descent_bowl() {
  const Vector middle{{1, -2, 0.1}};
  return {.value = [=](const Vector& x) { return (x - middle).squaredNorm() / 2; },
          .gradient = [=](const Vector& x) { return Vector(x - middle); }};
}

}  // namespace

TEST(descent_minimizes_a_cpp_function) {
  const StandardPenalty penalty(3, {.l1 = 0.25, .lower = -1.0});
  for (const DescentMethod& method : every_descent_method()) {
    const Result result = minimize(descent_bowl(), Vector::Ones(3), penalty, {}, method);
    CHECK(result.success());
    CHECK_NEAR(result.x[0], 0.75, 1e-6);
    CHECK(result.x[1] == -1 && result.x[2] == 0);
  }
}

TEST(descent_takes_a_cpp_penalty) {
  const CustomPenalty ridge(
      [](const Vector& x) { return Vector(x.cwiseAbs2() / 2); },
      [](const Vector& v, const Vector& step) { return Vector(v.array() / (1 + step.array())); });
  CHECK_NEAR(minimize(descent_bowl(), Vector::Zero(3), ridge).x[1], -1, 1e-6);
}

TEST(descent_keeps_to_the_domain_of_a_loss) {
  // -log x - log y - log(1 - x - y) is least at the middle of the triangle.
  const Dense A{{1, 0}, {0, 1}, {-1, -1}};
  const Problem problem(view(A), std::make_shared<DescentBarrier>(3),
                        {.offset = Vector{{0, 0, 1}}});
  Options options;
  options.tol = 1e-10;
  for (const DescentMethod& method : every_descent_method()) {
    const Result result = solve(problem, options, {Vector{{1e-6, 0.999}}}, method);
    CHECK(result.success());
    CHECK_NEAR(result.x[0], 1.0 / 3, 1e-8);
    CHECK_NEAR(result.x[1], 1.0 / 3, 1e-8);
    CHECK(solve(problem, options, {}, method).status == Status::numerical_failure);
  }
}

TEST(descent_checks_cpp_input) {
  const StandardPenalty none(3);
  const Vector x0 = Vector::Zero(3);
  SmoothFunction misshapen = descent_bowl();
  misshapen.gradient = [](const Vector& /*x*/) { return Vector(Vector::Zero(2)); };
  CHECK(check::refuses("the gradient has 2 entries", [&] { minimize(misshapen, x0, none); }));
  CHECK(check::refuses("needs value", [&] { minimize(SmoothFunction{}, x0, none); }));
  CHECK(check::refuses("x0 has 2", [&] { minimize(descent_bowl(), Vector::Zero(2), none); }));
  CHECK(check::refuses("omega is 3",
                       [&] { minimize(descent_bowl(), x0, none, {}, CD{.omega = 3}); }));
}
