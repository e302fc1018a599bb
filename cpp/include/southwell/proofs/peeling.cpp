#include "southwell/proofs/peeling.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <queue>
#include <tuple>
#include <utility>
#include <vector>

#include "southwell/matrix/entries.hpp"

namespace southwell::detail {

/// An order of the columns in which most have a pivot: a row with no entry in a later one.
class Peeling {
 public:
  static constexpr Index none = -1;

  /// Only rows with weight count. `first` is a seed, if it is given.
  Peeling(const Matrix& B, const Vector& weights, Index first, Threads& threads)
      : B_(B), weights_(weights), rows_(B.rows()), scores_(B.cols()), is_taken_(B.cols()) {
    const Vector squares = B.moments(weights, threads).squares;
    for (Index j = 0; j < B.cols(); ++j) {
      B.read_column(j, column_);
      for (Index k = 0; const Index i : column_.rows) rows_[i].add(j, column_.values[k++] != 0);
      const auto count = static_cast<double>(column_.rows.size());
      least_pivots_.push_back(light * squares[j] / std::max(count, 1.0));
      seeds_.emplace(0, count, j);
    }
    for (Index i = 0; i < B.rows(); ++i) {
      if (!(weights[i] > 0)) rows_[i].count = -1;
      note(i);
    }
    if (first != none) take(first, true);
    for (std::size_t next = 0; std::ssize(order) < B.cols();) {
      if (next == singles_.size()) {
        take(seed(), true);
      } else if (const Index i = singles_[next++]; rows_[i].count == 1) {
        take(rows_[i].sum, false);
      }
      threads.spend(cost::visit);
    }
  }

  Indices order, pivots;  // `none` for a seed
  /// The other rows as they were completed, and how many were by each place in the order.
  Indices spare, spare_counts;

 private:
  /// Of the mean weighted square of a column's entries. A lighter pivot would make v long.
  static constexpr double light = 1e-6;
  /// Between two seeds. So many rows tell the scores well enough.
  static constexpr std::size_t most_pairs = 20'000;

  /// The columns of a row that are not taken. Two can be told from their sum and their squares.
  struct Row {
    std::int32_t count = 0;  // negative for a row without weight
    std::uint32_t sum = 0;
    std::uint64_t squares = 0;

    void add(Index j, int sign) { count += sign, sum += sign * j, squares += sign * j * j; }
  };

  void note(Index i) {
    if (rows_[i].count == 1) singles_.push_back(i);
    if (rows_[i].count == 2 && pairs_.size() < most_pairs) pairs_.push_back(i);
  }

  /// By the heaviest of the rows that need no other column, unless even that is light.
  void take(Index j, bool is_seed) {
    B_.read_column(j, column_);
    Index pivot = none;
    double heaviest = least_pivots_[j];
    for (Index k = 0; const Index i : column_.rows) {
      const double entry = column_.values[k++];
      if (rows_[i].count == 1 && weights_[i] * square(entry) > heaviest)
        std::tie(pivot, heaviest) = std::pair(i, weights_[i] * square(entry));
    }
    if (pivot == none && !is_seed) return;
    for (Index k = 0; const Index i : column_.rows) {
      if (column_.values[k++] == 0) continue;
      rows_[i].add(j, -1);
      rows_[i].count == 0 && i != pivot ? spare.push_back(i) : note(i);
    }
    is_taken_[j] = true;
    order.push_back(j);
    pivots.push_back(pivot);
    spare_counts.push_back(std::ssize(spare));
  }

  /// The column that lets the most rows bring in another, or else the fullest.
  Index seed() {
    Indices raised;

    for (const Index i : std::exchange(pairs_, {})) {
      if (rows_[i].count != 2) continue;
      const Index sum = rows_[i].sum, squares = static_cast<Index>(rows_[i].squares);
      const auto apart =
          static_cast<Index>(std::sqrt(static_cast<double>(2 * squares - sum * sum)));
      for (const Index j : {(sum - apart) / 2, (sum + apart) / 2}) {
        if (scores_[j] >= 0) raised.push_back(j);
        scores_[j] = -std::abs(scores_[j]) - 1;  // the sign marks those that are listed
      }
    }
    for (const Index j : raised) seeds_.emplace(scores_[j] *= -1, B_.stored(j), j);
    while (is_taken_[std::get<2>(seeds_.top())]) seeds_.pop();
    return std::get<2>(seeds_.top());
  }

  const Matrix& B_;
  const Vector& weights_;
  std::vector<Row> rows_;
  Indices singles_, pairs_, scores_;
  std::vector<double> least_pivots_;
  std::priority_queue<std::tuple<Index, double, Index>> seeds_;
  std::vector<bool> is_taken_;
  Column column_;
};

/// Completes combinations of columns by forward substitution, so that they vanish on the pivots.
/// The work grows with the entries of the columns that take part.
class Substitution {
 public:
  Substitution(const Matrix& B, const Indices& columns, const Indices& pivots)
      : B_(B),
        columns_(columns),
        pivots_(pivots),
        places_(B.rows(), Peeling::none),
        image_(Vector::Zero(B.rows())),
        sizes_(image_) {
    for (Index k = 0; k < std::ssize(pivots); ++k) {
      if (pivots[k] != Peeling::none) places_[pivots[k]] = k;
    }
  }

  double work = 0;
  /// A few rows with weight on which the last combination is far from vanishing.
  Indices misses;

  Column operator()(Column t, const Vector& weights) {
    for (Index e = 0; const Index j : t.rows) {
      B_.read_column(j, column_);
      add(t.values[e++]);
    }
    for (; !pending_.empty(); pending_.pop()) {
      const Index k = pending_.top(), i = pivots_[k];
      if (std::abs(image_[i]) <= data_rounding * sizes_[i]) continue;
      B_.read_column(columns_[k], column_);
      const Index entry = std::ranges::lower_bound(column_.rows, i) - column_.rows.begin();
      t.rows.push_back(columns_[k]);
      t.values.push_back(-image_[i] / column_.values[entry]);
      add(t.values.back());
    }
    misses.clear();
    for (const Index i : touched_) {
      if (misses.size() < 3 && weights[i] > 0 && std::abs(image_[i]) > 1e-9 * sizes_[i])
        misses.push_back(i);
      image_[i] = sizes_[i] = 0;
    }
    touched_.clear();
    return t;
  }

 private:
  void add(double weight) {
    for (Index k = 0; const Index i : column_.rows) {
      const double term = weight * column_.values[k++];
      if (term == 0) continue;
      if (sizes_[i] == 0) touched_.push_back(i);
      if (sizes_[i] == 0 && places_[i] != Peeling::none) pending_.push(places_[i]);
      image_[i] += term;
      sizes_[i] += std::abs(term);
    }
    work += static_cast<double>(column_.rows.size());
  }

  const Matrix& B_;
  const Indices &columns_, &pivots_;
  Indices places_, touched_;
  Vector image_, sizes_;
  std::priority_queue<Index, Indices, std::greater<>> pending_;
  Column column_;
};

/// The null vector of the core's column k, without the rounding that substitution would magnify.
/// Its entries are found anew from single rows, as far as those determine them.
inline Column clean_null_vector(const Correction& correction, Index k, const Vector& norms,
                                const Vector& weights, Threads& threads) {
  const Vector rough = correction.basis().combination(k),
               parts = rough.cwiseAbs().cwiseProduct(norms);
  Indices support = nonzero_places(rough);
  std::erase_if(support, [&](Index j) { return j != k && parts[j] < 1e-9 * parts.maxCoeff(); });
  const MatrixPtr B = correction.core()->select(support, {}, threads);
  Peeling peeling(*B, weights, std::ranges::find(support, k) - support.begin(), threads);
  peeling.pivots[0] = Peeling::none;
  Column t;
  for (Index place = 0; const Index j : peeling.order) {
    if (peeling.pivots[place++] != Peeling::none) continue;
    t.rows.push_back(j);
    t.values.push_back(rough[support[j]]);
  }
  t = Substitution(*B, peeling.order, peeling.pivots)(std::move(t), weights);
  for (Index& j : t.rows) j = support[j];
  return t;
}

/// The core of these rows: their columns, with the pivots of those, and so on.
inline Triangle triangle_around(const Matrix& B, const Peeling& peeling, Indices rows) {
  std::vector<bool> is_core(B.rows());
  for (const Index i : rows) is_core[i] = true;
  Triangle triangle;
  Column column;
  for (Index k = B.cols() - 1; k >= 0; --k) {
    const Index j = peeling.order[k], pivot = peeling.pivots[k];
    B.read_column(j, column);
    bool joins = false;
    for (Index e = 0; const Index i : column.rows) joins |= column.values[e++] != 0 && is_core[i];
    if (joins) triangle.core_columns.push_back(j);
    if (pivot == Peeling::none) continue;
    if (joins) is_core[pivot] = true, rows.push_back(pivot);
    if (!joins) triangle.columns.push_back(j), triangle.rows.push_back(pivot);
  }
  std::ranges::reverse(triangle.columns);
  std::ranges::reverse(triangle.rows);
  std::ranges::sort(rows);
  rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
  triangle.core_rows = std::move(rows);
  return triangle;
}

/// The first spare rows, once they are enough to determine the seeds before them.
inline Indices first_core_rows(const Peeling& peeling) {
  constexpr Index per_seed = 2, least = 16;
  Index wanted = least;
  for (Index k = 0; k < std::ssize(peeling.order); ++k) {
    if (peeling.pivots[k] == Peeling::none) wanted += per_seed;
    if (peeling.spare_counts[k] >= wanted) break;
  }
  return {peeling.spare.begin(),
          peeling.spare.begin() + std::min(wanted, std::ssize(peeling.spare))};
}

/// Offers a null vector for each column that has no equation. Returns whether each is one, and
/// otherwise adds to `rows` some that tell the failures from the other columns.
inline bool account_for_columns(Correction& correction, const Matrix& B, const Vector& weights,
                                const Vector& counted, Indices& rows, Threads& threads) {
  const Triangle& triangle = correction.triangle();
  Substitution complete(B, triangle.columns, triangle.rows);
  const double budget = 50 * static_cast<double>(stored_entries(B));
  const auto offer = [&](Index j, Column t) {
    const double before = complete.work;
    if (before > budget) return false;
    t = complete(std::move(t), weights);
    threads.spend(cost::visit * (complete.work - before));
    rows.insert(rows.end(), complete.misses.begin(), complete.misses.end());
    return complete.misses.empty() && correction.accept_null(j, std::move(t), counted);
  };
  const auto in_columns = [&](Column t) {
    for (Index& j : t.rows) j = triangle.core_columns[j];
    return t;
  };
  const Vector core_weights = gather(weights, triangle.core_rows);
  const Vector norms = correction.core()->moments(core_weights, threads).squares.cwiseSqrt();
  bool is_whole = true;
  for (const Index k : correction.basis().dependent()) {
    const Index j = triangle.core_columns[k];
    is_whole &=
        triangle.columns.empty()
            ? correction.accept_null(j, in_columns(nonzeros_of(correction.basis().combination(k))),
                                     counted)
            : offer(j, in_columns(clean_null_vector(correction, k, norms, core_weights, threads)));
  }
  std::vector<bool> is_placed(B.cols());
  for (const Indices* columns : {&triangle.columns, &triangle.core_columns}) {
    for (const Index j : *columns) is_placed[j] = true;
  }
  for (Index j = 0; j < B.cols(); ++j) is_whole &= is_placed[j] || offer(j, {{j}, {1}});
  return is_whole;
}

SOUTHWELL_INLINE std::unique_ptr<Correction> find_correction(const MatrixPtr& B,
                                                             const Vector& weights,
                                                             const Vector& counted, bool peels,
                                                             Threads& threads) {
  constexpr Index most_rounds = 8;
  const auto peeling =
      peels ? std::make_unique<Peeling>(*B, weights, Peeling::none, threads) : nullptr;
  Indices rows = peeling ? first_core_rows(*peeling) : Indices();
  for (Index round = 0; round < most_rounds; ++round) {
    Triangle triangle = peeling ? triangle_around(*B, *peeling, rows)
                                : Triangle{{}, {}, all_indices(B->cols()), all_indices(B->rows())};
    if (peeling && triangle.core_columns.size() > triangle.columns.size()) break;
    auto correction = std::make_unique<Correction>(B, weights, std::move(triangle), threads);
    const std::size_t before = rows.size();
    if (!correction->basis().is_found()) break;
    if (account_for_columns(*correction, *B, weights, counted, rows, threads)) return correction;
    if (rows.size() == before) break;
  }
  return nullptr;
}

}  // namespace southwell::detail
