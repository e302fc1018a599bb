#pragma once

#include <array>
#include <utility>

#include "southwell/matrix/packed.hpp"
#include "southwell/nmf/terms.hpp"
#include "southwell/penalties/separable.hpp"

namespace southwell::detail {

using FactorData = PackedMatrix<double>;

/// A factor is a block for products with the data: a column for each of its `lines`.
inline Dense zero_factor(Index rank, Index lines) {
  return Dense::Zero(padded(rank), padded(lines));
}

/// W' and H, in the layout of `zero_factor`.
using Factors = std::array<Dense, 2>;

/// minimise the loss + l1 and l2 penalties over W, H >= 0.
class NmfProblem {
 public:
  NmfProblem(const Matrix& M, Index components, const NmfTerms& given, Threads& threads)
      : data(M, given.masked || !is_mostly_filled(M), threads), rank(components), terms(given) {
    require(M.rows() > 0 && M.cols() > 0, "M needs at least one row and one column");
    require(rank >= 1, "rank is ", rank, "; it must be at least 1");
    require_room(rank, rank, "for this rank");
    require_room(7 * (M.rows() + M.cols()) + 3 * rank, rank, "for the factors and their copies");
    for (const auto& [name, pair] : {std::pair{"l1", terms.l1}, std::pair{"l2", terms.l2}}) {
      for (const double weight : pair) {
        require(weight >= 0 && weight < infinity, name, " is ", weight,
                "; it must be finite and at least 0");
      }
    }
    for_entries(M, threads, [&](Index i, Index j, double value) {
      if (!(value >= 0 && value < 1e100)) [[unlikely]] {
        require(false, Mention{"M", i, j, value}, " is ", value, "; ",
                !std::isfinite(value) ? "every entry must be finite: mask or impute it"
                : value < 0           ? "every entry must be at least 0"
                                      : "that is too large: rescale the matrix");
      }
      mean += value;
      squares += value * value;
      largest = std::max(largest, value);
    });
    require(largest == 0 || largest > 1e-100, Mention{"M"}, " is at most ", largest,
            ", too small: rescale it");
    const double cells = static_cast<double>(M.rows()) * static_cast<double>(M.cols());
    if (terms.masked) observed = static_cast<double>(stored_entries(M)) / cells;
    require(observed > 0, "mask hides every entry of M");
    size = is_squared() ? squares : mean;
    mean /= observed * cells;
  }

  FactorData data;
  Index rank;
  NmfTerms terms;
  double mean = 0, squares = 0, largest = 0;
  double observed = 1;  // the share of the entries
  double size = 0;      // of M, in the units of the loss

  /// No objective can see a smaller count, whose fit may be as small as its square. It counts as 0.
  double least_count() const { return 1e-50 * largest; }

  bool is_squared() const { return terms.loss == NmfLoss::frobenius; }
  /// What the halves leave out of the loss.
  double constant() const { return is_squared() ? squares / 2 : 0; }
  ScalarPenalty penalty(int side) const { return {terms.l1[side], terms.l2[side], {0, infinity}}; }
  bool is_penalised(int side) const { return terms.l1[side] > 0 || terms.l2[side] > 0; }

  double penalty_value(const Factors& F) const {
    double sum = 0;
    for (const int side : {0, 1}) {
      if (is_penalised(side))
        sum += terms.l1[side] * F[side].sum() + terms.l2[side] * F[side].squaredNorm() / 2;
    }
    return sum;
  }

  /// The objective from the residuals themselves. The iterations use an expansion of the square,
  /// which cancels when the fit is close.
  double objective(const Factors& F, Threads& threads) const {
    double sum = 0, fitted = 0;
    const auto add = [&](Index i, Index j, double value) {
      const double fit = kernels::dot(&F[0](0, i), &F[1](0, j), F[0].rows());
      sum += is_squared() ? square(value - fit) / 2 : divergence(value, fit);
      fitted += is_squared() ? fit * fit / 2 : fit;
    };
    for (Index i = 0; i < data.size(0); ++i) {
      Index count = data.size(1);
      if (data.is_sparse()) {
        const SparseLines& rows = data.lines(0);
        count = rows.starts[i + 1] - rows.starts[i];
        for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
          add(i, rows.indices[k], rows.values[k]);
      } else {
        for (Index j = 0; j < count; ++j) add(i, j, data(i, j));
      }
      threads.spend(static_cast<double>(count * rank));
    }
    if (data.is_sparse() && !terms.masked) sum += std::max(loss_of_zeros(F) - fitted, 0.0);
    return sum + penalty_value(F);
  }

 private:
  /// A count that a fixed H cannot reach is left out.
  double divergence(double value, double fit) const {
    if (value <= least_count() || (fit == 0 && terms.fixed_H)) return fit;
    const double excess = (fit - value) / value;
    return std::abs(excess) < 0.5 ? value * (excess - std::log1p(excess))
                                  : fit - value + value * (std::log(value) - std::log(fit));
  }

  /// Were all of M 0.
  double loss_of_zeros(const Factors& F) const {
    if (!is_squared()) return F[0].rowwise().sum().dot(F[1].rowwise().sum());
    const Dense gram = kernels::outer_gram(F[0], F[0].cols());
    return gram.cwiseProduct(kernels::outer_gram(F[1], F[1].cols())).sum() / 2;
  }
};

}  // namespace southwell::detail
