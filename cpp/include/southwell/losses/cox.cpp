#include "southwell/losses/cox.hpp"

#include "southwell/losses/risks.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Cox::Cox(const Survival& y, const Vector& sample_weight)
    : CoupledLoss(checked_weights(y, sample_weight)),
      y_(with_ties(y)),
      sets_(y_, weights()),
      relative_((gather(weights(), sets_.rows) / weights().maxCoeff()).cwiseMax(1e-100)),
      observed_(weights().cwiseProduct(y.event)),
      log_unit_(sample_weight.size() > 0 ? std::log(sample_weight.maxCoeff()) : 0),
      roundings_(sets_.roundings()) {
  require(!sets_.terms.empty(), "no row with weight has an event; the Cox loss needs one");
  at_zero_ = RiskHessian(sets_, Risks(sets_, relative_, Vector::Zero(size()))).weights();
  CompensatedSum constant, floor;
  const double largest = weights().maxCoeff();
  Index left = 0;  // of the tied events
  for (const RiskSets::Term& term : sets_.terms) {
    const RiskSets::Time& time = sets_.times[term.time];
    if (left == 0) left = y.ties == Ties::efron ? time.count : 1;
    const double share = y.ties == Ties::efron ? static_cast<double>(left) / time.count : 1;
    --left;
    constant.add(term.weight, log_unit_ + (term.share < 1 ? std::log(term.share) : 0));
    // By Jensen's inequality, with the events alone at risk.
    const double least = share * time.weight / largest;
    floor.add(term.weight, log_unit_ + (least == 1 ? 0 : std::log(least)));
  }
  constant_ = constant.value();
  floor_ = floor.value();
  log_range_ =
      std::abs(log_unit_) + std::log(static_cast<double>(size())) - std::log(relative_.minCoeff());
}

SOUTHWELL_INLINE double Cox::evaluate(const VectorView& z, VectorRef gradient,
                                      VectorRef curvature) const {
  if (!z.allFinite()) {
    gradient = curvature.setConstant(not_a_number);
    return infinity;
  }
  const Risks risks(sets_, relative_, z);
  if (sets_.leaves() < size()) curvature.setZero();
  scatter(risks.expected_events().head(sets_.leaves()), sets_.rows, curvature);
  gradient = curvature - observed_;
  CompensatedSum sum;
  sum.add(constant_);
  for (Index start = 0; start < std::ssize(sets_.terms); start += batch_size) {
    const Index count = std::min(batch_size, std::ssize(sets_.terms) - start);
    const RiskSets::Term* terms = &sets_.terms[start];
    Batch logs(count);
    for (Index k = 0; k < count; ++k) logs[k] = risks.mass(terms[k].node);
    logs = log(logs);
    for (Index k = 0; k < count; ++k)
      logs[k] = terms[k].weight * (logs[k] + risks.level(terms[k].node));
    sum.add(pairwise_sum(logs));
  }
  for (Index start = 0; start < size(); start += batch_size) {
    const Rows rows{start, std::min(batch_size, size() - start)};
    sum.add(-pairwise_sum(rows.of(observed_) * z.segment(start, rows.count).array()));
  }
  return sum.value();
}

SOUTHWELL_INLINE std::unique_ptr<RowHessian> Cox::hessian(const Vector& z, double damping) const {
  constexpr double longest_step = 100;  // see `Fit::damped_curvature`
  auto H = std::make_unique<RiskHessian>(sets_, Risks(sets_, relative_, z));
  if (damping > 0) H->raise(damping / longest_step, at_zero_);
  return H;
}

SOUTHWELL_INLINE Vector Cox::hessian_product(const Vector& z, const Vector& v) const {
  return hessian(z, 0)->multiply(v);
}

SOUTHWELL_INLINE double Cox::fenchel_gap(const Vector& /*z*/, double value, const Vector& /*u*/,
                                         double scale) const {
  return (1 - scale) * (value - floor_ + 8 * epsilon * log_range_);
}

SOUTHWELL_INLINE double Cox::rounding(const LossSizes& sizes) const {
  return 8 * epsilon *
             (std::abs(sizes.value) + sizes.abs_uz + 2 * std::sqrt(sizes.h * sizes.hzz) +
              (2 + log_range_) * sizes.h) +
         sum_error(roundings_.first) * sizes.h;
}

SOUTHWELL_INLINE double Cox::gradient_rounding() const {
  return 12 * epsilon + sum_error(roundings_.first + roundings_.second);
}

SOUTHWELL_INLINE std::vector<Comparison> Cox::comparisons(const Vector& step) const {
  struct Extremes {
    RiskSets::Node least = RiskSets::none, greatest = RiskSets::none;
  };
  std::vector<Extremes> events(sets_.nodes());
  const auto take = [&](Extremes& to, const Extremes& from) {
    if (from.least == RiskSets::none) return;
    if (to.least == RiskSets::none) to = from;
    if (step[from.least] < step[to.least]) to.least = from.least;
    if (step[from.greatest] > step[to.greatest]) to.greatest = from.greatest;
  };
  for (const RiskSets::Time& time : sets_.times) {
    for (Index k = 0; k < time.count; ++k) {
      const auto row = static_cast<RiskSets::Node>(sets_.rows[time.leaf + k]);
      take(events[time.at_risk], {row, row});
    }
  }
  for (Index node = sets_.nodes() - 1; node >= sets_.leaves(); --node) {
    take(events[sets_.unions[node - sets_.leaves()].first], events[node]);
    take(events[sets_.unions[node - sets_.leaves()].second], events[node]);
  }
  std::vector<Comparison> pairs;
  pairs.reserve(2 * sets_.rows.size());
  for (Index leaf = 0; const Index row : sets_.rows) {
    for (const Index event : {events[leaf].least, events[leaf].greatest}) {
      if (event != RiskSets::none && event != row) pairs.push_back({event, row});
    }
    ++leaf;
  }
  return pairs;
}

SOUTHWELL_INLINE double Cox::sampled_rise(const Vector& step) const {
  constexpr Index samples = 64;
  double rise = 0;
  for (Index t = 0; t < std::ssize(sets_.times); t += 1 + std::ssize(sets_.times) / samples) {
    Index node = sets_.times[t].at_risk;
    for (Index depth = 0; node >= sets_.leaves() && depth < samples; ++depth) {
      const RiskSets::Union& both = sets_.unions[node - sets_.leaves()];
      node = depth == 0 ? both.first : both.second;
    }
    if (node < sets_.leaves())
      rise = std::max(rise, step[sets_.rows[node]] - step[sets_.rows[sets_.times[t].leaf]]);
  }
  return rise;
}

SOUTHWELL_INLINE LossPtr Cox::reweighted(const Vector& factors) const {
  const double unit = std::exp(log_unit_) / weights().maxCoeff();
  return std::make_shared<Cox>(y_, unit * weights().cwiseProduct(factors));
}

SOUTHWELL_INLINE std::pair<Indices, Vector> Cox::baseline(const Vector& z) const {
  const Risks risks(sets_, relative_, z);
  Indices rows;
  Vector hazards = Vector::Zero(std::ssize(sets_.times));
  for (const RiskSets::Term& term : sets_.terms)
    hazards[term.time] += term.weight / weights().maxCoeff() / term.share / risks.mass(term.node);
  for (const RiskSets::Time& time : sets_.times) {
    double& hazard = hazards[std::ssize(rows)];
    hazard = std::log(hazard) - risks.level(time.at_risk);
    rows.push_back(sets_.rows[time.leaf]);
  }
  return {std::move(rows), std::move(hazards)};
}

SOUTHWELL_INLINE std::pair<Dense, Dense> Cox::inference(const Vector& z, const Matrix& B) const {
  const RiskHessian H(sets_, Risks(sets_, relative_, z));
  Dense information(B.cols(), B.cols()), scores(size(), B.cols());
  Threads serial;
  for (Index j = 0; j < B.cols(); ++j) {
    Vector column = Vector::Zero(size()), expected = Vector::Zero(std::ssize(sets_.times));
    B.add_column(j, 1, nullptr, column.data());
    const Vector means = H.means(column);
    for (const RiskSets::Term& term : sets_.terms)
      expected[term.time] += term.weight / sets_.times[term.time].weight * means[term.node];
    scores.col(j) = -H.multiply(column);
    information.col(j) = -B.multiply_transposed(scores.col(j), serial);
    for (Index t = 0; const RiskSets::Time& time : sets_.times) {
      for (const Index row : Coordinates(&sets_.rows[time.leaf], time.count))
        scores(row, j) += observed_[row] * (column[row] - expected[t]);
      ++t;
    }
  }
  return {std::move(information), std::move(scores)};
}

SOUTHWELL_INLINE Vector Cox::checked_weights(const Survival& y, const Vector& sample_weight) {
  const Index rows = y.time.size();
  require(rows > 0, "time is empty; it needs one entry per row");
  require_finite("time", y.time);
  require_size("event", y.event.size(), rows, "entry of time");
  require_each(
      "event", y.event, [](double event) { return event == 0 || event == 1; },
      "it must be 1 for an event and 0 for a censored row");
  if (y.start.size() > 0) require_size("start", y.start.size(), rows, "entry of time");
  for (Index i = 0; i < y.start.size(); ++i) {
    require(y.start[i] < y.time[i], "start[", i, "] is ", y.start[i], " but time[", i, "] is ",
            y.time[i], "; a row is at risk on (start, time], which must not be empty");
  }
  if (!y.strata.empty()) require_size("strata", std::ssize(y.strata), rows, "entry of time");
  for (const Index stratum : y.strata)
    require(stratum >= 0 && stratum < rows, "strata must be numbered from 0 to at most ", rows - 1);
  if (sample_weight.size() > 0)
    require_size("sample_weight", sample_weight.size(), rows, "entry of time");
  return mean_weights(y.time, sample_weight);
}

}  // namespace southwell::detail
