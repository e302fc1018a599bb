#pragma once

#include <optional>
#include <utility>

#include "southwell/core/epoch_order.hpp"
#include "southwell/core/errors.hpp"

namespace southwell::detail {

/// The iteration of Chow, Wu and Yin (2017), sections 3.3 and 4.
struct PrimalDualSettings {
  Ordering order = Ordering::cyclic;
  /// The paper's nu, which multiplies both diagonal steps. Unset: the largest safe value.
  std::optional<double> scale{};
  /// Multiplies the dual steps and divides the primal ones. Unset: from the sizes of the data.
  std::optional<double> balance{};

  void validate() const {
    for (const auto& [name, value] : {std::pair{"scale", scale}, std::pair{"balance", balance}}) {
      require(value.value_or(1) > 0 && value.value_or(1) < infinity, name, " is ",
              value.value_or(1), "; it must be finite and above 0");
    }
  }
};

}  // namespace southwell::detail
