#pragma once

#include <memory>

#include "southwell/linear_model/bordered_hessian.hpp"
#include "southwell/linear_model/coupled_hessian.hpp"
#include "southwell/linear_model/softmax_hessian.hpp"

namespace southwell::detail {

/// The form of Hessian that the loss's coupling asks for. `centre` keeps an intercept optimal.
inline std::unique_ptr<ColumnHessian> make_hessian(const Loss& loss, bool centre,
                                                   bool has_cheap_gram = false) {
  switch (loss.coupling()) {
    case Coupling::classes:
      return std::make_unique<SoftmaxHessian>();
    case Coupling::rows:
      return std::make_unique<CoupledHessian>(centre || loss.is_shift_invariant());
    case Coupling::none:
      break;
  }
  if (has_cheap_gram) return std::make_unique<BorderedHessian>(centre);
  return std::make_unique<ColumnHessian>(centre);
}

}  // namespace southwell::detail
