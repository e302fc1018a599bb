#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "southwell/matrix/cross_tables.hpp"
#include "southwell/matrix/dense.hpp"

namespace southwell::detail {

/// A view of numeric columns and factors, in which each level stands for its column of indicators.
class TableMatrix final : public Matrix {
 public:
  /// One column of the table: numbers, or else a factor.
  struct Field {
    const double* numbers = nullptr;
    std::shared_ptr<const Factor> factor{};
    std::shared_ptr<const void> owned{};  // keeps the numbers alive
  };
  /// One column of the matrix. That of a level is the sum of some slots of a joint factor's field.
  struct Origin {
    Index field, slot = 0;
    std::shared_ptr<const Digit> digit{};
  };

  /// With all levels of each factor in turn.
  static std::shared_ptr<TableMatrix> of(Index rows, const std::vector<Field>& given);

  TableMatrix(Index rows, std::vector<Field> fields, std::vector<Origin> origins);

  Index stored(Index j) const override { return factor(j) ? factor(j)->count(slot(j)) : rows(); }
  double pass_cost() const override;
  double gram_entry_cost() const override;
  double gram_cost() const override;
  /// The levels of the largest factor.
  Indices disjoint_columns() const override;

  double dot(Index j, const double* v) const override;
  double weighted_dot(Index j, const double* weights, const double* v) const override;
  void add_column(Index j, double step, const double* weights, double* v) const override;
  void read_column(Index j, Column& column) const override;
  Vector multiply(const VectorView& x, Threads& threads) const override;
  Vector multiply_transposed(const VectorView& v, Threads& threads) const override;
  void add_compensated(const VectorView& v, bool transposed, CompensatedProduct& sums,
                       Threads& threads) const override;

  using Matrix::moments;
  Moments moments(const VectorView& weights, const Vector& probe, Threads& threads) const override;

  Dense gram(const Indices& columns, Index first, const VectorView& weights,
             Threads& threads) const override;
  MatrixPtr select(const Indices& columns, const Vector& shifts, Threads& threads) const override;

 private:
  static constexpr Index none = -1;

  Index factors() const { return std::ssize(fields_) - numeric_; }
  const Factor* factor(Index j) const {
    return origins_[j].digit ? origins_[j].digit->factor.get() : nullptr;
  }
  const double* numbers(Index j) const { return fields_[origins_[j].field].numbers; }
  Index slot(Index j) const { return origins_[j].slot; }
  std::span<const std::uint32_t> rows_of(Index j) const { return factor(j)->rows_of(slot(j)); }
  DenseMatrix<double> numeric(const double* data) const { return {data, rows(), 1, rows()}; }

  /// Calls visit on the slots of its field that make up column j.
  template <class Visit>
  void for_slots(Index j, Visit visit) const {
    factor(j) ? origins_[j].digit->for_joint_slots(slot(j), visit) : visit(0);
  }

  /// x in the first copy of each tally.
  Vector by_slot(const VectorView& x) const;

  std::vector<Field> fields_;
  std::vector<Origin> origins_;
  std::vector<Tally> tallies_;  // of each field, in a product with the whole matrix
  Index numeric_ = 0, cells_ = 0;
};

}  // namespace southwell::detail
