#include <chrono>

#include "check.hpp"
#include "southwell/linalg/sparse_ldl.hpp"
#include "southwell/proofs/incumbent.hpp"

using namespace southwell::detail;

namespace {

Answer answer_with(double objective, double gap = infinity) {
  return {{objective, gap}, Vector::Constant(1, objective), 0, 1};
}

}  // namespace

TEST(the_incumbent_joins_the_best_point_and_the_best_bound) {
  Run run({}, 100);
  Incumbent incumbent(run);
  CHECK(incumbent.offer(answer_with(2)) && !incumbent.record(0));
  CHECK(!incumbent.offer(answer_with(3, 2)) && !incumbent.record(1));
  incumbent.offer_bound(Bound{5, 3});
  CHECK(incumbent.record(2));
  const Result result = incumbent.finish();
  CHECK(result.success() && result.proof == Proof::gap && result.x[0] == 2 && result.n_iter == 2);
}

TEST(a_small_gap_is_no_answer_while_the_constraints_are_missed) {
  Run run({}, 100);
  Incumbent incumbent(run);
  Answer point = answer_with(1, 0);
  point.infeasibility = 1e-3;
  incumbent.offer(point);
  CHECK(!incumbent.record(0) && incumbent.record(1, true));
  const Result result = incumbent.finish("A cause.");
  CHECK(result.status == Status::stalled && result.proof == Proof::none);
  CHECK(result.message.ends_with("A cause."));
}

TEST(what_only_a_history_sees_never_counts) {
  Run run({.history = true}, 100);
  Incumbent incumbent(run);
  incumbent.offer(answer_with(2));
  CHECK(!incumbent.record(0, false, [] { return 0.0; }));
  CHECK(!incumbent.pass(1, [] { return answer_with(1, 0); }));
  CHECK(incumbent.record(100));
  const Result result = incumbent.finish();
  CHECK(result.status == Status::max_iter && result.objective == 2 && result.gap == infinity);
  CHECK(result.history[0].gap == 0 && result.history[1].objective == 1);
}

TEST(a_sparse_factor_is_abandoned_after_the_deadline) {
  constexpr Index size = 300;
  SparseLines upper;
  for (Index j = 0; j < size; ++j) {
    for (Index i = 0; i <= j; ++i) upper.add(i, i == j ? 2 : 1);
    upper.close_line();
  }
  SparseLdl factor(upper);
  Threads late(1, {}, Threads::Clock::now() - std::chrono::seconds(1));
  const auto work = [&] { CHECK(factor.factor(upper, Vector::Ones(size), late)); };
  CHECK(!late.attempt(work));
  work();
  Vector x = Vector::Constant(size, size + 1);
  factor.forward(x);
  x.array() /= factor.pivots().array();
  factor.backward(x);
  CHECK((x.array() - 1).abs().maxCoeff() < 1e-12);
}
