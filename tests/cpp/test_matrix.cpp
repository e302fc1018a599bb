#include <vector>

#include "check.hpp"
#include "southwell/linalg/cholesky.hpp"
#include "southwell/linalg/gram_factor.hpp"
#include "southwell/linalg/whitening.hpp"
#include "southwell/matrix/block_products.hpp"
#include "southwell/matrix/compensated.hpp"
#include "southwell/matrix/dense.hpp"
#include "southwell/matrix/entries.hpp"
#include "southwell/matrix/frame.hpp"
#include "southwell/matrix/row_table.hpp"
#include "southwell/matrix/sparse_view.hpp"
#include "southwell/matrix/transpose.hpp"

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
  CHECK(close(compensated_multiply(A, x, threads).values, plain.lazyProduct(x)));
  CHECK(close(compensated_multiply_transposed(A, v, threads).values,
              plain.transpose().lazyProduct(v)));
  CHECK_NEAR(A.dot(3, v.data()), plain.col(3).dot(v), 1e-10);

  const Moments probed = A.moments(weights, v, threads);
  CHECK(close(probed.products, plain.transpose().lazyProduct(v)));
  CHECK(close(probed.squares, plain.cwiseAbs2().transpose().lazyProduct(weights)));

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

/// The least that a storage must write.
struct BareMatrix final : Matrix {
  explicit BareMatrix(const Dense& A) : Matrix(A.rows(), A.cols()), source(view(A)) {}
  void read_column(Index j, Column& column) const override { source->read_column(j, column); }
  MatrixPtr source;
};

/// A numeric column, factors of so many levels, and the indicators that they stand for.
struct Coded {
  Coded(Index rows, const Indices& levels) : numbers(check::random_matrix(rows, 1)) {
    plain = Dense::Zero(rows, std::accumulate(levels.begin(), levels.end(), Index{1}));
    plain.col(0) = numbers;
    codes.resize(rows, std::ssize(levels));
    std::vector<Field> fields{numbers};
    for (Index f = 0, first = 1; f < codes.cols(); first += levels[f++]) {
      const Vector draws = 1e6 * check::random_matrix(rows, 1, f + 1).cwiseAbs();
      for (Index i = 0; i < rows; ++i) {  // every other factor has rows with no level
        codes(i, f) =
            static_cast<std::int16_t>(static_cast<Index>(draws[i]) % (levels[f] + f % 2) - f % 2);
        if (codes(i, f) >= 0) plain(i, first + codes(i, f)) = 1;
      }
      fields.emplace_back(codes.col(f), levels[f]);
    }
    table = frame(fields);
  }

  Vector numbers;
  Eigen::MatrixX<std::int16_t> codes;
  Dense plain;
  MatrixPtr table;
};

/// Damages a full 4 x 4 matrix in each way in turn.
template <class Sparse, class Use>
void refuse_corruption(Use use) {
  const auto refused = [&](bool in_starts, Index place, int value, const char* words) {
    Sparse A = check::random_matrix(4, 4).sparseView();
    (in_starts ? A.outerIndexPtr() : A.innerIndexPtr())[place] = value;
    return check::refuses(words, [&] { use(A); });
  };
  CHECK(refused(false, 5, 4, "indices[5] is 4"));
  CHECK(refused(false, 5, -1, "indices[5] is -1"));
  CHECK(refused(false, 5, 0, "unsorted or repeated"));
  CHECK(refused(false, 5, 3, "unsorted or repeated"));
  CHECK(refused(true, 0, 1, "indptr[0] is 1"));
  CHECK(refused(true, 2, 3, "indptr[2] is 3"));
  CHECK(refused(true, 4, 1000, "indptr[4] is 1000"));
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
    compare_with_eigen(*view(RowMajorSparse(plain.sparseView())), plain);
    compare_with_eigen(BareMatrix(plain), plain);
    const Eigen::MatrixX<std::int8_t> bytes = (3 * plain).cast<std::int8_t>();
    compare_with_eigen(*view(bytes), bytes.cast<double>());
  }
}

TEST(a_table_is_its_indicators) {
  for (const Indices& levels : {Indices{2, 3, 1, 40, 2}, {6, 150}, {1, 1, 12}}) {
    const Coded coded(2503, levels);
    compare_with_eigen(*coded.table, coded.plain);
  }
}

TEST(a_frame_takes_temporary_fields_over_and_checks_them) {
  using Codes = std::vector<std::int8_t>;
  const MatrixPtr A = frame({Vector{{5, 6, 7}}, {Codes{1, -1, 0}, 2}});
  Threads threads;
  CHECK(A->multiply(Vector{{1, 10, 100}}, threads) == Vector{{105, 6, 17}});
  const Dense square = Dense::Ones(2, 2);
  CHECK(check::refuses("has level 3", [] { frame({{Codes{3}, 3}}); }));
  CHECK(check::refuses("has -1 levels", [] { frame({{Codes{0}, -1}}); }));
  CHECK(check::refuses("field 1 has 1 rows", [&] { frame({square.col(0), {Codes{0}, 1}}); }));
  CHECK(check::refuses("contiguous", [&] { frame({square.row(0)}); }));
  CHECK(check::refuses("one column", [&] { frame({square}); }));
  CHECK(check::refuses("at least one field", [] { frame({}); }));
}

TEST(a_bordered_gram_matrix_and_its_factor) {
  Threads threads;
  const Coded coded(1001, {3, 320, 7});
  const Vector weights = check::random_matrix(1001, 1, 9).cwiseAbs();
  const Gram gram = Gram::of_columns(*coded.table, weights, [] { return Dense(); }, threads);
  GramFactor factor;
  CHECK(gram.factor_entries() < 5000);
  CHECK(factor.compute(gram, [](Index, double value) { return value + 1; }, threads));
  const Vector b = check::random_matrix(331, 1, 5);
  Vector ordered = gather(b, gram.order()), x(331);
  factor.solve(ordered);
  scatter(ordered, gram.order(), x);
  const Vector image = weights.cwiseProduct(coded.plain.lazyProduct(x));
  CHECK(close(x + coded.plain.transpose().lazyProduct(image), b));
}

TEST(gram_matrices_of_many_blocks_and_bands) {
  Threads threads;
  Dense plain = check::random_matrix(2101, 83);
  for (Index j = 0; j < 83; ++j)  // from full down to empty
    plain.col(j * 7 % 83) = check::random_matrix(2101, 1, j, j < 80 ? std::pow(0.9, j) : 0);
  const Vector weights = check::random_matrix(2101, 1, 99).cwiseAbs();
  const Dense weighted = weights.asDiagonal() * plain;
  const Dense expected = plain.transpose().lazyProduct(weighted);
  for (const MatrixPtr& A : {view(plain), view(Eigen::SparseMatrix<double>(plain.sparseView()))}) {
    for (const Index first : {0, 9, 60, 82}) {
      const Dense gram = A->gram(all_indices(83), first, weights, threads);
      for (Index j = first; j < 83; ++j)
        CHECK(close(gram.col(j - first).head(j + 1), expected.col(j).head(j + 1)));
    }
  }
}

TEST(products_with_blocks_of_any_shape) {
  Threads threads;
  for (const auto& [rows, cols] : {std::pair(1, 1), {5, 51}, {1024, 13}, {387, 389}}) {
    const Dense A = check::random_matrix(rows, cols).cast<float>().cast<double>();
    const Eigen::Matrix<double, -1, -1, Eigen::RowMajor> by_rows = A;
    const Eigen::MatrixXf single = A.cast<float>();
    for (const Index count : {2, 3, 7, 13}) {
      const Dense X = check::random_matrix(cols, count, 1),
                  U = check::random_matrix(rows, count, 2);
      for (const MatrixPtr& stored : {view(A), view(by_rows), view(single)}) {
        CHECK(multiply_block(*stored, X, false, threads).isApprox(A.lazyProduct(X)));
        CHECK(multiply_block(*stored, U, true, threads).isApprox(A.transpose().lazyProduct(U)));
      }
    }
  }
}

TEST(a_short_sparse_column_touches_no_row_of_its_neighbours) {
  Dense plain = Dense::Zero(12, 10);
  for (Index j = 0; j < 10; ++j) plain.col(j).tail(j * 7 % 10).setConstant(2);
  plain(0, 0) = plain(0, 2) = 2;
  const MatrixPtr A = view(Eigen::SparseMatrix<double>(plain.sparseView()));
  for (Index j = 0; j < 10; ++j) {
    Vector poisoned = (plain.col(j).array() == 0).select(not_a_number, plain.col(j));
    CHECK(A->dot(j, poisoned.data()) == plain.col(j).squaredNorm());
    Vector sum = Vector::Zero(12);
    A->add_column(j, 0.5, poisoned.data(), sum.data());
    CHECK(sum == plain.col(j));
  }
}

TEST(corrupt_sparse_structure_is_refused) {
  refuse_corruption<Eigen::SparseMatrix<double>>([](const auto& A) { view(A); });
  refuse_corruption<Eigen::SparseMatrix<double>>([](auto& A) { view(std::move(A)); });
  refuse_corruption<RowMajorSparse>([](const auto& A) { view(A); });
  refuse_corruption<RowMajorSparse>([](const auto& A) { row_table(A); });

  const std::vector starts{0, 1, 3}, indices{0, 1};
  const std::vector values{1.0, 2.0};
  const Eigen::Map<const Eigen::SparseMatrix<double>> map(2, 2, 2, starts.data(), indices.data(),
                                                          values.data());
  CHECK(check::refuses("indptr[2] is 3", [&] { view(map); }));

  Eigen::SparseMatrix<double> open(2, 2);
  open.insert(1, 1) = 1;
  CHECK(check::refuses("not compressed", [&] { view(open); }));
}

TEST(a_transposed_copy_is_stored_to_suit_its_entries) {
  Threads threads;
  for (const double density : {0.1, 1.0}) {
    const Dense A = check::random_matrix(12, 30, 0, density);
    const MatrixPtr copy = transposed_copy(*view(A), threads);
    CHECK(stored_entries(*copy) == (A.array() != 0).count());
    compare_with_eigen(*copy, A.transpose());
  }
}

TEST(whitening_stops_at_the_first_dependent_row) {
  Threads threads;
  const Dense B = check::random_matrix(70, 53);
  const Dense P = B.transpose().lazyProduct(B);
  const Whitening whole(*view(P), 0, threads);
  const Vector x = check::random_matrix(53, 1, 1);
  CHECK(whole.rank() == 53);
  const Dense R = whole.apply_dual(P, threads);
  CHECK(close(R.transpose().lazyProduct(R), P) && close(whole.undo(R.lazyProduct(x)), x));

  for (const Index row : {1, 26, 27, 52}) {
    // A pivot that is negative, and one that is positive but lost in rounding.
    for (const double excess : {-1.0, 32 * epsilon}) {
      Dense singular = P;
      singular.row(row) = singular.row(0);
      singular.col(row) = singular.col(0);
      singular(row, row) *= 1 + excess;
      CHECK(Whitening(*view(singular), 0, threads).rank() == row);
    }
  }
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
  Vector by_blocks = b;
  factor.solve(b);
  factor.solve(by_blocks, threads);
  CHECK(close(b, x) && close(by_blocks, x));
  CHECK(!Cholesky().append(Dense::Ones(2, 2), threads));
}
