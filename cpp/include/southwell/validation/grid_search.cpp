#include "southwell/validation/grid_search.hpp"

#include <utility>

namespace southwell::detail {

namespace grid_search_detail {

/// Whether a score of `better` is worth having over one of `worse`. The gain must show beside the
/// score itself, or else beside the range of the curve, and not be lost in that range.
inline bool is_clear_gain(double better, double worse, const Vector& mean) {
  double range = better - worse;
  for (const double score : mean) {
    if (std::isfinite(score)) range = std::max(range, better - score);
  }
  const double size = std::abs(better);
  return better - worse > std::max({1e-3 * std::min(size, range), 1e-8 * range, 1e-9 * size});
}

/// Whether the best score clearly beats that at three times the alpha of the grid's end, or at a
/// third for a `side` of -1, or else that at the other end.
inline bool improves_towards(int side, const Vector& alphas, const Curve& curve) {
  const Index last = alphas.size() - 1, end = side > 0 ? last : 0;
  Index k = end;
  while (k != last - end &&
         std::max(alphas[k], alphas[end]) <= 3 * std::min(alphas[k], alphas[end]))
    k -= side;
  return is_clear_gain(curve.mean[curve.best], curve.mean[k], curve.mean);
}

}  // namespace grid_search_detail

SOUTHWELL_INLINE Curve::Curve(const Dense& scores, const FoldWeights& folds)
    : mean(scores.rows()), error(scores.rows()) {
  const Indices counted = nonzero_places(folds.weights);
  Vector shares = gather(folds.weights, counted), exposures = gather(folds.exposures, counted);
  shares /= shares.sum();
  exposures /= shares.dot(exposures);
  const auto freedom = static_cast<double>(std::max((exposures.array() > 0).count() - 1, Index{1}));
  for (Index k = 0; k < scores.rows(); ++k) {
    const Vector own = gather(scores.row(k).transpose(), counted);
    mean[k] = shares.dot(own);
    error[k] = 0;
    for (Index f = 0; f < own.size(); ++f) {
      if (exposures[f] > 0)
        error[k] = std::hypot(error[k], (own[f] - mean[k] * exposures[f]) *
                                            std::sqrt(shares[f] / exposures[f] / freedom));
    }
    // Folds that trade one right answer for another must tie.
    const double rounding = 4 * epsilon * std::abs(mean[k]);
    if (mean[k] - rounding > mean[best] || std::isnan(mean[best])) best = k;
  }
  while (within_error < best && !(mean[within_error] >= mean[best] - error[best])) ++within_error;
}

SOUTHWELL_INLINE int Curve::open_end(const Vector& alphas) const {
  const int side = best == 0 ? -1 : best == alphas.size() - 1 && alphas[best] > 0 ? 1 : 0;
  return side != 0 && grid_search_detail::improves_towards(side, alphas, *this) ? side : 0;
}

SOUTHWELL_INLINE GridSearch::GridSearch(const std::vector<Problem>& problems, Index folds,
                                        const Grid& grid, SearchRules rules, const Options& options)
    : rules_(rules),
      is_automatic_(grid.alphas.size() == 0),
      folds_{Vector::Ones(folds), Vector::Ones(folds)},
      faults_(folds) {
  require_each(
      "alphas", grid.alphas, [](double alpha) { return alpha >= 0 && alpha < infinity; },
      "alphas must be finite and at least 0");
  for (const Problem& problem : problems) {
    Trace& trace = traces_.emplace_back(Trace{grid.alphas});
    std::sort(trace.alphas.begin(), trace.alphas.end(), std::greater<>());
    if (is_automatic_) {
      PathOrigin origin = path_origin(problem, options);
      trace.alphas = geometric_alphas(origin, grid);
      trace.origin = std::move(origin.start);
      trace.holding = origin.holding;
    }
    trace.ends.resize(folds);
  }
  const Link link = problems.at(0).loss().link();
  if (link == Link::logit || link == Link::softmax) separating_ = 1e-5;
}

SOUTHWELL_INLINE std::vector<Job> GridSearch::next() {
  using enum Stretch;
  if (stretch_ == top || stretch_ == above) return at_the_top();
  if (done_ == traces_[0].alphas.size() && !grows()) {
    Index decades = 0;
    for (const Trace& trace : traces_) decades = std::max(decades, decades_held(trace, done_ - 1));
    const bool tries = is_automatic_ && tried_ < decades && is_converged_ && !is_separated_;
    return tries ? jobs(below, std::min(decades - tried_, Index{3})) : at_the_top();
  }
  // The end of a path costs most. But a trial that has won must be reached.
  const Index size = traces_[0].alphas.size();
  if (!is_automatic_ || !rules_.may_stop || stretch_ == below) return jobs(end, size - done_);
  if (done_ == 0 || !(is_separated_ || is_past_the_best()))
    return jobs(end, std::min((size + 1) / (done_ == 0 ? 2 : 6) + 1, size - done_));
  early_end_ = text("The search ended after ", done_, " of ", size, " alphas, ",
                    is_separated_ ? "where the classes are separated." : "well past the best.");
  for (Trace& trace : traces_) trace.alphas.conservativeResize(done_);
  return at_the_top();
}

SOUTHWELL_INLINE std::vector<Job> GridSearch::at_the_top() {
  if (!is_automatic_ || done_ < 2 || curve(traces_[winner()]).within_error > 0) return {};
  if (stretch_ != Stretch::above) return jobs(Stretch::above, 1);
  const auto wins = [&](const Trace& trace) { return has_won(trace); };
  return std::ranges::any_of(traces_, wins) ? jobs(Stretch::top, 1) : std::vector<Job>();
}

SOUTHWELL_INLINE bool GridSearch::has_won(const Trace& trace) const {
  const Curve leading = curve(traces_[winner()]), tried(trace.trial, fold_weights());
  return grid_search_detail::is_clear_gain(tried.mean[tried.best], leading.mean[leading.best],
                                           leading.mean);
}

SOUTHWELL_INLINE std::vector<Job> GridSearch::jobs(Stretch stretch, Index count) {
  using enum Stretch;
  stretch_ = stretch;
  const Index folds = std::ssize(faults_), first = stretch == end ? done_ : stretch == top ? 0 : -1;
  const bool is_high = stretch == top || stretch == above;
  std::vector<Job> found;
  for (Index problem = 0; Trace& trace : traces_) {
    Vector alphas = Vector::Constant(count, 10 * trace.alphas[0]);
    if (stretch == end) alphas = trace.alphas.segment(done_, count);
    for (Index k = 0; k < count && stretch == below; ++k)
      alphas[k] = trace.alphas[done_ - 1] * std::pow(0.1, static_cast<double>(tried_ + k + 1));
    if (tried_ == 0) trace.trial_ends = trace.ends;
    const std::vector<Start>& ends = stretch == below ? trace.trial_ends : trace.ends;
    for (Index fold = 0; fold < folds; ++fold)
      found.push_back({problem, fold, alphas, is_high ? trace.origin : ends[fold], first});
    ++problem;
    trace.trial.resize(count, folds);
    if (first < 0) continue;
    for (Dense* table : {&trace.scores, &trace.deviances}) {
      table->conservativeResize(done_ + count, folds);
      if (is_high) table->bottomRows(done_) = table->topRows(done_).eval();
    }
    if (is_high) trace.alphas = (Vector(done_ + count) << alphas, trace.alphas).finished();
  }
  if (first >= 0) done_ += count;
  tried_ = stretch == below ? tried_ + count : 0;
  is_separated_ = true;  // until a fold says otherwise
  return found;
}

SOUTHWELL_INLINE void GridSearch::record(Index problem, Index fold, FoldScores found) {
  Trace& trace = traces_.at(problem);
  const Index count = trace.trial.rows(), first = stretch_ == Stretch::end ? done_ - count : 0;
  require(found.scores.size() == count && found.deviances.size() == count,
          "a fold needs a score for each alpha");
  trace.trial.col(fold) = found.scores;
  is_separated_ &= found.objective < separating_ || (separating_ > 0 && !found.fault.empty());
  if (stretch_ == Stretch::below) trace.trial_ends[fold] = std::move(found.end);
  if (stretch_ == Stretch::below || stretch_ == Stretch::above) return;
  trace.scores.col(fold).segment(first, count) = found.scores;
  trace.deviances.col(fold).segment(first, count) = found.deviances;
  trace.ends[fold] = std::move(found.end);
  if (rules_.weighs_folds) folds_.weights[fold] = found.weight;
  folds_.exposures[fold] = found.exposure;
  std::string& fault = faults_[fold];
  if (fault.empty()) fault = std::move(found.fault);
  if (fault.empty() && trace.scores.col(fold).array().isNaN().all())
    fault = "its score is not defined";
  is_converged_ &= found.is_converged || !fault.empty();
}

SOUTHWELL_INLINE FoldWeights GridSearch::fold_weights() const {
  FoldWeights found = folds_;
  // If every fold is unbounded, the other coefficients still tell the alphas apart.
  const bool has_sound = std::ranges::any_of(faults_, &std::string::empty);
  for (Index k = 0; const std::string& fault : faults_) {
    if (!fault.empty() && (has_sound || fault != unbounded_fold)) found.weights[k] = 0;
    ++k;
  }
  require(found.weights.sum() > 0, "no fold has a score, as for fold 0 ", faults_[0],
          "; check the folds and the scoring");
  return found;
}

SOUTHWELL_INLINE Index GridSearch::winner() const {
  Index winner = -1;
  double best = not_a_number;
  for (Index problem = 0; problem < std::ssize(traces_); ++problem) {
    const Curve own = curve(traces_[problem]);
    const double score = own.mean[own.best];
    if (score - 4 * epsilon * std::abs(score) > best || std::isnan(best)) {
      winner = problem;
      best = score;
    }
  }
  require(!std::isnan(best),
          "every cross-validation score is NaN; check the folds and the scoring");
  return winner;
}

SOUTHWELL_INLINE std::string GridSearch::left_out() const {
  const Vector weights = fold_weights().weights;
  Indices folds;
  for (Index k = 0; k < weights.size(); ++k) {
    if (weights[k] == 0) folds.push_back(k);
  }
  if (folds.empty()) return {};
  const std::string whose = folds.size() > 1 ? text("for fold ", folds[0], " ") : text("");
  return text("The choice leaves out ", list_of("fold", folds), ", since ", whose,
              faults_[folds[0]], ". Shuffle or stratify the rows, or use fewer folds.");
}

SOUTHWELL_INLINE int GridSearch::open_end() const {
  const Trace& trace = traces_[winner()];
  return is_automatic_ ? 0 : curve(trace).open_end(trace.alphas);
}

SOUTHWELL_INLINE void GridSearch::extend(const Trace& leader, double factor) {
  const auto step_of = [&](const Trace& trace) {
    const double finest = std::pow(1e-3, 1.0 / 99);  // that of the default grid
    return std::min(trace.alphas[done_ - 1] / trace.alphas[done_ - 2], finest);
  };
  const auto count =
      static_cast<Index>(std::ceil(std::log(factor) / std::log(step_of(leader)) - 1e-9));
  for (Trace& trace : traces_) {
    const double step = step_of(trace);
    trace.alphas.conservativeResize(done_ + count);
    for (Index k = done_; k < done_ + count; ++k) trace.alphas[k] = step * trace.alphas[k - 1];
  }
}

SOUTHWELL_INLINE bool GridSearch::grows() {
  using namespace grid_search_detail;
  if (!is_automatic_ || !is_converged_ || done_ < 2) return false;
  for (const Trace& trace : traces_) {
    const Curve own = curve(trace);
    double factor = 1;
    if (stretch_ == Stretch::below) {
      const Curve tried(trace.trial, fold_weights());
      const Index decades = tried_ - trace.trial.rows() + tried.best + 2;
      if (has_won(trace)) factor = std::pow(0.1, static_cast<double>(decades));
    } else if (!is_separated_ && trace.alphas[own.best] <= 1.5 * trace.alphas[done_ - 1] &&
               improves_towards(1, trace.alphas, own)) {
      factor = 0.1;
    }
    if (factor == 1 || !(factor * trace.alphas[done_ - 1] > 1e-280)) continue;
    extend(trace, factor);
    return true;
  }
  return false;
}

SOUTHWELL_INLINE bool GridSearch::is_past_the_best() const {
  return std::ranges::all_of(traces_, [&](const Trace& trace) {
    const Curve own = curve(trace);
    return decades_held(trace, done_ - 1) == 0 &&
           5 * trace.alphas[done_ - 1] <= trace.alphas[own.best] &&
           own.mean[done_ - 1] < own.mean[own.best] - own.error[own.best];
  });
}

SOUTHWELL_INLINE Index GridSearch::decades_held(const Trace& trace, Index place) {
  // At a hundredth of that alpha, a penalty costs a ten thousandth of what its column explains.
  const double ratio = trace.alphas[place] / (0.01 * trace.holding);
  const bool is_held = trace.alphas.size() > 1 && trace.holding < trace.alphas[0] && ratio > 1;
  return is_held ? static_cast<Index>(std::ceil(std::log10(ratio))) : 0;
}

}  // namespace southwell::detail
