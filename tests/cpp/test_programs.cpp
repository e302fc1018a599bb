#include "check.hpp"
#include "southwell/balancing/margins.hpp"
#include "southwell/balancing/scaling.hpp"
#include "southwell/programs/entropy.hpp"
#include "southwell/programs/qp.hpp"

using namespace southwell::detail;

namespace {

/// A user's cost on (0, 1): y log y + (1 - y) log(1 - y), whose conjugate is log(1 + exp(t)).
class FermiDiracConjugate final : public Loss {
 public:
  explicit FermiDiracConjugate(Index size) : Loss(Vector::Ones(size)) {}

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override {
    out.resize(rows.count);
    for (Index k = 0; k < rows.count; ++k) {
      const double y = 1 / (1 + std::exp(z[k]));
      out.value[k] = std::log1p(std::exp(-std::abs(z[k]))) - std::min(z[k], 0.0);
      out.slope[k] = -y;
      out.curvature[k] = y * (1 - y);
    }
  }
  Interval slopes(Index /*row*/) const override { return {-1, 0}; }
};

}  // namespace

TEST(a_users_cost_is_solved_on_its_dual) {
  const Dense E = check::random_matrix(20, 3);
  DualProgram program{.E = view(E),
                      .conjugate = std::make_shared<FermiDiracConjugate>(20),
                      .limits = 0.8 * E.colwise().sum(),
                      .equalities = 3};
  for (const DualMethod method : {DualMethod::automatic, DualMethod::cyclic}) {
    const DualResult result = solve_dual(program, {.tol = 1e-9}, method);
    CHECK(result.success());
    for (Index j = 0; j < 3; ++j) CHECK_NEAR(E.col(j).dot(result.x), program.limits[j], 1e-7);
    for (Index i = 0; i < 20; ++i)
      CHECK_NEAR(std::log(1 / result.x[i] - 1), E.row(i).dot(result.multipliers), 1e-9);
  }
  program.limits[1] = 1.01 * E.col(1).cwiseMax(0.0).sum();  // beyond any y in (0, 1)
  CHECK(solve_dual(program).status == Status::infeasible);
}

TEST(a_row_major_qp_returns_all_its_multipliers) {
  const RowMajorDense P{{2, 0.5}, {0.5, 1}};
  const Dense A{{1, 1}};
  const DualResult result = solve_qp({.P = view(P),
                                      .q = Vector{{-1, -2}},
                                      .constraints = {.A = view(A), .b = Vector{{1}}},
                                      .upper = 0.75});
  CHECK(result.success() && result.x[1] == 0.75);
  CHECK_NEAR((result.multipliers - Vector{{0.125, 0, 1}}).norm(), 0, 1e-9);
}

TEST(scaling_a_matrix_equals_fitting_its_cells) {
  const RowMajorDense table{{1, 2}, {3, 4}};
  const Vector a{{4, 6}}, b{{5, 5}};
  const DualResult scaled = scale_matrix({row_table(table), a, b}, {.tol = 1e-12});
  MarginProblem cells{
      Vector{{1, 2, 3, 4}},
      {{"row", Eigen::VectorXi{{0, 0, 1, 1}}, a}, {"column", Eigen::VectorXi{{0, 1, 0, 1}}, b}}};
  CHECK(scaled.success());
  CHECK_NEAR((scaled.x - fit_margins(cells, {.tol = 1e-12}).x).norm(), 0, 1e-10);
  cells.margins[1].categories[3] = 2;
  CHECK(check::refuses("column has a category outside", [&] { fit_margins(cells); }));
}

TEST(the_dual_methods_check_their_input) {
  const RowMajorDense table{{1, -2}};
  CHECK(check::refuses("table[0, 1] is -2",
                       [&] { scale_matrix({row_table(table), Vector{{2}}, Vector{{1, 1}}}); }));
  CHECK(check::refuses("no constraints", [] { max_entropy({}); }));
  CHECK(check::refuses("P is empty", [] { solve_qp({}); }));
}
