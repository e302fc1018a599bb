#include "southwell/linear_model/face_rows.hpp"

#include <memory>

#include "southwell/matrix/compensated.hpp"
#include "southwell/matrix/stacked.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Gram FaceRows::gram(const FaceQuery& query, bool /*may_be_sparse*/) {
  const Index size = std::ssize(query.face);
  return Gram::dense_if_small(size, [&]() -> Dense {
    return Eigen::Map<const Dense>(ask(query, FaceQuery::Kind::gram)[0].data(), size, size);
  });
}

SOUTHWELL_INLINE FaceRows::CombinedGram FaceRows::combined_gram(FaceQuery query) {
  const Index size = std::ssize(query.face), count = query.combinations.size();
  FaceSums sums = ask(std::move(query), FaceQuery::Kind::combined_gram);
  return {Eigen::Map<const Dense>(sums[0].data(), size, count), sums[1], sums[2], sums[3]};
}

SOUTHWELL_INLINE MatrixPtr face_columns(const Problem& problem, const Indices& face,
                                        Threads& threads) {
  Indices listed;
  for (const Index j : face) {
    if (j < problem.cols()) listed.push_back(j);
  }
  // Selecting from rows is a copy, which most of the columns are not worth.
  const Matrix& A = problem.matrix();
  const bool in_place =
      !A.has_fast_columns() && problem.loss().outputs() == 1 && 4 * std::ssize(listed) > A.cols();
  MatrixPtr B = in_place ? MatrixPtr(MatrixPtr(), &A) : A.select(listed, {}, threads);
  if (listed.size() == face.size() && !in_place) return B;
  std::vector<StackedMatrix::Origin> origins;
  origins.reserve(face.size());
  for (Index next = 0; const Index j : face)
    origins.push_back({0, j == problem.cols() ? StackedMatrix::ones : in_place ? j : next++});
  return std::make_shared<StackedMatrix>(std::move(B), 1, std::move(origins));
}

SOUTHWELL_INLINE Predictions::Predictions(const Problem& problem, const Vector& x, double intercept,
                                          Threads& threads) {
  Indices support = nonzero_places(x);
  Vector all(std::ssize(support) + 1);
  all << gather(x, support), intercept;
  if (intercept != 0) support.push_back(problem.cols());
  CompensatedProduct z =
      compensated_multiply(*face_columns(problem, support, threads), all.head(std::ssize(support)),
                           threads, problem.offset());
  values = std::move(z.values);
  remainders = std::move(z.remainders);
  errors = square(sum_error(std::ssize(support) + 1)) * z.sizes;
}

}  // namespace southwell::detail
