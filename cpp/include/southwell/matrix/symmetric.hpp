#pragma once

#include "southwell/matrix/dense.hpp"

namespace southwell::detail {

/// A symmetric matrix, held whole, whose rows and columns come and go.
class SymmetricMatrix {
 public:
  Index size() const { return size_; }
  void clear() { size_ = 0; }

  /// Keeps the rows and columns at the rising places `kept`, as far as it has them.
  void keep(const Indices& kept);

  /// `columns` holds the new columns down to the diagonal.
  void append(Dense columns);

  Eigen::Map<const Vector> column(Index j) const { return {&M_(0, j), size_}; }
  MatrixPtr whole() const { return view(M_.topLeftCorner(size_, size_)); }

  /// v += step * column j.
  void add_column(Index j, double step, Vector& v) const {
    kernels::add(&M_(0, j), step, v.data(), size_);
  }

  Vector multiply(const Vector& x, Threads& threads) const {
    return DenseMatrix<double>(M_.data(), size_, size_, M_.rows()).multiply(x, threads);
  }

  /// Columns `first` onwards of M[listed, listed], down to the diagonal.
  Dense block(const Indices& listed, Index first) const;

 private:
  void reserve(Index size);

  Dense M_;
  Index size_ = 0;
};

}  // namespace southwell::detail
