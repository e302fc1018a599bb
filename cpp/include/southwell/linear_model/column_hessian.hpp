#pragma once

#include <utility>

#include "southwell/linear_model/fit.hpp"
#include "southwell/matrix/symmetric.hpp"

namespace southwell::detail {

/// B' diag(weights) B for a set of columns B. With an intercept the columns are centred, which is
/// the same as keeping the intercept optimal after every move.
///
/// It starts with residual updates, where an image is weights .* (B d) followed by its sum, and
/// moves to the Gram matrix, where an image is H d, once that pays.
class ColumnHessian : public CentredHessian {
 public:
  explicit ColumnHessian(bool centre) : centre_(centre) {}

  /// Lets go of the columns, but keeps the products of those at the rising places `kept`.
  virtual void release(const Indices& kept);

  /// The columns that were kept come first.
  virtual void set_columns(MatrixPtr B);

  /// See `Restriction::update_hessian`.
  virtual bool update(const Problem& problem, const Fit& fit, double damping, double allowed_drift,
                      Threads& threads);

  /// Keeps the old weights, and all that was computed from them, if the new ones differ by no more
  /// than the share `allowed_drift`: the step is then nearly Newton's at a fraction of the cost.
  /// Returns true if H changed.
  bool set_weights(Vector weights, double allowed_drift, Threads& threads);
  /// The next weights may be for other rows.
  void forget_weights(bool centre);
  const Vector& weights() const { return weights_; }
  bool has_weights() const { return weights_.size() > 0; }

  /// Takes in the columns that are new.
  void complete(Threads& threads) {
    if (diagonal_.size() < B_->cols()) measure(means_, diagonal_, threads);
  }

  const Vector& diagonal() const override { return diagonal_; }

  Index image_size() const override { return has_gram() ? B_->cols() : B_->rows() + sums_size(); }

  void add(Index j, double step, Vector& image) const override;
  void add_all(const Indices& listed, const Vector& steps, Vector& image,
               Threads& threads) const override;
  double read(Index j, const Vector& image) const override;
  Vector image(const Indices& listed, const Vector& steps, Threads& threads) const override;
  Vector entries(const Indices& listed, const Vector& image, Threads& threads) const override;
  bool has_block_products() const override {
    return is_weighted_product() && (has_gram() || as_tiled(*B_));
  }
  Dense read_block(const Indices& listed, std::span<const Vector> images,
                   Threads& threads) const override;
  void add_block(const Indices& listed, const Dense& steps, std::span<Vector> images,
                 Threads& threads) const override;
  Vector pairing(const Vector& step, const Vector& image) const override;
  void prefetch(Index j) const override {
    if (!has_gram()) B_->prefetch(j);
  }
  double sweep_cost(const Indices& listed) const override;
  Indices without_costly(Indices listed) const override;

  Dense block(const Indices& listed, Index first, Threads& threads) const override;
  double entry_cost() const override { return has_gram() ? 2 : B_->gram_entry_cost(); }

  Gram sparse_block(const Indices& listed, double most_products, Threads& threads) const override;

  Index rank() const override { return B_->rows(); }

  double renewal_cost() const override;
  bool improve(double& budget, Threads& threads) override;

 protected:
  const Matrix& columns() const { return *B_; }

  bool centres() const { return centre_ && total_ > 0; }
  /// Whether residual updates are out of the question.
  virtual bool needs_gram() const { return !B_->has_fast_columns(); }
  virtual Dense products(const Indices& listed, Index first, Threads& threads) const;
  void allow_for_centring(const VectorView& means, VectorRef diagonal) const;
  /// Finite even for a weight of 0, whose entry of an image is 0.
  static double inverse(double weight) {
    return 1 / std::max(weight, std::numeric_limits<double>::min());
  }

  bool has_gram() const { return gram_.size() == B_->cols(); }

 private:
  static constexpr double optimism = 2;  // more sweeps are to come than have been paid for

  double gram_cost() const {
    const auto known = static_cast<double>(gram_.size()), size = static_cast<double>(B_->cols());
    return B_->gram_entry_cost() * (size * size - known * known) / 2;
  }

  bool gram_pays(double budget) const;

  /// False where a subclass couples the rows.
  virtual bool is_weighted_product() const { return true; }

  virtual Index sums_size() const { return 1; }

  virtual void add_residual(Index j, double step, double* image, double* sums) const;
  virtual double read_residual(Index j, const double* image, const double* sums) const;

  virtual void pair_sums(const double* sums, double* out) const { *out = -*sums * inverse(total_); }

  /// Extends the means and the diagonal to all columns.
  virtual void measure(Vector& means, Vector& diagonal, Threads& threads);

  bool centre_;
  MatrixPtr B_;
  Vector costs_;  // of a product with each column
  Vector weights_;
  mutable Vector inverse_weights_;  // made when first needed
  bool uniform_ = false;
  Vector diagonal_;
  SymmetricMatrix gram_;  // of the first columns
};

}  // namespace southwell::detail
