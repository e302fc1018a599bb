#include "southwell/linalg/elimination.hpp"

#include <Eigen/SparseCholesky>

namespace southwell::detail {

SOUTHWELL_INLINE Elimination::Elimination(const SparseSquare& H, double budget) {
  Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, Index> permutation;
  Eigen::AMDOrdering<Index>()(H.selfadjointView<Eigen::Upper>(), permutation);
  order.assign(permutation.indices().begin(), permutation.indices().end());
  const Index size = H.cols();
  Indices place(size), parent(size, -1), mark(size, -1), counts(size);
  for (Index k = 0; k < size; ++k) place[order[k]] = k;
  Index found = size, products = 0;
  for (Index k = 0; k < size && work < infinity; ++k) {
    for (SparseSquare::InnerIterator entry(H, order[k]); entry; ++entry) {
      for (Index i = place[entry.row()]; i < k && mark[i] != k; i = parent[i]) {
        if (parent[i] < 0) parent[i] = k;
        mark[i] = k;
        products += ++counts[i];
        ++found;
      }
    }
    entries = static_cast<double>(found);
    work = cost::sparse * static_cast<double>(products);
    if (work >= budget || entries >= most_entries) work = infinity;
  }
}

}  // namespace southwell::detail
