#pragma once

#include "southwell/linear_model/cluster.hpp"
#include "southwell/losses/loss.hpp"
#include "southwell/matrix/matrix.hpp"

namespace southwell::detail {

/// One chunk's answer to a request, from the kernels that serve rows in memory. `loss` is a mean
/// over the chunk, whose rows carry the share `share` of all the weight.
Reply answer(const Request& request, MatrixPtr A, LossPtr loss, Vector offset, bool intercept,
             double share, Threads& threads);

}  // namespace southwell::detail
