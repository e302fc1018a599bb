#include "bindings.hpp"
#include "southwell/losses/logistic.hpp"
#include "southwell/losses/poisson.hpp"
#include "southwell/losses/squared.hpp"

namespace southwell::bindings {

namespace {

/// A loss made from y, sample weights and any parameters of its own.
template <class Kind, class... Parameters>
void bind_loss(py::module_& module, const char* name) {
  module.def(name,
             [](const Vector& y, const Vector& weights,
                Parameters... parameters) -> std::shared_ptr<Loss> {
               return std::make_shared<Kind>(y, weights, parameters...);
             });
}

}  // namespace

void bind_losses(py::module_& module) {
  const py::class_<Loss, std::shared_ptr<Loss>> base(module, "Loss");
  bind_loss<Squared>(module, "squared_loss");
  bind_loss<Logistic>(module, "logistic_loss");
  bind_loss<Poisson>(module, "poisson_loss");
}

}  // namespace southwell::bindings
