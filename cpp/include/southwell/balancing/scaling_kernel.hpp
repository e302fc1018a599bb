#pragma once

#include <utility>
#include <vector>

#include "southwell/balancing/scaling_problem.hpp"
#include "southwell/core/allocation.hpp"
#include "southwell/core/exponential.hpp"

namespace southwell::detail {

/// Eigen's exp and log, compiled once.
EIGEN_DONT_INLINE inline void exp_in_place(double* data, Index size) {
  Eigen::Map<Eigen::ArrayXd> values(data, size);
  values = values.exp();
}
EIGEN_DONT_INLINE inline Vector logs_of(const Vector& v) {
  Vector logs = v.array().log();
  for (Index k = 0; k < v.size(); ++k) {
    // Eigen's log takes a subnormal number for the least normal one.
    if (v[k] < std::numeric_limits<double>::min()) logs[k] = std::log(v[k]);
  }
  return logs;
}

/// K_ij = T_ij exp(centre_j - offset_i), with the largest entry of each row at 1.
///
/// Scalings near `centre` then neither overflow nor underflow, however small T's entries are. For
/// costs, entries too small to matter anywhere near the centre are dropped, if that leaves few
/// (Schmitzer 2019).
class ScalingKernel {
 public:
  /// `shares` are the column targets over their total. Dropped entries may hold the share
  /// `negligible` of any row or column.
  ScalingKernel(const ScalingProblem& problem, const Vector& shares, double negligible)
      : problem_(problem), negligible_(negligible), log_shares_(shares.size()) {
    for (Index j = 0; j < shares.size(); ++j)
      log_shares_[j] = shares[j] > 0 ? std::log(shares[j]) : -infinity;
  }

  const RowTable& table() const { return table_; }
  const Vector& centre() const { return centre_; }
  const Vector& offsets() const { return offsets_; }
  bool is_truncated() const { return table_.is_dense() != problem_.table.is_dense(); }
  /// A bound on the share of a column's target that its missing entries could hold.
  double missing_share() const { return is_truncated() ? negligible_ : 1e-80; }

  bool covers(const Vector& log_scalings) const {
    const Vector drift = log_scalings - centre_;
    const double range = std::max(drift.maxCoeff(), 0.0) - std::min(drift.minCoeff(), 0.0);
    return range <= (is_truncated() ? sparse_window : dense_window);
  }

  /// `reg` applies to costs only.
  void rebuild(Vector centre, double reg, Threads& threads) {
    centre_ = std::move(centre);
    shifts_ = centre_;
    for (Index j = 0; j < shifts_.size(); ++j) {
      if (log_shares_[j] == -infinity) shifts_[j] = -infinity;
    }
    inverse_reg_ = 1 / reg;
    offsets_.resize(problem_.table.rows);
    table_ = problem_.table;
    if (problem_.reg && negligible_ > 0 && kept_share() < 0.25) {
      build_truncated(threads);
    } else {
      build_whole(threads);
    }
  }

  /// diag(u) K diag(v), laid out as the problem's table. It uses the kernel up.
  Vector release(const Vector& u, const Vector& v) {
    const RowTable& shape = problem_.table;
    if (is_truncated()) {
      allocate(shape.size());
      whole_.setZero();
    }
    for (Index i = 0; i < shape.rows; ++i) {
      const double scaling = u[i];
      if (is_truncated()) {
        table_.for_row(
            i, [&](Index j, Index k) { whole_[i * shape.cols + j] = scaling * (kept_[k] * v[j]); });
      } else {
        table_.for_row(i, [&](Index j, Index k) { whole_[k] = scaling * (whole_[k] * v[j]); });
      }
    }
    return std::move(whole_);
  }

 private:
  // How far the log scalings may move from the centre, and the log of the least entry of a whole
  // kernel, whose square must not underflow.
  static constexpr double sparse_window = 12, dense_window = 100, floor = -300;

  void allocate(Index size) {
    if (whole_.size() != size) whole_ = large_vector(size);
  }

  /// Writes the logs of row i of K, before its offset, and returns that.
  double exponents(Index i, double* out) const {
    const RowTable& source = problem_.table;
    const Index first = source.begin(i), count = source.begin(i + 1) - first;
    if (problem_.reg) {
      const double *costs = source.values + first, *shifts = shifts_.data(), factor = inverse_reg_;
      for (Index j = 0; j < count; ++j) out[j] = shifts[j] - factor * costs[j];
    } else {
      source.for_row(
          i, [&](Index j, Index k) { out[k - first] = shifts_[j] + std::log(source.values[k]); });
    }
    const double top = count > 0 ? Eigen::Map<const Vector>(out, count).maxCoeff() : 0;
    return top > -infinity ? top : 0;
  }

  /// An entry is kept if its log is above this.
  Vector thresholds() const {
    return (log_shares_.array() + (std::log(negligible_) - sparse_window)).max(floor);
  }

  /// Estimated from a few rows.
  double kept_share() const {
    const Index samples = std::min(table_.rows, Index{16});
    const Vector least = thresholds();
    Vector row(table_.cols);
    Index kept = 0;
    for (Index s = 0; s < samples; ++s) {
      const double top = exponents(s * table_.rows / samples, row.data());
      for (Index j = 0; j < row.size(); ++j) kept += row[j] - top > least[j] ? 1 : 0;
    }
    return static_cast<double>(kept) / static_cast<double>(samples * table_.cols);
  }

  void build_whole(Threads& threads) {
    allocate(table_.size());
    const bool as_given = !problem_.reg && centre_.isZero(0);
    const double work = cost::loss * static_cast<double>(table_.size());
    threads.for_ranges(table_.rows, 64, work, [&](Index top, Index height) {
      for (Index i = top; i < top + height; ++i) {
        double* row = whole_.data() + table_.begin(i);
        const Index count = table_.begin(i + 1) - table_.begin(i);
        if (as_given) {
          offsets_[i] = copy_row(i, row, count);
          continue;
        }
        const double offset = offsets_[i] = exponents(i, row);
        for (Index k = 0; k < count; ++k) {
          const double exponent = row[k] - offset, entry = moderate_exp(std::max(exponent, floor));
          row[k] = exponent > floor ? entry : 0;
        }
      }
    });
    table_.values = whole_.data();
  }

  /// The same without exp and log, for a centre of 0.
  double copy_row(Index i, double* row, Index count) const {
    const Index first = table_.begin(i);
    table_.for_row(i, [&](Index j, Index k) {
      const double entry = table_.values[k];
      row[k - first] = shifts_[j] == 0 ? entry : 0;
    });
    Eigen::Map<Vector> entries(row, count);
    const double top = count > 0 ? entries.maxCoeff() : 0;
    if (top == 0) return 0;
    entries /= top;
    return std::log(top);
  }

  void build_truncated(Threads& threads) {
    const Vector least = thresholds();
    Vector row(table_.cols);
    starts_.assign(1, 0);
    Index size = 0;
    for (Index i = 0; i < table_.rows; ++i) {
      if (size + table_.cols > std::ssize(kept_)) {
        kept_.resize(2 * (size + table_.cols));
        columns_.resize(kept_.size());
      }
      const double offset = offsets_[i] = exponents(i, row.data());
      double* kept = kept_.data();
      std::int32_t* columns = columns_.data();
      for (Index j = 0; j < row.size(); ++j) {  // without branches, which would be mispredicted
        const double exponent = row[j] - offset;
        kept[size] = exponent;
        columns[size] = static_cast<std::int32_t>(j);
        size += static_cast<Index>(exponent > least[j]);
      }
      starts_.push_back(size);
      threads.spend(cost::sparse * static_cast<double>(table_.cols));
    }
    for (double& entry : std::span(kept_).first(size)) entry = moderate_exp(entry);
    table_ = {table_.rows, table_.cols, kept_.data(), starts_.data(), columns_.data()};
  }

  const ScalingProblem& problem_;
  double negligible_;
  Vector log_shares_;
  double inverse_reg_ = 1;
  Vector centre_, offsets_;
  Vector shifts_;  // the centre, and -inf for a column whose target is 0
  RowTable table_;
  Vector whole_;              // the entries, in the problem's layout
  std::vector<double> kept_;  // or those left after truncation
  std::vector<std::int64_t> starts_;
  std::vector<std::int32_t> columns_;
};

}  // namespace southwell::detail
