#include "bindings.hpp"
#include "southwell/losses/cox.hpp"
#include "southwell/losses/gamma.hpp"
#include "southwell/losses/huber.hpp"
#include "southwell/losses/logistic.hpp"
#include "southwell/losses/multi_task.hpp"
#include "southwell/losses/multinomial.hpp"
#include "southwell/losses/negative_binomial.hpp"
#include "southwell/losses/poisson.hpp"
#include "southwell/losses/squared.hpp"
#include "southwell/losses/squared_hinge.hpp"
#include "southwell/losses/tweedie.hpp"

namespace southwell::detail::bindings {

namespace {

/// A loss whose terms come from Python, which has checked their shapes.
class PythonLoss final : public Loss {
 public:
  PythonLoss(Vector y, const Vector& weights, py::object terms, py::object conjugate)
      : Loss(mean_weights(y, weights)),
        y_(std::move(y)),
        has_conjugate_(!conjugate.is_none()),
        terms_(share(std::move(terms))),
        conjugate_(share(std::move(conjugate))) {}

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override {
    const Vector all = call(*terms_, rows, z);
    out.value = all.head(rows.count);
    out.slope = all.segment(rows.count, rows.count);
    out.curvature = all.tail(rows.count);
  }

  bool has_conjugate() const override { return has_conjugate_; }
  Batch conjugates(const Rows& rows, const Batch& s) const override {
    return call(*conjugate_, rows, s);
  }
  bool has_flat_parts() const override { return true; }
  Vector observed() const override { return y_; }

 private:
  Vector call(const py::object& function, const Rows& rows, const Batch& at) const {
    const py::gil_scoped_acquire gil;
    return function(Vector(at), Vector(rows.of(y_))).cast<Vector>();
  }

  Vector y_;
  bool has_conjugate_;
  std::shared_ptr<py::object> terms_, conjugate_;
};

/// A loss made from y, sample weights and any parameters of its own.
template <class Kind, class... Parameters>
void bind_loss(py::module_& module, const char* name) {
  module.def(name,
             [](const Vector& y, const Vector& weights,
                Parameters... parameters) -> std::shared_ptr<Loss> {
               return std::make_shared<Kind>(y, weights, std::move(parameters)...);
             });
}

}  // namespace

void bind_losses(py::module_& module) {
  py::class_<Loss, std::shared_ptr<Loss>>(module, "Loss").def("best_shift", &Loss::best_shift);
  py::class_<Cox, Loss, std::shared_ptr<Cox>>(module, "Cox")
      .def(py::init([](Vector time, Vector event, const Vector& weights, Vector start,
                       const Vector& strata, bool efron) {
        const Survival y{std::move(time), std::move(event), std::move(start),
                         Indices(strata.begin(), strata.end()),
                         efron ? Ties::efron : Ties::breslow};
        return std::make_shared<Cox>(y, weights);
      }))
      .def("floor", &Cox::floor)
      .def("baseline",
           [](const Cox& loss, const Vector& z) {
             auto [rows, hazards] = loss.baseline(z);
             return std::pair(py::array_t<Index>(std::ssize(rows), rows.data()),
                              std::move(hazards));
           })
      .def("inference", &Cox::inference, WithoutGil());
  module.def("with_ties", [](Vector time, Vector start) {
    require(time.size() > 0 && time.allFinite(), "time must be finite, and not empty");
    if (start.size() > 0) require_size("start", start.size(), time.size(), "entry of time");
    Survival y = with_ties({std::move(time), {}, std::move(start)});
    return std::pair(std::move(y.time), std::move(y.start));
  });
  module.def("multi_task_loss", [](const Dense& y, const Vector& weights) -> std::shared_ptr<Loss> {
    return std::make_shared<MultiTask>(y, weights);
  });
  bind_loss<NegativeBinomial, double>(module, "negative_binomial_loss");
  bind_loss<Squared>(module, "squared_loss");
  bind_loss<Logistic>(module, "logistic_loss");
  bind_loss<Poisson>(module, "poisson_loss");
  bind_loss<Gamma>(module, "gamma_loss");
  bind_loss<SquaredHinge>(module, "squared_hinge_loss");
  bind_loss<Huber, double>(module, "huber_loss");
  bind_loss<Tweedie, double>(module, "tweedie_loss");
  bind_loss<Multinomial, Index>(module, "multinomial_loss");
  bind_loss<PythonLoss, py::object, py::object>(module, "python_loss");
}

}  // namespace southwell::detail::bindings
