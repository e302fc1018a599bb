// What needs the sanitizers or another platform. tests/native/ compares the answers with Python's.

#include <array>
#include <thread>

#include "check.hpp"
#include "southwell/southwell.h"
#include "southwell/southwell.hpp"

using namespace southwell::detail;

namespace {

southwell_vector c_vector(const Vector& v) { return {v.data(), v.size()}; }

southwell_matrix c_matrix(const Dense& A) {
  southwell_matrix matrix{};
  matrix.size = sizeof matrix;
  matrix.rows = A.rows();
  matrix.cols = A.cols();
  matrix.values = A.data();
  return matrix;
}

/// A lasso by compressed rows, whose copy by columns the first solve makes.
struct CLasso {
  CLasso() {
    southwell_matrix matrix = c_matrix(A);
    matrix.format = SOUTHWELL_CSR;
    matrix.values = rows.valuePtr();
    matrix.indptr = rows.outerIndexPtr();
    matrix.indices = rows.innerIndexPtr();
    matrix.stored = rows.nonZeros();
    southwell_loss loss{};
    loss.size = sizeof loss;
    loss.y = c_vector(y);
    southwell_terms terms{};
    terms.size = sizeof terms;
    terms.l1 = {&l1, 1};
    CHECK(southwell_create_problem(&matrix, &loss, &terms, nullptr, &problem) == SOUTHWELL_OK);
  }
  ~CLasso() { southwell_free_problem(problem); }

  Dense A = check::random_matrix(60, 40, 0, 0.2);
  RowMajorSparse rows = A.sparseView();
  Vector y = check::random_matrix(60, 1, 1);
  double l1 = 0.002;
  southwell_problem* problem = nullptr;
};

}  // namespace

TEST(c_threads_share_a_problem_and_keep_their_own_errors) {
  const CLasso lasso;
  const Result expected =
      solve(Problem(view(lasso.A), std::make_shared<Squared>(lasso.y), {.l1 = lasso.l1}));
  std::array<double, 4> objectives{};
  std::array<std::string, 4> errors;
  std::vector<std::thread> threads;
  threads.reserve(4);
  for (Index k = 0; k < 4; ++k) {
    threads.emplace_back([&, k] {
      southwell_result* result = nullptr;
      const southwell_vector wrong{lasso.y.data(), k + 1};
      southwell_solve(lasso.problem, &wrong, nullptr, &result);
      if (southwell_solve(lasso.problem, nullptr, nullptr, &result) == SOUTHWELL_OK)
        objectives[k] = result->objective;
      errors[k] = southwell_last_error();
      southwell_free_result(result);
    });
  }
  for (std::thread& thread : threads) thread.join();
  for (Index k = 0; k < 4; ++k) {
    CHECK_NEAR(objectives[k], expected.objective, 2e-6 * expected.objective);
    CHECK(errors[k].starts_with(text("x0 has ", k + 1, " entries")));
  }
}

TEST(c_results_outlive_their_problem) {
  southwell_path_result* path = nullptr;
  southwell_certificate* certificate = nullptr;
  {
    const CLasso lasso;
    CHECK(southwell_path(lasso.problem, nullptr, nullptr, &path) == SOUTHWELL_OK);
    CHECK(southwell_certify(lasso.problem, &path->results[0]->x, 0, nullptr, &certificate) ==
          SOUTHWELL_OK);
  }
  CHECK(path->alphas.length == 100 && path->alphas.data[99] < path->alphas.data[0]);
  CHECK(std::string(path->results[99]->message).starts_with("Converged"));
  CHECK(certificate->gap > 0 && certificate->dual.length == 60 && certificate->dual.data[59] != 0);
  southwell_free_path(path);
  southwell_free_certificate(certificate);
}

TEST(c_callbacks_can_interrupt_but_not_throw_through) {
  southwell_function f{};
  f.size = sizeof f;
  f.value = [](const double* x, std::int64_t, void*) {
    std::this_thread::sleep_for(std::chrono::milliseconds(30));
    return std::cosh(x[0]);
  };
  southwell_options options;
  southwell_default_options(&options, sizeof options);
  options.interrupt = [](void*) -> std::int32_t { return 1; };
  const Vector x0{{3}};
  const southwell_vector start = c_vector(x0);
  southwell_result* result = nullptr;
  CHECK(southwell_minimize(&f, &start, nullptr, &options, &result) == SOUTHWELL_INTERRUPTED);
  f.value = [](const double*, std::int64_t, void*) -> double { throw std::range_error("mine"); };
  CHECK(southwell_minimize(&f, &start, nullptr, nullptr, &result) == SOUTHWELL_INTERNAL_ERROR);
  CHECK(result == nullptr && southwell_last_error() == std::string("mine"));
}
