#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <span>
#include <utility>
#include <variant>
#include <vector>

#include "southwell/core/errors.hpp"
#include "southwell/core/types.hpp"

namespace southwell::detail {

/// A view of a categorical column: for each row its level, 0 to levels - 1, or -1 for none.
class Factor {
 public:
  using Codes = std::variant<const std::int8_t*, const std::int16_t*, const std::int32_t*>;

  /// `owner`, if given, keeps the codes alive.
  Factor(Codes codes, Index rows, Index levels, std::shared_ptr<const void> owner = {})
      : codes_(codes), owner_(std::move(owner)), rows_(rows), starts_(levels + 2) {
    require(rows <= std::numeric_limits<std::uint32_t>::max(), "a factor has ", rows,
            " rows; it can have 2^32 - 1");
    for_rows(0, rows, [&](Index i, Index slot) {
      if (slot < 0 || slot > levels)
        require(false, "row ", i, " has level ", slot - 1, " of a factor with ", levels);
      ++starts_[slot + 1];
    });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  }

  /// Slot 0 is that of no level, and level k has slot k + 1.
  Index slots() const { return std::ssize(starts_) - 1; }
  Index count(Index slot) const { return starts_[slot + 1] - starts_[slot]; }

  /// Calls visit(slot), where slot(i) is that of row top + i.
  template <class Visit>
  void with_slots(Index top, Visit visit) const {
    const auto typed = [&](const auto* codes) {
      visit([from = codes + top](Index i) { return Index{from[i]} + 1; });
    };
    std::visit(typed, codes_);
  }

  /// Calls visit(i, slot) on `height` rows, with i counted from `top`.
  template <class Visit>
  void for_rows(Index top, Index height, Visit visit) const {
    with_slots(top, [=](auto slot) {
      for (Index i = 0; i < height; ++i) visit(i, slot(i));
    });
  }

  /// Rising. The first call sorts all rows by level, which products with the whole matrix never do.
  std::span<const std::uint32_t> rows_of(Index slot) const {
    std::call_once(is_sorted_, [&] {
      sorted_.resize(rows_);
      Indices next = starts_;
      for_rows(0, rows_, [&](Index i, Index at) { sorted_[next[at]++] = i; });
    });
    return std::span(sorted_).subspan(starts_[slot], count(slot));
  }

 private:
  Codes codes_;
  std::shared_ptr<const void> owner_;
  Index rows_;
  Indices starts_;  // of each slot among the sorted rows
  mutable std::once_flag is_sorted_;
  mutable std::vector<std::uint32_t> sorted_;
};

/// A factor as one digit of a joint factor, whose slots are the combinations of a few small ones.
/// One visit to each row then serves them all.
struct Digit {
  std::shared_ptr<const Factor> factor, joint;
  Index stride = 1, first = 0;  // the factor's slots start at `first`

  Index base() const { return factor->slots() - first; }

  /// Calls visit on each slot of the joint factor that has this slot of the factor.
  template <class Visit>
  void for_joint_slots(Index slot, Visit visit) const {
    for (Index start = (slot - first) * stride; start < joint->slots(); start += stride * base()) {
      for (Index k = start; k < start + stride; ++k) visit(k);
    }
  }
};

/// Joins the smallest factors, as far as their combinations fit in a byte.
inline std::vector<Digit> join(const std::vector<std::shared_ptr<const Factor>>& factors,
                               Index rows) {
  constexpr Index most_slots = 128;
  std::vector<Digit> digits;
  std::multimap<Index, Index> by_size;
  for (const auto& factor : factors) {
    by_size.emplace(factor->slots(), std::ssize(digits));
    digits.push_back({factor, factor});
  }
  const auto base = [](const Digit& digit) {
    return std::max<Index>(digit.factor->slots() - (digit.factor->count(0) == 0), 1);
  };
  for (auto next = by_size.begin(); next != by_size.end();) {
    Indices joined{(next++)->second};
    Index slots = base(digits[joined[0]]);
    for (; next != by_size.end() && slots * base(digits[next->second]) <= most_slots; ++next) {
      slots *= base(digits[next->second]);
      joined.push_back(next->second);
    }
    if (joined.size() == 1) continue;
    auto codes = std::make_shared<std::vector<std::int8_t>>(rows, -1);
    for (Index stride = 1; const Index k : joined) {
      Digit& digit = digits[k];
      digit.first = digit.factor->slots() - base(digit);
      digit.stride = std::exchange(stride, stride * base(digit));
      digit.factor->for_rows(
          0, rows,
          [to = codes->data(), first = digit.first, step = digit.stride](Index i, Index slot) {
            to[i] = static_cast<std::int8_t>(to[i] + step * (slot - first));
          });
    }
    const auto joint = std::make_shared<Factor>(codes->data(), rows, slots - 1, codes);
    for (const Index k : joined) digits[k].joint = joint;
  }
  return digits;
}

}  // namespace southwell::detail
