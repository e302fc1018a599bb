#include "southwell/proofs/face_system.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE PenaltyCurvature::PenaltyCurvature(const Problem& problem, const Vector& x,
                                                    const Indices& face)
    : ridge_(Vector::Zero(std::ssize(face))),
      roots_(ridge_),
      normals_(ridge_),
      groups_(face.size()) {
  for (Index k = 0; k < ridge_.size(); ++k) {
    const Index j = face[k];
    groups_[k] = j < problem.cols() ? problem.groups().of(j) : Groups::none;
    if (j < problem.cols()) ridge_[k] = problem.penalty().l2[j];
    if (groups_[k] == Groups::none) continue;
    const Group& group = problem.groups()[groups_[k]];
    const double norm = group.norm(x), scale = group.scale_of(j);
    roots_[k] = scale * std::sqrt(group.weight / norm);
    normals_[k] = scale * x[j] / norm;
    group_count_ = problem.groups().size();
  }
}

SOUTHWELL_INLINE Gram PenaltyCurvature::added_to(Gram gram) const {
  for (Index k = 0; k < gram.size(); ++k) {
    gram.add(k, k, diagonal(k));
    for (Index i = 0; groups_[k] != Groups::none && i < gram.size(); ++i) {
      if (groups_[i] == groups_[k])
        gram.add(i, k, -roots_[i] * normals_[i] * normals_[k] * roots_[k]);
    }
  }
  return gram;
}

SOUTHWELL_INLINE Vector PenaltyCurvature::operator*(const Vector& step) const {
  if (group_count_ == 0) return ridge_.cwiseProduct(step);
  return ridge_.cwiseProduct(step) + roots_.cwiseProduct(across(across(roots_.cwiseProduct(step))));
}

SOUTHWELL_INLINE Vector PenaltyCurvature::across(Vector v) const {
  Vector along = Vector::Zero(group_count_);
  for (Index k = 0; k < v.size(); ++k) {
    if (groups_[k] != Groups::none) along[groups_[k]] += normals_[k] * v[k];
  }
  for (Index k = 0; k < v.size(); ++k) {
    if (groups_[k] != Groups::none) v[k] -= normals_[k] * along[groups_[k]];
  }
  return v;
}

SOUTHWELL_INLINE Face Face::at(const Problem& problem, const Vector& x, const Indices& listed) {
  Face face;
  if (problem.has_intercept()) face = {{problem.cols()}, {0}};
  for (const bool is_free : {true, false}) {
    for (const Index j : listed) {
      if (may_hold(problem, x, j) && problem.penalty()[j].is_smooth_at(x[j]) &&
          is_free == (problem.is_free(j, -1) && problem.is_free(j, 1)))
        face.add(problem, x, j, 0);
    }
  }
  return face;
}

SOUTHWELL_INLINE bool Face::may_hold(const Problem& problem, const Vector& x, Index j) {
  const Index place = problem.groups().of(j);
  return problem.norm(j) > 0 && (place == Groups::none || problem.groups()[place].norm(x) > 0);
}

SOUTHWELL_INLINE double Face::group_slope(const Problem& problem, const Vector& x, Index j) {
  const Index place = j < problem.cols() ? problem.groups().of(j) : Groups::none;
  if (place == Groups::none || x[j] == 0) return 0;
  const Group& group = problem.groups()[place];
  return group.weight * square(group.scale_of(j)) * x[j] / group.norm(x);
}

SOUTHWELL_INLINE double Face::nearest_slope(const Problem& problem, const Vector& x, Index j,
                                            double slope) {
  const double smooth = group_slope(problem, x, j);
  return smooth + problem.penalty()[j].subgradients(x[j]).clip(slope - smooth);
}

SOUTHWELL_INLINE void Face::add(const Problem& problem, const Vector& x, Index j, double slope) {
  members.push_back(j);
  slopes.push_back(nearest_slope(problem, x, j, slope));
}

SOUTHWELL_INLINE FaceSystem::FaceSystem(const Problem& problem, FaceRows& rows, const Vector& x,
                                        double intercept, const Face& face, const RowMetric& metric,
                                        Threads& threads)
    : problem_(problem),
      rows_(rows),
      x_(x),
      intercept_(intercept),
      query_{.metric = metric, .face = face.members},
      curvature_(problem, x, face.members),
      slopes_(Eigen::Map<const Vector>(face.slopes.data(), std::ssize(face.slopes))),
      linear_(Vector::Zero(slopes_.size())),
      basis_(
          curvature_.added_to(rows.gram(query_, !curvature_.has_groups())), problem.rows(),
          [&](const Combinations& T) { return measure(T); }, threads) {
  if (!basis_.is_found()) return;
  for (Index k = 0; k < linear_.size(); ++k) {
    if (face.members[k] < problem.cols()) linear_[k] = problem.linear()[face.members[k]];
  }
  query_.combinations = basis_.combinations();
  settle_dependent(solve());
}

SOUTHWELL_INLINE Indices FaceSystem::nearly_dependent() const {
  Indices columns;
  for (const Index k : basis_.nearly_dependent()) {
    if (query_.face[k] < problem_.cols()) columns.push_back(query_.face[k]);
  }
  std::sort(columns.begin(), columns.end());
  return columns;
}

SOUTHWELL_INLINE void FaceSystem::name_dependent(double scale, Proof& proof) const {
  proof.dependent.clear();
  proof.null_slopes.resize(scale > 0 ? std::ssize(null_slopes_) : 0);
  if (scale == 0) return;
  for (const auto& [column, slope] : null_slopes_) {
    proof.null_slopes[std::ssize(proof.dependent)] = scale * slope;
    proof.dependent.push_back(column);
  }
}

SOUTHWELL_INLINE Vector FaceSystem::parts_of(Vector combination) const {
  for (Index k = 0; const Index j : query_.face)
    combination[k++] *= j < problem_.cols() ? problem_.norm(j) + std::abs(problem_.shift(j)) : 0;
  return combination.cwiseAbs();
}

SOUTHWELL_INLINE FaceSystem::Slopes FaceSystem::slopes() {
  const Index cols = problem_.cols();
  Slopes out{{}, Vector::Zero(cols), Vector::Zero(cols), {}};
  std::vector<bool> is_member(cols + 1);
  for (const Index j : query_.face) is_member[j] = true;
  is_member[cols] = true;
  out.listed =
      std::ranges::count(is_member, false) > 0 ? find_restless(is_member) : all_indices(cols);
  for (const Index j : out.listed) {
    out.values[j] = -problem_.linear()[j];
    if (!is_member[j] && problem_.norm(j) > 0) out.outside.push_back(j);
  }
  if (!out.outside.empty()) {
    FaceQuery query = query_;
    query.listed = out.outside;
    const FaceRows::Products products = rows_.listed_products(std::move(query));
    for (Index k = 0; const Index j : out.outside) {
      out.values[j] -= products.values[k];
      out.errors[j] = products.errors[k] + radius_ * std::sqrt(products.sizes[k]) +
                      epsilon * std::abs(out.values[j]);
      ++k;
    }
  }
  for (Index k = 0; k < slopes_.size(); ++k) {
    const Index j = query_.face[k];
    if (j == cols) continue;
    out.values[j] = slopes_[k] + bend_[k] - excess_[k];
    out.errors[j] = errors_[k] + radius_ * std::sqrt(curvature_.diagonal(k)) +
                    (bend_[k] != 0 ? epsilon * std::abs(out.values[j]) : 0);
  }
  return out;
}

SOUTHWELL_INLINE FaceQuery FaceSystem::scaled(double scale) const {
  FaceQuery query = query_;
  query.scale = scale;
  query.radius = radius_;
  query.y_errors = radius_ * basis_.extents();
  return query;
}

SOUTHWELL_INLINE BasisGram FaceSystem::measure(const Combinations& T) {
  query_.combinations = T;
  FaceRows::CombinedGram sums = rows_.combined_gram(query_);
  Vector noise(T.size());
  for (Index m = 0; m < T.size(); ++m) {
    const Vector bend = curvature_ * T.weights.col(m);
    const Vector column = bend.isZero(0) ? bend : T.reduce({&bend});
    sums.columns.col(m) += column;
    noise[m] = std::min(BasisGram::noise_of(sums.squares[m], sums.squared_sizes[m]),
                        BasisGram::noise_of(column[T.places[m]], sums.weighted_sizes[m]));
  }
  return {std::move(sums.columns), std::move(noise)};
}

SOUTHWELL_INLINE FaceRows::Products FaceSystem::solve() {
  constexpr Index most_passes = 8;
  const Combinations& T = query_.combinations;
  query_.y = bend_ = excess_ = errors_ = Vector::Zero(slopes_.size());
  if (slopes_.size() == 0) radius_ = 0;
  FaceRows::Products products;
  Vector gradient;
  for (Index pass = 0; radius_ > 0; ++pass) {
    products = rows_.face_products(query_);
    bend_ = curvature_ * step();
    const Vector residual = products.values + T.reduce({&linear_, &slopes_, &bend_});
    if (pass == 0) gradient = residual;
    const double left = basis_.inverse_norm(residual), noise = basis_.inverse_norm(products.errors);
    const double before = std::exchange(radius_, left + noise);
    if (left <= noise || !(radius_ < 0.5 * before) || pass == most_passes) break;
    query_.y -= basis_.solve(residual);
  }
  decrement_ = gradient.size() > 0 ? -0.5 * gradient.dot(query_.y) : 0;
  return products;
}

SOUTHWELL_INLINE void FaceSystem::settle_dependent(const FaceRows::Products& products) {
  if (basis_.dependent().empty()) return;
  const Vector sums = query_.combinations.reduce({&linear_, &slopes_, &bend_});
  const Vector sizes = linear_.cwiseAbs() + slopes_.cwiseAbs();
  for (const Index k : basis_.dependent()) {
    const double residual = std::abs(products.values[k]) + products.errors[k];
    // The errors of a combination show in its slope as in its product, each rounded on its own. A
    // linear term is data too, and may have been rounded from a product with the columns.
    const double rounding = 2 * residual +
                            (linear_.isZero(0) ? 0 : data_rounding * products.sizes[k]) +
                            column_rounding * basis_.combination(k).cwiseAbs().dot(sizes);
    const bool agrees = std::abs(sums[k]) <= rounding;
    if (!agrees) std::tie(excess_[k], errors_[k]) = std::pair(sums[k], rounding);
    const bool is_intercept = query_.face[k] == problem_.cols();
    const double slope = residual + (agrees || is_intercept ? std::abs(sums[k]) : 0);
    null_slopes_[is_intercept ? intercept_column : query_.face[k]] = slope;
    dependence_ += slope * std::abs(is_intercept ? intercept_ : x_[query_.face[k]]);
  }
}

SOUTHWELL_INLINE Indices FaceSystem::find_restless(const std::vector<bool>& is_member) {
  FaceRows::PlainProducts plain = rows_.products(query_);
  const double per_norm = sum_error(problem_.rows() + 16) * std::sqrt(plain.uu_over_w) +
                          radius_ * std::sqrt(plain.most_weight);
  const double largest = problem_.largest_norm() +
                         problem_.largest_shift() * std::sqrt(problem_.loss().total_weight());
  Vector marks = x_;
  for (Index j = 0; j < marks.size(); ++j) {
    if (problem_.norm(j) == 0) plain.values[j] = 0;
    if (is_member[j] && problem_.groups().of(j) == Groups::none) marks[j] = 1;
  }
  return find_unsettled(problem_, marks, plain.values, per_norm * largest);
}

}  // namespace southwell::detail
