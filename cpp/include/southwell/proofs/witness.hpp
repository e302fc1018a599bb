#pragma once

#include <optional>

#include "southwell/checkers/separation.hpp"

namespace southwell::detail {

/// Entries that are only the errors of the others are dropped if they can be, so that a witness
/// names few rows or columns.
std::optional<Vector> find_witness(const Separation& claim, Vector rough, Threads& threads);

}  // namespace southwell::detail
