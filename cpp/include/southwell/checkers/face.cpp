#include "southwell/checkers/face.hpp"

#include <cmath>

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

}  // namespace southwell::detail
