#pragma once

#include <utility>
#include <vector>

#include "southwell/linear_model/face_rows.hpp"

namespace southwell::detail {

/// A query as plain vectors, and back.
std::vector<Vector> packed(const FaceQuery& query);

FaceQuery unpacked(const std::vector<Vector>& parts);

/// The vectors end to end. Their lengths are the same for every chunk, and ride in `maxima`.
Reply packed(const FaceSums& sums);

/// `FaceRows` on a cluster, at a round for each question.
class RemoteFaceRows final : public FaceRows {
 public:
  /// `at` gives the point, with the intercept of the columns as they were given.
  RemoteFaceRows(const Cluster& cluster, Request at) : cluster_(cluster), request_(std::move(at)) {}

  Gram gram(const FaceQuery& query, bool may_be_sparse) override;
  FaceSums answer(const FaceQuery& query) override;

 private:
  const Cluster& cluster_;
  Request request_;
};

}  // namespace southwell::detail
