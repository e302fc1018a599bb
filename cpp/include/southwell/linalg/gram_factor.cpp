#include "southwell/linalg/gram_factor.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE bool GramFactor::compute(const Gram& gram,
                                          const std::function<double(Index, double)>& diagonal,
                                          Threads& threads) {
  const Indices& order = gram.order();
  Indices place(order.size());
  for (Index k = 0; k < gram.size(); ++k) place[order[k]] = k;
  const auto for_column = [&](Index k, auto visit) {
    gram.for_column(order[k], [&](Index i, double value) {
      visit(place[i], place[i] == k ? diagonal(i, value) : value);
    });
  };
  return compute(gram.size(), gram.is_sparse(), for_column, threads);
}

SOUTHWELL_INLINE void GramFactor::forward(Vector& b) const {
  if (is_sparse_) sparse_.forward(b);
  b.head(lead()).array() /= roots_.array();
  if (is_sparse_) return;
  for (Index k = 0; lead() > 0 && k < border_.cols(); ++k)
    b[lead() + k] -= kernels::dot(&border_(0, k), b.data(), lead());
  corner_.forward(b.data() + lead());
}

SOUTHWELL_INLINE void GramFactor::backward(Vector& b) const {
  if (is_sparse_) return sparse_.backward(b = b.cwiseQuotient(roots_));
  corner_.backward(b.data() + lead());
  for (Index k = 0; lead() > 0 && k < border_.cols(); ++k)
    kernels::add(&border_(0, k), -b[lead() + k], b.data(), lead());
  b.head(lead()).array() /= roots_.array();
}

}  // namespace southwell::detail
