#pragma once

#include <span>
#include <vector>

#include "southwell/checkers/model_proof.hpp"
#include "southwell/linear_model/start.hpp"
#include "southwell/matrix/block_products.hpp"

namespace southwell::detail {

/// The work of the whole Hessian over so many rows, and of one point among many in a pass.
double row_hessian_cost(const Problem& problem, Index rows);
double evaluation_cost(const Problem& problem);

/// The rows of several problems that differ only in their weights and penalties, and the curvature
/// of those rows at one point, the anchor. It refers to the problems.
///
/// Points are laid out as in an `Evaluation`.
class SharedRows {
 public:
  /// The weights of `whole` are positive wherever those of any problem are.
  SharedRows(const Problem& whole, std::vector<const Problem*> problems, Threads& threads);

  Index size() const { return whole_.cols() + (whole_.has_intercept() ? 1 : 0); }
  const Vector& shifts() const { return whole_.shifts(); }
  /// The largest entry of the column of each coordinate.
  const Vector& largest() const { return largest_; }

  /// A start as a point, and back.
  Vector point(const Problem& problem, const Start& start, Threads& threads) const;
  double intercept(const Vector& x) const;

  /// How far a prediction moves along a step, at most: by a bound that reads no row, and exactly
  /// for the rows that are in the model.
  double move_bound(const Vector& step) const;
  double largest_move(const Vector& step) const;

  /// See `ModelProof` for the errors.
  struct Model {
    Dense H;
    Vector errors;
  };

  /// Moves the anchor, and returns the Hessian of each problem there.
  std::vector<Model> anchor(const Vector& x, Threads& threads);

  /// The work of `anchor`, and of one point in `evaluate`.
  double anchor_cost() const;
  double point_cost() const { return evaluation_cost(whole_); }

  /// A point of the problem at this place in the list.
  struct Request {
    Index problem;
    Evaluation* at;
  };

  /// Completes each evaluation from its x, in one pass.
  void evaluate(std::span<const Request> requests, Threads& threads) const;

  /// Whether the pass is by blocks of rows, so that more points cost less each.
  bool is_blocked() const { return as_tiled(*B_) && whole_.loss().coupling() == Coupling::none; }

 private:
  /// Some rows, and the factor on their weights in each problem.
  struct Part {
    WeightedRows sample;
    Vector factors;
  };

  Index outputs() const { return whole_.loss().outputs(); }
  bool has_intercepts() const { return size() > outputs() * B_->cols(); }
  /// The coordinate of a column in an output. The column after the last is the intercept's.
  Index place(Index j, Index output) const {
    return j < B_->cols() ? output * B_->cols() + j : outputs() * B_->cols() + output;
  }

  void measure(Threads& threads);
  /// Empty unless each problem is all rows but some, which all the others have.
  std::vector<Part> partition() const;

  /// Of move(the step of the coefficients, that of the intercept).
  double largest_over_outputs(const Vector& step,
                              const std::function<double(const Vector&, double)>& move) const;

  Vector predictions(const Vector& x, Threads& threads) const;
  Dense gram(const WeightedRows& sample, Threads& threads) const;
  Model coupled_model(const Problem& problem, Threads& threads) const;

  void evaluate_blocks(std::span<const Request> requests, Threads& threads) const;
  void evaluate_whole(std::span<const Request> requests) const;

  const Problem& whole_;
  std::vector<const Problem*> problems_;
  MatrixPtr B_;  // the shifted design
  std::vector<Part> parts_;
  Vector means_, spreads_, largest_;
  double radius_ = 0;  // of the standardised rows
  /// Of each row, without its weight. For a loss that couples the rows, their predictions.
  Vector anchored_;
};

}  // namespace southwell::detail
