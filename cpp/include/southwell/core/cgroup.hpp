#pragma once

// The limits that Linux's control groups, of either version, put on this process.

#include <string>

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// In bytes, or infinity.
double cgroup_memory(const std::string& root = "");

/// The quota of processor time, in cores, or infinity.
double cgroup_cores(const std::string& root = "");

}  // namespace southwell::detail
