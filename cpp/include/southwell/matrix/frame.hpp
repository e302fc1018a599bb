#pragma once

#include <memory>
#include <type_traits>
#include <utility>
#include <variant>
#include <vector>

#include "southwell/matrix/factor.hpp"
#include "southwell/matrix/matrix.hpp"

namespace southwell::detail {

/// One column of a frame. It views a container with `data()` and `size()`, which must outlive the
/// frame, or takes a temporary one over.
class Field {
 public:
  /// Numbers of type double.
  template <class Numbers>
    requires requires(Numbers numbers) { numbers.data(); }
  Field(Numbers&& numbers) : data_(std::in_place_index<0>, hold(std::forward<Numbers>(numbers))) {}

  /// A factor. Each code is a level from 0 to `levels` - 1, or -1 for none, in a signed integer of
  /// 8, 16 or 32 bits.
  template <class Codes>
    requires requires(Codes codes) { codes.data(); }
  Field(Codes&& codes, Index levels)
      : levels_(levels), data_(std::in_place_index<1>, hold(std::forward<Codes>(codes))) {}

 private:
  friend MatrixPtr frame(const std::vector<Field>& fields);

  template <class Container>
  auto hold(Container&& entries) {
    if constexpr (requires { entries.innerStride(); }) {
      require(entries.rows() == 1 || entries.cols() == 1, "a field must be one column");
      require(entries.innerStride() == 1, "a field must be contiguous; copy it with eval()");
    }
    rows_ = static_cast<Index>(entries.size());
    if constexpr (std::is_lvalue_reference_v<Container>) {
      return std::as_const(entries).data();
    } else {
      const auto held = std::make_shared<const Container>(std::forward<Container>(entries));
      owner_ = held;
      return held->data();
    }
  }

  Index rows_ = 0, levels_ = 0;
  std::shared_ptr<const void> owner_;
  std::variant<const double*, Factor::Codes> data_;  // last, since `hold` sets the others
};

/// The matrix with a column for each numeric field, and one of indicators for each level of each
/// factor, in turn. The indicators are never formed.
MatrixPtr frame(const std::vector<Field>& fields);

}  // namespace southwell::detail
