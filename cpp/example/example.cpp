#include <iostream>
#include <memory>
#include <southwell/southwell.hpp>

namespace sw = southwell;

/// A loss of one's own: the mean of sqrt(1 + r^2) - 1, where r = z - y.
class PseudoHuber final : public sw::Loss {
 public:
  explicit PseudoHuber(const sw::Vector& y) : Loss(mean_weights(y, {})), y_(y) {}

  void terms(const sw::Rows& rows, const sw::Batch& z, sw::LossTerms& out) const override {
    const sw::Batch r = z - rows.of(y_), root = (1 + r.square()).sqrt();
    out.value = r.square() / (root + 1);
    out.slope = r / root;
    out.curvature = root.cube().inverse();
  }

  // These three give the answer a duality gap.
  bool has_conjugate() const override { return true; }
  sw::Batch conjugates(const sw::Rows& rows, const sw::Batch& s) const override {
    return s * rows.of(y_) + s.square() / (1 + (1 - s.square()).sqrt());
  }
  sw::Interval slopes(sw::Index /*row*/) const override { return {-1, 1}; }

 private:
  sw::Vector y_;
};

int main() {
  const sw::Index size = 200;
  Eigen::SparseMatrix<double> A(size, size);
  for (sw::Index j = 0; j < size; ++j) {
    A.insert(j, j) = 2;
    A.insert((j + 1) % size, j) = 1;
  }
  A.makeCompressed();
  const sw::Vector y = sw::Vector::LinSpaced(size, -3, 3);

  const sw::LossPtr losses[] = {std::make_shared<sw::Squared>(y), std::make_shared<PseudoHuber>(y)};
  for (const sw::LossPtr& loss : losses) {
    const sw::Problem problem(sw::view(A), loss, {.l1 = 0.01, .intercept = true});
    const sw::Result result = sw::solve(problem, {.tol = 1e-8});
    std::cout << result.message << '\n';
    if (!result.success()) return 1;
  }
}
