#include "southwell/descent/block_terms.hpp"

#include <string>
#include <utility>

#include "southwell/penalties/blocks.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Vector BlockTerm::project(Vector v) const {
  if (kind == Kind::norm) return v;
  if (kind == Kind::simplex) return onto_simplex(std::move(v));
  const Vector middle = center.size() > 0 ? center : Vector(Vector::Zero(v.size()));
  const double distance = (v - middle).norm();
  if (distance > size) v = middle + (size / distance) * (v - middle);
  return v;
}

SOUTHWELL_INLINE Vector BlockTerm::onto_simplex(Vector v) const {
  v.array() -= v.maxCoeff();  // so that a large common part does not round `size` away
  std::vector<double> sorted(v.begin(), v.end());
  std::sort(sorted.begin(), sorted.end());
  double sum = 0, count = 0, threshold = -infinity;
  for (auto entry = sorted.rbegin(); entry != sorted.rend() && *entry > threshold; ++entry) {
    sum += *entry;
    threshold = (sum - size) / ++count;
  }
  for (double& entry : v) entry = std::max(entry - threshold, 0.0);
  return v;
}

SOUTHWELL_INLINE StandardPenalty::StandardPenalty(Index size, const SeparablePenalty& separable,
                                                  std::vector<BlockTerm> terms, Index free)
    : scalars_(size + free), owners_(size + free, none), terms_(std::move(terms)) {
  separable.validate(size);
  for (Index j = 0; j < size; ++j) {
    scalars_[j] = separable[j];
    if (scalars_[j].l1 == infinity) scalars_[j] = {0, 0, {0, 0}};
  }
  Indices labels(size + free, Groups::none);
  Vector weights(std::ssize(terms_));
  for (Index k = 0; const BlockTerm& term : terms_) {
    adopt(k, size);
    weights[k] = term.kind == BlockTerm::Kind::norm ? term.size : 0;
    for (const Index j : term.indices) labels[j] = k;
    ++k;
  }
  norms_ = Groups(labels, weights, 1.0);
}

SOUTHWELL_INLINE std::vector<Indices> StandardPenalty::groups() const {
  std::vector<Indices> all;
  all.reserve(terms_.size());
  for (const BlockTerm& term : terms_) all.push_back(term.indices);
  return all;
}

SOUTHWELL_INLINE const ScalarPenalty* StandardPenalty::scalar(Index j) const {
  return owners_[j] == none ? &scalars_[j] : nullptr;
}

SOUTHWELL_INLINE double StandardPenalty::value(const Vector& x) const {
  double sum = 0;
  for (Index j = 0; j < x.size(); ++j) sum += scalars_[j].value(x[j]);
  return sum + norms_.value(x);
}

SOUTHWELL_INLINE Vector StandardPenalty::project(Vector x) const {
  require_size("x0", x.size(), std::ssize(scalars_), "coordinate of the penalty");
  for (Index j = 0; j < x.size(); ++j) x[j] = scalars_[j].box.clip(x[j]);
  for (const BlockTerm& term : terms_)
    scatter(term.project(gather(x, term.indices)), term.indices, x);
  return x;
}

SOUTHWELL_INLINE void StandardPenalty::minimise(Coordinates listed, const Vector& x,
                                                const Vector& slope, const Vector& curvature,
                                                Vector& y) const {
  for_blocks(scalars_, norms_, listed, [&](const auto& block) {
    block.proximal_step(x, std::cref(slope), std::cref(curvature),
                        [&](Index j, double to) { y[j] = to; });
  });
  for (Index k = 0; !terms_.empty() && k < std::ssize(listed); ++k) {
    if (owners_[listed[k]] == none) continue;
    const BlockTerm& term = terms_[owners_[listed[k]]];
    if (term.indices[0] == listed[k])
      scatter(term.project(gather(y, term.indices)), term.indices, y);
  }
}

SOUTHWELL_INLINE void StandardPenalty::changes(Coordinates listed, const Vector& from,
                                               const Vector& to, Vector& out) const {
  for_blocks(scalars_, norms_, listed, [&](const auto& block) {
    for (const Index j : block.members()) out[j] = 0;
    out[block.members()[0]] = block.change(from, to);
  });
}

SOUTHWELL_INLINE double StandardPenalty::arrival_slope(Coordinates listed, const Vector& from,
                                                       const Vector& to) const {
  double sum = 0;
  for_blocks(scalars_, norms_, listed,
             [&](const auto& block) { sum += block.arrival_slope(from, to); });
  return sum;
}

SOUTHWELL_INLINE void StandardPenalty::adopt(Index k, Index size) {
  const BlockTerm& term = terms_[k];
  const std::string name = text("penalty[", k, "]");
  require(!term.indices.empty(), name, " has no indices; it needs at least one");
  require(term.size >= 0 && term.size < infinity, name, " has a weight, radius or total of ",
          term.size, "; it must be finite and at least 0");
  if (term.center.size() > 0)
    require_size("center", term.center.size(), std::ssize(term.indices), "index of its ball");
  require_finite("center", term.center);
  for (const Index j : term.indices) {
    require(0 <= j && j < size, name, " has the index ", j, ", outside 0 to ", size - 1);
    require(owners_[j] == none, name, " repeats coordinate ", j, "; groups must not overlap");
    require(scalars_[j].is_plain() && (scalars_[j].l1 == 0 || term.kind == BlockTerm::Kind::norm),
            name, " holds coordinate ", j,
            ", which also has bounds, l1 or l2; only l1 and a group norm can be combined");
    owners_[j] = k;
  }
}

}  // namespace southwell::detail
