#include "southwell/descent/block_penalty.hpp"

#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE double BlockPenalty::arrival_slope(Coordinates listed, const Vector& from,
                                                    const Vector& to) const {
  constexpr double share = 1e-6;
  Vector before = to, out(to.size());
  for (const Index j : listed) before[j] += share * (from[j] - to[j]);
  changes(listed, before, to, out);
  double sum = 0;
  for (const Index j : listed) sum += out[j];
  return sum / share;
}

SOUTHWELL_INLINE CustomPenalty::CustomPenalty(Value value, Prox prox)
    : value_(std::move(value)), prox_(std::move(prox)) {
  require(value_ && prox_, "a custom penalty needs both value and prox");
}

SOUTHWELL_INLINE double CustomPenalty::value(const Vector& x) const { return values(x).sum(); }

SOUTHWELL_INLINE Vector CustomPenalty::project(Vector x) const {
  return value(x) < infinity ? x : prox(x, Vector::Constant(x.size(), epsilon));
}

SOUTHWELL_INLINE void CustomPenalty::minimise(Coordinates listed, const Vector& x,
                                              const Vector& slope, const Vector& curvature,
                                              Vector& y) const {
  Vector v = x, step = Vector::Ones(x.size());
  for (const Index j : listed) {
    step[j] = 1 / curvature[j];
    v[j] -= step[j] * slope[j];
  }
  const Vector found = prox(v, step);
  for (const Index j : listed) y[j] = found[j];
}

SOUTHWELL_INLINE void CustomPenalty::changes(Coordinates listed, const Vector& from,
                                             const Vector& to, Vector& out) const {
  Vector moved = from;
  for (const Index j : listed) moved[j] = to[j];
  const Vector before = values(from), after = values(moved);
  for (const Index j : listed) out[j] = after[j] - before[j];
}

SOUTHWELL_INLINE Vector CustomPenalty::checked(const char* name, Vector out, Index size) {
  require_size(name, out.size(), size, "coordinate");
  require_each(name, out, [](double v) { return !std::isnan(v); }, "it must be a number");
  return out;
}

SOUTHWELL_INLINE Vector CustomPenalty::prox(const Vector& v, const Vector& step) const {
  return checked("penalty.prox(v, step)", prox_(v, step), v.size());
}

}  // namespace southwell::detail
