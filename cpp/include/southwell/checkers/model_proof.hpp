#pragma once

#include "southwell/checkers/gap.hpp"

namespace southwell::detail {

/// What a pass over the rows tells about a point. Its vectors have an entry for each coordinate,
/// and then one for any intercept, which goes with the shifted columns.
struct Evaluation {
  Vector x{}, gradient{};
  double loss = infinity;
  RowSums sums{};  // all but u and abs_u may be upper bounds
  /// The largest ratio of a row's curvature in the model to its curvature here.
  double drift = 1;
};

/// The fast entry to `DualityGap` where a Hessian H = B' diag(h0) B of a nearby point is at hand.
///
/// For a step d, the dual point u + h0 .* (B d) has the slopes g + H d, without another pass. If d
/// minimises the model, these balance the penalties. The curvature of a self-concordant loss
/// changes no faster than its slope, so with c the drift and r = c max |B d| < 1, the loss's share
/// of the gap is at most c d'H d / (2 (1 - r)). The same holds for a sum of softmax terms, with the
/// range of B d in place of its size.
///
/// Any other loss has the gradient itself for a dual point, as in `GradientProof`.
class ModelProof {
 public:
  /// B is the design less `shifts`, which may be empty or other than the problem's. Entry (j, k) of
  /// H is off by at most errors_j errors_k, and no entry of column j of B is beyond `largest_j`.
  /// It refers to H.
  ModelProof(const Problem& problem, const Vector& shifts, const Dense& H, Vector errors,
             Vector largest);

  /// False if the coordinates without a penalty are too nearly dependent to be balanced.
  bool holds() const { return modulus_ > 0; }

  /// Whether coordinate j is balanced whenever the same column is in all other classes.
  bool is_implied(Index j) const { return roles_[j] == Role::implied; }

  /// Of each slope, as it would be computed for a step of 0.
  Vector rounding(const Problem& problem, const Evaluation& at) const;
  /// By how much balancing the free coordinates can magnify their errors in the other slopes.
  double magnification() const;

  /// The objective at a point, with its gap. `problem` may have any positive multiple of the
  /// penalties. No prediction moves by more than `move` along `step`.
  Bound check(const Problem& problem, const Evaluation& at, const Vector& step, double move) const;

 private:
  enum class Role : std::uint8_t { penalised, free, implied };

  Bound objective(const Problem& problem, const Evaluation& at) const;

  /// Gives the free coordinates slopes that they can bear, by a further step. Returns a bound on
  /// its norm under H.
  double balance(const Problem& problem, Vector& slopes, Vector& errors) const;

  const Dense& H_;
  Vector errors_, largest_;
  Vector lengths_;     // bounds on the weighted norms of the columns of B
  double excess_ = 1;  // of those over the problem's own norms
  std::vector<Role> roles_;
  Indices free_;
  double modulus_ = 0;  // the least eigenvalue of H over those, with a unit diagonal
};

}  // namespace southwell::detail
