#include "check.hpp"
#include "southwell/core/stall_detector.hpp"

using namespace southwell::detail;

TEST(a_stall_needs_both_objective_and_error_to_rest) {
  const auto stalls = [](double fall, double rate) {
    StallDetector stall;
    for (int k = 0; k < 100; ++k) stall.note(-fall * k, 1e-3, std::pow(rate, k));
    return stall.has_stalled(5);
  };
  CHECK(stalls(0, 1) && stalls(1e-6, 0.9999));
  CHECK(!stalls(1e-2, 1) && !stalls(0, 0.95));
}

TEST(patience_grows_with_the_length_of_a_run) {
  StallDetector stall(0.99);
  const auto has_stalled = [&](Index count, double error) {
    stall.advance_to(count);
    stall.note_error(error);
    return stall.has_stalled(10, 0.5);
  };
  CHECK(!has_stalled(0, 1) && !has_stalled(100, 0.98));
  CHECK(!has_stalled(218, 0.975) && has_stalled(220, 0.975));
  stall.restart(infinity);
  CHECK(!has_stalled(400, 5) && !has_stalled(800, 5));
}
