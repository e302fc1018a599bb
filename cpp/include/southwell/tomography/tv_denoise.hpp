#pragma once

#include "southwell/core/options.hpp"
#include "southwell/penalties/total_variation.hpp"

namespace southwell::detail {

/// Minimises |x - image|^2 / 2 + TV(x), for an image or a volume stored as `TotalVariation` says.
Result tv_denoise(const Vector& image, const TotalVariation& tv, const Options& options = {});

}  // namespace southwell::detail
