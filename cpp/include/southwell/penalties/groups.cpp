#include "southwell/penalties/groups.hpp"

#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE double Group::change(const Vector& from, const Vector& to) const {
  double squares = 0;
  for (Index k = 0; k < size(); ++k) {
    const Index j = members[k];
    squares += square(scales[k]) * (to[j] - from[j]) * (to[j] + from[j]);
  }
  return squares == 0 ? 0 : weight * squares / (norm(from) + norm(to));
}

SOUTHWELL_INLINE double Group::arrival_slope(const Vector& from, const Vector& to) const {
  const double length = norm(to);
  if (length == 0) return -value(from);
  double along = 0;
  for (Index k = 0; k < size(); ++k) {
    const Index j = members[k];
    along += square(scales[k]) * (to[j] - from[j]) * to[j];
  }
  return weight * along / length;
}

SOUTHWELL_INLINE Groups::Groups(const Indices& labels, const PerCoordinate& weights,
                                const PerCoordinate& scales) {
  auto layout = std::make_shared<Layout>();
  layout->places.assign(labels.size(), none);
  Indices place_of_label(*std::max_element(labels.begin(), labels.end()) + 1, none), ends;
  for (Index j = 0; j < std::ssize(labels); ++j) {
    if (labels[j] == none || weights[labels[j]] == 0) {
      layout->lone.push_back(j);
      continue;
    }
    Index& place = place_of_label[labels[j]];
    if (place == none) {
      place = std::ssize(list_);
      list_.push_back({weights[labels[j]]});
      ends.push_back(0);
    }
    ++ends[layout->places[j] = place];
  }
  layout->members.resize(labels.size() - layout->lone.size());
  layout->scales.resize(layout->members.size());
  for (Index place = 0, first = 0; place < size(); ++place) {
    const Index count = std::exchange(ends[place], first);
    list_[place].members = Coordinates(layout->members).subspan(first, count);
    list_[place].scales = std::span(layout->scales).subspan(first, count);
    first += count;
  }
  for (Index j = 0; const Index place : layout->places) {
    if (place != none) {
      layout->members[ends[place]] = j;
      layout->scales[ends[place]++] = scales[j];
    }
    ++j;
  }
  layout_ = std::move(layout);
}

SOUTHWELL_INLINE double Groups::value(const Vector& x) const {
  double sum = 0;
  for (const Group& group : list_) sum += group.value(x);
  return sum;
}

SOUTHWELL_INLINE double Groups::change(const Vector& from, const Vector& to) const {
  double sum = 0;
  for (const Group& group : list_) sum += group.change(from, to);
  return sum;
}

SOUTHWELL_INLINE Groups Groups::scaled(double factor) const {
  Groups result = factor > 0 ? *this : Groups();
  for (Group& group : result.list_) group.weight *= factor;
  return result;
}

SOUTHWELL_INLINE Groups Groups::extended(Index count) const {
  Indices labels = layout_->places;
  labels.resize(count, none);
  Vector weights(size()), scales = Vector::Ones(count);
  for (Index place = 0; const Group& group : list_) {
    weights[place++] = group.weight;
    scatter(Vector::Map(group.scales.data(), group.size()), group.members, scales);
  }
  return {labels, weights, scales};
}

SOUTHWELL_INLINE Groups Groups::select(const Indices& listed) const {
  if (empty() || listed.empty()) return {};
  Indices labels;
  Vector weights(size()), scales = Vector::Ones(std::ssize(listed));
  for (const Index j : listed) {
    labels.push_back(of(j));
    if (of(j) == none) continue;
    const Group& group = list_[of(j)];
    weights[of(j)] = group.weight;
    scales[std::ssize(labels) - 1] = group.scale_of(j);
  }
  return {labels, weights, scales};
}

}  // namespace southwell::detail
