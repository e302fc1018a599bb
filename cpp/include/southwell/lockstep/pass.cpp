#include <array>
#include <utility>

#include "southwell/linear_model/fit.hpp"
#include "southwell/lockstep/shared_rows.hpp"
#include "southwell/losses/coupled.hpp"
#include "southwell/matrix/tile_view.hpp"

namespace southwell::detail {

namespace pass_detail {

/// What an `Evaluation` needs of the rows beside their products.
struct Totals {
  CompensatedSum loss;
  double u = 0, abs_u = 0, uu = 0, hh = 0, largest_z = 0, drift = 0;

  /// Adds a block, whose predictions z give way to the weighted slopes.
  [[gnu::flatten]] void add(const LossTerms& terms, const double* weights, const double* anchored,
                            double* z) {
    using kernels::Lanes, kernels::load, kernels::width;
    Lanes values = Lanes::Zero(), balance = values, sizes = values, slopes = values, bends = values,
          extent = values, ratios = values;
    const auto add_lanes = [&](const std::array<const double*, 6>& in) -> Lanes {
      const Lanes w = load(in[0]), s = load(in[1]), h = load(in[2]), ws = w * s;
      values += w * load(in[3]);
      balance += ws;
      sizes += ws.abs();
      slopes += ws * s;
      bends += w * h * h;
      extent = extent.max(load(in[4]).abs());
      ratios = ratios.max(w * load(in[5]) / (w * h + std::numeric_limits<double>::min()));
      return ws;
    };
    const Index count = terms.value.size();
    const auto from = [&](Index i) -> std::array<const double*, 6> {
      return {weights + i,     &terms.slope[i], &terms.curvature[i],
              &terms.value[i], z + i,           anchored + i};
    };
    Index i = 0;
    for (; i + width <= count; i += width) Lanes::Map(z + i) = add_lanes(from(i));
    for (; i < count; ++i) {
      std::array<Lanes, 6> last{};
      std::array<const double*, 6> in = from(i);
      for (Index k = 0; k < 6; ++k) in[k] = (last[k] = Lanes(*in[k], 0, 0, 0)).data();
      z[i] = add_lanes(in)[0];
    }
    loss.add(values.sum());
    u += balance.sum();
    abs_u += sizes.sum();
    uu += slopes.sum();
    hh += bends.sum();
    largest_z = std::max(largest_z, extent.maxCoeff());
    drift = std::max(drift, ratios.maxCoeff());
  }

  void add(const Totals& other) {
    loss.add(other.loss.value());
    u += other.u;
    abs_u += other.abs_u;
    uu += other.uu;
    hh += other.hh;
    largest_z = std::max(largest_z, other.largest_z);
    drift = std::max(drift, other.drift);
  }

  RowSums sums(double total_weight) const {
    const double h = std::sqrt(hh * total_weight), zz = square(largest_z);
    return {u, h, abs_u, abs_u * largest_z, uu, h * zz, hh, hh * zz};
  }
};

}  // namespace pass_detail

SOUTHWELL_INLINE void SharedRows::evaluate(std::span<const Request> requests,
                                           Threads& threads) const {
  const Index count = std::ssize(requests);
  if (is_blocked()) {
    evaluate_blocks(requests, threads);
  } else {
    const Index together = as_tiled(*B_) ? std::max(Index{6} / outputs(), Index{1}) : 1;
    threads.for_ranges(
        count, together, static_cast<double>(count) * point_cost(),
        [&](Index first, Index size) { evaluate_whole(requests.subspan(first, size)); });
  }
  for (const auto& [problem, at] : requests) {
    if (!at->gradient.allFinite() || std::isnan(at->loss)) at->loss = infinity;
  }
}

SOUTHWELL_INLINE void SharedRows::evaluate_blocks(std::span<const Request> requests,
                                                  Threads& threads) const {
  constexpr Index most_groups = 16;
  const Index rows = B_->rows(), cols = B_->cols(), count = std::ssize(requests);
  const Index height = cols <= 256 ? 240 : 120;  // a block stays in the second cache level
  const Index stride = height + 8, blocks = (rows + height - 1) / height;
  const Index groups = std::clamp(blocks / 8, Index{1}, most_groups);
  Dense X(size(), count), products = Dense::Zero(size(), count * groups);
  for (Index k = 0; k < count; ++k) X.col(k) = requests[k].at->x;
  const bool by_rows = !B_->has_fast_columns();
  std::vector<pass_detail::Totals> totals(count * groups);

  threads.for_each(groups, static_cast<double>(count) * point_cost(), [&](Index group) {
    kernels::AlignedArray memory(stride * count);
    auto Z = Dense::Map(memory.data(), stride, count);
    const auto tile = [&](Index block) {
      const Index top = height * std::min(block, blocks - 1);
      return Tile{top, std::min(height, rows - top), 0, cols};
    };
    TileView view(*as_tiled(*B_));
    LossTerms terms;
    for (Index block = blocks * group / groups; block < blocks * (group + 1) / groups; ++block) {
      const Rows some{tile(block).top, tile(block).height};
      view.move_to(tile(block), tile(block + 1));
      for (Index k = 0; k < count; ++k) {
        Z.col(k).head(some.count) = whole_.offset().segment(some.start, some.count).array() +
                                    (has_intercepts() ? X(cols, k) : 0);
      }
      view.add_product({X.data(), size(), Z.data(), stride, count}, false, by_rows);
      for (Index k = 0; k < count; ++k) {
        const double* weights = &problems_[requests[k].problem]->loss().weights()[some.start];
        for (Index i = 0; i < some.count; i += 8) kernels::fetch_later(weights + i, 8 * height);
        whole_.loss().terms(some, Z.col(k).head(some.count).array(), terms);
        totals[group * count + k].add(terms, weights, &anchored_[some.start], &Z(0, k));
      }
      view.add_product({Z.data(), stride, &products(0, group * count), size(), count}, true,
                       !by_rows);
    }
  });

  for (Index k = 0; k < count; ++k) {
    for (Index group = 1; group < groups; ++group) {
      totals[k].add(totals[group * count + k]);
      products.col(k) += products.col(group * count + k);
    }
    Evaluation& at = *requests[k].at;
    at.gradient = products.col(k);
    if (has_intercepts()) at.gradient[cols] = totals[k].u;
    at.loss = totals[k].loss.value();
    at.sums = totals[k].sums(problems_[requests[k].problem]->loss().total_weight());
    at.drift = totals[k].drift;
  }
}

SOUTHWELL_INLINE void SharedRows::evaluate_whole(std::span<const Request> requests) const {
  Threads serial;
  const Index cols = B_->cols(), count = std::ssize(requests), shared = cols * outputs();
  Dense X(cols, count * outputs());
  for (Index k = 0; k < count; ++k)
    X.middleCols(k * outputs(), outputs()).reshaped() = requests[k].at->x.head(shared);
  Dense Z = multiply_block(*B_, X, false, serial);
  Fit fit;
  for (Index k = 0; k < count; ++k) {
    const Loss& loss = problems_[requests[k].problem]->loss();
    Evaluation& at = *requests[k].at;
    auto own = Z.middleCols(k * outputs(), outputs());
    auto stacked = Vector::Map(own.data(), own.size());
    if (has_intercepts()) own.rowwise() += at.x.tail(outputs()).transpose();
    fit.z = stacked + whole_.offset();
    fit.evaluate(loss);
    stacked = fit.gradient;
    at.loss = fit.value;
    at.sums = fit.sums(loss);
    at.gradient.resize(size());
    if (has_intercepts()) at.gradient.tail(outputs()) = own.colwise().sum();
    if (as_coupled(loss)) {
      // No probability within a softmax changes by more.
      at.drift = std::exp((fit.z - anchored_).maxCoeff() - (fit.z - anchored_).minCoeff());
    } else {
      const auto curvature = fit.curvature.array() + std::numeric_limits<double>::min();
      at.drift = (anchored_.array() * loss.weights().array() / curvature).maxCoeff();
    }
  }
  X = multiply_block(*B_, Z, true, serial);
  for (Index k = 0; k < count; ++k)
    requests[k].at->gradient.head(shared) = X.middleCols(k * outputs(), outputs()).reshaped();
}

}  // namespace southwell::detail
