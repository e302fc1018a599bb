#include "southwell/linear_model/softmax_hessian.hpp"

#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE void SoftmaxHessian::release(const Indices& kept) {
  for (ClassBlock& block : blocks_) block.release();
  has_new_blocks_ = false;
  ColumnHessian::release(kept);
}

SOUTHWELL_INLINE std::optional<Swept> SoftmaxHessian::sweep_blocks(Quadratic& model, Run& run) {
  if (has_gram()) return std::nullopt;
  // Their factors together may take the room of the largest single one.
  Vector faces = Vector::Zero(stacked().outputs());
  for (const Index j : model.face()) ++faces[stacked().output(j)];
  if (faces.norm() > FaceNewton::largest_face) return std::nullopt;
  if (!has_new_blocks_) assign_blocks(run.threads);
  if (!std::ranges::all_of(blocks_, [&](const ClassBlock& block) { return block.suits(model); }))
    return std::nullopt;
  const Index height = stacked().height();
  Swept all{4 * static_cast<double>(stacked().rows()), 0};
  Vector rows;
  // In a fixed order, which suits the subspace search.
  for (Index k = 0; k < stacked().outputs(); ++k) {
    auto image = model.image.segment(k * height, height), sums = model.image.tail(height);
    rows = image - shares_.segment(k * height, height).cwiseProduct(sums);
    const Swept own = blocks_[k].visit(model, rows, run);
    rows.array() *= weights().segment(k * height, height).array();
    image += rows;
    sums += rows;
    all = {all.work + own.work, std::hypot(all.error, own.error)};
  }
  return all;
}

SOUTHWELL_INLINE double SoftmaxHessian::renewal_cost() const {
  double work = ColumnHessian::renewal_cost();
  for (const ClassBlock& block : blocks_) work += block.renewal_cost();
  return work;
}

SOUTHWELL_INLINE void SoftmaxHessian::assign_blocks(Threads& threads) {
  const Index height = stacked().height();
  std::vector<Indices> members(stacked().outputs());
  for (Index j = 0; j < stacked().cols(); ++j) members[stacked().output(j)].push_back(j);
  blocks_.resize(members.size());
  for (Index k = 0; ClassBlock& block : blocks_) {
    block.assign(stacked(), std::move(members[k]), variances_.segment(k * height, height), threads);
    ++k;
  }
  has_new_blocks_ = true;
}

SOUTHWELL_INLINE void SoftmaxHessian::add_residual(Index j, double step, double* image,
                                                   double* sums) const {
  stacked().add_column(j, step, weights().data(), image);
  stacked().add_folded(j, step, weights().data() + top(j), sums);
}

SOUTHWELL_INLINE double SoftmaxHessian::read_residual(Index j, const double* image,
                                                      const double* sums) const {
  return stacked().dot(j, image) - stacked().weighted_dot_folded(j, shares_.data() + top(j), sums);
}

SOUTHWELL_INLINE void SoftmaxHessian::pair_sums(const double* sums, double* out) const {
  for (Index i = 0; i < totals_.size(); ++i) out[i] = -sums[i] / totals_[i];
}

SOUTHWELL_INLINE void SoftmaxHessian::measure(Vector& means, Vector& diagonal, Threads& threads) {
  const Index height = stacked().height(), size = weights().size();
  totals_.setConstant(height, std::numeric_limits<double>::min());
  for (Index top = 0; top < size; top += height) totals_ += weights().segment(top, height);
  shares_.resize(size);
  variances_.resize(size);
  for (Index top = 0; top < size; top += height) {
    for (Index i = 0, place = top; i < height; ++i, ++place) {
      shares_[place] = weights()[place] / totals_[i];
      variances_[place] = weights()[place] * std::max(1 - shares_[place], 8 * epsilon);
    }
  }
  has_new_blocks_ = false;
  means.setZero(stacked().cols());
  diagonal = stacked().moments(variances_, threads).squares;
}

SOUTHWELL_INLINE Dense SoftmaxHessian::products(const Indices& listed, Index first,
                                                Threads& threads) const {
  const Index height = stacked().height();
  Dense product =
      stacked().gram_by_outputs(listed, first, threads, [&](Index k, Index l) -> Vector {
        if (k == l) return variances_.segment(k * height, height);
        return weights()
            .segment(k * height, height)
            .cwiseProduct(shares_.segment(l * height, height));
      });
  for (Index c = first; c < product.rows(); ++c) {
    for (Index r = 0; r < c; ++r)
      product(r, c - first) *= top(listed[r]) == top(listed[c]) ? 1 : -1;
  }
  return product;
}

}  // namespace southwell::detail
