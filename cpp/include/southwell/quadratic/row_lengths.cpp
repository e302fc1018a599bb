#include "southwell/quadratic/row_lengths.hpp"

#include <utility>

#include "southwell/matrix/block_kernels.hpp"
#include "southwell/quadratic/dense_hessian.hpp"
#include "southwell/quadratic/group_lengths.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE void RowLengths::keep(const Indices& kept) {
  Indices stayed, members;
  for (Index k = 0; k < std::ssize(members_); ++k) {
    const auto place = std::ranges::lower_bound(kept, members_[k]);
    if (place == kept.end() || *place != members_[k]) continue;
    stayed.push_back(k);
    members.push_back(place - kept.begin());
  }
  gram_.keep(stayed);
  members_ = std::move(members);
}

SOUTHWELL_INLINE bool RowLengths::enlist(const Hessian& H, const Indices& listed, double budget,
                                         Threads& threads) {
  constexpr Index largest = 4000;  // some 300 MB with its room to grow
  std::vector<bool> is_member(H.diagonal().size());
  for (const Index j : members_) is_member[j] = true;
  Indices all = members_;
  std::ranges::copy_if(listed, std::back_inserter(all), [&](Index j) { return !is_member[j]; });
  const Index size = std::ssize(all), known = gram_.size();
  if (size > largest ||
      H.entry_cost() * static_cast<double>(size * size - known * known) / 2 > budget)
    return false;
  members_ = std::move(all);
  if (known < size) gram_.append(H.block(members_, known, threads));
  return true;
}

SOUTHWELL_INLINE Vector RowLengths::minimiser(const Hessian& H, const Dense& directions,
                                              std::vector<ScalarPenalty> penalties,
                                              const Vector& lengths, const Vector& slopes,
                                              double gap, Run& run) {
  // Single precision is plenty for a small correction, in units that give it a diagonal of 1.
  constexpr Index side = 32;
  const Index size = lengths.size(), height = padded<float>(size), tasks = directions.rows();
  const Vector units =
      gather(H.diagonal(), members_).cwiseMax(std::numeric_limits<double>::min()).cwiseSqrt();
  const Vector inverse = units.cwiseInverse();
  if (memory_.size() < height * height) memory_.resize(height * height * 3 / 2);
  auto M = Eigen::MatrixXf::Map(memory_.data(), height, height);
  Eigen::MatrixXf along = Eigen::MatrixXf::Zero(height, padded(tasks));
  along.topLeftCorner(size, tasks) = directions.transpose().cast<float>();
  M.setZero();
  kernels::add_outer_gram(along.data(), height, height, along.cols(), M.data());
  run.threads.spend(cost::single * static_cast<double>(M.size() * tasks));
  for (Index j = 0; j < size; ++j) {
    M.col(j).head(j).array() *=
        (inverse[j] * gram_.column(j).head(j).cwiseProduct(inverse.head(j))).cast<float>().array();
    M(j, j) = M(j, j) > 0 ? 1 + 1e-6F : 0;
  }
  for (Index left = 0; left < size; left += side) {
    for (Index i = left + 1; i < size; ++i) {
      for (Index j = left; j < std::min(left + side, i); ++j) M(i, j) = M(j, i);
    }
  }

  DenseHessian<float> hessian(M.topLeftCorner(size, size));
  for (Index j = 0; ScalarPenalty& penalty : penalties) {
    penalty.l1 *= inverse[j];
    penalty.l2 *= square(inverse[j++]);
  }
  Quadratic model{hessian, std::move(penalties), lengths.cwiseProduct(units),
                  slopes.cwiseProduct(inverse)};
  QuadraticSolver().minimise(model, length_accuracy(model, gap), run);
  return model.x.cwiseProduct(inverse);
}

}  // namespace southwell::detail
