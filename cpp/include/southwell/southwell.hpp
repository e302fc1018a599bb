#pragma once

// The whole library. Each header can also be included alone, which compiles faster.

#include "southwell/applications/box_qp.hpp"
#include "southwell/applications/entropy.hpp"
#include "southwell/applications/lad.hpp"
#include "southwell/applications/margins.hpp"
#include "southwell/applications/nmf.hpp"
#include "southwell/applications/nnls.hpp"
#include "southwell/applications/qp.hpp"
#include "southwell/applications/radon.hpp"
#include "southwell/applications/scaling.hpp"
#include "southwell/applications/tv_bundles.hpp"
#include "southwell/applications/tv_denoise.hpp"
#include "southwell/applications/tv_reconstruct.hpp"
#include "southwell/losses/gamma.hpp"
#include "southwell/losses/huber.hpp"
#include "southwell/losses/logistic.hpp"
#include "southwell/losses/multinomial.hpp"
#include "southwell/losses/poisson.hpp"
#include "southwell/losses/squared.hpp"
#include "southwell/losses/squared_hinge.hpp"
#include "southwell/losses/tweedie.hpp"
#include "southwell/matrix/dense.hpp"
#include "southwell/matrix/sparse.hpp"
#include "southwell/methods/certify.hpp"
#include "southwell/methods/chunk.hpp"
#include "southwell/methods/fixed_point.hpp"
#include "southwell/methods/minimize.hpp"
#include "southwell/methods/path.hpp"
#include "southwell/methods/primal_dual.hpp"
#include "southwell/methods/working_set.hpp"

// The public interface. Everything else lives in `detail` and may change.
namespace southwell {

using detail::Batch;
using detail::Certificate;
using detail::certify;
using detail::Index;
using detail::Interval;
using detail::Logistic;
using detail::Loss;
using detail::LossPtr;
using detail::LossTerms;
using detail::Path;
using detail::path;
using detail::Problem;
using detail::Result;
using detail::Rows;
using detail::solve;
using detail::Squared;
using detail::Vector;
using detail::view;

}  // namespace southwell
