#include <array>
#include <memory>

#include "check.hpp"
#include "southwell/linear_model/screen.hpp"
#include "southwell/losses/squared.hpp"
#include "southwell/matrix/dense.hpp"

using namespace southwell::detail;

namespace {

/// A weighted lasso that is just large enough to be screened.
struct ScreenedLasso {
  static constexpr Index rows = 64, cols = 256;
  static constexpr double l1 = 10;

  /// Checks the screen's promise against A'u, and returns the number of products that it skipped.
  Index skipped(const Vector& u) {
    const Vector found = screen.products(problem, x, u, threads);
    Index count = 0;
    for (Index j = 0; j < cols; ++j) {
      const double exact = A.col(j).dot(u);
      if (std::abs(found[j] - exact) <= 1e-12) continue;
      CHECK(x[j] == 0 && std::abs(exact) <= found[j] && found[j] < l1);
      ++count;
    }
    return count;
  }

  Dense A = check::random_matrix(rows, cols);
  Vector weights = Vector::LinSpaced(rows, 0.2, 3);
  Problem problem{view(A),
                  std::make_shared<Squared>(Vector(check::random_matrix(rows, 1, 1)), weights),
                  {.l1 = l1}};
  Vector x = Vector::Zero(cols);
  Screen screen;
  Threads threads;
};

}  // namespace

TEST(the_screen_skips_only_products_that_stay_below_the_weight) {
  ScreenedLasso lasso;
  lasso.x.head(10).setOnes();
  const Vector u = 2 * check::random_matrix(64, 1, 2);
  CHECK(lasso.A.transpose().lazyProduct(u).cwiseAbs().maxCoeff() > ScreenedLasso::l1);
  CHECK(lasso.skipped(u) == 0);
  CHECK(lasso.skipped(0.9 * u) > 128);
  // Along W times a column, the bound of Cauchy and Schwarz is attained.
  for (Index j = 10; j < 30; ++j)
    CHECK(lasso.skipped(u + 0.02 * lasso.weights.cwiseProduct(lasso.A.col(j))) > 128);
}

TEST(the_screen_combines_its_latest_passes) {
  ScreenedLasso lasso;
  const Dense U = check::random_matrix(64, 4, 3);
  for (Index k = 0; k < 4; ++k) CHECK(lasso.skipped(U.col(k)) == 0);
  CHECK(lasso.skipped(U.col(1) - 0.5 * U.col(2) + U.col(3)) > 64);
  CHECK(lasso.skipped(U.col(0)) == 0);
}

TEST(screens_take_their_last_slopes_from_a_shared_pass) {
  std::array<ScreenedLasso, 2> folds;
  const std::array screens{&folds[0].screen, &folds[1].screen};
  const Dense U = check::random_matrix(64, 4, 3);
  for (Index k = 0; k < 2; ++k) {
    CHECK(folds[k].skipped(U.col(k)) == 0);
    CHECK(folds[k].skipped(U.col(k) + 0.05 * U.col(2 + k)) > 0);
  }
  Screen::share_pass(folds[0].problem.matrix(), screens, folds[0].threads);
  for (Index k = 0; k < 2; ++k) CHECK(folds[k].skipped(U.col(2 + k)) > 128);
}
