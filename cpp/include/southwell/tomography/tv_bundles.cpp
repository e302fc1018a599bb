#include "southwell/tomography/tv_bundles.hpp"

#include <memory>
#include <utility>

#include "southwell/matrix/builder.hpp"
#include "southwell/matrix/entries.hpp"
#include "southwell/splitting/primal_dual.hpp"

namespace southwell::detail {

/// D as a matrix, and the prox that goes with it. Its rows come in pairs, across and down, for the
/// pixels taken column by column, so that a bundle's rows are consecutive.
class DifferenceRows final : public DualProx {
 public:
  explicit DifferenceRows(const TotalVariation& tv) : tv_(tv) {}

  MatrixPtr matrix() const {
    SparseLines columns;
    for (Index j = 0; j < tv_.pixels(); ++j) {
      const Index row = j / tv_.width, col = j % tv_.width;
      if (col > 0) columns.add(place(j - 1), 1);
      if (row > 0) columns.add(place(j - tv_.width) + 1, 1);
      if (col + 1 < tv_.width) columns.add(place(j), -1);
      if (row + 1 < tv_.height) columns.add(place(j) + 1, -1);
      columns.close_line();
    }
    return std::move(columns).as_columns(2 * tv_.pixels());
  }

  void dual_prox(Index /*first*/, Index count, const double* /*steps*/, double* s) const override {
    for (Index k = 0; k < count; k += 2) tv_.project(s[k], s[k + 1]);
  }

  /// The leading entries of s in the layout of `TotalVariation`.
  Vector field(const Vector& s) const {
    Vector out(2 * tv_.pixels());
    for (Index j = 0; j < tv_.pixels(); ++j)
      out[j] = s[place(j)], out[tv_.pixels() + j] = s[place(j) + 1];
    return out;
  }

 private:
  Index place(Index j) const { return 2 * (j % tv_.width * tv_.height + j / tv_.width); }

  TotalVariation tv_;
};

SOUTHWELL_INLINE Result tv_reconstruct(const TvProblem& problem, const Options& options,
                                       const Vector& x0, const PrimalDualSettings& settings) {
  Run run(options, 100'000);
  validate(problem, x0, run.threads);
  settings.validate();
  const Matrix& A = *problem.A;
  const auto differences = std::make_shared<DifferenceRows>(problem.tv);
  PrimalDualOperator T(problem.bounds(), 0.0, run.threads);
  T.add_term(differences->matrix(), differences);
  T.add_term(problem.A,
             std::make_shared<PenaltyRows>(A.rows(), SeparablePenalty{.l2 = 1.0}, problem.b));
  T.bundle(problem.tv.width);

  // The field has the size of the weight, and the data term has curvature 1.
  TvSearch search(problem, run.threads);
  const double spread = search.spread(Vector::Constant(A.cols(), search.best_constant()));
  double total = 0;
  for_entries(A, run.threads, [&](Index, Index, double value) { total += std::abs(value); });
  Vector balance(2);
  balance[1] = total > 0 ? 0.1 * total / static_cast<double>(A.rows()) : 1;
  balance[0] = spread > 0 ? 10 * problem.tv.weight / spread : balance[1];
  if (settings.balance) balance.setConstant(*settings.balance);
  T.steps = DiagonalSteps::scaled(T.matrix(), Vector::Ones(A.cols()), balance, run.threads);

  Index readings = 0;
  double residual = infinity;
  const auto read = [&](const SaddlePoint& z, bool last) {
    Reading now;
    now.x = problem.bounds().project(z.x);
    const Vector misfit = A.multiply(now.x, run.threads) - problem.b;
    now.objective = search.objective(now.x, misfit);
    if (readings++ % 20 == 0 || last) {
      const Vector rays = z.s.tail(A.rows());
      residual = search.examine(now.x, misfit, rays, A.multiply_transposed(rays, run.threads),
                                differences->field(z.s), 20);
    }
    now.residual = residual;
    if (last || search.looks_solved(now.x, now.objective, run.tol()))
      static_cast<Bound&>(now) = search.check(now.x);
    now.has_stalled = now.is_at_rounding();
    return now;
  };
  const Vector start = problem.bounds().project(x0.size() > 0 ? x0 : Vector::Zero(A.cols()));
  Incumbent incumbent(run);
  PrimalDualResult result =
      PrimalDualDriver(T, read, incumbent, run)
          .by_blocks(T.point(start, Vector::Zero(T.matrix().rows())), settings);
  return std::move(static_cast<Result&>(result));
}

}  // namespace southwell::detail
