#pragma once

#include <utility>

#include "southwell/core/random.hpp"
#include "southwell/lad/interior.hpp"
#include "southwell/lad/search.hpp"
#include "southwell/matrix/builder.hpp"
#include "southwell/matrix/entries.hpp"

namespace southwell::detail {

/// The part of a quantile regression that is worth solving.
///
/// Of wide data it holds a working set of columns. Of very tall data it first holds a sample of the
/// rows; then the rows near that fit, with those above merged into one row and those below into
/// another (Portnoy and Koenker 1997). Beside a mass of ties no band holds the rows that matter,
/// and they are found by exchange instead, as in a cutting-plane method.
class LadSelection {
 public:
  /// Everything that matters.
  explicit LadSelection(const LadProblem& problem) : problem_(problem) {
    for (Index j = 0; j < problem.A->cols(); ++j) {
      if (problem.matters(j)) candidates_.push_back(j);
    }
    columns_ = candidates_;
    place_rows([](Index) { return kept; });
    usable_rows_ = rows_;
  }

  bool is_whole() const { return sample_ == 0 && columns_.size() == candidates_.size(); }
  bool is_pilot() const { return pilot_; }
  bool omits_columns() const { return columns_.size() < candidates_.size(); }
  Index cols() const { return std::ssize(columns_) + (problem_.intercept ? 1 : 0); }

  /// Narrows the selection if the shape of the data makes that pay.
  /// The residuals of a good `guess`, if there is one, stand for those of a sample's fit.
  void narrow(const LadSearch& search, const Vector& guess, Random& random) {
    const auto n = static_cast<double>(usable_rows_), p = static_cast<double>(cols());
    const auto sample = static_cast<Index>(std::pow(n * (p + 1), 2.0 / 3));
    if (guess.size() > 0 && 4 * sample <= usable_rows_) {
      sample_ = sample;
      return keep_band(guess, random);
    }
    if (8 * sample <= usable_rows_) return draw(sample, random);
    if (cols() <= std::clamp<Index>(usable_rows_, 100, 1000)) return;
    columns_.clear();
    for (const Index j : candidates_) {
      if (problem_.l1[j] == 0) columns_.push_back(j);
    }
    if (std::ssize(columns_) > usable_rows_) columns_.clear();
    grow(search, std::ssize(columns_) + 100);
  }

  /// Changes the selection in the light of its fit x. Returns false if that left nothing out.
  bool revise(const LadSearch& search, const Vector& x, Random& random) {
    if (is_whole()) return false;
    return sample_ > 0 ? revise_rows(search.residuals, random) : revise_columns(search, x);
  }

  /// The penalties of the reduced problem, for a method that takes them as they are.
  SeparablePenalty penalty() const {
    Vector l1 = Vector::Zero(cols()), upper = Vector::Constant(cols(), infinity), lower = -upper;
    for (Index k = 0; const Index j : columns_) {
      l1[k] = problem_.l1[j];
      lower[k] = problem_.box(j).lower - problem_.origin[j];
      upper[k++] = problem_.box(j).upper - problem_.origin[j];
    }
    return {.l1 = l1, .lower = lower, .upper = upper};
  }

  /// What was taken off each column of the reduced problem.
  Vector shifts() const {
    Vector out = Vector::Zero(cols());
    out.head(std::ssize(columns_)) = gather(problem_.shifts, columns_);
    return out;
  }

  LadRows reduce(Threads& threads) const {
    const LadProblem& p = problem_;
    LadRows out;
    std::vector<std::pair<double, Interval>> kinks;  // the weight and the slopes of each
    out.norms.setOnes(cols());
    out.norms.head(std::ssize(columns_)) = gather(p.norms, columns_);
    for (Index k = 0; k < std::ssize(columns_); ++k) {
      const Index j = columns_[k];
      const auto add = [&](double at, double weight, const Interval& slopes) {
        out.penalised.push_back(k);
        out.kinks.push_back(at - p.origin[j]);
        kinks.emplace_back(weight, slopes);
      };
      // From an origin on a bound, |x| is the distance from that.
      if (p.l1[j] > 0) add(p.origin[j], p.l1[j] / p.norms[j], {-1, 1});
      // No slope of the rest exceeds 4. A bound weighs as one row, or its barrier would swamp them.
      const auto count = static_cast<double>(rows_);
      if (p.is_representable(j, p.box(j).lower)) add(p.box(j).lower, 1 / count, {0, 5 * count});
      if (p.is_representable(j, p.box(j).upper)) add(p.box(j).upper, 1 / count, {-5 * count, 0});
    }
    const Index size = rows_ + std::ssize(out.penalised);
    out.b = out.weights = Vector::Zero(size);
    Merged totals;
    for (Index i = 0; i < p.b.size(); ++i) {
      if (places_[i] >= kept_)
        totals[places_[i] - kept_].add(p.weights[i]);
      else if (places_[i] >= 0)
        out.weights[places_[i]] = p.weights[i];
    }
    for (Index i = kept_; i < rows_; ++i) out.weights[i] = totals[i - kept_].value();
    for (Index i = 0; i < p.b.size(); ++i) {
      if (places_[i] >= 0) out.b[places_[i]] += share(i, out.weights) * (p.rest[i] - p.centre);
    }
    out.A = reduced_matrix(out.weights, threads);
    if (pilot_) out.weights /= out.weights.sum();
    out.lower.setConstant(size, p.slopes.lower);
    out.upper.setConstant(size, p.slopes.upper);
    for (Index k = 0, i = rows_; i < size; ++i, ++k) {
      out.b[i] = out.norms[out.penalised[k]] * out.kinks[k];
      out.weights[i] = kinks[k].first;
      out.lower[i] = kinks[k].second.lower;
      out.upper[i] = kinks[k].second.upper;
    }
    return out;
  }

  /// A point of the whole problem in the terms of the reduced one, and back.
  Vector reduce(const Vector& x, double intercept) const {
    Vector out(cols());
    const Vector move = x - problem_.origin;
    out.head(std::ssize(columns_)) = gather(move, columns_);
    if (problem_.intercept)
      out[cols() - 1] = intercept - problem_.centre + problem_.shifts.dot(move);
    return out;
  }
  std::pair<Vector, double> expand(const Vector& reduced) const {
    Vector x = problem_.origin;
    for (Index k = 0; const Index j : columns_) {
      const auto [lower, upper] = problem_.box(j);
      const double move = reduced[k++];
      x[j] = move <= lower - x[j] ? lower : move >= upper - x[j] ? upper : x[j] + move;
    }
    CompensatedSum intercept;
    if (problem_.intercept) {
      intercept.add(reduced[cols() - 1]);
      intercept.add(problem_.centre);
      for (const Index j : columns_) intercept.add(-problem_.shifts[j], x[j] - problem_.origin[j]);
    }
    return {std::move(x), intercept.value()};
  }
  Vector expand_slopes(const Vector& reduced) const {
    Vector t(problem_.b.size());
    for (Index i = 0; i < t.size(); ++i) t[i] = places_[i] >= 0 ? reduced[places_[i]] : 0;
    return t;
  }

 private:
  // The fates of a row.
  static constexpr Index kept = 0, dropped = -1, above = -2, below = -3;

  // Plain sums would leave dependent columns only nearly so, which invites huge coefficients.
  using Merged = std::array<CompensatedSum, 2>;

  double share(Index i, const Vector& totals) const {
    return places_[i] < kept_ ? 1 : problem_.weights[i] / totals[places_[i]];
  }

  /// Numbers the kept rows, and after them the merged ones.
  template <class Fate>
  void place_rows(Fate fate) {
    Indices places(problem_.b.size());
    Index count = 0, top = dropped, bottom = dropped;
    for (Index i = 0; i < std::ssize(places); ++i) {
      places[i] = problem_.weights[i] > 0 ? fate(i) : dropped;
      if (places[i] == kept) places[i] = count++;
    }
    rows_ = kept_ = count;
    for (Index& place : places) {
      if (place != above && place != below) continue;
      Index& merged = place == above ? top : bottom;
      if (merged == dropped) merged = rows_++;
      place = merged;
    }
    places_ = std::move(places);
    top_ = top;
  }

  void draw(Index sample, Random& random) {
    pilot_ = 4 * sample <= usable_rows_;
    sample_ = pilot_ ? sample : 0;
    const double chance =
        pilot_ ? static_cast<double>(sample) / static_cast<double>(usable_rows_) : 1;
    place_rows([&](Index) { return random.uniform() < chance ? kept : dropped; });
    if (rows_ == 0) draw(2 * sample, random);
  }

  void keep_band(const Vector& r, Random& random) {
    is_tied_ = keep_some_ties(r, random);
    if (is_tied_) return;
    std::vector<double> sizes;
    for (Index i = 0; i < r.size(); ++i) {
      if (problem_.weights[i] > 0) sizes.push_back(std::abs(r[i]));
    }
    const double band = (1 + 1e-6) * order_statistic(std::move(sizes), 3 * sample_ / 2);
    place_rows([&](Index i) { return r[i] > band ? above : r[i] < -band ? below : kept; });
  }

  /// If the quantile is at the edge of a mass of tied targets, and the residuals r are no better
  /// than those from their value, keeps a few rows and merges the rest as that fit would have it.
  bool keep_some_ties(const Vector& r, Random& random) {
    constexpr double edge = 0.03, mass = 0.1, gain = 2e-3;  // shares of the weight, and of the loss
    const Vector &values = problem_.rest, &weights = problem_.weights;
    const double lower = problem_.slopes.lower, upper = problem_.slopes.upper;
    const auto loss = [&](const Vector& v) { return weights.dot((lower * v).cwiseMax(upper * v)); };
    std::vector<double> drawn(200);
    for (double& value : drawn) value = values[random.below(values.size())];
    std::ranges::sort(drawn);
    for (auto run = drawn.begin(); run != drawn.end();) {
      const double tie = *run;
      const auto first = std::exchange(run, std::upper_bound(run, drawn.end(), tie));
      if (run - first < 10 || !(problem_.intercept || tie == 0)) continue;
      const double tied = (values.array() == tie).select(weights, 0).sum();
      const double within = upper / 2 - (values.array() < tie).select(weights, 0).sum();
      if (tied < mass || std::min(std::abs(within), std::abs(within - tied)) > edge) continue;
      if (loss(r) < (1 - gain) * loss(values.array() - tie)) continue;
      sample_ = 1 + sample_ / 8;
      const double chance = static_cast<double>(sample_) / static_cast<double>(usable_rows_);
      place_rows([&](Index i) {
        if (random.uniform() < chance) return kept;
        if (values[i] != tie) return values[i] < tie ? below : above;
        return random.uniform() * tied < within ? below : above;
      });
      return true;
    }
    return false;
  }

  /// Takes in the rows that are farthest on the wrong side, and merges the kept ones that are far
  /// from the fit, which leaves that optimal for them. The counts grow, so this ends.
  bool exchange_rows(const Vector& r, Random& random) {
    const auto side = [&](Index i) { return places_[i] == top_ ? above : below; };
    const auto wrongness = [&](Index i) { return side(i) == above ? -r[i] : r[i]; };
    std::vector<double> misses, sizes;
    for (Index i = 0; i < r.size(); ++i) {
      if (places_[i] >= kept_ && wrongness(i) > 0) misses.push_back(-wrongness(i));
      if (places_[i] >= 0 && places_[i] < kept_) sizes.push_back(std::abs(r[i]));
    }
    if (misses.empty()) return false;
    const auto limit = [](std::vector<double>& all, Index count) {
      return count < std::ssize(all) ? order_statistic(std::move(all), count) : infinity;
    };
    const double worst = std::max(-limit(misses, sample_), 0.0), band = limit(sizes, 2 * sample_);
    place_rows([&](Index i) {
      if (places_[i] < kept_) return r[i] > band ? above : r[i] < -band ? below : kept;
      return wrongness(i) > 0 && wrongness(i) >= worst ? kept : side(i);
    });
    sample_ += 1 + sample_ / 8;
    if (8 * sample_ > usable_rows_) draw(usable_rows_, random);
    return true;
  }

  bool revise_rows(const Vector& r, Random& random) {
    if (is_tied_) return exchange_rows(r, random);
    if (std::exchange(pilot_, false)) {
      keep_band(r, random);
      return true;
    }
    const auto fate = [&](Index i) {
      if (places_[i] < kept_) return kept;
      return places_[i] == top_ ? (r[i] < 0 ? kept : above) : (r[i] > 0 ? kept : below);
    };
    const Index before = kept_;
    place_rows(fate);
    if (kept_ == before) return false;
    if (kept_ - before > sample_ / 4) draw(2 * sample_, random);
    return true;
  }

  /// Columns leave only while the objective falls, which rules out cycles.
  bool revise_columns(const LadSearch& search, const Vector& x) {
    const double objective = search.latest_objective;
    const bool fell = objective < (1 - 1e-4) * std::exchange(objective_, objective);
    const auto is_idle = [&](Index j) {
      const double l1 = problem_.l1[j];
      return l1 > 0 && (x[j] == problem_.origin[j] || std::abs(search.correlations[j]) < 0.9 * l1);
    };
    if (fell) std::erase_if(columns_, is_idle);
    const Index size = std::ssize(columns_);
    grow(search, size + std::max<Index>(50, fell ? 2 * size / 3 : size / 2));
    return true;
  }

  /// Adds the columns whose dual constraints are nearest to breaking, or most broken.
  void grow(const LadSearch& search, Index size) {
    std::vector<std::pair<double, Index>> scored;
    for (const Index j : candidates_) {
      if (std::binary_search(columns_.begin(), columns_.end(), j)) continue;
      const Interval balanced = problem_.model.penalty()[j].subgradients(problem_.origin[j]);
      const double slope = search.correlations[j];
      scored.emplace_back(
          std::min(balanced.upper - slope, slope - balanced.lower) / problem_.norms[j], j);
    }
    const Index count = std::min(size - std::ssize(columns_), std::ssize(scored));
    std::nth_element(scored.begin(), scored.begin() + count, scored.end());
    for (Index k = 0; k < count; ++k) columns_.push_back(scored[k].second);
    std::sort(columns_.begin(), columns_.end());
  }

  MatrixPtr reduced_matrix(const Vector& totals, Threads& threads) const {
    const LadProblem& p = problem_;
    MatrixBuilder builder(rows_, cols(), is_mostly_filled(*p.A));
    Column column;
    for (const Index j : columns_) {
      if (p.shifts[j] == 0) {
        p.A->read_column(j, column);
      } else {
        p.A->select({j}, Vector::Constant(1, p.shifts[j]), threads)->read_column(0, column);
      }
      Merged merged;
      for (Index k = 0; k < std::ssize(column.rows); ++k) {
        const Index i = column.rows[k], place = places_[i];
        if (place >= kept_) {
          merged[place - kept_].add(p.weights[i] * column.values[k]);
        } else if (place >= 0) {
          builder.add(place, column.values[k]);
        }
      }
      for (Index i = kept_; i < rows_; ++i) builder.add(i, merged[i - kept_].value() / totals[i]);
      builder.close_column();
      threads.spend(cost::visit * static_cast<double>(column.rows.size()));
    }
    if (p.intercept) {
      for (Index i = 0; i < rows_; ++i) builder.add(i, 1);
      builder.close_column();
    }
    return std::move(builder).finish();
  }

  const LadProblem& problem_;
  Indices candidates_, columns_;
  Indices places_;  // of each row in the reduced problem
  Index usable_rows_ = 0, rows_ = 0, kept_ = 0;
  Index top_ = dropped;  // the place of the rows above the fit
  Index sample_ = 0;
  bool pilot_ = false, is_tied_ = false;
  double objective_ = infinity;
};

}  // namespace southwell::detail
