#include "check.hpp"
#include "southwell/matrix/cholesky.hpp"
#include "southwell/matrix/dense.hpp"
#include "southwell/matrix/sparse.hpp"

using namespace southwell::detail;

namespace {

bool close(const Dense& a, const Dense& b) { return (a - b).cwiseAbs().maxCoeff() < 1e-9; }

void compare_with_eigen(const Matrix& A, const Dense& plain) {
  Threads threads(2);
  const Vector x = check::random_matrix(A.cols(), 1, 1, 0.5),
               v = check::random_matrix(A.rows(), 1, 2);
  const Vector weights = v.cwiseAbs();
  CHECK(close(A.multiply(x, threads), plain.lazyProduct(x)));
  CHECK(close(A.multiply_transposed(v, threads), plain.transpose().lazyProduct(v)));
  CHECK_NEAR(A.dot(3, v.data()), plain.col(3).dot(v), 1e-10);

  const Indices listed{5, 0, 9, 2, 7, 11, 4};
  const Vector shifts = check::random_matrix(7, 1, 3, 0.5);
  const Dense gram = A.gram(listed, 2, weights, threads);
  const Moments moments = A.select(listed, shifts, threads)->moments(weights, threads);
  for (Index j = 0; j < 7; ++j) {
    Vector weighted = Vector::Zero(A.rows());
    A.add_column(listed[j], 1, weights.data(), weighted.data());
    CHECK(close(weighted, weights.cwiseProduct(plain.col(listed[j]))));
    for (Index i = 0; j >= 2 && i <= j; ++i)
      CHECK_NEAR(gram(i, j - 2), plain.col(listed[i]).dot(weighted), 1e-9);
    const Vector shifted = plain.col(listed[j]).array() - shifts[j];
    CHECK_NEAR(moments.sums[j], weights.dot(shifted), 1e-9);
    CHECK_NEAR(moments.squares[j], weights.dot(shifted.cwiseAbs2()), 1e-9);
  }
}

}  // namespace

TEST(every_storage_agrees_with_eigen) {
  for (const auto& [rows, cols] : {std::pair<Index, Index>{5, 2501}, {9001, 13}}) {
    const Eigen::MatrixXf single = check::random_matrix(rows, cols, 0, 0.6).cast<float>();
    const Dense plain = single.cast<double>();
    compare_with_eigen(*view(plain), plain);
    compare_with_eigen(*view(single), plain);
    compare_with_eigen(*view(Eigen::Matrix<double, -1, -1, Eigen::RowMajor>(plain)), plain);
    compare_with_eigen(*view(Eigen::SparseMatrix<double>(plain.sparseView())), plain);
  }
}

TEST(corrupt_sparse_structure_is_refused) {
  Eigen::SparseMatrix<double> A = check::random_matrix(4, 3).sparseView();
  A.innerIndexPtr()[5] = 4;
  CHECK(check::refuses("indices[5] is 4", [&] { view(A); }));
  A.innerIndexPtr()[5] = 0;
  CHECK(check::refuses("unsorted or repeated", [&] { view(A); }));
}

TEST(a_cholesky_factor_follows_appends_and_removals) {
  Threads threads;
  const Indices all = all_indices(290);
  const MatrixPtr A = view(check::random_matrix(320, 290));
  const Vector ones = Vector::Ones(320);
  Cholesky factor;
  CHECK(factor.append(A->gram(all_indices(21), 0, ones, threads), threads));
  CHECK(factor.append(A->gram(all, 21, ones, threads), threads));
  factor.remove({0, 100, 289}, threads);

  Indices rest = all;
  std::erase_if(rest, [](Index j) { return j == 0 || j == 100 || j == 289; });
  const MatrixPtr B = A->select(rest, {}, threads);
  const Vector x = check::random_matrix(287, 1, 1);
  Vector b = B->multiply_transposed(B->multiply(x, threads), threads);
  factor.solve(b);
  CHECK(close(b, x));
  CHECK(!Cholesky().append(Dense::Ones(2, 2), threads));
}
