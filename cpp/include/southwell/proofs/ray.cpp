#include "southwell/proofs/ray.hpp"

#include <cmath>
#include <utility>

#include "southwell/linear_model/remote_point.hpp"
#include "southwell/proofs/witness.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE RayCheck::RayCheck(const Problem& problem, const Point& point,
                                    const RayCandidate& candidate, Threads& threads)
    : problem_(problem), point_(point), threads_(threads) {
  const Indices moving = nonzero_places(candidate.step);
  rough_.setZero(std::ssize(moving) + (problem.has_intercept() ? 1 : 0));
  CompensatedSum intercept;
  intercept.add(candidate.intercept);
  for (const Index k : moving) {
    rough_[std::ssize(face_)] = candidate.step[k];
    face_.push_back(candidate.members[k]);
    intercept.add(-problem.shift(face_.back()), candidate.step[k]);
  }
  if (!problem.has_intercept()) return;
  rough_[std::ssize(face_)] = intercept.value();
  face_.push_back(problem.cols());
}

SOUTHWELL_INLINE std::optional<Ray> RayCheck::result() const {
  if (const CoupledLoss* coupled = as_coupled(problem_.loss())) return by_comparisons(*coupled);
  for (const Recession kind : {Recession::unbounded_below, Recession::not_attained}) {
    if (kind == Recession::unbounded_below ? problem_.linear().is_uniform()
                                           : problem_.loss().is_quadratic())
      continue;
    if (auto ray = problem_.cluster() ? on_cluster(kind) : in_memory(kind)) return ray;
  }
  return std::nullopt;
}

SOUTHWELL_INLINE std::vector<Interval> RayCheck::own_ranges(Recession kind) const {
  std::vector<Interval> ranges;
  for (const Index j : face_) {
    if (j == problem_.cols()) {
      ranges.push_back({0, 0});
    } else if (kind == Recession::not_attained) {
      ranges.push_back(
          {problem_.is_free(j, -1) ? 0 : -infinity, problem_.is_free(j, 1) ? 0 : infinity});
    } else {
      const Interval slopes = problem_.penalty()[j].slopes();
      ranges.push_back({slopes.lower + problem_.linear()[j], slopes.upper + problem_.linear()[j]});
    }
  }
  return ranges;
}

SOUTHWELL_INLINE std::optional<Ray> RayCheck::in_memory(Recession kind) const {
  const Separation claim{own_ranges(kind), ray_rows(problem_, face_, kind, point_, threads_)};
  const std::optional<Vector> ray = find_witness(claim, rough_, threads_);
  if (!ray) return std::nullopt;
  const CompensatedProduct moves = compensated_multiply(*claim.image.M, *ray, threads_);
  const Index height = moves.values.size() / problem_.loss().outputs();
  Vector falls = Vector::Zero(height);
  for (Index i = 0; i < moves.values.size(); ++i) {
    if (std::abs(moves.values[i]) > data_rounding * moves.sizes[i])
      falls[i % height] += Support::term(claim.image.ranges[i], moves.values[i]);
  }
  return described(kind, *ray, "rows " + list_indices(nonzero_places(falls)));
}

SOUTHWELL_INLINE std::optional<Ray> RayCheck::by_comparisons(const CoupledLoss& loss) const {
  constexpr int most_rounds = 4;
  const MatrixPtr B = face_columns(problem_, face_, threads_);
  std::optional<Vector> ray = rough_;
  for (int round = 0; round < most_rounds && ray; ++round) {
    const auto pairs = loss.comparisons(ranks(compensated_multiply(*B, *ray, threads_)));
    if (pairs.empty()) break;
    const Separation claim{own_ranges(Recession::not_attained), ray_rows(*B, pairs, threads_)};
    if (round > 0 && claim.is_proved_by(*ray, threads_)) {
      Ray found = described(Recession::not_attained, *ray, "");
      found.message = text("No minimiser exists: the likelihood rises for ever along ",
                           moving(*ray), ", which rank", nonzero_places(*ray).size() > 1 ? "" : "s",
                           " every event first among the rows at risk (a monotone likelihood). "
                           "Add a penalty or bounds, or merge rare levels.");
      return found;
    }
    ray = find_witness(claim, std::move(*ray), threads_);
  }
  return std::nullopt;
}

SOUTHWELL_INLINE Vector RayCheck::ranks(const CompensatedProduct& z) {
  Indices order = all_indices(z.values.size());
  const auto key = [&](Index i) { return std::pair(z.values[i], z.remainders[i]); };
  std::ranges::sort(order, {}, key);
  Vector out = Vector::Zero(z.values.size());
  for (Index k = 1; k < out.size(); ++k)
    out[order[k]] = out[order[k - 1]] + (key(order[k]) != key(order[k - 1]) ? 1 : 0);
  return out;
}

SOUTHWELL_INLINE std::optional<Ray> RayCheck::on_cluster(Recession kind) const {
  const std::vector<Interval> own = own_ranges(kind);
  Vector term_norms = rough_.cwiseAbs();
  for (Index k = 0; k < term_norms.size(); ++k) {
    const Index j = face_[k];
    if (j < problem_.cols()) term_norms[k] *= problem_.norm(j) + std::abs(problem_.shift(j));
  }
  Index lead = 0;
  const double most = term_norms.maxCoeff(&lead);
  for (const int digits : {52, 10}) {
    Vector ray = rough_ / std::abs(rough_[lead]);
    for (Index k = 0; k < ray.size() && digits < 52; ++k) {
      int exponent = 0;
      const double fraction = std::frexp(ray[k], &exponent);
      ray[k] = term_norms[k] < 1e-4 * most && most > 0
                   ? 0
                   : std::ldexp(std::round(std::ldexp(fraction, digits)), exponent - digits);
    }
    Support support = remote_support(problem_, point_, face_, ray, kind);
    for (Index k = 0; k < ray.size(); ++k) support.add(own[k], ray[k]);
    if (support.is_negative()) return described(kind, ray, "some rows");
  }
  return std::nullopt;
}

SOUTHWELL_INLINE Message RayCheck::moving(const Vector& ray) const {
  Indices columns;
  for (const Index k : nonzero_places(ray)) {
    if (face_[k] < problem_.cols()) columns.push_back(face_[k]);
  }
  std::sort(columns.begin(), columns.end());
  if (columns.empty()) return "the intercept";
  return list_of("coordinate", std::move(columns), nonzero_places(ray).size() > 1);
}

SOUTHWELL_INLINE Ray RayCheck::described(Recession kind, const Vector& ray,
                                         const Message& rows) const {
  Vector direction = Vector::Zero(problem_.cols() + (problem_.has_intercept() ? 1 : 0));
  scatter(ray, face_, direction);
  if (kind == Recession::unbounded_below) {
    return {std::move(direction),
            text("The objective is unbounded below: the linear term falls for ever along ",
                 moving(ray), ". Add a penalty or bounds there.")};
  }
  return {std::move(direction),
          text("No minimiser exists: moving ", moving(ray), " towards infinity fits ", rows,
               " ever better (separable classes, one class only, or counts that are all zero). "
               "Add a penalty or bounds, or check y.")};
}

}  // namespace southwell::detail
