#include "southwell/quadratic/face_newton.hpp"

#include <utility>
#include <vector>

namespace southwell::detail {

SOUTHWELL_INLINE void FaceNewton::renumber(const Indices& kept) {
  for (Index& j : members_) {
    const auto place = std::lower_bound(kept.begin(), kept.end(), j);
    j = place != kept.end() && *place == j ? place - kept.begin() : gone;
  }
}

SOUTHWELL_INLINE double FaceNewton::cost(const Quadratic& model, const Indices& face) const {
  const Index size = std::ssize(face);
  if (size > largest_face) return infinity;
  // Beyond the rank, coordinates leave at about two pivots each, if they have somewhere to stop.
  const auto bare = std::count_if(face.begin(), face.end(), [&](Index j) {
    const ScalarPenalty& penalty = model.penalties[j];
    return penalty.l2 == 0 && (penalty.l1 > 0 || !penalty.is_plain());
  });
  const auto pivots = static_cast<double>(2 * std::max(bare - model.hessian.rank(), Index{0}));
  return plan(model, leavers(model, face), size).work + (1 + pivots) * step_cost(model, face);
}

SOUTHWELL_INLINE double FaceNewton::minimise(Quadratic& model, const Indices& face, Run& run) {
  double work = follow(model, leavers(model, face), face, run.threads);
  while (!members_.empty() && !run.out_of_time()) {
    const Vector gradient = face_gradient(model, members_, run.threads);
    Vector step = -gradient;
    factor_.solve(step, run.threads);
    Vector image = model.hessian.image(members_, step, run.threads);
    const Indices stopped =
        search_face(model, members_, gradient, {std::move(step), std::move(image)});
    work += step_cost(model, members_);
    run.threads.spend(step_cost(model, members_));
    run.counts.updates += std::ssize(members_);
    if (stopped.empty()) break;
    work += follow(model, stopped, without(members_, stopped), run.threads);
  }
  return work;
}

SOUTHWELL_INLINE Indices FaceNewton::without(const Indices& list, const Indices& places) {
  Indices rest;
  for (Index k = 0, next = 0; k < std::ssize(list); ++k) {
    if (next < std::ssize(places) && places[next] == k) {
      ++next;
    } else {
      rest.push_back(list[k]);
    }
  }
  return rest;
}

SOUTHWELL_INLINE Indices FaceNewton::leavers(const Quadratic& model, const Indices& face) const {
  std::vector<bool> in_face(model.size());
  for (const Index j : face) in_face[j] = true;
  Indices places;
  for (Index k = 0; k < std::ssize(members_); ++k) {
    const Index j = members_[k];
    if (j == gone || !in_face[j] || model.penalties[j].l2 != l2_[k]) places.push_back(k);
  }
  return places;
}

SOUTHWELL_INLINE FaceNewton::Plan FaceNewton::plan(const Quadratic& model, const Indices& leaving,
                                                   Index size) const {
  Plan best{0, infinity};
  for (Index rotated = 0; rotated <= std::ssize(leaving); ++rotated) {
    const Index keep = rotated < std::ssize(leaving) ? leaving[rotated] : std::ssize(members_);
    const Index left = keep - rotated;
    const double work =
        Cholesky::append_cost(left, size) +
        model.hessian.entry_cost() * static_cast<double>(size * size - left * left) / 2 +
        Cholesky::remove_cost(keep) * static_cast<double>(rotated);
    if (work < best.work) best = {keep, work};
  }
  return best;
}

SOUTHWELL_INLINE double FaceNewton::follow(const Quadratic& model, Indices leaving,
                                           const Indices& face, Threads& threads) {
  const Plan chosen = plan(model, leaving, std::ssize(face));
  std::erase_if(leaving, [&](Index place) { return place >= chosen.keep; });
  members_.resize(chosen.keep);
  members_ = without(members_, leaving);
  factor_.truncate(chosen.keep);
  factor_.remove(leaving, threads);
  enlist(model, face);
  while (!extend(model, threads)) {
    factor_.truncate(0);
    ridge_ *= ridge_growth;
    if (ridge_ > 1) reset();  // H is not finite
  }
  return chosen.work;
}

SOUTHWELL_INLINE void FaceNewton::enlist(const Quadratic& model, const Indices& face) {
  std::vector<bool> is_member(model.size());
  for (const Index j : members_) is_member[j] = true;
  std::vector<std::pair<double, Index>> newcomers;
  for (const Index j : face) {
    if (is_member[j]) continue;
    const Interval piece = model.penalties[j].smooth_piece(model.x[j]);
    const double room = std::min(piece.upper - model.x[j], model.x[j] - piece.lower);
    newcomers.emplace_back(-room * std::sqrt(model.hessian.diagonal()[j]), j);
  }
  std::sort(newcomers.begin(), newcomers.end());
  for (const auto& newcomer : newcomers) members_.push_back(newcomer.second);
  l2_.clear();
  for (const Index j : members_) l2_.push_back(model.penalties[j].l2);
}

SOUTHWELL_INLINE bool FaceNewton::extend(const Quadratic& model, Threads& threads) {
  const Index first = factor_.size();
  if (first == std::ssize(members_)) return true;
  Dense columns = model.hessian.block(members_, first, threads);
  for (Index k = first; k < columns.rows(); ++k) {
    const Index j = members_[k];
    columns(k, k - first) = (1 + ridge_) * model.hessian.diagonal()[j] + model.penalties[j].l2;
  }
  return factor_.append(columns, threads);
}

}  // namespace southwell::detail
