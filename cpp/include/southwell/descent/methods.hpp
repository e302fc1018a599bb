#pragma once

// The settings of the descent methods.

#include <cstdint>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "southwell/penalties/separable.hpp"

namespace southwell::detail {

/// What `tol` bounds.
enum class Criterion : std::uint8_t {
  gap,       // the gap over |objective|; where there is none, see `StationarityTest`
  residual,  // the natural residual
  paper,     // the measure in the experiments of the method's paper
};

struct DescentChecks {
  Criterion stop = Criterion::gap;
  /// The steps in one iteration, after which the point is tested and reported. Unset: one where a
  /// step moves many blocks, and otherwise one for each turn of the order.
  std::optional<Index> every{};
};

/// Tseng and Yun's method on all coordinates at once, with the L-BFGS matrix as H.
struct QuasiNewton {
  /// The number of past steps that H is built from.
  Index memory = 6;
  DescentChecks checks{};
};

/// Exact coordinate descent (Luo and Tseng 1992).
struct CD {
  enum class Rule : std::uint8_t { cyclic, gauss_southwell };

  Rule rule = Rule::cyclic;
  /// Gauss-Southwell takes the next block whose natural residual is this share of the largest.
  double beta = 1;
  /// The relaxation factor.
  double omega = 1;
  /// They may overlap.
  std::vector<Indices> blocks{};
  Indices order{};
  DescentChecks checks{};
};

/// Coordinate gradient descent (Tseng and Yun 2009).
struct CGD {
  enum class Rule : std::uint8_t { gauss_seidel, gauss_southwell_r, gauss_southwell_q };
  enum class Scaling : std::uint8_t { diagonal, identity };
  enum class Step : std::uint8_t {
    armijo,   // eq. 9
    relaxed,  // eq. 57
    scaled,   // section 8: H grows until the whole step passes eq. 57
  };

  Rule rule = Rule::gauss_southwell_q;
  Scaling hessian = Scaling::diagonal;
  /// The paper has {1e-2, 1e9}, which depends on the units of x and f.
  std::optional<Interval> clip{};
  Step step = Step::armijo;
  double sigma = 0.1, beta = 0.5, gamma = 0;
  /// Whether a search starts at min(last step / beta, 1), or at 1.
  bool adaptive_step = true;
  /// The share of the best score that a block needs, at first or throughout.
  double threshold = 0.5;
  bool adaptive_threshold = true;
  /// L-BFGS and rank-1 steps. Unset: with the Gauss-Southwell rules, which they need.
  std::optional<bool> accelerate{};
  Index memory = 5;
  std::vector<Indices> blocks{};
  Indices order{};
  DescentChecks checks{};
};

/// Inexact coordinate descent (Hua and Yamashita).
struct ICD {
  enum class Scaling : std::uint8_t { newton, unit, secant };

  Scaling scaling = Scaling::newton;
  /// In pass p, from 0, a coordinate that has moved by m is solved to the accuracy
  /// max(floor, min(delta / p, decay^p m)), in at most `max_inner` steps.
  double decay = 0.8, delta = 10, floor = 0;
  Index max_inner = 20;
  /// Whether the result must be as good as the points lower, 0 and upper (Assumption 3.1 i).
  bool compare = true;
  /// The relaxation factor.
  double omega = 1;
  double sigma = 0.1, beta = 0.5;
  Indices order{};
  DescentChecks checks{};
};

/// Descent splitting with threshold control (Konnov), and the methods he compares it with.
struct Threshold {
  enum class Rule : std::uint8_t { threshold, full, greedy, cyclic };
  enum class Step : std::uint8_t { armijo, exact, derivative, lipschitz };

  Rule rule = Rule::threshold;
  /// Basic cycle 2 ends each stage by moving all blocks at once, if that is no worse.
  Index cycle = 1;
  Step step = Step::armijo;
  /// The proximal step, for all blocks or for each. Unset: one over `lipschitz`, or else over the
  /// block's current curvature.
  std::optional<PerCoordinate> alpha{};
  /// Of the partial gradients, for all blocks or for each. A quadratic needs none.
  std::optional<PerCoordinate> lipschitz{};
  /// The share of the predicted decrease that a step needs, and the factor that shortens it.
  double beta = 0.25, theta = 0.5;
  /// The first threshold, and the factor from one stage to the next. Unset: nu times the best
  /// score.
  std::optional<double> delta{};
  double nu = 0.5;
  /// (few, many): the threshold rises after a hit within fewer trials than `few`, and falls after
  /// more than `many` misses.
  std::optional<std::pair<Index, Index>> adaptive{};
  Index blocks_per_step = 1;
  std::vector<Indices> blocks{};
  Indices order{};
  DescentChecks checks{};
};

using DescentMethod = std::variant<QuasiNewton, CD, CGD, ICD, Threshold>;

}  // namespace southwell::detail
