#pragma once

#include <cstdint>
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
  Vector project(Vector v) const;

 private:
  Vector onto_simplex(Vector v) const;
};

/// l1, l2 and bounds on single coordinates, and terms on disjoint groups.
class StandardPenalty final : public BlockPenalty {
 public:
  /// `free` more coordinates without any penalty follow the first `size`.
  explicit StandardPenalty(Index size, const SeparablePenalty& separable = {},
                           std::vector<BlockTerm> terms = {}, Index free = 0);

  std::vector<Indices> groups() const override;
  const ScalarPenalty* scalar(Index j) const override;
  double value(const Vector& x) const override;
  Vector project(Vector x) const override;
  void minimise(Coordinates listed, const Vector& x, const Vector& slope, const Vector& curvature,
                Vector& y) const override;
  void changes(Coordinates listed, const Vector& from, const Vector& to,
               Vector& out) const override;
  double arrival_slope(Coordinates listed, const Vector& from, const Vector& to) const override;

 private:
  static constexpr Index none = -1;

  void adopt(Index k, Index size);

  std::vector<ScalarPenalty> scalars_;
  Indices owners_;
  std::vector<BlockTerm> terms_;
  Groups norms_;
};

}  // namespace southwell::detail
