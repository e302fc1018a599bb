#pragma once

// The whole library. Each header can also be included alone, which compiles faster.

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
#include "southwell/methods/path.hpp"
#include "southwell/methods/working_set.hpp"
