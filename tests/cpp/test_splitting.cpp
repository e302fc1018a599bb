#include "check.hpp"
#include "southwell/lad/lad.hpp"
#include "southwell/nmf/nmf.hpp"
#include "southwell/splitting/fixed_point.hpp"
#include "southwell/tomography/radon.hpp"
#include "southwell/tomography/tv_reconstruct.hpp"

using namespace southwell::detail;

TEST(fixed_point_keeps_a_users_cache) {
  const Dense B = check::random_matrix(8, 8) / 8;
  const Vector shift = Vector::LinSpaced(8, 1, 2);
  Vector image = shift;  // B x + shift
  const BlockOperator T{
      .block = [&](const Vector&, const Indices& entries) { return gather(image, entries); },
      .moved = [&](const Indices& entries,
                   const Vector& change) { image += change[0] * B.col(entries[0]); }};
  const Result result = fixed_point(T, Vector::Zero(8), {.tol = 1e-12}, {Ordering::shuffled});
  CHECK(result.success());
  for (Index i = 0; i < 8; ++i) CHECK_NEAR(B.row(i).dot(result.x) + shift[i], result.x[i], 1e-10);
}

TEST(lad_and_primal_dual_find_the_median) {
  const Dense ones = Dense::Ones(5, 1);
  const Vector b{{9, 1, 4, -7, 100}};
  CHECK_NEAR(lad(view(ones), b).x[0], 4, 1e-12);
  const auto f = std::make_shared<PenaltyRows>(5, SeparablePenalty{.l1 = 1.0}, b);
  CHECK_NEAR(primal_dual({{{view(ones), f}}}, {.tol = 1e-10}).x[0], 4, 1e-7);
}

TEST(a_scan_of_a_square_is_reconstructed) {
  const MatrixPtr A = view(radon_matrix({4, 4, Vector::LinSpaced(8, 0, 160), 7}));
  Vector image = Vector::Zero(16);
  for (const Index j : {5, 6, 9, 10}) image[j] = 1;
  Threads threads;
  const Result result = tv_reconstruct({A, A->multiply(image, threads), {4, 4, 1e-3}});
  CHECK(result.success() && (result.x - image).norm() < 1e-2);
}

TEST(splitting_checks_hold_in_cpp) {
  const Dense M = -Dense::Ones(2, 2);
  CHECK(check::refuses("M[0, 0] is -1", [&] { nmf(view(M), 1); }));
  CHECK(check::refuses("quantile is 2", [&] { lad(view(M), Vector::Ones(2), {.quantile = 2}); }));
  CHECK(check::refuses("give the operator", [] { fixed_point({}, Vector::Ones(2)); }));
  CHECK(check::refuses("at least one term", [] { primal_dual({}); }));
}
