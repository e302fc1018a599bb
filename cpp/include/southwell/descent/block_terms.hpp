#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "southwell/descent/block_penalty.hpp"
#include "southwell/penalties/groups.hpp"

namespace southwell::detail {

/// A penalty or constraint that ties the entries v = x[indices] together.
struct BlockTerm {
  enum class Kind : std::uint8_t {
    norm,     // size * |v|_2
    ball,     // |v - center|_2 <= size
    simplex,  // v >= 0 and sum v = size
  };

  Kind kind;
  Indices indices;
  double size = 1;
  Vector center{};  // empty for the origin

  /// The nearest point that the term allows.
  Vector project(Vector v) const {
    if (kind == Kind::norm) return v;
    if (kind == Kind::simplex) return onto_simplex(std::move(v));
    const Vector middle = center.size() > 0 ? center : Vector(Vector::Zero(v.size()));
    const double distance = (v - middle).norm();
    if (distance > size) v = middle + (size / distance) * (v - middle);
    return v;
  }

 private:
  Vector onto_simplex(Vector v) const {
    v.array() -= v.maxCoeff();  // so that a large common part does not round `size` away
    std::vector<double> sorted(v.begin(), v.end());
    std::sort(sorted.begin(), sorted.end());
    double sum = 0, count = 0, level = -infinity;
    for (auto entry = sorted.rbegin(); entry != sorted.rend() && *entry > level; ++entry) {
      sum += *entry;
      level = (sum - size) / ++count;
    }
    for (double& entry : v) entry = std::max(entry - level, 0.0);
    return v;
  }
};

/// l1, l2 and bounds on single coordinates, and terms on disjoint groups.
class StandardPenalty final : public BlockPenalty {
 public:
  /// `free` more coordinates without any penalty follow the first `size`.
  explicit StandardPenalty(Index size, const SeparablePenalty& separable = {},
                           std::vector<BlockTerm> terms = {}, Index free = 0)
      : scalars_(size + free), owners_(size + free, none), terms_(std::move(terms)) {
    separable.validate(size);
    for (Index j = 0; j < size; ++j) {
      scalars_[j] = separable[j];
      if (scalars_[j].l1 == infinity) scalars_[j] = {0, 0, {0, 0}};
    }
    for (Index k = 0; k < std::ssize(terms_); ++k) adopt(k, size);
  }

  std::vector<Indices> groups() const override {
    std::vector<Indices> all;
    all.reserve(terms_.size());
    for (const BlockTerm& term : terms_) all.push_back(term.indices);
    return all;
  }

  const ScalarPenalty* scalar(Index j) const override {
    return owners_[j] == none ? &scalars_[j] : nullptr;
  }

  double value(const Vector& x) const override {
    double sum = 0;
    for (Index j = 0; j < x.size(); ++j) sum += scalars_[j].value(x[j]);
    for (const Group& norm : norms_) sum += norm.value(x);
    return sum;
  }

  Vector project(Vector x) const override {
    require_size("x0", x.size(), std::ssize(scalars_), "coordinate of the penalty");
    for (Index j = 0; j < x.size(); ++j) x[j] = scalars_[j].box.clip(x[j]);
    for (const BlockTerm& term : terms_)
      scatter(term.project(gather(x, term.indices)), term.indices, x);
    return x;
  }

  void minimise(Coordinates listed, const Vector& x, const Vector& slope, const Vector& curvature,
                Vector& y) const override {
    for (const Index j : listed) y[j] = scalars_[j].minimiser(x[j], slope[j], curvature[j]);
    for_terms(listed, [&](Index k) {
      const Indices& members = terms_[k].indices;
      scatter(terms_[k].kind == BlockTerm::Kind::norm
                  ? norms_[k].minimiser(scalars_, gather(x, members), gather(slope, members),
                                        gather(curvature, members))
                  : terms_[k].project(gather(y, members)),
              members, y);
    });
  }

  void changes(Coordinates listed, const Vector& from, const Vector& to,
               Vector& out) const override {
    for (const Index j : listed) out[j] = scalars_[j].change(from[j], to[j]);
    for_terms(listed, [&](Index k) { out[terms_[k].indices[0]] += norms_[k].change(from, to); });
  }

  double arrival_slope(Coordinates listed, const Vector& from, const Vector& to) const override {
    double sum = 0;
    for (const Index j : listed) {
      const double step = to[j] - from[j];
      sum += to[j] == 0 ? -scalars_[j].l1 * std::abs(step) : scalars_[j].derivative(to[j]) * step;
    }
    for_terms(listed, [&](Index k) { sum += norms_[k].arrival_slope(from, to); });
    return sum;
  }

 private:
  static constexpr Index none = -1;

  template <class Visit>
  void for_terms(Coordinates listed, Visit visit) const {
    if (terms_.empty()) return;
    for (const Index j : listed) {
      if (owners_[j] != none && terms_[owners_[j]].indices[0] == j) visit(owners_[j]);
    }
  }

  void adopt(Index k, Index size) {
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
    norms_.push_back(term.kind == BlockTerm::Kind::norm
                         ? Group{term.size, term.indices, std::vector(term.indices.size(), 1.0)}
                         : Group{});
  }

  std::vector<ScalarPenalty> scalars_;
  Indices owners_;
  std::vector<BlockTerm> terms_;
  std::vector<Group> norms_;  // one for each term, empty for a set
};

}  // namespace southwell::detail
