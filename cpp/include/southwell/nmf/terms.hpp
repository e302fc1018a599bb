#pragma once

#include <array>
#include <cstdint>

#include "southwell/core/types.hpp"

namespace southwell::detail {

enum class NmfLoss : std::uint8_t {
  frobenius,         // |M - W H|^2 / 2
  kullback_leibler,  // sum m log(m / f) - m + f, over the entries m of M and f of W H
};

/// Everything in a factorisation beside M and its rank. Pairs are for W and for H.
struct NmfTerms {
  std::array<double, 2> l1{};
  std::array<double, 2> l2{};
  /// Whether the entries that a sparse M does not store are missing, rather than 0.
  bool masked = false;
  /// Whether H stays as it starts.
  bool fixed_H = false;
  NmfLoss loss = NmfLoss::frobenius;
};

/// NNDSVD is due to Boutsidis and Gallopoulos (2008); its variants fill the zeros that it leaves.
enum class NmfInit : std::uint8_t { nndsvd, nndsvda, nndsvdar, random };

}  // namespace southwell::detail
