// A thread starts only after a million operations for each, so these problems are large.

#include <atomic>
#include <ctime>
#include <set>
#include <thread>

#include "check.hpp"
#include "southwell/linalg/whitening.hpp"
#include "southwell/matrix/builder.hpp"
#include "southwell/matrix/entries.hpp"
#include "southwell/southwell.hpp"

using namespace southwell::detail;

namespace {

double cpu_seconds(clockid_t clock) {
  timespec now{};
  clock_gettime(clock, &now);
  return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

/// Whether compute(3) really uses other threads, and returns the same bits as compute(1).
template <class Compute>
bool agrees_in_parallel(Compute compute) {
  // The thread's span encloses the process's, so only other threads can make the latter longer.
  const double own = cpu_seconds(CLOCK_THREAD_CPUTIME_ID);
  const double all = cpu_seconds(CLOCK_PROCESS_CPUTIME_ID);
  const auto parallel = compute(3);
  const double all_spent = cpu_seconds(CLOCK_PROCESS_CPUTIME_ID) - all;
  [[maybe_unused]] const bool used_threads = all_spent > cpu_seconds(CLOCK_THREAD_CPUTIME_ID) - own;
#ifndef _WIN32  // whose processor clocks tick only every 10 ms or more
  check::expect(used_threads, __FILE__, __LINE__, "the problem is too small to start a thread");
#endif
  return parallel == compute(1);
}

/// The same for product(threads).
template <class Product>
bool product_agrees(Product product) {
  return agrees_in_parallel([&](int count) {
    Threads threads(count);
    return product(threads);
  });
}

/// Many columns of one entry each: the least arithmetic that counts as enough work.
MatrixPtr wide_sparse_matrix() {
  SparseLines columns;
  for (Index j = 0; j < 64'000; ++j) {
    columns.add(j % 20, 1 / static_cast<double>(1 + j));
    columns.close_line();
  }
  return std::move(columns).as_columns(20);
}

}  // namespace

TEST(threads_meet_and_pass_on_an_exception) {
  Threads threads(3);
  std::atomic<int> absent = 3;  // with MinGW 12, a std::barrier sometimes never opens
  std::vector<std::thread::id> ids(3);
  const auto caller = std::this_thread::get_id();
  CHECK(check::refuses("from another thread", [&] {
    threads.for_each(3, 1e9, [&](Index k) {
      ids[k] = std::this_thread::get_id();
      for (--absent; absent > 0;) std::this_thread::yield();
      require(ids[k] == caller, "from another thread");
    });
  }));
  CHECK(std::set(ids.begin(), ids.end()).size() == 3);
}

TEST(threads_leave_dense_products_unchanged) {
  const Dense A = check::random_matrix(4100, 500);
  for (const MatrixPtr& B : {view(A), view(A.transpose())}) {
    const Vector v = Vector::LinSpaced(B->rows(), 1, 2);
    CHECK(product_agrees([&](Threads& threads) { return B->multiply_transposed(v, threads); }));
  }
}

TEST(threads_leave_sparse_products_unchanged) {
  const MatrixPtr A = wide_sparse_matrix();
  const Vector v = Vector::LinSpaced(A->rows(), 1, 2);
  CHECK(product_agrees([&](Threads& threads) { return A->moments(v, threads).squares; }));
  CHECK(product_agrees([&](Threads& threads) { return term_sizes(*A, v, threads); }));
}

TEST(threads_leave_a_gram_matrix_and_a_substitution_unchanged) {
  const MatrixPtr A = view(check::random_matrix(376, 240));
  Dense gram;
  CHECK(product_agrees([&](Threads& threads) {
    gram = A->gram(all_indices(240), 0, Vector::Ones(376), threads).triangularView<Eigen::Upper>();
    return gram;
  }));
  Threads serial;
  const Whitening factor(*view(gram), 0, serial);
  const Dense B = check::random_matrix(240, 360);
  CHECK(product_agrees([&](Threads& threads) { return factor.apply_dual(B, threads); }));
}

TEST(threads_leave_a_solve_unchanged) {
  const Problem problem(wide_sparse_matrix(), std::make_shared<Squared>(Vector::Ones(20)),
                        {.l1 = 0.01});
  CHECK(agrees_in_parallel([&](int count) { return solve(problem, {.n_threads = count}).x; }));
}

TEST(threads_leave_a_transport_plan_unchanged) {
  const RowMajorDense cost = check::random_matrix(45'000, 12);
  const ScalingProblem problem{row_table(cost), Vector::Ones(45'000), Vector::Constant(12, 3750),
                               1};
  CHECK(agrees_in_parallel(
      [&](int count) { return scale_matrix(problem, {.max_iter = 1, .n_threads = count}).x; }));
}

TEST(threads_leave_a_denoised_image_unchanged) {
  const Vector image = check::random_matrix(36'100, 1);
  CHECK(agrees_in_parallel([&](int count) {
    return tv_denoise(image, {190, 190, 0.1}, {.max_iter = 1, .n_threads = count}).x;
  }));
}

TEST(threads_leave_a_factorisation_unchanged) {
  const MatrixPtr M = view(Dense(check::random_matrix(4100, 4).cwiseAbs()));
  const NmfStart start{.H = check::random_matrix(32, 4, 1).cwiseAbs()};
  CHECK(agrees_in_parallel([&](int count) {
    return nmf(M, 32, {.fixed_H = true}, {.max_iter = 1, .n_threads = count}, start).x;
  }));
}
