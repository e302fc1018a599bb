#include "bindings.hpp"
#include "southwell/splitting/fixed_point.hpp"
#include "southwell/splitting/primal_dual.hpp"

namespace southwell::detail::bindings {

namespace {

/// The callbacks are Python's, so the GIL stays held. They get copies, which they may keep; `block`
/// gets the same copy each time, brought up to date in place, so that it costs one block only.
Result python_fixed_point(const py::object& whole, const py::object& block, const py::object& moved,
                          std::vector<Indices> blocks, const Vector& x0, const Options& options,
                          const FixedPointSettings& settings) {
  const auto index_array = [](const Indices& entries) {
    return py::array_t<Index>(std::ssize(entries), entries.data());
  };
  py::array_t<double> shared(x0.size(), x0.data());
  double* mirror = shared.mutable_data();
  shared.attr("setflags")(false);
  BlockOperator T{.blocks = std::move(blocks)};
  if (!whole.is_none()) T.whole = [&](const Vector& x) { return whole(Vector(x)).cast<Vector>(); };
  if (!block.is_none()) {
    T.block = [&](const Vector& /*x*/, const Indices& entries) {
      return block(shared, index_array(entries)).cast<Vector>();
    };
  }
  T.moved = [&](const Indices& entries, const Vector& change) {
    for (Index k = 0; k < change.size(); ++k) mirror[entries[k]] += change[k];
    if (!moved.is_none()) moved(index_array(entries), Vector(change));
  };
  return fixed_point(std::move(T), x0, options, settings);
}

}  // namespace

void bind_splitting(py::module_& module) {
  py::class_<PrimalDualSettings>(module, "PrimalDualSettings")
      .def(py::init([](int order, std::optional<double> scale, std::optional<double> balance) {
        return PrimalDualSettings{static_cast<Ordering>(order), scale, balance};
      }));

  module.def("fixed_point", [](const py::object& whole, const py::object& block,
                               const py::object& moved, std::vector<Indices> blocks,
                               const Vector& x0, const Options& options, int order, int relaxation,
                               double step, const PerCoordinate& lipschitz, double monotonicity) {
    return python_fixed_point(whole, block, moved, std::move(blocks), x0, options,
                              {static_cast<Ordering>(order), static_cast<Relaxation>(relaxation),
                               step, lipschitz, monotonicity});
  });

  // A function is a loss, or else a penalty on the rows.
  py::class_<SplitTerm>(module, "SplitTerm")
      .def(py::init([](std::shared_ptr<Matrix> A, std::shared_ptr<Loss> loss,
                       const std::vector<PerCoordinate>& p) -> SplitTerm {
             if (loss) return {std::move(A), std::make_shared<LossRows>(std::move(loss))};
             auto f = std::make_shared<PenaltyRows>(
                 A->rows(), SeparablePenalty{p.at(0), p.at(1), p.at(2), p.at(3)}, p.at(4));
             return {std::move(A), std::move(f)};
           }),
           py::keep_alive<1, 2>());

  module.def(
      "primal_dual",
      [](std::vector<SplitTerm> terms, const std::vector<PerCoordinate>& p, const Vector& x0,
         const Options& options, const std::optional<PrimalDualSettings>& settings) {
        PrimalDualResult result =
            primal_dual({std::move(terms), {p.at(0), p.at(1), p.at(2), p.at(3)}, p.at(4)}, options,
                        x0, settings);
        return std::pair<Result, Vector>(std::move(static_cast<Result&>(result)),
                                         std::move(result.dual));
      },
      WithoutGil());
}

}  // namespace southwell::detail::bindings
