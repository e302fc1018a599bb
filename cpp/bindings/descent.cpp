#include <memory>
#include <utility>

#include "bindings.hpp"
#include "southwell/descent/block_terms.hpp"
#include "southwell/descent/matrix_models.hpp"
#include "southwell/descent/minimize.hpp"

namespace southwell::detail::bindings {

namespace {

/// Reads the fields that `southwell.methods` has checked. One that is None keeps its default.
class SettingsReader {
 public:
  explicit SettingsReader(py::dict fields) : fields_(std::move(fields)) {}

  template <class T>
  SettingsReader& operator()(const char* name, T& field) {
    if (const py::object value = fields_[name]; !value.is_none()) read(value, field);
    return *this;
  }

 private:
  template <class T>
  static void read(const py::object& value, T& field) {
    if constexpr (std::is_enum_v<T>) {
      field = static_cast<T>(value.cast<Index>());
    } else {
      field = value.cast<T>();
    }
  }
  template <class T>
  static void read(const py::object& value, std::optional<T>& field) {
    read(value, field.emplace());
  }
  static void read(const py::object& value, Interval& field) {
    field = {value[py::int_(0)].cast<double>(), value[py::int_(1)].cast<double>()};
  }

  py::dict fields_;
};

DescentMethod read_descent_method(const py::dict& fields) {
  SettingsReader read(fields);
  DescentChecks checks;
  read("stop", checks.stop)("check_every", checks.every);
  const auto name = fields["name"].cast<std::string>();
  if (name == "CD") {
    CD s{.checks = checks};
    read("rule", s.rule)("beta", s.beta)("omega", s.omega)("blocks", s.blocks)("order", s.order);
    return s;
  }
  if (name == "CGD") {
    CGD s{.checks = checks};
    read("rule", s.rule)("hessian", s.hessian)("clip", s.clip)("step", s.step);
    read("sigma", s.sigma)("beta", s.beta)("gamma", s.gamma)("adaptive_step", s.adaptive_step);
    read("threshold", s.threshold)("adaptive_threshold", s.adaptive_threshold);
    read("accelerate", s.accelerate)("memory", s.memory)("blocks", s.blocks)("order", s.order);
    return s;
  }
  if (name == "ICD") {
    ICD s{.checks = checks};
    read("scaling", s.scaling)("decay", s.decay)("delta", s.delta)("floor", s.floor);
    read("max_inner", s.max_inner)("compare", s.compare)("omega", s.omega);
    read("sigma", s.sigma)("beta", s.beta)("order", s.order);
    return s;
  }
  if (name == "Threshold") {
    Threshold s{.checks = checks};
    read("rule", s.rule)("cycle", s.cycle)("step", s.step)("alpha", s.alpha);
    read("lipschitz", s.lipschitz)("beta", s.beta)("theta", s.theta)("delta", s.delta)("nu", s.nu);
    read("adaptive", s.adaptive)("blocks_per_step", s.blocks_per_step);
    read("blocks", s.blocks)("order", s.order);
    return s;
  }
  QuasiNewton s{.checks = checks};
  read("memory", s.memory);
  return s;
}

// The callbacks below hold plain handles, so they can be copied without the GIL. The caller's
// arguments keep the functions alive, and each call gets its own copy of x.

py::array_t<double> copy_for_callback(const Vector& x) {
  return py::array_t<double>(x.size(), x.data());
}

std::function<Vector(const Vector&)> vector_callback(const py::object& given) {
  const py::handle function = given;
  if (function.is_none()) return {};
  return [function](const Vector& x) {
    const py::gil_scoped_acquire gil;
    return function(copy_for_callback(x)).cast<Vector>();
  };
}

SmoothFunction read_smooth_function(const py::dict& given) {
  SmoothFunction f{.gradient = vector_callback(given["gradient"]),
                   .hessian_diagonal = vector_callback(given["hessian_diagonal"])};
  if (const py::handle value = given["value"].ptr(); !value.is_none()) {
    f.value = [value](const Vector& x) {
      const py::gil_scoped_acquire gil;
      return value(copy_for_callback(x)).cast<double>();
    };
  }
  if (const py::handle both = given["value_and_gradient"].ptr(); !both.is_none()) {
    f.value_and_gradient = [both](const Vector& x, Vector& gradient) {
      const py::gil_scoped_acquire gil;
      const py::tuple pair = both(copy_for_callback(x));
      gradient = pair[1].cast<Vector>();
      return pair[0].cast<double>();
    };
  }
  if (const py::handle partial = given["partial"].ptr(); !partial.is_none()) {
    f.partial = [partial](const Vector& x, Index j) {
      const py::gil_scoped_acquire gil;
      return partial(copy_for_callback(x), j).cast<double>();
    };
  }
  return f;
}

std::unique_ptr<BlockPenalty> read_block_penalty(const py::dict& given, Index size) {
  if (given.contains("prox")) {
    const py::handle prox = given["prox"].ptr();
    return std::make_unique<CustomPenalty>(
        vector_callback(given["value"]), [prox](const Vector& v, const Vector& step) {
          const py::gil_scoped_acquire gil;
          return prox(copy_for_callback(v), copy_for_callback(step)).cast<Vector>();
        });
  }
  SeparablePenalty s;
  SettingsReader read(given);
  read("l1", s.l1)("l2", s.l2)("lower", s.lower)("upper", s.upper);
  std::vector<BlockTerm> terms;
  for (const py::handle fields : given["terms"]) {
    BlockTerm& term = terms.emplace_back();
    SettingsReader read_term(py::reinterpret_borrow<py::dict>(fields));
    read_term("kind", term.kind)("indices", term.indices)("size", term.size)("center", term.center);
  }
  return std::make_unique<StandardPenalty>(size, s, std::move(terms));
}

std::unique_ptr<SmoothModel> read_smooth_model(const py::dict& given, const BlockPenalty& penalty) {
  if (!given.contains("Q"))
    return std::make_unique<FunctionModel>(read_smooth_function(given), penalty);
  return std::make_unique<QuadraticModel>(given["Q"].cast<std::shared_ptr<Matrix>>(),
                                          given["linear"].cast<Vector>());
}

}  // namespace

void bind_descent(py::module_& module) {
  module.def("descend", [](const Problem& problem, const Options& options, const Start& start,
                           const py::dict& settings) {
    const DescentMethod method = read_descent_method(settings);
    const py::gil_scoped_release released;
    return solve(problem, options, start, method);
  });

  module.def("minimize", [](const py::dict& function, const Vector& x0, const py::dict& terms,
                            const Options& options, const py::dict& settings) {
    const DescentMethod method = read_descent_method(settings);
    const auto penalty = read_block_penalty(terms, x0.size());
    const auto model = read_smooth_model(function, *penalty);
    const py::gil_scoped_release released;
    return minimize(*model, x0, *penalty, options, method);
  });
}

}  // namespace southwell::detail::bindings
